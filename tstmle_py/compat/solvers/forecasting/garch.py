"""An ARMA mean with a GARCH variance, by maximum likelihood: Bollerslev (1986).

phi(B) (y_t - mu) = theta(B) e_t
var(e_t) = omega + sum alpha_i e_{t-i}^2 + sum beta_j var(e_{t-j})
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.signal import lfilter, lfiltic
from scipy.special import beta as beta_function
from scipy.special import softmax

from tstmle_py._arrays import Floats
from tstmle_py.compat.solvers.forecasting.arima import from_partials
from tstmle_py.errors import InputError

SHAPES = {"norm": (), "std": ("shape",), "sstd": ("shape", "skew")}
"""Each distribution's own parameters."""


def _log_density(z: Floats, shape: float | None = None, skew: float = 1) -> Floats:
    """With mean 0 and variance 1: normal, or Fernandez and Steel's (1998) skewed t."""
    if shape is None:
        return -(z**2) / 2
    size = 2 * np.sqrt(shape - 2) / (shape - 1) / beta_function(0.5, shape / 2)  # E|T|
    mean = size * (skew - 1 / skew)
    spread = np.sqrt(skew**2 + skew**-2 - 1 - mean**2)
    raw = mean + spread * z
    unskewed = raw / skew ** np.sign(raw)
    student = stats.t.logpdf(unskewed, shape, scale=np.sqrt(1 - 2 / shape))
    return student + np.log(2 * spread / (skew + 1 / skew))


@dataclass(frozen=True)
class Garch:
    mu: float
    ar: Floats
    ma: Floats
    omega: float
    alpha: Floats
    beta: Floats
    shapes: Floats

    def shocks(self, y: Floats) -> Floats:
        return lfilter(np.append(1, -self.ar), np.append(1, self.ma), y - self.mu)

    def log_likelihood(self, y: Floats) -> float:
        """Less a constant. Before the first row, squares and variances are at their mean."""
        shocks = self.shocks(y)
        level = np.mean(shocks**2)
        moves = lfilter(np.append(0, self.alpha), np.append(1, -self.beta), shocks**2 - level)
        drift = self.omega + (self.alpha.sum() + self.beta.sum() - 1) * level
        variances = level + moves + lfilter([drift], np.append(1, -self.beta), np.ones(len(y)))
        return float(
            np.sum(_log_density(shocks / np.sqrt(variances), *self.shapes) - np.log(variances) / 2)
        )

    def forecast(self, y: Floats, count: int) -> Floats:
        theta, phi = np.append(1, self.ma), np.append(1, -self.ar)
        if len(theta) == len(phi) == 1:
            return np.full(count, self.mu)
        state = lfiltic(theta, phi, (y - self.mu)[::-1], self.shocks(y)[::-1])
        return self.mu + lfilter(theta, phi, np.zeros(count), zi=state)[0]


def fit_garch(
    y: Floats, arma: list[int], garch: list[int], with_mean: bool, distribution: str
) -> tuple[Garch, bool]:
    """The fit, whose mean and variance are stationary, and whether the search converged."""
    sizes = [int(with_mean), *arma, 1, *garch, len(SHAPES[distribution])]
    centre, unit = y.mean() * with_mean, y.std()
    if len(y) < 5 * sum(sizes) or not unit:
        raise InputError(f"This GARCH model needs {5 * sum(sizes)} rows, which must vary.")

    def model(free: Floats) -> Garch:
        mu, ar, ma, omega, alpha, beta, shapes = np.split(free, np.cumsum(sizes)[:-1])
        shares = softmax(np.concatenate([alpha, beta, [0]]))
        return Garch(
            centre + unit * mu.sum(),
            from_partials(np.tanh(ar)),
            -from_partials(np.tanh(ma)),
            unit**2 * np.exp(omega[0]),
            shares[: len(alpha)],
            shares[len(alpha) : -1],
            np.exp(shapes) + [2, 0][: len(shapes)],
        )

    first = [0, 0, 0, np.log(0.1), -np.log(garch[0]), np.log(8 / max(garch[1], 1)), 0]
    start = np.repeat(first, sizes)
    with np.errstate(all="ignore"):
        found = minimize(
            lambda free: -model(free).log_likelihood(y) / len(y) - np.log(unit),
            start,
            method="L-BFGS-B",
            bounds=[(-12, 12)] * len(start),
        )
    return model(found.x), bool(found.success)
