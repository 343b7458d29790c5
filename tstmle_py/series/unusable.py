"""Columns that no model could learn from."""

import re

import numpy as np

from tstmle_py.reading.table import normalise_name
from tstmle_py.reading.values import Column

MAX_LEVELS = 200
_IDENTIFIER = re.compile(r"(?:^|[\W_])(?:id|uid|uuid|index|row|record|key)$|^unnamed|^$")


def why_unusable(column: Column) -> str | None:
    values = column.values[~np.isnan(column.values)]
    if not len(values):
        return "it is empty"
    if values.min() == values.max() and len(values) == len(column.values):
        return "it is constant"
    if column.levels is not None:
        count = len(column.levels)
        if count > max(20, len(values) / 2):
            return f"with {count:,} different labels in {len(values):,} rows it is an identifier"
        if count > MAX_LEVELS:
            return f"its {count:,} categories are above the limit of {MAX_LEVELS}; group them"
    elif _IDENTIFIER.search(normalise_name(column.name)) and len(np.unique(values // 1)) == len(
        values
    ):
        whole = np.all(values % 1 == 0)
        return "it is an identifier, with a different number in every row" if whole else None
    return None
