"""Errors under an adaptive design, where one arm may have few rows that each weigh a lot."""

from dataclasses import dataclass, replace

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.inference import Inference, effective_size
from tstmle_py.targeting.point_treatment import Nuisance

_BORROWED_ROWS = 10
"""An arm's noise counts this many rows of the common noise beside its own."""
_SHORT = 150
"""From this many rows, the few early predictions no longer matter (the study ``status``)."""


def shrink_predictions(nuisance: Nuisance) -> Nuisance:
    """In a short trial, many forward predictions come from fits to a handful of rows. They are
    shrunk toward their arm's mean by the one factor that fits best, and levelled by arm."""
    n = len(nuisance.Y)
    scale = nuisance.scale
    if n >= _SHORT:
        return nuisance
    y = np.nan_to_num(nuisance.Y)
    weights = nuisance.at_given(_inverse_chances(nuisance)) * nuisance.seen
    by_arm = nuisance.following(nuisance.A) * weights
    totals = by_arm.sum(axis=1)
    deviations = nuisance.Q - (np.sum(by_arm * nuisance.Q, axis=1) / totals)[:, None]
    at_given = nuisance.at_given(deviations)
    factor = np.clip(weights * at_given @ y / max(float(weights @ at_given**2), 1e-300), 0, 1)

    margin = 0.5 / n * (scale.high - scale.low)
    lowest, highest = scale.low + margin, scale.high - margin
    levels = np.clip(by_arm @ y / totals, lowest, highest)
    return replace(nuisance, Q=np.clip(levels[:, None] + factor * deviations, lowest, highest))


def _inverse_chances(nuisance: Nuisance) -> Floats:
    chances = nuisance.g * nuisance.p_observed
    return np.divide(1, chances, out=np.zeros(chances.shape), where=chances > 0)


def unit_variances(nuisance: Nuisance, contrast_weights: Floats) -> Floats:
    """c(a)^2 / (g(a) P(seen)) by arm and row: the variance that noise of SD 1 adds to the
    estimate of sum_a c(a) Q(C, a)."""
    return contrast_weights**2 * _inverse_chances(nuisance)


@dataclass(frozen=True)
class DesignBased:
    """The variance that the logged probabilities imply: sum of sigma^2(a) c(a)^2 / g(a), over N^2.

    The sum of D^2 is too small whenever the rare arm's few rows happen to be alike. Here every row
    speaks for the noise of both arms, by its residual as if it were left out of its arm's mean.
    """

    nuisance: Nuisance

    @property
    def assignment_variance(self) -> float:
        """The sum of g (1 - g) blip^2, which the draws add to the mean as it was assigned."""
        Q, g = self.nuisance.Q, self.nuisance.g
        return float(g.prod(axis=0) @ (Q[1] - Q[0]) ** 2)

    def infer(self, estimate: Estimate, contrast_weights: Floats, added: float = 0.0) -> Inference:
        """For an ``estimate`` of the mean of sum_a c(a) Q(C, a). ``added`` joins the sum."""
        nuisance = self.nuisance
        seen = nuisance.seen
        arms = nuisance.A.astype(int)
        weights = nuisance.at_given(_inverse_chances(nuisance)) * seen
        leverage = np.minimum(weights / np.bincount(arms, weights)[arms], 0.5)
        squares = (nuisance.residuals() / (1 - leverage)) ** 2
        common = max(float(squares[seen].mean()), 1e-300)
        relative_noise = np.bincount(arms, squares) / common + _BORROWED_ROWS
        relative_noise /= np.bincount(arms, seen) + _BORROWED_ROWS

        expected = relative_noise @ unit_variances(nuisance, contrast_weights)
        total = float(expected @ np.where(seen, squares / relative_noise[arms], common)) + added
        df = max(effective_size(expected[seen]) - 2, 2)
        return Inference.students_t(estimate.value, total / len(seen) ** 2, df, estimate.limits)
