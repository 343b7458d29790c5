"""From an influence curve to a standard error, an interval and a band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr, stdtrit

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import check_between


@dataclass(frozen=True)
class Inference:
    """An estimate with what its interval needs."""

    estimate: float
    std_error: float
    df: float = np.inf
    log_scale: bool = False
    """Whether this is a ratio, with its interval built on the log scale."""

    @property
    def _spread(self) -> float:
        """The residuals lost two degrees of freedom to targeting, which this gives back."""
        return self.std_error * float(np.sqrt(1 + 2 / self.df))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        half = float(stdtrit(self.df, (1 + check_between("level", level, 0, 1)) / 2)) * self._spread
        if self.log_scale:
            factor = float(np.exp(min(half / self.estimate, 300)))
            return self.estimate / factor, self.estimate * factor
        return self.estimate - half, self.estimate + half

    @property
    def p_value(self) -> float:
        """Two-sided, against 0, or against 1 for a ratio."""
        distance = self.estimate * np.log(self.estimate) if self.log_scale else self.estimate
        if self.std_error == 0:
            return float(distance == 0)
        return float(2 * stdtr(self.df, -abs(distance) / self._spread))


@dataclass(frozen=True)
class Estimate:
    """A value whose error is the mean of ``influence``, a martingale difference."""

    value: float
    influence: Floats
    memory: int = 0
    """Terms up to this many slots apart are correlated, as with a delayed outcome."""
    slots: Ints | None = None

    def __sub__(self, other: "Estimate") -> "Estimate":
        return replace(
            self, value=self.value - other.value, influence=self.influence - other.influence
        )

    @property
    def std_error(self) -> float:
        return float(np.sqrt(covariance(self, self)))

    @property
    def df(self) -> float:
        """Satterthwaite's degrees of freedom: few when a handful of rows carry the variance."""
        largest = float(np.abs(self.influence).max())
        n, squares = len(self.influence), np.square(self.influence / (largest or 1.0))
        spread = float(np.sum((squares - squares.mean()) ** 2))
        df = min(2 * float(squares.sum()) ** 2 / spread if spread else np.inf, n - 2)
        return max(df / (1 + 2 * self.memory), 2.0)

    def inference(self) -> Inference:
        return Inference(self.value, self.std_error, self.df)


def covariance(first: Estimate, second: Estimate) -> float:
    """sum(D1 D2) / N^2, plus the cross-products within the longer of the two memories."""
    scale = len(first.influence) * len(second.influence)
    if first.slots is None or second.slots is None:
        return float(first.influence @ second.influence) / scale
    memory = max(first.memory, second.memory)
    sums = np.concatenate([[0], np.cumsum(second.influence)])
    low = np.searchsorted(second.slots, first.slots - memory)
    high = np.searchsorted(second.slots, first.slots + memory, side="right")
    total = float(first.influence @ (sums[high] - sums[low]))
    if first is second:  # by chance the autocovariances can cancel the variance
        total = max(total, float(first.influence @ first.influence) / 4)
    return total / scale


def ratio(top: Estimate, bottom: Estimate, odds: bool = False) -> Inference:
    """The ratio of two means, or of their odds, by the delta method on the log scale."""

    def logged(mean: Estimate) -> Estimate:
        rest = 1 - mean.value if odds else 1.0
        slope = 1 / (mean.value * rest)
        return replace(
            mean, value=float(np.log(mean.value / rest)), influence=mean.influence * slope
        )

    contrast = logged(top) - logged(bottom)
    value = float(np.exp(contrast.value))
    return Inference(value, value * contrast.std_error, contrast.df, log_scale=True)


def simultaneous_level(estimates: Sequence[Estimate], level: float, seed: int) -> float:
    """The level at which to draw each interval so that all of them hold together."""
    if len(estimates) == 1:
        return level
    matrix = np.array([[covariance(a, b) for b in estimates] for a in estimates])
    spread = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(matrix / spread / spread[:, None])
    root = vectors * np.sqrt(np.maximum(values, 1e-12)) @ vectors.T
    root /= np.linalg.norm(root, axis=0)
    draws = np.random.default_rng(seed).standard_normal((20_000, len(root))) @ root
    return float(2 * stdtr(np.inf, np.quantile(np.abs(draws).max(axis=1), level)) - 1)


def effective_size(weights: Floats) -> float:
    """Kish's effective number of rows."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
