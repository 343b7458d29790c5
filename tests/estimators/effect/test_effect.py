import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import KFold

import tstmle_py as ts
from tests import plain
from tests.helpers import ROLES, assert_covers, assert_same, diary, quick, refused, simulated
from validation.studies.effects import with_missing_outcomes


def by_hand(frame, lags, blocked=True, known=False):
    a, y = frame["A"].to_numpy()[lags:], frame["Y"].to_numpy(float)[lags:]
    q, g = plain.held_out(plain.context(frame, lags), a, y, lags, blocked, set(y) == {0, 1})
    return a, y, q, frame["p"].to_numpy()[lags:] if known else g


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("cross_fit", ["blocked", "none"])
@pytest.mark.parametrize("fluctuation", ["covariate", "weighted"])
def test_it_equals_the_plain_version(binary, known, cross_fit, fluctuation):
    frame = diary(200, binary=binary)
    options = {"cross_fit": cross_fit, "fluctuation": fluctuation, "lags": 2}
    table = quick(frame, probability="p" if known else None, **options).to_frame()
    a, y, q, g = parts = by_hand(frame, 2, cross_fit == "blocked", known)
    (m0, d0), (m1, d1) = (plain.policy_mean(p, *parts, fluctuation == "weighted") for p in (0, 1))
    correction = (a / g - (1 - a) / (1 - g)) * (y - np.where(a, q[1], q[0]))
    expected = {
        "effect": (m1 - m0, d1 - d0),
        "mean_treated": (m1, d1),
        "mean_control": (m0, d0),
        "aipw": (np.mean(q[1] - q[0] + correction), correction),
    }
    if binary:
        odds = m1 / (1 - m1) * (1 - m0) / m0
        expected["ratio"] = (m1 / m0, m1 / m0 * (d1 / m1 - d0 / m0))
        expected["odds_ratio"] = (odds, odds * (d1 / m1 / (1 - m1) - d0 / m0 / (1 - m0)))
    for name, (value, curve) in expected.items():
        assert list(table.loc[name][:2]) == pytest.approx([value, plain.std_error(curve)], rel=1e-6)
    ipw = np.average(y, weights=a / g) - np.average(y, weights=(1 - a) / (1 - g))
    assert table.loc["ipw", "estimate"] == pytest.approx(ipw)
    arms = pd.Series(y).groupby(a)
    difference = [arms.mean().diff()[1], np.linalg.norm(arms.sem())]
    assert list(table.loc["plain_difference"][:2]) == pytest.approx(difference)


@pytest.mark.parametrize("given", [0.3, "plan", lambda context: context["X"] > 0])
def test_the_mean_under_an_intervention_equals_the_plain_version(given, frame):
    result = quick(frame.assign(plan=frame["X"] > 0), intervention=given)
    policy = 0.3 if given == 0.3 else (frame["X"].to_numpy()[1:] > 0) * 1.0
    value, curve = plain.policy_mean(policy, *by_hand(frame, 1))
    assert (result.estimate, result.std_error) == pytest.approx((value, plain.std_error(curve)))


def test_an_intervention_cannot_use_what_comes_after_the_treatment(frame):
    with refused("'W' is not known before the treatment"):
        quick(frame, intervention="W")
    with refused("KeyError('W')", "'W_lag1'"):
        quick(frame, intervention=lambda context: context["W"] > 0)


@pytest.mark.parametrize(
    ("process", "n", "cross_fit"),
    [
        ("1b", 107, "blocked"),
        ("confounded", 300, "blocked"),
        ("nonlinear", 400, "blocked"),
        ("carryover", 80, "forward"),
    ],
)
@pytest.mark.slow
def test_default_intervals_cover(process, n, cross_fit):
    draws = [simulated(process, n, seed) for seed in range(100)]
    results = [ts.estimate_effect(frame, **roles, cross_fit=cross_fit) for frame, roles in draws]
    assert_covers(results, [frame.attrs["true_effect"] for frame, _ in draws])


@pytest.mark.slow
def test_missing_outcomes_are_modelled_and_not_dropped():
    kept, dropped, truths = [], [], []
    for seed in range(100):
        frame, roles = simulated("sign_change", 600, seed)
        holed = with_missing_outcomes(frame, seed)
        options = roles | {"outcome_learner": "glm_interactions", "treatment_learner": "glm"}
        kept.append(ts.estimate_effect(holed, **options))
        dropped.append(ts.estimate_effect(holed.dropna(), **options).estimate)
        truths.append(frame.attrs["true_effect"])
    assert_covers(kept, truths)
    assert abs(np.mean(dropped) - np.mean(truths)) > 0.5 * kept[0].std_error


@pytest.mark.parametrize("wrong", ["outcome_learner", "treatment_learner"])
def test_one_right_model_removes_the_confounding(wrong):
    result = quick(diary(20_000), **{wrong: "mean"})
    assert abs(result.estimate - 1) < 3 * result.std_error
    assert result.to_frame().loc["plain_difference", "estimate"] > 1 + 10 * result.std_error


@settings(max_examples=10)
@given(st.integers(0, 99), st.booleans(), st.sampled_from(["blocked", "forward", "none"]))
def test_the_score_equation_is_solved(seed, binary, cross_fit):
    result = ts.estimate_effect(diary(80, seed, binary), **ROLES, cross_fit=cross_fit)
    assert abs(result.rows["influence"].mean()) < 1e-9 * result.std_error


@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from([1e-6, -3.0, 1e6]), st.floats(-1e3, 1e3))
def test_results_follow_a_change_of_the_outcomes_unit(seed, factor, shift):
    frame = diary(200, seed)
    first = ts.estimate_effect(frame, **ROLES)
    second = ts.estimate_effect(frame.assign(Y=(frame["Y"] + shift) * factor), **ROLES)
    assert second.estimate / factor == pytest.approx(first.estimate, abs=0.01 * first.std_error)
    assert second.std_error / abs(factor) == pytest.approx(first.std_error, rel=0.01)


@settings(max_examples=10)
@given(st.integers(0, 99), st.booleans())
def test_results_follow_a_swap_of_the_arms(seed, binary):
    frame = diary(200, seed, binary)
    first, second = (ts.estimate_effect(frame, **ROLES, treated=arm) for arm in (1, 0))
    assert -second.estimate == pytest.approx(first.estimate, abs=0.01 * first.std_error)
    assert second.std_error == pytest.approx(first.std_error, rel=0.01)


@settings(max_examples=8)
@given(st.integers(25, 190), st.booleans())
def test_future_rows_never_change_a_forward_prediction(t, binary):
    frame, other = diary(200, 0, binary), diary(260, 1, binary)
    other.loc[[195, 230], ["Y", "W"]] = np.nan
    other.loc[t, "X"] = frame.loc[t, "X"]
    first, second = (
        ts.estimate_effect(data, **ROLES | {"lags": "auto"}, cross_fit="forward").rows
        for data in (frame, pd.concat([frame[:t], other[t:]]))
    )
    columns = ["probability", "outcome_treated", "outcome_control"]
    np.testing.assert_allclose(first.loc[:t, columns], second.loc[:t, columns], atol=1e-9)


def test_a_known_probability_fits_no_treatment_model(frame):
    assert set(quick(frame, probability=0.5).learners.index) == {"outcome"}
    assert set(quick(frame).learners.index) == {"outcome", "treatment"}


def test_the_bound_reports_the_rows_that_it_moved(frame):
    free = quick(frame, probability_bound=0).rows["probability"]
    result = quick(frame, probability_bound=0.3)
    assert result.settings["rows_bounded"] == ((free < 0.3) | (free > 0.7)).sum() > 0
    pd.testing.assert_series_equal(result.rows["probability"], free.clip(0.3, 0.7))


def test_own_folds_may_be_labels_pairs_or_a_splitter(frame):
    folds = (frame.index // 30, KFold(4), KFold(4).split(frame))
    results = [quick(frame, lags=0, cross_fit=given) for given in folds]
    assert_same(results[0], results[1])
    assert_same(results[0], results[2])
    assert results[0].estimate != quick(frame, lags=0).estimate
    with refused("must predict each row once"):
        quick(frame, cross_fit=ts.learners.RollingOrigin())


def test_own_predictions_replace_the_learners(frame):
    first = quick(frame)
    second = quick(frame, predictions=first.rows, outcome_learner="mean")
    assert_same(first, second)
    assert second.learners.empty
    with refused("predictions['probability'] must be a probability", "row 2"):
        quick(frame, predictions={"probability": np.full(len(frame), 2)})


def test_scikit_learn_estimators_can_be_the_learners(frame):
    learners = {
        "outcome_learner": LinearRegression(),
        "treatment_learner": LogisticRegression(C=1e12, tol=1e-10),
    }
    assert_same(quick(frame, **learners), quick(frame), 1e-5)
    assert not hasattr(learners["outcome_learner"], "coef_")


@pytest.mark.parametrize("estimator", [ts.estimate_effect, ts.estimate_sequence, ts.learn_rule])
def test_one_worker_and_two_give_the_same_numbers(estimator):
    one, two = (estimator(diary(300), **ROLES, n_jobs=jobs).to_dict() for jobs in (1, 2))
    assert one == two


def test_each_unit_gets_the_result_of_its_own_rows():
    parts = {"Ann": diary(90, 1), "Bo": diary(70, 2), "Cy": diary(9, 3)}
    frame = pd.concat(parts, names=["who", "row"])
    result = quick(frame, unit="who", by_unit=True, n_jobs=2)
    assert result.n_used == len(frame) - 3
    for name in ("Ann", "Bo"):
        alone = quick(parts[name])
        assert list(result.units.loc[name][:2]) == pytest.approx([alone.estimate, alone.std_error])
    assert "Too few rows" in result.units.loc["Cy", "note"]
    assert "about these 3 units, not about a population" in result.summary()
