"""Files that were once misread or refused. All of them are simulated."""

import io
import json
import re
import shutil
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

import tstmle_py as ts
from tests.helpers import GLMS, assert_same, doubts, refused
from tests.reading.helpers import FAULTS, offered
from tstmle_py.cli.app import main


def estimate(data, roles="ay", **options):
    data = FAULTS / data if isinstance(data, str) else data
    return ts.estimate_effect(data, *roles, **GLMS | options)


@pytest.fixture
def tstmle(command):
    def run(name, options="", roles="ay"):
        shutil.copy(FAULTS / name, name)
        learners = "--outcome-learner glm --treatment-learner glm"
        line = f"estimate {name} --treatment {roles[0]} --outcome {roles[1]} {learners} {options}"
        return command(main, f"{line} --json")

    return run


def test_a_newest_first_file_or_index_is_analysed_forwards():
    raw = pd.read_csv(FAULTS / "newest_first.csv", parse_dates=["date"])
    forwards = estimate(raw[["a", "y"]][::-1])
    assert forwards.estimate == pytest.approx(0.02, abs=0.1)
    assert estimate(raw[["a", "y"]]).estimate > 0.4
    for data in ("newest_first.csv", raw.set_index("date")):
        assert_same(result := estimate(data), forwards)
        assert "newest first" in result.summary()


def test_durations_adjust_as_their_minutes_do():
    result = estimate("durations.csv", pre_treatment=["slept"])
    assert_same(result, estimate("durations.csv", pre_treatment=["slept_min"]))
    assert result.estimate == pytest.approx(0.18, abs=0.05)


@pytest.mark.parametrize(
    ("name", "time", "reading", "first", "rows"),
    [
        ("yy_mm_dd.csv", "date", {}, "2024-01-01", 300),
        ("time_first.csv", "t", {"day_first": True}, "2024-01-01 08:00", 120),
        ("no_year.csv", "day", {}, "2001-12-10 07:30", 40),
        ("zone_name.csv", "time", {}, "2024-01-01 21:05", 60),
        ("london.rds", "day", {}, "2024-02-01", 120),
        ("lt.rds", "day", {}, "2024-02-01", 120),
    ],
)
def test_dates_run_day_by_day(name, time, reading, first, rows):
    table = ts.read(FAULTS / name, time, ts.Reading(**reading))
    assert table[time].tolist() == pd.date_range(first, periods=rows).tolist()


def test_a_zones_change_of_clocks_leaves_no_gap():
    table = ts.read(FAULTS / "london.rds")
    days = table["day"].dt.tz_localize("Europe/London")
    offsets = days.dt.strftime("%Y-%m-%d %H:%M:%S%z").str[:-2]
    zoned = pl.from_pandas(table.assign(day=days))
    for data in ("london.rds", "lt.rds", zoned, table.assign(day=offsets)):
        result = estimate(data, "AY", time="day", calendar_lags=True)
        assert_same(result, estimate(table[["A", "Y"]], "AY"))
        assert "DataWarning" not in doubts(result)


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("rev.sav", {"treated": "yes"}, -2.07),
        ("lab01.sav", {"treated": "drug"}, 2.07),
        ("likert.sav", {}, 1.91),
        ("refused.rds", {}, 2.05),
        ("refused.sav", {}, 2.05),
        ("period3.rds", {}, 2.07 * 60),
        ("conf_int64.rds", {"pre_treatment": ["W"]}, -0.09),
        ("merged.xlsx", {"covariates": ["W"]}, 1.83),
        ("duration_gap.xlsx", {}, 1.83 * 60),
        ("scaled.rds", {"covariates": ["Z"]}, 2.07),
        ("ws_fun.RData", {}, 1.46),
        ("stray2.xlsx", {}, 1.83),
    ],
)
def test_a_labelled_file_or_workbook_gives_its_value(name, options, right):
    assert estimate(name, "AY", **options).estimate == pytest.approx(right, rel=0.02, abs=0.02)


def test_unused_objects_and_sheets_do_not_block_a_file():
    assert ts.read(FAULTS / "list_of_cases.rda").shape == (40, 2)
    assert ts.read(FAULTS / "stray2.xlsx").shape == (120, 3)


def test_merged_cells_take_the_value_that_they_show():
    shown = ts.read(FAULTS / "merged.xlsx")["W"].to_numpy().reshape(-1, 4)
    assert (shown == shown[:, :1]).all()


def test_error_cells_are_named_and_the_advice_works(tstmle):
    status, _, errors = tstmle("errors.xlsx", roles="AY")
    assert status == 0
    assert "'#DIV/0!' in row 2 (line 3, cell B3)" in " ".join(errors.split())
    options = ""
    for _ in range(5):
        options += f" {offered(errors)}"
        status, output, errors = tstmle("errors.xlsx", options, "AY")
        if "count as missing" not in errors:
            break
    assert "count as missing" not in errors
    assert "'#DIV/0!' were read as missing" in " ".join(json.loads(output)["remarks"])


def test_a_code_for_no_reading_is_warned_of_and_the_advice_works(tstmle):
    errors = tstmle("sentinel.csv", "--pre-treatment x")[2]
    assert "'y' is 999 in 12 row(s)" in errors
    _, output, errors = tstmle("sentinel.csv", f"--pre-treatment x {offered(errors)}")
    clean = pd.read_csv(FAULTS / "sentinel.csv").replace(999, np.nan)
    expected = estimate(clean, pre_treatment=["x"]).estimate
    assert json.loads(output)["estimate"] == pytest.approx(expected)
    low, high = ts.estimate_effect(clean, "a", "y", pre_treatment=["x"]).conf_int()
    assert low < 2 < high
    assert "999" not in errors


def test_ticks_beside_blanks_are_asked_about_and_the_advice_works(tstmle):
    status, _, errors = tstmle("ticks.csv", "--treated x")
    assert (status, offered(errors)) == (2, "--blank a=0")
    assert "count as missing" in errors
    ticked = pd.read_csv(FAULTS / "ticks.csv").assign(a=lambda table: table["a"].notna())
    output = tstmle("ticks.csv", "--treated x --blank a=0")[1]
    assert json.loads(output)["estimate"] == pytest.approx(estimate(ticked).estimate)


def test_a_time_is_shown_to_the_digits_that_it_had():
    result = estimate("notes.csv", time="time", unit="who")
    assert re.findall(r"07:00:00\.\d+", result.summary()) == ["07:00:00.244"] * 2


def test_a_corrupt_file_is_refused():
    with refused("Cannot read", "corrupt.csv.gz"):
        estimate("corrupt.csv.gz", "AY")


def test_a_name_may_start_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with refused("Cannot read '~$diary.csv'"):
        ts.read("~$diary.csv")
    shutil.copy(FAULTS / "percent.csv", "~$diary.csv")
    assert len(ts.read("~$diary.csv")) == 60


def test_a_polars_struct_matters_only_if_it_is_used():
    table = pl.read_csv(FAULTS / "sentinel.csv")
    nested = table.with_columns(both=pl.struct("a", "x"))
    assert_same(estimate(nested), estimate(table))
    with refused("'both' has the type Struct"):
        estimate(nested, covariates=["both"])


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (ts.estimate_effect, {}),
        (ts.estimate_effect, {"periods": ts.Periods(length=1)}),
        (ts.estimate_sequence, {"regime": [1], "reference": [0]}),
    ],
)
def test_an_effect_on_percentages_is_in_percentage_points(estimator, options):
    result = estimator(FAULTS / "percent.csv", "a", "y", **GLMS, **options)
    assert result.estimate == pytest.approx(0.168, abs=0.01)
    assert f"{100 * result.estimate:.1f} percentage points" in result.finding


def test_a_short_units_note_counts_only_its_own_rows():
    units = estimate("notes.csv", time="time", unit="who", by_unit=True).units
    assert "(rows: 14 analysed, 1 context only)" in units.loc["q", "note"]


@pytest.mark.parametrize("label", ["\u7761\u7720", "\U0001d49c\u210a"])
def test_a_plot_draws_a_label_in_a_font_that_has_it(label, frame):
    fonts = [font for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name]
    if not any(font_manager.get_font(font.fname).get_char_index(ord(label[0])) for font in fonts):
        pytest.skip("no installed font has these characters")
    named = frame.assign(A=frame["A"].map({0: "0", 1: label})).rename(columns={"Y": label})
    figure = Figure()
    ts.plots.series(estimate(named, ("A", label), treated=label), ax=figure.subplots())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(io.BytesIO())
    assert figure.axes[0].get_ylabel() == label
    assert [str(w.message) for w in caught if "Glyph" in str(w.message)] == []
