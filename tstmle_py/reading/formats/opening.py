"""Tell what kind of data this is, and hand it to its reader."""

import os
import re
import zipfile
from collections.abc import Callable
from typing import Any

import pandas as pd

from tstmle_py.errors import InputError
from tstmle_py.reading.formats.choosing import Request
from tstmle_py.reading.formats.delimited import read_delimited
from tstmle_py.reading.formats.frames import from_pandas, from_polars, read_parquet
from tstmle_py.reading.formats.labelled import read_spss, read_stata
from tstmle_py.reading.formats.r_tables import read_r
from tstmle_py.reading.formats.source import Source, open_source
from tstmle_py.reading.formats.workbooks.ods import read_ods
from tstmle_py.reading.formats.workbooks.xls import read_xls
from tstmle_py.reading.formats.workbooks.xlsx import read_xlsx
from tstmle_py.reading.table import Table


def open_table(data: Any, request: Request) -> Table:
    """One frame or file, cell for cell as it is."""
    if isinstance(data, str | os.PathLike):
        return _read_file(os.fsdecode(data), request)
    if isinstance(data, pd.DataFrame):
        return from_pandas(data, request)
    if type(data).__module__.partition(".")[0] == "polars" and hasattr(data, "head"):
        return from_polars(data, request)
    raise InputError(
        f"data must be a DataFrame, a file's path or a list of them, not {type(data).__name__}."
    )


def _read_file(path: str, request: Request) -> Table:
    kind = ""
    try:
        with open_source(path, request.reading.sheet, request.lenient) as source:
            kind, reader = _format_of(source)
            return reader(source, request)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except ImportError as error:
        extra = "'.[files]'" if kind in ("Parquet", "SPSS") else "."
        raise InputError(
            f"Reading {kind} needs the package {error.name}. "
            f"In the checkout, run: pip install {extra}"
        ) from None
    except MemoryError:
        raise InputError(
            f"{path!r} does not fit in memory. Keep only the columns needed."
        ) from None
    except BaseException as error:  # each library has its own errors, and Rust's are no Exception
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        reason = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise InputError(f"Cannot read {path!r}{kind and f' as {kind}'}: {reason}.") from error


def _format_of(source: Source) -> tuple[str, Callable[[Source, Request], Table]]:
    head, suffix = source.head(), source.suffix
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "an Excel workbook", read_xls
    if head.startswith(b"PK\x03\x04"):
        return "a workbook", _read_zipped_workbook
    if head.startswith(b"PAR1\x15") or suffix == ".parquet":
        return "Parquet", read_parquet
    if head.startswith((b"$FL2", b"$FL3")):
        return "SPSS", read_spss
    if re.match(rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00", head) or suffix == ".dta":
        return "Stata", read_stata
    if re.match(rb"RD[XAB][23]\r?\n|X\n\0\0\0", head) or suffix in (".rda", ".rds", ".rdata"):
        return "R data", read_r
    return "delimited text", read_delimited


def _read_zipped_workbook(source: Source, request: Request) -> Table:
    with zipfile.ZipFile(source.seekable()) as archive:
        return (read_ods if "content.xml" in archive.namelist() else read_xlsx)(archive, request)
