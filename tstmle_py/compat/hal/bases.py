"""hal9001's basis functions, in its order, which decides where the lasso's search stops."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats, Ints


class Basis(NamedTuple):
    """The product over ``cols``, from 0, of 1(x >= cutoff) (x - cutoff)^order."""

    cols: tuple[int, ...]
    cutoffs: tuple[float, ...]
    orders: tuple[int, ...]


def _at_knots(x: Floats, count: int | None) -> Floats:
    """Each value, lowered to the nearest of ``count`` quantiles up to max(0.98, 1 - 20 / n)."""
    if count is None or len(np.unique(x)) <= count:
        return x
    places = len(x) * np.linspace(0, max(1 - 20 / len(x), 0.98), count)
    knots = np.unique(np.sort(x)[np.maximum(np.ceil(places).astype(int) - 1, 0)])
    return knots[np.searchsorted(knots, x, side="right") - 1]


def _lowered(orders: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The orders, and all lower ones down to 1, depth first."""
    yield orders
    for at, order in enumerate(orders):
        if order > 1:
            yield from _lowered((*orders[:at], order - 1, *orders[at + 1 :]))


def enumerate_bases(
    x: Floats, degree: int, orders: Ints, knots: Sequence[int] | None
) -> Iterator[Basis]:
    """For each set of up to ``degree`` columns, a basis at every row's knots.

    Smooth bases begin with the polynomials in x - min(x), which may come again later.
    """
    if orders.any():
        for size in (*range(2, degree + 1), 1):
            highest = orders if size > 1 else np.maximum(orders - 1, 1)
            for cols in combinations(range(x.shape[1]), size):
                edge = tuple(x[:, cols].min(axis=0).tolist())
                for lower in _lowered(tuple(highest[list(cols)].tolist())):
                    yield Basis(cols, edge, lower)
    for size in range(1, degree + 1):
        count = None if knots is None else knots[size - 1] if size <= len(knots) else min(knots)
        lowered = np.column_stack([_at_knots(column, count) for column in x.T])
        for cols in combinations(range(x.shape[1]), size):
            powers = tuple(orders[list(cols)].tolist())
            for cutoffs in sorted(set(map(tuple, lowered[:, cols].tolist()))):
                yield Basis(cols, cutoffs, powers)


def design_matrix(x: Floats, bases: Sequence[Basis]) -> Floats:
    """A column for each basis."""
    hinges: dict[tuple[int, float, int], Floats] = {}
    design = np.ones((len(bases), len(x)))
    for row, basis in zip(design, bases, strict=True):
        for hinge in zip(*basis, strict=True):
            if hinge not in hinges:
                column, cutoff, order = hinge
                hinges[hinge] = (x[:, column] >= cutoff) * (x[:, column] - cutoff) ** order
            row *= hinges[hinge]
    return design.T


def distinct_steps(design: Floats, least_share: float) -> list[int]:
    """The 0/1 columns that are 1 in over ``least_share`` of the rows, less any repeats."""
    first: dict[bytes, int] = {}
    for j in np.flatnonzero(design.mean(axis=0) > least_share).tolist():
        first.setdefault(np.packbits(design[:, j] > 0).tobytes(), j)
    return list(first.values())
