"""A comparison of the treatment's arms, by whichever method it was made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.estimators.findings import FitRecord
from tstmle_py.estimators.tables.further import Tables
from tstmle_py.results.effect import Noise
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.inference import Inference


@dataclass(frozen=True, kw_only=True)
class ArmComparison:
    """``means`` runs over the arms, and each other sequence over those that are not the control."""

    means: Sequence[Inference]
    effects: Sequence[Inference]
    effects_covariance: Floats
    ratios: Sequence[Mapping[str, Inference]]
    simpler: Sequence[Mapping[str, Inference]]
    """The effect by other estimators."""
    noise: Sequence[Noise]
    intervention: Inference | None
    tables: Tables
    record: FitRecord
    remarks: Sequence[str] = ()
    unit_effects: Callable[[], list[pd.DataFrame]] | None = None
    """Works out each unit's effects from the pooled models, if there are any."""
    volume: Sequence[Inference] = ()
    """The effect on a period's number of rows, or on its sum of the denominator."""


def meaningful_ratios(
    means: Sequence[float],
    lowest: float,
    scale: Scale,
    are_chances: bool,
    ratio: Callable[[int, bool], Inference],
) -> list[dict[str, Inference]]:
    """For each arm, its ratio to the control if no outcome is below 0, and for chances the odds
    ratio too. ``ratio(arm, odds)`` works one out."""
    floor = 1e-6 * (scale.high - scale.low)
    by_arm = []
    for arm in range(1, len(means)):
        ratios = {}
        if lowest >= 0 and min(means[0], means[arm]) > floor:
            ratios["ratio"] = ratio(arm, False)
            if are_chances and max(means[0], means[arm]) < 1 - floor:
                ratios["odds_ratio"] = ratio(arm, True)
        by_arm.append(ratios)
    return by_arm


def noise_of(arm: int, A: Floats, residuals: Floats, H: Floats) -> Noise:
    """Of one arm and the control. ``H`` is each row's clever covariate, 0 if it was not seen."""
    compared = np.isin(A, (0, arm)) & ~np.isnan(residuals)
    squares = residuals[compared] ** 2
    by_arm = [squares[A[compared] == side].mean() for side in (0, arm)]
    return Noise(np.array(by_arm), float(np.sqrt(squares.mean() * np.mean((compared * H) ** 2))))
