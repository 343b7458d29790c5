"""The table as the estimators see it."""

import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import DataWarning, InputError, as_typed, listed
from tstmle_py.reading.column import Column
from tstmle_py.reading.files import load_table
from tstmle_py.reading.options import Reading
from tstmle_py.reading.order import arrange, first_of_each_time
from tstmle_py.reading.reshaping.decision import parted
from tstmle_py.reading.reshaping.repeats import merge_repeats
from tstmle_py.reading.reshaping.typed import cells_of, clock_column, read_all
from tstmle_py.reading.table import Table
from tstmle_py.reading.values import read_column, read_strictly


def read(
    data: Any,
    time: Hashable | None = None,
    reading: Reading | None = None,
    *,
    unit: Hashable | None = None,
) -> pd.DataFrame:
    """Read a table as the estimators do: reshaped, oldest first, and with its values parsed.

    Parameters
    ----------
    data : DataFrame, path, or a list of them
        The rows of the first are kept, and the others are matched to them on time and unit.
    time : column name, optional
    reading : Reading, optional
    unit : column name, optional
        The session or person.

    Returns
    -------
    DataFrame
        Numbers, durations and yes/no columns are floats, dates are on the wall clock, and other
        text is categorical. ``attrs["remarks"]`` says how the table was read. ``attrs["unread"]``
        has, by column, the reason why an estimator would refuse it. Such a column keeps its cells
        as they were, or is left out if rows were combined or joined.

    Raises
    ------
    InputError
        If the data or an argument cannot be used.
    """
    if not isinstance(reading, Reading | None):
        raise InputError(f"reading must be a ts.Reading, not {reading!r}.")
    for role, name in (("time", time), ("unit", unit)):
        if not isinstance(name, Hashable):
            raise InputError(f"The {role} must be a column's name, not a {type(name).__name__}.")
    reading = reading or Reading()
    table = load_table(data, (), reading, time, unit)
    table = parted(table, reading, table.names)[0]
    if not len(table.frame):
        raise InputError("The data have no rows.")
    keyed = time is not None or unit is not None
    blank = table.frame.isna().all(axis=1).to_numpy() if keyed else np.zeros(len(table.frame), bool)
    placed = arrange(table, time, unit, reading, blank)
    table, order, clock = placed.table, placed.order, placed.clock
    first = first_of_each_time(order, placed.units, clock)
    # Rows of one time are merged if only labels, such as a form's name, tell them apart.
    unread: dict[Hashable, str] = {}
    if clock is not None and not (kept := first == order).all():
        merged = merge_repeats(table, clock, order, first, used=())
        unread = {n: why for n, why in merged.refusals.items() if n not in table.refusals}
        if all(_is_text(table, name) for name in unread) and len(unread) < table.frame.shape[1] - 1:
            table, order, clock = merged, order[kept], clock.take(kept)
    keys: dict[Hashable, Column] = {}
    if clock is not None:
        keys[clock.name] = clock_column(clock)
    if unit is not None:
        keys[table.find(unit)] = read_column(table, unit, as_labels=True)
    columns = read_all(table, reading, keys)
    cells, remarks = {}, list(table.notes)
    rows = slice(None) if np.array_equal(order, np.arange(len(table.frame))) else order
    for at, (name, raw) in enumerate(table.frame.items()):
        if isinstance(column := columns.read[name], str):
            unread[name] = column
            if name not in table.refusals:
                cells[at] = raw.array.take(order)
        elif clock is not None and name == clock.name:
            cells[at] = clock.shown()
        else:
            cells[at] = cells_of(replace(column, values=column.values[rows]))
            remarks += [as_typed(column.note)] if column.note else []
    frame = pd.DataFrame(cells, index=range(len(order)), copy=False)
    frame.columns = table.frame.columns[list(cells)]
    if isinstance(data, pd.DataFrame) and table.clock is None:
        frame.index = (
            data.index[order] if not isinstance(data.index, pd.RangeIndex) else frame.index
        )
    frame.attrs = {"remarks": list(dict.fromkeys(remarks)), "unread": unread}
    doubts = [*table.doubts, *table.noticed.values(), *filter(None, columns.doubts.values())]
    if unread:
        why = next(iter(unread.values()))
        doubts.append(DataWarning(f"An estimator could not use {listed(unread)}. {why}"))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return frame


def _is_text(table: Table, name: Hashable) -> bool:
    try:
        return read_strictly(replace(table, readings={}), name).levels is not None
    except InputError:
        return False
