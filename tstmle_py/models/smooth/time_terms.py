"""Groups of terms in time: the weekday, the hour, seasons, and a level that wanders."""

from collections.abc import Iterator

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.nonlinear_terms import cosines
from tstmle_py.models.smooth.marginal_likelihood import Group
from tstmle_py.series.calendar import Calendar, harmonics_of, weekday

KINDS = ("weekday", "weekend", "hour", "year", "trend", "season", "cycle", "level", "memory")
_YEAR = 365.2425
_SHORTEST_SCALE = 5.0
_MOST_WAVES = 128
_LEAST_REPEATS = 5
"""With fewer, a cycle of free shape would pass for a wandering level, and hide its warning."""


def evaluate(group: Group, calendar: Calendar, rows: Ints) -> Floats:
    """By term and row."""
    kind, place = group.kind, calendar.place[rows]
    days = np.rint(calendar.steps[rows]) if calendar.days is None else calendar.days[rows]
    if kind == "weekday":
        return _harmonics(weekday(days) / 7, 3, 0)
    if kind == "weekend":
        return (weekday(days) >= 5)[None].astype(float)
    if kind == "hour":
        return _harmonics(days, 8, 1)
    if kind == "year":
        return _harmonics(days / _YEAR, 5, 1.5)
    if kind == "trend":
        return np.array([2 * place - 1, 0.6 * (2 * place - 1) ** 2])
    if kind == "memory":
        return calendar.memory[int(group.at[0])][:, rows]
    if kind == "season":
        waves = _harmonics(calendar.steps[rows] * group.at[0], 1, 0)
        # These let the fit correct the frequency a little, which came from noisy residuals.
        return np.concatenate([waves, 0.4 * (2 * place - 1) * waves])
    if kind == "cycle":
        return _harmonics(calendar.steps[rows] * group.at[0], harmonics_of(group.at[0]), 1)
    # A Gaussian process in time, by cosines under its spectrum (Solin and Sarkka, 2020).
    count = min(max(int(0.8 * calendar.span / group.at[0]), 2), _MOST_WAVES)
    spectrum = np.exp(-((np.pi * np.arange(1, count + 1) * group.at[0] / calendar.span) ** 2) / 4)
    waves = cosines(np.pi * place, count)
    waves *= spectrum[:, None]
    return waves


def _harmonics(turns: Floats, count: int, decay: float) -> Floats:
    orders = np.arange(1, count + 1)[:, None]
    waves = np.exp(2j * np.pi * (turns % 1))[None].repeat(count, axis=0).cumprod(axis=0)
    return np.concatenate([waves.imag / orders**decay, waves.real / orders**decay])


def cycles(calendar: Calendar, propensity: bool) -> Iterator[tuple[Group, float]]:
    """The groups that are known beforehand, each with its price."""
    if (days := calendar.days) is None:
        yield Group("weekday"), 3.0  # a diary without dates still has weeks
    else:
        yield from ((Group("weekday"), 1.0), (Group("weekend"), 1.0))
        if calendar.hourly:
            yield Group("hour"), 0.5
        if days.max() - days.min() > 0.8 * _YEAR:
            yield Group("year"), 1.0
    yield Group("trend"), 1.5
    for k in range(len(calendar.memory[: 1 if propensity and calendar.local else None])):
        yield Group("memory", (k,)), 3.0 if k else 0.5


def swings(calendar: Calendar, rows: Ints, residual: Floats) -> Iterator[tuple[Group, float]]:
    """The residual's strongest season, as a wave and in any shape, and a level at each scale."""
    if season := calendar.strongest_season(residual, rows):
        # The periodogram's peaks are rivals, but slow seasons are the likelier.
        turns = season.frequency * calendar.length
        price = 1.5 + float(np.log(1 + turns * calendar.span)) / 2
        yield Group("season", (season.frequency,)), price
        if season.shaped and turns >= _LEAST_REPEATS:
            yield Group("cycle", (season.shaped,)), price - 1  # its own terms pay for the shape
    scale = max(_SHORTEST_SCALE, 0.8 * calendar.span / _MOST_WAVES)
    while calendar.local and scale < calendar.span / 3:
        yield Group("level", (scale,)), 2.0
        scale *= 3
