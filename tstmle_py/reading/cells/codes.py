"""Notice cells that may not mean what they were read as, such as 999 among values near 10."""

import re

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import DataWarning, listed
from tstmle_py.reading.column import Column
from tstmle_py.reading.table import Table, typed_option

_QUANTITY = re.compile(r"[-+<>~(]? ?\d[\W\d]*(?:[^\W\d]{1,8}[\W\d]*){0,3}")
_LONG = [
    float(digit * length + end)
    for digit, ends in (("9", "6789"), ("8", "8"), ("7", "7"))
    for end in ends
    for length in range(1, 8)
] + [99.9, 99.99, 999.9, 999.99, 9999.9]
_HIGH = np.array([9, 255, 32_767, 65_535, *_LONG])
_LOW = -np.array([1, 7, 8, 9, 32_768, *_LONG])


def suspect_cells(table: Table, column: Column, order: Ints | None = None) -> DataWarning | None:
    """``order`` gives the table's row for each value, if they were sorted."""
    if column.name in table.column_doubts:
        return table.column_doubts[column.name]
    if column.levels is not None:
        return _unread_quantities(table, column)
    return _missing_code(table, column, order)


def _unread_quantities(table: Table, column: Column) -> DataWarning | None:
    """Many labels such as ``120/80`` are more likely measurements in a spelling unknown to us."""
    levels = column.levels or ()
    numeric = [level for level in levels[:1000] if len(level) < 24 and _QUANTITY.fullmatch(level)]
    if len(numeric) <= max(10, 0.8 * min(len(levels), 1000)) or column.name in table.kinds:
        return None
    option = typed_option("--read-as", f"{column.name}=category")
    return DataWarning(
        f"Column {column.name!r} was read as {len(levels):,} categories, such as "
        f"{listed(numeric[:3])}. If they are measurements, write each as one number. If they are "
        f"categories, say so with read_as= ({option})."
    )


def _missing_code(table: Table, column: Column, order: Ints | None) -> DataWarning | None:
    """Warn of the usual missing-value codes where they lie far outside the other values."""
    values = column.values[~np.isnan(column.values)]
    if column.dated or column.unit in ("minutes", "seconds") or column.percent or not len(values):
        return None
    if values.max() not in _HIGH and values.min() not in _LOW:
        return None
    distinct, counts = np.unique(values, return_counts=True)
    ordinary = np.flatnonzero(~np.isin(distinct, [*_HIGH[1:], *_LOW]))
    if len(ordinary) < 2:
        return None
    found = []
    for side, codes, sign in ((slice(None), _HIGH, 1), (slice(None, None, -1), _LOW, -1)):
        ranked, tally = sign * distinct[side], counts[side]
        floor = (sign * distinct[ordinary]).min()
        plain = np.flatnonzero(~np.isin(sign * ranked, codes))
        for at in range(plain[-1] + 1 if len(plain) else len(ranked), len(ranked)):
            gap, spread, many = (
                ranked[at] - ranked[at - 1],
                ranked[at - 1] - floor,
                tally[at:].sum(),
            )
            if abs(ranked[at]) < 10:  # a small code is believed only if it recurs
                far = many >= 3 and gap >= max(spread, 3)
            else:
                far = gap > spread * (0.5 if many >= 3 else 1)
            # Among values that are never negative, distance does not matter.
            negative = sign < 0 and ranked[at - 1] <= 0 and many >= 2
            if far or (negative and (ranked[at] >= 9 or ranked[at - 1] - floor > 20 * gap)):
                found += (sign * ranked[at:]).tolist()
                break
    if not found:
        return None
    rows = np.isin(column.values, found)
    first = int(rows.argmax() if order is None else order[rows].min())
    rest, shown = values[~np.isin(values, found)], [f"{code:.15g}" for code in found]
    return DataWarning(
        f"Column {column.name!r} is {' or '.join(shown)} in {rows.sum():,} row(s), first in "
        f"{table.place(first, column.name)}, and otherwise from {rest.min():g} to "
        f"{rest.max():g}. If that stands for no reading, say so with "
        f"reading=ts.Reading(missing=[{', '.join(shown)}]) "
        f"({' '.join(f'--missing {code}' for code in shown)})."
    )
