"""Every reader keeps the limits. They are lowered here; the benchmark passes the real ones."""

import bz2
import gzip
import lzma

import pandas as pd
import polars as pl
import pytest

import tstmle_py as ts
from tests.helpers import refused
from tests.reading.helpers import FAULTS
from tests.reading.test_files import CLEAN, TEXT, WRITERS
from tstmle_py.reading import limits
from tstmle_py.reading.formats.workbooks import xlsx

PACKED = {"csv": bytes, "csv.xz": lzma.compress, "csv.bz2": bz2.compress}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for suffix, write in WRITERS.items():
        write(folder / f"diary.{suffix}")
    for suffix, pack in PACKED.items():
        (folder / f"diary.{suffix}").write_bytes(pack(TEXT.encode()))
    return {path.name.removeprefix("diary."): path for path in folder.iterdir()}


@pytest.mark.parametrize("kind", sorted({*WRITERS, *PACKED} - {"xlsx"}))
@pytest.mark.parametrize(("limit", "size"), [("ROWS", 120), ("COLUMNS", 4), ("CELLS", 480)])
def test_a_table_is_read_at_a_limit_and_refused_above_it(kind, limit, size, saved, monkeypatch):
    monkeypatch.setattr(limits, f"MAX_{limit}", size)
    assert ts.read(saved[kind]).shape == (120, 4)
    monkeypatch.setattr(limits, f"MAX_{limit}", size - 1)
    with refused(f"limit of {size - 1}"):
        ts.read(saved[kind])


def test_frames_keep_the_limit_on_rows(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 119)
    for data in (CLEAN, pl.from_pandas(CLEAN)):
        with refused("more rows than the limit"):
            ts.read(data)


@pytest.mark.parametrize(
    ("name", "packing"),
    [
        *(("csv", ""), ("csv.gz", "gzip"), ("csv.xz", "xz"), ("csv.bz2", "bzip2"), ("rds", "gzip")),
        *(("parquet", "Parquet"), ("xlsx", "workbook"), ("cells.xls", "workbook")),
        ("cells.ods", "OpenDocument"),
    ],
)
def test_unpacked_bytes_are_limited(name, packing, saved, monkeypatch):
    monkeypatch.setitem(limits.MAX_BYTES, packing, 1000)
    with refused("above the limit", packing):
        ts.read(saved.get(name, FAULTS / name))


def test_a_large_sheet_is_refused_as_it_goes_by(saved, monkeypatch):
    monkeypatch.setattr(xlsx, "_CHUNK_BYTES", 2000)
    assert len(ts.read(saved["xlsx"])) == 120
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 29)
    for path in (saved["xlsx"], FAULTS / "cells.ods"):
        with refused("more cells than the limit of 29"):
            ts.read(path)


@pytest.mark.parametrize(
    ("line", "words"),
    [(b"," * 60_000, "60,001 columns"), (b"1" * 2**23, "limit of 4 MiB")],
    ids=["wide", "long"],
)
def test_one_huge_line_is_refused(line, words, tmp_path):
    (path := tmp_path / "d.gz").write_bytes(gzip.compress(TEXT.encode() * 20 + line, 1))
    with refused(words):
        ts.read(path)


@pytest.mark.parametrize(
    ("reading", "words"),
    [
        ({"tags": ["word"]}, "more different tags than the limit of 2,000"),
        ({"spread": ("word", "y")}, "more different questions than the limit of 2,000"),
        ({"every": 1e-4}, "more rows than the limit of 10,000,000"),
    ],
)
@pytest.mark.parametrize("rows", [2001, 20_001])
def test_reshaping_is_refused_before_it_makes_too_much(reading, words, rows):
    table = pd.DataFrame({"t": range(rows), "word": [f"w{k}" for k in range(rows)], "y": 1})
    with refused(words):
        ts.read(table, "t", ts.Reading(**reading))
