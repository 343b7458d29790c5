"""Read cells literally, as version 0.1 did: numbers, yes and no, or else labels.

Trials of that version are read so, and so is a column whose units or clock times cannot be made
into numbers. What this file accepts, and the values that it gives, must never change.
"""

import numpy as np
import pandas as pd

from tstmle_py.reading.cells.quantities import Cells, plain_numbers
from tstmle_py.reading.column import Column
from tstmle_py.reading.numbers import MAYBE_MISSING, MISSING, NO, YES

_NUMBERS_PER_STRAY = 1.5


def read_literally(cells: Cells) -> Column | None:
    """None if the cells are numbers with stray text among them."""
    name, texts = cells.name, cells.texts
    numbers = plain_numbers(cells, texts)
    numeric = ~np.isnan(numbers)
    absent = MISSING | MAYBE_MISSING
    words = ~numeric & np.array([text not in absent for text in texts], dtype=bool)
    if not words.any():
        return Column(name, cells.by_row(numbers))

    ones = np.array([text in YES for text in texts])
    zeros = np.array([text in NO for text in texts])
    if (ones | zeros)[words | numeric].all() and ones.any() and zeros.any():
        written = tuple(str(cells.first(among)).strip() for among in (zeros, ones))
        return Column(name, cells.by_row(np.where(ones | zeros, ones, np.nan)), words=written)

    declared = isinstance(cells.table.column(name).dtype, pd.CategoricalDtype)
    mostly_numbers = cells.counts[numeric].sum() > _NUMBERS_PER_STRAY * cells.counts[words].sum()
    if mostly_numbers and not declared:
        return None
    return literal_labels(cells)


def literal_labels(cells: Cells) -> Column:
    """A category whose levels are the cells' texts, in order of first appearance."""
    spelling: dict[str, str] = {}
    for text, cell in zip(cells.texts, cells.cells, strict=True):
        if text not in MISSING:
            spelling.setdefault(text, str(cell).strip())
    code_of = {text: code for code, text in enumerate(spelling)}
    codes = cells.by_row([code_of.get(text) for text in cells.texts])
    return Column(cells.name, codes, tuple(spelling.values()))
