import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import tstmle_py as ts
from tstmle_py.models.smooth.many_levels import held_out_levels
from tstmle_py.series.calendar import calendar_of, day_of_month
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.running_means import WINDOWS, RunningMeans
from validation.scenarios.known_faults import FAULTS, known_fault


@pytest.mark.parametrize(
    "name",
    [
        "peak hours that differ at weekends",
        "pay days",
        "the time since the last visit",
        "a covariate's 14-day mean",
        "6 people's own weekdays",
        "20 people's levels, 14 days",
        "40 people's levels, 7 days, listed",
        "4 shops, a shock on each date",
    ],
)
def test_the_default_adjusts_for_what_the_time_and_the_unit_determine(name):
    draws = pd.DataFrame([known_fault(seed, name) for seed in range(12)])
    errors = draws["error"] / draws["std_error"]
    assert abs(errors.mean()) < 1
    assert draws["covered"].sum() >= 9


@given(seed=st.integers(0, 99), window=st.sampled_from(WINDOWS))
def test_a_running_mean_holds_only_the_units_own_earlier_rows(seed, window):
    chance = np.random.default_rng(seed)
    frame = pd.DataFrame({"A": np.arange(60) % 2, "who": np.sort(chance.integers(0, 3, 60))})
    frame["Y"], frame["W"] = chance.normal(size=(2, 60))
    frame["W"] = frame["W"].mask(chance.random(60) < 0.2)
    series = check_series(frame, Roles(treatment="A", outcome="Y", covariates=["W"], unit="who"))
    centred = (frame["W"] - frame["W"].mean()).fillna(0).groupby(frame["who"])
    plain = centred.transform(lambda w: w.shift(fill_value=0).rolling(window, 1).sum() / window)
    rows = np.arange(60)
    means = RunningMeans(series, rows)
    np.testing.assert_allclose(means.of(0, window, rows), plain, atol=1e-12)
    np.testing.assert_allclose(means.every(rows)[0, WINDOWS.index(window)], plain, atol=1e-12)


def test_the_day_of_the_month_is_the_calendars():
    dates = pd.date_range("1969-11-20 13:00", periods=900, freq="D")
    days = (dates - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)
    np.testing.assert_array_equal(day_of_month(days.to_numpy()), dates.day - 1)


def test_no_level_is_offered_that_would_take_the_treatments_effect():
    frame = FAULTS["20 people's levels, 14 days"].process(np.random.default_rng(0)).frame

    def factors(treatment, chosen=True):
        roles = Roles(treatment="A", outcome="Y", unit="who", time="time")
        series = check_series(frame.assign(A=treatment), roles)
        return set(calendar_of(series, np.arange(len(series)), 1, local=chosen).factors)

    assert factors(frame["A"]) >= {"unit", "date"}
    assert "unit" not in factors(np.arange(280) // 14 % 2)
    assert "date" not in factors(np.arange(280) % 2)
    assert factors(frame["A"], chosen=False) == {"date"}


def test_a_yes_or_no_outcome_is_adjusted_for_the_units_too():
    def error(seed):
        frame = FAULTS["20 people's levels, 14 days"].process(np.random.default_rng(seed)).frame
        frame["Y"] = frame["Y"] - 0.5 * frame["A"] > 0
        result = ts.estimate_effect(frame, "A", "Y", unit="who", time="time")
        assert 0 < result.arms["ci_lower"].min() < result.arms["ci_upper"].max() < 1
        return result.estimate / result.std_error

    assert abs(np.mean([error(seed) for seed in range(12)])) < 0.9


@given(seed=st.integers(0, 99), after=st.integers(0, 3), before=st.integers(0, 2))
def test_a_held_out_level_is_the_mean_of_the_groups_other_rows(seed, after, before):
    chance = np.random.default_rng(seed)
    codes, rows = np.sort(chance.integers(0, 6, 40)), np.arange(40)
    residual = np.where(chance.random(40) < 0.2, np.nan, chance.normal(size=40))
    levels = held_out_levels(residual, [codes], (after, before))
    for row in rows:
        others = (codes == codes[row]) & ((rows < row - before) | (rows > row + after))
        kept = residual[others & ~np.isnan(residual)]
        assert levels[row] == pytest.approx(kept.mean() if len(kept) else 0, abs=1e-12)


@pytest.mark.parametrize(("units", "days", "shared"), [(400, 6, False), (4, 400, True)])
def test_hundreds_of_units_or_dates_are_adjusted_for(units, days, shared):
    def error(seed):
        chance = np.random.default_rng(seed)
        who, day = np.divmod(np.arange(units * days), days)
        cause = chance.normal(size=400)[day if shared else who]
        a = chance.random(len(who)) < expit(cause)
        frame = pd.DataFrame(
            {"who": who, "t": day, "A": a, "Y": cause + chance.normal(size=len(a))}
        )
        result = ts.estimate_effect(frame, "A", "Y", unit="who", time="t")
        assert result.to_frame().loc["plain_difference", "ci_lower"] > 0.4
        return result.estimate / result.std_error

    assert abs(np.mean([error(seed) for seed in range(6)])) < 1.2


def test_forward_fitting_is_doubted_under_a_season_and_not_without():
    def doubted(seed, confounded):
        case = FAULTS["a season, fitted forward"].process(np.random.default_rng(seed))
        frame = case.frame
        if not confounded:
            frame = frame.assign(A=np.random.default_rng(seed).permutation(frame["A"]))
        result = ts.estimate_effect(frame, "A", "Y", **case.arguments)
        return not result.diagnostics.loc["forward_bias", "passed"]

    assert sum(doubted(seed, True) for seed in range(6)) >= 5
    assert sum(doubted(seed, False) for seed in range(6)) <= 1


def test_a_sequence_is_adjusted_for_a_season():
    def error(seed):
        frame = FAULTS["a season, fitted forward"].process(np.random.default_rng(seed)).frame
        result = ts.estimate_sequence(frame, "A", "Y", time="time", reference=(0, 0))
        return (result.estimate - 0.5) / result.std_error

    assert abs(np.mean([error(seed) for seed in range(10)])) < 0.9
