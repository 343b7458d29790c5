"""From an influence curve to a standard error, an interval and a band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import check_between

Limits = tuple[float, float]
UNLIMITED: Limits = (-np.inf, np.inf)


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

    @property
    def _spread(self) -> float:
        """The residuals lost two degrees of freedom to targeting, which this gives back."""
        return self.std_error * (1.0 if self.plain_t else float(np.sqrt(1 + 2 / self.df)))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        half = float(stdtrit(self.df, (1 + check_between("level", level, 0, 1)) / 2)) * self._spread
        if np.isinf(half):
            return (0.0, np.inf) if self.log_scale else self.limits
        if self.log_scale:
            factor = float(np.exp(min(half / self.estimate, 300)))
            return self.estimate / factor, self.estimate * factor
        low, high = min(self.limits[0], self.estimate), max(self.limits[1], self.estimate)
        return max(self.estimate - half, low), min(self.estimate + half, high)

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
    """Terms in the same slot share a draw."""
    limits: Limits = UNLIMITED
    design_df: float | None = None
    """The degrees of freedom, where the design settles them. 0 allows no interval."""

    def __sub__(self, other: "Estimate") -> "Estimate":
        return replace(
            self,
            value=self.value - other.value,
            influence=self.influence - other.influence,
            limits=(self.limits[0] - other.limits[1], self.limits[1] - other.limits[0]),
        )

    @cached_property
    def by_draw(self) -> tuple[Floats, Ints | None]:
        """The influence curve summed within each slot, and the slots in order."""
        if self.slots is None or np.all(np.diff(self.slots) > 0):
            return self.influence, self.slots
        slots, at = np.unique(self.slots, return_inverse=True)
        return np.bincount(at, self.influence).astype(float), slots

    @cached_property
    def std_error(self) -> float:
        return np.inf if self.design_df == 0 else float(np.sqrt(covariance(self, self)))

    @cached_property
    def df(self) -> float:
        """Satterthwaite's degrees of freedom: few when a handful of rows carry the variance."""
        if self.design_df is not None:
            return max(self.design_df, 1.0)
        terms = self.by_draw[0]
        n, squares = len(terms), np.square(terms / (float(np.abs(terms).max()) or 1.0))
        spread = float(np.sum((squares - squares.mean()) ** 2))
        df = min(2 * float(squares.sum()) ** 2 / spread if spread else np.inf, n - 2)
        return max(df / (1 + 2 * self.memory), 2.0)

    def inference(self) -> Inference:
        plain_t = self.design_df is not None
        return Inference(self.value, self.std_error, self.df, False, plain_t, self.limits)


def covariance(first: Estimate, second: Estimate) -> float:
    """sum(D1 D2) / N^2 over draws, plus the cross-products within the longer memory."""
    scale = len(first.influence) * len(second.influence)
    (one, slots), (other, other_slots) = first.by_draw, second.by_draw
    memory = max(first.memory, second.memory)
    if slots is None or other_slots is None or (first is second and not memory):
        return float(one @ other) / scale
    sums = np.concatenate([[0], np.cumsum(other)])
    low = np.searchsorted(other_slots, slots - memory)
    high = np.searchsorted(other_slots, slots + memory, side="right")
    total = float(one @ (sums[high] - sums[low]))
    if first is second:  # by chance the autocovariances can cancel the variance
        total = max(total, float(one @ one) / 4)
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
    plain_t = contrast.design_df is not None
    return Inference(value, value * contrast.std_error, contrast.df, True, plain_t)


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


def together(estimates: Sequence[Estimate], seed: int) -> list[Inference]:
    """Each one widened, so that the 95% intervals hold for all of them at once."""
    if len(estimates) == 1:
        return [estimates[0].inference()]
    level, widened = simultaneous_level(estimates, 0.95, seed), []
    for one in (estimate.inference() for estimate in estimates):
        factor = stdtrit(one.df, (1 + level) / 2) / stdtrit(one.df, 0.975)
        widened.append(replace(one, std_error=one.std_error * float(factor)))
    return widened
