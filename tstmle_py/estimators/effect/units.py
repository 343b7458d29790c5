"""Each unit's own effect."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from tstmle_py.ensembles.workers import run_all
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.reporting.tables import inference_table
from tstmle_py.results.effect import EffectResult
from tstmle_py.series.checked import Series, without_unusable_columns
from tstmle_py.series.sample import TooFewRows
from tstmle_py.targeting.variance import Inference


def unit_table(
    series: Series, fitting: Fitting, analyse: Callable[[Series, Fitting], EffectResult]
) -> pd.DataFrame:
    """Each unit's own effect. A unit that is too short has no estimate, and a note says why."""
    alone = replace(fitting, n_jobs=1, cross_fit=fitting.mode.replace("own folds", "blocked"))

    def fit(unit: int) -> tuple[Inference | None, int, str]:
        own = without_unusable_columns(series.only_unit(unit))
        try:
            result = analyse(own, alone)
        except TooFewRows as error:
            return None, 0, str(error)
        doubts = {type(w).__name__ for w in result.warnings if w not in own.warnings}
        return result._effect, result.n_used, ", ".join(sorted(doubts))

    units = np.unique(series.units).tolist()
    inferences, sizes, notes = zip(*run_all(fit, units, fitting.n_jobs), strict=True)
    labels = [series.unit_labels[unit] for unit in units]
    table = inference_table("unit", dict(zip(labels, inferences, strict=True)))
    return table.assign(n_used=sizes, note=notes)
