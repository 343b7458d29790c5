"""An estimate with its error by row. A variance turns it into an interval, last of all."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.targeting.inference import UNLIMITED, Limits


class WorkingModel(NamedTuple):
    """The least-squares projection of which an estimate is one coefficient."""

    design: Floats
    """By column and row, times the square root of the row's weight."""
    scores: Floats
    """By column and row, the terms of the normal equations, with the plug-in's own spread."""
    column: int


@dataclass(frozen=True)
class Estimate:
    """A value psi, whose error for the rows at hand is the mean of the influence curve D.

    For a population that the rows came from, the error is the mean of D + ``plug_in``.
    """

    value: float
    influence: Floats
    plug_in: Floats | float = 0.0
    """Each row's own value less psi, times its weight in the mean."""
    rows: Ints | None = None
    """Each term's row in the series. None if each term is a draw of its own."""
    max_lag: int = 0
    """Terms up to this many draws apart are correlated, as with a delayed outcome."""
    limits: Limits = UNLIMITED
    fair_coin_df: int | None = None
    """Set for a difference in which a fair coin gave each residual a random sign."""
    working_model: WorkingModel | None = None

    def __sub__(self, other: "Estimate") -> "Estimate":
        return replace(
            self,
            value=self.value - other.value,
            influence=self.influence - other.influence,
            plug_in=self.plug_in - other.plug_in,
            limits=limits_of_difference(self.limits, other.limits),
        )

    def log(self) -> "Estimate":
        """log psi by the delta method, whose curve is D / psi."""
        return self._transformed(np.log(self.value), slope=1 / self.value)

    def logit(self) -> "Estimate":
        """log(psi / (1 - psi)) by the delta method, whose curve is D / (psi (1 - psi))."""
        odds = self.value / (1 - self.value)
        return self._transformed(np.log(odds), slope=1 / (self.value * (1 - self.value)))

    def _transformed(self, value: float, slope: float) -> "Estimate":
        return replace(
            self,
            value=float(value),
            influence=slope * self.influence,
            plug_in=slope * self.plug_in,
            limits=UNLIMITED,
        )


def limits_of_difference(first: Limits, second: Limits) -> Limits:
    return first[0] - second[1], first[1] - second[0]
