"""Give each row its group: its unit, with its time or its period."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.column import Column
from tstmle_py.reading.limits import MAX_ROWS
from tstmle_py.reading.options import period_length
from tstmle_py.reading.reshaping.typed import clock_column
from tstmle_py.reading.table import Clock, normalise_name

_HOUR, _DAY, _MONDAY = 3600.0, 86_400.0, 4 * 86_400.0


def unit_keys(levels: Sequence[str]) -> list[str]:
    """How units are matched between files. One file may have 007 where another has 7."""
    labels = [normalise_name(level) for level in levels]
    short = [label.lstrip("0") or "0" if label.isdigit() else label for label in labels]
    return short if len(set(short)) == len(labels) else labels


@dataclass(frozen=True)
class Keys:
    """What places each row."""

    clock: Clock
    unit: Column | None

    @property
    def units(self) -> Ints:
        """-1 where the unit is missing."""
        if self.unit is None:
            return np.zeros(len(self.clock.values), dtype=int)
        return np.nan_to_num(self.unit.values, nan=-1).astype(int)

    @property
    def labels(self) -> list[str]:
        return [""] if self.unit is None else unit_keys(self.unit.levels or ())

    def columns(self) -> dict[Hashable, Column]:
        unit = {} if self.unit is None else {self.unit.name: self.unit}
        return {self.clock.name: clock_column(self.clock)} | unit

    def index(self) -> pd.Index:
        """What a result's rows go by, when they are no longer those of a file."""
        times = pd.Index(self.clock.shown(), name=self.clock.name)
        if self.unit is None:
            return times
        return pd.MultiIndex.from_arrays(
            [self.unit.shown(), times], names=[self.unit.name, times.name]
        )

    def take(self, rows: Any) -> "Keys":
        return Keys(self.clock.take(rows), self.unit and self.unit.take(rows))


@dataclass(frozen=True)
class Groups:
    of_row: Ints
    keys: Keys
    """Those of each group, sorted by unit and time."""

    def __len__(self) -> int:
        return len(self.keys.clock.values)


def by_time(keys: Keys) -> Groups:
    order = np.argsort(keys.clock.values)
    order = order[np.argsort(keys.units[order], kind="stable")]
    opens = np.append(
        True, (np.diff(keys.clock.values[order]) != 0) | (np.diff(keys.units[order]) != 0)
    )
    of_row = np.empty(len(order), dtype=int)
    of_row[order] = np.cumsum(opens) - 1
    return Groups(of_row, keys.take(order[opens]))


def by_period(keys: Keys, every: Any, lead: Keys, padded: bool) -> Groups:
    """``lead`` is the first file's keys, from which every file's periods are counted. If
    ``padded``, a period with no row is a group too."""
    length, measure = period_length(every)
    clock, units = keys.clock, keys.units
    if clock.dated != (measure is not None):
        has, needs = ("dates", "a length such as '1D'") if clock.dated else ("numbers", "a number")
        raise InputError(
            f"Column {clock.name!r} holds {has}, so every must be {needs}, not {every!r}."
        )
    if clock.yearless and measure == "w":
        raise InputError(
            f"Column {clock.name!r} has no years, so its Mondays are unknown. Count weeks from the "
            f"first day with every='{length / _DAY:.0f}D' (--every {length / _DAY:.0f}D)."
        )
    # An hour that the clocks repeat is two hours; a day of 25 hours is one day.
    elapsed = clock.zoned and length <= _HOUR
    times = clock.values + (clock.local[0] - clock.values[0]) % _HOUR if elapsed else clock.local
    origins = _origins(keys, lead, length, measure)
    index = np.floor((times - origins[units]) / length + (0 if clock.dated else 1e-9))
    owners: Ints
    if padded:
        low, high = np.full(len(origins), np.inf), np.full(len(origins), -np.inf)
        np.minimum.at(low, units, index)
        np.maximum.at(high, units, index)
        counts = np.maximum(high - low + 1, 0)
        if counts.sum() > MAX_ROWS:
            first, last = (clock.label(int(at)) for at in (times.argmin(), times.argmax()))
            raise InputError(
                f"Column {clock.name!r} runs from {first} to {last}, so every={every!r} makes more "
                f"rows than the limit of {MAX_ROWS:,}. Correct a stray time, or lengthen it."
            )
        starts = np.cumsum(counts) - counts
        of_row = (starts[units] + index - low[units]).astype(int)
        owners = np.repeat(np.arange(len(counts)), counts.astype(int))
        numbers = np.arange(len(owners)) - starts[owners] + low[owners]
    else:
        groups = by_time(Keys(replace(clock, values=index), keys.unit))
        of_row, owners, numbers = groups.of_row, groups.keys.units, groups.keys.clock.values
    local = values = origins[owners] + numbers * length
    if elapsed:
        member = np.full(len(owners), -1)
        member[of_row] = np.arange(len(of_row))
        member = member[np.maximum.accumulate(np.where(member < 0, 0, np.arange(len(member))))]
        values, local = (
            local + (own - times)[member].round() for own in (clock.values, clock.local)
        )
    unit = keys.unit and replace(keys.unit, values=owners.astype(float))
    return Groups(of_row, Keys(replace(clock, values=values, local=local, zoned=elapsed), unit))


def if_timed(*clocks: Clock) -> str:
    """What must follow the advice to combine rows by day, if they have times of day."""
    if not any(clock.dated and np.nansum(clock.local % _DAY) for clock in clocks):
        return ""
    return (
        " If an outcome can come before its day's treatment, also give the time of the decision "
        "with decided_at= (--decided-at 09:00)."
    )


def _origins(keys: Keys, lead: Keys, length: float, measure: str | None) -> Floats:
    """Where each unit's first period starts: on its first day, or on the Monday before it."""
    if measure is not None and _DAY % length == 0:
        return np.zeros(len(keys.labels))
    firsts = np.full(len(lead.labels), np.inf)
    np.minimum.at(firsts, lead.units, lead.clock.local)
    by_label = {
        label: first for label, first in zip(lead.labels, firsts, strict=True) if first < np.inf
    }
    first = np.array([by_label.get(label, firsts.min()) for label in keys.labels])
    if measure == "w":
        return np.asarray(first - (first - _MONDAY) % (7 * _DAY))
    return np.asarray(first - first % (_DAY if measure else 1))


def on_wall_of(clock: Clock, lead: Clock) -> Clock:
    """Show instants in the zone that the first file had at the time, so that days end together."""
    if not (clock.zoned and lead.zoned):
        return clock
    order = np.argsort(lead.values)
    before = np.maximum(np.searchsorted(lead.values[order], clock.values, side="right") - 1, 0)
    offsets, own = (lead.local - lead.values)[order].round(), (clock.local - clock.values).round()
    # A file in the same zone knows better when its clocks changed.
    same = np.mean(offsets[before] == own) > 0.5
    return clock if same else replace(clock, local=clock.values + offsets[before])
