"""A series with one row for each period, whose context is what was known when it began."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.reading.values import Column
from tstmle_py.series.context import build_context
from tstmle_py.series.periods.boundaries import OUTSIDE
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.series import Series
from tstmle_py.series.summaries import Summary

_LEAST_FLAGGED = 3


def opening_context(layout: Layout, lags: int, summaries: Sequence[Summary]) -> list[Column]:
    """The context of each period's first row, averaged over the units that share the period."""
    series = layout.series
    rows = np.flatnonzero(layout.opens & (layout.of_row != OUTSIDE))
    context, period = build_context(series, lags, summaries, rows), layout.of_row[rows]
    count, columns = np.bincount(period), []
    for term, values, origin in zip(context.terms, context.matrix.T, context.origin, strict=True):
        values = np.bincount(period, values + origin) / count
        rare = term.indicator and np.count_nonzero(values) < _LEAST_FLAGGED
        if np.ptp(values) > 0 and not rare:
            columns.append(Column(term.name, values))
    return columns


def collapse(layout: Layout, lags: int, summaries: Sequence[Summary]) -> Series:
    series, occasions = layout.series, layout.boundaries.occasions
    columns = opening_context(layout, lags, summaries)
    if lags and (layout.last > layout.first).any():
        columns.append(Column(f"{series.outcome.name}_last_period", _previous_mean(layout)))
    rows, chance = layout.first_rows, layout.probability
    return replace(
        series,
        order=series.order[rows],
        treatment=replace(series.treatment, values=layout.treatment),
        outcome=replace(series.outcome, values=layout.outcome),
        covariates=(),
        pre_treatment=tuple(columns),
        probability=chance,
        available=np.ones(len(layout), dtype=bool),
        units=layout.units,
        unit_labels=("",) if occasions.shared else series.unit_labels,
        slots=np.arange(len(layout)),
        clock=series.clock and series.clock.take(rows),
        event=None,
        bounds=(0.0, 1.0) if series.binary else series.bounds,
        warnings=(),
    )


def _previous_mean(layout: Layout) -> Floats:
    """Before a unit's first period, and after an empty one, the mean of the others stands in."""
    means = layout.outcome
    previous = np.where(np.append(True, np.diff(layout.units) != 0), np.nan, np.roll(means, 1))
    known = ~np.isnan(previous)
    return np.where(known, previous, np.mean(previous[known]) if known.any() else 0.0)
