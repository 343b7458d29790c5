"""Account for the rows of a series that was analysed by period."""

from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import DataWarning, listed
from tstmle_py.results.base import Record
from tstmle_py.series.arms import forced
from tstmle_py.series.periods.boundaries import OUTSIDE
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import RowStatus
from tstmle_py.series.series import Series


def by_period(record: Record, layout: Layout, used: Ints, method: str) -> Record:
    """From the record of a series with one row for each period. The periods' figures stand on
    their first rows, as a block's do."""
    periods = layout.periods
    settings = record.settings | {
        "covariates": [str(column.name) for column in layout.series.covariates],
        "pre_treatment": [str(column.name) for column in layout.series.pre_treatment],
        "event": layout.series.event,
        "analysed_by": "period",
        "periods": "recognised" if (periods.column, periods.length) == (None, None) else "stated",
        "period_column": None if periods.column is None else str(periods.column),
        "period_length": periods.length,
        "washout": periods.washout,
        "cycle": periods.cycle,
        "method": method,
    }
    return replace(
        record,
        row_status=_row_status(layout, used),
        rows=layout.first_rows[used],
        settings=settings,
    )


def _row_status(layout: Layout, used: Ints) -> RowStatus:
    series, period = layout.series, layout.of_row
    # Gaps matter to lags by row, which an analysis by period does not rest on.
    doubts = [doubt for doubt in series.warnings if not doubt._notice]
    empty = np.setdiff1d(np.flatnonzero(np.isnan(layout.outcome + layout.treatment)), used)
    if len(empty):
        names = listed([layout.label(at) for at in empty])
        message = f"{len(empty):,} period(s) had no outcome to analyse, and were left out: {names}."
        doubts.append(DataWarning(message)._as_notice())
    row_status, left_out = (
        RowStatus(replace(series, warnings=tuple(doubts))),
        ~np.isin(period, used),
    )
    row_status.mark(period == OUTSIDE, "context only")
    row_status.mark(~series.available, "unavailable")
    row_status.mark(layout.unassigned, "treatment missing")
    row_status.mark(layout.washout, "washout")
    row_status.mark(np.isnan(series.outcome.values), "outcome missing")
    if layout.probability is not None:
        row_status.mark(forced(layout.probability)[period], "forced")
    row_status.mark(
        left_out, "incomplete cycle" if layout.periods.cycle else "outcome outside the series"
    )
    row_status.always_listed = _statuses_by_row(series)
    return row_status


def _statuses_by_row(series: Series) -> set[str]:
    """The keys that ``row_counts`` has in an analysis by row. A program may look them up without
    knowing that periods will be recognised."""
    occurs = {
        "context only": True,
        "analysed, outcome missing": np.isnan(series.outcome.values).any(),
        "treatment missing": np.isnan(series.treatment.values).any(),
        "unavailable": not series.available.all(),
        "forced": series.probability is not None and forced(series.probability).any(),
    }
    return {status for status, possible in occurs.items() if possible}
