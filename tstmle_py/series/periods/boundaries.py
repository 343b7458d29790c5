"""Where each period begins: as stated, or as recognised."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.values import read_column
from tstmle_py.series.periods.calendar import OUTSIDE, calendar_slots
from tstmle_py.series.periods.occasions import (
    Occasions,
    by_row,
    find_occasions,
    if_periods_are_shared,
)
from tstmle_py.series.periods.options import BY_ROW, Periods, seconds
from tstmle_py.series.periods.recognition import Held, opens_run, recognise
from tstmle_py.series.series import Series

_LEAST_SHARED_TIMES = 30
"""With fewer, shared draws are compared by their means, and not by row."""


@dataclass(frozen=True)
class Boundaries:
    occasions: Occasions
    index: Ints
    """For each occasion, its period's number within the unit, or `OUTSIDE`. A period that has no
    row keeps its number."""
    held: Held | None = None
    """Set if the periods were recognised and not stated."""
    runs: bool = False
    """Whether each period is a run, so that the treatments alternate by construction."""
    shifted: bool = False
    labels: tuple[str, ...] = ()
    """By occasion, what the column of periods says."""
    starts: Floats | None = None
    """By occasion, when its period began on the wall clock, if the length is one of time."""


def find_boundaries(series: Series, periods: Periods, pool: bool = True) -> Boundaries | None:
    """None if the series is to be analysed by row. Unless told not to ``pool`` them, units that had
    each period of time together count as one, whenever their rows came."""
    if periods.column is not None:
        return _by_column(series, periods)
    occasions = find_occasions(series)
    if isinstance(periods.length, str):
        return _by_calendar(series, occasions, periods, pool)
    if periods.length is not None:
        return Boundaries(occasions, occasions.since_start(occasions.slots) // periods.length)
    if held := recognise(occasions):
        if held.grid:
            return Boundaries(occasions, held.grid.index, held, shifted=held.grid.shifted)
        return Boundaries(occasions, by_runs(occasions), held, runs=True)
    if periods.washout or periods.burn_out:
        what = "washout" if periods.washout else "burn_out"
        raise InputError(
            f"A {what} needs periods, but {series.treatment.name!r} does not look held. Give "
            "ts.Periods a column (--period) or a length (--period-length)."
        )
    if periods.cycle or (occasions.shared and len(occasions) < _LEAST_SHARED_TIMES):
        return Boundaries(occasions, occasions.since_start(np.arange(len(occasions))))
    return None


def by_runs(occasions: Occasions) -> Ints:
    """A blank occasion between two treatments goes with the earlier, for its time only."""
    return _numbered(occasions, occasions.treatment)


def _numbered(occasions: Occasions, values: Floats) -> Ints:
    filled = pd.Series(values).groupby(occasions.units).ffill().fillna(-np.inf).to_numpy()
    outside = np.isinf(filled)
    codes = pd.factorize(filled)[0].astype(float)
    count = np.cumsum(opens_run(codes, occasions.units) & ~outside)
    start = count - (occasions.opens_unit & ~outside)
    return np.where(outside, OUTSIDE, count - (start - occasions.since_start(start)) - 1)


def _by_column(series: Series, periods: Periods) -> Boundaries:
    name = series.table.find(periods.column)
    if name == series.treatment.name:
        occasions = find_occasions(series)
        return Boundaries(occasions, by_runs(occasions), runs=True)
    column = read_column(series.table, name, as_labels=True)
    codes = column.values[series.order]
    levels = column.levels or ()
    if np.isnan(codes).all():
        raise InputError(f"Column {name!r} marks the periods, but is empty.")
    labels = pd.factorize(codes, use_na_sentinel=False)[0]
    again = np.count_nonzero(opens_run(labels.astype(float), series.units)) > labels.max() + 1
    # A label that comes back with the same treatment, as a day does for each site, is one draw.
    occasions = find_occasions(series, labels if again and not np.isnan(codes).any() else None)
    codes = codes[occasions.first_row]
    shown = tuple("" if np.isnan(code) else levels[int(code)] for code in codes)
    index = _numbered(occasions, codes)
    if periods.cycle:  # numbered periods keep their cycle, also when one of them has no row
        numbers = pd.to_numeric(pd.Series(shown), errors="coerce").to_numpy(dtype=float)
        if np.all(numbers % 1 == 0):
            elapsed = occasions.since_start(numbers).astype(int)
            within = ~occasions.opens_unit[1:]
            steps = np.diff(elapsed)[within]
            if steps.any() and steps.min() >= 0 and np.median(steps[steps > 0]) == 1:
                index = elapsed
    return Boundaries(occasions, index, labels=shown)


def _by_calendar(series: Series, occasions: Occasions, periods: Periods, pool: bool) -> Boundaries:
    if not occasions.dated:
        raise InputError(
            f"Periods of {periods.length!r} need dates: name their column with time= (--time). If "
            "the time is a number, give the length as a number, with calendar_lags=True "
            "(--calendar-lags) to count missed steps."
        )
    length = seconds(str(periods.length)) or 1
    slots = calendar_slots(occasions, length, periods.origin)
    if pool and not occasions.shared and (together := if_periods_are_shared(series, slots.starts)):
        occasions = together
        slots = calendar_slots(occasions, length, periods.origin)
    return Boundaries(occasions, slots.numbers, shifted=slots.shifted, starts=slots.starts)


def one_for_each_row(series: Series, periods: Periods) -> Boundaries:
    """Or for each time, where the units share their draws and rows were not forced."""
    occasions = by_row(series) if periods == BY_ROW else find_occasions(series)
    return Boundaries(occasions, occasions.since_start(occasions.slots))
