"""Read a column of written dates, with one order of day, month and year for all its cells."""

import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.cells.dates import NO_YEAR, Day, parse_day, split_time
from tstmle_py.reading.numbers import MISSING
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Clock, Table, normalise_name

DAY = 86_400.0
_BLOCK = 4096
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


class UnclearOrder(InputError):
    """The dates can be read in two orders."""


def from_datetimes(name: Hashable, stamps: pd.Series) -> Clock:
    def seconds(naive: pd.Series) -> Floats:
        return np.asarray((naive.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s"))

    if not isinstance(stamps.dtype, np.dtype | pd.DatetimeTZDtype):  # held by Arrow
        zone = getattr(stamps.dtype.pyarrow_dtype, "tz", None)
        stamps = stamps.astype(pd.DatetimeTZDtype("us", zone) if zone else "datetime64[us]")
    local = seconds(stamps.dt.tz_localize(None))
    if stamps.dt.tz is None:
        return Clock(name, local, True, local)
    return Clock(name, seconds(stamps.dt.tz_convert(None)), True, local, zoned=True)


def from_iso(name: Hashable, cells: pd.Series) -> Clock | None:
    """The quick way, for ISO 8601 text of one length and one zone."""
    present = cells.dropna()
    first = present.iloc[0] if len(present) else None
    if not isinstance(first, str) or len(first) < 10 or (first[4], first[7]) != ("-", "-"):
        return None
    try:
        if (present.str.len() != len(first)).any():
            return None
        if getattr(cells.dtype, "storage", None) == "pyarrow":  # which parses where the text lies
            with suppress(ValueError):
                return from_datetimes(name, cells.astype("timestamp[us][pyarrow]"))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            stamps = pd.to_datetime(cells, format="ISO8601", cache=False)
    except (ValueError, TypeError, OverflowError, Warning):
        return None
    return from_datetimes(name, stamps) if stamps.notna().sum() == len(present) else None


def day_in(cell: Any) -> Day | None:
    stamp = split_time(normalise_name(cell))
    return stamp and parse_day(stamp.day)


def possible_date(cell: Any) -> bool:
    day = day_in(cell)
    return any(not np.isnan(_ordinal(day, order, _lacks_year(day))) for order in _ORDERS)


def _time_starts(cell: str) -> int:
    """Where the time of day starts, if it clearly follows the date; else 0."""
    at = cell.find(":") - 2
    at += at > 0 and cell[at] in " T"
    return at if at > 0 and cell[at - 1] in " T" and cell[at].isdigit() else 0


def _taken_apart(raw: pd.Series) -> tuple[list[Day | None], Ints, Bools, Floats, Floats]:
    """The distinct days; and by row, its day, whether it is empty, its seconds and its offset.

    Dates and times recur far more often than whole cells do, so each half is parsed once.
    """
    known = raw.notna().to_numpy()
    present, halves = raw[known], (dict[str, int](), dict[str, int]())
    front, back = np.zeros((2, len(present)), dtype=int)
    for start in range(0, len(present), _BLOCK):
        cells = list(map(str, present.iloc[start : start + _BLOCK].tolist()))
        cut = list(zip(cells, map(_time_starts, cells), strict=True))
        for codes, seen, parts in (
            (front, halves[0], [cell[:at] for cell, at in cut]),
            (back, halves[1], [cell[at:] for cell, at in cut]),
        ):
            codes[start : start + _BLOCK] = [seen.setdefault(part, len(seen)) for part in parts]
    fronts, backs = (list(seen) for seen in halves)
    texts = [normalise_name(text) for text in backs]
    stamps = [split_time(text) for text in texts]
    rest, rests = pd.factorize(np.array([s.day if s else "?" for s in stamps], dtype=object))
    day, pairs = pd.factorize(front * len(rests) + rest[back])
    days = [
        parse_day(normalise_name(fronts[k // len(rests)] + rests[k % len(rests)]))
        for k in pairs.tolist()
    ]

    def by_row(values: Any, fill: Any) -> Any:
        spread = np.full(len(raw), fill)
        spread[known] = values
        return spread

    empty = np.array([text in MISSING for text in texts], dtype=bool)[back]
    seconds, offsets = (
        by_row(np.array([stamp[part] if stamp else np.nan for stamp in stamps])[back], np.nan)
        for part in (1, 2)
    )
    return days, by_row(day, -1), by_row(empty, True), seconds, offsets


def read_dates(table: Table, name: Hashable, reading: Reading, units: Ints | None) -> Clock:
    raw = table.column(name)
    days, of_row, absent, seconds, offsets = _taken_apart(raw)

    def refuse(rows: Any, why: str) -> InputError:
        row = int(np.argmax(rows))
        return InputError(
            f"Column {name!r} must hold times, but {str(raw.iloc[row])!r} in "
            f"{table.place(row, name)} {why}. Write dates as 2024-01-31."
        )

    if _are_months(days, of_row[~absent]):
        days = [day and Day({"": day.month} if day.month else {}, False) for day in days]
        table.readings[name] = f"Column {name!r} was read as month and year."
    yearless = np.array([*(_lacks_year(day) for day in days), False])[of_row]
    if yearless.any() and not (yearless | absent).all() and yearless.sum() < (~absent).sum() / 2:
        raise refuse(yearless, "has no year, unlike other rows")
    no_years = bool(yearless.any())
    by_order = {
        order: np.array([*(_ordinal(day, order, no_years) for day in days), np.nan])[of_row]
        for order in _allowed(reading)
    }
    failures = {order: np.isnan(read) & ~absent for order, read in by_order.items()}
    fitting = {order: read for order, read in by_order.items() if not failures[order].any()}
    if not fitting:
        order = min(failures, key=lambda order: failures[order].sum())
        day = days[of_row[failures[order].argmax()]]
        unordered = day is None or "" in day.readings
        why = "neither a number nor a date" if unordered else f"not a date as {_ORDERS[order]}"
        raise refuse(failures[order], f"is {why}")
    order = _settle(table, name, fitting)
    ordinals, said = fitting[order], []
    if any(day and len(set(day.readings.values())) > 1 for day in days):
        said.append(f"as {_ORDERS[order].removesuffix(', year' * bool(yearless.any()))}")
    if yearless.any():
        ordinals = _with_years(table, name, ordinals, units)
        said.append("with no year, following the file's order across each new year")
    if said:
        table.readings[name] = f"Column {name!r} was read {', '.join(said)}."
    local = (ordinals - _EPOCH) * DAY + seconds
    unzoned = np.isnan(offsets) & ~absent
    if unzoned.any():  # without every row's zone, only the wall clock can order them all
        return Clock(name, local, True, local, yearless=no_years)
    return Clock(name, local - offsets, True, local, zoned=True, yearless=no_years)


def _are_months(days: list[Day | None], of_row: Ints) -> bool:
    """Jan-23, Feb-23, ... Jan-24: from row to row the month changes, and seldom the number."""
    if not any(day and day.month for day in days):
        return False
    months = np.array([day.month if day and day.month else (0, 0, 0) for day in days])[of_row]
    if not (len(months) and months.all()) or months[:, 1].max() > 12:
        return False
    year, month = (np.diff(months[:, :2], axis=0) != 0).T
    beyond_days = not all(1 <= number % 100 <= 31 for number in np.unique(months[:, 0]))
    return bool((month & ~year).sum() > year.sum() and (year.any() or beyond_days))


def _allowed(reading: Reading) -> list[str]:
    if reading.year_first:
        return ["ymd"]
    return list(_ORDERS) if reading.day_first is None else ["dmy" if reading.day_first else "mdy"]


def _lacks_year(day: Day | None) -> bool:
    return day is not None and any(read[0] == NO_YEAR for read in day.readings.values())


def _ordinal(day: Day | None, order: str, yearless: bool) -> float:
    """Days in the calendar. A date with no year is put in 2000, which has every day."""
    read = day and (day.readings.get("") or day.readings.get(order))
    if not read or (read[0] == NO_YEAR) != yearless:
        return np.nan
    try:
        return date(read[0] or 2000, read[1], read[2]).toordinal()
    except ValueError:
        return np.nan


def _settle(table: Table, name: Hashable, fitting: dict[str, Floats]) -> str:
    """The one order that fits. A two-digit year read as the day makes the rows leap by years."""
    if "ymd" in fitting and len(fitting) > 1:
        path = {o: np.abs(np.diff(d[~np.isnan(d)])).sum() for o, d in fitting.items()}
        rival = min(length for order, length in path.items() if order != "ymd")
        if path["ymd"] >= rival:
            fitting = {order: days for order, days in fitting.items() if order != "ymd"}
        elif 20 * path["ymd"] < rival:
            return "ymd"
    (order, days), *others = fitting.items()
    for _, other in others:
        if (differs := (days != other) & ~np.isnan(days)).any():
            row, year = int(differs.argmax()), "ymd" in fitting
            raise UnclearOrder(
                f"In column {name!r}, {'year, ' * year}day and month cannot be told apart in dates "
                f"such as {str(table.column(name).iloc[row])!r} in {table.place(row, name)}. Say "
                "which comes first with reading=ts.Reading(day_first=...) (--day-first or "
                f"--month-first){', or year_first=True (--year-first)' * year}."
            )
    return order


def _with_years(table: Table, name: Hashable, ordinals: Floats, units: Ints | None) -> Floats:
    """Take each date to be the one nearest to the row before, and number the years from 2001."""
    rows = np.flatnonzero(~np.isnan(ordinals))
    owners = np.zeros(len(rows), dtype=int) if units is None else units[rows]
    by_owner = np.argsort(owners, kind="stable")
    rows, opens = rows[by_owner], np.append(True, np.diff(owners[by_owner]) != 0)
    days = ordinals[rows] - date(2000, 1, 1).toordinal()
    steps = np.where(opens, 0, (np.diff(days, prepend=0) + 183) % 366 - 183)
    against = steps * (1 if (steps > 0).sum() >= (steps < 0).sum() else -1) < -31
    if against.any() and np.ptp(days) > 183:
        row = int(rows[against.argmax()])
        raise InputError(
            f"Column {name!r} has no years, and {str(table.column(name).iloc[row])!r} in "
            f"{table.place(row, name)} is out of order, so its year is unclear. Write dates as "
            "2024-01-31, or name the session or person with unit= (--unit)."
        )
    starts = days[0] + (days[opens] - days[0] + 183) % 366 - 183
    walked, group = np.cumsum(steps), np.cumsum(opens) - 1
    years = ((walked - walked[opens][group] + starts[group]) // 366).astype(int)
    leap_days = years[days == 59]
    years += 2004 - leap_days[0] if len(leap_days) else 2001 - years.min()
    first = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
    result = ordinals.copy()
    result[rows] = _EPOCH + first + days - ((years % 4 != 0) & (days > 59))
    return result


def in_years_of(clock: Clock, other: Clock) -> Clock:
    """Give dates with no year the years in which most of them lie within another file's dates."""
    known = ~np.isnan(clock.local)
    days = (clock.local[known] // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    first, last = np.nanmin(other.local) // DAY, np.nanmax(other.local) // DAY
    distinct, rows = np.unique(days, return_index=True)

    def moved(years: int, rows: Any = slice(None)) -> Floats:
        """By how many days each date moves; NaN for a 29 February that the year lacks."""
        month = months[rows] + 12 * years
        day = month.astype("datetime64[D]") + (days[rows] - months[rows])
        return np.where(
            day.astype("datetime64[M]") == month, (day - days[rows]).astype(int), np.nan
        )

    own, inside = distinct.astype(float), {}
    for years in range(int((first - own[-1]) // 365.25), int((last - own[0]) // 365.25) + 2):
        if not np.isnan(new := own + moved(years, rows)).any():
            inside[years] = int(((new >= first) & (new <= last)).sum())
    best = sorted(inside, key=inside.__getitem__, reverse=True)[:2]
    if not best or not inside[best[0]]:
        return clock
    if len(best) > 1 and 2 * inside[best[1]] > inside[best[0]]:
        raise InputError(
            f"Column {clock.name!r} has no years, and dates such as "
            f"{clock.label(int(known.argmax()))} come more than once in the other file's span. "
            "Write dates as 2024-01-31, or keep only one year of the other file."
        )
    shift = np.zeros(len(known))
    shift[known] = moved(best[0]) * DAY
    return replace(
        clock, values=clock.values + shift, local=clock.local + shift, yearless=other.yearless
    )
