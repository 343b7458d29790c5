"""Take one file through the steps of a reading."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Ints
from tstmle_py.errors import DataWarning, InputError, listed
from tstmle_py.reading.cells.date_columns import in_years_of
from tstmle_py.reading.column import Column
from tstmle_py.reading.options import Reading, named_in
from tstmle_py.reading.order import dated_columns, guess_unit, index_as_columns, names_unit
from tstmle_py.reading.reshaping.combining import combined
from tstmle_py.reading.reshaping.edits import edit_columns
from tstmle_py.reading.reshaping.grouping import Keys, by_period, by_time, on_wall_of, unit_keys
from tstmle_py.reading.reshaping.joining import Part
from tstmle_py.reading.reshaping.tags import NoTags, check_count, with_tags
from tstmle_py.reading.reshaping.typed import as_table, read_all
from tstmle_py.reading.table import Clock, Table, normalise_name, typed_option
from tstmle_py.reading.times import as_dates, read_clock
from tstmle_py.reading.values import read_column

_FIRST_ROWS = 20_000


class Shaper:
    """Takes one file through the steps: edits, tags, and then questions and periods."""

    def __init__(
        self, table: Table, reading: Reading, time: Any, unit: Any, lead: Keys | None, several: bool
    ) -> None:
        """``lead`` is the first file's keys, if this is one of the others."""
        self.several = several
        self.table, self.reading, self.time, self.unit, self.lead = table, reading, time, unit, lead
        self._keys: Keys | None = None
        self.spread = tuple(table.find(name) for name in reading.spread or () if table.has(name))
        self.spread = self.spread if len(self.spread) == 2 else ()
        if not (named_in(reading) or reading.missing):
            return
        if not len(table.frame):
            raise InputError("The data have no rows.")
        keys = [table.find(name) for name in (time, unit) if name is not None and table.has(name)]
        self.table = edit_columns(table, reading, keys, key=True)
        done = {*keys, *self.spread[1:]}
        rest = [name for name in dict.fromkeys(table.frame.columns) if name not in done]
        self.table = edit_columns(self.table, reading, rest, fillable=self._fillable())
        self._refuse_free_text()
        for name in reading.tags:
            if table.has(name) and self.table.has(name):
                before = set(self.table.frame.columns) - {table.find(name)}
                self.table = with_tags(self.table, table.find(name))
                new = [column for column in self.table.frame.columns if column not in before]
                self.table = edit_columns(self.table, reading, new, key=True)

    def _refuse_free_text(self) -> None:
        """In a long table, the first rows can show that there are too many tags or questions."""
        if len(self.table.frame) <= _FIRST_ROWS:
            return
        head = self.table.take(np.arange(_FIRST_ROWS))
        for name in self.spread[:1]:
            check_count(
                name, "questions", len(read_column(head, name, as_labels=True).levels or ())
            )
        for name in filter(head.has, self.reading.tags):
            with suppress(NoTags):
                with_tags(head, head.find(name))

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
            unit = self._unit(time)
            units = None if unit is None else np.nan_to_num(unit.values, nan=-1).astype(int)
            clock = self._clock(time, units)
            self._keys = Keys(
                self._dated(clock) if isinstance(self.reading.every, str) else clock, unit
            )
        return self._keys

    def align(self, calendar: Clock, lead: Keys | None) -> None:
        """Put the times on the calendar of the files together, and on the first file's wall."""
        keys, self.lead = self.keys(), lead
        clock = self._dated(keys.clock) if calendar.dated else keys.clock
        if clock.yearless and calendar.dated and clock is not calendar and _any_time(calendar):
            clock = in_years_of(clock, calendar)
            if not clock.yearless:
                self.table.readings.pop(clock.name, None)
                note = f"Column {clock.name!r} has no years, and took those of the other file."
                self.table = self.table.noting(note)
        self._keys = replace(keys, clock=on_wall_of(clock, lead.clock) if lead else clock)

    def asks(self, name: Hashable) -> bool:
        """Whether this is one of the questions that are spread."""
        asked = (
            read_column(self.table, self.spread[0], as_labels=True).levels if self.spread else ()
        )
        return normalise_name(name) in map(normalise_name, asked or ())

    def _dated(self, clock: Clock) -> Clock:
        dates = as_dates(clock)
        if dates is not clock:
            form = "time since 1970, in UTC" if dates.zoned else "a spreadsheet's dates"
            self.table = self.table.noting(f"Column {clock.name!r} was read as {form}.")
        return dates

    def _clock(self, time: Hashable, units: Ints | None) -> Clock:
        try:
            return read_clock(self.table, time, self.reading, units)
        except InputError:
            if self.several:  # the stated order may be meant for another file
                with suppress(InputError):
                    return read_clock(self.table, time, None, units)
            raise

    def _unit(self, time: Hashable) -> Column | None:
        if self.unit is None:
            if self.reading.every is not None and (doubt := _several_people(self.table)):
                self.table = replace(self.table, doubts=(*self.table.doubts, doubt))
            return None
        if self.lead is None or self.table.has(self.unit):
            return read_column(self.table, self.unit, as_labels=True)
        found = _holding(self.table, set(self.lead.labels), self.table.find(time))
        self.table = self.table.noting(
            f"Column {found.name!r} was taken as the unit."
            if found
            else f"There is no column {self.unit!r}, so each row serves every unit."
        )
        return found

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


def _any_time(clock: Clock) -> bool:
    return not np.isnan(clock.values).all()


def _holding(table: Table, units: set[str], time: Hashable) -> Column | None:
    """The column that holds the first file's units under another name. Small numbers turn up in
    any column, so those need the name of a unit."""
    for name in dict.fromkeys(table.frame.columns):
        with suppress(InputError):
            named = names_unit(name)
            if name != time and (named or table.column(name).dtype.kind not in "biufmM"):
                column = read_column(table, name, as_labels=True)
                labels = unit_keys(column.levels or ())
                shared = [key for key in labels if key in units and (named or not key.isdigit())]
                if shared and 2 * len(shared) >= min(len(labels), len(units)):
                    return column
    return None


def _several_people(table: Table) -> DataWarning | None:
    if (name := guess_unit(table, people=True)) is None:
        return None
    return DataWarning(
        f"Column {name!r} seems to tell people apart, but every= combined their rows. If it does, "
        f"name it with unit= ({typed_option('--unit', name)})."
    )
