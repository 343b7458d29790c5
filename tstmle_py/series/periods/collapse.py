"""A series with one row for each period, whose context is what was known when it began."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.reading.table import Clock
from tstmle_py.reading.values import Column
from tstmle_py.series.context import Term, build_context
from tstmle_py.series.periods.calendar import OUTSIDE
from tstmle_py.series.periods.events import columns_by_event
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.series import Series
from tstmle_py.series.set_aside import earlier_means
from tstmle_py.series.summaries import Summary

_LEAST_FLAGGED = 3
LAST_PERIOD, EARLIER_PERIODS = "_last_period", "_earlier_periods"


def opening_context(
    layout: Layout, lags: int, summaries: Sequence[Summary], forward: bool = False
) -> dict[Term, Floats]:
    """The context of each period's first row, averaged over the units that share the period.

    Terms that never vary are left out, unless later periods may not change the ``forward`` ones.
    """
    inside = layout.of_row != OUTSIDE
    openers = np.flatnonzero(layout.opens & inside)
    contexts = [build_context(layout.series, lags, summaries, openers)]
    if own := columns_by_event(layout):  # their means replace the first event's values
        events = replace(layout.series, pre_treatment=own)
        contexts.append(build_context(events, 0, (), np.flatnonzero(inside)))
    columns = {}
    for context in contexts:
        period = layout.of_row[context.rows]
        count = np.bincount(period)
        for term, values in zip(context.terms, (context.matrix + context.origin).T, strict=True):
            values = np.bincount(period, values) / count
            rare = term.indicator and np.count_nonzero(values) < _LEAST_FLAGGED
            if forward or (np.ptp(values) > 0 and not rare):
                columns[term] = values
            else:
                columns.pop(term, None)
    return columns


def collapse(
    layout: Layout, lags: int, summaries: Sequence[Summary], forward: bool = False
) -> tuple[Series, dict[str, Term]]:
    """The series of periods, and by each of its columns the term of the rows' context."""
    series = layout.series
    columns = opening_context(layout, lags, summaries, forward)
    if lags and (forward or (layout.last > layout.first).any()):
        columns[Term(series.outcome.name, LAST_PERIOD)] = _filled(_previous_mean(layout), forward)
    if lags and (forward or layout.has_short_units):
        for column, values in (
            (series.outcome, layout.outcome),
            (series.treatment, layout.treatment),
        ):
            if column.levels is None:
                earlier = earlier_means(values, layout.units)
                columns[Term(column.name, EARLIER_PERIODS)] = _filled(earlier, forward)
    rows = layout.first_rows
    bounds = (0.0, 1.0) if series.binary else series.bounds
    periods = replace(
        series,
        order=series.order[rows],
        treatment=replace(series.treatment, values=layout.treatment),
        outcome=replace(series.outcome, values=layout.outcome),
        covariates=(),
        pre_treatment=tuple(Column(term.name, values) for term, values in columns.items()),
        probability=layout.probability,
        available=np.ones(len(layout), dtype=bool),
        units=layout.units,
        unit_labels=("",) if layout.is_shared else series.unit_labels,
        slots=layout.slots,
        clock=_clock(layout),
        event=None,
        bounds=bounds if layout.working_outcome is None else None,
        warnings=(),
        alone=True,
    )
    return periods, {term.name: term for term in columns}


def _clock(layout: Layout) -> Clock | None:
    """A period's time is that of its first row; or among events, when it began."""
    clock = layout.series.clock and layout.series.clock.take(layout.first_rows)
    if clock is None or layout.starts is None or not layout.of_events:
        return clock
    return replace(
        clock, values=np.rint(clock.values - clock.local) + layout.starts, local=layout.starts
    )


def _previous_mean(layout: Layout) -> Floats:
    opens_unit = np.append(True, np.diff(layout.units) != 0)
    return np.where(opens_unit, np.nan, np.roll(layout.outcome, 1))


def _filled(values: Floats, forward: bool) -> Floats:
    """Where a period has no past, the mean of the others stands in. Going ``forward`` that is not
    known yet, so the value stays missing."""
    known = ~np.isnan(values)
    if forward:
        return values
    return np.where(known, values, np.mean(values[known]) if known.any() else 0.0)
