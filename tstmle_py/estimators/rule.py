"""Learn the best treatment rule from the past, and value it on rows that it had not seen."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.ensemble import Ensemble, Scoreboard
from tstmle_py.ensembles.online import forward_fit
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, check_choice
from tstmle_py.estimators.effect import gather
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import Nuisance, predict_out_of_fold
from tstmle_py.models.linear import GLM
from tstmle_py.reading.options import Reading
from tstmle_py.results.rule import Rule, RuleResult
from tstmle_py.series.checked import check_series
from tstmle_py.series.context import Context, build_context
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import Sample, select_sample
from tstmle_py.targeting.one_step import doubly_robust_terms, target_as_assigned, target_mean
from tstmle_py.targeting.variance import Estimate

BLIPS = ("outcome", "parametric", "direct")
WORKING_MODEL = GLM(("working model",), "interactions", ridge=1.0)


def learn_rule(
    data: Any,
    treatment: Hashable,
    outcome: Hashable,
    *,
    covariates: Sequence[Hashable] = (),
    pre_treatment: Sequence[Hashable] = (),
    lags: int | str = "auto",
    summaries: Any = (),
    probability: Any = None,
    treated: Any = None,
    event: Any = None,
    time: Hashable | None = None,
    calendar_lags: bool | str | float = False,
    unit: Hashable | None = None,
    available: Hashable | None = None,
    outcome_bounds: tuple[float, float] | None = None,
    reading: Reading | None = None,
    outcome_learner: Any = None,
    treatment_learner: Any = None,
    cross_fit: Any = "blocked",
    fluctuation: str = "covariate",
    probability_bound: float | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    blip: str = "outcome",
    maximize: bool = True,
) -> RuleResult:
    """Learn when to treat, and estimate the mean outcome had the rule been followed.

    Each row is decided by a rule learned from earlier rows only, so the value is honest. The
    data, role and learner arguments are those of `estimate_effect`, but ``lags="auto"`` means 3.
    ``cross_fit`` applies to the models that value the rule.

    Parameters
    ----------
    blip : {"outcome", "parametric", "direct"}
        Learn the gain from treatment through ``outcome_learner``, through a GLM with treatment
        interactions, or by regressing doubly robust gains on the context.
    maximize : bool
        Whether a high outcome is good.

    Returns
    -------
    RuleResult
    """
    roles, fitting = Roles.of(locals()), Fitting.of(locals())
    check_choice("blip", blip, BLIPS)
    series = check_series(data, roles)
    with one_thread():
        sample = select_sample(series, choose_lags(series, lags, forward=True), fitting.summaries)
        learned = learn_forward(sample, fitting, blip, maximize)
        rule = Rule(learned.gain, learned.context, series, roles, sample.lags, fitting.summaries)
        nuisance = predict_out_of_fold(sample, fitting)
        nuisance.scoreboards["rule"] = learned.scoreboard
        evidence = gather(sample, fitting, nuisance)
        evidence.settings.update(blip=blip, maximize=bool(maximize))
        values = value_rule(nuisance, learned.decisions[sample.context.rows], fluctuation)
        result = RuleResult.from_fit(evidence, values, learned.decisions, rule)
    return result._announced()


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
            forward.outcome_model(series, context.matrix, target, False, 0), start=0.0
        )
    else:
        if blip == "parametric":
            forward = replace(forward, outcome_learner=WORKING_MODEL)
        target[analysed] = sample.outcome
        x = np.column_stack([np.nan_to_num(series.treatment.values[context.rows]), context.matrix])
        problem = forward.outcome_model(series, x, target, series.binary)
    fit, decisions = forward_fit(problem, fitting.n_jobs), np.zeros(len(series))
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
