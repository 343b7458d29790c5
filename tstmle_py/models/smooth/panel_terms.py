"""Groups of terms that give each unit, or each date of a panel, a level of its own."""

from collections.abc import Iterator

import numpy as np

from tstmle_py._arrays import Floats, Ints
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


def listed(calendar: Calendar | None) -> list[Group]:
    """The units' levels, if the user asked to adjust for them."""
    if not calendar or not calendar.unit_listed or "unit" not in calendar.factors:
        return []
    return [Group("unit")] if calendar.factors["unit"].max() < MOST_LEVELS else []


def without_unit_labels(x: Floats, calendar: Calendar | None, rows: Ints) -> Floats:
    """Blank the columns that mark one unit each. They would take the levels, and shrink them."""
    if not calendar or not listed(calendar):
        return x
    units = calendar.factors["unit"][rows]
    return np.where((x == (units[:, None] == units[x.argmax(axis=0)])).all(axis=0), 0.0, x)


def levels(calendar: Calendar, rows: Ints, residual: Floats) -> Iterator[tuple[Group, float]]:
    """The groups between whose levels the residual differs, each with its price."""
    for kind in KINDS:
        if kind.removesuffix("'s trend") not in calendar.factors:
            continue
        codes, values = _coded(kind, calendar)
        if codes.max() >= MOST_LEVELS:
            continue
        codes, scores = codes[rows], values[rows] * residual
        # The products of two rows of one level, which average 0 if levels do not differ.
        squares, fourths = np.bincount(codes, scores**2), np.bincount(codes, scores**4)
        excess = np.sum(np.bincount(codes, scores) ** 2 - squares)
        if excess > _LEAST_EXCESS * np.sqrt(2 * max(np.sum(squares**2 - fourths), 1e-300)):
            yield Group(kind), 0.0 if kind in ("unit", "date") else 1.5
