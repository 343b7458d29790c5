"""Groups of terms that give each unit, or each date of a panel, a level of its own."""

from collections.abc import Iterator

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.models.smooth.marginal_likelihood import Group
from tstmle_py.series.calendar import Calendar

KINDS = ("unit", "unit's trend", "unit's weekday", "date")
MOST_LEVELS = 300
_LEAST_EXCESS = 1.0
"""In SDs: how far the levels' sum of squares must pass that of noise to be worth a trial."""


def evaluate(group: Group, calendar: Calendar, rows: Ints) -> Floats:
    """By term and row."""
    codes, values = _coded(group.kind, calendar)
    terms = np.zeros((codes.max() + 1, len(rows)))
    terms[codes[rows], np.arange(len(rows))] = values[rows]
    return terms


def _coded(kind: str, calendar: Calendar) -> tuple[Ints, Floats]:
    """Each row's one term that is not 0, and its value."""
    if kind == "unit's trend":
        return calendar.factors["unit"], calendar.place - 0.5
    return calendar.factors[kind], np.ones(len(calendar.place))


def unit_labels(x: Floats, calendar: Calendar | None, rows: Ints) -> Bools:
    """The columns that mark one unit each, as those of a unit that the user listed do."""
    if not calendar or "unit" not in calendar.factors:
        return np.zeros(x.shape[1], dtype=bool)
    units = calendar.factors["unit"][rows]
    return np.asarray((x == (units[:, None] == units[x.argmax(axis=0)])).all(axis=0))


def fits(kind: str, calendar: Calendar) -> bool:
    """Whether the series has these levels, and few enough for each to be a term."""
    codes = calendar.factors.get(kind.removesuffix("'s trend"))
    return codes is not None and codes.max() < MOST_LEVELS


def excess(codes: Ints, scores: Floats) -> float:
    """The sum of the products of two ``scores`` of one level, in SDs under equal levels."""
    squares, fourths = np.bincount(codes, scores**2), np.bincount(codes, scores**4)
    products = np.sum(np.bincount(codes, scores) ** 2 - squares)
    return float(products / np.sqrt(2 * max(np.sum(squares**2 - fourths), 1e-300)))


def levels(calendar: Calendar, rows: Ints, residual: Floats) -> Iterator[tuple[Group, float]]:
    """The groups between whose levels the residual differs, each with its price."""
    for kind in (kind for kind in KINDS if fits(kind, calendar)):
        codes, values = _coded(kind, calendar)
        if excess(codes[rows], values[rows] * residual) > _LEAST_EXCESS:
            yield Group(kind), 0.0 if kind in ("unit", "date") else 1.5
