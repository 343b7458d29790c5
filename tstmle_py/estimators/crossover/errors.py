"""The variance of a comparison of period means: for the periods at hand, or for a population."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from tstmle_py._arrays import Bools, Floats
from tstmle_py.estimators.design import Design
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.clusters import cluster_terms, cluster_terms_of_mean
from tstmle_py.targeting.least_squares import LinearFit, Regression

OWN_NOISE = 10
"""With fewer cycles, several contrasts pool their noise, as in a randomised block design."""
UNSEEN_PERIODS = 2.5


class Fits(NamedTuple):
    means: LinearFit
    """By arm."""
    effects: LinearFit
    """Each other arm against the control."""


class Standardisation(NamedTuple):
    """The arms' means, as a weighted mean of y plus ``offsets`` (arm, effect) times the effects."""

    weights: Floats
    offsets: Floats


@dataclass(frozen=True)
class ResidualErrors:
    """Least squares' own: sigma^2 times the sum of squared contrast weights."""

    layout: Layout

    def of_terms(self, used: Bools, fit: Regression, uneven: bool) -> LinearFit:
        spread, df = self._noise(used, fit, uneven)
        return LinearFit.of_terms(fit.coefficients, fit.contrast_weights * spread, df)

    def of_arms(self, used: Bools, fit: Regression, means: Standardisation, uneven: bool) -> Fits:
        """Each arm's mean takes that arm's own variance, if every arm has two periods."""
        weights = means.weights + means.offsets @ fit.contrast_weights
        values = weights @ self.layout.outcome[used]
        effects = self.of_terms(used, fit, uneven)
        a = self.layout.treatment[used].astype(int)
        counts = np.bincount(a)
        if counts.min() < 2 or fit.df < 1:
            spread, df = self._noise(used, fit, uneven)
            return Fits(LinearFit.of_terms(values, weights * spread, df), effects)
        components = []
        for arm, df in enumerate((counts - 1) * fit.df / (len(a) - len(counts))):
            variance = float(np.sum(fit.residuals[a == arm] ** 2) / df)
            terms = weights[:, a == arm] * self._noise_sd(used, variance)
            components.append((terms @ terms.T, float(df)))
        covariance = np.sum([part for part, _ in components], axis=0)
        return Fits(
            LinearFit(values, covariance, np.full(len(values), fit.df), components), effects
        )

    def of_cycles(self, used: Bools, cells: Floats, first_periods: np.ndarray) -> Fits:
        """The paired t. ``cells`` holds the mean outcome by arm and cycle."""
        arms, count = cells.shape
        values = cells.mean(axis=1)
        terms = (cells - values[:, None]) / np.sqrt(count * (count - 1))
        if np.ptp(terms, axis=0).max() * count < 1e-10 * self.layout.outcome[used].std() + 1e-300:
            alternating = np.resize([1.0, -1.0], count) * self._noise_sd(used, 0.0) / count
            signs = np.where(np.arange(arms) == 0, -1, 1)
            terms = terms + np.outer(signs, alternating) / np.sqrt(2)
        means = LinearFit.of_terms(values, terms, count - 1)
        df = count - 1
        if arms > 2 and count < OWN_NOISE:
            pooled = np.sum((terms - terms.mean(axis=0)) ** 2) / (arms - 1)
            terms = np.eye(arms) * np.sqrt(pooled)
            df *= arms - 1
        return Fits(means, LinearFit.of_terms(values[1:] - values[0], terms[1:] - terms[0], df))

    def widening(self, used: Bools, effects: LinearFit) -> float:
        """A yes/no outcome that persists can by chance give most of a few periods one mean.

        As in the rule of three (Hanley and Lippman-Hand, 1983), each interval reaches at least as
        far as a few contrary periods would move the effect. One of those moves its arm by the share
        of its rows that go together.
        """
        layout = self.layout
        y = layout.outcome[used]
        if not layout.series.binary or not 0 < y.mean() < 1:
            return 1.0
        one_row = np.mean(1 / layout.count(layout.counted)[used])
        correlation = max(y.var() / (y.mean() * (1 - y.mean())), one_row)
        one_period = 1 / np.bincount(layout.treatment[used].astype(int))
        least = UNSEEN_PERIODS * correlation * (one_period[1:] + one_period[0]) / 2
        half_widths = [stdtrit(effect.df, 0.975) * effect.std_error for effect in effects.infer()]
        return max(1.0, float(np.max(least / half_widths)))

    def _noise(self, used: Bools, fit: Regression, uneven: bool) -> tuple[Floats, float]:
        """Each period's residual SD, and their degrees of freedom. If the arms are ``uneven``, the
        rarer one's own spread matters (Welch, 1947)."""
        a = self.layout.treatment[used].astype(int)
        squares = fit.residuals**2
        df = max(fit.df, 1)
        pooled = np.full(len(a), self._noise_sd(used, float(squares.sum()) / df))
        counts = np.bincount(a)
        if uneven and counts.min() > 1:
            by_arm = np.sqrt(np.bincount(a, squares) / (counts - 1) * (len(a) - len(counts)) / df)
            weights = fit.contrast_weights
            if np.sum((weights * by_arm[a]) ** 2) > np.sum((weights * pooled) ** 2):
                return by_arm[a], min(fit.df, 2 * int(counts.min()) - 2)
        return pooled, fit.df

    def _noise_sd(self, used: Bools, variance: float) -> float:
        """Means of a few whole numbers can agree by chance. The rows then give the noise."""
        layout = self.layout
        outcomes = layout.series.outcome.values[layout.counted]
        if variance > 1e-20 * outcomes.var():
            return float(np.sqrt(variance))
        return float(np.sqrt(outcomes.var() * np.mean(1 / layout.count(layout.counted)[used])))


@dataclass(frozen=True)
class UnitErrors:
    """Cluster-robust, with each unit as one draw from a population."""

    design: Design

    def of_terms(self, used: Bools, fit: Regression, uneven: bool) -> LinearFit:
        return LinearFit.of_terms(fit.coefficients, *self._by_unit(used, fit))

    def of_arms(self, used: Bools, fit: Regression, means: Standardisation, uneven: bool) -> Fits:
        series = self.design.series
        y = series.outcome.values[used]
        arms = series.treatment.values[used].astype(int)
        terms, df = self._by_unit(used, fit)
        offsets = means.offsets @ fit.coefficients
        level = means.weights @ y
        deviations = (y - offsets[arms] - level) * means.weights * len(y)
        of_level, level_df = cluster_terms_of_mean(deviations, series.units[used])
        least_df = min(level_df[0], df.min())
        return Fits(
            LinearFit.of_terms(level + offsets, of_level + means.offsets @ terms, least_df),
            LinearFit.of_terms(fit.coefficients, terms, df),
        )

    def of_cycles(self, used: Bools, cells: Floats, first_periods: np.ndarray) -> Fits:
        self.design.require_units(used)
        units = self.design.series.units[first_periods]
        by_arm = [cluster_terms_of_mean(line, units) for line in cells]
        terms = np.vstack([terms for terms, _ in by_arm])
        df = by_arm[0][1][0]
        values = cells.mean(axis=1)
        effects = LinearFit.of_terms(values[1:] - values[0], terms[1:] - terms[0], df)
        return Fits(LinearFit.of_terms(values, terms, df), effects)

    def widening(self, used: Bools, effects: LinearFit) -> float:
        return 1.0

    def _by_unit(self, used: Bools, fit: Regression) -> tuple[Floats, Floats]:
        self.design.require_units(used)
        root = np.sqrt(fit.weights)
        design = fit.design if fit.grouped else np.vstack([fit.design, root])
        scores = design * root * fit.residuals
        terms, df = cluster_terms(design, scores, self.design.series.units[used])
        return terms[: len(fit.design)], df[: len(fit.design)]


Errors = ResidualErrors | UnitErrors


def errors_for(design: Design, layout: Layout) -> Errors:
    return UnitErrors(design) if design.population else ResidualErrors(layout)
