import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import assert_same, doubts, quick, refused
from tstmle_py.series.read import read_series
from tstmle_py.series.roles import Roles

DAYS = pd.date_range("2023-12-01", periods=120)
SPELLINGS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d %b %Y",
    "%B %d, %Y",
    "%a %d-%m-%Y",
    "%Y%m%d",
    "%Y-%m-%dT08:30:00+01:00",
    "%m/%d/%Y 8:30 PM",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_sort_a_newest_first_file(spelling, frame, tmp_path):
    frame.assign(day=DAYS.strftime(spelling))[::-1].to_csv(path := tmp_path / "d.csv", index=False)
    result = quick(path, time="day")
    assert_same(result, quick(frame))
    assert "DataWarning" not in doubts(result)


@pytest.mark.parametrize(
    "times",
    [np.arange(120) * 0.5, DAYS, DAYS.date, DAYS.tz_localize("Europe/Paris"), DAYS.to_period()],
)
def test_shuffled_rows_are_sorted_and_reported_in_their_own_order(times, frame):
    result, clean = (
        quick(frame.assign(t=times).sample(frac=1, random_state=0), time="t"),
        quick(frame),
    )
    assert_same(result, clean)
    pd.testing.assert_frame_equal(result.rows.sort_index(), clean.rows)


def test_day_and_month_are_asked_about_when_they_cannot_be_told_apart(frame):
    dated = frame.assign(day=[f"{d:02}/{m:02}/2024" for m in range(1, 13) for d in range(1, 11)])
    with refused("'day'", "day and month cannot be told apart", "--day-first"):
        quick(dated, time="day")
    assert_same(quick(dated, time="day", reading=ts.Reading(day_first=True)), quick(frame))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("2023-12-01", ["duplicate time 2023-12-01", "row 1", "row 6"]),
        ("", ["is empty in row 6"]),
        ("2024-02-30", ["'2024-02-30' in row 6"]),
        ("Monday", ["'Monday' in row 6"]),
    ],
)
def test_a_bad_time_is_refused_with_its_row(value, words, frame):
    frame["day"] = DAYS.strftime("%Y-%m-%d")
    frame.loc[5, "day"] = value
    with refused("'day'", *words):
        quick(frame, time="day")


def test_gaps_are_reported_and_a_lag_is_the_previous_row(frame):
    holed = frame.assign(day=DAYS).drop([20, 50, 51, 52])
    result = quick(holed, time="day")
    assert_same(result, quick(holed))
    assert "2 gap(s), the longest from 2024-01-19 to 2024-01-23" in str(result.warnings[0])


@pytest.mark.parametrize("step", [True, "1D"])
def test_with_calendar_lags_a_missing_day_is_a_row_of_missing_values(step, frame):
    gone = [20, 50, 51, 52, 80, 95]
    blanked = frame.astype(float)
    blanked.loc[gone] = np.nan
    result = quick(frame.assign(day=DAYS).drop(gone), time="day", calendar_lags=step, lags=2)
    assert_same(result, quick(blanked, lags=2))


def test_calendar_lags_need_a_time(frame):
    with refused("calendar_lags needs the time column"):
        quick(frame, calendar_lags=True)


def two_forms(frame):
    """Each day in two rows: one with the outcome, one with the covariates."""
    frame = frame.assign(day=DAYS)
    morning = frame.assign(Y=np.nan, form="morning")
    evening = frame.assign(W=np.nan, X="NA", p=np.nan, form="evening")
    return pd.concat([evening, morning], ignore_index=True)


def test_rows_of_one_time_that_agree_are_one_observation(frame):
    forms = two_forms(frame)
    before = forms.copy()
    result = quick(forms, time="day", probability="p")
    assert_same(result, quick(frame, probability="p"))
    assert "120 row(s) were merged" in result.summary()
    assert sum(result.row_counts.values()) == 240
    pd.testing.assert_frame_equal(forms, before)


def test_a_column_read_later_is_merged_or_refused(frame):
    options = {"covariates": [], "summaries": ts.summaries.rolling_mean("W", 3)}
    forms = two_forms(frame)
    assert_same(quick(forms, time="day", **options), quick(frame, **options))
    forms.loc[3, "W"] = 9.0
    assert_same(quick(forms, time="day", covariates=[]), quick(frame, covariates=[]))
    with refused("duplicate time 2023-12-04", "row 4", "row 124", "disagree in column 'W'"):
        quick(forms, time="day", **options)


@pytest.mark.parametrize("time", [None, "day"])
def test_a_date_before_treatment_is_days_on_the_wall_clock(time, frame):
    dated = frame.assign(day=DAYS.strftime("%Y-%m-%dT06:00+02:00"))
    series = read_series(dated, Roles(treatment="A", outcome="Y", pre_treatment=["day"], time=time))
    column = series.only_unit(0).pre_treatment[0]
    assert column.dated
    assert column.values[:2].tolist() == [19692.25, 19693.25]


def test_a_rule_gives_merged_rows_the_decision_of_their_time(frame):
    result, forms = quick(frame.assign(day=DAYS), ts.learn_rule, time="day"), two_forms(frame)
    gains = result.rule.gain(frame.assign(day=DAYS))
    assert (gains > 0).any()
    np.testing.assert_allclose(result.rule.gain(forms), np.tile(gains, 2))
    assert result.rule.predict(forms).tolist() == (gains > 0).tolist() * 2
    assert quick(forms, ts.learn_rule, time="day").decisions.tolist() == [*result.decisions] * 2


def test_rows_that_were_combined_go_by_their_unit_and_period(frame):
    dated, daily = frame.assign(day=DAYS, who=["p", "q"] * 60), ts.Reading(every="1D")
    assert quick(dated, time="day", reading=daily).rows.index.tolist() == DAYS.tolist()
    rows = quick(dated, time="day", unit="who", reading=daily).rows
    assert rows.loc["q"].index.tolist() == DAYS[1:].tolist()
