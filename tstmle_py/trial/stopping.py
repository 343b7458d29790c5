"""The rule, fixed in advance, by which a trial may stop."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd


class Stop(NamedTuple):
    """The row at which the rule was first met, and for each contrast the side of 0 shown then."""

    t: int
    signs: Sequence[int]

    @property
    def reason(self) -> str:
        return "excludes zero" if any(self.signs) else "excludes every effect that would matter"


@dataclass(frozen=True)
class StoppingRule:
    smallest_effect: float | None

    def first_met(self, sequences: Sequence[pd.DataFrame]) -> Stop | None:
        """When one contrast is shown, or all are shown to be too small to matter."""
        lower, upper = (
            np.array([sequence[end] for sequence in sequences]) for end in ("lower", "upper")
        )
        signs = (lower > 0) * 1 - (upper < 0)
        size = self.smallest_effect or 0.0
        met = signs.any(axis=0) | np.all((-size < lower) & (upper < size), axis=0)
        return Stop(int(met.argmax()) + 1, signs[:, met.argmax()].tolist()) if met.any() else None
