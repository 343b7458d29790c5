"""The variances that a design can choose. Each turns any `Estimate` into an `Inference`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.targeting.clusters import cluster_terms, cluster_terms_of_mean
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.inference import Inference

_LEAST_SHARE_OF_SQUARES = 0.25
"""By chance the autocovariances can cancel the variance, so this much of sum(D^2) always stays."""


class Variance(ABC):
    allows_any_dependence = False
    """Whether the intervals hold whatever goes on over time within a unit."""

    @abstractmethod
    def infer(self, estimate: Estimate) -> Inference:
        """The estimate with its standard error and degrees of freedom."""

    @abstractmethod
    def covariance(self, estimates: Sequence[Estimate]) -> Floats:
        """The estimates' covariance matrix. They may rest on different rows."""

    def ratio(self, top: Estimate, bottom: Estimate, odds: bool = False) -> Inference:
        """The ratio of two means, or of their odds. Its logarithm is formed by row."""
        log_ratio = top.logit() - bottom.logit() if odds else top.log() - bottom.log()
        return self.infer(log_ratio).exp()


@dataclass(frozen=True)
class Martingale(Variance):
    """For the rows at hand: sum(D^2) / N^2 over the draws of the treatment (paper, section 4.3).

    Terms up to an estimate's ``max_lag`` apart add their products. The degrees of freedom are
    Satterthwaite's, which are few when a handful of draws carry the variance.
    """

    draw_ids: Ints | None = None
    """By row of the series, its draw's place in time. Rows with one number share a draw."""

    def infer(self, estimate: Estimate) -> Inference:
        terms, draws = self._by_draw(estimate)
        variance = _lagged_squares(terms, draws, estimate.max_lag) / len(estimate.influence) ** 2
        if estimate.fair_coin_df is not None and len(terms) == len(estimate.influence):
            # A large residual has a random sign, so heavy tails need no more (Efron, 1969).
            df = estimate.fair_coin_df
            return Inference.students_t(estimate.value, variance, df, estimate.limits)
        df_left = max(_satterthwaite(terms) / (1 + 2 * estimate.max_lag), 2.0)
        return Inference(estimate.value, float(np.sqrt(variance)), df_left, limits=estimate.limits)

    def covariance(self, estimates: Sequence[Estimate]) -> Floats:
        by_draw = [self._by_draw(estimate) for estimate in estimates]
        matrix = np.empty((len(estimates), len(estimates)))
        for i, j in combinations_with_replacement(range(len(estimates)), 2):
            max_lag = max(estimates[i].max_lag, estimates[j].max_lag)
            if i == j:
                matrix[i, i] = _lagged_squares(*by_draw[i], max_lag)
            else:
                matrix[i, j] = matrix[j, i] = _lagged_products(*by_draw[i], *by_draw[j], max_lag)
        sizes = np.array([len(estimate.influence) for estimate in estimates], dtype=float)
        return matrix / np.outer(sizes, sizes)

    def _by_draw(self, estimate: Estimate) -> tuple[Floats, Ints]:
        """The influence curve summed within each draw, and the draws in order."""
        if estimate.rows is None:
            return estimate.influence, np.arange(len(estimate.influence))
        draws = estimate.rows if self.draw_ids is None else self.draw_ids[estimate.rows]
        if np.all(np.diff(draws) > 0):
            return estimate.influence, draws
        distinct, of_row = np.unique(draws, return_inverse=True)
        return np.bincount(of_row, estimate.influence).astype(float), distinct


@dataclass(frozen=True)
class Clustered(Variance):
    """For a population: each unit's sum of D + plug-in is one term, with t on the units.

    Where units share draws, what that adds to the martingale's variance is added here too, as in
    two-way clustering (Cameron, Gelbach and Miller, 2011). If few draws carry it, Satterthwaite's
    degrees of freedom for the sum are fewer than the units'.
    """

    unit_ids: Ints
    """By row of the series."""
    draw_ids: Ints | None = None
    """By row of the series, if units share draws."""

    allows_any_dependence = True

    def infer(self, estimate: Estimate) -> Inference:
        terms, df = self._by_unit(estimate)
        variance = float(terms @ terms)
        if (shared := float(self._from_shared_draws([estimate])[0, 0])) and df:
            draws_df = Martingale(self.draw_ids).infer(replace(estimate, fair_coin_df=None)).df
            shared *= 1 + 2 / draws_df  # what targeting took from the residuals
            df = min(df, (variance + shared) ** 2 / (variance**2 / df + shared**2 / draws_df))
            variance += shared
        return Inference.students_t(estimate.value, variance, df, estimate.limits)

    def covariance(self, estimates: Sequence[Estimate]) -> Floats:
        terms = np.array([self._by_unit(estimate)[0] for estimate in estimates])
        return terms @ terms.T + self._from_shared_draws(estimates)

    def _by_unit(self, estimate: Estimate) -> tuple[Floats, float]:
        """Each unit's part in the error, 0 if it has no row; and the degrees of freedom."""
        units = self.unit_ids if estimate.rows is None else self.unit_ids[estimate.rows]
        if model := estimate.working_model:
            terms, df = cluster_terms(model.design, model.scores, units)
            column = model.column
        else:
            terms, df = cluster_terms_of_mean(estimate.influence + estimate.plug_in, units)
            column = 0
        of_every_unit = np.zeros(int(self.unit_ids.max()) + 1)
        of_every_unit[np.unique(units)] = terms[column]
        return of_every_unit, float(df[column])

    def _from_shared_draws(self, estimates: Sequence[Estimate]) -> Floats:
        """The covariance by draw less that by row, where that adds to the variance."""
        if self.draw_ids is None:
            return np.zeros((len(estimates), len(estimates)))
        by_row = np.zeros((len(estimates), len(self.unit_ids)))
        for line, estimate in zip(by_row, estimates, strict=True):
            line[estimate.rows] = estimate.influence / len(estimate.influence)
        excess = Martingale(self.draw_ids).covariance(estimates) - by_row @ by_row.T
        adds = excess.diagonal() > 0
        return np.asarray(excess * np.outer(adds, adds))


def _lagged_products(
    first: Floats, first_draws: Ints, second: Floats, second_draws: Ints, max_lag: int
) -> float:
    """The sum of first(s) second(t) over the draws s and t that are at most ``max_lag`` apart."""
    sums = np.concatenate([[0], np.cumsum(second)])
    start = np.searchsorted(second_draws, first_draws - max_lag)
    stop = np.searchsorted(second_draws, first_draws + max_lag, side="right")
    return float(first @ (sums[stop] - sums[start]))


def _lagged_squares(terms: Floats, draws: Ints, max_lag: int) -> float:
    squares = float(terms @ terms)
    if not max_lag:
        return squares
    total = _lagged_products(terms, draws, terms, draws, max_lag)
    return max(total, _LEAST_SHARE_OF_SQUARES * squares)


def _satterthwaite(terms: Floats) -> float:
    """2 (sum of D^2)^2 / sum of (D^2 - its mean)^2, and at most N - 2."""
    squares = np.square(terms / (float(np.abs(terms).max()) or 1.0))
    spread = float(np.sum((squares - squares.mean()) ** 2))
    df = 2 * float(squares.sum()) ** 2 / spread if spread else np.inf
    return min(df, len(terms) - 2)
