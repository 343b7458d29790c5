"""Each format's own kinds of cell, in files that R and LibreOffice wrote from simulated values."""

import bz2
import gzip
import lzma
import re
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import tstmle_py as ts
from tests.helpers import refused
from tests.reading.helpers import FAULTS, assert_columns, files, nan, said


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_every_kind_of_workbook_gives_the_same_cells(kind):
    table = ts.read(FAULTS / f"cells.{kind}")
    assert table["day"].tolist() == pd.date_range("2024-02-28", periods=3).tolist()
    assert table["moment"].dt.strftime("%H:%M").tolist() == ["04:30", "05:30", "20:30"]
    assert table["text"].tolist() == ["café", "two  words", "сон"]
    assert_columns(
        table,
        slept=[423, nan, 1510],
        bed=[1430, 1450, 1380],
        share=[0.57, 0.5, nan],
        done=[1, 0, 1],
        week=[1, 1, 2],
        sum=[2, 4, nan],
    )
    assert re.findall(r"'(\w+)' holds percentages", said(table)) == ["share"]
    assert list(table.attrs["unread"]) == ["failed"]
    assert "'#DIV/0!' in row 2 (line 5, cell H5)" in table.attrs["unread"]["failed"]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_far_cell_keeps_its_place(kind):
    reading = ts.Reading(
        sheet="data", missing=["#DIV/0!"], recode={"text": {"café": 1, "two words": 2}}
    )
    table = ts.read(FAULTS / f"cells.{kind}", reading=reading)
    assert_columns(table, failed=[1, nan, 3])
    assert "(line 20, cell J20)" in table.attrs["unread"]["text"]


def test_a_formula_that_was_never_calculated_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "y"], [0, 1.5], [1, "=B2*2"]):
        book.active.append(row)
    book.save(path := tmp_path / "diary.xlsx")
    why = ts.read(path).attrs["unread"]["y"]
    assert "never calculated" in why
    assert "cell B3" in why


@pytest.mark.parametrize("kind", ["xls", "ods"])
def test_a_workbook_cut_short_is_refused(kind, tmp_path):
    (path := tmp_path / f"cut.{kind}").write_bytes((FAULTS / f"cells.{kind}").read_bytes()[:4000])
    with refused("Cannot read"):
        ts.read(path)


@pytest.mark.parametrize(
    "name", ["classes.rda", "classes_ascii.rda", "classes_2.rds", "classes_native.rds"]
)
def test_rs_columns_are_read_by_their_class(name):
    table = ts.read(FAULTS / name, reading=ts.Reading(tags=["tags"]))
    assert_columns(
        table,
        sequence=[1, 2, 3, 4],
        real=[1.5, nan, -2, 1e10],
        flag=[1, nan, 0, 1],
        deferred=[10, 20, 30, 40],
        sorted=[1, 2, 3, 4],
        hours=[60, 90, nan, 1800],
        scaled=[-1.5, -0.5, 0.5, 1.5],
        bedtime=[1430, 1450, 1380, nan],
        spss=[1, nan, 3, nan],
        tea=[1, 0, 1, 0],
    )
    assert table["text"].dropna().tolist() == ["café", "сон", "é"]
    assert table["factor"].dropna().tolist() == ["b", "a", "b"]
    assert table["zoned"].tolist() == pd.date_range("2024-03-30", periods=4).tolist()
    assert table["date"].dropna().tolist() == table["zoned"].tolist()[:3]
    assert table["listed"].tolist() == pd.date_range("2024-06-01 23:30", periods=4).tolist()
    assert table["month"].dt.month.tolist() == [1, 2, 3, 4]
    assert list(table.attrs["unread"]) == ["matrix", "nested", "bytes", "unknown"]
    assert "the R class 'money'" in table.attrs["unread"]["unknown"]


def test_stata_labels_that_reverse_the_codes_win(tmp_path, frame):
    labels = {"A": {0: "yes", 1: "no"}}
    frame.assign(A=1 - frame["A"]).to_stata(path := tmp_path / "d.dta", value_labels=labels)
    options = {"lags": 0, "outcome_learner": "glm", "treatment_learner": "glm"}
    expected = ts.estimate_effect(frame, "A", "Y", **options).estimate
    for treated in ("yes", None):
        result = ts.estimate_effect(path, "A", "Y", treated=treated, **options)
        assert result.estimate == pytest.approx(expected)


def test_spss_durations_run_past_a_day(tmp_path):
    seconds = pd.DataFrame({"slept": [25_380.0, 90_600.0]})
    pyreadstat.write_sav(
        seconds, str(path := tmp_path / "d.sav"), variable_format={"slept": "TIME8"}
    )
    assert_columns(ts.read(path), slept=[423, 1510])


def zipped(path, **parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_text_is_told_by_its_content(pack, tmp_path):
    (path := tmp_path / "diary").write_bytes(packed := pack("a;y\n0;1,5\n".encode("utf-16")))
    assert_columns(ts.read(path), y=[1.5])
    path.write_bytes(packed[:-9])
    with refused("Cannot read"):
        ts.read(path)


def test_an_archive_gives_its_only_file_or_the_one_named(tmp_path):
    parts = {"export/a.csv": "a,y\n0,1\n", "__MACOSX/._a.csv": "\0"}
    assert_columns(ts.read(zipped(tmp_path / "one.zip", **parts)), y=[1])
    two = zipped(tmp_path / "two.zip", **parts, **{"export/b.csv": "a,y\n0,2\n"})
    with refused("'export/a.csv', 'export/b.csv'", "--sheet"):
        ts.read(two)
    assert_columns(ts.read(two, reading=ts.Reading(sheet="b.csv")), y=[2])


@pytest.mark.parametrize("above", ["Name,Sam / ", "# Exported, 2024 / # by the app", "Diary"])
def test_the_header_is_found_with_no_names_to_go_by(above, tmp_path):
    assert_columns(ts.read(files(tmp_path, f"{above} / a,y / 0,1 / 1,2")), y=[1, 2])


def test_a_row_of_numbers_is_not_taken_for_a_short_header(tmp_path):
    with refused("Line 2 has 3 cells, but the header has 2"):
        ts.read(files(tmp_path, "a,y / 0,1,5 / 1,2,5 / 1,3,5"))


def test_units_that_one_number_would_confuse_stay_apart(tmp_path):
    long = "1234567890123456789012"
    paths = files(tmp_path, f"who,y / 1.1,1 / 1.10,2 / {long}1,3 / {long}2,4")
    table = ts.read(paths, unit="who")
    assert table["who"].tolist() == ["1.1", "1.10", f"{long}1", f"{long}2"]
    assert said(table) == ""


def test_a_code_that_is_another_labels_synonym_is_warned_of(tmp_path, frame):
    labels = {"A": {1: "no", 2: "yes"}}
    frame.assign(A=frame["A"] + 1).to_stata(path := tmp_path / "d.dta", value_labels=labels)
    result = ts.estimate_effect(path, "A", "Y", treated=1, lags=0, outcome_learner="glm")
    assert result.settings["treated"] == "no"
    assert any("If you meant 'yes'" in str(doubt) for doubt in result.warnings)
