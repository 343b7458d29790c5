"""The confidence sequence over periods, when the arms' noise differs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tstmle_py as ts
from tstmle_py.targeting.anytime import running_t
from tstmle_py.trial.fixed_design import FixedDesign
from tstmle_py.trial.running import by_period

PERIODS = 120


def trial(seed, sds, probability=None, cycle=None):
    """Periods of two equal rows, with no effect."""
    design = FixedDesign.of(list(range(len(sds))), probability, ts.Periods(length=2, cycle=cycle))
    chance = np.random.default_rng(seed)
    arms = chance.choice(len(sds), PERIODS, p=design.chances)
    if cycle:
        arms = np.concatenate([chance.permutation(cycle) for _ in range(PERIODS // cycle)])
    y = chance.normal(size=PERIODS) * np.array(sds)[arms]
    return arms, y, by_period(design, arms.repeat(2), y.repeat(2), 2 * PERIODS, False)


@pytest.mark.parametrize(
    "design", [((1, 4), 0.1), ((1, 4), 0.4), ((4, 1), 0.8), ((1, 4, 1, 1, 1),)], ids=str
)
@pytest.mark.slow
def test_a_noisy_arm_seldom_gives_a_false_claim(design):
    def claims(seed):
        return any((one["lower"] * one["upper"] > 0).any() for one in trial(seed, *design)[2])

    assert np.mean([claims(seed) for seed in range(200)]) <= 0.05


@given(st.integers(0, 999), st.sampled_from([((1, 1), 0.45), ((1, 3), 0.2), ((1, 1, 2),)]))
def test_bounds_stay_once_they_have_appeared(seed, design):
    for found in trial(seed, *design)[2]:
        assert found["upper"].notna().is_monotonic_increasing


def test_no_bounds_come_before_four_periods_of_each_arm():
    arms, _, (found,) = trial(1, (1, 6))
    fourth = max(np.flatnonzero(arms == arm)[3] for arm in (0, 1))
    assert found["upper"].iloc[: 2 * fourth + 1].isna().all()
    assert found["upper"].notna().any()


def test_an_uneven_coin_gives_welchs_standard_error():
    arms, means, (found,) = trial(0, (1, 4), 0.2)
    control, treated = means[arms == 0], means[arms == 1]
    error = np.sqrt(sum(one.var(ddof=1) / len(one) for one in (control, treated)))
    df = (len(treated) - 1) * (1 + 0.2 / 0.8)
    progress = (1 / 0.2 + 1 / 0.8) / PERIODS / (1 / len(control) + 1 / len(treated))
    half = running_t(np.array(df), np.array(progress), 0.05) * error
    assert found["upper"].iloc[-1] == pytest.approx(treated.mean() - control.mean() + half)


def test_cycles_give_a_noisy_contrast_its_own_standard_error():
    arms, means, (found, _) = trial(0, (1, 4, 1), cycle=3)
    differences = means[arms == 1] - means[arms == 0]
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    half = running_t(np.array(2 * 39.0), np.array(1.0), 0.025) * error
    assert found["upper"].iloc[-1] == pytest.approx(differences.mean() + half)
