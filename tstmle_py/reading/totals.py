"""Notice a last row that sums up the others, as spreadsheets often have."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import DataWarning
from tstmle_py.reading.table import Table, fold

_LABEL = re.compile(
    r"(?:(?:grand |sub ?)?totals?|sums?|average|avg|mean|median|max(?:imum)?|min(?:imum)?|count|sd"
    r"|summe|gesamt|mittelwert|durchschnitt|somme|moyenne|suma|promedio)[.:]?"
)
_LAST_ROWS = 6
_ROUNDING = 1e-3


def doubting_totals(table: Table) -> Table:
    """The row is kept, since its label could also be a value."""
    if len(table.frame) <= _LAST_ROWS:
        return table
    tail = table.frame.iloc[-_LAST_ROWS:].to_numpy(dtype=object)
    sign = _labelled(table, tail) or _summed(table, tail)
    if sign is None:
        return table
    doubt = DataWarning(f"{sign}, and is taken as data. If it sums up the other rows, remove it.")
    return replace(table, doubts=(*table.doubts, doubt))


def _labelled(table: Table, tail: Any) -> str | None:
    for row, cells in enumerate(tail, start=len(table.frame) - len(tail)):
        at = next((at for at, cell in enumerate(cells) if pd.isna(cell) is not True), 0)
        label = cells[at] if len(cells) else None
        named = isinstance(label, str) and _LABEL.fullmatch(fold(label))
        if named and table.frame.iloc[:, at].astype(str).eq(label).sum() == 1:
            return f"The table's {table.place(row)} begins with {label!r}"
    return None


def _summed(table: Table, tail: Any) -> str | None:
    for at, (*before, last) in enumerate(tail.T):
        if (
            not _outweighs(last, before)
            or (column := table.frame.iloc[:, at]).dtype.kind not in "iuf"
        ):
            continue
        others = np.nan_to_num(
            column.to_numpy(dtype=float, na_value=np.nan)[:-1], posinf=0, neginf=0
        )
        stands_out = np.abs(others).max(initial=0) < abs(last) / 2
        if stands_out and abs(others.sum() - last) <= _ROUNDING * abs(last):
            place = table.place(len(column) - 1)
            return f"The table's {place} holds the sum of column {table.names[at]!r}"
    return None


def _outweighs(last: Any, before: list[Any]) -> bool:
    """A quick look that spares most columns their sum."""
    sizes = (abs(cell) for cell in before if type(cell) in (int, float))
    return type(last) in (int, float) and abs(last) > 1 and not any(s > abs(last) for s in sizes)
