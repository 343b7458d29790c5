"""The occasions at which a treatment could have been drawn: rows, or times that units share."""

from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.series.arms import indicators
from tstmle_py.series.series import Series

_LEAST_SWITCHES_BY_POSITION = 8
"""Without a time, fewer shared switches may be no more than one schedule that each unit ran."""
_LEAST_Z, _LEAST_CORRELATION = 4.5, 0.05


@dataclass(frozen=True)
class Occasions:
    """In order of unit and time. Where all units share each draw, they count as one unit."""

    of_row: Ints
    first_row: Ints
    units: Ints
    slots: Ints
    treatment: Floats
    """NaN where it is unknown or was unavailable."""
    probability: Floats | None
    time: Floats | None
    """On the wall clock."""
    dated: bool
    shared: bool

    def __len__(self) -> int:
        return len(self.units)

    @property
    def opens_unit(self) -> Bools:
        return np.append(True, np.diff(self.units) != 0)

    def since_start(self, values: np.ndarray) -> np.ndarray:
        """Values less that of their unit's first occasion."""
        return values - values[self.opens_unit][np.cumsum(self.opens_unit) - 1]


@dataclass(frozen=True)
class SharedDraws:
    """Rows of different units whose treatments at one time go together."""

    time_of_row: Ints
    correlation: float

    def design_effect(self, rows: Ints | slice = slice(None)) -> float:
        """How many of the ``rows`` count as one draw: Kish's design effect."""
        times = self.time_of_row[rows]
        return 1 + (len(times) / len(np.unique(times)) - 1) * min(self.correlation, 1)

    @property
    def strong(self) -> bool:
        """Whether a model that trained on a row's own time would learn its draw."""
        return self.correlation > 0.3


def open_treatment(series: Series) -> Floats:
    return np.where(series.available, series.treatment.values, np.nan)


def first_of_each(groups: Ints, values: Floats, count: int) -> Floats:
    """Each group's first value that is not missing, for each row of ``values``."""
    if values.ndim == 2:
        return np.array([first_of_each(groups, row, count) for row in values])
    first = np.full(count, np.nan)
    seen = np.flatnonzero(~np.isnan(values))[::-1]
    first[groups[seen]] = values[seen]
    return first


def find_occasions(series: Series, labels: Ints | None = None) -> Occasions:
    """``labels`` numbers a column of periods, which stands in for a time that was not given."""
    key = time_index(series) if series.clock or labels is None else labels
    least = 1 if series.clock else _LEAST_SWITCHES_BY_POSITION
    if _one_draw_each(key, open_treatment(series), least):
        return _shared(series, key)
    return by_row(series)


def if_periods_are_shared(series: Series, starts: Floats) -> Occasions | None:
    """Units whose rows come at times of their own may still have had each period's draw together.
    ``starts`` is when each row's period began."""
    if len(series.unit_labels) == 1:
        return None
    opens = np.append(True, (np.diff(starts) != 0) | (np.diff(series.units) != 0))
    treatment = first_of_each(np.cumsum(opens) - 1, open_treatment(series), int(opens.sum()))
    period = np.unique(starts[opens], return_inverse=True)[1]
    if not _one_draw_each(period, treatment, _LEAST_SWITCHES_BY_POSITION):
        return None
    return _shared(series, time_index(series))


def by_row(series: Series) -> Occasions:
    rows, clock = np.arange(len(series)), series.clock
    return Occasions(
        of_row=rows,
        first_row=rows,
        units=series.units,
        slots=series.slots,
        treatment=open_treatment(series),
        probability=series.probability,
        time=clock.local if clock else None,
        dated=bool(clock and clock.dated),
        shared=False,
    )


def _shared(series: Series, key: Ints) -> Occasions:
    treatment, clock = open_treatment(series), series.clock
    first_row, key = np.unique(key, return_index=True, return_inverse=True)[1:]
    count = len(first_row)
    stated = series.probability
    if stated is not None:
        stated = first_of_each(key, np.where(np.isnan(treatment), np.nan, stated), count)
    return Occasions(
        of_row=key,
        first_row=first_row,
        units=np.zeros(count, dtype=int),
        slots=np.arange(count),
        treatment=first_of_each(key, treatment, count),
        probability=stated,
        time=clock.local[first_row] if clock else None,
        dated=bool(clock and clock.dated),
        shared=True,
    )


def time_index(series: Series) -> Ints:
    """Numbers the times. Daily rows of several units share a day, whatever their hour."""
    clock = series.clock
    if clock is None:
        return np.arange(len(series)) - series.starts
    if len(series.unit_labels) == 1:
        return np.arange(len(series))
    times = clock.values
    if clock.dated:
        days = np.floor(clock.local / 86_400)
        within = np.diff(series.units) == 0
        if within.any() and np.mean(np.diff(days)[within] > 0) > 0.9:
            times = days
    return np.unique(times, return_inverse=True)[1]


def _one_draw_each(key: Ints, treatment: Floats, least_switches: int) -> bool:
    """Whether most rows have company at their time, and always the same treatment as it."""
    known = ~np.isnan(treatment)
    size = np.bincount(key[known])
    company = size > 1
    if size[company].sum() <= known.sum() / 2:
        return False
    first = first_of_each(key, treatment, len(size))
    if np.any(first[key[known]] != treatment[known]):
        return False
    return bool(np.count_nonzero(np.diff(first[company])) >= least_switches)


def find_shared_draws(series: Series) -> SharedDraws | None:
    """Test whether treatments of one time are correlated, as when some units share a coin."""
    if len(series.unit_labels) == 1:
        return None
    key = time_index(series)
    arms = indicators(open_treatment(series), len(series.arms))
    stated = [None] * len(arms) if series.probability is None else np.atleast_2d(series.probability)
    correlations = [_correlation(key, series.units, *arm) for arm in zip(arms, stated, strict=True)]
    return SharedDraws(key, max(correlations)) if max(correlations) else None


def _correlation(key: Ints, units: Ints, treatment: Floats, chance: Floats | None) -> float:
    """0 unless it is clear, and large enough to matter."""
    known = ~np.isnan(treatment)
    if chance is None:
        treated = np.bincount(units, np.nan_to_num(treatment))
        chance = (treated / np.maximum(np.bincount(units, known), 1))[units]
    surprise = np.nan_to_num(treatment - chance)
    sums, squares, fourths, counts = (
        np.bincount(key, part) for part in (surprise, surprise**2, surprise**4, known)
    )
    products = np.sum(sums**2 - squares)
    variance = 2 * np.sum(squares**2 - fourths)
    if variance <= 1e-9:
        return 0.0
    # Sticky treatments agree by chance for many times in a row (Bartlett, 1935).
    memory = min((surprise[1:] @ surprise[:-1] / squares.sum()) ** 2, 0.99)
    z = products / np.sqrt(variance * (1 + memory) / (1 - memory))
    correlation = products / np.sum(squares * np.maximum(counts - 1, 0))
    inflation = products / squares.sum()
    if z < _LEAST_Z or (correlation < _LEAST_CORRELATION and inflation < 0.5):
        return 0.0
    return float(correlation)
