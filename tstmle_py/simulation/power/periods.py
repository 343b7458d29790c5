"""The power of treatments that are held: noncentral t on the periods' means."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit
from scipy.stats import binom, chi2

from tstmle_py._arrays import Floats
from tstmle_py.estimators.crossover.errors import OWN_NOISE, UNSEEN_PERIODS
from tstmle_py.series.sample import LEAST_ROWS
from tstmle_py.simulation.power.setting import Setting

_FARTHEST, _MOST_LISTED = 200, 150
_MODEL_COST = 7
"""Periods' worth of precision that the TMLE spends on its models."""
_QUANTILES = (np.arange(60) + 0.5) / 60


class Held(NamedTuple):
    length: int
    washout: int
    cycle: int | None

    @property
    def step(self) -> int:
        """The rows that a trial grows by."""
        return self.length * (self.cycle or 1)


class _Means:
    """Moments of the periods' means, for rows of variance 1."""

    def __init__(self, setting: Setting, held: Held) -> None:
        self.setting, self.held, rows = setting, held, held.length - held.washout
        self.apart = np.arange(1 - rows, rows)
        self.pairs = (rows - np.abs(self.apart)) / rows**2
        counts, self.kept = np.arange(1, rows + 1), 1 - setting.missed**rows
        one_row = binom.pmf(counts, rows, 1 - setting.missed) @ (1 / counts) / self.kept
        between = (self.covariance(0) - 1 / rows) * rows / max(rows - 1, 1)
        self.variance = float(one_row + between * (1 - one_row))

    def covariance(self, periods: Any) -> Any:
        lags = np.add.outer(np.multiply(periods, self.held.length), self.apart)
        return self.setting.correlation(lags) @ self.pairs

    def among(self, count: int) -> float:
        """Their variance about the mean of so many in a row."""
        steps = np.arange(1, min(count, _FARTHEST))
        return self.variance - 2 * (1 - steps / count) @ self.covariance(steps) / (count - 1)

    def unpredictable(self) -> float:
        """What the row and the mean before leave of their variance."""
        setting, (length, washout, _) = self.setting, self.held
        own, seen = setting.correlation(np.arange(length - washout)).mean(), 1 - setting.missed
        ahead = setting.correlation(np.arange(washout, length) + 1).mean()
        gram = np.array([[seen, seen * own], [seen * own, self.variance]])
        moments = np.array([seen * ahead, self.covariance(1)])
        return float(self.variance - moments @ np.linalg.pinv(gram, 1e-9) @ moments)


def by_period(setting: Setting, held: Held, n: int) -> tuple[float, float]:
    """The power of ``n`` rows, and their standard error."""
    means, count, arms = _Means(setting, held), n // held.length, setting.arms
    weights: Any = 1.0
    drawn = 1.0  # the chance that the other arms occur too
    lever: Any
    df: Any
    if size := held.cycle:
        cycles = count // size * (1 - (1 - means.kept) ** max(size // arms, 1)) ** min(arms, size)
        noise, lever, df = means.among(size), 2 * arms / (size * cycles), cycles - 1
        if size < arms:
            lever, df = 2 * (arms - 1) / (cycles * (size - 1)), cycles * (size - 1) - arms + 1
        elif cycles < OWN_NOISE:
            df *= arms - 1
    else:
        noise, seen = means.among(count), count * means.kept
        weights, lever = _coins(count, setting.chances * means.kept)
        df, drawn = seen - arms, (1 - (1 - 1 / arms) ** seen) ** (arms - 2)
        if seen >= LEAST_ROWS * arms / 2:
            noise = min(noise, means.unpredictable() * (1 + _MODEL_COST / seen))
    chances = setting.chances
    noise *= float(np.average(setting.variances, weights=1 / chances))
    lever, df = np.atleast_1d(lever), max(df, 1)
    std_error: Any = np.sqrt(noise * lever)
    reach = np.outer(std_error, np.sqrt(chi2.ppf(_QUANTILES, df) / df))
    reach *= stdtrit(df, (1 + setting.level) / 2)
    if setting.binary:
        reach = np.maximum(reach, np.c_[UNSEEN_PERIODS * means.variance * lever / 2])
    found = sum(ndtr((side * setting.effect - reach) / std_error[:, None]) for side in (1, -1))
    weights = np.atleast_1d(weights)
    return float(drawn * weights @ np.mean(found, axis=1)), float(
        np.average(std_error, weights=weights)
    )


def _coins(count: int, chances: Floats) -> tuple[Any, Any]:
    """How often coins give the two arms each number of periods, and that split's 1/n0 + 1/n1."""
    if count > _MOST_LISTED:
        return 1.0, np.sum(1 / (count * chances - 1 + chances).clip(0.5))
    first, second = (one.ravel() for one in np.mgrid[1:count, 1:count])
    weights = binom.pmf(first, count, chances[0])
    weights *= binom.pmf(second, count - first, min(chances[1] / (1 - chances[0]), 1))
    likely = weights > 1e-7
    return weights[likely], (1 / first + 1 / second)[likely]
