"""What a fitted target must offer, to get any of these tables."""

from collections.abc import Callable, Sequence
from typing import Protocol

import pandas as pd

from tstmle_py._arrays import Bools, Floats
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.variance import Variance


class Target(Protocol):
    """Every sequence runs over the effects, such as each arm against the control."""

    @property
    def sample(self) -> Sample: ...

    @property
    def variance(self) -> Variance: ...

    @property
    def effects(self) -> Sequence[Estimate]: ...

    def surprises(self) -> Floats:
        """The treatment less its mean given the context, in one line or more."""

    def groups_compared(self) -> Sequence[Bools]:
        """The groups of rows within each of which a modifier must vary."""

    def projections(self, V: Floats, counted: Bools) -> Sequence[Sequence[Estimate]]:
        """Each effect's linear working model in the columns of V, over the ``counted`` rows."""

    def unit_effects(self) -> Sequence[pd.DataFrame]:
        """Each unit's effect by the pooled models."""


Refit = Callable[[Estimand], Target]
"""Fits the same target to other outcomes."""
