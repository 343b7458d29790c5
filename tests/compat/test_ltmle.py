"""ltmle against a plain version and the truth. The parity suite compares it with R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, root
from scipy.special import expit, logit

from r_reference.parity.estimators import follow_up
from tests.helpers import refused
from tstmle_py import compat
from tstmle_py.compat import BinaryToCensoring, ltmle, summary
from tstmle_py.errors import DataWarning, OptionWarning, OverlapWarning, SparseOutcomeWarning

DATA = follow_up(150, 0, "survival", censored=True).drop(columns="sex")
NODES = {f"{kind}nodes": [f"{kind}1", f"{kind}2"] for kind in "ACLY"}


def fit(data=DATA, **options):
    return ltmle(data, **NODES | {"survivalOutcome": True, "abar": [1, 1]} | options)


def logistic(table, columns, y, rows, **settings):
    def design(frame):
        return np.column_stack([np.ones(len(frame)), frame[columns]])

    x = design(table)[rows]
    beta = root(lambda b: (y[rows] - expit(x @ b)) @ x, np.zeros(x.shape[1]), tol=1e-12).x
    return design(table.assign(**settings)) @ beta


def test_it_equals_a_plain_version_with_censoring_and_events():
    d, always = DATA, {"A1": 1, "A2": 1}
    first, second = ["W", "A1"], ["W", "A1", "L1", "A2"]
    everyone, at_risk = d["W"].notna(), (d["C1"] == 1) & (d["Y1"] == 0)
    g1 = expit(logistic(d, ["W"], d["A1"], everyone))
    g1 *= expit(logistic(d, first, d["C1"], everyone, **always))
    g2 = g1 * expit(logistic(d, second[:-1], d["A2"], at_risk, **always))
    g2 *= expit(logistic(d, second, d["C2"], at_risk, **always))

    q, curve = d["Y2"].to_numpy(), np.zeros(len(d))
    for columns, rows, g, followed, dead in (
        (second, d["C2"] == 1, g2, d["A1"] + d["A2"] == 2, d["Y1"] == 1),
        (first, d["C1"] == 1, g1, d["A1"] == 1, ~everyone),
    ):
        logits, used = logistic(d, columns, q, rows, **always), (rows & followed).to_numpy()
        weights, y, offset = 1 / g[used].clip(0.01), q[used], logits[used]
        epsilon = brentq(lambda e: weights @ (y - expit(offset + e)), -5, 5)  # noqa: B023
        q = np.where(dead, 1, expit(logits + epsilon))
        curve[used] += weights * (y - q[used])
    found = summary(fit(variance_method="ic"))["treatment"]
    assert found["estimate"] == pytest.approx(q.mean(), abs=1e-7)
    assert found["std.dev"] == pytest.approx(pd.Series(curve + q).sem(), abs=1e-7)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["survival", "binary", "numeric"]), st.booleans())
def test_a_contrast_is_its_two_regimes_in_any_order_of_rows(seed, outcome, censored):
    data = follow_up(120, seed, outcome, censored)
    options = {"survivalOutcome": outcome == "survival"} | ({} if censored else {"Cnodes": None})
    both = summary(fit(data, abar=[[1, 1], [0, 0]], **options))["effect.measures"]
    for name, regime in (("treatment", [1, 1]), ("control", [0, 0])):
        alone = fit(data[::-1], abar=regime, **options)
        assert abs(alone["IC"]["tmle"].mean()) < 1e-9
        for key in ("estimate", "std.dev"):
            assert summary(alone)["treatment"][key] == pytest.approx(both[name][key], rel=1e-5)
        assert alone["estimates"]["tmle"] == pytest.approx(both[name]["estimate"], abs=1e-7)


def test_each_way_to_write_a_regime_or_censoring_gives_one_answer():
    before, expected = DATA.copy(), fit()["estimates"]["tmle"]
    labelled = DATA.assign(C1=BinaryToCensoring(is_censored=1 - DATA["C1"]))
    renamed = DATA.rename(columns={"W": "a `odd` ~ name"}).set_axis(DATA.index[::-1])
    for other in (
        fit(labelled),
        fit(renamed),
        fit(abar=np.ones((len(DATA), 2), dtype=bool)),
        fit(abar=None, rule=lambda row: (1, True)),
    ):
        assert other.estimates["tmle"] == pytest.approx(expected, abs=1e-12)
    pd.testing.assert_frame_equal(DATA, before)


def test_a_fit_by_weighting_alone_is_summarised_as_that():
    alone = fit(iptw_only=True)
    assert repr(summary(alone)) == repr(summary(fit(), "iptw"))
    with refused("must be one of 'iptw'"):
        summary(alone, "tmle")


@pytest.mark.slow
def test_a_seed_fixes_the_library_and_leaves_the_stream_alone():
    options = {"SL_library": ["SL.mean", "SL.glm"], "SL_cvControl": {"V": 2}}
    compat.set_seed(4)
    streamed, after = fit(**options), compat.runif(1)
    compat.set_seed(4)
    assert fit(seed=4, **options)["estimates"].equals(streamed["estimates"])
    assert not fit(seed=5, **options)["estimates"].equals(streamed["estimates"])
    assert fit(**options)["estimates"].equals(streamed["estimates"])
    assert compat.runif(1) == after


@pytest.mark.parametrize(
    ("kind", "words", "options"),
    [
        (OverlapWarning, "gbounds raised", {"gbounds": (0.3, 1), "variance_method": "ic"}),
        (OverlapWarning, "No uncensored row", {"data": DATA.assign(A1=0.0)}),
        (SparseOutcomeWarning, "same outcome", {"data": DATA[DATA["A1"] + DATA["Y2"] != 2]}),
        (OptionWarning, "influence curve's", {"variance_method": "iptw", "stratify": True}),
        (DataWarning, "after their event", {"data": DATA.fillna({"C2": 0})}),
        (OptionWarning, "'Y1'", {"Qform": dict.fromkeys(["L1", "Y1", "L2"], "Q.kplus1 ~ W")}),
    ],
)
def test_doubts_are_named(kind, words, options):
    with pytest.warns(kind, match=words):
        summary(fit(**options))


@pytest.mark.parametrize(
    ("words", "options"),
    [
        ("Give names, not numbers", {"Anodes": [2, 6]}),
        ("in the data's order", {"Anodes": ["A2", "A1"]}),
        ("'L2' comes after", {"Lnodes": "L1"}),
        ("two roles", {"Lnodes": ["A1", "L1", "L2"]}),
        ("must be the last column", {"data": DATA.assign(note=1)}),
        ("give survivalOutcome", {"survivalOutcome": None}),
        ("must stay 1", {"data": DATA.assign(Y2=0)}),
        ("'W' is missing", {"data": DATA.assign(W=DATA["W"].mask(DATA.index == 3))}),
        ("must be 0 or 1", {"data": DATA.assign(A1=DATA["A1"] + 1)}),
        ("censoring node 'C1'", {"data": DATA.assign(C1="lost")}),
        ("each of the 2 treatments", {"abar": [1, 1, 1]}),
        ("not both", {"rule": lambda row: [1, 1]}),
        ("no value of 'A2'", {"abar": [1, np.nan]}),
        ("only the columns before", {"gform": ["A1 ~ L1", "C1 ~ 1", "A2 ~ 1", "C2 ~ 1"]}),
        ("Did you mean 'W'", {"Qform": {"L1": "Q.kplus1 ~ WW", "L2": "Q.kplus1 ~ W"}}),
        ("is not offered", {"Qform": {"L1": "Q.kplus1 ~ system('x')", "L2": "Q.kplus1 ~ W"}}),
        ("I(W^2)", {"Qform": {"L1": "Q.kplus1 ~ poly(W, 2)", "L2": "Q.kplus1 ~ W"}}),
        ("must be a dict", {"SL_cvControl": 5}),
        ("two different values", {"id": np.zeros(len(DATA))}),
        ("numeric gform", {"gform": np.full((len(DATA), 4), 1.5)}),
        ("no wrapper 'SL.bartMachine'", {"SL_library": ["SL.bartMachine"]}),
        ("does not take 'working.msm'", {"working.msm": "Y ~ 1"}),
        ("without dots", {"variance.method": "ic"}),
        ("'is.deterministic'", {"deterministic_g_function": lambda *_: {"prob1": 1}}),
    ],
)
def test_bad_input_is_refused_by_name(words, options):
    with refused(words):
        fit(**options)


@pytest.mark.parametrize(
    ("name", "words"),
    [("tmle", "tmle_ATE"), ("ltmleMSM", "each regime"), ("fit_tmle3", "compat.tmle3.fit_tmle3")],
)
def test_a_name_that_is_not_here_gets_a_next_step(name, words):
    with refused(words):
        getattr(compat, name)


def two_visits(n, chance, regime=None):
    def coin(logits):
        return (chance.random(n) < expit(logits)) * 1

    w = chance.normal(size=n)
    a1 = coin(0.6 * w) if regime is None else regime
    level = 0.5 * w + 0.5 * a1 + chance.normal(size=n)
    a2 = coin(0.6 * level) if regime is None else regime
    stays, y = coin(2 + 0.5 * level), coin(0.7 * level + 0.4 * a2 - 0.5)
    return pd.DataFrame({"W": w, "A1": a1, "L": level, "A2": a2, "C": stays, "Y": y})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["tmle", "ic", "iptw"])
def test_every_measure_covers_the_truth(method):
    chance, draws = np.random.default_rng(0), 300
    y1, y0 = (two_visits(10**6, chance, regime)["Y"].mean() for regime in (1, 0))
    truths = np.array([y1, y0, y1 - y0, y1 / y0, np.exp(logit(y1) - logit(y0))])
    covered = np.zeros(5)
    for _ in range(draws):
        both = ltmle(
            two_visits(500, chance), ["A1", "A2"], "C", "L", "Y",
            abar=[[1, 1], [0, 0]], variance_method=method,
        )  # fmt: skip
        low, high = np.transpose([one["CI"] for one in summary(both)["effect.measures"].values()])
        covered += (low < truths) & (truths < high)
    assert covered / draws == pytest.approx(0.95, abs=0.038)  # three Monte Carlo errors
