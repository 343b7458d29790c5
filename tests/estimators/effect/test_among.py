import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, logit

import tstmle_py as ts
from tests import plain
from tests.helpers import FAULTS, GLMS, assert_covers, assert_same, diary, doubts, quick, refused
from validation.studies.targets import thin_overlap


def thin(seed, **options):
    frame, truths = thin_overlap(seed, 500)
    return ts.estimate_effect(frame, "A", "Y", pre_treatment=["X", "Z"], **options), truths


@pytest.mark.parametrize("among", ["treated", "overlap"])
def test_each_target_equals_its_plain_version(among):
    frame = diary(200)
    a, y, g = (frame[name].to_numpy()[1:] for name in "AYp")
    q = plain.held_out(plain.context(frame, 1), a, y, 1, blocked=True, binary=False)[0]
    weights = a if among == "treated" else g * (1 - g)
    clever = np.array([g / (1 - g), np.ones(len(g))] if among == "treated" else [g, 1 - g])
    offsets = logit(np.clip((q - y.min()) / np.ptp(y), 1e-9, 1 - 1e-9))

    def moved(arm, epsilon):
        return y.min() + np.ptp(y) * expit(offsets[arm] + epsilon * clever[arm])

    def curve(epsilon, arm):
        return (a == arm) * clever[arm] * (y - moved(arm, epsilon)) / weights.mean()

    steps = [brentq(lambda e, arm=arm: curve(e, arm).sum(), -5, 5, xtol=1e-14) for arm in (0, 1)]
    result = quick(frame, probability="p", among=among)
    blip = moved(1, steps[1]) - moved(0, steps[0])
    assert result.estimate == pytest.approx(np.average(blip, weights=weights), abs=1e-7)
    influence = curve(steps[1], 1) - curve(steps[0], 0)
    assert result.std_error == pytest.approx(plain.std_error(influence), abs=1e-7)


@pytest.mark.parametrize("among", ["treated", "overlap"])
@pytest.mark.slow
def test_each_target_covers_where_overlap_is_poor(among):
    options = GLMS | {"among": among, "outcome_learner": "glm_interactions", "lags": 0}
    results, truths = zip(*(thin(seed, **options) for seed in range(100)), strict=True)
    assert_covers(results, [truth[among] for truth in truths])


def test_the_overlap_warning_offers_a_target_that_does_not_warn():
    average = thin(0)[0]
    assert "(--among overlap)" in str(average.warnings[0])
    weighted = thin(0, among="overlap")[0]
    assert "OverlapWarning" not in doubts(weighted)
    assert "weighted toward those where either treatment was likely" in weighted.finding


def test_under_a_constant_coin_the_overlap_weights_change_nothing(frame):
    assert_same(quick(frame, probability=0.5, among="overlap"), quick(frame, probability=0.5))


def test_the_treated_rows_mean_under_treatment_is_their_own(frame):
    result, treated = quick(frame, among="treated"), frame[1:].query("A == 1")
    assert result.to_frame().loc["mean_treated", "estimate"] == pytest.approx(treated["Y"].mean())
    assert f"the {len(treated)} treated rows" in result.finding


def test_an_unknown_target_is_refused(frame):
    with refused("among", "treated"):
        quick(frame, among="treatd")


def test_a_recognised_period_stays_a_period_under_another_target():
    result = ts.estimate_effect(FAULTS / "three_a_day.csv", "a", "y", time="time", among="treated")
    assert result.settings["analysed_by"] == "period"
    assert "treated periods" in result.finding
