"""Honest forests as weights on the training rows: Athey, Tibshirani and Wager (2019).

Each tree splits on one half of its sample, and fills its leaves from the other. grf relabels the
rows in every node; here they are labelled once, at the root.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from tstmle_py._arrays import Floats
from tstmle_py.compat.solvers.trees import _grow, _single


@dataclass(frozen=True)
class HonestForest:
    trees: list[Any]
    members: Any
    """For every node of every tree in turn, each training row's share of it."""

    @classmethod
    def grow(
        cls,
        x: Floats,
        labels: Floats,
        seed: int,
        count: int,
        share: float,
        honest: bool,
        **settings: Any,
    ) -> "HonestForest":
        x, chance, n = _single(x), np.random.default_rng(seed), len(x)
        trees, members = [], []
        for _ in range(count):
            rows = chance.permutation(n)[: max(int(share * n), 2)]
            splitting, filling = np.array_split(rows, 2) if honest else (rows, rows)
            trees.append(tree := _grow(x[splitting], labels[splitting], None, chance, **settings))
            leaves = tree.apply(x[filling])
            shares = 1 / np.bincount(leaves)[leaves]
            members.append(sparse.csr_array((shares, (leaves, filling)), (tree.node_count, n)))
        return cls(trees, sparse.vstack(members, format="csr"))

    def weights(self, x: Floats) -> Floats:
        """For each row of ``x``, weights on the training rows that sum to one."""
        firsts = np.cumsum([0, *(tree.node_count for tree in self.trees)])
        x = _single(x)
        nodes = (np.column_stack([tree.apply(x) for tree in self.trees]) + firsts[:-1]).ravel()
        rows = np.repeat(np.arange(len(x)), len(self.trees))
        reached = sparse.csr_array((np.ones(len(rows)), (rows, nodes)), (len(x), firsts[-1]))
        weights = (reached @ self.members).toarray()
        weights[~weights.any(axis=1)] = 1  # every one of its leaves is empty
        return weights / weights.sum(axis=1, keepdims=True)
