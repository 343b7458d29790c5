import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.fluctuation import fluctuate
from tstmle_py.targeting.inference import simultaneous_level
from tstmle_py.targeting.variance import Martingale

BY_ROW = Martingale()


@given(st.integers(0, 999), st.floats(0.1, 12), st.integers(1, 3))
def test_the_fluctuation_solves_its_score_from_any_start(seed, wildness, k):
    chance = np.random.default_rng(seed)
    offset, h = wildness * chance.normal(size=60), chance.standard_t(2, (60, k))
    y, w = chance.random(60), chance.random(60)
    fitted = expit(offset + h @ fluctuate(offset, y, h, w))
    np.testing.assert_allclose((w * (y - fitted)) @ h, 0, atol=1e-9)


def test_an_arm_without_events_goes_to_zero():
    epsilon = fluctuate(np.zeros(9), np.zeros(9), np.ones((9, 1)), np.ones(9))
    assert np.isfinite(epsilon[0])
    assert expit(epsilon[0]) < 1e-12


@pytest.mark.parametrize("n", [20, 50])
def test_intervals_on_few_rows_cover(n):
    covered = []
    for values in np.random.default_rng(0).normal(size=(3000, n)):
        low, high = BY_ROW.infer(Estimate(values.mean(), values - values.mean())).interval()
        covered.append(low < 0 < high)
    assert 0.942 < np.mean(covered) < 0.97


def test_on_many_rows_the_interval_is_the_normal_one():
    inference = BY_ROW.infer(Estimate(0.0, np.random.default_rng(0).normal(size=100_000)))
    assert inference.interval(0.9)[1] / inference.std_error == pytest.approx(1.6449, abs=1e-3)


@given(st.integers(0, 99), st.floats(0.3, 0.9))
def test_the_p_value_is_the_level_at_which_the_interval_touches_no_effect(seed, mean):
    curves = np.random.default_rng(seed).normal(size=(2, 40))
    first, second = Estimate(mean, curves[0]), Estimate(0.25, curves[1])
    difference, odds_ratio = BY_ROW.infer(first - second), BY_ROW.ratio(first, second, True)
    for inference, null in ((difference, 0), (odds_ratio, 1)):
        assert inference.interval(1 - inference.p_value)[0] == pytest.approx(null, abs=1e-6)


def test_a_band_lies_between_one_interval_and_sidaks():
    curves = np.random.default_rng(0).normal(size=(4, 5000))
    apart = BY_ROW.covariance([Estimate(0.0, curve) for curve in curves])
    alike = BY_ROW.covariance([Estimate(0.0, curves[0]) for _ in curves])
    assert simultaneous_level(apart, 0.95, 0) == pytest.approx(0.95**0.25, abs=0.001)
    assert stats.norm.ppf(simultaneous_level(alike, 0.95, 0)) == pytest.approx(1.645, abs=0.03)
