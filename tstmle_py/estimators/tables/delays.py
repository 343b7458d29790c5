"""The effect on later outcomes."""

from collections.abc import Sequence

import pandas as pd

from tstmle_py.reporting.tables import banded_table
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.inference import simultaneous_level
from tstmle_py.targeting.variance import Variance


def delay_tables(
    delays: Sequence[int], effects: Sequence[Sequence[Estimate]], variance: Variance, seed: int
) -> list[pd.DataFrame]:
    """For each arm, its ``effects`` (delay, arm), with a band that holds for all together."""
    covariance = variance.covariance([effect for by_arm in effects for effect in by_arm])
    level = simultaneous_level(covariance, 0.95, seed)
    tables = []
    for by_delay in zip(*effects, strict=True):
        inferences = dict(zip(delays, map(variance.infer, by_delay), strict=True))
        tables.append(banded_table("delay", inferences, level).sort_index())
    return tables
