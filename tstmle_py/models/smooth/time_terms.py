"""Groups of terms in time: the weekday, the hour, seasons, and a level that wanders."""

from collections.abc import Iterator

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.nonlinear_terms import cosines
from tstmle_py.models.smooth import panel_terms
from tstmle_py.models.smooth.marginal_likelihood import Group
from tstmle_py.series.calendar import Calendar, day_of_month, harmonics_of, weekday
from tstmle_py.series.running_means import WINDOWS

KINDS = (
    *("weekday", "weekend", "hour", "weekend hour", "day of month", "year"),
    *("trend", "season", "cycle", "level", "gap", "memory", "running mean"),
    *panel_terms.KINDS,
)
_YEAR = 365.2425
_SHORTEST_SCALE = 5.0
_MOST_WAVES = 128
_LEAST_MONTHS = 2
_LEAST_REPEATS = 5
"""With fewer, a cycle of free shape would pass for a wandering level, and hide its warning."""


def evaluate(group: Group, calendar: Calendar, rows: Ints) -> Floats:
    """By term and row."""
    kind, place = group.kind, calendar.place[rows]
    if kind in panel_terms.KINDS:
        return panel_terms.evaluate(group, calendar, rows)
    days = np.rint(calendar.steps[rows]) if calendar.days is None else calendar.days[rows]
    if kind == "weekday":
        return _harmonics(weekday(days) / 7, 3, 0)
    if kind == "weekend":
        return (weekday(days) >= 5)[None].astype(float)
    if kind == "hour":
        return _harmonics(days, 12, 1)
    if kind == "weekend hour":
        return _harmonics(days, 12, 1) * ((weekday(days) >= 5) - 2 / 7)
    if kind == "day of month":
        return _harmonics(day_of_month(days) / 31, 15, 0.7)
    if kind == "gap":
        logged = np.log(np.clip(calendar.since_last[rows], 0.02, 50))
        return np.array([logged, 0.25 * logged**2, 0.3 * np.tanh(3 * logged)])
    if kind == "running mean":
        assert calendar.running_means
        return calendar.running_means.of(int(group.at[0]), int(group.at[1]), rows)[None]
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
            yield from ((Group("hour"), 0.5), (Group("weekend hour"), 1.5))
        if days.max() - days.min() > _LEAST_MONTHS * 31:
            yield Group("day of month"), 1.0
        if days.max() - days.min() > 0.8 * _YEAR:
            yield Group("year"), 1.0
    yield Group("trend"), 1.5
    if np.ptp(calendar.since_last) > 0.1:
        yield Group("gap"), 0.5
    for k in range(len(calendar.memory[: 1 if propensity and calendar.local else None])):
        yield Group("memory", (k,)), 3.0 if k else 0.5


def running_means(means: Floats, residual: Floats) -> Iterator[tuple[Group, float]]:
    """The few that best fit the residual. ``means`` has unit length, by column, window and row."""
    gains = np.abs(means @ residual).round(9)
    for column in np.sort(np.argsort(-gains.max(axis=1), kind="stable")[:2]).tolist():
        for window in np.sort(np.argsort(-gains[column], kind="stable")[:2]).tolist():
            yield Group("running mean", (column, WINDOWS[window])), 1 + float(np.log(len(means)))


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
