"""Periods of one length of time, on the wall clock."""

from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.series.periods.grids import Grid, fit_grid, switches
from tstmle_py.series.periods.occasions import Occasions
from tstmle_py.series.periods.options import DAY, origin_seconds

OUTSIDE = -1
_TICKS = (DAY, 3600, 1800, 900, 300, 60)
"""The times on which periods may begin, roundest first."""
_BY_CHANCE = 1e-3


class Slots(NamedTuple):
    """By occasion."""

    numbers: Ints
    starts: Floats
    shifted: bool = False
    """Whether the boundaries were moved to fit the switches."""


def calendar_slots(occasions: Occasions, length: int, origin: str | None) -> Slots:
    """From the ``origin``; or else from each unit's start, unless its switches show otherwise."""
    if origin is not None:
        return _from_origin(occasions, length, origin)
    tick = _roundest_tick(length)
    index, grid = calendar_grid(occasions, length, tick)
    if grid is None and _holds_a_switch(occasions, index):
        for finer in (finer for finer in _TICKS if finer < tick):
            fitted = calendar_grid(occasions, length, finer)[1]
            if fitted and fitted.chance < _BY_CHANCE:
                tick, grid = finer, fitted
                break
    assert occasions.time is not None
    ticks = occasions.time // tick
    first_tick = ticks - occasions.since_start(ticks)
    if grid is None:
        return Slots(index, first_tick * tick + index * length)
    starts = (first_tick + grid.phase) * tick + grid.index * length
    return Slots(grid.index, starts, grid.shifted or tick < _roundest_tick(length))


def calendar_grid(occasions: Occasions, length: int, tick: int = DAY) -> tuple[Ints, Grid | None]:
    """Periods of ``length`` seconds from each unit's start, and a grid that fits the switches."""
    assert occasions.time is not None
    ticks = (occasions.time // tick).astype(int)
    known = ~np.isnan(occasions.treatment)
    grid = fit_grid(occasions, known, ticks, length // tick, "day")
    # One switch fits some phase whatever the length, so it is no reason to move the boundaries.
    if grid and grid.shifted and len(switches(occasions, known)[0]) < 2:
        grid = None
    return occasions.since_start(ticks) // (length // tick), grid


def fitting_origin(occasions: Occasions, length: int) -> str | None:
    """An origin with which no period holds a switch, if one is found."""
    start = np.datetime64(int(calendar_slots(occasions, length, None).starts.min()), "s")
    origin = str(start)[:16].replace("T", " ")
    return (
        None if _holds_a_switch(occasions, _from_origin(occasions, length, origin)[0]) else origin
    )


def _from_origin(occasions: Occasions, length: int, origin: str) -> Slots:
    """A time of day is the last such before the first row. Rows before a date are outside."""
    assert occasions.time is not None
    first, dated = origin_seconds(origin)
    if not dated:
        first += (occasions.time.min() - first) // DAY * DAY
    if first > occasions.time.max():
        raise InputError(f"The origin {origin!r} is after the last row. Check origin= (--origin).")
    index = ((occasions.time - first) // length).astype(int)
    return Slots(np.maximum(index, OUTSIDE), first + index * float(length))


def _roundest_tick(length: int) -> int:
    """Periods begin on a whole day, hour or minute, as their length is one."""
    return next(size for size in (DAY, 3600, 60) if length % size == 0)


def _holds_a_switch(occasions: Occasions, index: Ints) -> bool:
    before, after = switches(occasions, ~np.isnan(occasions.treatment))
    return bool(np.any(index[before] == index[after]))
