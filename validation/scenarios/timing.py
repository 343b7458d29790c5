"""When the rows were recorded."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints

_MONDAY = pd.Timestamp("2024-01-01")
Spacing = Callable[[Ints, int, np.random.Generator], Floats]
"""From the rows' numbers (a column) and the number of units to days since the first midnight."""


def _with_skipped_days(row: Ints, units: int, chance: np.random.Generator) -> Floats:
    return chance.geometric(0.85, (len(row), units)).cumsum(axis=0) - 1.0


def _visits(row: Ints, units: int, chance: np.random.Generator) -> Floats:
    return np.ceil(chance.lognormal(1.2, 0.9, (len(row), units))).cumsum(axis=0)


SPACINGS: dict[str, Spacing] = {
    "daily": lambda row, units, chance: row.astype(float),
    "hourly": lambda row, units, chance: row / 24,
    "three a day": lambda row, units, chance: row // 3 + (8 + 6 * (row % 3)) / 24,
    "weekly": lambda row, units, chance: 7 * row.astype(float),
    "days skipped": _with_skipped_days,
    "irregular visits": _visits,
    "numbered": lambda row, units, chance: row.astype(float),
    "no time": lambda row, units, chance: row.astype(float),
}
_STEPS = {"hourly": 1 / 24, "three a day": 1 / 4, "weekly": 7.0, "irregular visits": 3.0}
UNDATED = ("numbered", "no time")
UNSHARED = ("days skipped", "irregular visits", "no time")
"""Under these the table does not show that the units' rows are of one time."""


@dataclass(frozen=True)
class Times:
    """Arrays run over rows and units."""

    days: Floats
    """Since a Monday's midnight."""
    ticks: Floats
    """Since the first midnight, in the usual step between rows."""

    @classmethod
    def draw(
        cls, spacing: str, rows: int, units: int, start: int, chance: np.random.Generator
    ) -> "Times":
        days = SPACINGS[spacing](np.arange(rows)[:, None], units, chance)
        days = np.broadcast_to(days, (rows, units))
        return cls(start + days, (days / _STEPS.get(spacing, 1.0)).round(6))

    @property
    def row(self) -> Floats:
        return np.arange(len(self.days))[:, None] + 0 * self.days

    @property
    def weekday(self) -> Ints:
        return np.floor(self.days + 1e-9).astype(int) % 7

    @property
    def hour(self) -> Floats:
        return np.rint(24 * self.days) % 24

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Flattened, row by row."""
        return _MONDAY + pd.to_timedelta(np.rint(24 * self.days).ravel(), unit="h")

    @property
    def day_of_month(self) -> Ints:
        return np.reshape(self.dates.day.to_numpy(), self.days.shape)

    @property
    def gap(self) -> Floats:
        """The days since the unit's last row. Its first row has the usual gap."""
        gaps = np.diff(self.days, axis=0)
        return np.vstack([np.full(gaps.shape[1], np.median(gaps)), gaps])
