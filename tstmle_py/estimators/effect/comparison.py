"""Apply the variance to a fitted effect, and check it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from tstmle_py.diagnostics.check import Check, worst
from tstmle_py.diagnostics.lasting import lasting_effect_checks
from tstmle_py.estimators.arms import ArmComparison, meaningful_ratios, noise_of
from tstmle_py.estimators.crossover.runs import long_run_checks
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.effect.tmle import EffectTMLE, fit_effect
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.nuisance.examination import point_checks, point_record
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.policy import read_policy
from tstmle_py.estimators.tables.further import further_tables
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.inference import Inference
from tstmle_py.targeting.point_treatment import clever_covariate, simpler_effects, target_mean


def compare_by_tmle(
    design: Design, estimand: Estimand, options: FitOptions, tmle: EffectTMLE
) -> ArmComparison:
    """Every quantity, and every row of every table, goes through the one variance."""
    nuisance, variance = tmle.models.nuisance, tmle.variance
    under_policy = None
    if estimand.intervention is not None:
        policy = read_policy(estimand.intervention, tmle.sample)
        under_policy = target_mean(nuisance, policy, tmle.fluctuation)
    headline = [under_policy] if under_policy else tmle.effects

    refit = partial(fit_effect, design, options=options)
    tables, of_tables = further_tables(design, estimand, tmle, refit, options.seed)
    checks = _checks(design, tmle, headline, are_effects=under_policy is None) + of_tables
    settings = {"fluctuation": tmle.fluctuation}

    residuals = nuisance.Y - nuisance.at_given(nuisance.Q)
    H = clever_covariate(nuisance, np.ones_like(nuisance.Q))
    return ArmComparison(
        means=[variance.infer(mean) for mean in tmle.means],
        effects=[variance.infer(effect) for effect in tmle.effects],
        effects_covariance=variance.covariance(tmle.effects),
        ratios=_ratios(design, tmle),
        simpler=[
            {name: variance.infer(effect) for name, effect in simpler_effects(pair).items()}
            for pair in tmle.pairs
        ],
        noise=[noise_of(arm, nuisance.A, residuals, H) for arm in range(1, nuisance.arms)],
        intervention=variance.infer(under_policy) if under_policy else None,
        tables=tables,
        record=point_record(tmle.models, headline[0].influence, checks, settings),
        unit_effects=tmle.unit_effects,
    )


def _checks(
    design: Design, tmle: EffectTMLE, headline: Sequence[Estimate], are_effects: bool
) -> list[Check]:
    checks = point_checks(design, tmle.models, headline, are_effects, offers_among=True)
    if design.may_be_held:
        by_row = [design.martingale.infer(effect) for effect in tmle.effects]
        checks += worst(long_run_checks(design.series, by_row))
    if are_effects:
        values = [effect.value for effect in tmle.effects]
        nuisance = tmle.models.nuisance
        checks += lasting_effect_checks(
            tmle.sample, nuisance, values, design.martingale, design.step
        )
    return checks


def _ratios(design: Design, tmle: EffectTMLE) -> list[dict[str, Inference]]:
    sample, means = tmle.sample, tmle.means
    # A stand-in may be negative where no outcome is.
    stands_in = sample.completed or design.has_working_outcome
    outcomes = design.input_series.outcome.values if stands_in else sample.outcome
    return meaningful_ratios(
        [mean.value for mean in means],
        lowest=sample.bounds[0] if sample.bounds else float(np.nanmin(outcomes)),
        scale=tmle.models.nuisance.scale,
        are_chances=design.input_series.binary and not sample.horizon,
        ratio=lambda arm, odds: tmle.variance.ratio(means[arm], means[0], odds),
    )
