"""Durations, times of day, units and dates, cell by cell."""

import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import refused
from tests.reading.helpers import nan, read_cells, said, warned


@pytest.mark.parametrize(
    "cell",
    [
        *("7:03", "07:03:00", "7h 3m", "7 hrs, 3 mins", "7h03", "423 min", "7.05 hours", "PT7H3M"),
        *("0 days 07:03:00", "7H 3M 0S", "25380s (~7.05 hours)", "7 Std. 3 Min.", "7時間3分"),
        pd.Timedelta(minutes=423),
    ],
)
def test_a_duration_is_minutes(cell):
    assert read_cells([cell, "--", cell]) == pytest.approx([423, nan, 423], nan_ok=True)


@pytest.mark.parametrize(
    ("cells", "name", "values"),
    [
        (["23:50", "00:10"], "v", [1430, 1450]),
        (["11:50 PM", "12:10\u202fAM"], "v", [1430, 1450]),
        (["23:50 CET", "00:10:00+01:00"], "v", [1430, 1450]),
        (["22:00", "3:00", "midnight"], "bed", [1320, 1620, 1440]),
        (["0:05", "0:50", "18:30"], "screen time", [5, 50, 1110]),
        (["5:12", "4:30"], "pace", [5.2, 4.5]),
        (["5:12 /km", "4:30 min/km"], "v", [5.2, 4.5]),
        (["25:10", "7:00", "0"], "v", [1510, 420, 0]),
        (["1,200.5 min", "1,000 min"], "v", [1200.5, 1000]),
        (["1,5 h", "1.000 min"], "v", [90, 1000]),
        (["62 bpm", "63bpm", "--", "-- bpm"], "v", [62, 63, nan, nan]),
        (["1 glass", "2 glasses", "0"], "v", [1, 2, 0]),
        (["$1,200.50", "-$3"], "v", [1200.5, -3]),
        (["57%", "5 %"], "v", [0.57, 0.05]),
    ],
)
def test_quantities_get_their_values(cells, name, values):
    assert read_cells(cells, name) == pytest.approx(values, nan_ok=True)


BEDTIMES = ["10:45", "11:50", "12:10", "1:05"]


@pytest.mark.parametrize(
    ("cells", "words", "reading", "values"),
    [
        (["45:10", "1:02:30"], "v=minutes:seconds", "minutes:seconds", [45 + 1 / 6, 62.5]),
        (["0:05", "2:00", "18:30"], "v=duration", "duration", [5, 120, 1110]),
        (["0:05", "2:00", "18:30"], "v=time", "time", [1445, 1560, 1110]),
        (BEDTIMES, "'v=12-hour time'", "12-hour time", [645, 710, 730, 785]),
        (BEDTIMES, "v=time", "time", [645, 710, 730, 65]),
        (["1", "2", "3", "4+"], "v=category", "category", ["1", "2", "3", "4+"]),
        (["5 km", "500 m"], "v=category", "category", ["5 km", "500 m"]),
    ],
)
def test_an_unclear_cell_is_refused_with_the_option_that_settles_it(cells, words, reading, values):
    with refused("Column 'v'", "in row", f"--read-as {words}"):
        read_cells(cells)
    assert read_cells(cells, read_as={"v": reading}) == pytest.approx(values)


def test_a_separator_in_a_duration_is_asked_about():
    with refused("'1,200'", "--decimal"):
        read_cells(["1,200 min", "900 min"])
    assert read_cells(["1,200 min", "900 min"], decimal=".") == [1200, 900]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([*(f"7:0{k}" for k in range(6)), "7.5"], "holds durations or times of day, but has '7.5'"),
        (["5:12 /km", "8:10 /mi"], "mixes units"),
        (["11:50 PM", "7h 3m"], "Write them in one way"),
        (["57%", "63"], "no percent sign"),
    ],
)
def test_cells_of_two_kinds_are_refused(cells, words):
    with refused(words):
        read_cells(cells)


@pytest.mark.parametrize("labels", [["200 mg", "placebo"], ["500 mg", "1 g", "none"]])
def test_a_few_doses_stay_labels(labels):
    assert read_cells(labels * 10) == labels * 10


def test_dates_give_their_time_of_day_on_request():
    onsets = ["2024-01-01 23:50:00", "2024-01-03 00:10:00"]
    for cells in (onsets, pd.to_datetime(onsets)):
        assert read_cells(cells, read_as={"v": "time"}) == [1430, 1450]


def test_measurements_that_became_categories_are_warned_of():
    table = pd.DataFrame({"v": [f"{120 + k}/80" for k in range(12)]})
    assert "12 categories, such as '120/80'" in warned(table)
    assert warned(table, reading=ts.Reading(read_as={"v": "category"})) == ""
    assert warned(table.head(5)) == ""


def test_a_code_is_missing_whatever_its_unit():
    cells = ["60 bpm", "999 bpm", "61 bpm"]
    assert "--missing 999" in warned(pd.DataFrame({"v": cells}))
    assert read_cells(cells, missing=[999]) == pytest.approx([60, nan, 61], nan_ok=True)


def test_a_remark_shows_a_name_as_typed():
    assert "'time\u00a0asleep'" in said(ts.read(pd.DataFrame({"time\u00a0asleep": ["7h"]})))


DAYS, MONTHS = (pd.date_range("2022-11-01", periods=30, freq=step) for step in ("D", "MS"))


@pytest.mark.parametrize(
    ("times", "spelling"),
    [
        *((MONTHS, form) for form in ("%b-%y", "%m/%y", "%y-%b", "%YM%m", "%B %Y")),
        *((DAYS, form) for form in ("%Y:%m:%d %H:%M:%S", "%d/%m/%Y %H", "%d %b '%y", "%c")),
    ],
)
def test_rarer_spellings_of_dates_are_read(times, spelling):
    table = pd.DataFrame({"t": times[::-1].strftime(spelling)})
    assert ts.read(table, "t")["t"].tolist() == times.tolist()


def test_a_two_digit_year_that_could_be_the_day_is_asked_about():
    table = pd.DataFrame({"t": ["12-01-13", "13-01-14", "12-01-15"]})
    with refused("cannot be told apart"):
        ts.read(pd.DataFrame({"t": ["01-02-03", "02-02-04", "03-02-05"]}), "t")
    assert ts.read(table, "t", ts.Reading(year_first=True))["t"].dt.day.tolist() == [13, 15, 14]
