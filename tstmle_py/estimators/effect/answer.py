"""Fit the effect, and whatever else was asked, on the rows of a series."""

from dataclasses import dataclass, field, replace

import pandas as pd

from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.lasting import lasting_effect_checks
from tstmle_py.estimators.effect.delays import delay_table
from tstmle_py.estimators.effect.modifiers import modifier_table
from tstmle_py.estimators.effect.placebo import placebo
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.effect.tmle import fit_effect
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.policy import read_policy
from tstmle_py.series.checked import Series
from tstmle_py.targeting.one_step import comparisons, target_mean
from tstmle_py.targeting.variance import Estimate, Inference


@dataclass(frozen=True)
class Answer:
    evidence: Evidence
    control: Estimate
    treated: Estimate
    effect: Estimate
    comparisons: dict[str, Inference]
    under: Estimate | None = None
    """The mean under the intervention, if there is one."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)


def answer(
    series: Series, fitting: Fitting, asked: Questions, context_reach: int, step: str = "row"
) -> Answer:
    """The context holds outcomes from up to ``context_reach`` rows back. ``step`` names a row."""
    fit = fit_effect(series, fitting, asked)
    sample, initial = fit.sample, fit.nuisance.initial
    own = replace(fitting, fluctuation=fit.fluctuation)
    evidence = Evidence.of(sample, own, fit.nuisance)

    policy = under = None
    if asked.intervention is not None:
        policy = read_policy(asked.intervention, sample)
        under = target_mean(initial, policy, fit.fluctuation)
    tables, checks = {}, evidence.checks(under or fit.effect, policy, targets=True)
    if under is None:
        checks += lasting_effect_checks(sample, initial, fit.effect.value, step)
    if asked.modifiers:
        tables["modifiers"] = modifier_table(sample, initial, asked.modifiers, fit.fluctuation)
    if len(asked.delays) > 1:
        later = [fit_effect(series, fitting, asked.at(k)).effect for k in asked.delays[1:]]
        tables["delays"] = delay_table(asked.delays, [fit.effect, *later], fitting.seed)
    if asked.placebo:
        tables["placebo"], found = placebo(series, fitting, asked, context_reach)
        checks += found
    simpler = comparisons(initial)
    return Answer(evidence, fit.control, fit.treated, fit.effect, simpler, under, tables, checks)
