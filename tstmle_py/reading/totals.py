"""Notice a last row that sums up the others, as spreadsheets often have."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import DataWarning
from tstmle_py.reading.table import Table, normalise_name

_TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "somme", "suma"}
_STATISTICS: dict[str, Callable[[Floats], Any]] = {
    **dict.fromkeys(("average", "avg", "mean", "mittelwert", "moyenne", "promedio"), np.mean),
    **dict.fromkeys(("max", "maximum"), np.max),
    **dict.fromkeys(("min", "minimum"), np.min),
    "median": np.median,
    "count": len,
}
"""These words are also names and ratings, so the row's numbers must bear them out."""
_LAST_ROWS, _ROUNDING = 6, 2e-3
_LEAST_TERMS = 10
"""Fewer numbers could add up to the next by chance."""


def doubting_totals(table: Table) -> Table:
    """The row is kept, since it could also be data."""
    if len(table.frame) <= _LAST_ROWS:
        return table
    plain = [
        at
        for at, kind in enumerate(table.frame.dtypes)
        if kind.kind in "iuf" or pd.api.types.is_string_dtype(kind)
    ]
    cells = table.frame.iloc[-_LAST_ROWS:].take(plain, axis=1).to_numpy(dtype=object)
    tails = dict(zip(plain, cells.T.tolist(), strict=True))
    sign = _labelled(table, tails) or _summed(table, tails)
    if sign is None:
        return table
    doubt = DataWarning(f"{sign}, and is taken as data. If it sums up the other rows, remove it.")
    return replace(table, doubts=(*table.doubts, doubt))


def _labelled(table: Table, tails: dict[int, list[Any]]) -> str | None:
    for back in range(-_LAST_ROWS, 0):
        filled = (at for at, cells in tails.items() if _is_filled(cells[back]))
        if (first := next(filled, None)) is None or not isinstance(tails[first][back], str):
            continue
        label, row = tails[first][back], len(table.frame) + back
        word = normalise_name(label).rstrip(".:")
        sums_up = word in _TOTALS or (
            word in _STATISTICS
            and any(_bears_out(table, at, row, _STATISTICS[word]) for at in tails)
        )
        if sums_up and _is_only(label, table.frame.iloc[:, first]):
            return f"The table's {table.place(row)} begins with {label!r}"
    return None


def _summed(table: Table, tails: dict[int, list[Any]]) -> str | None:
    row = len(table.frame) - 1
    for at, (*before, last) in tails.items():
        sizes = (abs(cell) for cell in before if type(cell) in (int, float))
        if type(last) not in (int, float) or any(size >= abs(last) for size in sizes):
            continue  # a quick look, which spares most columns their sum
        others = _above(table, at, row)
        stands_out = np.count_nonzero(others) >= _LEAST_TERMS and abs(others).max() < abs(last) / 4
        if stands_out and np.isclose(last, others.sum(), _ROUNDING, 0):
            return f"The table's {table.place(row)} holds the sum of column {table.names[at]!r}"
    return None


def _is_filled(cell: Any) -> bool:
    return isinstance(cell, str) or (isinstance(cell, int | float) and cell == cell)


def _is_only(label: str, cells: pd.Series) -> bool:
    return sum(isinstance(cell, str) and cell == label for cell in cells) == 1


def _above(table: Table, at: int, row: int) -> Floats:
    """A numeric column's finite values before a row."""
    if (cells := table.frame.iloc[:row, at]).dtype.kind not in "iuf":
        return np.zeros(0)
    values = cells.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(values[np.isfinite(values)])


def _bears_out(table: Table, at: int, row: int, statistic: Callable[[Floats], Any]) -> bool:
    """A column with few values proves nothing, since any row may hold its highest."""
    values, cell = _above(table, at, row), table.frame.iloc[row, at]
    if len(np.unique(values)) < _LEAST_TERMS or pd.isna(cell):
        return False
    return bool(np.isclose(cell, statistic(values), _ROUNDING, 0))
