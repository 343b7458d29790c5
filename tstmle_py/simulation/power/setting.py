"""What a planned trial is up against."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.targeting.inference import simultaneous_level


@dataclass(frozen=True, kw_only=True)
class Setting:
    effect: float
    variances: Floats
    """Of a row's outcome, under control and treatment."""
    autocorrelation: float
    decay: float
    """The autocorrelation at each further lag, over that at the one before."""
    probability: float
    arms: int
    alpha: float
    missed: float
    binary: bool
    unpredictable: Floats | None = None
    """By arm, what a pilot's models left of the variance."""
    lags: int = 1

    @property
    def chances(self) -> Floats:
        """Of the control and of the arm that has the effect."""
        two = np.array([1 - self.probability, self.probability])
        return two if self.arms == 2 else np.full(2, 1 / self.arms)

    @cached_property
    def level(self) -> float:
        """At which each contrast is judged, so that all hold together."""
        with_one_control = 1 + np.eye(self.arms - 1)
        return simultaneous_level(with_one_control, 1 - self.alpha, 0)

    def correlation(self, lags: np.ndarray) -> Floats:
        later = self.autocorrelation * self.decay ** np.maximum(np.abs(lags) - 1, 0)
        return np.where(lags == 0, 1.0, later)
