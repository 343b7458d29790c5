"""Account for the rows of a series that was analysed by period."""

from dataclasses import replace

import numpy as np

from tstmle_py.errors import DataWarning, listed
from tstmle_py.series.arms import forced
from tstmle_py.series.periods.calendar import OUTSIDE
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import STATUSES, RowStatus
from tstmle_py.series.series import Series


def status_by_row(layout: Layout, of_periods: RowStatus) -> RowStatus:
    """A row's own reason comes first, and then that of its period."""
    series, period = layout.series, layout.of_row
    analysed = of_periods.has("analysed") | of_periods.has("analysed, outcome missing")
    # Gaps matter to lags by row, which an analysis by period does not rest on.
    doubts = [doubt for doubt in series.warnings if not doubt._notice]
    empty = np.flatnonzero(np.isnan(layout.outcome + layout.treatment) & ~analysed)
    if len(empty):
        names = listed([layout.label(at) for at in empty.tolist()])
        message = f"{len(empty):,} period(s) had no outcome to analyse, and were left out: {names}."
        doubts.append(DataWarning(message)._as_notice())
    status = RowStatus(replace(series, warnings=tuple(doubts)))
    status.mark(period == OUTSIDE, "context only")
    status.mark(~series.available, "unavailable")
    status.mark(layout.unassigned, "treatment missing")
    status.mark(layout.washout, "washout")
    status.mark(np.isnan(series.outcome.values), "outcome missing")
    if layout.probability is not None:
        status.mark(forced(layout.probability)[period], "forced")
    for code in np.unique(of_periods.codes[~analysed]):
        status.mark(of_periods.codes[period] == code, STATUSES[code])
    status.always_listed = _statuses_by_row(series)
    return status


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
