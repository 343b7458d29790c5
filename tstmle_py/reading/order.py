"""Put the rows in order: by unit, and by the time that was named or that the dates show."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import DataWarning, InputError, listed
from tstmle_py.reading.cells.date_columns import UnclearOrder, possible_date
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Clock, Table, normalise_name, typed_option
from tstmle_py.reading.times import (
    are_sheet_days,
    as_dates,
    holds_dates,
    name_words,
    read_clock,
    read_clock_strictly,
    time_order,
)
from tstmle_py.reading.values import read_column

_COUNTERS = {"t", "time", "timestamp", "day", "date", "week", "month", "year"}
_LEAST_DATE = 10_000
"""No date is written as a smaller number."""
_NAMES_TIME = _COUNTERS | {"datum", "datetime", "created", "ts", "epoch", "unix", "start", "at"}
_PEOPLE = re.compile(r"(?:who|user|participant|subject|patient|person)(?:[ _]?(?:id|name))?")
_OTHER_UNITS = re.compile(r"(?:unit|site|session)(?:[ _]?id)?|p?id")
_INDEX = "the index"


@dataclass(frozen=True)
class Arrangement:
    table: Table
    """With what is to be said about the order."""
    order: Ints
    units: Ints
    """These and the clock are in that order."""
    labels: tuple[str, ...]
    clock: Clock | None


def arrange(
    table: Table, time: Hashable | None, unit: Hashable | None, reading: Reading, blank: Bools
) -> Arrangement:
    """A ``blank`` row may lack its unit or its time, and is then left out."""
    placed = np.ones(len(blank), dtype=bool)
    units: Ints = np.zeros(len(blank), dtype=int)
    labels: tuple[str, ...] = ("",)
    if unit is not None:
        column = read_column(table, unit, as_labels=True)
        table.require(column.name, np.isnan(column.values) & ~blank)
        placed &= ~np.isnan(column.values)
        units, labels = np.nan_to_num(column.values).astype(int), column.levels or ("",)
    if time is None and table.clock is not None:
        time = table.clock.name
    if time is None:
        rows = np.flatnonzero(placed)
        table, order = _oldest_first(
            table, rows[np.argsort(units[rows], kind="stable")], units, reading
        )
        return Arrangement(table, order, units[order], labels, None)
    clock = read_clock(table, time, reading, units)
    rows = np.flatnonzero(placed & ~(blank & np.isnan(clock.values)))
    if len(labels) > 1:
        # Units go in order of their first time, so that the order of the file does not matter.
        first = np.full(len(labels), np.inf)
        np.fmin.at(first, units[rows], clock.values[rows])
        ranked = sorted(
            range(len(labels)), key=lambda u: (first[u], len(labels[u]), normalise_name(labels[u]))
        )
        units, labels = np.argsort(ranked)[units], tuple(labels[u] for u in ranked)
    order = time_order(table, clock, units, rows)
    return Arrangement(table, order, units[order], labels, clock.take(order))


def first_of_each_time(order: Ints, units: Ints, clock: Clock | None) -> Ints:
    """For each of the sorted rows, the first row that has its unit and its time."""
    if clock is None or not len(order):
        return order
    opens = np.append(True, (np.diff(clock.values) != 0) | (np.diff(units) != 0))
    return order[opens][np.cumsum(opens) - 1]


def dated_columns(table: Table, whole: bool = False) -> list[Hashable]:
    """The columns that seem to hold dates, as text, as dates, or as numbers such as 20240131."""
    names = []
    repeated = table.frame.columns.duplicated(keep=False)
    for (name, cells), twice in zip(table.frame.items(), repeated, strict=True):
        if twice or name in table.refusals or not len(cells):
            continue
        if cells.dtype.kind in "iuf":
            names += [name] * _numbers_are_dates(name, cells)
        elif holds_dates(table, name, whole=whole):
            names.append(name)
    return names


def _numbers_are_dates(name: Hashable, cells: pd.Series) -> bool:
    first = cells.array[:50].to_numpy(dtype=float, na_value=np.nan)
    first = first[np.isfinite(first)]
    if not len(first) or first.min() < _LEAST_DATE:
        return False
    packed = (first >= 19e6) & (first < 21e6) & (first % 100 <= 31) & (first % 10_000 < 1232)
    unix = np.all(first >= 1e9) and name_words(name) & _NAMES_TIME
    return bool(packed.all() or unix or are_sheet_days(name, first))


def names_unit(name: Hashable, people: bool = False) -> bool:
    return bool(
        _PEOPLE.fullmatch(normalise_name(name))
        or (not people and _OTHER_UNITS.fullmatch(normalise_name(name)))
    )


def guess_unit(table: Table, people: bool = False) -> Hashable | None:
    """A full column with the name of a unit, and several rows for each of its labels."""
    for name, cells in table.frame.items():
        named = names_unit(name, people) and not cells.isna().any()
        if named and 1 < cells.astype(str).nunique() <= len(cells) / 5:
            return name
    return None


def index_as_columns(table: Table) -> Table:
    """Add the levels of the index that are not plain numbers."""
    frame, index = table.frame.copy(deep=False), table.frame.index
    for level, name in enumerate(index.names):
        values, name = index.get_level_values(level), _INDEX if name is None else name
        if (values.dtype.kind not in "iuf" or name != _INDEX) and not table.has(name):
            frame[name] = values
    return replace(table, frame=frame)


def _clocks(table: Table, units: Ints, reading: Reading) -> Iterator[Clock]:
    """Every reading of the columns of dates. A column that cannot be read shows nothing."""
    for name in dated_columns(table):
        try:
            yield as_dates(read_clock_strictly(table, name, reading, units))
        except UnclearOrder:
            for choice in (
                Reading(day_first=True),
                Reading(day_first=False),
                Reading(year_first=True),
            ):
                yield from _leniently(table, name, choice, units)
        except InputError:
            yield from _leniently(table, name, reading, units)


def _leniently(table: Table, name: Hashable, reading: Reading, units: Ints) -> Iterator[Clock]:
    """The dates without the cells that are none, so that a slip does not hide the order."""
    cells = table.column(name)
    try:
        strays = [cell for cell in cells.dropna().unique() if not possible_date(cell)]
        kept = replace(table, frame=cells.mask(cells.isin(strays)).to_frame(name))
        yield read_clock_strictly(kept, name, reading, units)
    except (InputError, TypeError):
        return


def _steps(clock: Clock, order: Ints, units: Ints) -> tuple[Floats, Ints]:
    """The steps in time between a unit's rows, with the row that each leads to. Rows within a day
    may run either way, so days decide where there are several."""
    rows = order[~np.isnan(clock.values[order])]
    for times in (np.floor(clock.local[rows] / 86_400), clock.values[rows]):
        steps = np.diff(times)
        moves = (steps != 0) & (np.diff(units[rows]) == 0)
        if moves.sum() >= 10:
            break
    return steps[moves], rows[1:][moves]


def _oldest_first(table: Table, order: Ints, units: Ints, reading: Reading) -> tuple[Table, Ints]:
    """With no time named, rows keep their order unless dates show it to be backwards."""
    shown = replace(index_as_columns(table), readings={})
    forward, backward, mixed = [], [], []
    for clock in _clocks(shown, units, reading):
        steps, rows = _steps(clock, order, units)
        if not clock.dated or len(steps) < max(min(3, len(order) - 1), 1):
            continue
        owners = units[rows]
        falls, moves = (np.bincount(owners, w, units.max() + 1) for w in (steps < 0, None))
        turned = (falls >= 0.8 * moves) & (moves > 0)
        against = (steps < 0) != turned[owners]
        if against.mean() > 0.2 or (turned.any() and not turned[owners].all() and against.any()):
            mixed.append((against.mean(), clock, int(rows[np.argmax(steps < 0)])))
        elif turned.any():
            backward.append((against.mean(), clock, turned | (moves == 0)))
        elif against.any():
            forward.append(clock)
            mixed.append((against.mean(), clock, int(rows[against.argmax()])))
        else:
            forward.append(clock)
    if backward and forward:
        names = listed(dict.fromkeys((backward[0][1].name, forward[0].name)))
        doubt = DataWarning(
            f"The dates in {names} show the rows to run both newest first and oldest first, so "
            "they were left in their order. Name the time with time= (--time)."
        )
        return replace(table, doubts=(*table.doubts, doubt)), order
    if backward:
        _, clock, turned = min(backward, key=lambda found: found[0])
        return _turned(table, order, units, clock, turned)
    if mixed and len({clock.name for clock in forward} - {m[1].name for m in mixed}) == 0:
        _, clock, row = min(mixed, key=lambda found: found[0])
        return _doubting(
            table, f"{_called(clock.name)} goes back in time in {table.place(row)}", clock.name
        ), order
    for at, name in enumerate(() if forward else shown.names):
        if normalise_name(name) not in _COUNTERS:
            continue
        cells = shown.frame.iloc[:, at]
        counts_down = cells.dtype.kind in "iuf" and len(cells) > 2
        if counts_down and cells.is_monotonic_decreasing and cells.iloc[0] > cells.iloc[-1]:
            return _doubting(table, f"{_called(name)} counts down", name), order
    return table, order


def _turned(
    table: Table, order: Ints, units: Ints, clock: Clock, turned: Bools
) -> tuple[Table, Ints]:
    position = np.arange(len(order))
    order = order[np.lexsort((np.where(turned[units[order]], -position, position), units[order]))]
    table = table.noting(
        f"{_called(clock.name)} shows the rows to run newest first, so they were analysed in the "
        "order of its dates."
    )
    times = pd.Series(clock.values[order]).groupby(units[order]).ffill().fillna(-1e18).to_numpy()
    back = np.where(np.diff(units[order]) == 0, -np.diff(times), 0)
    if back.max() > (np.nanmax(clock.values) - np.nanmin(clock.values)) / 2:
        # Several people, one below the other, would be shuffled together by sorting.
        state = f"{_called(clock.name)} starts again in {table.place(int(order[back.argmax()]))}"
        return _doubting(table, state, clock.name), order
    return table, order[np.lexsort((times, units[order]))]


def _called(name: Hashable) -> str:
    return "The index" if name == _INDEX else f"Column {name!r}"


def _doubting(table: Table, state: str, name: Hashable) -> Table:
    how = (
        "sort the rows"
        if name == _INDEX
        else f"name it with time= ({typed_option('--time', name)})"
    )
    doubt = DataWarning(
        f"{state}, but the rows were not sorted by it. If it is the time, {how}. If the rows are "
        "of several sessions or people, name those with unit= (--unit)."
    )
    return replace(table, doubts=(*table.doubts, doubt))
