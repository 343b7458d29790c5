"""Where each row lies in time, for the learners that allow for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.series.running_means import RunningMeans
from tstmle_py.series.series import Series

_DAY = 86_400
_KEPT = (0.0, 0.7, 0.92)
"""The share of each exponential mean that is kept from one row to the next."""
_FIRST_GAPS = 19
_LONGEST_GAP = 10
_LEAST_WITHIN = 0.3
"""The share of the treatment's variance. Groups of two rows leave at most a half."""
_LEAST_CYCLES = 1.2
_LONGEST_GRID = 2**18
_MOST_HARMONICS = 14
_NEARBY = np.linspace(-3, 3, 49)
"""Where a shaped season's frequency is sought, in steps of the periodogram from its peak."""
_WHOLE_ROWS = 2.0
"""The log odds of a whole number of rows against any one other length."""
_SHAPED = 1.0
"""How far a season's overtones must stand above the noise, in SDs, to be worth a model's trial."""


class Season(NamedTuple):
    """Frequencies are in cycles for each step."""

    frequency: float
    shaped: float | None
    """If it seems not to be a plain wave, the frequency that suits its overtones too."""


def harmonics_of(frequency: float) -> int:
    return min(max(round(0.5 / frequency), 1), _MOST_HARMONICS)


@dataclass(frozen=True)
class Calendar:
    """Arrays run over the rows analysed."""

    steps: Floats
    """The time since the first row, counted in the usual step between rows."""
    place: Floats
    """The same with long gaps closed, from 0 to 1."""
    span: float
    """The steps that ``place`` runs over."""
    days: Floats | None
    """On the wall clock, since 1970; None without dates."""
    hourly: bool
    """Whether rows are closer than a day. If not, the hour is only when a form was filled in."""
    recall: Callable[[], Floats] | None
    """Works out `memory`, which few learners need."""
    local: bool
    """Whether a row's level may be learned from its neighbours on both sides."""
    chosen: bool
    """Whether the treatment's probability is estimated, so that a cause left in is a bias."""
    treatment: Floats
    units: Ints
    one_clock: bool
    """Whether rows of different units with the same ``steps`` are of the same time."""
    since_last: Floats
    """The steps since the unit's last row, or 1 on its first."""
    running_means: RunningMeans | None

    @cached_property
    def memory(self) -> Floats:
        """By rate of decay, then outcome and treatment: exponential means of the earlier rows."""
        return self.recall() if self.recall else np.zeros((0, 2, len(self.steps)))

    @cached_property
    def length(self) -> float:
        return float(self.steps.max())

    def forgets_within_units(self, rate: int) -> bool:
        """Whether a `memory` is much shorter than a unit. A longer one stands in, poorly, for the
        unit's level, and hides it."""
        return not rate or 3 / (1 - _KEPT[rate]) <= self._rows_per_unit

    @cached_property
    def _rows_per_unit(self) -> float:
        return len(self.units) / np.count_nonzero(np.bincount(self.units))

    def without_neighbours(self) -> "Calendar":
        """Only the terms that tell nothing of any one nearby row."""
        return replace(self, recall=None, running_means=None, local=False)

    @cached_property
    def factors(self) -> dict[str, Ints]:
        """The ways in which a panel's rows fall into groups, each as a code by row.

        A unit's later rows carry its earlier treatments, so its level takes some of their effect
        away. That is only worth it where the treatment was chosen.
        """
        units = np.unique(self.units, return_inverse=True)[1]
        if not units.any():
            return {}
        factors = {}
        days = self.steps if self.days is None or self.hourly else np.floor(self.days)
        times = np.unique(days, return_inverse=True)[1]
        if self.one_clock or self.chosen:  # rows of one position may well be of one time
            factors["date"] = times
        if self.chosen:
            factors["unit"] = units
            if self.days is not None:
                pairs = 7 * units + weekday(self.days).astype(int)
                factors["unit's weekday"] = np.unique(pairs, return_inverse=True)[1]
        return {name: codes for name, codes in factors.items() if self._switches_within(codes)}

    def _switches_within(self, codes: Ints) -> bool:
        """If the treatment hardly varies within the groups, their levels would take its effect."""
        known = ~np.isnan(self.treatment)
        codes, given = codes[known], self.treatment[known] - self.treatment[known].mean()
        between = np.sum(np.bincount(codes, given) ** 2 / np.maximum(np.bincount(codes), 1))
        return bool(between < (1 - _LEAST_WITHIN) * (given @ given))

    def cycles(self) -> Floats:
        """The weekday and the hour as columns, which no later row changes."""
        if self.days is None:
            return np.zeros((len(self.steps), 0))
        columns = [weekday(self.days) == day for day in range(7)]
        for harmonic in (1, 2, 3) if self.hourly else ():
            columns += [wave(2 * np.pi * harmonic * (self.days % 1)) for wave in (np.sin, np.cos)]
        return np.column_stack(columns).astype(float)

    def strongest_season(self, values: Floats, rows: Ints | Bools) -> Season | None:
        """The peak of the periodogram of centred ``values``."""
        steps = np.rint(self.steps[rows]).astype(int)
        if not 20 <= (length := int(steps.max(initial=0)) + 1) <= _LONGEST_GRID:
            return None
        size = 8 << (length - 1).bit_length()
        power = np.abs(np.fft.rfft(np.bincount(steps, values), size))
        first = int(_LEAST_CYCLES * size / length)
        if (peak := first + int(power[first:].argmax())) == first:
            return None
        orders = np.arange(1, 1 + harmonics_of(peak / size))
        # Most cycles last a whole number of rows, so the nearest such wins a near tie.
        tried = np.append(peak + _NEARBY, size / round(size / peak))
        places = np.rint(tried[:, None] * orders).astype(int)
        shares, squares = 1 / (1 + (orders / 4) ** 2), power.take(places, mode="clip") ** 2
        total = float(values @ values)
        noise = max(total - 2 * power[peak] ** 2 / len(values), 1e-12 * total, 1e-300)
        best = int((squares @ shares / noise + _WHOLE_ROWS * (tried == tried[-1])).argmax())
        excess = (squares[best, 1:] / noise - 1) @ shares[1:]
        shaped = excess > _SHAPED * np.sqrt(shares[1:] @ shares[1:])
        return Season(peak / size, float(tried[best]) / size if shaped else None)

    def columns_for(self, target: Floats, rows: Bools) -> Floats:
        """For a linear model of ``target``: the cycles, a trend, and its own strongest season."""
        columns = [self.cycles(), self.place]
        if self.days is not None:
            columns.append((weekday(self.days) >= 5).astype(float))
        values = target[rows] - target[rows].sum() / max(rows.sum(), 1)
        if season := self.strongest_season(values, rows):
            wave = np.exp(2j * np.pi * season.frequency * self.steps)
            columns.append(np.real(wave * np.conj(wave[rows] @ values)))
        return np.column_stack(columns)[rows]


def weekday(days: Floats) -> Floats:
    """Monday is 0."""
    return (np.floor(days) + 3) % 7


def day_of_month(days: Floats) -> Floats:
    """The first is 0."""
    dates = np.floor(days).astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(float)


def calendar_of(series: Series, rows: Ints, lags: int, local: bool) -> Calendar:
    time, dated = _time_of(series)
    within = np.diff(series.units) == 0
    gaps = np.diff(time)[within]
    gaps = gaps[gaps > 0] if (gaps > 0).any() else np.ones(1)
    steps = (time[rows] - time[rows].min()) / np.median(gaps)
    rising = (steps[1:] > steps[:-1]).all()
    distinct, at = (steps, slice(None)) if rising else np.unique(steps, return_inverse=True)
    closed = np.append(0, np.cumsum(np.minimum(np.diff(distinct), _LONGEST_GAP)))
    hourly = bool(dated and np.median(gaps[:_FIRST_GAPS]) < 0.7)
    ticks = np.floor(time) if dated and not hourly else time
    since_last = np.append(1, np.where(within, np.diff(ticks) / np.median(gaps), 1))
    return Calendar(
        steps=steps,
        place=(closed[at] + 0.5) / (closed[-1] + 1),
        span=float(min(closed[-1] + 1, len(distinct))),
        days=time[rows] if dated else None,
        hourly=hourly,
        recall=partial(_memory, series, rows, local) if lags else None,
        local=local,
        chosen=local,
        treatment=series.treatment.values[rows],
        units=series.units[rows],
        one_clock=dated or series.clock is not None,
        since_last=since_last[rows],
        running_means=RunningMeans(series, rows) if lags else None,
    )


def _time_of(series: Series) -> tuple[Floats, bool]:
    """The dates in days if there are any, else the time, else each row's position in its unit."""
    clock, within = series.clock, np.diff(series.units) == 0
    if clock and clock.dated:
        return clock.local / _DAY, True
    for column in series.pre_treatment:
        if column.dated and (np.diff(column.values)[within] > 0).any():
            return pd.Series(column.values).ffill().bfill().to_numpy(), True
    if clock:
        return clock.values, False
    return (series.slots - series.slots[series.starts]).astype(float), False


def _memory(series: Series, rows: Ints, local: bool) -> Floats:
    """Before a unit has a past, the mean of the whole series stands in."""
    values = np.vstack([series.outcome.values, series.coded(series.treatment.values).T])
    values -= np.nanmean(values, axis=1, keepdims=True)
    values = np.nan_to_num(values / np.maximum(np.nanstd(values, axis=1, keepdims=True), 1e-300))
    past = np.pad(values[:, :-1], [(0, 0), (1, 0)])
    starts, memory = series.starts[rows], np.empty((len(_KEPT), len(values), len(rows)))
    later = np.flatnonzero(starts)  # the rows whose means hold something of an earlier unit
    for kept, own in zip(_KEPT, memory, strict=True):
        means = (
            pd.DataFrame(past.T).ewm(alpha=1 - kept, adjust=False).mean().to_numpy().T
            if kept
            else past
        )
        own[:] = means.take(rows, axis=1)
        own[:, later] -= means[:, starts[later]] * kept ** (rows - starts)[later]
    if local:  # earlier outcomes would stand in for the level, which sees both sides of a row
        memory[1:, 0] = 0
    return memory
