"""Where each period begins: as stated, or as recognised."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.values import read_column
from tstmle_py.series.checked import Series
from tstmle_py.series.periods.grids import Grid, fit_grid, switches
from tstmle_py.series.periods.moments import Moments, find_moments
from tstmle_py.series.periods.options import DAY, Periods, seconds
from tstmle_py.series.periods.recognition import Held, opens_run, recognise

OUTSIDE = -1
_LEAST_SHARED_TIMES = 30
"""With fewer, shared draws are compared by their means, and not by row."""


@dataclass(frozen=True)
class Boundaries:
    moments: Moments
    index: Ints
    """For each moment, its period's number within the unit, or `OUTSIDE`. A period that has no
    row keeps its number."""
    held: Held | None = None
    """Set if the periods were recognised and not stated."""
    runs: bool = False
    """Whether each period is a run, so that the treatments alternate by construction."""
    shifted: bool = False
    labels: tuple[str, ...] = ()
    """By moment, what the column of periods says."""


def find_boundaries(series: Series, periods: Periods) -> Boundaries | None:
    """None if the series is to be analysed by row."""
    if periods.column is not None:
        return _by_column(series, periods)
    moments = find_moments(series)
    if isinstance(periods.length, str):
        return _by_calendar(moments, periods.length)
    if periods.length is not None:
        return Boundaries(moments, moments.since_start(moments.slots) // periods.length)
    if held := recognise(moments):
        if held.grid:
            return Boundaries(moments, held.grid.index, held, shifted=held.grid.shifted)
        return Boundaries(moments, by_runs(moments), held, runs=True)
    if periods.washout:
        raise InputError(
            f"A washout needs periods, but {series.treatment.name!r} does not look held. Give "
            "ts.Periods a column (--period) or a length (--period-length)."
        )
    if periods.cycle or (moments.shared and len(moments) < _LEAST_SHARED_TIMES):
        return Boundaries(moments, moments.since_start(np.arange(len(moments))))
    return None


def by_runs(moments: Moments) -> Ints:
    """A blank moment between two different treatments goes with the earlier, for its time only."""
    return _numbered(moments, moments.treatment)


def _numbered(moments: Moments, values: Floats) -> Ints:
    filled = pd.Series(values).groupby(moments.units).ffill().fillna(-np.inf).to_numpy()
    outside = np.isinf(filled)
    codes = pd.factorize(filled)[0].astype(float)
    count = np.cumsum(opens_run(codes, moments.units) & ~outside)
    start = count - (moments.opens_unit & ~outside)
    return np.where(outside, OUTSIDE, count - (start - moments.since_start(start)) - 1)


def _by_column(series: Series, periods: Periods) -> Boundaries:
    name = series.table.find(periods.column)
    if name == series.treatment.name:
        moments = find_moments(series)
        return Boundaries(moments, by_runs(moments), runs=True)
    column = read_column(series.table, name, as_labels=True)
    codes, levels = column.values[series.order], column.levels or ()
    if np.isnan(codes).all():
        raise InputError(f"Column {name!r} marks the periods, but is empty.")
    labels = pd.factorize(codes, use_na_sentinel=False)[0]
    again = np.count_nonzero(opens_run(labels.astype(float), series.units)) > labels.max() + 1
    # A label that comes back with the same treatment, as a day does for each site, is one draw.
    moments = find_moments(series, labels if again and not np.isnan(codes).any() else None)
    codes = codes[moments.first_row]
    shown = tuple("" if np.isnan(code) else levels[int(code)] for code in codes)
    index = _numbered(moments, codes)
    if periods.cycle:  # numbered periods keep their cycle, also when one of them has no row
        numbers = pd.to_numeric(pd.Series(shown), errors="coerce").to_numpy(dtype=float)
        if np.all(numbers % 1 == 0):
            own, within = moments.since_start(numbers).astype(int), ~moments.opens_unit[1:]
            steps = np.diff(own)[within]
            if steps.any() and steps.min() >= 0 and np.median(steps[steps > 0]) == 1:
                index = own
    return Boundaries(moments, index, labels=shown)


def calendar_grid(moments: Moments, length: int) -> tuple[Ints, Grid | None]:
    """Periods of ``length`` seconds from each unit's start, and a grid that fits the switches."""
    assert moments.time is not None
    tick = next(size for size in (DAY, 3600, 60) if length % size == 0)
    ticks, known = (moments.time // tick).astype(int), ~np.isnan(moments.treatment)
    grid = fit_grid(moments, known, ticks, length // tick, "day")
    # One switch fits some phase whatever the length, so it is no reason to move the boundaries.
    if grid and grid.shifted and len(switches(moments, known)[0]) < 2:
        grid = None
    return moments.since_start(ticks) // (length // tick), grid


def _by_calendar(moments: Moments, length: str) -> Boundaries:
    if not moments.dated:
        raise InputError(
            f"Periods of {length!r} need dates: name their column with time= (--time). If the "
            "time is a number, give the length as a number, with calendar_lags=True "
            "(--calendar-lags) to count missed steps."
        )
    from_start, grid = calendar_grid(moments, seconds(length) or 1)
    if grid is None:
        return Boundaries(moments, from_start)
    return Boundaries(moments, grid.index, shifted=grid.shifted)
