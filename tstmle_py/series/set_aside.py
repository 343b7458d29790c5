"""Rows whose own past says that they can tell nothing of the effect, or would mislead.

Like unavailable rows they leave the average, are counted, and still serve as context. Each rule
goes by what was known before the row's treatment, so the errors of the others stay a martingale.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.series.context import build_context
from tstmle_py.series.series import Series

OUTAGE, CONFOUNDER_MISSING, BASELINE = "in an outage", "confounder missing", "baseline"

_LONGEST_RUN = 4
"""Longer runs of missing outcomes are taken together."""
_OUTAGE_LEVEL = 0.001
_MOST_ROWS, _ROWS_PER_COLUMN = 20_000, 4
_CLEAR_Z, _BIAS_THAT_MATTERS = 2.5, 0.15
"""The second is in standard errors. It costs a 95% interval a quarter of a point."""


def in_outage(series: Series, running: bool, delay: int = 0) -> Bools:
    """The rows after a run of missing outcomes whose length makes it likely that the one ``delay``
    rows later is missing too.

    A row whose outcome is under half as likely to be seen as usual adds more variance than it takes
    away (Crump and others, 2009). ``running`` goes by the rows so far, and else by all of them.
    """
    missing = np.isnan(series.outcome.values)
    flagged = np.zeros(len(series), dtype=bool)
    if not missing.any():
        return flagged
    run = np.minimum(_run_before(missing, series.starts), _LONGEST_RUN)
    later, inside, exact = series.shifted(delay)
    recorded = exact & ~missing[later]
    treated = series.available & ~np.isnan(series.treatment.values) & inside
    order = np.argsort(series.arrival)

    def tally(rows: Bools) -> tuple[Ints, Ints]:
        """How many of these rows were seen, and of how many."""
        counted = np.array([rows & treated & recorded, rows & treated], dtype=int)
        if not running:
            seen, total = counted.sum(axis=1)
        else:
            seen, total = np.cumsum(counted[:, order], axis=1)[:, series.arrival] - counted
        return seen, total

    seen, total = tally(run == 0)
    half_of_usual = seen / np.maximum(total, 1) / 2
    has_outages = False
    for length in range(1, _LONGEST_RUN + 1):
        has_outages |= bdtr(*tally(run >= length), half_of_usual) < _OUTAGE_LEVEL
        seen, total = tally(run == length)
        flagged |= (run == length) & (seen < half_of_usual * total)
    return flagged & has_outages


def with_set_aside(series: Series, status: str, rows: Bools) -> Series:
    """These rows take the place of any that had this status."""
    set_aside = {**series.set_aside, status: rows}
    return replace(series, set_aside={key: kept for key, kept in set_aside.items() if kept.any()})


def _run_before(missing: Bools, starts: Ints) -> Ints:
    """How many rows in a row were missing just before each, within its unit."""
    rows = np.arange(len(missing))
    after_last_seen = np.append(0, np.maximum.accumulate(np.where(missing, 0, rows + 1))[:-1])
    return np.asarray(rows - np.maximum(after_last_seen, starts))


def earlier_means(values: Floats, units: Ints) -> Floats:
    """The mean of each unit's earlier values, which tells its level from the past alone."""
    known = ~np.isnan(values)
    sums = pd.DataFrame({"total": np.where(known, values, 0), "count": known * 1.0})
    before = sums.groupby(units).cumsum() - sums
    return np.asarray(before["total"] / before["count"].where(before["count"] > 0))


def as_baselines(series: Series) -> Bools:
    """Each unit's rows up to its first outcome, if units differ so much in their levels that these
    rows would add more variance than they take away. They then only tell the level.

    With a share s of such rows, their noise is then over (2 - s) / (1 - s) times the rest's.
    """
    a = series.treatment.values
    known = ~np.isnan(series.outcome.values + a)
    # The arms' effects are taken out as they show within units.
    y = pd.Series(series.outcome.values)
    y -= (y - y.groupby(series.units).transform("mean")).groupby(a).transform("mean")
    levels = earlier_means(y.to_numpy(), series.units)
    first = np.isnan(levels)
    share = first[known].mean()
    of_first, of_rest = y[known & first].var(), (y - levels)[known & ~first].var()
    return first & bool(of_first * (1 - share) > of_rest * (2 - share))


class MissingConfounders(NamedTuple):
    names: list[str]
    rows: Bools
    """Those that lack one of them."""


def missing_confounders(series: Series, lags: int) -> MissingConfounders:
    """The parts of the context, up to one row back, whose missing values would bias the effect.

    Where a value was not recorded, it may still have driven the treatment, and no model can adjust
    for it. With partial z-statistics z_A and z_Y for the treatment and the outcome, and a share s
    missing, that leaves a bias of about s z_A z_Y / sqrt(N) standard errors.
    """
    lacking = MissingConfounders([], np.zeros(len(series), dtype=bool))
    has_gaps = np.diff(series.slots).max(initial=1) > 1
    if not (has_gaps or any(np.isnan(column.values).any() for column in series.columns)):
        return lacking
    context = build_context(series, min(lags, 1))
    flags = {term.source: j for j, term in enumerate(context.terms) if term.indicator}
    a = series.coded(series.treatment.values[context.rows])
    y = series.outcome.values[context.rows]
    fitted = np.flatnonzero(~np.isnan(y + a.sum(axis=1)) & series.available[context.rows])
    fitted = fitted[-_MOST_ROWS:]
    if not flags or len(fitted) < _ROWS_PER_COLUMN * len(context.terms):
        return lacking

    x = context.matrix[fitted]
    for j, term in enumerate(context.terms):
        if term.source in flags and not term.indicator:  # its slope is then the recorded rows' own
            x[:, j] *= 1 - x[:, flags[term.source]]
    z_treatment = np.max([_partial_z(x, line) for line in a[fitted].T], axis=0)
    z_outcome = _partial_z(np.hstack([x, a[fitted]]), y[fitted])
    for source, flag in flags.items():
        share = x[:, flag].mean()
        if any(
            min(z_treatment[j], z_outcome[j]) > _CLEAR_Z
            and share * z_treatment[j] * z_outcome[j] > _BIAS_THAT_MATTERS * np.sqrt(len(x))
            for j, term in enumerate(context.terms)
            if term.source == source and not term.indicator
        ):
            lacking.names.append(source)
            lacking.rows[context.rows] |= context.matrix[:, flag] == 1
    return lacking


def _partial_z(x: Floats, y: Floats) -> Floats:
    """The size of each column's t-statistic, in the least-squares fit of y on all of them."""
    x = x - x.mean(axis=0)
    x /= np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    inverse = np.linalg.pinv(x.T @ x, rtol=1e-9, hermitian=True)
    slopes = inverse @ (x.T @ y)
    noise = np.sum((y - y.mean() - x @ slopes) ** 2) / (len(y) - x.shape[1] - 1)
    return np.asarray(np.abs(slopes) / np.sqrt(np.maximum(noise * inverse.diagonal(), 1e-300)))
