"""Gradient-boosted trees on binned columns.

Boosting libraries spend most of a small fit on setup, and need an OpenMP runtime on macOS.
``python -m validation bench boosting`` compares this kernel with them.
"""

from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.base import Link, Predictor, Training
from tstmle_py.models.trees import Trees, grow

_MOST_ROWS = 50_000


@dataclass(frozen=True)
class BoostedFit:
    trees: Trees
    stages: Ints
    start: float
    link: Link

    def __call__(self, x: Floats) -> Floats:
        return self.link(self.start + self.trees.sums(x, self.stages).T)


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
        trees = grow(
            x,
            y,
            w * (n / w.sum()),
            data.null_intercept,
            bool(data.task.logistic),
            (rounds, depth),
            float(self.rate),
            float(5 * row_mass if self.l2 is None else self.l2),
            float(9.5 * row_mass if self.least_mass is None else self.least_mass),
        )
        stages = rounds >> np.arange(len(self.labels))[::-1]
        return BoostedFit(trees, stages, data.null_intercept, Link.of(data))
