"""Stand-ins for missing outcomes that come later than their treatment, or inside its period.

Whether an outcome is seen depends on its own row's context, which the earlier treatment may have
changed. A model given only the earlier row's context cannot allow for that.
"""

import numpy as np

from tstmle_py._arguments import distinct
from tstmle_py._arrays import Floats, Ints
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.nuisance.point import fit_observation
from tstmle_py.estimators.options import FitOptions
from tstmle_py.series.context import build_context, rows_with_history
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import LEAST_ROWS, Sample, select_sample
from tstmle_py.series.set_aside import OUTAGE, in_outage, with_set_aside


def sample_for(
    design: Design, estimand: Estimand, options: FitOptions
) -> tuple[Sample, dict[str, RiskTable]]:
    """The steps to analyse, and the models behind any stand-ins."""
    delay, horizon = estimand.delay, estimand.horizon
    completed = None
    risk_tables = dict[str, RiskTable]()
    if 0 < delay + horizon < len(design.series) and estimand.predictions is None:
        distances = range(delay, delay + horizon + 1)
        completed, risk_tables = pseudo_outcomes(design, options, distances)
    series = design.series
    if 0 < abs(delay) < len(series):
        series = with_set_aside(series, OUTAGE, in_outage(series, options.forward, delay))
    sample = select_sample(
        series, design.lags, design.summaries, delay, horizon=horizon, completed=completed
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
    # In an outage the weights would be huge. Its outcomes stay missing.
    unseen = series.set_aside.get(OUTAGE, np.zeros(len(series), dtype=bool))
    rows = rows[~unseen[rows]]
    y = series.outcome.values[rows]
    if not np.isnan(y).any() or np.sum(~np.isnan(y)) < LEAST_ROWS:
        return None, {}
    predicted, p_observed, risk_tables = _outcome_and_observation(design, options, rows, distances)
    completed = np.where(unseen, np.nan, series.outcome.values)
    completed[rows] = predicted + np.nan_to_num(y - predicted) / p_observed
    return completed, risk_tables


def completed_period_means(layout: Layout, by_row: Design, options: FitOptions) -> Floats:
    """Each period's mean of m, plus the mean of its seen Y - m with weights 1 / P(seen).

    The weights are normalised within the period, so that its own level is taken as it was seen.
    """
    rows = np.flatnonzero(layout.expected)
    predicted, p_observed, _ = _outcome_and_observation(by_row, options, rows, range(0))
    residuals = layout.series.outcome.values[rows] - predicted
    weights = ~np.isnan(residuals) / p_observed

    def total(values: Floats) -> Floats:
        return np.bincount(layout.of_row[rows], values, len(layout)).astype(float)

    with np.errstate(invalid="ignore"):
        correction = total(weights * np.nan_to_num(residuals)) / total(weights)
        means = total(predicted) / total(np.ones(len(rows))) + correction
    bounds = (0.0, 1.0) if layout.series.binary else layout.series.bounds
    return np.clip(means, *bounds) if bounds else means


def _outcome_and_observation(
    design: Design, options: FitOptions, rows: Ints, distances: range
) -> tuple[Floats, Floats, dict[str, RiskTable]]:
    """m and P(seen) for the ``rows``, held out, from each row's own treatment and context."""
    series = design.series
    y = series.outcome.values[rows]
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
    seen = fit_observation(cross_fitter, x, np.isnan(y), names)
    risk_tables = {"later outcome": mean.risk_table, "later observation": seen.risk_table}
    return mean.predict(x), np.clip(seen.predict(x), cross_fitter.bound, 1), risk_tables
