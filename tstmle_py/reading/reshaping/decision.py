"""Part each step's readings at the time when its treatment was decided."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np

from tstmle_py.reading.column import Column
from tstmle_py.reading.merged import Merged, aggregate
from tstmle_py.reading.options import Reading, decision_offset
from tstmle_py.reading.reshaping.typed import as_table, columns_of
from tstmle_py.reading.table import Table


def before_name(name: Hashable) -> str:
    return f"{name}_before"


def parted(
    table: Table, reading: Reading, both: Collection[Hashable], earlier: Collection[Hashable] = ()
) -> tuple[Table, list[str]]:
    """The table with its columns parted, and the names of the new ones.

    A column among ``both`` keeps its later readings, and its earlier ones make a new column. One
    among ``earlier`` keeps only those. A column that was read on one side alone stays whole.
    """
    if reading.decided_at is None or table.clock is None:
        return table, []
    columns, added = columns_of(table), []
    for name in (*both, *earlier):
        column = columns.read[name]
        if not isinstance(column, Column) or column.merged is None:
            continue
        merged = column.merged.recorded
        early = merged.latest < decision_offset(reading.decided_at)
        if early.all() or not early.any():
            continue
        when = f"before {reading.decided_at}"
        before = _from_readings(column, merged, merged.take(early), f"Only those {when} count.")
        if name in earlier:
            columns.read[name] = before
            continue
        new = before_name(name)
        while table.has(new):
            new += "'"
        note = f"Its readings {when} are apart, in {new!r}."
        columns.read[name] = _from_readings(column, merged, merged.take(~early), note)
        columns.read[new] = replace(before, name=new, note=None)
        added.append(new)
    return as_table(columns, table.clock, table, table.frame.index), added


def _from_readings(column: Column, every: Merged, some: Merged, note: str) -> Column:
    steps = len(column.values)
    values = aggregate(some.values, some.step, steps, some.how)
    if column.levels is not None and some.levels is not None:
        levels = tuple(dict.fromkeys((*column.levels, *some.levels)))
        codes = np.array([*map(levels.index, some.levels), np.nan])
        values = codes[np.nan_to_num(values, nan=-1).astype(int)]
        column = replace(column, levels=levels, labels={})
    # A step with no reading at all keeps what it had, which ``blank`` may have filled.
    values = np.where(np.bincount(every.step, minlength=steps) > 0, values, column.values)
    said = f"{column.note or f'Column {column.name!r} has readings at several times.'} {note}"
    return replace(column.with_values(values), merged=some, note=said)
