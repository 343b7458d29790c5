"""Each unit's own effect."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.ensembles.cluster import run_on
from tstmle_py.ensembles.workers import run_all
from tstmle_py.errors import InputError
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.reporting.tables import inference_table
from tstmle_py.results.effect import EffectResult
from tstmle_py.series.series import Series, without_unusable_columns
from tstmle_py.targeting.variance import Inference

_Found = tuple[Sequence[Inference | None], int, str]


def unit_tables(
    series: Series,
    fitting: Fitting,
    analyse: Callable[[Series, Fitting], EffectResult],
    cluster: Any = None,
) -> list[pd.DataFrame]:
    """For each arm, each unit's own effect. A unit with no estimate has a note that says why."""
    alone = replace(fitting, n_jobs=1, cross_fit=fitting.mode.replace("own folds", "blocked"))

    def failed(error: Exception) -> _Found:
        why = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return [None] * (len(series.arms) - 1), 0, str(why)

    def fit(unit: int) -> _Found:
        own = without_unusable_columns(series.only_unit(unit))
        try:
            result = analyse(own, alone)
        except Exception as error:  # the other units are kept
            return failed(error)
        doubts = {type(w).__name__ for w in result.warnings if w not in own.warnings}
        return result._effects, result.n_used, ", ".join(sorted(doubts))

    units = np.unique(series.units).tolist()
    found = run_on(cluster, fit, units, failed) if cluster else run_all(fit, units, fitting.n_jobs)
    inferences, sizes, notes = zip(*found, strict=True)
    labels = [series.unit_labels[unit] for unit in units]
    by_arm = (dict(zip(labels, arm, strict=True)) for arm in zip(*inferences, strict=True))
    return [inference_table("unit", own).assign(n_used=sizes, note=notes) for own in by_arm]
