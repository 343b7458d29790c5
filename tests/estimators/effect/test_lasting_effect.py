import numpy as np
import pytest

import tstmle_py as ts
from tests import plain
from tests.helpers import GLMS, assert_covers, diary, doubts, quick, refused
from validation.studies import held


def rebound(seed, estimator=ts.estimate_effect, **options):
    return estimator(held.rebound(seed, 400), "A", "Y", probability=0.5, **options)


def test_a_horizon_is_the_tmle_of_the_summed_outcome_with_overlapping_terms():
    frame = diary(200)
    total = sum(frame["Y"].shift(-k) for k in range(3)).to_numpy()[1:-2]
    x, a = plain.context(frame, 1)[:-2], frame["A"].to_numpy()[1:-2]
    q, g = plain.held_out(x, a, total, 1, blocked=False, binary=False)
    (high, one), (low, other) = (plain.policy_mean(arm, a, total, q, g) for arm in (1, 0))
    curve = one - other
    variance = curve @ curve + 2 * sum(curve[k:] @ curve[:-k] for k in (1, 2))
    result = quick(frame, horizon=2, cross_fit="none")
    assert result.estimate == pytest.approx(high - low, abs=1e-7)
    assert result.std_error == pytest.approx(np.sqrt(variance) / len(a), abs=1e-7)
    assert "summed over 3 rows" in result.finding


def test_a_horizon_covers_a_total_whose_sign_is_not_the_first_steps():
    assert_covers([rebound(seed, horizon=2, lags=2, **GLMS) for seed in range(100)], -0.5)


def test_later_effects_that_undo_the_first_warn_and_the_offered_horizon_is_sound():
    first = rebound(0)
    assert first.estimate > 0
    assert "horizon=3" in str(first.warnings[0])
    assert "may have raised" in first.finding
    total = rebound(0, horizon=3)
    assert (total.trust, total.estimate < 0) == ("sound", True)


def test_a_rule_says_that_it_looks_one_step_ahead_and_warns_of_a_rebound():
    result = rebound(0, ts.learn_rule)
    assert "one step ahead" in result.summary()
    assert "CarryoverWarning" in doubts(result)
    assert "CarryoverWarning" not in doubts(quick(diary(400), ts.learn_rule))


def test_a_bad_horizon_is_refused():
    with refused("horizon", "-1"):
        quick(diary(), horizon=-1)
    with refused("Too few rows"):
        quick(diary(40), horizon=30)


def test_overlapping_sums_are_not_taken_for_seasons():
    """Those would fit noise, and leave a standard error that is 8% too small."""
    frames, asked = [held.rebound(s, 400) for s in range(15)], {"horizon": 3, "probability": 0.5}
    default, linear = (
        np.mean([ts.estimate_effect(f, "A", "Y", **asked, **own).std_error for f in frames])
        for own in ({}, {"outcome_learner": "glm", "lags": 1})
    )
    assert default / linear == pytest.approx(1, abs=0.04)
