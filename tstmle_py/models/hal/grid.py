"""HAL's bases as cells of binned grids, so that no basis is ever evaluated row by row.

Each subset of columns has a grid with a cell for each combination of knots. A basis of order 0 is
1 on the rows at or beyond its cell, so its inner product with a vector is a cumulative sum over
the grid. A hinge product expands into one such sum for each subset of its factors.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb, prod
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.models.compiled import kernel

MAX_CELLS = 20_000_000
MAX_PLACES = 300_000_000
_MOST_WRITTEN = 300_000


@kernel
def _accumulate(grid: Floats, offsets: Ints, shapes: Ints, backward: bool) -> None:
    """Cumulative sums along every axis of every subset's grid."""
    for s in range(len(shapes)):
        cells, stride = grid[offsets[s] : offsets[s + 1]], 1
        for axis in range(shapes.shape[1] - 1, -1, -1):
            span = stride * shapes[s, axis]
            if span > stride:
                for base in range(0, len(cells), span):
                    if backward:
                        for at in range(base + span - stride - 1, base - 1, -1):
                            cells[np.uint64(at)] += cells[np.uint64(at + stride)]
                    else:
                        for at in range(base + stride, base + span):
                            cells[np.uint64(at)] += cells[np.uint64(at - stride)]
            stride = span


@kernel
def _transfer(
    places: Ints, x: Floats, subsets: Ints, term: int, rows: Floats, grid: Floats, to_grid: bool
) -> None:
    """Add rows to their cells, or cells to their rows, times the factors that ``term`` picks."""
    for i in range(len(rows)):
        place, value, total = places[i], rows[i], 0.0
        if to_grid and value == 0:
            continue
        if term == 0 and to_grid:
            for s in range(len(place)):
                grid[place[s]] += value
        elif term == 0:
            for s in range(len(place)):
                total += grid[place[s]]
        else:
            for s in range(len(place)):
                factor = 1.0
                for axis in range(subsets.shape[1]):
                    if term >> axis & 1:
                        factor *= x[i, subsets[s, axis]] if subsets[s, axis] >= 0 else 0.0
                if to_grid:
                    grid[place[s]] += value * factor
                else:
                    total += grid[place[s]] * factor
        rows[i] += total


@dataclass(frozen=True)
class Rows:
    """Rows located on the grids."""

    places: Ints
    x: Floats

    def take(self, rows: Ints) -> "Rows":
        return Rows(self.places[rows], self.x[rows])


def _knots(column: Floats, count: int) -> Floats:
    """Every value if they are few, else quantiles that leave some rows beyond the last."""
    values = np.unique(column)
    if len(values) <= count:
        return values
    top = max(1 - 20 / len(column), 0.98)
    return np.unique(np.quantile(column, np.linspace(0, top, count), method="inverted_cdf"))


class Grid:
    """The distinct bases of a training set."""

    def __init__(self, x: Floats, order: int, knots_by_degree: tuple[int, ...]) -> None:
        n, p = x.shape
        self.order, self.floor = order, x.min(axis=0)
        varying = np.flatnonzero(x.max(axis=0) > self.floor).tolist()
        degrees = range(1, min(len(knots_by_degree), len(varying)) + 1)
        self.depth = max(degrees, default=1)
        if sum(comb(len(varying), d) for d in degrees) * max(n, 300) > MAX_PLACES:
            raise InputError(
                f"HAL cannot hold the interactions of degree {self.depth} among {p} columns and "
                f"{n:,} rows. Lower max_degree, or use fewer columns."
            )
        self.knots = {
            (d, j): _knots(x[:, j], knots_by_degree[d - 1]) for d in degrees for j in varying
        }
        self.members = [subset for d in degrees for subset in combinations(varying, d)]
        # Position 0 on an axis is below every knot, which a new row may be.
        shapes = [[len(self.knots[len(s), j]) + 1 for j in s] for s in self.members]
        if sum(map(prod, shapes)) > MAX_CELLS:
            raise InputError("HAL has too many bases. Lower num_knots or max_degree.")
        self.subsets, self.shapes = self._padded(self.members, -1), self._padded(shapes, 1)
        self.offsets = np.concatenate([[0], np.cumsum(self.shapes.prod(axis=1))])
        rows = self.locate(x)
        self._choose(self._candidates(rows))
        self._choose(self.cells[self._distinct(rows)])

    def _padded(self, lists: list, filler: int) -> Ints:
        rows = [[*items, *[filler] * (self.depth - len(items))] for items in lists]
        return np.array(rows, dtype=np.int64).reshape(len(lists), self.depth)

    def locate(self, x: Floats) -> Rows:
        bins = {key: np.searchsorted(k, x[:, key[1]], "right") for key, k in self.knots.items()}
        if not self.order:  # a step function is flat below the training range
            bins = {key: np.maximum(positions, 1) for key, positions in bins.items()}
        places = np.empty((len(x), len(self.members)), np.uint32)
        for s, subset in enumerate(self.members):
            cell = bins[len(subset), subset[0]]
            for axis, j in enumerate(subset[1:], start=1):
                cell = cell * self.shapes[s, axis] + bins[len(subset), j]
            places[:, s] = self.offsets[s] + cell
        return Rows(places, np.ascontiguousarray(x - self.floor if self.order else x[:, :0]))

    def _candidates(self, rows: Rows) -> Ints:
        """The cells that hold a row; with hinges also each grid's corner, the plain product."""
        held = np.zeros(self.offsets[-1])
        _transfer(rows.places, rows.x, self.subsets, 0, np.ones(len(rows.x)), held, True)
        for s, subset in enumerate(self.members if self.order else ()):
            shape = tuple(self.shapes[s, : len(subset)])
            held[self.offsets[s] + np.ravel_multi_index((1,) * len(subset), shape)] = 1
        return np.flatnonzero(held)

    def _choose(self, cells: Ints) -> None:
        """Make these cells the bases, and work out each one's columns, knots and expansion."""
        self.cells = cells
        subset = np.searchsorted(self.offsets, cells, "right") - 1
        self.columns, rest = self.subsets[subset], cells - self.offsets[subset]
        used = self.columns >= 0
        table = np.full((self.depth + 1, len(self.floor), self.shapes.max(initial=1)), np.nan)
        for (degree, j), knots in self.knots.items():
            table[degree, j, 1 : len(knots) + 1] = knots
        self.cutoffs = np.empty(self.columns.shape)
        for axis in reversed(range(self.depth)):
            rest, position = np.divmod(rest, self.shapes[subset, axis])
            self.cutoffs[:, axis] = table[used.sum(axis=1), self.columns[:, axis], position]
        minus_knot = np.where(used, self.floor[self.columns] - self.cutoffs, 1.0)
        picks = np.arange(2**self.depth)[:, None, None] >> np.arange(self.depth) & 1
        self.factors = np.where(picks, used, minus_knot).prod(axis=2) if self.order else None

    def _distinct(self, rows: Rows) -> Ints:
        """Drop constant and repeated bases, found by their products with random vectors."""
        n = len(rows.x)
        probes = np.random.default_rng(0).integers(1, 2**28, (3, n)).astype(float)
        prints = np.column_stack([self.scores(rows, probe) for probe in probes])
        if self.order:
            scale = np.where(self.columns >= 0, rows.x.max(axis=0)[self.columns], 1).prod(axis=1)
            keep = prints[:, 0] > 1e-12 * scale * probes[0].sum()
            mantissa, exponent = np.frexp(prints)
            prints = np.ldexp(mantissa.round(9), exponent)
        else:  # as in hal9001, a basis needs a share of 1 / sqrt(n) of the rows
            support = self.scores(rows, np.ones(n))
            keep = (support >= np.sqrt(n)) & (support < n)
        kept = np.flatnonzero(keep)
        return kept[np.sort(np.unique(prints[kept], axis=0, return_index=True)[1])]

    def __len__(self) -> int:
        return len(self.cells)

    def scores(self, rows: Rows, vector: Floats, bases: Ints | slice = slice(None)) -> Floats:
        """The inner product of each basis with a vector."""
        cells = self.cells[bases]
        total = np.zeros(len(cells))
        for term in range(2**self.depth if self.order else 1):
            grid = np.zeros(self.offsets[-1])
            _transfer(rows.places, rows.x, self.subsets, term, vector, grid, True)
            _accumulate(grid, self.offsets, self.shapes, True)
            total += (
                grid[cells] if self.factors is None else grid[cells] * self.factors[term, bases]
            )
        return total

    def combine(self, rows: Rows, bases: Ints, coefficients: Floats) -> Floats:
        """A linear combination of bases, in each row."""
        total = np.zeros(len(rows.x))
        for term in range(2**self.depth if self.order else 1):
            grid = np.zeros(self.offsets[-1])
            factor = 1.0 if self.factors is None else self.factors[term, bases]
            grid[self.cells[bases]] = coefficients * factor
            _accumulate(grid, self.offsets, self.shapes, False)
            _transfer(rows.places, rows.x, self.subsets, term, total, grid, False)
        return total

    def products(self, rows: Rows, x: Floats, weight: Floats, new: Ints, bases: Ints) -> Floats:
        """The weighted inner products of some bases with others. ``x`` holds the rows themselves.

        A pass over the grids serves one basis, so a few rows and bases are quicker written out.
        """
        written, passes = len(bases) * len(x), len(new) * (rows.places.size + self.offsets[-1])
        if written > min(passes, _MOST_WRITTEN):
            each = (self.evaluate(x, one)[0] for one in new[:, None])
            return np.array([self.scores(rows, weight * values, bases) for values in each])
        return self.evaluate(x, new) * weight @ self.evaluate(x, bases).T

    def evaluate(self, x: Floats, bases: Ints) -> Floats:
        """Some bases, by basis and training row."""
        values: Any = np.ones((len(bases), len(x)), float if self.order else bool)
        for columns, knots in zip(self.columns[bases].T, self.cutoffs[bases].T, strict=True):
            used = columns >= 0
            own, knots = x.T[columns[used]], knots[used, None]
            values[used] *= np.maximum(own - knots, 0) if self.order else own >= knots
        return np.asarray(values, float)
