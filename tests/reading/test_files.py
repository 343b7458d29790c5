"""Every way of saving the same table gives the clean table's result."""

import gzip
import io

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import rdata

import tstmle_py as ts
from tests.helpers import assert_same, diary, quick, refused

CLEAN = diary().drop(columns="p").assign(Y=lambda f: (f["Y"] * 1000 + 0.25).round(2))
CLEAN.loc[[7, 30], "W"] = np.nan
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")


def text(**options):
    return CLEAN.to_csv(index=False, lineterminator="\n", **options)


def grouped(separator, mark, delimiter):
    marks = str.maketrans({",": separator, ".": mark})
    shown = CLEAN.assign(Y=CLEAN["Y"].map(lambda v: f"{v:,.2f}".translate(marks)))
    return shown.to_csv(index=False, sep=delimiter, decimal=mark)


FORMS = {
    "plain": TEXT.encode(),
    "UTF-8 mark": TEXT.encode("utf-8-sig"),
    "UTF-16": text(sep="\t").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "UTF-16 big-endian": TEXT.encode("utf-16-be"),
    "legacy page": CLEAN.assign(note="café").to_csv(index=False).encode("cp1252"),
    "tabs": text(sep="\t").encode(),
    "semicolons": text(sep=";").encode(),
    "decimal commas": text(sep=";", decimal=",").encode(),
    "quoted decimal commas": text(decimal=",").encode(),
    "thousands with commas": grouped(",", ".", ",").encode(),
    "thousands with points": grouped(".", ",", ";").encode(),
    "thousands with narrow spaces": grouped("\u202f", ",", ";").encode(),
    "thousands with apostrophes": grouped("'", ".", ";").encode(),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "no last line end": TEXT.rstrip().encode(),
    "title": f"My diary, 2024\n\n{TEXT}".encode(),
    "padded title": f"My diary,,,\n,,,\n{TEXT}".encode(),
    "separator hint": f"sep=;\n{text(sep=';')}".encode(),
    "empty rows": (TEXT.replace("\n", "\n\n", 9) + ",,,\n\n").encode(),
    "trailing separators": TEXT.replace("\n", ",\n").encode(),
    "stray spaces": TEXT.replace(",", " , ").encode(),
    "letter case": TEXT.lower().encode(),
    "all quoted": text(quoting=1).encode(),
    "notes over two lines": CLEAN.assign(note='a, "b"\nc').to_csv(index=False).encode(),
    "an index column": CLEAN.to_csv().encode(),
} | {
    f"missing as {word}": text(na_rep=word).encode()
    for word in ("NA", "n/a", "NaN", "#N/A", "null", "None", ".", "-", "?", "missing")
}


@pytest.fixture(scope="module")
def expected():
    return quick(CLEAN)


@pytest.mark.parametrize("form", FORMS)
def test_text_file_reads_as_the_clean_table(form, tmp_path, expected):
    (path := tmp_path / "diary.csv").write_bytes(FORMS[form])
    assert_same(quick(path), expected)


def workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["notes"]}).to_excel(book, sheet_name="Notes", index=False)
        CLEAN.to_excel(book, sheet_name="Data", index=False, startrow=2)
        book.sheets["Data"]["A1"] = "My diary"


WRITERS = {
    "xlsx": workbook,
    "parquet": CLEAN.to_parquet,
    "dta": lambda path: CLEAN.to_stata(path, write_index=False),
    "sav": lambda path: pyreadstat.write_sav(CLEAN, str(path)),
    "rds": lambda path: rdata.write_rds(path, CLEAN),
    "rda": lambda path: rdata.write_rda(path, {"diary": CLEAN}),
    "csv.gz": lambda path: path.write_bytes(gzip.compress(TEXT.encode())),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_formats_read_as_the_clean_table(suffix, tmp_path, expected):
    WRITERS[suffix](path := tmp_path / f"diary.{suffix}")
    assert_same(quick(path), expected)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_cut_short_is_refused(suffix, tmp_path):
    WRITERS[suffix](path := tmp_path / f"diary.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with refused("Cannot read"):
        quick(path)


def test_standard_input_and_polars_read_as_the_clean_table(monkeypatch, expected):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS["UTF-16"])))
    for data in ("-", pl.from_pandas(CLEAN), pl.from_pandas(CLEAN).lazy()):
        assert_same(quick(data), expected)


@pytest.mark.parametrize("estimator", [ts.estimate_sequence, ts.learn_rule])
def test_every_estimator_reads_files(estimator, tmp_path):
    (path := tmp_path / "diary.csv").write_bytes(FORMS["thousands with points"])
    assert_same(quick(path, estimator), quick(CLEAN, estimator))


@pytest.mark.parametrize(
    ("name", "page"), [("сон", "cp1251"), ("睡眠", "cp932"), ("żal", "cp1250")]
)
def test_the_code_page_is_found_from_the_column_names(name, page, tmp_path, expected):
    (path := tmp_path / "diary.csv").write_bytes(TEXT.replace("Y", name).encode(page))
    assert_same(quick(path, outcome=name), expected)


def test_a_mark_that_reads_two_ways_is_asked_about(tmp_path):
    whole = CLEAN[["A"]].assign(Y=(CLEAN["Y"].abs() + 1000).round().astype(int))
    shown = whole.assign(Y=whole["Y"].map("{:,}".format))
    shown.to_csv(path := tmp_path / "diary.csv", sep=";", index=False)
    alone = {"covariates": (), "pre_treatment": ()}
    with refused("Column 'Y'", "--decimal"):
        quick(path, **alone)
    assert_same(quick(path, reading=ts.Reading(decimal="."), **alone), quick(whole, **alone))


def test_two_sheets_that_fit_are_asked_about(tmp_path, expected):
    with pd.ExcelWriter(path := tmp_path / "diary.xlsx") as book:
        CLEAN.head(60).to_excel(book, sheet_name="May")
        CLEAN.to_excel(book, sheet_name="All")
    with refused("'May', 'All'", "--sheet"):
        quick(path)
    assert_same(quick(path, reading=ts.Reading(sheet="all")), expected)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "The file is empty"),
        (b'\n"\n', "has no header"),
        (b"\n" * 100 + TEXT.encode(), "has no header"),
        (b"A,Y,W,X\n", "a header but no rows"),
        (TEXT.encode() + b"1,2,3,4,5\n", "Line 122 has 5 cells"),
        (TEXT.encode() + b"Total\n", "Line 122 has 1 cells"),
        (TEXT.replace("\n1", '\n"1', 1).encode(), "never closed"),
        (TEXT.replace("X", "W").encode(), "2 columns are named 'W'"),
        (bytes(range(256)), "not text"),
        (b"\xd0\xcf\x11\xe0", "as an Excel workbook: it is cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_its_cause(content, words, tmp_path):
    (path := tmp_path / "diary.csv").write_bytes(content)
    with refused(words):
        quick(path)


def test_an_absent_file_is_named(tmp_path):
    with refused("Cannot read", "nowhere.csv"):
        quick(tmp_path / "nowhere.csv")
