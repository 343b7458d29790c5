"""Each row's expected outcome without treatment, as one more column for a sequence's regressions.

Those regressions hold out whole stretches of time and have one outcome for each block, so they
learn a season, a unit's level or a bent shape poorly. The smooth learner has every row for that.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.diagnostics.confounding import Adjustment
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.options import FitOptions
from tstmle_py.learners.library import as_library
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.context import build_context


class Prognosis(NamedTuple):
    by_row: Floats
    """Q(C, 0) by block and row within it, from fits that left out the rest of the block."""
    adjustment: Adjustment


def prognosis_of(design: Design, blocks: Blocks, options: FitOptions) -> Prognosis | None:
    """None unless the default learner is cross-fitted by blocks of several rows."""
    default = as_library(options.outcome_learner) == as_library(None) and options.mode == "blocked"
    if not default or blocks.rows_per_block < 2:
        return None
    series, length = blocks.series, blocks.rows_per_block
    rows = (blocks.history.rows[:, None] + np.arange(length)).clip(max=len(series) - 1)
    rows = np.where(series.units[rows] == series.units[rows[:, :1]], rows, rows[:, :1])
    distinct, place = np.unique(rows, return_inverse=True)
    context = build_context(series, blocks.lags, design.summaries, distinct)
    treatment = series.treatment.values[distinct]
    outcome = np.where(np.isnan(treatment), np.nan, series.outcome.values[distinct])
    x = np.column_stack([np.nan_to_num(treatment), context.matrix])

    smooth = replace(options, outcome_learner="smooth", treatment_learner="smooth")
    cross_fitter = CrossFitter(design, smooth, distinct, max(blocks.lags, length - 1))
    if not cross_fitter.by_row:
        return None
    names = context.names(*series.coded_names)
    of_treatment = cross_fitter.propensity(context.matrix, treatment, names[1:])
    cross_fitter.preselect_terms(of_treatment, "treatment")
    problem = smooth.outcome_model(series, x, outcome, series.binary, names)
    fit = cross_fitter.fit(problem, model="outcome")
    return Prognosis(fit.predict(x, 0.0)[place.reshape(rows.shape)], cross_fitter.adjustment)
