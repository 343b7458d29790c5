"""Learn the blip, Q(C, 1) - Q(C, 0), from earlier rows only (paper, section 6.1)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.ensemble import Ensemble, RiskTable
from tstmle_py.ensembles.online import forward_fit
from tstmle_py.errors import InputError
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.nuisance.point import cross_fit_nuisance
from tstmle_py.estimators.options import FitOptions
from tstmle_py.models.linear import GLM
from tstmle_py.results.rule import best_arm
from tstmle_py.series.context import Context, build_context
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.point_treatment import aipw_terms

BLIPS = ("outcome", "parametric", "direct")
WORKING_MODEL = GLM(("working model",), "interactions", ridge=1.0)


@dataclass(frozen=True)
class Learned:
    decisions: Floats
    """By row of the series. A row without a full history gets the starting rule, control."""
    gain: Callable[[Floats], Floats]
    """The last rule's gain from treatment, given contexts; by arm, if there are several."""
    context: Context
    risk_table: RiskTable


def gain_of(model: Ensemble, direct: bool, sign: float, context: Floats) -> Floats:
    """How much better treatment is predicted to be."""
    if direct:
        return sign * model.predict(context)
    x = np.zeros((2, len(context), 1 + context.shape[1]))
    x[:, :, 1:] = context
    x[1, :, 0] = 1
    control, treated = model.predict(x.reshape(-1, x.shape[2])).reshape(2, -1)
    # A difference of rounding is a tie, and a tie goes to control.
    return sign * np.where(abs(gain := treated - control) > 1e-13 * abs(control), gain, 0.0)


def _gains_by_arm(model: Ensemble, coding: Floats, sign: float, context: Floats) -> Floats:
    """The same for each of several arms, against the control."""
    settings = (np.broadcast_to(arm, (len(context), len(arm))) for arm in coding)
    control, *others = (model.predict(np.column_stack([arm, context])) for arm in settings)
    gains = np.array(others) - control
    return sign * np.where(abs(gains) > 1e-13 * abs(control), gains, 0.0)


def _direct_gains(models: Sequence[Ensemble], sign: float, context: Floats) -> Floats:
    return np.array([gain_of(model, True, sign, context) for model in models])


def learn_forward(
    design: Design, sample: Sample, options: FitOptions, blip: str, maximize: Any
) -> Learned:
    """Decide every row that has a context, also those outside the average."""
    if not isinstance(maximize, bool | np.bool_):
        raise InputError(f"maximize must be True or False, not {maximize!r}.")
    series = sample.series
    forward = replace(options, cross_fit="forward")
    context = build_context(series, sample.lags, design.summaries)
    analysed = np.isin(context.rows, sample.context.rows)

    def by_row(values: Floats) -> Floats:
        target = np.full(len(context.rows), np.nan)
        target[analysed] = values
        return target

    if blip == "direct":
        nuisance = cross_fit_nuisance(design, sample, forward).nuisance
        names = context.names()
        terms = (aipw_terms(nuisance.pair(arm))[0] for arm in range(1, nuisance.arms))
        problems = [
            replace(forward.outcome_model(series, context.matrix, y, False, names, 0), start=0.0)
            for y in map(by_row, terms)
        ]
    else:
        if blip == "parametric":
            forward = replace(forward, outcome_learner=WORKING_MODEL)
        given = np.nan_to_num(series.coded(series.treatment.values[context.rows]))
        x = np.column_stack([given, context.matrix])
        names = context.names(*series.coded_names)
        problems = [forward.outcome_model(series, x, by_row(sample.outcome), series.binary, names)]
    order, wait = design.arrivals(context.rows)
    fits = [forward_fit(problem, order, options.n_jobs, wait) for problem in problems]
    decisions = np.zeros(len(series))
    sign = 1.0 if maximize else -1.0
    for rows, *models in zip(fits[0].tests, *(fit.models for fit in fits), strict=True):
        if not series.several:
            gain = partial(gain_of, models[0], blip == "direct", sign)
        elif blip == "direct":
            gain = partial(_direct_gains, models, sign)
        else:
            gain = partial(_gains_by_arm, models[0], series.coding, sign)
        decisions[context.rows[rows]] = best_arm(gain(context.matrix[rows]))
    return Learned(decisions, gain, context, fits[0].risk_table)
