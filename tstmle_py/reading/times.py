"""Put rows in time order, and find the gaps."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import DataWarning, InputError, check_between
from tstmle_py.reading.cells.date_columns import day_in, from_datetimes, from_iso, read_dates
from tstmle_py.reading.cells.dates import NO_YEAR
from tstmle_py.reading.cells.durations import quietest_minute
from tstmle_py.reading.cells.lenient_dates import read_dates_leniently
from tstmle_py.reading.numbers import MISSING, parse_number
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Clock, Table, normalise_name
from tstmle_py.reading.values import as_numeric, read_column, without_failed_cells

_DAY = 86_400.0
_SHEET_1970 = 25_569
_UNLIKE_A_NUMBER = re.compile(r"\d[-/:]|[^\W\de]|\..*\.")


def read_clock(
    table: Table, name: Hashable, reading: Reading | None = None, units: Ints | None = None
) -> Clock:
    """As `read_clock_strictly`, but what version 0.1 read is read, with a warning."""
    try:
        return read_clock_strictly(table, name, reading, units)
    except InputError as refusal:
        name, reading = table.find(name), reading or Reading()
        raw = table.column(name)
        if (cleared := without_failed_cells(table, name)) is not None:
            clock, handling = read_clock(cleared, name, reading, units), "it counts as missing"
        elif _holds_text_of_dates(raw) and not reading.year_first:
            lenient = read_dates_leniently(name, raw, reading.day_first)
            if lenient is None:
                raise
            clock, row = lenient, int(np.argmax(~np.isnan(lenient.values)))
            handling = f"each cell is guessed at: {str(raw.iloc[row])!r} is {clock.label(row)}"
        else:
            raise
        table.noticed[name, "time"] = DataWarning(f"{refusal} Until then, {handling}.")
        return clock


def read_clock_strictly(
    table: Table, name: Hashable, reading: Reading | None = None, units: Ints | None = None
) -> Clock:
    """Read a column of numbers or dates. Missing times are NaN.

    ``units`` help to give years to dates that have none.
    """
    name, raw = table.find(name), table.column(name)
    if table.clock is not None and table.clock.name == name:
        return table.clock
    if isinstance(raw.dtype, pd.PeriodDtype):
        raw = raw.dt.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(raw):
        return from_datetimes(name, raw)
    if pd.api.types.is_timedelta64_dtype(raw):
        seconds = raw.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
        return Clock(name, seconds, False, seconds)
    if _holds_text_of_dates(raw):
        try:
            return from_iso(name, raw) or read_dates(table, name, reading or Reading(), units)
        except TypeError:
            raise InputError(f"Column {name!r} holds lists or other objects.") from None
    values = as_numeric(table, read_column(table, name), "time").values
    return _packed_dates(name, values) or Clock(name, values, False, values)


def _holds_text_of_dates(raw: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(raw):
        return False
    texts = _sample(raw)
    return sum(bool(_UNLIKE_A_NUMBER.search(text)) for text in texts) > len(texts) / 2


def _sample(raw: pd.Series) -> list[str]:
    """Some 200 cells from all over the column, so that a few odd ones cannot decide its kind."""
    for cells in (raw.iloc[:: len(raw) // 200 + 1], raw):
        texts = [
            text
            for cell in cells.dropna().head(400)
            if (text := normalise_name(cell)) not in MISSING
        ]
        if len(texts) >= 20:
            break
    return texts


def _packed_dates(name: Hashable, values: Floats) -> Clock | None:
    """Numbers such as 20240131."""
    known = values[~np.isnan(values)]
    if not len(known) or not np.all((known >= 19e6) & (known <= 21_001_231) & (known % 1 == 0)):
        return None
    codes, days = pd.factorize(values)
    dates = pd.to_datetime(
        pd.Series(days.astype(int).astype(str)), format="%Y%m%d", errors="coerce"
    )
    return from_datetimes(name, dates.reindex(codes)) if dates.notna().all() else None


def as_dates(clock: Clock) -> Clock:
    """Take numbers for dates where they can be: seconds, or thousandths of them and so on, since
    1970 that lie in 2001 to 2096; or a spreadsheet's days in a column that is named a date."""
    known = clock.values[~np.isnan(clock.values)]
    if clock.dated or not len(known):
        return clock
    for scale in (1, 1e3, 1e6, 1e9):
        if known.min() >= 1e9 * scale and known.max() < 4e9 * scale:
            seconds = clock.values / scale
            return replace(clock, values=seconds, local=seconds, dated=True, zoned=True)
    if are_sheet_days(clock.name, known):
        seconds = ((clock.values - _SHEET_1970) * _DAY).round()
        return replace(clock, values=seconds, local=seconds, dated=True)
    return clock


def are_sheet_days(name: Hashable, numbers: Floats) -> bool:
    within = (numbers >= _SHEET_1970) & (numbers < _SHEET_1970 + 130 * 365)
    return bool(within.all() and name_words(name) & {"date", "datum", "datetime", "day"})


def name_words(name: Hashable) -> set[str]:
    """The words in a name such as ``startTimeMs`` or ``created_at``."""
    return set(re.findall("[a-z]+", normalise_name(re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name)))))


def holds_dates(table: Table, name: Hashable, *, whole: bool = True) -> bool:
    """Whether a column holds dates; if ``whole``, with a day, a month and a year."""
    raw = table.column(name)
    if pd.api.types.is_datetime64_any_dtype(raw) or isinstance(raw.dtype, pd.PeriodDtype):
        return not whole or not isinstance(raw.dtype, pd.PeriodDtype)
    if pd.api.types.is_numeric_dtype(raw) or (whole and isinstance(raw.dtype, pd.CategoricalDtype)):
        return False
    texts = _sample(raw)
    return sum(n for text, n in Counter(texts).items() if _is_date(text, whole)) > len(texts) / 2


def dates_if_clear(table: Table, name: Hashable, reading: Reading | None) -> Clock | None:
    """A column of dates that is not the time. If they cannot be read, the caller is to take its
    cells as labels, and a warning says so."""
    if not holds_dates(table, name):
        return None
    try:
        return read_clock_strictly(table, name, reading)
    except InputError as refusal:
        message = f"{refusal} Until then, its cells are taken as labels."
        table.noticed[name, "dates"] = DataWarning(message)
        return None


def _is_date(text: str, whole: bool) -> bool:
    if parse_number(text, ".") is not None or parse_number(text, ",") is not None:
        return False
    day = day_in(text)
    readings = (
        [r for r in day.readings.values() if 0 < r[1] <= 12 and 0 < r[2] <= 31] if day else []
    )
    if not day or not readings:
        return False
    if readings[0][0] == NO_YEAR:  # 3/5 and 1-2 are more often scores and ranges
        return not whole and ("" in day.readings or len(text) >= 5)
    return day.whole or not whole


def time_order(table: Table, clock: Clock, units: Ints, rows: Ints) -> Ints:
    """Sort ``rows`` by unit and time, refusing a missing time."""
    missing = rows[np.isnan(clock.values[rows])]
    if len(missing):
        raise InputError(
            f"Column {clock.name!r} is the time, but is empty in "
            f"{table.place(missing[0], clock.name)}. Fill it in, or remove the row."
        )
    if (np.diff(clock.values[rows]) >= 0).all() and (np.diff(units[rows]) >= 0).all():
        return rows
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
        if not length:  # events at tied times have no step
            return np.ones(len(units), dtype=int)
        if clock.dated and length > 0.75 * _DAY:  # a diary is not filled in at a fixed hour
            length = round(length / _DAY) * _DAY
    else:
        length = _step_length(step, clock.dated)
    if clock.dated and length % _DAY == 0:
        elapsed = _days_between(clock.local, same, length / _DAY) * _DAY
        if isinstance(step, bool) and 28 <= length / _DAY <= 31:
            length = 365.25 / 12 * _DAY
    steps = np.where(same, np.rint(np.minimum(elapsed / length, 1e9)), 1).astype(int)
    return np.concatenate([[1], steps])


def _days_between(local: Floats, same: Any, step: float) -> Floats:
    """Days end at midnight, unless the times straddle it, as bedtimes do, and show another end."""
    start, longest, _ = quietest_minute(local / 60)
    ends = (0.0, start * 60) if start and longest >= 480 else (0.0,)
    counts = [np.diff(np.floor((local - end) / _DAY)) for end in ends]
    return min(counts, key=lambda days: (days[same] != step).sum())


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
