"""The "effect" on outcomes from before the context, which should be 0."""

import numpy as np
import pandas as pd

from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.confounding import placebo_checks
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.tables.target import Refit, Target
from tstmle_py.reporting.tables import inference_table
from tstmle_py.targeting.estimate import Estimate

_WINDOW = 12
_MOST_COLUMNS, _ROWS_PER_COLUMN = 200, 4


def placebo(
    design: Design, estimand: Estimand, refit: Refit
) -> tuple[list[pd.DataFrame], list[Check]]:
    """The effects on the latest outcome that the context does not hold, and their checks."""
    back = design.row_lags + 1
    target = refit(estimand.at(-back, horizon=0))
    earlier = [target.variance.infer(effect) for effect in target.effects]
    checks = placebo_checks(earlier, back, _window_p_value(design, target, back), _WINDOW)
    return [inference_table("rows_earlier", {back: effect}) for effect in earlier], checks


def _window_p_value(design: Design, target: Target, back: int) -> float:
    """A score test that the sum of several earlier outcomes says nothing of the treatment.

    The lags soak up most of a slow cause, and one noisy outcome then shows little of the rest.
    """
    series, context = target.sample.series, target.sample.context
    centred = np.nan_to_num(series.outcome.values - np.nanmean(series.outcome.values))
    total = np.zeros(len(context.rows))
    for distance in range(back, back + _WINDOW):
        source, _, exact = series.shifted(-distance, context.rows)
        total += exact * centred[source]

    x = context.matrix[:, : min(_MOST_COLUMNS, len(total) // _ROWS_PER_COLUMN)]
    x = x - x.mean(axis=0)
    x /= np.maximum(np.abs(x).max(axis=0), 1e-9)
    unexplained = total - total.mean() - x @ np.linalg.lstsq(x.T @ x, x.T @ total, rcond=1e-10)[0]
    scores = [
        Estimate(float(terms.mean()), terms, rows=context.rows)
        for terms in unexplained * target.surprises()
    ]
    return min(len(scores) * min(design.martingale.infer(score).p_value for score in scores), 1.0)
