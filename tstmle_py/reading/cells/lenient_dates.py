"""Dates in spellings that only pandas reads, as version 0.1 read every column of dates."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.reading.numbers import MISSING
from tstmle_py.reading.table import Clock, normalise_name

_DAY_MONTH_YEAR = r"^(?:[^\W\d]+\.?,? )?(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)(.*)$"
_HAS_YEAR = r"\d{4}|\d+\W*[^\W\d]{3,}\W*\d\d|[^\W\d]{3,}\W*\d+\W+\d\d"
"""Without a year, "Monday" or "10:30" would be completed from today's date."""
_OFFSET = r"(?<=\d)\s*(?:Z|UTC|[+-]\d\d:?\d\d)$"


def read_dates_leniently(name: Hashable, raw: pd.Series, day_first: bool | None) -> Clock | None:
    """None if some cell is no date, or if day and month cannot be told apart."""
    cells = ["" if normalise_name(cell) in MISSING or cell is None else str(cell) for cell in raw]
    text = pd.Series([" ".join(cell.split()) for cell in cells], dtype=object)
    iso = _year_first(text, day_first)
    if iso is None:
        return None
    iso = iso.where(iso.str.contains(_HAS_YEAR), "")
    instants = _seconds(iso)
    if (np.isnan(instants) & (text != "").to_numpy(dtype=bool)).any():
        return None
    wall = iso.where(~iso.str.contains(":"), iso.str.replace(_OFFSET, "", regex=True))
    return Clock(name, instants, True, instants if wall.equals(iso) else _seconds(wall))


def _seconds(cells: pd.Series) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about unknown zones, and each cell being parsed alone
        dates = pd.to_datetime(cells, format="mixed", errors="coerce", utc=True)
    since = dates - pd.Timestamp(0, unit="s", tz="UTC")
    return np.array(since.dt.total_seconds(), dtype=float)


def _year_first(text: pd.Series, day_first: bool | None) -> pd.Series | None:
    """Rewrite 31/01/2024 and 01/31/2024 as 2024-01-31, with one order for the whole column."""
    parts = text.str.extract(_DAY_MONTH_YEAR).dropna()
    if parts.empty:
        return text
    first, second, year = (parts[at].astype(int) for at in (0, 2, 3))
    if day_first is None:
        if (first > 12).any() == (second > 12).any() and (first != second).any():
            return None
        day_first = bool((first > 12).any())
    day, month = (first, second) if day_first else (second, first)
    year = year.where(year > 99, year + np.where(year < 69, 2000, 1900))
    year, month_text, day = (part.astype(str).str.zfill(2) for part in (year, month, day))
    rewritten = year + "-" + month_text + "-" + day + parts[4].astype(str)
    return rewritten.where(month <= 12, "").astype(object).reindex(text.index).fillna(text)
