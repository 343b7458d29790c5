"""Read every column at once, so that rows can be combined and matched as numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.cells.codes import suspect_cells
from tstmle_py.reading.column import Column
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Clock, Table, as_datetimes
from tstmle_py.reading.times import holds_dates, read_clock_strictly
from tstmle_py.reading.values import read_strictly


@dataclass
class Columns:
    """By name and in order, each column or the reason why it cannot be used."""

    read: dict[Hashable, Column | str] = field(default_factory=dict)
    doubts: dict[Hashable, DataWarning | None] = field(default_factory=dict)

    def add(self, table: Table, name: Hashable, reading: Reading) -> None:
        table = replace(table, readings={})  # a result tells only of the columns that it uses
        try:
            self.read[name] = column = read_any(table, name, reading)
            self.doubts[name] = suspect_cells(table, column)
        except InputError as error:
            self.read[name] = str(error)


def read_any(table: Table, name: Hashable, reading: Reading) -> Column:
    """As `read_strictly`, but dates are days since 1970 on the wall clock."""
    if name not in table.kinds and name not in table.known and holds_dates(table, name):
        clock = read_clock_strictly(table, name, reading)
        if clock.dated:
            return Column(name, clock.local / 86_400, dated=True, note=table.readings.get(name))
    return replace(read_strictly(table, name), as_written=None)  # the rows are about to move


def read_all(table: Table, reading: Reading, keys: Mapping[Hashable, Column]) -> Columns:
    """``keys`` holds the time and the unit, which are read already."""
    columns = Columns()
    for name in dict.fromkeys(table.frame.columns):
        if name in keys:
            columns.read[name] = keys[name]
        else:
            columns.add(table, name, reading)
    return columns


def clock_column(clock: Clock) -> Column:
    return Column(clock.name, clock.local / (86_400 if clock.dated else 1), dated=clock.dated)


def cells_of(column: Column) -> Any:
    if not column.dated:
        return column.shown()
    return as_datetimes((column.values * 86_400).round(5))  # days hold no more than that


def as_table(columns: Columns, clock: Clock, like: Table, index: Any = None) -> Table:
    """A table of these columns, which points at its rows as ``like`` does."""
    known = {name: c for name, c in columns.read.items() if isinstance(c, Column)}
    refusals = {name: why for name, why in columns.read.items() if isinstance(why, str)}
    cells = {name: cells_of(column) for name, column in known.items()} | {clock.name: clock.shown()}
    empty = np.full(len(clock.values), np.nan)
    frame = pd.DataFrame(
        {at: cells.get(name, empty) for at, name in enumerate(columns.read)}, copy=False
    )
    frame.columns = pd.Index(list(columns.read), tupleize_cols=False)
    return Table(
        frame if index is None else frame.set_axis(index),
        lines=like.lines,
        steps=like.steps,
        refusals=refusals,
        doubts=like.doubts,
        column_doubts=columns.doubts,
        known=known,
        clock=clock,
        readings={name: note for name, note in like.readings.items() if name == clock.name},
    )


def columns_of(table: Table) -> Columns:
    """The reverse of `as_table`."""
    read = {name: table.refusals.get(name) or table.known[name] for name in table.frame.columns}
    return Columns(read, dict(table.column_doubts))
