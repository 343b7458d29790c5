"""What shape the doses have."""

import numpy as np

from tstmle_py._arrays import Floats

_MOST_LEVELS, _ROWS_PER_LEVEL = 12, 5
_LEAST_PILE = 0.1


def levels_of(doses: Floats) -> Floats | None:
    """The values of a dose that takes only a few."""
    levels = np.unique(doses)
    return levels if len(levels) <= min(_MOST_LEVELS, len(doses) / _ROWS_PER_LEVEL) else None


def pile_of(doses: Floats) -> float | None:
    """The lowest or the highest dose, if it stands apart by how often it was given."""
    levels, counts = np.unique(doses, return_counts=True)
    end = 0 if counts[0] >= counts[-1] else -1
    others = np.delete(counts, end)
    piled = len(levels) > 3 and counts[end] >= max(_LEAST_PILE * len(doses), 2 * others.max())
    return float(levels[end]) if piled else None


def middle_of(doses: Floats) -> float:
    """The median, or the value below it if that leaves no dose above."""
    known = doses[~np.isnan(doses)]
    middle = float(np.quantile(known, 0.5, method="lower"))
    return middle if middle < known.max() else float(known[known < middle].max(initial=middle - 1))


def is_high(doses: Floats) -> Floats:
    """1 above the middle, and NaN where the dose is missing."""
    return np.where(np.isnan(doses), np.nan, doses > middle_of(doses))
