import json

import numpy as np
import pandas as pd
import pytest
import rdata
from matplotlib import pyplot

import tstmle_py as ts
from r_reference.parity.cases import PLAIN, cells, simulated
from r_reference.parity.subjects import like_ltmle
from tests.helpers import refused
from tstmle_py.errors import LearnerWarning

LIBRARIES = {"Q_library": PLAIN, "g_library": PLAIN}
NODES = {"W": [], "A": "A", "Y": "Y", "X": ["W1", "W2"]}


def recording(shared, name):
    return json.loads((shared / "sim_ts_s1" / f"r_{name}.json").read_text())


@pytest.mark.parametrize(
    ("name", "function", "extra", "keys", "tolerance"),
    [
        ("si", ts.compat.tstmleSI, {}, ["tmlePsi", "iptwPsi", "tmleSD", "tmleCI"], 1e-8),
        ("opt", ts.compat.tstmleOPT, {"blip_library": PLAIN}, ["tmlePsi", "tmleSD"], 1e-6),
    ],
)
def test_the_published_example_gives_rs_numbers(name, function, extra, keys, tolerance, shared):
    r, path = recording(shared, name), shared / "sim_ts_s1" / "sim_ts_s1.rda"
    fit = function(path, Cy=6, Ca=5, folds=r["fold_of_row"], reproduce_r=True, **LIBRARIES, **extra)
    for key in keys:
        np.testing.assert_allclose(fit[key], r[key], atol=tolerance, rtol=0)


def test_the_published_example_gives_tstmle3s_and_ltmles_numbers(shared):
    frame, r = pd.read_csv(shared / "sim_ts_s1" / "series.csv"), recording(shared, "tstmle3")
    table = frame.assign(B1=(frame.index + 1) / len(frame), B2=frame.index % 2)
    nodes = NODES | {"W": ["B1", "B2"], "X": ["W1", "W2", "W3"]}
    options = {"learner_list": dict.fromkeys("AY", "Lrnr_glm"), "Co": 2}
    fit = ts.compat.tstmle3(table, nodes, reproduce_r=True, **options)
    for key in ("tmlePsi", "iptwPsi", "onestepPsi", "tmleSE", "tmleCI"):
        np.testing.assert_allclose(fit[key], r[key], atol=1e-8, rtol=0)
    assert ts.compat.tstmle3(table, nodes, **options)["iptwPsi"] == pytest.approx(0.338, abs=5e-4)
    for regime in ("11", "00", "10"):
        ours, theirs = like_ltmle(frame, [int(a) for a in regime]), recording(shared, "ltmle")
        for key in ("tmle", "se"):
            assert ours[key] == pytest.approx(theirs[f"abar_{regime}"][key], abs=1e-7)


def test_cvtmle_with_one_glm_gives_rs_number_on_the_published_example(shared):
    table, nodes = shared / "sim_ts_s1" / "series.csv", NODES | {"X": ["W1", "W2", "W3"]}
    with pytest.warns(LearnerWarning, match="not cross-validated"):
        fit = ts.compat.tstmle3(
            table, nodes, "ATE", dict.fromkeys("AY", "Lrnr_glm"), 2, cvtmle=True
        )
    assert fit["tmlePsi"] == pytest.approx(0.334849, abs=1e-6)


def test_a_baseline_factor_of_text_is_its_indicators():
    frame, options = (
        simulated("1a", 150, 0),
        {"Co": 1, "learner_list": dict.fromkeys("AY", "Lrnr_glm")},
    )
    frame["site"] = np.resize(["north", "south", "west"], 150)
    frame[["south", "west"]] = pd.get_dummies(frame["site"], drop_first=True, dtype=float)
    text, coded = (
        ts.compat.tstmle3(frame, NODES | {"W": w}, **options) for w in (["site"], ["south", "west"])
    )
    assert text["tmlePsi"] == pytest.approx(coded["tmlePsi"], abs=1e-12)


def test_the_plots_show_the_series_and_each_rules_mean():
    data = cells("1a", 80, 0)
    fit = ts.compat.tstmleOPT(data, Cy=3, V=2, blip_library=PLAIN, **LIBRARIES)
    means = ts.compat.plot_OPT(fit).axes[0].lines[0].get_xdata()
    np.testing.assert_array_equal(means, fit["tmlePsi"])
    outcome = ts.compat.plot_ts(data, "pa").axes[1].lines[1].get_ydata()
    np.testing.assert_array_equal(outcome, simulated("1a", 80, 0)["Y"])
    pyplot.close("all")


def test_an_export_that_is_left_out_says_what_to_use():
    assert not hasattr(ts.compat, "initFrame_mi")
    with refused("'initFrame_mi'", "Use tstmleMI"):
        ts.compat.initFrame_mi  # noqa: B018


def test_r_files_and_csv_give_the_frames_result(tmp_path):
    data = cells("1a", 100, 0)
    data.index = data.index.astype(object)  # all that rdata can write
    rdata.write_rds(tmp_path / "x.rds", data)
    rdata.write_rda(tmp_path / "x.rda", {"x": data})
    data.to_csv(tmp_path / "x.csv")
    data.to_csv(tmp_path / "y.csv", sep=";", decimal=",", lineterminator=";\n")
    estimates = [ts.compat.tstmleSI(d, **LIBRARIES)["tmlePsi"] for d in (data, *tmp_path.iterdir())]
    assert estimates == pytest.approx([estimates[0]] * 5)


RELEASED = "mean glm glm_fast glmnet nnls randomForest ranger xgboost hal9001"


@pytest.mark.parametrize("name", [f"Lrnr_{name}" for name in RELEASED.split()])
def test_every_sl3_name_gives_an_interval_near_the_truth(name):
    small = {"Lrnr_randomForest": {"ntree": 20}, "Lrnr_ranger": {"num.trees": 20}}
    library = ["Lrnr_mean", (name, small.get(name, {}))]
    fit = ts.compat.tstmleSI(cells("2a", 300, 0), Cy=5, V=3, Q_library=library, g_library=PLAIN)
    assert fit["tmlePsi"] == pytest.approx(ts.simulate("2a", 300).attrs["true_effect"], abs=0.12)
    assert 0.03 < fit["tmleSD"] < 0.07


def test_rs_defect_scrambles_the_rule_and_the_default_does_not():
    truth = ts.simulate("sign_change", 600)["true_effect"].to_numpy()[1:] > 0
    options = LIBRARIES | {"Cy": 5, "blip_library": PLAIN}
    right, scrambled = (
        ts.compat.tstmleOPT(cells("sign_change", 600, 0), reproduce_r=flag, **options)
        for flag in (False, True)
    )
    assert (right["rule"]["A=optA"] == truth).mean() > 0.8
    assert (scrambled["rule"]["A=optA"] == truth).mean() < 0.6
    assert abs(right["IC"].mean()).max() < 1e-10


def test_tstmlemi_is_the_contrast_of_always_and_never_with_the_iid_term():
    frame, glm = simulated("feedback", 601, 0), ["Lrnr_glm"]
    fit = ts.compat.tstmleMI(cells("feedback", 601, 0), block=2, Q_library=glm, g_library=glm)
    on, off = (like_ltmle(frame, (arm, arm)) for arm in (1, 0))
    assert fit["tmlePsi"] == pytest.approx(on["tmle"] - off["tmle"], abs=0.005)
    assert fit["tmleSD"] == pytest.approx((on["IC"] - off["IC"]).std() / 300**0.5, rel=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"Q_library": ["Lrnr_rnger"]}, ["'Lrnr_mean'", "not 'Lrnr_rnger'", "Lrnr_ranger"]),
        ({"Q_library": [("Lrnr_glmnet", {"alfa": 1})]}, ["does not take 'alfa'", "'alpha'"]),
        ({"folds": [1, 2]}, ["fold number for each of the 99 rows"]),
        ({"Cy": 0}, ["Cy must be a whole number"]),
        ({"data": simulated("1a", 50, 0)}, ["one-column format", "ts.estimate_effect"]),
        ({"data": cells("1a", 50, 0).drop("W1_7")}, ["Row 'W2_7' is out of place"]),
    ],
)
def test_bad_input_is_refused(options, words):
    with refused(*words):
        ts.compat.tstmleSI(**{"data": cells("1a", 100, 0)} | options)
