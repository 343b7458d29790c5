"""Gradient-boosted trees on binned columns.

Boosting libraries spend most of a small fit on setup, and need an OpenMP runtime on macOS.
``python -m validation bench boosting`` compares this kernel with them.
"""

from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.base import Link, Predictor, Training
from tstmle_py.models.compiled import kernel
from tstmle_py.models.solver import residuals

_QUANTILES = 16
_BINS = 2 * _QUANTILES + 1
_MOST_ROWS = 50_000


@kernel
def _bin(x: Floats, ordered: Floats, ranks: Ints) -> tuple[Ints, Floats, Ints]:
    """Cut each column at its quantiles, and on both sides of a run of ties."""
    n, p = x.shape
    edges, counts = np.full((p, _BINS), np.inf), np.zeros(p, np.int64)
    for j in range(p):
        values, last = ordered[j], 0
        for rank in ranks:
            if rank <= last:
                continue
            low = high = rank
            while low > 0 and values[low - 1] == values[low]:
                low -= 1
            while high < n and values[high - 1] == values[high]:
                high += 1
            for cut in (low, high):
                if last < cut < n:
                    # Off the midpoint, where a value on a regular grid could fall exactly.
                    edges[j, counts[j]] = values[cut - 1] + 0.4999 * (values[cut] - values[cut - 1])
                    counts[j] += 1
                    last = cut
    bins = np.empty((n, p), np.uint8)
    for i in range(n):
        for j in range(p):
            above = 0
            for b in range(counts[j]):
                above += x[i, j] > edges[j, b]
            bins[i, j] = above
    return bins, edges, counts


@kernel
def _best_split(sums: Floats, counts: Ints, l2: float, least: float) -> tuple[int, int]:
    """The column and bin that gain most, from a node's sums of residuals and curvatures."""
    total, mass = 0.0, 0.0
    for b in range(_BINS):
        total += sums[0, b, 0]
        mass += sums[0, b, 1]
    best, column, cut = total * total / (mass + l2) + 1e-12, -1, 0
    for j in range(len(counts)):
        left, left_mass = 0.0, 0.0
        for b in range(counts[j]):
            left += sums[j, b, 0]
            left_mass += sums[j, b, 1]
            if left_mass >= least and mass - left_mass >= least:
                gain = left * left / (left_mass + l2)
                gain += (total - left) ** 2 / (mass - left_mass + l2)
                if gain > best * (1 + 1e-9):  # rounding must not break a tie
                    best, column, cut = gain, j, b
    return column, cut


@kernel
def _boost(
    bins: Ints,
    edges: Floats,
    counts: Ints,
    y: Floats,
    w: Floats,
    start: float,
    logistic: bool,
    rounds: int,
    depth: int,
    rate: float,
    l2: float,
    least: float,
) -> tuple[Ints, Floats, Floats]:
    """Grow full trees level by level. Node k has children 2k and 2k + 1, and the root is 1."""
    n, p = bins.shape
    leaves = 1 << depth
    columns, cuts = np.zeros((rounds, leaves), np.int64), np.full((rounds, leaves), np.inf)
    values, eta = np.zeros((rounds, leaves)), np.full(n, start)
    residual, curvature, node = np.empty(n), np.empty(n), np.empty(n, np.int64)
    sums, limit = np.empty((leaves, p, _BINS, 2)), np.empty(leaves, np.int64)
    flat, built = sums.reshape(leaves, p * _BINS * 2), np.ones(2 * leaves, np.bool_)
    for tree in range(rounds):
        residuals(eta, y, w, logistic, residual, curvature)
        node[:] = 1
        for level in range(depth):
            first = 1 << level
            flat[first : 2 * first] = 0.0
            for i in range(n):
                if built[node[i]]:
                    own, row, r, c = flat[node[i]], bins[i], residual[i], curvature[i]
                    for j in range(p):
                        at = np.uint64(2 * (j * _BINS + row[j]))
                        own[at] += r
                        own[at + np.uint64(1)] += c
            for k in range(first, 2 * first):
                if not built[k]:  # the larger child is its parent less its sibling
                    for cell in range(flat.shape[1]):
                        flat[k, cell] = flat[k // 2, cell] - flat[k ^ 1, cell]
            for k in range(first, 2 * first):
                column, cut = _best_split(sums[k], counts, l2, least)
                limit[k] = cut if column >= 0 else _BINS
                if column >= 0:
                    columns[tree, k], cuts[tree, k] = column, edges[column, cut]
            sizes = np.zeros(4 * first, np.int64)
            for i in range(n):
                k = node[i]
                node[i] = 2 * k + (bins[i, columns[tree, k]] > limit[k])
                sizes[node[i]] += 1
            for k in range(first, 2 * first):
                built[2 * k] = sizes[2 * k] <= sizes[2 * k + 1]
                built[2 * k + 1] = not built[2 * k]
        mass = np.full(leaves, l2)
        for i in range(n):
            values[tree, node[i] - leaves] += residual[i]
            mass[node[i] - leaves] += curvature[i]
        for k in range(leaves):
            values[tree, k] *= rate / mass[k] if mass[k] > 0 else 0.0
        for i in range(n):
            eta[i] += values[tree, node[i] - leaves]
    return columns, cuts, values


@kernel
def _staged(x: Floats, columns: Ints, cuts: Floats, values: Floats, stages: Ints) -> Floats:
    n, leaves = len(x), values.shape[1]
    totals, node = np.zeros((len(stages), n)), np.empty(256, np.int64)
    for start in range(0, n, 256):  # a block of rows at a time, so that their lookups overlap
        size, stage = min(256, n - start), 0
        for tree in range(len(values)):
            if tree == stages[stage]:
                stage += 1
                for i in range(start, start + size):
                    totals[stage, i] = totals[stage - 1, i]
            node[:] = 1
            while node[0] < leaves:
                for i in range(size):
                    k = node[i]
                    node[i] = 2 * k + (x[start + i, columns[tree, k]] > cuts[tree, k])
            for i in range(size):
                totals[stage, start + i] += values[tree, node[i] - leaves]
    return totals


@dataclass(frozen=True)
class BoostedFit:
    trees: tuple[Ints, Floats, Floats]
    stages: Ints
    start: float
    link: Link

    def __call__(self, x: Floats) -> Floats:
        x = np.require(x, float, ["C", "W"])
        return self.link(self.start + _staged(x, *self.trees, self.stages).T)


@dataclass(frozen=True)
class Boosting:
    """Boosted trees. Each label is a candidate that stops at half the rounds of the next."""

    labels: tuple[str, ...] = ("boosting, short", "boosting, medium", "boosting, long")
    rounds: int | None = None
    depth: int | None = None
    """Without ``rounds`` and ``depth``, longer series get more and deeper trees."""
    rate: float = 0.2
    l2: float | None = None
    least_mass: float | None = None
    """The least sum of second derivatives in a leaf; by default about ten rows' worth."""
    least_rows: int = 0

    def fit(self, data: Training) -> Predictor | None:
        if len(data) < self.least_rows or not data.x.shape[1]:
            return None
        x, w, y = data.x, data.w, data.standard_target()[0]
        if len(data) > _MOST_ROWS:
            rows = np.random.default_rng(data.task.seed).permutation(len(data))[:_MOST_ROWS]
            x, w, y = x[rows], w[rows], y[rows]
        n = len(y)
        rounds = self.rounds or (32 if n < 1500 else 64 if n < 10_000 else 128)
        depth = self.depth or (2 if n < 1500 else 3 if n < 10_000 else 4)
        row_mass = data.sd**2 if data.task.logistic else 1.0
        half = np.arange(1, _QUANTILES // 2 + 1) * n // _QUANTILES
        x = np.require(x, float, ["C", "W"])
        trees = _boost(
            *_bin(x, np.sort(np.ascontiguousarray(x.T)), np.unique([half, n - half])),
            y,
            w * (n / w.sum()),
            data.null_intercept,
            bool(data.task.logistic),
            rounds,
            depth,
            float(self.rate),
            float(5 * row_mass if self.l2 is None else self.l2),
            float(9.5 * row_mass if self.least_mass is None else self.least_mass),
        )
        stages = rounds >> np.arange(len(self.labels))[::-1]
        return BoostedFit(trees, stages, data.null_intercept, Link.of(data))
