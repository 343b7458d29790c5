import re
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tstmle_py as ts
from tstmle_py.cli.app import main
from tstmle_py.reading.merged import Merged
from validation.scenarios.known_faults import FAULTS

BY_DAY, AT_NINE = ts.Reading(every="1D"), ts.Reading(every="1D", decided_at="09:00")


@pytest.fixture
def log():
    """Pain at 8, 14 and 20 h, and a tablet at 9 h on some days."""
    return FAULTS["a day's readings merged"].process(np.random.default_rng(0)).frame


def estimate(data, reading, **roles):
    return ts.estimate_effect(data, "A", "Y", time="time", reading=reading, **roles)


def by_hand(log):
    days, early = log["time"].dt.normalize(), log["time"].dt.hour < 9
    return pd.DataFrame(
        {
            "A": log["A"].groupby(days).max(),
            "Y": log["Y"][~early].groupby(days).mean(),
            "Y_before": log["Y"][early].groupby(days).mean(),
        }
    ).reset_index()


def test_earlier_readings_become_context(log):
    result = estimate(log, AT_NINE)
    plain = estimate(by_hand(log), None, pre_treatment=["Y_before"])
    assert (result.estimate, result.std_error) == pytest.approx((plain.estimate, plain.std_error))
    assert result.settings["pre_treatment"] == ["Y_before"]
    assert result.trust == "sound"
    assert estimate(log, AT_NINE, pre_treatment=["Y_before"]).estimate == result.estimate
    table = ts.read(log, time="time", reading=AT_NINE)
    np.testing.assert_allclose(table[["Y", "Y_before"]], by_hand(log)[["Y", "Y_before"]])


def test_a_pre_treatment_column_keeps_only_its_earlier_readings(log):
    echo = log.assign(X=np.where(log["time"].dt.hour < 9, np.sin(log.index), log["Y"]))
    honest = echo.assign(X=echo["X"].where(log["time"].dt.hour < 9))
    one, other = (estimate(data, AT_NINE, pre_treatment=["X"]) for data in (echo, honest))
    assert one.estimate == pytest.approx(other.estimate)


@pytest.mark.parametrize("shape", ["one file", "joined", "joined the other way", "questions"])
def test_merged_earlier_outcomes_are_doubted_and_the_advice_works(log, shape):
    pain, tablets = log.dropna()[["time", "Y"]], log[log["A"] == 1][["time", "A"]]
    data, options = log, {}
    if shape == "joined":
        data, options = [pain, tablets], {"blank": {"A": 0}}
    elif shape == "joined the other way":
        data = [log[["time", "A"]], pain]
    elif shape == "questions":
        data, options = log.melt("time").dropna(), {"spread": ("variable", "value")}
    merged = estimate(data, ts.Reading(every="1D", **options))
    assert merged.trust != "sound"
    time = re.search(r"--decided-at (\S+)\)", str(merged.warnings[0]))[1]
    mended = estimate(data, ts.Reading(every="1D", decided_at=time, **options))
    assert mended.trust == "sound"
    assert mended.estimate == pytest.approx(estimate(log, AT_NINE).estimate)


@pytest.mark.parametrize("time", ["07:00", "15:00", "23:00"])
def test_a_time_that_the_file_contradicts_is_doubted(log, time):
    result = estimate(log, ts.Reading(every="1D", decided_at=time))
    assert result.trust != "sound"
    assert "--decided-at 09:00" in str(result.warnings[0])


def test_a_treatment_fixed_before_its_day_is_a_note(log):
    result = estimate(log, ts.Reading(every="1D", decided_at="00:00"))
    assert (result.trust, result.estimate) == ("sound", estimate(log, BY_DAY).estimate)


def test_a_date_without_a_time_is_not_taken_for_midnight(log):
    nights = by_hand(log)[["time", "Y"]]
    for reading in (BY_DAY, AT_NINE):
        assert not estimate([log[["time", "A"]], nights], reading, lags=0).warnings


def test_times_may_be_numbers(log):
    days = (log["time"] - log["time"].min().normalize()) / pd.Timedelta(days=1)
    numbered = log.assign(time=days)
    assert "--decided-at 0.375" in str(estimate(numbered, ts.Reading(every=1)).warnings[0])
    parted = estimate(numbered, ts.Reading(every=1, decided_at=0.375))
    assert parted.settings["pre_treatment"] == ["Y_before"]
    assert parted.estimate == pytest.approx(estimate(log, AT_NINE).estimate, abs=0.1)


def test_no_advice_merges_earlier_outcomes(log, tmp_path, command):
    twice = pd.concat([log, log.assign(Y=log["Y"] + 0.1)]).sort_values("time")
    with pytest.raises(ts.InputError, match="--every 1D --decided-at 09:00"):
        estimate(twice, None)
    twice.to_csv(path := tmp_path / "log.csv", index=False)
    suggested = command(main, f"inspect {shlex.quote(str(path))}")[1]
    assert "--decided-at 09:00" in suggested


def test_a_rule_decides_a_new_day_from_its_morning(log):
    rule = ts.learn_rule(log, "A", "Y", time="time", reading=AT_NINE, maximize=False).rule
    assert len(rule.predict(log)) == 120


@pytest.mark.parametrize(
    "options",
    [
        {"decided_at": "09:00"},
        {"every": "1D", "decided_at": "nine"},
        {"every": "1D", "decided_at": 9},
        {"every": "1h", "decided_at": "09:00"},
        {"every": 1, "decided_at": "09:00"},
        {"every": 1, "decided_at": float("nan")},
    ],
)
def test_a_time_that_means_nothing_is_refused(options):
    with pytest.raises(ts.InputError, match="decided_at"):
        ts.Reading(**options)


@given(st.lists(st.integers(0, 4)), st.lists(st.integers(-1, 5)))
def test_a_join_gives_each_row_the_readings_of_the_row_that_it_took(steps, source):
    values = np.arange(len(steps), dtype=float)
    merged = Merged(np.array(steps, dtype=int), values, values, "mean", False)
    joined = merged.matched(np.array(source, dtype=int))
    plain = [
        (row, at) for row, took in enumerate(source) for at, s in enumerate(steps) if s == took
    ]
    assert list(zip(joined.step, joined.values, strict=True)) == plain
