"""Pair each treatment with its outcome, with stand-ins for later outcomes that are missing.

Whether an outcome is seen depends on its own row's context, which the earlier treatment may have
changed. A model given only the earlier row's context cannot allow for that.
"""

import numpy as np

from tstmle_py._arguments import distinct
from tstmle_py._arrays import Floats
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.nuisance.point import fit_observation
from tstmle_py.estimators.options import FitOptions
from tstmle_py.series.context import build_context, rows_with_history
from tstmle_py.series.sample import LEAST_ROWS, Sample, select_sample


def sample_for(
    design: Design, estimand: Estimand, options: FitOptions
) -> tuple[Sample, dict[str, RiskTable]]:
    """The steps to analyse, and the models behind any stand-ins."""
    delay, horizon = estimand.delay, estimand.horizon
    completed, risk_tables = None, dict[str, RiskTable]()
    if 0 < delay + horizon < len(design.series) and estimand.predictions is None:
        distances = range(delay, delay + horizon + 1)
        completed, risk_tables = pseudo_outcomes(design, options, distances)
    sample = select_sample(
        design.series, design.lags, design.summaries, delay, horizon=horizon, completed=completed
    )
    return sample, risk_tables


def pseudo_outcomes(
    design: Design, options: FitOptions, distances: range
) -> tuple[Floats | None, dict[str, RiskTable]]:
    """Each outcome as m + seen (Y - m) / P(seen), whose mean is right if either model is
    (Robins, Rotnitzky and Zhao, 1994). The treatments asked about lie ``distances`` rows back.

    None if no outcome is missing, or too few are seen for a model.
    """
    series = design.series
    rows = rows_with_history(series, design.lags)
    y = series.outcome.values[rows]
    missing = np.isnan(y)
    if not missing.any() or (~missing).sum() < LEAST_ROWS:
        return None, {}
    lags = max(design.lags, 1)
    context = build_context(series, lags, design.summaries, rows)
    earlier = [k for k in distances if k > lags]
    treatments = [series.treatment.values[series.shifted(-k, rows)[0]] for k in (0, *earlier)]
    usual = 1 / len(series.arms) if series.arms else float(np.nanmean(series.treatment.values))
    coded = [np.nan_to_num(series.coded(treatment), nan=usual) for treatment in treatments]
    x = np.column_stack([*coded, context.matrix])
    lagged_names = (f"{name}_lag{k}" for k in earlier for name in series.coded_names)
    names = distinct([*series.coded_names, *lagged_names, *context.names()])

    options = options.for_other_rows()
    cross_fitter = CrossFitter(design, options, rows, lags, known=True)
    mean = cross_fitter.fit(options.outcome_model(series, x, y, series.binary, names), model="mean")
    seen = fit_observation(cross_fitter, x, missing, names)
    predicted = mean.predict(x)
    p_observed = np.clip(seen.predict(x), cross_fitter.bound, 1)
    completed = series.outcome.values.copy()
    completed[rows] = predicted + np.nan_to_num(y - predicted) / p_observed
    return completed, {"later outcome": mean.risk_table, "later observation": seen.risk_table}
