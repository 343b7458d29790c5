"""Learn the blip from earlier rows, and value the rule that it gives (paper, section 6)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.ensemble import Ensemble, Scoreboard
from tstmle_py.ensembles.online import forward_fit
from tstmle_py.errors import InputError
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.holding_out import arrivals
from tstmle_py.estimators.nuisance import Nuisance, predict_out_of_fold
from tstmle_py.models.linear import GLM
from tstmle_py.series.context import Context, build_context
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.one_step import doubly_robust_terms, target_as_assigned, target_mean
from tstmle_py.targeting.variance import Estimate

BLIPS = ("outcome", "parametric", "direct")
WORKING_MODEL = GLM(("working model",), "interactions", ridge=1.0)


@dataclass(frozen=True)
class Learned:
    decisions: Floats
    """By row of the series. A row without a full history gets the starting rule, control."""
    gain: "partial[Floats]"
    """The last rule's gain from treatment, given contexts."""
    context: Context
    scoreboard: Scoreboard


def gain_of(model: Ensemble, direct: bool, sign: float, context: Floats) -> Floats:
    """How much better treatment is predicted to be."""
    if direct:
        return sign * model.predict(context)
    arms = np.repeat([0.0, 1.0], len(context))
    both = model.predict(np.column_stack([arms, np.concatenate([context, context])]))
    control, treated = both[: len(context)], both[len(context) :]
    # A difference of rounding is a tie, and a tie goes to control.
    return sign * np.where(abs(treated - control) > 1e-13 * abs(control), treated - control, 0.0)


def learn_forward(sample: Sample, fitting: Fitting, blip: str, maximize: Any) -> Learned:
    """Decide every row that has a context, also those outside the average."""
    if not isinstance(maximize, bool | np.bool_):
        raise InputError(f"maximize must be True or False, not {maximize!r}.")
    series, forward = sample.series, replace(fitting, cross_fit="forward")
    context = build_context(series, sample.lags, fitting.summaries)
    analysed, target = (
        np.isin(context.rows, sample.context.rows),
        np.full(len(context.rows), np.nan),
    )
    if blip == "direct":
        target[analysed] = doubly_robust_terms(predict_out_of_fold(sample, forward).initial, None)[
            0
        ]
        problem = replace(
            forward.outcome_model(series, context.matrix, target, False, context.names(), 0),
            start=0.0,
        )
    else:
        if blip == "parametric":
            forward = replace(forward, outcome_learner=WORKING_MODEL)
        target[analysed] = sample.outcome
        x = np.column_stack([np.nan_to_num(series.treatment.values[context.rows]), context.matrix])
        names = context.names(series.treatment.name)
        problem = forward.outcome_model(series, x, target, series.binary, names)
    order, wait = arrivals(series, context.rows, fitting, 0)
    fit, decisions = forward_fit(problem, order, fitting.n_jobs, wait), np.zeros(len(series))
    for rows, model in zip(fit.tests, fit.models, strict=True):
        gain = partial(gain_of, model, blip == "direct", 1.0 if maximize else -1.0)
        decisions[context.rows[rows]] = gain(context.matrix[rows]) > 0
    return Learned(decisions, gain, context, fit.scoreboard)


def value_rule(nuisance: Nuisance, decisions: Floats, fluctuation: str) -> dict[str, Estimate]:
    """The mean outcome under the rule, and under each alternative that the design can value."""
    initial = nuisance.initial
    values = {"rule": target_mean(initial, decisions, fluctuation)}
    if initial.probability.min() > 0:
        values["always"] = target_mean(initial, 1.0, fluctuation)
    values["never"] = target_mean(initial, 0.0, fluctuation)
    values["observed"] = target_as_assigned(initial, fluctuation)
    return values
