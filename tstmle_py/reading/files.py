"""Turn frames, paths or standard input into one table, reshaped as the reading says."""

import os
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from pathlib import PurePath
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools
from tstmle_py._text import quoted
from tstmle_py.errors import InputError, listed, suggestion
from tstmle_py.reading.formats.choosing import Request
from tstmle_py.reading.formats.opening import open_table
from tstmle_py.reading.options import Reading, named_in
from tstmle_py.reading.order import dated_columns, index_as_columns
from tstmle_py.reading.reshaping.combining import combined
from tstmle_py.reading.reshaping.edits import edit_columns
from tstmle_py.reading.reshaping.grouping import Keys, by_period, by_time, on_wall_of
from tstmle_py.reading.reshaping.joining import Part, joined
from tstmle_py.reading.reshaping.tags import with_tags
from tstmle_py.reading.reshaping.typed import as_table, read_all
from tstmle_py.reading.table import Table, fold
from tstmle_py.reading.times import as_unix_time, read_clock
from tstmle_py.reading.values import read_column


def load_table(
    data: Any,
    names: Iterable[Hashable] = (),
    reading: Reading | None = None,
    time: Hashable | None = None,
    unit: Hashable | None = None,
) -> Table:
    """Read ``data`` without changing it. ``names`` help to find a file's header and sheet."""
    reading = reading or Reading()
    if isinstance(data, Table):
        return data
    return Opened.of(data, (*names, time, unit), reading).shaped(reading, time, unit)


@dataclass(frozen=True)
class Opened:
    """The files as they are. Standard input can be read only once, but reshaped many times."""

    tables: list[Table]
    titles: list[str]

    @classmethod
    def of(cls, data: Any, names: Iterable[Hashable], reading: Reading) -> "Opened":
        sources = list(data) if isinstance(data, list | tuple) else [data]
        if not sources:
            raise InputError("data is an empty list. Give it a DataFrame or a file's path.")
        wanted = {fold(name) for name in (*names, *named_in(reading)) if name is not None}
        request, opened = Request(wanted, reading, len(sources) > 1), cls([], _titles(sources))
        for source, title in zip(sources, opened.titles, strict=True):
            with _within(title if request.lenient else None):
                opened.tables.append(open_table(source, request))
        return opened

    def shaped(self, reading: Reading, time: Hashable | None, unit: Hashable | None) -> Table:
        several, seen, parts = len(self.tables) > 1, list[Hashable](), []
        lead, spread = None, False
        for table, title in zip(self.tables, self.titles, strict=True):
            with _within(title if several else None):
                shaper = _Shaper(table, reading, time, unit, lead)
                seen += [*table.frame.columns, *shaper.table.frame.columns]
                if not (shaper.spread or reading.every is not None or several):
                    _check_named(reading, seen, spread)
                    return shaper.table
                parts.append(shaper.part(title))
                lead, spread = lead or shaper.keys(), spread or bool(shaper.spread)
                seen += list(parts[-1].table.frame.columns)
        _check_named(reading, seen, spread)
        return reduce(lambda first, other: joined(first, other, reading), parts).table


class _Shaper:
    """Takes one file through the steps: edits, tags, and then questions and periods."""

    def __init__(
        self, table: Table, reading: Reading, time: Any, unit: Any, lead: Keys | None
    ) -> None:
        self.table, self.reading, self.time, self.unit, self.lead = table, reading, time, unit, lead
        self._keys: Keys | None = None
        self.spread = tuple(table.find(name) for name in reading.spread or () if table.has(name))
        self.spread = self.spread if len(self.spread) == 2 else ()
        if not (named_in(reading) or reading.missing):
            return
        keys = [table.find(name) for name in (time, unit) if name is not None and table.has(name)]
        self.table = edit_columns(table, reading, keys, key=True)
        done = {*keys, *self.spread[1:]}
        rest = [name for name in dict.fromkeys(table.frame.columns) if name not in done]
        self.table = edit_columns(self.table, reading, rest, fillable=self._fillable())
        for name in reading.tags:
            if table.has(name) and self.table.has(name):
                before = set(self.table.frame.columns) - {table.find(name)}
                self.table = with_tags(self.table, table.find(name))
                new = [column for column in self.table.frame.columns if column not in before]
                self.table = edit_columns(self.table, reading, new, key=True)

    def _fillable(self) -> Callable[[Bools], Bools] | None:
        """A cell is not blank if another row of its time has the value, as a second form does."""
        repeats = self.spread or self.reading.every is None
        if not (self.reading.blank and repeats and self.time is not None):
            return None
        groups = by_time(self.keys()).of_row
        return lambda empty: empty & (np.bincount(groups, ~empty) == 0)[groups]

    def keys(self) -> Keys:
        if self._keys is None:
            time = self._time()
            own = self.unit is not None and (self.lead is None or self.table.has(self.unit))
            unit = read_column(self.table, self.unit, as_labels=True) if own else None
            units = None if unit is None else np.nan_to_num(unit.values, nan=-1).astype(int)
            clock = read_clock(self.table, time, self.reading, units)
            if isinstance(self.reading.every, str) or (self.lead and self.lead.clock.dated):
                clock = as_unix_time(clock)
            self._keys = Keys(on_wall_of(clock, self.lead.clock) if self.lead else clock, unit)
        return self._keys

    def _time(self) -> Hashable:
        """The column that was named, or else the file's only column of dates."""
        time = self.time if self.lead is None else self.lead.clock.name
        if time is not None and (self.lead is None or self.table.has(time)):
            return time
        dated = dated_columns(self.table, whole=True) or dated_columns(self.table)
        if not dated and (dated := dated_columns(indexed := index_as_columns(self.table))):
            self.table = indexed
        if len(dated) == 1:
            self.table = self.table.noting(f"Column {dated[0]!r} was taken as the time.")
            return dated[0]
        choice = f" It has dates in {listed(dated)}." if dated else ""
        if time is not None:
            raise InputError(f"There is no column {time!r} to match on.{choice} Rename one.")
        raise InputError(
            "every=, spread= and joins need the time: name its column with time= (--time)." + choice
        )

    def part(self, title: str) -> Part:
        if not len(self.table.frame):
            raise InputError("The data have no rows.")
        keys, reading, first = self.keys(), self.reading, self.lead is None
        table = self.table
        if first and not self.spread and reading.every is None:
            columns = read_all(table, reading, keys.columns())
            typed = as_table(columns, keys.clock, table, table.frame.index)
            table.require(
                keys.clock.name, np.full(len(keys.units), np.isnan(keys.clock.values).all())
            )
            return Part(title, typed, keys, np.ones(len(keys.units), dtype=int))
        placed = ~np.isnan(keys.clock.values) & (keys.units >= 0)
        if not placed.all():
            filled = table.frame.notna().any(axis=1).to_numpy() if first else ~placed.any()
            for name, column in keys.columns().items():
                table.require(name, np.isnan(column.values) & (filled | ~placed.any()))
            table, keys = table.take(np.flatnonzero(placed)), keys.take(placed)
            self._keys = keys
        if reading.every is None:
            groups = by_time(keys)
        else:
            groups = by_period(keys, reading.every, self.lead or keys, padded=first)
        sizes = np.bincount(groups.of_row, minlength=len(groups))
        table = combined(table, keys, groups, reading, self.spread)
        return Part(title, table, groups.keys, sizes, int((~placed).sum()))


def _titles(sources: list[Any]) -> list[str]:
    paths = [os.fsdecode(s) if isinstance(s, str | os.PathLike) else None for s in sources]
    names = [path and PurePath(path).name for path in paths]
    return [
        f"table {at}" if name is None else quoted(name if names.count(name) == 1 else path)
        for at, (name, path) in enumerate(zip(names, paths, strict=True), start=1)
    ]


@contextmanager
def _within(title: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if title is None or str(error).startswith("Cannot read"):
            raise
        raise InputError(f"In {title}: {error}") from error.__cause__


def _check_named(reading: Reading, seen: list[Hashable], spread: bool) -> None:
    known, columns = set(map(fold, seen)), list(dict.fromkeys(seen))
    for name, setting in sorted(named_in(reading).items(), key=lambda pair: pair[1] != "spread"):
        if fold(name) not in known:
            raise InputError(
                f"Column {name!r} is named in {setting}= (--{setting.replace('_', '-')}), but is "
                f"not in the data.{suggestion(name, columns)} "
                f"The columns are {listed(columns, 20)}."
            )
    if reading.spread and not spread:
        raise InputError(f"spread= needs {listed(reading.spread)} to be in the same file.")
