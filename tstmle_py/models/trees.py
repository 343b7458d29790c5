"""The kernels that grow boosted trees on binned columns, and read them.

Every tree is full. Node k has children 2k and 2k + 1, and the root is 1. Nodes are numbered in 16
bits, so the depth is at most 15.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tstmle_py._arrays import Floats, Ints, chunks
from tstmle_py.models.compiled import add_pair, lean_kernel

_QUANTILES = 16
_BINS = 2 * _QUANTILES + 1
_BLOCK = 4096
_SCREENED_ROWS, _LEAST_SEARCHED = 1500, 7
_TURN, _FADING = 4, 0.3
"""One tree in so many sees every column, and a column's gains keep this share from turn to turn."""
_FURTHEST = 300.0
"""The most that a logit may be, either way, so that odds stay finite."""
_MOST_ODDS = math.exp(_FURTHEST)


class Trees(NamedTuple):
    edges: Floats
    """By column, where its bins end. Unused places are infinite."""
    columns: Ints
    """By tree and node."""
    limits: Ints
    """The last bin that goes left."""
    values: Floats
    """By tree and leaf."""

    def sums(self, x: Floats, stages: Ints) -> Floats:
        """By stage and row, the sum of the first so many trees."""
        parts = []
        for rows in chunks(len(x), _BLOCK):
            bins = _binned(_by_column(x[rows]), self.edges)
            parts.append(np.zeros((len(stages), bins.shape[1])))
            _read(bins, *self[1:], stages, np.empty(bins.shape[1], np.uint16), parts[-1])
        return np.concatenate(parts, axis=1).cumsum(axis=0)


def grow(
    x: Floats,
    y: Floats,
    w: Floats,
    start: float,
    logistic: bool,
    size: tuple[int, int],
    *settings: float,
) -> Trees:
    """``size`` is the number of trees and their depth. ``settings`` are the rate, a leaf's ridge
    and its least mass."""
    (n, p), (rounds, depth), x = x.shape, size, _by_column(x)
    edges = _edges(x)
    shape, bins = (rounds, 1 << depth), _binned(x, edges)
    trees = Trees(edges, np.zeros(shape, int), np.full(shape, _BINS, np.uint8), np.zeros(shape))
    level = np.full(n, np.exp(start) if logistic else start)
    counts, sums = np.isfinite(edges).sum(axis=1), np.empty((1 << depth, 2 * p * _BINS))
    gains, by_row = np.zeros(p), bins.T.copy()
    given: Any = bins, by_row, counts, y, w, level, logistic, *settings
    rows = np.empty(n), np.empty(n), np.empty(n, np.uint16), np.empty(n, np.uint32)
    space: Any = sums, np.empty(4 << depth), *rows
    for some, searched in _turns(gains, rounds, n >= _SCREENED_ROWS):
        turn: Any = searched.astype(np.uint32), gains, *(part[some] for part in trees[1:])
        _grow(*given, *turn, *space)
    return trees


def _turns(gains: Floats, rounds: int, long: bool) -> Iterator[tuple[slice, Ints]]:
    """Some trees, and the columns that they may split. On long data, the trees between two that
    see every column see those whose splits have lately gained most."""
    p, kept = len(gains), max(len(gains) // 4, _LEAST_SEARCHED)
    if not long or p < 2 * kept:
        yield slice(None), np.arange(p)
        return
    for first in range(0, rounds, _TURN):
        gains *= _FADING
        yield slice(first, first + 1), np.arange(p)
        yield slice(first + 1, first + _TURN), np.sort((-gains).argsort(kind="stable")[:kept])


def _by_column(x: Floats) -> Floats:
    return np.require(x.T, float, ["C", "W"])


def _binned(x: Floats, edges: Floats) -> Ints:
    bins = np.zeros(x.shape, np.uint8)
    _count_below(x, edges, bins)
    return bins


def _edges(x: Floats) -> Floats:
    """Cut each column at its quantiles, and on both sides of a run of ties."""
    (p, n), ordered = x.shape, np.sort(x)
    half = np.arange(1, _QUANTILES // 2 + 1) * n // _QUANTILES
    ranks = np.concatenate([half, n - half]).clip(1, n - 1)
    below, above, cuts = ordered[:, ranks - 1], ordered[:, ranks], np.zeros((p, _BINS), int)
    cuts[:, :_QUANTILES] = ranks
    for j in (below == above).any(axis=1).nonzero()[0]:
        cuts[j, :_QUANTILES] = ordered[j].searchsorted(above[j])
        cuts[j, -_QUANTILES:] = ordered[j].searchsorted(below[j], "right") % n
    cuts.sort()
    below, above = (ordered[np.arange(p)[:, None], at] for at in (cuts - 1, cuts))
    # Off the midpoint, where a value on a regular grid could fall exactly.
    edges = below + 0.4999 * (above - below)
    edges[:, 0], edges[:, 1:][cuts[:, 1:] == cuts[:, :-1]] = np.inf, np.inf
    return np.sort(edges)


@lean_kernel
def _count_below(x: Floats, edges: Floats, bins: Ints) -> None:
    for j in range(len(x)):
        for b in range(_BINS):
            edge = edges[j, b]
            if edge < np.inf:
                for i in range(x.shape[1]):
                    bins[j, i] += x[j, i] > edge


@lean_kernel
def _best_split(
    sums: Floats, searched: Ints, counts: Ints, l2: float, least: float, gains: Floats
) -> tuple[int, int]:
    """The column and bin that gain most, from a node's sums of residuals and curvatures. Each
    column's own best is added to its ``gains``."""
    total, mass = 0.0, 0.0
    for b in range(_BINS):
        total += sums[2 * b]
        mass += sums[2 * b + 1]
    whole = total * total / (mass + l2 + 1e-300) + 1e-12
    best, column, cut = whole, 0, _BINS
    for a in range(len(searched)):
        j, left, left_mass, own, at = searched[a], 0.0, 0.0, whole, 0
        for b in range(counts[j]):
            cell = np.uint64(2 * (a * _BINS + b))
            left += sums[cell]
            left_mass += sums[cell + np.uint64(1)]
            right, near, far = total - left, left_mass + l2, mass - left_mass + l2
            gain = left * left * far + right * right * near
            if gain > own * (1 + 1e-9) * near * far and least <= left_mass <= mass - least:
                own, at = gain / (near * far), b
        gains[j] += own - whole
        if own > best * (1 + 1e-9):  # rounding must not break a tie
            best, column, cut = own, j, at
    return column, cut


@lean_kernel
def _grow(
    bins: Ints,
    by_row: Ints,
    counts: Ints,
    y: Floats,
    w: Floats,
    level: Floats,
    logistic: bool,
    rate: float,
    l2: float,
    least: float,
    searched: Ints,
    gains: Floats,
    columns: Ints,
    limits: Ints,
    values: Floats,
    sums: Floats,
    totals: Floats,
    residual: Floats,
    curvature: Floats,
    node: Ints,
    listed: Ints,
) -> None:
    """``level`` is each row's prediction, or its odds, which a tree multiplies. The arrays
    from ``sums`` on are space to work in."""
    n, leaves, cells = len(y), values.shape[1], 2 * _BINS * len(searched)
    for tree in range(len(values)):
        for i in range(n):
            mean = level[i] / (1 + level[i]) if logistic else level[i]
            residual[i], node[i] = w[i] * (y[i] - mean), 1
            curvature[i] = w[i] * max(mean * (1 - mean), 1e-12) if logistic else w[i]
        first = np.int64(1)
        while first < leaves:
            for k in range(first, 2 * first):
                totals[k] = 0.0
                for cell in range(cells):
                    sums[k, cell] = 0.0
            for i in range(0, n if first > 1 else 0, 8):
                totals[node[i]] += 1
            for k in range(first, 2 * first, 2):  # the larger child is its parent less its sibling
                built = k + (first > 1 and totals[k] > totals[k + 1])
                totals[built ^ 1], totals[built] = 0.0, 1.0
            count = 0
            for i in range(n):  # a branch here would often be mispredicted
                listed[count] = i
                count += totals[node[i]] > 0
            for at in range(count):
                row = listed[at]
                own, r, c = node[row] * sums.shape[1], residual[row], curvature[row]
                for a in range(len(searched)):
                    add_pair(sums, own + 2 * (a * _BINS + by_row[row, searched[a]]), r, c)
            for k in range(first, 2 * first):
                for cell in range(0 if totals[k] else cells):
                    sums[k, cell] = sums[k // 2, cell] - sums[k ^ 1, cell]
                j, limit = _best_split(sums[k], searched, counts, l2, least, gains)
                columns[tree, k], limits[tree, k] = j, limit
                name, last = np.uint16(k), np.uint8(limit)
                for i in range(n):
                    node[i] += (node[i] == name) * (name + (bins[j, i] > last))
            first *= 2
        for k in range(4 * leaves):
            totals[k] = 0.0
        for i in range(n):
            add_pair(totals, 2 * node[i], residual[i], curvature[i])
        for k in range(leaves):
            mass = totals[2 * (leaves + k) + 1] + l2
            value = rate * totals[2 * (leaves + k)] / mass if mass > 0 else 0.0
            values[tree, k] = value
            totals[leaves + k] = (
                math.exp(min(max(value, -_FURTHEST), _FURTHEST)) if logistic else value
            )
        for i in range(n):
            change = totals[node[i]]
            odds = min(max(level[i] * change, 1 / _MOST_ODDS), _MOST_ODDS)
            level[i] = odds if logistic else level[i] + change


@lean_kernel
def _read(
    bins: Ints,
    columns: Ints,
    limits: Ints,
    values: Floats,
    stages: Ints,
    node: Ints,
    totals: Floats,
) -> None:
    """Add each tree to its stage. Every node sees every row, which vectorises."""
    n, leaves, stage = len(node), values.shape[1], 0
    for tree in range(len(values)):
        stage += tree == stages[stage]
        for i in range(n):
            node[i] = 1
        for k in range(1, leaves):
            j, limit, name = columns[tree, k], limits[tree, k], np.uint16(k)
            for i in range(n):
                node[i] += (node[i] == name) * (name + (bins[j, i] > limit))
        for i in range(n):
            totals[stage, i] += values[tree, node[i] & np.uint64(leaves - 1)]
