"""The "effect" on outcomes from before the context, which should be 0."""

import numpy as np
import pandas as pd

from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.confounding import placebo_checks
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.effect.tmle import EffectFit, fit_effect
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.reporting.tables import inference_table
from tstmle_py.series.arms import indicators
from tstmle_py.series.series import Series
from tstmle_py.targeting.variance import Estimate

_WINDOW = 12
_MOST_COLUMNS, _ROWS_PER_COLUMN = 200, 4


def placebo(
    series: Series, fitting: Fitting, asked: Questions, context_reach: int
) -> tuple[list[pd.DataFrame], list[Check]]:
    """The context holds outcomes from up to ``context_reach`` rows back."""
    back = context_reach + 1
    fit = fit_effect(series, fitting, asked.at(-back, 0))
    earlier = [effect.inference() for effect in fit.asked.effects]
    checks = placebo_checks(earlier, back, _window_p_value(fit, back), _WINDOW)
    return [inference_table("rows_earlier", {back: one}) for one in earlier], checks


def _window_p_value(fit: EffectFit, back: int) -> float:
    """A score test that the mean of several earlier outcomes says nothing of the treatment.

    The lags soak up most of a slow cause, and one noisy outcome then shows little of the rest.
    """
    sample, initial = fit.sample, fit.nuisance.initial
    outcome = sample.series.outcome.values
    total, centred = np.zeros(len(sample)), np.nan_to_num(outcome - np.nanmean(outcome))
    for step in range(back, back + _WINDOW):
        source, _, exact = sample.series.shifted(-step, sample.context.rows)
        total += exact * centred[source]
    count = min(_MOST_COLUMNS, len(sample) // _ROWS_PER_COLUMN)
    x = sample.context.matrix[:, :count] - sample.context.matrix[:, :count].mean(axis=0)
    x /= np.maximum(np.abs(x).max(axis=0), 1e-9)
    left = total - total.mean() - x @ np.linalg.lstsq(x.T @ x, x.T @ total, rcond=1e-10)[0]
    terms = left * (indicators(initial.treatment, initial.arms) - initial.probability)
    tests = [Estimate(float(one.mean()), one, 0, initial.slots).inference() for one in terms]
    return min(len(tests) * min(test.p_value for test in tests), 1.0)
