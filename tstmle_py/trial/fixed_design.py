"""A design that never adapts: a coin for each row or period, or shuffled cycles."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import InputError, check_between
from tstmle_py.reading.files import load_table
from tstmle_py.reading.numbers import MISSING, parse_number
from tstmle_py.reading.table import normalise_name
from tstmle_py.series.arms import MOST_ARMS, by_arm, read_chances
from tstmle_py.series.periods.options import Periods, planned_periods
from tstmle_py.trial.design import uniform

_LEAST_CHANCE = 0.01


class Scheduled(NamedTuple):
    """Row ``t``'s ``treatment`` under a fixed design: its label, or 0 or 1 if the arms have none.

    ``probability`` is that of the second arm, or among several that of the one drawn. ``period``
    counts from 1. On a ``washout`` row the treatment is given, but its outcome is not analysed.
    """

    t: int
    treatment: Any
    probability: float
    period: int
    washout: bool

    def to_dict(self) -> dict[str, Any]:
        return self._asdict()


@dataclass(frozen=True, kw_only=True)
class FixedDesign:
    """Lengths are in rows. In a ``daily`` trial, each row is a day of the calendar."""

    arms: Sequence[Any]
    chances: Sequence[float]
    length: int
    washout: int
    cycle: int | None
    daily: bool

    @classmethod
    def of(cls, arms: Any, probability: Any, periods: Periods | None) -> "FixedDesign":
        labels = _labels(arms)
        length, washout, cycle, daily = planned_periods(periods, len(labels))
        chances = _chances(labels, probability)
        if cycle and np.ptp(chances) > 1e-9:
            raise InputError(
                "Shuffled cycles give every treatment the same chance. Leave out probability "
                "(--probability) or the cycle (--cycle)."
            )
        return cls(
            arms=labels, chances=chances, length=length, washout=washout, cycle=cycle, daily=daily
        )

    @property
    def by_period(self) -> bool:
        return self.length > 1 or self.cycle is not None

    def assign(self, seed: int, t: int) -> Scheduled:
        period, place = divmod(t - 1, self.length)
        arm = self._arm(seed, period)
        chance = self.chances[arm if len(self.arms) > 2 else 1]
        return Scheduled(t, self.arms[arm], chance, period + 1, place < self.washout)

    def _arm(self, seed: int, period: int) -> int:
        arms = len(self.arms)
        if self.cycle is None:
            edges = np.cumsum(self.chances)[:-1]
            return int(np.searchsorted(edges, uniform(seed, f"period {period}"), side="right"))
        cycle, place = divmod(period, self.cycle)
        at = _shuffled(seed, f"cycle {cycle}", self.cycle)[place]
        if self.cycle >= arms:
            return at % arms
        # A round has as many cycles as arms. Each takes neighbours on a shuffled ring of the arms.
        round_, turn = divmod(cycle, arms)
        start = _shuffled(seed, f"round {round_}", arms)[turn]
        return _shuffled(seed, f"ring {round_}", arms)[(start + at) % arms]


def _shuffled(seed: int, name: str, count: int) -> list[int]:
    return sorted(range(count), key=lambda at: uniform(seed, f"{name} {at}"))


def _labels(arms: Any) -> list[Any]:
    if arms is None:
        return [0, 1]
    labels = [entry.item() if isinstance(entry, np.generic) else entry for entry in as_tuple(arms)]
    if not 2 <= len(labels) <= MOST_ARMS:
        raise InputError(
            f"arms must list 2 to {MOST_ARMS} labels, the control first (--arm, once for each), "
            f"not {arms!r}."
        )
    seen = set[Any]()
    for label in labels:
        if type(label) not in (str, int, float) or normalise_name(label) in {
            *MISSING,
            "unknown",
            "inf",
            "-inf",
        }:
            raise InputError(
                f"{label!r} cannot name an arm. Use text or a number that does not mean missing."
            )
        number = parse_number(normalise_name(label), ".")
        if (key := normalise_name(label) if number is None else number) in seen:
            raise InputError(f"arms has {label!r} twice. Give each treatment a label of its own.")
        seen.add(key)
    text = any(isinstance(label, str) for label in labels)
    return [str(label).strip() for label in labels] if text else labels


def _chances(labels: Sequence[Any], probability: Any) -> list[float]:
    if probability is None:
        return [1 / len(labels)] * len(labels)
    if not hasattr(probability, "items"):
        check_between("probability", probability, 0, 1)
    elif any(isinstance(entry, str) for entry in probability.values()):
        raise InputError("A fixed design's chances must be numbers.")
    stated = read_chances(load_table(pd.DataFrame({"t": [1]})), probability, [*map(str, labels)])
    chances = by_arm(np.asarray(stated))[:, 0]
    if chances.min() < _LEAST_CHANCE - 1e-12:
        raise InputError(
            f"probability gives {labels[int(chances.argmin())]!r} a chance of {chances.min():.2g}, "
            f"but each treatment needs at least {_LEAST_CHANCE} to be compared."
        )
    return [float(chance) for chance in chances]
