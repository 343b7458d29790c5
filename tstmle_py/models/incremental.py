"""Learners that update from running sums, at a cost that does not grow with the past."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.models.base import Predictor, Task, Training
from tstmle_py.models.lapack import solve, with_diagonal


class Stream(Protocol):
    def update(self, x: Floats, y: Floats) -> Predictor | None:
        """Take in new rows, and return the fit to all rows so far."""


@runtime_checkable
class Incremental(Protocol):
    def stream(self, task: Task, forgetting: float) -> Stream | None:
        """An empty running fit, or None if this learner must be refitted instead."""


def decay(rows: int, forgetting: float) -> tuple[float, Floats]:
    """After new rows: what is left of the old weight, and each new row's weight."""
    keep = 1 - forgetting
    return keep**rows, keep ** np.arange(rows - 1, -1, -1, dtype=float)


def _terms(x: Floats, origin: Floats, crossed: int) -> Floats:
    z = x[:, : len(origin)] - origin
    products = [z[:, crossed:] * (x[:, [j]] - 1 / (1 + crossed)) for j in range(crossed)]
    return np.concatenate([z, *products], axis=1) if crossed else z


@dataclass(frozen=True)
class RidgeFit:
    origin: Floats
    crossed: int
    intercepts: Floats
    slopes: Floats
    edge: float | None

    def __call__(self, x: Floats) -> Floats:
        means = self.intercepts + _terms(x, self.origin, self.crossed) @ self.slopes
        if self.edge is None:
            return means
        return np.minimum(np.maximum(means, self.edge), 1 - self.edge)


@dataclass(frozen=True)
class RunningRidge:
    """Least squares from running moments. For a probability it is the linear model, clipped."""

    labels: tuple[str, ...] = ("running ridge, light", "running ridge, heavy")
    priors: tuple[float, ...] = (0.02, 5.0)
    """Each candidate's shrinkage, in rows per term."""
    treatments_only: bool = False
    interactions: bool = False
    rows_per_term: float = 2.0

    def stream(self, task: Task, forgetting: float) -> Stream:
        return _Moments(self, task, forgetting)

    def fit(self, data: Training) -> Predictor | None:
        return _Moments(self, data.task, 0.0).update(data.x, data.y, data.w * len(data))


class _Moments:
    def __init__(self, learner: RunningRidge, task: Task, forgetting: float) -> None:
        self.learner, self.task, self.forgetting = learner, task, forgetting
        self.crossed = learner.interactions * min(task.current, task.treatments)
        self.rows = 0

    def update(self, x: Floats, y: Floats, weights: Floats | None = None) -> Predictor | None:
        if not self.rows:  # sums are taken about the first row, which keeps their digits
            used = self.task.treatments if self.learner.treatments_only else x.shape[1]
            self.origin, self.first = np.array(x[0, :used]), float(y[0])
        terms = _terms(x, self.origin, self.crossed)
        z = np.empty((len(y), terms.shape[1] + 2))
        z[:, 0], z[:, 1:-1], z[:, -1] = 1, terms, y - self.first
        kept, w = decay(len(y), self.forgetting) if self.forgetting else (1.0, weights)
        new = (z.T if w is None else z.T * w) @ z
        self.sums: Floats = kept * self.sums + new if self.rows else new
        self.rows += len(y)
        return self._solve()

    def _solve(self) -> Predictor | None:
        mass = self.sums[0, 0]
        means = self.sums[0, 1:] / mass
        scatter = self.sums[1:, 1:] - self.sums[1:, :1] * means
        spread = scatter.diagonal()[:-1]
        varying = (spread > 1e-10 * self.sums.diagonal()[1:-1]).nonzero()[0]
        if self.rows < self.learner.rows_per_term * len(varying):
            return None
        scale = np.sqrt(spread[varying])
        gram = scatter[varying].take(varying, axis=1) / (scale[:, None] * scale)
        shrunk = (varying >= self.task.treatments) * len(varying) / mass
        slopes = np.zeros((len(spread), len(self.learner.priors)))
        scores = scatter[varying, -1] / scale
        for k, prior in enumerate(self.learner.priors if len(varying) else ()):
            slopes[varying, k] = solve(with_diagonal(gram, prior * shrunk + 1e-10), scores) / scale
        intercepts = self.first + means[-1] - means[:-1] @ slopes
        edge = 0.5 / (mass + 1) if self.task.logistic else None
        return RidgeFit(self.origin, self.crossed, intercepts, slopes, edge)
