from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.tree import DecisionTreeRegressor

import tstmle_py as ts
from tests import plain
from tests.helpers import GLMS, assert_covers, assert_same, diary, doubts, quick, refused, simulated
from tstmle_py.simulation.processes import PROCESSES
from tstmle_py.simulation.simulator import true_means

METHODS = [
    {"method": "regression"},
    {"method": "density"},
    {"method": "density", "submodel": "universal"},
]
NODES = ["C", "A0", "L", "A1", "Y"]


def blocks(n, seed=0):
    """One row per block, all binary. L is changed by A0, and confounds A1."""
    chance = np.random.default_rng(seed)

    def coin(eta):
        return (chance.random(n) < expit(eta)) * 1

    c = coin(0)
    a0 = coin(0.5 * c - 0.2)
    middle = coin(1.5 * a0 + 0.5 * c - 1)
    a1 = coin(middle - 0.5)
    y = coin(0.4 * a0 + 0.6 * a1 + 1.2 * middle - 0.5 * c - 1)
    return pd.DataFrame(dict(zip(NODES, (c, a0, middle, a1, y), strict=True)))


def on_blocks(table, **options):
    defaults = {"nodes": NODES, "lags": 0} | GLMS
    return ts.estimate_sequence(table, ["A0", "A1"], "Y", **defaults | options)


def g_formula(table, first, second):
    """Enumerate every path. ``first`` and ``second`` give a chance of treatment."""
    middles = table.groupby(["C", "A0"])["L"].mean()
    outcomes = table.groupby(NODES[:4])["Y"].mean()

    def chance(p, value):
        return p if value else 1 - p

    return sum(
        chance(table["C"].mean(), c)
        * chance(first(c), a0)
        * chance(middles[c, a0], middle)
        * chance(second(middle), a1)
        * outcomes[c, a0, middle, a1]
        for c, a0, middle, a1 in product((0, 1), repeat=4)
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("regime", "first", "second"),
    [
        ((1, 0), lambda c: 1, lambda middle: 0),
        ((lambda h: h["C"], lambda h: 1 - h["L"]), lambda c: c, lambda middle: 1 - middle),
        ((0.3, lambda h: 0.2 + 0.6 * h["L"]), lambda c: 0.3, lambda middle: 0.2 + 0.6 * middle),
    ],
    ids=["static", "dynamic", "stochastic"],
)
def test_saturated_models_give_the_g_formula(method, regime, first, second):
    table, tree = blocks(1500), DecisionTreeRegressor()
    saturated = {"outcome_learner": tree, "treatment_learner": tree, "cross_fit": "none"}
    result = on_blocks(table, regime=regime, **saturated, **method)
    assert result.estimate == pytest.approx(g_formula(table, first, second), abs=1e-8)


def test_both_methods_give_one_standard_error_with_saturated_models():
    tree = DecisionTreeRegressor()
    saturated = {"outcome_learner": tree, "treatment_learner": tree, "cross_fit": "none"}
    results = [on_blocks(blocks(1500), reference=(0, 0), **saturated, **m) for m in METHODS]
    assert_same(results[0], results[1], 1e-8)
    assert_same(results[0], results[2], 1e-8)


def test_sequential_regression_equals_the_plain_version():
    table = blocks(500)
    data, later, steps = table.to_numpy(float), table["Y"].to_numpy(float), []
    always = table.assign(A0=1, A1=1).to_numpy(float)
    g = [plain.glm(data[:, :j], data[:, j], True)(data[:, :j]) for j in (1, 3)]
    for columns, ratio, follows in (
        (4, 1 / g[0] / g[1], data[:, 1] * data[:, 3]),
        (2, 1 / g[0], data[:, 1]),
    ):
        offset = logit(plain.glm(data[:, :columns], later, True)(always[:, :columns]))

        def curve(epsilon, h=ratio, on=follows, y=later, offset=offset):
            return on * h * (y - expit(offset + epsilon * h))

        epsilon = brentq(lambda e, curve=curve: curve(e).sum(), -1, 1, xtol=1e-14)
        steps.append(curve(epsilon))
        later = expit(offset + epsilon * ratio)
    result = on_blocks(table, cross_fit="none")
    assert result.estimate == pytest.approx(later.mean(), abs=1e-8)
    assert result.std_error == pytest.approx(plain.std_error(sum(steps)), abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("learner", ["glm", "default"])
def test_a_block_of_one_node_gives_that_arms_mean(method, binary, learner):
    frame = diary(150, binary=binary)
    learners = dict.fromkeys(GLMS, learner)
    result = quick(frame, ts.estimate_sequence, regime=(1,), **method, **learners)
    assert_same(result, quick(frame, intervention=1, **learners), 1e-7)


def test_a_plain_series_and_one_row_per_block_agree():
    frame = diary(400).drop(columns="p")
    wide = pd.concat(
        [frame[j::2].reset_index(drop=True).add_suffix(str(j)) for j in (0, 1)], axis=1
    ).rename(columns={"Y1": "Y"})
    nodes = ["X0", "A0", "Y0", "W0", "X1", "A1", "Y"]
    assert_same(
        quick(frame, ts.estimate_sequence, lags=0, reference=(0, 1)),
        on_blocks(wide, nodes=nodes, reference=(0, 1)),
    )


@pytest.mark.parametrize("method", ["regression", "density"])
@pytest.mark.parametrize("process", ["feedback", "feedback_continuous"])
@pytest.mark.slow
def test_contrasts_cover_under_feedback(method, process):
    results, truths = [], []
    for seed in range(80):
        frame, roles = simulated(process, 601, seed)
        on, off = (
            true_means(PROCESSES[process], frame, range(1, 601, 2), (a, a))[-1] for a in (1, 0)
        )
        truths.append(on - off)
        results.append(
            ts.estimate_sequence(frame, **roles, **GLMS, reference=(0, 0), method=method)
        )
    assert_covers(results, truths, least=0.875)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wrong", ["outcome_learner", "treatment_learner"])
def test_censoring_is_corrected_with_either_side_wrong(method, wrong):
    table = blocks(30_000)
    truth = g_formula(table, lambda c: 1, lambda middle: 1)
    lost = np.random.default_rng(1).random(len(table)) < 0.1 + 0.55 * table["L"]
    holed = table.assign(lost=lost, A1=table["A1"].mask(lost), Y=table["Y"].mask(lost))
    nodes = ["C", "A0", "L", "lost", "A1", "Y"]
    result = on_blocks(holed, nodes=nodes, censoring=["lost"], **{wrong: "mean"}, **method)
    assert result.n_used == len(table)
    assert abs(result.estimate - truth) < 2.5 * result.std_error
    assert abs(on_blocks(holed.dropna()).estimate - truth) > 4 * result.std_error
    assert result.diagnostics.loc["score", "value"] < 1e-6


def test_coarse_bins_leave_no_confounding_when_the_treatment_side_is_wrong():
    frame, roles = simulated("feedback_continuous", 60_001)
    options = {"outcome_learner": "glm", "treatment_learner": "mean", "reference": (0, 0)}
    binned = ts.estimate_sequence(frame, **roles, **options, method="density", bins=2)
    # The process is linear, so sequential regression has the right model and shares the noise.
    exact = ts.estimate_sequence(frame, **roles, **options)
    assert abs(binned.estimate - exact.estimate) < 0.75 * exact.std_error


def test_a_held_out_block_never_reaches_its_own_predictions(monkeypatch):
    from tstmle_py.estimators.sequence.regression import SequentialRegression

    original, seen = SequentialRegression._held_out, []

    def spy(*arguments):
        stages = original(*arguments)
        seen.append(np.array([logits for logits, _ in stages]))
        return stages

    monkeypatch.setattr(SequentialRegression, "_held_out", spy)
    table = blocks(300)
    for data in (table, table.assign(Y=table["Y"].mask(table.index < 60, 1 - table["Y"]))):
        on_blocks(data, probability=0.5)
    np.testing.assert_array_equal(seen[0][..., :60], seen[1][..., :60])
    assert not np.allclose(seen[0][..., 60:], seen[1][..., 60:])


def test_the_blocks_outcome_may_be_a_function_of_the_block():
    frame = diary(401)
    mean, total, own = (
        quick(frame, ts.estimate_sequence, block_outcome=outcome, reference=(0, 0))
        for outcome in ("mean", "sum", lambda block: block["Y"].mean())
    )
    assert_same(mean, own)
    assert total.estimate == pytest.approx(2 * mean.estimate)
    assert abs(mean.estimate - 1) < 3 * mean.std_error


def test_probabilities_are_known_or_estimated_node_by_node(frame):
    result = quick(frame, ts.estimate_sequence, probability=["p", None])
    assert {"A(0)", "A(1)"} & set(result.learners.index) == {"A(1)"}
    weights = quick(frame, ts.estimate_sequence, probability="p").rows["weight_regime"].dropna()
    ratios = frame["A"] / frame["p"]
    np.testing.assert_allclose(weights, (ratios * ratios.shift(-1))[weights.index])


def test_support_counts_the_blocks_that_follow_and_warns_of_few():
    table = blocks(50)
    result = on_blocks(table, probability=0.5)
    following = [table["A0"].sum(), (table["A0"] * table["A1"]).sum()]
    assert list(result.support["following"]) == following
    assert list(result.support["effective_size"]) == pytest.approx(following)
    assert "OverlapWarning" in doubts(result)
    assert "OverlapWarning" not in doubts(on_blocks(blocks(500)))


def test_blocks_never_cross_units():
    frame = diary(200).assign(who=lambda f: f.index // 50)
    counts = quick(frame, ts.estimate_sequence, unit="who").row_counts
    assert counts == {"analysed": 192, "context only": 4, "incomplete block": 4}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"regime": (1,) * 12}, ["No block follows the regime"]),
        ({"regime": (1,) * 6, "method": "density"}, ["4,096 states", "method='regression'"]),
        ({"regime": (1, 2)}, ["regime must be 0, 1, a probability or a function, not 2"]),
        ({"reference": (0,)}, ["reference as many"]),
        ({"probability": [0.5] * 3}, ["probability has 3 entries"]),
        ({"method": "densty"}, ["Did you mean 'density'?"]),
    ],
)
def test_what_cannot_be_estimated_is_refused(options, words):
    with refused(*words):
        quick(diary(400), ts.estimate_sequence, **options)
