"""The checked data, and how to look back and ahead in them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import TstmleWarning
from tstmle_py.reading.table import Table
from tstmle_py.reading.times import Clock
from tstmle_py.reading.values import (
    Column,
)
from tstmle_py.series.arms import (
    as_seen_first,
    indicators,
)


@dataclass(frozen=True)
class Series:
    """The checked data, sorted by unit and time."""

    table: Table
    order: Ints
    """Each row's position in the table."""
    treatment: Column
    outcome: Column
    covariates: tuple[Column, ...]
    pre_treatment: tuple[Column, ...]
    probability: Floats | None
    """As stated: the chance of treatment, or with several arms the chance of each (arm, row)."""
    available: Bools
    units: Ints
    unit_labels: tuple[str, ...]
    slots: Ints
    """Each row's place in time: one lag is one slot."""
    clock: Clock | None
    arms: tuple[str, ...]
    """The treatments' labels, control first. A dose has none."""
    event: str | None
    """The label counted as 1, if the outcome is binary."""
    bounds: tuple[float, float] | None
    warnings: tuple[TstmleWarning, ...] = ()
    unit_name: Hashable | None = None
    merged_into: Ints | None = None
    """By input row, the row that holds its values. None if no rows shared a time."""
    alone: bool = False
    """Whether its rows are only some of the table's: one unit, or one for each period."""
    set_aside: Mapping[str, Bools] = field(default_factory=dict)
    """By their status, the rows that leave the average for what their past lacks."""

    def __len__(self) -> int:
        return len(self.order)

    @property
    def doubts(self) -> tuple[TstmleWarning, ...]:
        """The ``warnings``, and what has been noticed about the table's columns so far."""
        return (*self.table.noticed.values(), *self.warnings)

    @property
    def binary(self) -> bool:
        return self.event is not None

    @property
    def several(self) -> bool:
        return len(self.arms) > 2

    @cached_property
    def coding(self) -> Floats:
        """For each arm, the columns that stand for it in a model."""
        if not self.several:
            return np.array([[0.0], [1.0]])
        seen = as_seen_first(self.treatment).levels or ()
        return np.array([[arm == other for other in seen[1:]] for arm in self.arms], dtype=float)

    def coded(self, treatment: Floats) -> Floats:
        """Treatments as a model's columns, which are NaN where it is missing."""
        if not self.several:
            return treatment[:, None]
        return indicators(treatment, len(self.arms)).T @ self.coding

    @property
    def coded_names(self) -> list[str]:
        name = str(self.treatment.name)
        by_arm = [f"{name}={self.arms[arm]}" for arm in self.coding.argmax(axis=0) if self.several]
        return by_arm or [name]

    @property
    def in_percent(self) -> bool:
        """Whether the outcome's mean is best said as a percentage."""
        return self.binary or self.outcome.percent

    @property
    def columns(self) -> tuple[Column, ...]:
        return (*self.pre_treatment, self.treatment, self.outcome, *self.covariates)

    @property
    def adjusts_for_unit(self) -> bool:
        return any(column.name == self.unit_name for column in self.pre_treatment)

    @cached_property
    def lagged(self) -> tuple[Column, ...]:
        """The columns whose past enters the context. A unit's label has no past of its own."""
        columns = (as_seen_first(c) if c is self.treatment else c for c in self.columns)
        return tuple(column for column in columns if column.name != self.unit_name)

    @property
    def starts(self) -> Ints:
        """For each row, the first row of its unit."""
        return self._ends[0]

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        counts = np.bincount(self.units)
        last = np.cumsum(counts) - 1
        return (last - counts + 1)[self.units], last[self.units]

    @cached_property
    def arrival(self) -> Ints:
        """Each row's rank in time across the units. Without a time, the input's order counts."""
        if len(self.unit_labels) == 1:
            return np.arange(len(self))
        # A unit's own rows keep their order, even if the input lists them newest first.
        listed = self.order[np.lexsort((self.order, self.units))]
        keys = (listed,) if self.clock is None else (listed, self.clock.values)
        return np.argsort(np.lexsort(keys))

    @cached_property
    def _unbroken(self) -> bool:
        return bool(len(self) and (self.slots[1:] - self.slots[:-1] == 1).all())

    def shifted(self, steps: int, of: Ints | slice = slice(None)) -> tuple[Ints, Bools, Bools]:
        """Look ``steps`` slots ahead (or back, if negative) from each of the rows ``of``.

        Returns the last row at or before that slot, whether the slot lies within the unit, and
        whether that row is exactly on it.
        """
        wanted = self.slots[of] + steps
        first, last = self._ends[0][of], self._ends[1][of]
        inside = (wanted >= self.slots[first]) & (wanted <= self.slots[last])
        if self._unbroken:
            return np.clip(wanted - self.slots[0], 0, len(self) - 1), inside, inside
        rows = np.maximum(np.searchsorted(self.slots, wanted, side="right") - 1, 0)
        return rows, inside, inside & (self.slots[rows] == wanted)

    def by_input_row(self, rows: Ints, values: Any, fill: Any = np.nan) -> Any:
        """Spread values of the given sorted rows over the rows of the input."""
        spread = np.full(len(self.table.frame), fill)
        spread[self.order[rows]] = values
        return spread

    def for_each_input_row(self, values: Any, fill: Any = np.nan) -> Any:
        """As `by_input_row` for all rows, with a merged row given the value of its time."""
        spread = self.by_input_row(np.arange(len(self)), values, fill)
        return spread if self.merged_into is None else spread[self.merged_into]

    def only_unit(self, unit: int) -> "Series":
        rows = np.flatnonzero(self.units == unit)
        return replace(
            self,
            order=self.order[rows],
            treatment=self.treatment.take(rows),
            outcome=self.outcome.take(rows),
            covariates=tuple(column.take(rows) for column in self.covariates),
            pre_treatment=tuple(column.take(rows) for column in self.pre_treatment),
            probability=None if self.probability is None else self.probability[..., rows],
            available=self.available[rows],
            units=self.units[rows],
            slots=self.slots[rows],
            clock=self.clock and self.clock.take(rows),
            alone=True,
            set_aside={},
        )
