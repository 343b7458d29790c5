"""Held treatments and shared draws, when nothing is stated."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tstmle_py as ts
from tests.helpers import FAULTS, GLMS, assert_same, diary, doubts, quick
from validation.studies import held, periods


def fault(name, **options):
    return ts.estimate_effect(FAULTS / f"{name}.csv", "a", "y", **options)


@pytest.mark.parametrize(
    ("name", "time", "length"),
    [("held_weeks", "date", "7D"), ("two_forms", "date", "7D"), ("three_a_day", "time", "1D")],
)
def test_a_held_treatment_is_analysed_by_period_and_the_offered_option_agrees(name, time, length):
    result = fault(name, time=time)
    offered = re.search(r"--period-length (\w+)", str(result.warnings[0]))[1]
    assert (offered, result.settings["periods"]) == (length, "recognised")
    assert_same(result, fault(name, time=time, periods=ts.Periods(length=length)))
    assert fault(name, time=time, periods=ts.Periods(length=1)).std_error < 0.7 * result.std_error


def test_weeks_give_t_on_the_weekly_means():
    frame = pd.read_csv(FAULTS / "held_weeks.csv")
    weeks = frame.groupby(frame.index // 7)[["a", "y"]].mean()
    plain = stats.ttest_ind(*(weeks["y"][weeks["a"] == arm] for arm in (1, 0)))
    low, high = fault("held_weeks", time="date").conf_int()
    assert (low, high) == pytest.approx(tuple(plain.confidence_interval()))
    assert low < 0 < high


def test_blank_rows_do_not_end_a_run():
    filled = pd.read_csv(FAULTS / "two_forms.csv").dropna(subset="y")
    assert_same(fault("two_forms", time="date"), ts.estimate_effect(filled, "a", "y", time="date"))


def test_one_switch_shows_the_difference_and_no_interval():
    result, means = fault("held_ab", time="date"), pd.read_csv(FAULTS / "held_ab.csv").groupby("a")
    assert result.estimate == pytest.approx(means["y"].mean().diff().iloc[1])
    assert (result.trust, result.conf_int()) == ("unreliable", (-np.inf, np.inf))
    assert "no interval can separate the treatment from time" in result.finding
    assert result.to_dict()["trust"] == "unreliable"
    assert result.summary().index("Trust: unreliable") < result.summary().index(result.finding)


def test_units_that_share_a_coin_count_once_at_each_time():
    frame = pd.read_csv(FAULTS / "shared_coin.csv")
    for rows in (frame, frame.sample(frac=0.8, random_state=0)):
        result = ts.estimate_effect(rows, "a", "y", time="day", unit="site")
        assert result.estimate == pytest.approx(0.43, abs=0.26)
        arms = rows.groupby("a")["y"]
        terms = (rows["y"] - arms.transform("mean")) / arms.transform("size")
        by_day = np.linalg.norm(terms.groupby(rows["day"]).sum())
        assert result.std_error == pytest.approx(by_day, rel=0.15)
        assert "PeriodWarning" in doubts(result)


def test_a_shared_coins_stated_probability_is_checked_once_for_each_draw():
    for seed in range(10):
        frame, options, _ = held.undeclared(seed, "units share a coin")
        result = ts.estimate_effect(frame, "A", "Y", probability=0.5, **options | GLMS)
        assert "RandomizationWarning" not in doubts(result)


@pytest.mark.parametrize("kind", [kind for kind in held.KINDS if "unit" not in kind])
@pytest.mark.slow
def test_no_effect_is_seldom_claimed(kind):
    draws = pd.DataFrame([periods.nothing_declared(seed, kind) for seed in range(25)])
    assert (draws["excluded"] & ~draws["unreliable"]).sum() <= 4


@pytest.mark.parametrize("stay", [0.5, 0.8, 0.9])
@pytest.mark.slow
def test_a_sticky_treatment_is_not_taken_for_held(stay):
    assert sum(periods.taken_for_held(seed, 200, stay)["held"] for seed in range(400)) < 8


@given(seed=st.integers(0, 999))
def test_a_fresh_coin_gives_the_analysis_by_row(seed):
    frame = diary(80, seed)
    assert_same(quick(frame), quick(frame, periods=ts.Periods(length=1)))


@pytest.mark.parametrize("estimator", [ts.estimate_sequence, ts.learn_rule, ts.confidence_sequence])
def test_estimators_that_need_rows_distrust_a_held_treatment_until_rows_are_forced(estimator):
    frame = diary(420).assign(A=lambda f: np.random.default_rng(0).integers(0, 2, 60).repeat(7))

    def verdict(**options):
        result = quick(frame, estimator, **options)
        stored = result.attrs if isinstance(result, pd.DataFrame) else result.to_dict()
        return stored["trust"], "PeriodWarning" in "".join(stored["warnings"])

    assert verdict() == ("unreliable", True)
    assert not verdict(periods=ts.Periods(length=1))[1]
