"""Each unit's own effect."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.ensembles.workers import run_all
from tstmle_py.estimators.effect.findings import effect_result
from tstmle_py.estimators.effect.tmle import fit_effect
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.reporting.tables import inference_table
from tstmle_py.series.checked import Series, without_unusable_columns
from tstmle_py.series.sample import TooFewRows


def unit_table(series: Series, fitting: Fitting, delay: int, given: Any) -> pd.DataFrame:
    """Each unit's own effect. A unit that is too short has no estimate, and a note says why."""
    alone = replace(fitting, n_jobs=1, cross_fit=fitting.mode.replace("own folds", "blocked"))

    def fit(unit: int) -> tuple[Any, int, str]:
        try:
            own = fit_effect(without_unusable_columns(series.only_unit(unit)), alone, delay, given)
        except TooFewRows as error:
            return None, 0, str(error)
        notes = effect_result(
            Evidence.of(own.sample, alone, own.nuisance), own.control, own.treated
        )
        doubts = {type(w).__name__ for w in notes.warnings if w not in own.sample.series.warnings}
        return own.effect.inference(), len(own.sample), ", ".join(sorted(doubts))

    units = np.unique(series.units).tolist()
    inferences, sizes, notes = zip(*run_all(fit, units, fitting.n_jobs), strict=True)
    labels = [series.unit_labels[unit] for unit in units]
    table = inference_table("unit", dict(zip(labels, inferences, strict=True)))
    return table.assign(n_used=sizes, note=notes)
