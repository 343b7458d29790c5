"""Put rows in time order, and find the gaps."""

import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError, check_between
from tstmle_py.reading.numbers import MISSING
from tstmle_py.reading.table import Table, fold
from tstmle_py.reading.values import as_numeric, read_column

_DAY = 86_400.0
_DAY_MONTH_YEAR = r"^(?:[^\W\d]+\.?,? )?(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d)(.*)$"
_WHOLE_DATE = (
    r"^(?:[a-z]+\.?,? )?(?:\d{4}([./-])\d\d?\1\d\d?|\d\d?([./-])\d\d?\2\d\d(?:\d\d)?"
    r"|\d\d?[ -][a-z]{3,9}[ -]\d{4}|[a-z]{3,9} \d\d?,? \d{4})(?![\d.])"
)
_OFFSET = r"(?<=\d)\s*(?:Z|UTC|[+-]\d\d:?\d\d)$"


@dataclass(frozen=True)
class Clock:
    """Each row's time. Dates are seconds since 1970."""

    name: Hashable
    values: Floats
    dated: bool
    local: Floats
    """The time on the wall, in which a day stays a day when the clocks change."""

    def take(self, rows: Any) -> "Clock":
        return Clock(self.name, self.values[rows], self.dated, self.local[rows])

    def shown(self) -> Any:
        return pd.to_datetime(self.local, unit="s") if self.dated else self.values

    def label(self, row: int) -> str:
        if not self.dated:
            return f"{self.values[row]:.15g}"
        return str(pd.Timestamp(self.local[row], unit="s")).removesuffix(" 00:00:00")


def read_clock(table: Table, name: Hashable, day_first: bool | None) -> Clock:
    """Read a column of numbers or dates. Missing times are NaN."""
    name, raw = table.find(name), table.column(name)
    if isinstance(raw.dtype, pd.PeriodDtype):
        raw = raw.dt.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(raw):
        return Clock(name, _seconds(raw), True, _seconds(raw.dt.tz_localize(None)))
    if not pd.api.types.is_numeric_dtype(raw) and not pd.api.types.is_timedelta64_dtype(raw):
        text = raw.astype(object).map(lambda v: "" if v is None else " ".join(str(v).split()))
        text = text.where(~text.map(fold).isin(MISSING), "").astype(object)
        present = text[text != ""]
        if len(present) and present.str.contains(r"\d[-/:]|[^\W\de]|\..*\.").mean() > 0.5:
            return _read_dates(table, name, text.reset_index(drop=True), day_first)
    values = as_numeric(table, read_column(table, name), "time").values
    if len(values) and np.all((values >= 19_000_101) & (values <= 21_001_231) & (values % 1 == 0)):
        dates = pd.to_datetime(
            pd.Series(values.astype(int).astype(str)), format="%Y%m%d", errors="coerce"
        )
        if dates.notna().all():
            return Clock(name, _seconds(dates), True, _seconds(dates))
    return Clock(name, values, False, values)


def holds_dates(table: Table, name: Hashable) -> bool:
    """Whether a column holds dates with a day, a month and a year."""
    raw = table.column(name)
    if pd.api.types.is_datetime64_any_dtype(raw):
        return True
    if pd.api.types.is_numeric_dtype(raw) or isinstance(raw.dtype, pd.CategoricalDtype):
        return False
    texts = [text for cell in raw.dropna().head(200) if (text := fold(cell)) not in MISSING]
    return sum(bool(re.search(_WHOLE_DATE, text)) for text in texts) > len(texts) / 2


def _seconds(dates: pd.Series) -> Floats:
    since = pd.to_datetime(dates, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
    return np.array(since.dt.total_seconds(), dtype=float)


def _read_dates(table: Table, name: Hashable, text: pd.Series, day_first: bool | None) -> Clock:
    iso = _year_first(name, text, day_first)
    # Without a year, "Monday" or "10:30" would be completed from today's date.
    iso = iso.where(
        iso.str.contains(r"\d{4}|\d+\W*[^\W\d]{3,}\W*\d\d|[^\W\d]{3,}\W*\d+\W+\d\d"), ""
    )

    def parse(cells: pd.Series) -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds = _seconds(pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True))
            rest = np.isnan(seconds) & (cells != "").to_numpy(dtype=bool)
            others = pd.to_datetime(cells[rest], format="mixed", errors="coerce", utc=True)
            seconds[rest] = _seconds(others)
        return seconds

    values = parse(iso)
    unread = np.isnan(values) & (text != "").to_numpy(dtype=bool)
    if unread.any():
        row = int(unread.argmax())
        raise InputError(
            f"Column {name!r} is the time, but {text[row]!r} in {table.place(row)} is neither a "
            "number nor a date. Write dates as 2024-01-31."
        )
    wall = iso.where(~iso.str.contains(":"), iso.str.replace(_OFFSET, "", regex=True))
    return Clock(name, values, True, values if wall.equals(iso) else parse(wall))


def _year_first(name: Hashable, text: pd.Series, day_first: bool | None) -> pd.Series:
    """Rewrite 31/01/2024 and 01/31/2024 as 2024-01-31, with one order for the whole column."""
    parts = text.str.extract(_DAY_MONTH_YEAR, flags=re.UNICODE).dropna()
    if parts.empty:
        return text
    first, second, year = (parts[i].astype(int) for i in (0, 2, 3))
    if day_first is None:
        if (first > 12).any() == (second > 12).any() and (first != second).any():
            example = text[(first != second).idxmax()]
            raise InputError(
                f"In column {name!r}, day and month cannot be told apart in dates such as "
                f"{example!r}. Say which comes first with reading=ts.Reading(day_first=...) "
                "(--day-first or --month-first)."
            )
        day_first = bool((first > 12).any())
    day, month = (first, second) if day_first else (second, first)
    year = year.where(year > 99, year + np.where(year < 69, 2000, 1900))
    padded = [part.astype(str).str.zfill(2) for part in (year, month, day)]
    rewritten = padded[0] + "-" + padded[1] + "-" + padded[2] + parts[4].astype(str)
    rewritten = rewritten.where(month <= 12, "")
    return rewritten.astype(object).reindex(text.index).fillna(text)


def time_order(table: Table, clock: Clock, units: Ints, rows: Ints) -> Ints:
    """Sort ``rows`` by unit and time, refusing a missing time."""
    missing = rows[np.isnan(clock.values[rows])]
    if len(missing):
        raise InputError(
            f"Column {clock.name!r} is the time, but is empty in {table.place(missing[0])}. "
            "Fill it in, or remove the row."
        )
    return rows[np.lexsort((clock.values[rows], units[rows]))]


def steps_between(clock: Clock, units: Ints, step: bool | str | float) -> Ints:
    """How many time steps each row comes after the one before it (1 at a unit's start).

    ``step`` is a length, or a bool to take the usual one from the data.
    """
    same = np.diff(units) == 0
    if not same.any():
        return np.ones(len(units), dtype=int)
    elapsed = np.diff(clock.values)
    if isinstance(step, bool):
        length = float(np.quantile(elapsed[same], 0.25, method="lower"))
        if clock.dated and length > 0.75 * _DAY:  # a diary is not filled in at a fixed hour
            length = round(length / _DAY) * _DAY
    else:
        length = _step_length(step, clock.dated)
    if clock.dated and length % _DAY == 0:
        elapsed = np.diff(np.floor(clock.local / _DAY)) * _DAY
        if isinstance(step, bool) and 28 <= length / _DAY <= 31:
            length = 365.25 / 12 * _DAY
    steps = np.where(same, np.rint(np.minimum(elapsed / length, 1e9)), 1).astype(int)
    return np.concatenate([[1], steps])


def _step_length(step: str | float, dated: bool) -> float:
    if dated:
        try:
            if not isinstance(step, str) or step.replace(".", "").isdigit():
                raise ValueError
            step = pd.Timedelta(step).total_seconds()
        except ValueError:
            raise InputError(
                f"With dates, calendar_lags must be True or a length such as '1D', not {step!r}."
            ) from None
    return check_between("calendar_lags", step, low=0)
