"""Turn a frame, a path or standard input into a table."""

import gzip
import io
import os
import sys
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError, listed
from tstmle_py.reading.delimited import HEAD_ROWS, find_header, read_delimited
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Table, fold

MAX_FILE_BYTES = 2**30


def load_table(data: Any, names: Iterable[Hashable] = (), reading: Reading | None = None) -> Table:
    """Read ``data`` without changing it. ``names`` help to find a file's header and sheet."""
    reading = reading or Reading()
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike):
        return _read_file(Path(data), {fold(name) for name in names}, reading)
    if type(data).__module__.partition(".")[0] == "polars":
        frame = data.collect() if hasattr(data, "collect") else data
        data = pd.DataFrame({column.name: column.to_numpy() for column in frame.get_columns()})
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a DataFrame or a file's path, not {type(data).__name__}.")
    levels = [name for name in names if name in data.index.names and name not in data.columns]
    for name in levels:
        data = data.copy(deep=False)
        data[name] = data.index.get_level_values(name)
    return Table(data, reading.decimal)


def _read_file(path: Path, wanted: Collection[str], reading: Reading) -> Table:
    piped = str(path) == "-"
    try:
        opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
        if piped:
            raw = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with opener(path.expanduser(), "rb") as file:
                raw = b"".join(file.read(2**24) for _ in range(MAX_FILE_BYTES // 2**24 + 1))
    except (OSError, EOFError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {str(path)!r}: {reason}.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(
            f"{str(path)!r} is above the limit of 1 GiB. Keep only the columns needed."
        )
    kind, reader = _format_of(raw, path)
    try:
        return reader(raw, wanted, reading)
    except InputError:
        raise
    except ImportError:
        raise InputError(
            f"Reading {kind} needs the 'files' extra. In the checkout, run: pip install '.[files]'"
        ) from None
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"Cannot read {str(path)!r} as {kind}: {error}") from error


def _format_of(raw: bytes, path: Path) -> tuple[str, Callable[..., Table]]:
    suffix = path.suffix.lower()
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{str(path)!r} is an old or locked Excel file. Save it as .xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        return "an Excel workbook", _read_workbook
    if (raw.startswith(b"PAR1") and raw.endswith(b"PAR1")) or suffix == ".parquet":
        return "Parquet", _read_parquet
    if raw.startswith((b"$FL2", b"$FL3")):
        return "SPSS", _read_spss
    if raw.startswith(b"<stata_dta>") or suffix == ".dta":
        return "Stata", _read_stata
    if suffix in (".rda", ".rds", ".rdata") or raw.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"BZh9")):
        return "R data", _read_r
    return "delimited text", read_delimited


def _choose(tables: Mapping[str, Table], wanted: Collection[str], sheet: str | None) -> Table:
    """The sheet or object that was named, or the only one that has the wanted columns."""
    if not tables:
        raise InputError("The file holds no table.")
    if sheet is not None:
        names = [name for name in tables if fold(name) == fold(sheet)]
    else:
        hits = {n: sum(fold(c) in wanted for c in t.frame.columns) for n, t in tables.items()}
        names = [name for name in tables if hits[name] == max(hits.values())]
    if len(names) != 1:
        raise InputError(
            f"The file holds the tables {listed(tables)}. "
            "Name one with reading=ts.Reading(sheet=...) (--sheet)."
        )
    return tables[names[0]]


def _read_workbook(raw: bytes, wanted: Collection[str], reading: Reading) -> Table:
    sheets = pd.read_excel(
        io.BytesIO(raw),
        sheet_name=None,
        header=None,
        dtype=object,
        keep_default_na=False,
        engine="openpyxl",
    )
    tables = {}
    for name, cells in sheets.items():
        if cells.empty:
            continue
        at = find_header(cells.head(HEAD_ROWS).to_numpy().tolist(), wanted)[0]
        body = cells.iloc[at + 1 :]
        body = body[body.map(lambda cell: not pd.isna(cell) and bool(fold(cell))).any(axis=1)]
        frame = body.reset_index(drop=True).infer_objects()
        frame.columns = [str(cell).strip() for cell in cells.iloc[at]]
        tables[name] = Table(frame, reading.decimal, lines=np.asarray(body.index) + 1)
    return _choose(tables, wanted, reading.sheet)


def _read_parquet(raw: bytes, wanted: Collection[str], reading: Reading) -> Table:
    frame = pd.read_parquet(io.BytesIO(raw))
    return Table(frame.reset_index() if any(frame.index.names) else frame, reading.decimal)


def _read_stata(raw: bytes, wanted: Collection[str], reading: Reading) -> Table:
    codes, labels = (pd.read_stata(io.BytesIO(raw), convert_categoricals=c) for c in (False, True))
    return Table(_with_labels(codes, labels), reading.decimal)


def _read_spss(raw: bytes, wanted: Collection[str], reading: Reading) -> Table:
    import tempfile

    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.sav")
        path.write_bytes(raw)
        codes, labels = (pyreadstat.read_sav(path, apply_value_formats=c)[0] for c in (False, True))
    return Table(_with_labels(codes, labels), reading.decimal)


def _with_labels(codes: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """Use value labels, except for 0/1 codes and for scales with only some values labelled."""
    for name in codes.columns:
        all_labelled = all(isinstance(value, str) for value in labels[name].dropna().unique())
        if all_labelled and not set(codes[name].dropna().unique()) <= {0, 1}:
            codes[name] = labels[name]
    return codes


def _read_r(raw: bytes, wanted: Collection[str], reading: Reading) -> Table:
    import rdata

    def dates(unit: str) -> Callable[[Any, Any], Any]:
        return lambda values, _: pd.to_datetime(np.ma.filled(values * 1.0, np.nan), unit=unit)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": dates("D"), "POSIXct": dates("s")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the extension, and R classes such as tibble
        content = rdata.conversion.convert(rdata.parser.parse_data(raw), classes)
    objects = content if isinstance(content, dict) else {"data": content}
    tables = {
        str(name): Table(frame.rename(columns=str), reading.decimal)
        for name, frame in objects.items()
        if isinstance(frame, pd.DataFrame)
    }
    return _choose(tables, wanted, reading.sheet)
