"""SuperLearner's ways of weighing the held-out predictions Z."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, logit, xlogy

from tstmle_py._arrays import Floats
from tstmle_py.compat.sl3.learners.meta import nnls_weights

_LEAST_CONVEX_WEIGHT = 1e-4
"""R sets a smaller weight of a convex combination to zero."""


def _non_negative(z: Floats, y: Floats, w: Floats) -> Floats:
    return nnls_weights(z * np.sqrt(w)[:, None], y * np.sqrt(w), convex=True)


def _convex(z: Floats, y: Floats, w: Floats) -> Floats:
    """Least squares on the simplex, where Z a - y = (Z - y) a.

    That is the point of least norm in a convex hull. It lies in the direction of the non-negative
    u that minimises |(Z - y) u|^2 + (sum(u) - 1)^2: Lawson and Hanson (1974), chapter 23.
    """
    errors = (z - y[:, None]) * np.sqrt(w)[:, None]
    system = np.vstack([errors / (np.abs(errors).max() or 1), np.ones(z.shape[1])])
    weights = nnls_weights(system, np.append(np.zeros(len(y)), 1), convex=True)
    weights[weights < _LEAST_CONVEX_WEIGHT] = 0
    return weights / weights.sum()


def _non_negative_logistic(z: Floats, y: Floats, w: Floats) -> Floats:
    def loss(beta: Floats) -> tuple[float, Floats]:
        eta = z @ beta
        return -w @ (y * log_expit(eta) + (1 - y) * log_expit(-eta)), w * (expit(eta) - y) @ z

    bounds, exact = [(0, None)] * z.shape[1], {"ftol": 1e-15, "gtol": 1e-10}
    beta = minimize(loss, np.zeros(z.shape[1]), jac=True, bounds=bounds, options=exact).x
    return np.asarray(beta / beta.sum() if beta.any() else beta)


@dataclass(frozen=True)
class Method:
    solve: Callable[[Floats, Floats, Floats], Floats]
    on_logits: bool = False

    def losses(self, predictions: Floats, y: Floats, w: Floats) -> Floats:
        """By row and column of ``predictions``: the weighted squared error, or -log likelihood."""
        y, w = y[:, None], w[:, None]
        if self.on_logits:
            return -w * (xlogy(y, predictions) + xlogy(1 - y, 1 - predictions))
        return w * (predictions - y) ** 2

    def _scaled(self, predictions: Floats, trim: float) -> Floats:
        return logit(predictions.clip(trim, 1 - trim)) if self.on_logits else predictions

    def weights(self, z: Floats, y: Floats, w: Floats, trim: float) -> Floats:
        return self.solve(self._scaled(z, trim), y, w)

    def combine(self, predictions: Floats, weights: Floats, trim: float) -> Floats:
        used = weights > 0
        if not used.any():
            return np.zeros(len(predictions))
        combined = self._scaled(predictions[:, used], trim) @ weights[used]
        return expit(combined) if self.on_logits else combined


METHODS = {
    "method.NNLS": Method(_non_negative),
    "method.NNLS2": Method(_non_negative),
    "method.CC_LS": Method(_convex),
    "method.NNloglik": Method(_non_negative_logistic, on_logits=True),
}
