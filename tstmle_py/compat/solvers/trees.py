"""Forests and boosting, on scikit-learn's trees. Its ensembles count a node's rows otherwise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from tstmle_py._arrays import Floats


def _single(x: Floats) -> Any:
    return np.ascontiguousarray(x, dtype=np.float32)


def _grow(x: Any, y: Floats, w: Any, chance: np.random.Generator, **settings: Any) -> Any:
    from sklearn import config_context
    from sklearn.tree import DecisionTreeRegressor

    tree = DecisionTreeRegressor(**settings, random_state=int(chance.integers(2**31)))
    with config_context(skip_parameter_validation=True):
        return tree.fit(x, y, w, check_input=False).tree_


def _gains(tree: Any) -> Floats:
    return tree.compute_feature_importances(normalize=False) * tree.weighted_n_node_samples[0]


@dataclass(frozen=True)
class Forest:
    """Bagged trees. ``y`` has a column for each class, or one. A node's size counts each copy."""

    trees: list[Any]
    votes: bool
    importance: Floats
    bags: list[Any]
    """Each tree's rows, as packed bits."""

    @classmethod
    def grow(
        cls,
        x: Floats,
        y: Floats,
        w: Floats,
        seed: int,
        count: int,
        share: float,
        replace: bool,
        votes: bool,
        permute: bool,
        **settings: Any,
    ) -> "Forest":
        """With ``votes``, each tree votes for a class, and nodes count distinct rows."""
        x, chance, n = _single(x), np.random.default_rng(seed), len(x)
        trees, bags, importance = [], [], np.zeros(x.shape[1])
        for _ in range(count):
            rows, copies = chance.choice(n, max(int(share * n), 1), replace, w / w.sum()), None
            if votes:
                rows, copies = np.unique(rows, return_counts=True)
            trees.append(tree := _grow(x[rows], y[rows], copies, chance, **settings))
            bags.append(np.packbits(np.bincount(rows, minlength=n) > 0))
            if not permute:
                importance += _gains(tree)
            elif len(out := np.setdiff1d(np.arange(n), rows)):
                importance += _harm_of_shuffling(tree, x[out], y[out], chance)
        return cls(trees, votes, importance / count, bags)

    def out_of_bag(self, x: Floats) -> Floats:
        """For each training row, the mean of the trees that did not see it; NaN if all did."""
        x, total, count = _single(x), 0.0, np.zeros((len(x), 1))
        for tree, bag in zip(self.trees, self.bags, strict=True):
            unseen = 1 - np.unpackbits(bag, count=len(x))[:, None]
            total = total + unseen * tree.predict(x).reshape(len(x), -1)
            count += unseen
        return total / np.where(count, count, np.nan)

    def out_of_bag_error(self, x: Floats, y: Floats) -> float:
        """The mean squared error; for classes, of the chance of a row's own."""
        errors = (self.out_of_bag(x) - y) ** 2
        return float(pd.Series(errors.ravel() if y.shape[1] == 1 else errors[y == 1]).mean())

    def __call__(self, x: Floats) -> Floats:
        x, total = _single(x), 0.0
        for tree in self.trees:
            means = tree.predict(x).reshape(len(x), -1)
            if self.votes:
                means = (means == means.max(axis=1, keepdims=True)) * 1.0
                means /= means.sum(axis=1, keepdims=True)
            total = total + means
        return np.divide(total, len(self.trees))


def _harm_of_shuffling(tree: Any, x: Any, y: Floats, chance: np.random.Generator) -> Floats:
    def error(rows: Any) -> float:
        return float(np.mean((tree.predict(rows).reshape(y.shape) - y) ** 2))

    harm, base = np.zeros(x.shape[1]), error(x)
    for j in np.unique(tree.feature[tree.feature >= 0]):
        shuffled = x.copy()
        shuffled[:, j] = chance.permutation(x[:, j])
        harm[j] = error(shuffled) - base
    return harm


@dataclass(frozen=True)
class Boosting:
    """Stochastic boosting, with a Newton step in each leaf: Friedman (2001, 2002)."""

    rounds: int
    rate: float
    leaves: int
    least_rows: int
    row_share: float

    def fit(
        self, x: Floats, y: Floats, w: Floats, start: Floats, chances: bool, seed: int
    ) -> "Boosted":
        """``y`` and ``start`` have a column for each class, or one."""
        x, chance, (n, p) = _single(x), np.random.default_rng(seed), x.shape
        fitted, eta = Boosted([], chances, np.zeros(p)), start.copy()
        for _ in range(self.rounds):
            means = fitted.link(eta)
            bends = np.maximum(means * (1 - means), 1e-12) if chances else np.ones_like(means)
            for k in range(y.shape[1]):
                rows = np.sort(chance.permutation(n)[: max(int(self.row_share * n), 1)])
                chance.permutation(p)  # keeps a seed's later draws as they were released
                pull = (y - means)[rows, k]
                bend = bends[rows, k] * min(y.shape[1], 2)
                if not (mass := bend * w[rows]).any():
                    continue
                sizes = {"max_leaf_nodes": self.leaves, "min_samples_leaf": self.least_rows}
                tree = _grow(x[rows], pull / bend, mass, chance, **sizes)
                steps = self.rate * tree.value.ravel()
                eta[:, k] += steps[tree.apply(x)]
                fitted.trees.append((k, tree, steps))
                fitted.importance[:] += _gains(tree)
        return fitted


@dataclass(frozen=True)
class Boosted:
    trees: list[Any]
    chances: bool
    importance: Floats

    def link(self, eta: Floats) -> Floats:
        if not self.chances:
            return eta
        return softmax(eta, axis=1) if eta.shape[1] > 1 else expit(eta)

    def __call__(self, x: Floats, start: Floats) -> Floats:
        x, eta = _single(x), start.copy()
        for k, tree, steps in self.trees:
            eta[:, k] += steps[tree.apply(x)]
        return self.link(eta)
