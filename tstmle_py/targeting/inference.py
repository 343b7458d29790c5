"""From an estimate and its standard error to an interval, a p-value and a band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr, stdtrit

from tstmle_py._arrays import Floats
from tstmle_py.errors import check_between

Limits = tuple[float, float]
UNLIMITED: Limits = (-np.inf, np.inf)
_BAND_DRAWS = 20_000


@dataclass(frozen=True)
class Inference:
    """An estimate with what its interval needs."""

    estimate: float
    std_error: float
    df: float = np.inf
    log_scale: bool = False
    """Whether this is a ratio, with its interval built on the log scale."""
    plain_t: bool = False
    """Whether the standard error already allows for what was fitted."""
    limits: Limits = UNLIMITED
    """What the quantity can be. The interval stays within them."""

    @classmethod
    def students_t(
        cls, estimate: float, variance: float, df: float, limits: Limits = UNLIMITED
    ) -> "Inference":
        """With degrees of freedom that the design settles. None of them allow no interval."""
        std_error = float(np.sqrt(max(variance, 0.0))) if df > 0 else np.inf
        return cls(float(estimate), std_error, max(float(df), 1.0), plain_t=True, limits=limits)

    @property
    def _spread(self) -> float:
        """The residuals lost two degrees of freedom to targeting, which this gives back."""
        return self.std_error * (1.0 if self.plain_t else float(np.sqrt(1 + 2 / self.df)))

    def exp(self) -> "Inference":
        """The ratio of which this is the logarithm. Its standard error is the delta method's."""
        ratio = float(np.exp(self.estimate))
        return Inference(ratio, ratio * self.std_error, self.df, True, self.plain_t)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The estimate, less and plus Student's quantile times the standard error."""
        quantile = float(stdtrit(self.df, (1 + check_between("level", level, 0, 1)) / 2))
        half_width = quantile * self._spread
        if np.isinf(half_width):
            return (0.0, np.inf) if self.log_scale else self.limits
        if self.log_scale:
            factor = float(np.exp(min(half_width / self.estimate, 300)))
            return self.estimate / factor, self.estimate * factor
        lowest = min(self.limits[0], self.estimate)
        highest = max(self.limits[1], self.estimate)
        return max(self.estimate - half_width, lowest), min(self.estimate + half_width, highest)

    @property
    def p_value(self) -> float:
        """Two-sided, against 0, or against 1 for a ratio."""
        distance = self.estimate * np.log(self.estimate) if self.log_scale else self.estimate
        if self.std_error == 0:
            return float(distance == 0)
        return float(2 * stdtr(self.df, -abs(distance) / self._spread))


def simultaneous_level(covariance: Floats, level: float, seed: int) -> float:
    """The level at which to draw each interval so that all of them hold together.

    It is that of the ``level`` quantile of max |Z|, for normal Z with these correlations.
    """
    if len(covariance) == 1:
        return level
    spread = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(covariance / spread / spread[:, None])
    root = vectors * np.sqrt(np.maximum(values, 1e-12)) @ vectors.T
    root /= np.linalg.norm(root, axis=0)
    draws = np.random.default_rng(seed).standard_normal((_BAND_DRAWS, len(root))) @ root
    return float(2 * stdtr(np.inf, np.quantile(np.abs(draws).max(axis=1), level)) - 1)


def simultaneous_intervals(
    inferences: Sequence[Inference], covariance: Floats, seed: int
) -> list[Inference]:
    """Each inference widened, so that the 95% intervals hold for all of them at once."""
    if len(inferences) == 1:
        return list(inferences)
    level = simultaneous_level(covariance, 0.95, seed)
    widened = []
    for inference in inferences:
        factor = stdtrit(inference.df, (1 + level) / 2) / stdtrit(inference.df, 0.975)
        widened.append(replace(inference, std_error=inference.std_error * float(factor)))
    return widened


def effective_size(weights: Floats) -> float:
    """Kish's effective number of rows: (sum of w)^2 / sum of w^2."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
