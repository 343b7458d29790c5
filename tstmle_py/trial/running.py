"""The confidence sequence of a trial's effect. Its arms share the 5% among their contrasts."""

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.estimators.anytime.running import first_with_enough_events
from tstmle_py.targeting.adaptive import unit_variances
from tstmle_py.targeting.anytime import FIRST_LOOK, running_t
from tstmle_py.targeting.least_squares import less_group_means
from tstmle_py.targeting.point_treatment import Nuisance, aipw_terms
from tstmle_py.trial.fixed_design import FixedDesign

ALPHA = 0.05
_LEAST_PERIODS = 4
"""Fewer say too little about an arm's own noise."""


def by_row(
    nuisance: Nuisance, at: Ints, rows: int, planned: int, binary: bool
) -> list[pd.DataFrame]:
    """The running AIPW mean, from the forward predictions for the rows ``at``. The variance is the
    greater of the sum of D^2 and of what the probabilities imply."""
    t = np.arange(1, len(at) + 1)
    seen = nuisance.seen
    squares = nuisance.residuals() ** 2
    wait = max(first_with_enough_events(nuisance.Y, t - 1, binary), FIRST_LOOK)
    tables = []
    for arm in range(1, nuisance.arms):
        terms, corrections = aipw_terms(nuisance.pair(arm))
        factors = unit_variances(nuisance, nuisance.always(arm) - nuisance.always(0)).sum(axis=0)
        total = np.cumsum(factors)
        total_seen = np.maximum(np.cumsum(factors * seen), 1e-300)
        by_design = np.cumsum(factors * squares) * total / total_seen
        variance = np.maximum(np.cumsum(corrections**2), by_design)
        df = total_seen**2 / np.maximum(np.cumsum(factors**2 * seen), 1e-300) - 2
        critical = running_t(df, total / (planned * factors[0]), ALPHA / (nuisance.arms - 1))
        half_width = np.where(t < wait, np.nan, critical * np.sqrt(variance) / t)
        tables.append(_table(np.cumsum(terms) / t, half_width, at, rows))
    return tables


def by_period(
    design: FixedDesign, arms: Ints, outcome: Floats, planned: int, binary: bool
) -> list[pd.DataFrame]:
    """Least squares on the periods' means, as each period or cycle ends. ``arms`` and ``outcome``
    run over the rows.

    Means of a few whole numbers can agree by chance, so they are never taken to vary less than
    means of independent rows would. The arms pool their noise, but a contrast's own counts if it
    is greater.
    """
    length = design.length
    size = design.cycle or 1
    count = len(design.arms)
    ended = len(outcome) // (length * size) * size
    y = outcome[: ended * length].reshape(ended, length)[:, design.washout :]
    seen = np.sum(~np.isnan(y), axis=1)
    used = np.flatnonzero(seen)
    if not len(used):
        return [_table(np.zeros(0), np.zeros(0), used, len(outcome))] * (count - 1)
    y = y[used] - np.nanmean(y[used[0]])
    seen = seen[used]
    draw = used // size
    groups = np.unique(draw, return_inverse=True)[1]
    taken = np.arange(1, len(used) + 1)
    given = arms[used * length] == np.c_[:count]
    means = np.nanmean(y, axis=1)
    columns = [*given[1:] * 1.0, means]
    if design.cycle:
        columns = [less_group_means(line, groups) for line in columns]
        df = taken - groups - count
    else:
        columns = [*columns[:-1], np.ones(len(used)), columns[-1]]
        df = taken - count
    sums = np.cumsum(np.einsum("it,jt->tij", columns, columns), axis=0)
    gram = sums[:, :-1, :-1]
    moments = sums[:, :-1, -1]
    wait = first_with_enough_events(y.ravel(), np.repeat(taken - 1, y.shape[1]), binary)
    linked = np.linalg.eigvalsh(gram)[:, 0] > 1e-8
    inverse = np.linalg.pinv(gram)
    slopes = np.einsum("tij,tj->ti", inverse, moments)
    of_rows = _running_variance(y, np.zeros(len(y), dtype=int))
    if not binary:  # what the treatment explains is no noise, unless it explains next to all
        of_rows = np.maximum(_running_variance(y, arms[used * length]), of_rows / 10)
    noise = np.maximum(
        (sums[:, -1, -1] - np.sum(slopes * moments, axis=1)) / np.maximum(df, 1),
        of_rows * np.cumsum(1 / seen) / taken,
    )
    tables = []
    for at, chance in enumerate(design.chances[1:]):
        unit_variance = np.where(linked, inverse[:, at, at], np.nan)
        progress = (1 / chance + 1 / design.chances[0]) * length / planned / unit_variance
        pair = given[[0, at + 1]]
        ratio = chance / design.chances[0]
        welch_variance, periods = _running_error(pair, means)
        welch_variance = (
            _variance_within(groups, pair, means) if design.cycle else welch_variance.sum(axis=0)
        )
        # Under an uneven coin the rarer arm's few periods decide. Welch's estimate of their degrees
        # of freedom would trust a spread that is small by chance.
        counted = df if ratio == 1 else (periods.min(axis=0) - 1) * (1 + min(ratio, 1 / ratio))
        critical = running_t(np.minimum(df, counted) * 1.0, progress, ALPHA / (count - 1))
        half_width = critical * np.sqrt(np.maximum(noise * unit_variance, welch_variance))
        estimate = np.where(linked, slopes[:, at], np.nan)
        ends = (draw + 1) * size * length - 1
        early = (taken < wait) | (periods.min(axis=0) < _LEAST_PERIODS)
        tables.append(_table(estimate, np.where(early, np.nan, half_width), ends, len(outcome)))
    return tables


def _running_error(counted: Bools, values: Floats) -> tuple[Floats, Floats]:
    """The squared standard error of the mean of the values counted so far, and their number."""
    n, total, squares = (np.cumsum(counted * values**power, axis=-1) for power in (0, 1, 2))
    spread = np.maximum(squares - total**2 / np.maximum(n, 1), 0)
    return spread / np.maximum(n * (n - 1), 1), n


def _variance_within(cycles: Ints, pair: Bools, means: Floats) -> Floats:
    """The variance of two arms' mean difference, over the cycles so far that hold both."""
    counts, sums = (np.array([np.bincount(cycles, arm * v) for arm in pair]) for v in (1.0, means))
    control, treated = sums / np.maximum(counts, 1)
    both = counts[0] * counts[1] > 0
    return _running_error(both, treated - control)[0][cycles]


def _running_variance(y: Floats, groups: Ints) -> Floats:
    """Of the rows so far, about their group's mean. ``y`` has a line for each period."""
    inside = np.unique(groups)[:, None] == groups
    sums = np.sum(~np.isnan(y), axis=1), np.nansum(y, axis=1)
    count, total = (np.cumsum(inside * line, axis=1) for line in sums)
    squares = np.cumsum(np.nansum(y**2, axis=1)) - np.sum(total**2 / np.maximum(count, 1), axis=0)
    return np.asarray(np.maximum(squares, 0) / count.sum(axis=0))


def _table(estimate: Floats, half_width: Floats, at: Ints, rows: int) -> pd.DataFrame:
    """By row, the figures of the last look that is ``at`` or before it."""
    latest = np.searchsorted(at, np.arange(rows), side="right") - 1
    columns = {"estimate": estimate, "lower": estimate - half_width, "upper": estimate + half_width}
    return pd.DataFrame({name: np.append(line, np.nan)[latest] for name, line in columns.items()})
