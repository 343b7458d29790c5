"""Merge the rows of one time, such as two forms of one day that each fill their own columns."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.numbers import MISSING
from tstmle_py.reading.table import Clock, Table, normalise_name
from tstmle_py.reading.values import read_column


def merge_repeats(
    table: Table,
    clock: Clock,
    order: Ints,
    first: Ints,
    used: Collection[Hashable],
    or_else: str = "average the rows of each time",
) -> Table:
    """Give the first row of each time the values that the others of that time hold.

    For each of the rows ``order``, ``clock`` has its time and ``first`` the first row of that time.
    The table keeps its length. A column whose rows disagree is refused: at once if it is ``used``,
    or else when it is read. ``or_else`` is that message's last advice.
    """
    shared = np.isin(first, first[first != order])
    rows, heads = order[shared], first[shared]
    frame, refusals = table.frame.copy(deep=False), dict(table.refusals)
    known = dict(table.known)
    for position, name in enumerate(table.frame.columns):
        if name == clock.name or name in refusals:
            continue
        cells = table.frame.iloc[:, position]
        values = read_column(table, name).values[rows] if name in used else _codes(cells.iloc[rows])
        filled, values = rows[~np.isnan(values)], values[~np.isnan(values)]
        targets, donors, group = np.unique(
            heads[np.isin(rows, filled)], return_index=True, return_inverse=True
        )
        source = np.arange(len(cells))
        source[targets] = filled[donors]
        frame.isetitem(position, cells.array.take(source))
        if name in known:
            known[name] = replace(known[name], values=known[name].values[source])
        if (differs := values != values[donors][group]).any():
            one, other = filled[donors][group[differs.argmax()]], filled[differs.argmax()]
            time = clock.label(int(np.argmax(order == one)))
            refusals[name] = (
                f"Column {clock.name!r} has the duplicate time {time} in "
                f"{table.place(one)} and {table.place(other)}, which disagree in column {name!r}. "
                "Keep one row for each time, name the session or person with unit= (--unit), or "
                f"{or_else}."
            )
            if name in used:
                raise InputError(refusals[name])
    note = f"{(first != order).sum():,} row(s) were merged into another row of the same time."
    return replace(table, frame=frame, refusals=refusals, known=known).noting(note)


def _codes(cells: pd.Series) -> Floats:
    """A number for each different cell, and NaN for an empty one. Any column can be coded."""
    codes, uniques = pd.factorize(cells.astype(str).where(cells.notna()))
    texts = [normalise_name(cell) for cell in uniques]
    same = np.where([text in MISSING for text in texts], np.nan, pd.factorize(np.array(texts))[0])
    return np.append(same, np.nan)[codes]
