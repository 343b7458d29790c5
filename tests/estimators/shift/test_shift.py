import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy.optimize import fsolve
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression

import tstmle_py as ts
from tests import plain
from tests.helpers import GLMS, assert_covers, assert_same, doubts, refused
from tstmle_py.cli.app import main


def doses(n=300, seed=0, hold=1):
    """X confounds a normal dose of SD 1, each unit of which adds 0.5."""
    chance = np.random.default_rng(seed)
    x, noise = np.repeat(chance.normal(size=(2, n // hold)), hold, axis=1)
    a = 5 + 0.7 * x + noise
    return pd.DataFrame({"X": x, "A": a, "Y": 0.5 * a + x + chance.normal(size=n)})


def fit(frame, **options):
    options = {"shift": 0.4, "pre_treatment": "X", "lags": 0} | GLMS | options
    return ts.estimate_shift(frame, "A", "Y", **options)


def near(result, truth):
    return abs(result.estimate - truth) < 3 * result.std_error < abs(truth) * 1.5


def test_the_estimate_solves_its_score_as_a_plain_tmle_does():
    frame = doses()
    result = fit(frame, cross_fit="none")
    a, x, y = frame["A"].to_numpy(), frame["X"].to_numpy(), frame["Y"].to_numpy()
    outcome, h = plain.glm(np.c_[a, x], y, False), result.rows["density_ratio"].to_numpy() - 1
    q = np.array([outcome(np.c_[a, x]), outcome(np.c_[a + 0.4, x])])
    offset = logit((q[0] - y.min()) / np.ptp(y))

    def residual(steps):
        return y - y.min() - np.ptp(y) * expit(offset + steps[0] + steps[1] * h)

    left = residual(fsolve(lambda steps: [residual(steps).sum(), h @ residual(steps)], [0, 0]))
    one_step = np.mean(q[1] - q[0] + h * (y - q[0]))
    assert result.estimate == pytest.approx(one_step, abs=0.05 * result.std_error)
    assert result.std_error == pytest.approx(plain.std_error(h * left), rel=1e-3)
    np.testing.assert_allclose(result.rows["influence"], h * left, atol=0.01)


def test_the_density_ratio_is_near_the_true_one():
    frame = doses(4000)
    true = np.exp(0.4 * (frame["A"] - 5 - 0.7 * frame["X"]) - 0.08)
    assert (fit(frame).rows["density_ratio"] - true).std() < 0.25 * true.std()


@pytest.mark.parametrize("wrong", [{}, {"outcome_learner": "mean"}, {"treatment_learner": "mean"}])
@pytest.mark.slow
def test_intervals_cover_under_confounding_also_with_one_model_wrong(wrong):
    assert_covers([fit(doses(seed=seed), **wrong) for seed in range(100)], 0.2)


@given(st.floats(0.01, 1000), st.floats(-100, 100))
def test_the_doses_unit_does_not_matter(factor, origin):
    frame = doses(150)
    other = frame.assign(A=factor * frame["A"] + origin)
    assert_same(fit(frame), fit(other, shift=0.4 * factor), 1e-5)


def test_an_amount_a_percentage_and_a_function_agree():
    frame = doses()
    assert_same(fit(frame), fit(frame, shift=lambda dose: dose + 0.4))
    assert_same(fit(frame, shift="10%"), fit(frame, shift=lambda dose: max(1.1 * dose, -99)))


def test_several_shifts_give_a_curve_with_a_band_and_a_plot(tmp_path):
    result = fit(frame := doses(), shift=[-0.4, 0, 0.4])
    curve = result.curve
    assert curve.loc[0.4, "estimate"] == pytest.approx(fit(frame).estimate)
    assert curve.loc[0, ["estimate", "std_error"]].tolist() == pytest.approx([0, 0])
    assert curve.loc[0.4, "band_lower"] < curve.loc[0.4, "ci_lower"]
    drawn = [line.get_ydata() for line in ts.plots.shifts(result).lines]
    assert any(np.array_equal(own, curve["estimate"]) for own in drawn)
    pyplot.close("all")
    result.report(tmp_path / "r.html")
    assert "The effect of each shift" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    "shape", [lambda a: np.clip(a - 3, 0, 4).round(), lambda a: (a - 4.7).clip(0)]
)
def test_few_doses_and_a_pile_at_zero_are_ordinary(shape):
    frame = doses(800)
    given = shape(frame["A"])
    frame = frame.assign(A=given, Y=frame["Y"] + 0.5 * (given - frame["A"]))
    result = fit(frame, shift=-1, dose_bounds=(0, None))
    assert near(result, -0.5 * given.clip(upper=1).mean())
    assert result.trust == "sound"


def test_a_shift_beyond_the_doses_warns_and_its_next_step_works():
    frame = doses(600)
    frame["A"] = np.clip(frame["A"] - 3, 0, 3).round()
    assert "--dose-bounds 0 3" in str(fit(frame, shift=1).warnings[0])
    assert "OverlapWarning" not in doubts(fit(frame, shift=1, dose_bounds=(0, 3)))
    assert fit(doses(), shift=6).trust == "unreliable"
    assert fit(doses(), shift=[0.4, 6]).trust == "doubtful"


def test_a_shift_beyond_the_doses_of_a_context_warns():
    frame = doses(600)
    frame["A"] = 3 * frame["X"] + 0.1 * frame["A"]
    assert "contexts like theirs" in str(fit(frame).warnings[0])


def test_a_held_dose_is_analysed_by_period():
    result = fit(doses(700, hold=7))
    assert result.settings["analysed_by"] == "period"
    assert near(result, 0.2)
    with refused("Too few periods", "10 have", "--control"):
        fit(doses(70, hold=7), periods=ts.Periods(length=7))


def test_delays_units_missing_and_binary_outcomes():
    frame = doses(1500)
    assert near(fit(frame.assign(Y=frame["Y"].shift(1)), delay=1), 0.2)
    assert near(fit(frame.assign(Y=frame["Y"].mask(frame.index % 4 == 0))), 0.2)
    assert near(fit(frame.assign(who=frame.index // 100), unit="who", lags=1), 0.2)
    assert near(fit(frame, cross_fit="forward"), 0.2)
    assert near(fit(frame, treatment_learner=LogisticRegression()), 0.2)
    truth = np.mean(frame["Y"] > 2.3) - np.mean(frame["Y"] > 2.5)
    assert near(fit(frame.assign(Y=frame["Y"] > 2.5)), truth)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shift": 0}, ["leaves every dose"]),
        ({"shift": "more"}, ["must be a number", "'more'"]),
        ({"shift": [1, 1]}, ["different ones"]),
        ({"shift": lambda dose: dose * np.nan}, ["finite number"]),
        ({"shift": lambda dose: [1, 2]}, ["one number for each"]),
        ({"periods": ts.Periods(length=2, cycle=2)}, ["--control"]),
    ],
)
def test_bad_shifts_are_refused(options, words):
    with refused(*words):
        fit(doses(60), **options)


def test_the_command_gives_the_librarys_curve(command):
    (frame := doses(150)).to_csv("doses.csv", index=False)
    line = "shift doses.csv --treatment A --outcome Y --pre-treatment X"
    status, output, _ = command(main, f"{line} --shift=-0.4,0.4 --shift 5% --json")
    expected = ts.estimate_shift(frame, "A", "Y", pre_treatment="X", shift=[-0.4, 0.4, "5%"])
    found = [row["estimate"] for row in json.loads(output)["curve"]]
    assert status == 0
    np.testing.assert_allclose(found, expected.curve["estimate"], 1e-6)
    status, _, errors = command(main, line)
    assert (status, "--shift 10" in errors) == (2, True)
