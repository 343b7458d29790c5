"""Regression with ARIMA errors, estimated as R's ``arima`` does it.

    phi(B) delta(B) (y_t - x_t beta) = theta(B) e_t

Conditional least squares gives the start. statsmodels gives the exact likelihood of the differenced
series, and the forecasts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.signal import lfilter, lfiltic

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.extras import statsmodels
from tstmle_py.compat.solvers.forecasting.optim import bfgs, curvature
from tstmle_py.errors import InputError


def _spread(coefficients: Floats, period: int) -> Floats:
    """1 + c_1 B^period + c_2 B^(2 period) + ..."""
    spread = np.zeros(len(coefficients) * period + 1)
    spread[0], spread[period::period] = 1, coefficients
    return spread


def smallest_root(lag_polynomial: Floats) -> float:
    return float(
        np.abs(polynomial.polyroots(polynomial.polytrim(lag_polynomial, 1e-8))).min(initial=np.inf)
    )


def from_partials(partials: Floats) -> Floats:
    """The AR coefficients with these partial autocorrelations: Durbin and Levinson's recursion."""
    ar = partials.copy()
    for k in range(1, len(ar)):
        ar[:k] -= ar[k] * ar[k - 1 :: -1]
    return ar


def _to_partials(ar: Floats) -> Floats:
    partials = ar.copy()
    for k in range(len(ar) - 1, 0, -1):
        partials[:k] = (partials[:k] + partials[k] * partials[k - 1 :: -1]) / (1 - partials[k] ** 2)
    return partials


def _invertible(ma: Floats) -> Floats:
    """The MA coefficients with the same autocorrelations, and no root within the unit circle."""
    roots = polynomial.polyroots(np.append(1, ma))
    if (np.abs(roots) >= 1).all():
        return ma
    flipped = polynomial.polyfromroots(np.where(np.abs(roots) < 1, 1 / roots, roots)).real
    return np.pad(flipped[1:] / flipped[0], (0, len(ma) - len(roots)))


@dataclass(frozen=True)
class Order:
    """Its coefficients are laid out as AR, MA, seasonal AR, seasonal MA, and then beta."""

    p: int
    d: int
    q: int
    P: int = 0
    D: int = 0
    Q: int = 0
    period: int = 1

    @cached_property
    def parts(self) -> list[slice]:
        ends = np.cumsum([0, self.p, self.q, self.P, self.Q]).tolist()
        return [*map(slice, ends, ends[1:]), slice(ends[-1], None)]

    @cached_property
    def delta(self) -> Floats:
        seasonal = polynomial.polypow(_spread(-np.ones(1), self.period), self.D)
        return np.convolve(polynomial.polypow([1.0, -1.0], self.d), seasonal)

    def differenced(self, values: Floats) -> Floats:
        if not values.size:
            return values[len(self.delta) - 1 :]
        return lfilter(self.delta, 1, values, axis=0)[len(self.delta) - 1 :]

    def polynomials(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """phi(B) and theta(B), lowest power first."""
        ar, ma, seasonal_ar, seasonal_ma = (coefficients[part] for part in self.parts[:4])
        return (
            np.convolve(_spread(-ar, 1), _spread(-seasonal_ar, self.period)),
            np.convolve(_spread(ma, 1), _spread(seasonal_ma, self.period)),
        )

    def mapped(self, coefficients: Floats, kind: int, change: Callable[[Floats], Floats]) -> Floats:
        """The coefficients, with the AR (``kind`` 0) or MA (1) ones changed."""
        changed = coefficients.copy()
        for part in self.parts[kind:4:2]:
            if part.start < part.stop:
                changed[part] = change(coefficients[part])
        return changed


class Likelihood:
    """Minus the log-likelihood per row, with the variance profiled out, less a constant."""

    def __init__(self, y: Floats, x: Floats, order: Order) -> None:
        # Orthogonal columns, on the scale of their standard errors, make the search well behaved.
        self.turn = (
            np.linalg.svd(x, full_matrices=False)[2].T if x.shape[1] > 1 else np.eye(x.shape[1])
        )
        self.order, self.y, self.x = order, order.differenced(y), order.differenced(x @ self.turn)
        count, (n, k) = order.parts[-1].start, self.x.shape
        if n <= max(k, order.p + order.P * order.period):
            raise InputError(f"{len(y)} rows are too few for this ARIMA model.")
        inverse = np.linalg.pinv(self.x)
        beta = inverse @ self.y
        variance = np.sum((self.y - self.x @ beta) ** 2) / (n - k)
        self.start = np.append(np.zeros(count), beta)
        self.scale = np.append(np.ones(count), 10 * np.sqrt(variance * np.sum(inverse**2, axis=1)))
        self._innovations = statsmodels("innovations.api").arma_innovations

    def errors(self, coefficients: Floats) -> Floats:
        return self.y - self.x @ coefficients[self.order.parts[-1]]

    def conditional(self, coefficients: Floats) -> float:
        """Given the first p errors, with no shock before them."""
        phi, theta = self.order.polynomials(coefficients)
        shocks = lfilter([1.0], theta, np.convolve(self.errors(coefficients), phi, "valid"))
        return float(np.log(shocks @ shocks / len(shocks)) / 2)

    def exact(self, coefficients: Floats) -> float:
        phi, theta = self.order.polynomials(coefficients)
        try:
            shocks, variances = self._innovations(self.errors(coefficients), -phi[1:], theta[1:])
        except (ValueError, ZeroDivisionError):  # at the edge of stationarity
            return np.inf
        return float(np.log(np.mean(shocks**2 / variances)) + np.mean(np.log(variances))) / 2

    def minimum(self, objective: Callable[[Floats], float], start: Floats) -> tuple[Floats, bool]:
        found, converged = bfgs(lambda at: objective(at * self.scale), start / self.scale)
        return found * self.scale, converged


@dataclass(frozen=True)
class Arima:
    likelihood: Likelihood
    coefficients: Floats
    """With beta on the likelihood's own columns."""
    exact: bool
    converged: bool
    history: Floats
    """y - x beta."""

    @classmethod
    def fit(cls, y: Floats, x: Floats, order: Order, method: str, strict: bool = False) -> "Arima":
        """``method`` is "CSS", "ML" or "CSS-ML".

        R stops if conditional least squares is not stationary. Unless ``strict``, the search for
        the maximum likelihood then starts from zero.
        """
        model = Likelihood(y, x, order)
        found, converged = model.start, True

        def stationary(free: Floats) -> Floats:
            return order.mapped(free, 0, lambda ar: from_partials(np.tanh(ar)))

        with np.errstate(all="ignore"):
            is_perfect = np.abs(model.errors(found)).max() <= 1e-12 * np.abs(y).max()
            if method != "ML" and not is_perfect:
                found, converged = model.minimum(model.conditional, found)
            if method != "CSS" and not is_perfect:
                explosive = smallest_root(order.polynomials(found)[0]) <= 1
                if explosive and converged and strict:
                    raise FloatingPointError("the AR part is not stationary")
                found = found if converged and not explosive else model.start
                free = order.mapped(found, 0, lambda ar: np.arctanh(_to_partials(ar)))
                free = order.mapped(free, 1, _invertible)
                free, converged = model.minimum(lambda at: model.exact(stationary(at)), free)
                found = order.mapped(stationary(free), 1, _invertible)
        history = y - x @ model.turn @ found[order.parts[-1]]
        return cls(model, found, method != "CSS", converged, history)

    @property
    def order(self) -> Order:
        return self.likelihood.order

    @property
    def beta(self) -> Floats:
        return self.likelihood.turn @ self.coefficients[self.order.parts[-1]]

    def _objective(self, coefficients: Floats) -> float:
        with np.errstate(all="ignore"):
            return (self.likelihood.exact if self.exact else self.likelihood.conditional)(
                coefficients
            )

    def criterion(self, name: str) -> float:
        """ "aic", "aicc" or "bic"."""
        n, k = len(self.likelihood.y), len(self.coefficients) + 1
        deviance = n * (2 * self._objective(self.coefficients) + 1 + np.log(2 * np.pi))
        correction = 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
        return float(
            deviance + {"aic": 2 * k, "aicc": 2 * k + correction, "bic": k * np.log(n)}[name]
        )

    def has_standard_errors(self) -> bool:
        """Whether the inverse of the observed information has a positive diagonal."""
        scale = self.likelihood.scale
        with np.errstate(all="ignore"):
            hessian = curvature(lambda at: self._objective(at * scale), self.coefficients / scale)
        try:
            return bool((np.diag(np.linalg.inv(hessian)) > 0).all())
        except np.linalg.LinAlgError:
            return False

    def forecast(self, horizons: Ints, x: Floats) -> Floats:
        """The mean at each horizon, counted from 1, given its row of ``x``."""
        phi, theta = self.order.polynomials(self.coefficients)
        ahead, delta = np.zeros(horizons.max()), self.order.delta
        if smallest_root(phi) <= 1 - 1e-8:
            raise InputError("The AR part is not stationary. Use method='CSS-ML', or a larger d.")
        if self.coefficients[: self.order.parts[-1].start].any():
            errors = self.likelihood.errors(self.coefficients)
            unit, sizes = errors.std() or 1, (len(phi) - 1, 0, len(theta) - 1)
            model = statsmodels("statespace.sarimax").SARIMAX(errors / unit, order=sizes)
            filtered = model.filter(np.r_[-phi[1:], theta[1:], 1], cov_type="none")
            ahead = unit * filtered.forecast(len(ahead))
        if len(delta) > 1:
            ahead = lfilter([1.0], delta, ahead, zi=lfiltic([1.0], delta, self.history[::-1]))[0]
        return ahead[horizons - 1] + x @ self.beta
