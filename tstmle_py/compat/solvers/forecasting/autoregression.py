"""Autoregressions by least squares: linear, in two regimes, and of several series."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tstmle_py._arrays import Floats
from tstmle_py.compat.solvers.forecasting.optim import bfgs
from tstmle_py.errors import InputError

Terms = Callable[[Floats], Floats]
"""The regressors, from an array of past values by row, by lag from 1, and by series."""


def _past(y: Floats, lags: int) -> Floats:
    if len(y) < 2 * lags + 3:
        raise InputError(f"{len(y)} rows are too few for {lags} lags.")
    return np.stack([y[lags - k : len(y) - k] for k in range(1, lags + 1)], axis=1)


def _solved(design: Floats, y: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(design, y)[0], dtype=float)


def linear_terms(past: Floats) -> Floats:
    return np.column_stack([np.ones(len(past)), past.reshape(len(past), -1)])


@dataclass(frozen=True)
class Autoregression:
    """y_t = terms(y_{t-1}, ..., y_{t-lags}) coefficients + e_t. A column of y is a series."""

    terms: Terms
    coefficients: Floats
    latest: Floats
    """The last rows, the latest first."""

    @classmethod
    def fit(cls, y: Floats, lags: int, terms: Terms) -> "Autoregression":
        design = terms(_past(y, lags))
        if len(design) <= design.shape[1]:
            raise InputError(f"{len(y)} rows are too few for {design.shape[1]} coefficients.")
        return cls(terms, _solved(design, y[lags:]), y[::-1][:lags])

    def _next(self, past: Floats) -> Floats:
        return (self.terms(past[None]) @ self.coefficients)[0]

    def forecast(self, count: int) -> Floats:
        """The path with no further shocks."""
        past, path = self.latest, []
        for _ in range(count):
            path.append(self._next(past))
            past = np.vstack([path[-1], past[:-1]])
        return np.array(path)


@dataclass(frozen=True)
class ErrorCorrection(Autoregression):
    """The same for y_t - y_{t-1}: Engle and Granger's (1987) two steps, with one relation."""

    @classmethod
    def of(cls, y: Floats, lags: int) -> "ErrorCorrection":
        relation = np.append(1, -np.linalg.lstsq(y[:, 1:], y[:, 0])[0])

        def terms(past: Floats) -> Floats:
            return np.column_stack(
                [past[:, 0] @ relation, linear_terms(past[:, :-1] - past[:, 1:])]
            )

        design = terms(_past(y, lags + 1))
        changes = np.diff(y, axis=0)[lags:]
        return cls(terms, _solved(design, changes), y[::-1][: lags + 1])

    def _next(self, past: Floats) -> Floats:
        return past[0] + super()._next(past)


def regime_terms(delay: int, threshold: float, gamma: float = np.inf) -> Terms:
    """The linear terms, and again times the upper regime's weight: a step, or a logistic curve."""

    def terms(past: Floats) -> Floats:
        above = past[:, delay] - threshold
        weight = above > 0 if gamma == np.inf else expit(gamma * above)
        return np.hstack([linear_terms(past), linear_terms(past) * weight])

    return terms


def _residuals(design: Floats, y: Floats) -> Floats:
    return y - design @ _solved(design, y)


def best_threshold(y: Floats, lags: int, delay: int, trim: float) -> float:
    """The value with the least squared error, less a share ``trim`` of the values at each end."""
    past = _past(y, lags)
    values = np.sort(past[:, delay, 0])
    first, last = int(np.ceil(trim * len(values))), int((1 - trim) * len(values))
    candidates = np.unique(values[np.linspace(first, last, max(last - first, 1)).astype(int) - 1])
    errors = [np.sum(_residuals(regime_terms(delay, at)(past), y[lags:]) ** 2) for at in candidates]
    return float(candidates[np.argmin(errors)])


def best_transition(y: Floats, lags: int, delay: int) -> tuple[float, float]:
    """The threshold and steepness of a logistic transition, from the best of tsDyn's grid."""
    past, target = _past(y, lags), y[lags:, 0]
    z, linear = past[:, delay, 0], linear_terms(past)
    basis, gammas = np.linalg.qr(linear)[0], np.linspace(1, 100, 40)
    left = target - basis @ (basis.T @ target)
    grid = np.linspace(np.quantile(z, 0.1), np.quantile(z, 0.9), 200)

    def explained(threshold: float) -> Floats:
        """For each gamma, the sum of squares that the upper regime adds."""
        upper = expit(gammas[:, None] * (z - threshold))[..., None] * linear
        upper -= basis @ (basis.T @ upper)
        return np.sum((left @ np.linalg.qr(upper)[0]) ** 2, axis=1)

    gains = np.array([explained(threshold) for threshold in grid])
    row, column = np.unravel_index(gains.size - 1 - gains.ravel()[::-1].argmax(), gains.shape)

    def squared_error(point: Floats) -> float:
        if not (point[1] > 0 and 0.05 <= expit(point[1] * (z - point[0])).mean() <= 0.95):
            return np.inf
        return float(np.sum(_residuals(regime_terms(delay, *point)(past), target) ** 2))

    def gradient(point: Floats) -> Floats:
        """Over the root of the number of rows, as in tsDyn, which sets the length of the steps."""
        design, weight = regime_terms(delay, *point)(past), expit(point[1] * (z - point[0]))
        beta = np.linalg.lstsq(design, target)[0]
        pull = (target - design @ beta) * (linear @ beta[lags + 1 :]) * weight * (1 - weight)
        return 2 * np.array([point[1] * pull.sum(), -pull @ (z - point[0])]) / np.sqrt(len(y))

    start = np.array([grid[row], gammas[column]])
    threshold, gamma = (
        bfgs(squared_error, start, gradient)[0] if np.isfinite(squared_error(start)) else start
    )
    return float(threshold), float(gamma)
