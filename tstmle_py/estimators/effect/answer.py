"""Fit the effect, and whatever else was asked, on the rows of a series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.lasting import lasting_effect_checks
from tstmle_py.estimators.effect.delays import delay_tables
from tstmle_py.estimators.effect.modifiers import modifier_table
from tstmle_py.estimators.effect.placebo import placebo
from tstmle_py.estimators.effect.population import own_effects
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.effect.tmle import fit_effect
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.policy import read_policy
from tstmle_py.series.series import Series
from tstmle_py.targeting.one_step import comparisons, target_mean
from tstmle_py.targeting.variance import Estimate, Inference


@dataclass(frozen=True)
class Answer:
    """``means`` runs over the arms, and each other sequence over those that are not the control."""

    evidence: Evidence
    means: Sequence[Estimate]
    effects: Sequence[Estimate]
    comparisons: Sequence[dict[str, Inference]]
    under: Estimate | None = None
    """The mean under the intervention, if there is one."""
    tables: dict[str, Sequence[pd.DataFrame]] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    by_row: Estimate | None = None
    """The headline, with an influence curve over the rows."""
    population: bool = False


def answer(
    series: Series, fitting: Fitting, asked: Questions, context_reach: int, step: str = "row"
) -> Answer:
    """The context holds outcomes from up to ``context_reach`` rows back. ``step`` names a row."""
    fit = fit_effect(series, fitting, asked)
    sample, initial, how = fit.sample, fit.nuisance.initial, fit.fluctuation
    evidence = Evidence.of(sample, replace(fitting, fluctuation=how), fit.nuisance)
    pairs = [fit.initial.pair(arm) for arm in range(1, initial.arms)]

    policy, under, own = None, None, fit.own.effects
    if asked.intervention is not None:
        policy = read_policy(asked.intervention, sample)
        under, own = target_mean(fit.initial, policy, how), [target_mean(initial, policy, how)]
    checks = evidence.checks(own, policy, targets=not series.several, population=asked.population)
    if under is None:
        checks += lasting_effect_checks(sample, initial, [one.value for one in own], step)
    tables = dict[str, Sequence[pd.DataFrame]]()
    if asked.modifiers:
        tables["modifiers"] = [modifier_table(sample, one, asked.modifiers, how) for one in pairs]
    if len(asked.delays) > 1:
        fits = [fit, *(fit_effect(series, fitting, asked.at(k)) for k in asked.delays[1:])]
        effects = [one.asked.effects for one in fits]
        tables["delays"] = delay_tables(asked.delays, effects, fitting.seed)
    if asked.placebo:
        tables["placebo"], found = placebo(series, fitting, asked, context_reach)
        checks += found
    if asked.population:
        units = series.units[sample.context.rows]
        tables["units"] = [own_effects(series, units, pair) for pair in pairs]
    simpler = [comparisons(pair) for pair in pairs]
    return Answer(evidence, *fit.asked, simpler, under, tables, checks, own[0], asked.population)
