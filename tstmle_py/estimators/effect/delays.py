"""The effect on later outcomes."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import InputError, check_count
from tstmle_py.reporting.tables import inference_table
from tstmle_py.targeting.variance import Estimate, simultaneous_level

MOST_DELAYS = 100


def check_delays(delay: Any) -> list[int]:
    if hasattr(delay, "__len__") and not isinstance(delay, str) and len(delay) > MOST_DELAYS:
        raise InputError(f"delay has {len(delay):,} entries, above the limit of {MOST_DELAYS}.")
    delays = [check_count("delay", k) for k in as_tuple(delay)]
    if not delays or len(set(delays)) < len(delays):
        raise InputError(f"delay must be a number or a list of different numbers, not {delay!r}.")
    return [min(k, 2**40) for k in delays]


def delay_tables(
    delays: Sequence[int], effects: Sequence[Sequence[Estimate]], seed: int
) -> list[pd.DataFrame]:
    """For each arm, its ``effects`` (delay, arm), with a band that holds for all together."""
    level, tables = simultaneous_level([one for row in effects for one in row], 0.95, seed), []
    for own in zip(*effects, strict=True):
        inferences = [effect.inference() for effect in own]
        table = inference_table("delay", dict(zip(delays, inferences, strict=True)))
        table[["band_lower", "band_upper"]] = [one.interval(level) for one in inferences]
        tables.append(table.sort_index())
    return tables
