"""A loss to second order, so that all the penalised fits of one design share one Gram matrix.

This is exact for least squares. For the logistic loss it is the approximation of Wang and Leng
(2007), and is used only on long series, for fits that lie near the point of expansion.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tstmle_py._arrays import Floats, chunks
from tstmle_py.models.base import Training
from tstmle_py.models.lapack import with_diagonal
from tstmle_py.models.quadratic import solve_quadratic
from tstmle_py.models.solver import penalised_path, residuals

Design = Callable[[Any], Floats]
"""Gives the terms of some rows, one term to a row."""

LONG_ROWS, MOST_TERMS = 16_000, 400
_CHUNK, _PILOT_ROWS = 2048, 8000
_NEAR = 0.25
"""The root mean square by which a fit's logits may differ from those at the point of expansion."""
_SETTLED, _ASTRAY = 1.5, 4.0
"""The most that a Newton step may move any logit: to be the last, and to be taken at all."""


class Expansion(NamedTuple):
    point: Floats
    score: Floats
    gram: Floats
    logistic: bool

    def solve(self, l1: Floats, l2: Floats, start: Floats | None, tol: float) -> Floats | None:
        """Coefficients for each row of penalties; None if one is too far to be trusted."""
        path, beta = np.empty_like(l1), (self.point if start is None else start).copy()
        for k in range(len(l1)):
            self.step(beta, l1[k], l2[k], tol)
            path[k] = beta
            if self.logistic:
                away = beta - self.point
                if away @ self.gram @ away > _NEAR**2 * self.gram[0, 0]:
                    return None
        return path

    def step(self, beta: Floats, l1: Floats, l2: Floats, tol: float) -> None:
        """Move ``beta`` to the penalised minimum."""
        pull = self.score - self.gram @ (beta - self.point) - l2 * beta
        solve_quadratic(with_diagonal(self.gram, l2), pull, beta, l1, tol / 4)

    def unexplained(self, beta: Floats) -> float:
        """The mean squared residual of a least-squares fit, whose target has variance 1."""
        return max(float(1 - beta @ (2 * self.score - self.gram @ beta)), 0.0)


def expand(design: Design, data: Training, null: Floats, penalised: Floats) -> Expansion | None:
    """About the ridge fit, which Newton's method reaches from that of a few rows. None if it does
    not, as when a rare column separates the outcomes."""
    y, n, logistic = data.standard_target()[0], len(data), bool(data.task.logistic)

    def sums(beta: Floats, gram: Floats | None = None) -> tuple[Expansion, Floats]:
        eta, score, total = np.empty(n), np.zeros_like(null), np.zeros((len(null), len(null)))
        for rows in chunks(n, _CHUNK):
            terms = design(rows)
            eta[rows], (residual, curvature) = beta @ terms, np.empty((2, terms.shape[1]))
            residuals(eta[rows], y[rows], data.w[rows], logistic, residual, curvature)
            score += terms @ residual
            if gram is None:
                terms *= np.sqrt(curvature)
                total += terms @ terms.T
        return Expansion(beta, score, total if gram is None else gram, logistic), eta

    if not logistic:
        return sums(null)[0]
    few = np.sort(np.random.default_rng(data.task.seed).choice(n, _PILOT_ROWS, replace=False))
    w, ridge = data.w[few] / max(data.w[few].sum(), 1e-300), penalised[None]
    beta = penalised_path(design(few), y[few], w, 0 * ridge, ridge / len(few), null, True, 1e-2)[0]
    for _ in range(3):
        here, before = sums(beta)
        here.step(beta := beta.copy(), 0 * null, penalised / n, 0.0)
        there, after = sums(beta, here.gram)
        if (moved := np.abs(after - before).max()) <= _SETTLED:
            return there
        if not moved <= _ASTRAY:
            break
    return None
