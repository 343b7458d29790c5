"""xgboost's exact greedy boosting: Chen and Guestrin (2016), algorithm 1.

With G and H the sums of a node's first and second derivatives, its score is G^2 / (H + lambda), and
a split gains its children's scores less its own. Small nodes often have several splits with the
same gain, so gains are rounded to single precision and ties are broken as xgboost does both.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.compiled import kernel

Singles = NDArray[Any]
"""In single precision, as xgboost keeps its predictions."""
_LEAST_GAIN = 1e-6


@kernel
def _score(g: float, h: float, l1: float, l2: float) -> np.float32:
    return np.float32(max(abs(g) - l1, 0.0) ** 2) / np.float32(h + l2) if h > 0 else np.float32(0)


@kernel
def _best_splits(
    x: Floats,
    orders: Ints,
    used: Ints,
    nodes: Ints,
    g: Floats,
    h: Floats,
    sums: Floats,
    rules: Floats,
) -> tuple[Floats, Ints, Floats]:
    """Each open node's gain, column and cut. ``nodes`` is each row's node, or -1."""
    least_mass, l1, l2 = rules
    count = len(sums)
    gains, columns, cuts = np.zeros(count), np.full(count, -1), np.zeros(count)
    for j in used:
        above, last = np.zeros((count, 2)), np.full(count, np.inf)
        for i in orders[j]:  # from the largest value down
            k = nodes[i]
            if k < 0:
                continue
            g_right, h_right = above[k, 0], above[k, 1]
            h_left = sums[k, 1] - h_right
            is_gap = x[i, j] < last[k] and last[k] < np.inf
            if is_gap and min(h_left, h_right) >= least_mass:
                left = _score(sums[k, 0] - g_right, h_left, l1, l2)
                both = np.float64(left + _score(g_right, h_right, l1, l2))
                gain = np.float32(both - _score(sums[k, 0], sums[k, 1], l1, l2))
                if gain > gains[k]:
                    middle = np.float64(np.float32((x[i, j] + last[k]) / 2))
                    gains[k], columns[k], cuts[k] = gain, j, middle
                    if middle == x[i, j]:  # no single-precision number lies between
                        cuts[k] = last[k]
            above[k, 0] += g[i]
            above[k, 1] += h[i]
            last[k] = x[i, j]
    return gains, columns, cuts


@dataclass
class _Level:
    """The nodes at one depth. Those that split have two children each, in order, at the next."""

    steps: Floats
    gains: Floats
    columns: Ints
    cuts: Floats
    children: Ints
    """The first child's place, or -1 for a leaf."""

    def descend(self, x: Floats, nodes: Ints) -> Ints:
        """Each row's node at the next depth, or -1."""
        is_right = x[np.arange(len(x)), self.columns[nodes]] >= self.cuts[nodes]
        return np.where(
            (nodes >= 0) & (self.children[nodes] >= 0), self.children[nodes] + is_right, -1
        )


def _steps_of(tree: list[_Level], x: Floats) -> Singles:
    steps, nodes = np.zeros(len(x), np.float32), np.zeros(len(x), int)
    for level in tree:
        steps = np.where(nodes >= 0, level.steps[nodes], steps)
        nodes = level.descend(x, nodes)
    return steps


@dataclass(frozen=True)
class Xgboost:
    """The settings, by xgboost's names."""

    nrounds: int
    eta: float
    max_depth: int
    min_child_weight: float
    gamma: float
    alpha: float
    lambda_: float
    subsample: float
    colsample_bytree: float
    early_stopping_rounds: int | None

    def _grow(
        self, x: Floats, orders: Ints, used: Ints, nodes: Ints, g: Floats, h: Floats
    ) -> list[_Level]:
        rules = _single(np.array([self.min_child_weight, self.alpha, self.lambda_]))
        tree: list[_Level] = []
        while (is_open := nodes >= 0).any():
            sums: Any = np.column_stack(
                [np.bincount(nodes[is_open], own[is_open]) for own in (g, h)]
            )
            searched = used[:0] if len(tree) == (self.max_depth or -1) else used
            gains, columns, cuts = _best_splits(x, orders, searched, nodes, g, h, sums, rules)
            pull = -np.sign(sums[:, 0]) * np.maximum(abs(sums[:, 0]) - rules[1], 0)
            has_mass = (sums[:, 1] >= rules[0]) & (sums[:, 1] > 0)
            weights = np.divide(pull, sums[:, 1] + rules[2], np.zeros(len(sums)), where=has_mass)
            splits = gains > _LEAST_GAIN
            children = np.where(splits, 2 * np.cumsum(splits) - 2, -1)
            steps = weights.astype(np.float32) * np.float32(self.eta)
            tree.append(_Level(steps, gains, columns, cuts, children))
            nodes = tree[-1].descend(x, nodes)
        for level, below in zip(tree[-2::-1], tree[:0:-1], strict=True):  # prune from the leaves up
            ends = (below.children[::2] < 0) & (below.children[1::2] < 0)
            level.children[(level.gains < self.gamma) & ends[level.children // 2]] = -1
        return tree

    def fit(
        self, x: Floats, y: Singles, w: Singles, start: Floats, chances: bool, seed: int
    ) -> "Trees":
        """``y`` and ``start`` have a column for each class, or one."""
        x, chance, (n, p) = _single(x), np.random.default_rng(seed), x.shape
        y, w, eta = y.astype(np.float32), w.astype(np.float32)[:, None], start.astype(np.float32)
        orders, fitted = (
            np.argsort(x.T, axis=1, kind="stable")[:, ::-1].copy(),
            Trees([], chances, p),
        )
        losses = []
        for _ in range(self.nrounds):
            means = fitted.link(eta)
            bends = means * (1 - means) * min(y.shape[1], 2) if chances else np.ones_like(means)
            g, h = ((means - y) * w).astype(float), (np.maximum(bends, 1e-16) * w).astype(float)
            fitted.rounds.append([])
            for k in range(y.shape[1]):
                nodes = np.where(chance.random(n) < self.subsample, 0, -1)
                used = np.sort(chance.permutation(p)[: max(int(self.colsample_bytree * p), 1)])
                tree = self._grow(x, orders, used, nodes, g[:, k].copy(), h[:, k].copy())
                fitted.rounds[-1].append(tree)
                eta[:, k] += _steps_of(tree, x)
            if self.early_stopping_rounds:
                losses.append(_training_loss(y, fitted.link(eta), w, chances))
                if len(losses) - 1 - np.argmin(losses) >= self.early_stopping_rounds:
                    break
        if losses:
            del fitted.rounds[np.argmin(losses) + 1 :]
        return fitted


def _single(x: Floats) -> Floats:
    return np.ascontiguousarray(x.astype(np.float32), dtype=float)


def _training_loss(y: Singles, means: Singles, w: Singles, chances: bool) -> float:
    if not chances:
        return float(np.sum(w * (y - means) ** 2, dtype=float))
    if y.shape[1] == 1:
        y, means = np.hstack([y, 1 - y]), np.hstack([means, 1 - means])
    return float(-np.sum(w * y * np.log(np.maximum(means, 1e-16)), dtype=float))


@dataclass(frozen=True)
class Trees:
    rounds: list[list[list[_Level]]]
    """By round, a tree for each class."""
    chances: bool
    n_columns: int

    @property
    def importance(self) -> Floats:
        """The gains of each column's splits."""
        total = np.zeros(self.n_columns)
        for level in (level for trees in self.rounds for tree in trees for level in tree):
            splits = level.children >= 0
            np.add.at(total, level.columns[splits], level.gains[splits])
        return total

    def link(self, eta: Singles) -> Singles:
        if not self.chances:
            return eta
        return softmax(eta, axis=1) if eta.shape[1] > 1 else 1 / (1 + np.exp(np.minimum(-eta, 88)))

    def __call__(self, x: Floats, start: Floats) -> Floats:
        x, eta = _single(x), start.astype(np.float32)
        for trees in self.rounds:
            eta += np.column_stack([_steps_of(tree, x) for tree in trees])
        return self.link(eta).astype(float)
