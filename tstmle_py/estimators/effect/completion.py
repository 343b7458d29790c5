"""Stand-ins for missing outcomes, where the outcome comes later than its treatment.

Whether an outcome is seen depends on its own row's context, which the earlier treatment may have
changed. A model given only the earlier row's context cannot allow for that.
"""

from dataclasses import replace

import numpy as np

from tstmle_py._arguments import distinct
from tstmle_py._arrays import Floats
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.cross_fitting import CrossFitter
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import chance_of_being_seen
from tstmle_py.series.context import build_context, rows_with_history
from tstmle_py.series.sample import LEAST_ROWS
from tstmle_py.series.series import Series


def completed_outcomes(
    series: Series, fitting: Fitting, distances: range
) -> tuple[Floats | None, dict[str, RiskTable]]:
    """Each outcome as m + seen (Y - m) / P(seen), whose mean is right if either model is
    (Robins, Rotnitzky and Zhao, 1994). The treatments asked about lie ``distances`` rows back.

    None if no outcome is missing, or too few are seen for a model.
    """
    rows = rows_with_history(series, fitting.lags)
    y = series.outcome.values[rows]
    if not (missing := np.isnan(y)).any() or (~missing).sum() < LEAST_ROWS:
        return None, {}
    lags = max(fitting.lags, 1)
    context = build_context(series, lags, fitting.summaries, rows)
    earlier = [k for k in distances if k > lags]
    treatments = [series.treatment.values[series.shifted(-k, rows)[0]] for k in (0, *earlier)]
    usual = 1 / len(series.arms) if series.arms else float(np.nanmean(series.treatment.values))
    coded = [np.nan_to_num(series.coded(one), nan=usual) for one in treatments]
    x, own = np.column_stack([*coded, context.matrix]), series.coded_names
    names = distinct([*own, *(f"{name}_lag{k}" for k in earlier for name in own), *context.names()])
    if fitting.mode == "own folds":  # those are for the rows of the treatments
        fitting = replace(fitting, cross_fit="blocked")
    cross_fitter = CrossFitter(fitting, series, rows, lags, known=True)
    mean = cross_fitter.fit(fitting.outcome_model(series, x, y, series.binary, names), model="mean")
    seen = chance_of_being_seen(cross_fitter, x, missing, names)
    predicted, chance = mean.predict(x), np.clip(seen.predict(x), cross_fitter.bound, 1)
    completed = series.outcome.values.copy()
    completed[rows] = predicted + np.nan_to_num(y - predicted) / chance
    return completed, {"later outcome": mean.risk_table, "later observation": seen.risk_table}
