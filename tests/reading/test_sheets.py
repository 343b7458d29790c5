"""What people leave in a spreadsheet beside their data."""

from datetime import time, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tstmle_py as ts
from tests.helpers import quick, refused
from tests.reading.helpers import assert_columns, files, nan, read_cells, said, warned
from tstmle_py.reading.files import load_table

DAYS = [[f"d{t}", t % 2, 1.5 + t] for t in range(12)]


@pytest.fixture
def sheet(tmp_path):
    def write(rows, percents=(), merged=None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in percents:
            book.active[cell].number_format = "0%"
        if merged:
            book.active.merge_cells(merged)
        book.save(path := tmp_path / "diary.xlsx")
        return path

    return write


@pytest.mark.parametrize(
    ("last", "words"),
    [
        ([["Total", 6, 84]], "row 13 (line 14) begins with 'Total'"),
        ([["Mean:", 0.5, 7], ["a note", None, None]], "begins with 'Mean:'"),
        ([[None, None, 84]], "holds the sum of column 'y'"),
    ],
)
def test_a_row_that_sums_up_the_others_is_warned_of_and_kept(last, words, sheet):
    path = sheet([["day", "a", "y"], *DAYS, *last])
    assert words in warned(path)
    assert len(ts.read(path)) == len(DAYS) + len(last)


def test_a_total_makes_an_estimate_doubtful(frame):
    sums = frame.assign(Y=frame["Y"].abs() + frame["W"].abs())
    sums.loc[len(sums)] = {"Y": sums["Y"].sum()}
    result = quick(sums)
    assert any("holds the sum of column 'Y'" in str(doubt) for doubt in result.warnings)
    assert result.trust != "sound"


def test_a_total_in_a_joined_file_is_warned_of(tmp_path):
    rows = " / ".join(f"{t},{t + 1}" for t in range(12))
    assert "sum of column 'y'" in warned(
        files(tmp_path, f"t,a / {rows}", f"t,y / {rows} / 12,78"), "t"
    )


@given(st.integers(0, 999), st.integers(7, 60))
def test_ordinary_last_rows_are_not_taken_for_totals(seed, n):
    chance = np.random.default_rng(seed)
    mood = [*chance.choice(["good", "bad"], n - 2), "average", "average"]
    columns = {"mood": mood, "change": chance.integers(-2, 3, n), "y": chance.normal(size=n)}
    assert "sums up" not in warned(pd.DataFrame(columns))


@pytest.mark.parametrize(
    "column",
    [
        [0] * 22 + [1, 0, 1, 0, 1, 0, 0, 3],
        [*range(29), np.inf],
        ["good", "bad"] * 14 + ["average", "good"],
        ["Ann"] * 29 + ["Max"],
        [b"\xff"] * 29 + ["count"],
        [Decimal("sNaN")] * 30,
        pd.array([253402300799] * 30, pd.ArrowDtype(pyarrow.timestamp("s", "Europe/Berlin"))),
    ],
)
def test_an_odd_column_is_no_total_and_no_obstacle(column):
    frame = pd.DataFrame({"odd": column, "y": np.sin(np.arange(30))})
    assert not load_table(frame).doubts


def test_a_value_that_slipped_beyond_the_header_is_warned_of(sheet):
    assert "Cell C3 lies beyond" in warned(sheet([["a", "y"], [0, 1], [1, None, 3], [0, 2]]))
    noted = sheet([["a", "y"], [0, 1], [1, None, "a note"], [0, 2]])
    assert not warned(noted)
    assert "right of the header were ignored, in 1 row(s)" in said(ts.read(noted))


def test_a_name_merged_over_two_rows_heads_its_column(sheet):
    rows = [["day", "measured", None, None], [None, "a", "y", "w"], *([*row, 1] for row in DAYS)]
    assert list(ts.read(sheet(rows, merged="A1:A2"))) == ["day", "a", "y", "w"]
    rows = [["My diary"], [None, "a", "y"], [None, 0, 1.5], [None, 1, 2.5]]
    assert list(ts.read(sheet(rows, merged="A1:A4"))) == ["a", "y"]


@pytest.mark.parametrize("others", [[0.5, 0.6], [50, 60]])
def test_a_plain_number_among_percentages_is_refused(others, sheet):
    rows = [["a", "y"], [0, 57], [1, 0.4], *([0, value] for value in others)]
    path = sheet(rows, percents=["B3", "B4", "B5"] if others[0] < 1 else ["B3"])
    assert "percentage in cell B3, but 57 in cell B2" in ts.read(path).attrs["unread"]["y"]


def test_the_answers_to_several_questions_may_mix_percentages_and_counts(sheet):
    rows = [["t", "what", "value"], [1, "steps", 5000], [1, "rest", 0.8], [2, "steps", 6000]]
    table = ts.read(sheet(rows, percents=["C3"]), "t", ts.Reading(spread=("what", "value")))
    assert_columns(table, steps=[5000, 6000], rest=[0.8, nan])


def test_a_code_or_a_title_beside_percentages_is_no_conflict(sheet):
    path = sheet([["a", "y"], [0, 999], [1, 0.4], [0, 1.5]], percents=["B3", "B4"])
    assert_columns(ts.read(path, reading=ts.Reading(missing=["999.0"])), y=[nan, 0.4, 1.5])
    path = sheet([[None, None, 0.85], ["a", "w", "y"], [0, 1, 57], [1, 2, 60]], percents=["C1"])
    assert_columns(ts.read(path), y=[57, 60])


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        ([time(5, 30), time(6, 0)], [5.5, 6]),
        ([timedelta(hours=45, minutes=30), timedelta(hours=25)], [45.5, 25]),
        ([time(0, 45), time(1, 30)], [0.75, 1.5]),
        (["45:30:00", "1:02:30"], [45.5, 62.5]),
        (["23:30", "25:30:00", "1:00:00"], [23.5, 25.5, 60]),
        ([time(0, 45, 30), time(1, 5)], [45.5, 65]),
    ],
)
def test_minutes_and_seconds_that_a_sheet_took_for_hours_are_put_right(cells, minutes):
    assert read_cells(cells, read_as={"v": "minutes:seconds"}) == pytest.approx(minutes)


def test_a_name_alone_asks_before_it_rescales():
    with refused("'05:30:00'", "--read-as pace=minutes:seconds"):
        read_cells([time(5, 30), time(6, 0)], name="pace")
    assert read_cells(["0:30:00", "1:00:00", "1:30:00"], name="at race pace") == [30, 60, 90]
    assert read_cells([time(7, 30), time(8, 0)], name="pace start time") == [450, 480]


def test_an_error_among_the_units_is_not_offered_as_missing(sheet):
    with refused("'#REF!'") as caught:
        ts.read(sheet([["who", "y"], ["Ann", 1], ["#REF!", 2]]), unit="who")
    assert "missing" not in str(caught.value)
