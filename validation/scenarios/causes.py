"""What drives the outcome and, where it was chosen, the treatment too. Each is standardised later.

Arrays run over rows and units.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from tstmle_py._arrays import Floats
from validation.scenarios.timing import SPACINGS, UNDATED, UNSHARED, Times

Generator = np.random.Generator
REACH = 14
"""No cause looks further back than this many rows."""
CATEGORY_CUTS = (-0.8, 0.0, 0.8)


def autoregression(shocks: Floats, persistence: float) -> Floats:
    """AR(1) along the first axis, with the variance of the shocks from its first row on."""
    scaled = shocks * np.sqrt(1 - persistence**2)
    scaled[0] = shocks[0]
    return np.asarray(lfilter([1], [1, -persistence], scaled, axis=0))


def _earlier(values: Floats, weights: Any) -> Floats:
    """The sum of ``weights[k]`` times the value k + 1 rows back. Before the first row it is 0."""
    return np.asarray(lfilter([0, *weights], [1], values, axis=0))


# x[0] to x[2] are pre-treatment columns. x[3] is a covariate, so only its past may act.
COLUMNS: dict[str, Callable[[Floats], Floats]] = {
    "none": lambda x: 0 * x[0],
    "a line": lambda x: x[0],
    "three lines": lambda x: x[0] - x[1] + x[2],
    "a U": lambda x: np.minimum(x[0] ** 2, 4),
    "a step": lambda x: 1.0 * (x[0] > 0.5),
    "a wave": lambda x: np.sin(2 * x[0]),
    "a hinge": lambda x: np.maximum(x[0], 0),
    "a product": lambda x: x[0] * x[1],
    "a corner": lambda x: 1.0 * ((x[0] > 0) & (x[1] > 0)),
    "a distance": lambda x: np.abs(x[0] - x[1]),
    "a category": lambda x: np.array([0.0, 2.0, -1.0, 1.0])[np.digitize(x[2], CATEGORY_CUTS)],
    "a skewed column's log": lambda x: x[1],
    "a covariate's last value": lambda x: _earlier(x[3], [1]),
    "a covariate's last value, bent": lambda x: np.abs(_earlier(x[3], [1])),
    "a covariate three rows back": lambda x: _earlier(x[3], [0, 0, 1]),
    "a covariate's mean of 14": lambda x: _earlier(x[3], np.ones(REACH)),
    "a column's mean of 5": lambda x: x[0] + _earlier(x[0], np.ones(4)),
    "a column's change": lambda x: x[0] - _earlier(x[0], [1]),
}


def _peak(hour: Floats, at: Any) -> Floats:
    return np.exp(2 * np.cos(2 * np.pi * (hour - at) / 24))


def _season(times: Times, chance: Generator) -> Floats:
    return np.sin(2 * np.pi * (times.ticks / chance.uniform(20, 120) + chance.random()))


def _sharp_cycle(times: Times, chance: Generator) -> Floats:
    length = chance.integers(9, 31)
    return ((times.ticks + chance.integers(length)) % length < length / 4).astype(float)


CALENDAR: dict[str, Callable[[Times, Generator], Floats]] = {
    "none": lambda t, c: 0 * t.days,
    "weekends": lambda t, c: 1.0 * (t.weekday >= 5),
    "weekdays": lambda t, c: c.normal(size=7)[t.weekday],
    "the hour": lambda t, c: _peak(t.hour, c.uniform(6, 20)),
    "the hour by kind of day": lambda t, c: _peak(t.hour, np.where(t.weekday >= 5, 15, 8)),
    "pay days": lambda t, c: 1.0 * np.isin(t.day_of_month, (1, 2, 3, 15, 16, 17)),
    "the month's end": lambda t, c: 1.0 * (t.day_of_month > 24),
    "the time since the last row": lambda t, c: np.log(t.gap),
    "the year": lambda t, c: np.cos(2 * np.pi * (t.days / 365.25 + c.random())),
    "a season": _season,
    "a sharp cycle": _sharp_cycle,
    "a trend": lambda t, c: t.ticks,
    "a fading start": lambda t, c: np.exp(-4 * t.ticks / len(t.days)),
}


def _by_unit(times: Times, chance: Generator) -> Floats:
    return chance.normal(size=times.days.shape[1]) + 0 * times.days


def _own_weekdays(times: Times, chance: Generator) -> Floats:
    return np.take_along_axis(chance.normal(size=(times.days.shape[1], 7)).T, times.weekday, 0)


UNITS: dict[str, Callable[[Times, Generator], Floats]] = {
    "none": lambda t, c: 0 * t.days,
    "levels": _by_unit,
    "skewed levels": lambda t, c: np.exp(0.7 * _by_unit(t, c)),
    "own weekdays": _own_weekdays,
    "own trends": lambda t, c: _by_unit(t, c) * t.ticks,
    "a shock on each date": lambda t, c: c.normal(size=(len(t.days), 1)) + 0 * t.days,
}

HIDDEN: dict[str, Callable[[Times, Generator], Floats]] = {
    "none": lambda t, c: 0 * t.days,
    "fresh on each row": lambda t, c: c.normal(size=t.days.shape),
    "lasting, 0.8": lambda t, c: autoregression(c.normal(size=t.days.shape), 0.8),
    "slow, 0.98": lambda t, c: autoregression(c.normal(size=t.days.shape), 0.98),
    "spells": lambda t, c: (c.random(t.days.shape) < 0.04).cumsum(axis=0) % 2.0,
}

_DATED = tuple(name for name in SPACINGS if name not in UNDATED)
_BY_DAY = tuple(name for name in _DATED if name != "weekly")
NEEDS: dict[str, tuple[str, ...]] = {
    "weekends": _BY_DAY,
    "weekdays": _BY_DAY,
    "own weekdays": _BY_DAY,
    "the hour": ("hourly", "three a day"),
    "the hour by kind of day": ("hourly", "three a day"),
    "pay days": _DATED,
    "the month's end": _DATED,
    "the year": ("daily", "weekly", "days skipped", "irregular visits"),
    "the time since the last row": ("days skipped", "irregular visits"),
    "a shock on each date": tuple(name for name in SPACINGS if name not in UNSHARED),
}
"""The spacings under which a cause exists."""


class Past(NamedTuple):
    """Earlier outcomes, standardised."""

    last: Floats
    before_last: Floats
    recent: Floats
    """Their exponential mean."""


EARLIER_OUTCOMES: dict[str, Callable[[Past], Floats]] = {
    "none": lambda past: 0 * past.last,
    "a low one": lambda past: -past.last,
    "a high one": lambda past: past.last,
    "a threshold": lambda past: 2.0 * (past.last < -0.3) - 0.8,
    "a fall": lambda past: past.before_last - past.last,
    "their recent mean": lambda past: -1.4 * past.recent,
}
