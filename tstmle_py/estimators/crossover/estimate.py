"""The effect of a held treatment, by Student's t on the periods' means. It fits no learner."""

from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.fit import rare_outcome_by_period
from tstmle_py.diagnostics.nodes import node_of_sample
from tstmle_py.diagnostics.periods import unrandomised_check
from tstmle_py.estimators.arms import ArmComparison, meaningful_ratios, noise_of
from tstmle_py.estimators.checks import standard_checks
from tstmle_py.estimators.crossover.cycles import compare_cycles
from tstmle_py.estimators.crossover.errors import Errors, Fits, errors_for
from tstmle_py.estimators.crossover.means import (
    Comparison,
    Weighting,
    compare_periods,
    connecting_groups,
    weighting_for,
)
from tstmle_py.estimators.crossover.modifiers import modifier_tables
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.findings import FitRecord
from tstmle_py.estimators.nuisance.examination import by_arm_columns, point_settings
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.policy import constant_policy
from tstmle_py.estimators.tables.further import Tables
from tstmle_py.series.arms import chance_of
from tstmle_py.series.context import build_context
from tstmle_py.series.periods.collapse import opening_context
from tstmle_py.series.periods.events import columns_by_event
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import LEAST_ROWS, RowStatus, Sample
from tstmle_py.targeting.estimate import limits_of_difference
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.inference import UNLIMITED, Inference
from tstmle_py.targeting.point_treatment import target_weights

_PERIODS_PER_COLUMN = 5


def compare_period_means(design: Design, estimand: Estimand, options: FitOptions) -> ArmComparison:
    layout = design.layout
    assert layout is not None
    errors = errors_for(design, layout)
    if layout.periods.cycle:
        comparison = compare_cycles(layout, design.usable, errors)
        weighting = weighting_for(layout, comparison.used)
        columns = None
    else:
        groups = connecting_groups(layout, design.usable, layout.units)
        weighting = weighting_for(layout, design.usable, estimand.among, groups)
        columns = _linear_adjustment(layout, design.usable)
        comparison = compare_periods(layout, design.usable, errors, weighting, groups, columns)
    tables = Tables()
    if estimand.modifiers:
        tables["modifiers"] = modifier_tables(
            design, layout, comparison, errors, weighting, columns, estimand.modifiers
        )

    means, effects = _with_intervals(design, layout, errors, comparison)
    limits = design.series.bounds or UNLIMITED
    by_effect = effects.infer(limits_of_difference(limits, limits))
    under_policy = None
    if estimand.intervention is not None:
        under_policy = means.combination(
            constant_policy(estimand.intervention, layout.series), limits
        )

    a, y = layout.treatment[comparison.used], layout.outcome[comparison.used]
    residuals = y - comparison.predicted[a.astype(int), np.arange(len(a))]
    H = target_weights(estimand.among, a, weighting.g)[1] / chance_of(a, weighting.g)
    scale = Scale.of(y, design.series.bounds)
    rows = layout.series.outcome.values
    return ArmComparison(
        means=means.infer(limits),
        effects=by_effect,
        effects_covariance=effects.covariance,
        ratios=meaningful_ratios(
            means.coefficients.tolist(),
            lowest=float(np.nanmin(rows)) if design.has_working_outcome else scale.low,
            scale=scale,
            are_chances=layout.series.binary,
            ratio=lambda arm, odds: means.ratio(arm, 0, odds),
        ),
        simpler=_simpler(design, layout, errors, comparison, weighting, by_effect, H * residuals),
        noise=[noise_of(arm, a, residuals, H) for arm in range(1, len(layout.series.arms))],
        intervention=under_policy,
        tables=tables,
        record=_record(design, layout, estimand, comparison, weighting, residuals, columns),
        remarks=_unused(layout, options, adjusted=columns is not None),
    )


def _linear_adjustment(layout: Layout, used: Bools) -> Floats | None:
    """Where there are many periods but no learners, the pre-treatment columns enter linearly."""
    series = layout.series
    if used.sum() < LEAST_ROWS or not series.pre_treatment:
        return None
    listed = tuple(column for column in series.pre_treatment if column.name != series.unit_name)
    context = opening_context(replace(layout, series=replace(series, pre_treatment=listed)), 0, ())
    columns = [values[used] for values in context.values() if np.ptp(values[used]) > 0]
    if not 0 < len(columns) <= used.sum() / _PERIODS_PER_COLUMN:
        return None
    return np.column_stack(columns)


def _has_no_interval(design: Design, layout: Layout) -> bool:
    """Only a coin that was stated for these very periods gives few switches an interval."""
    stated = layout.periods.cycle or (layout.probability is not None and not layout.boundaries.held)
    return design.confounded_with_time and not stated


def _with_intervals(design: Design, layout: Layout, errors: Errors, comparison: Comparison) -> Fits:
    if _has_no_interval(design, layout):
        return Fits(*(fit.without_intervals() for fit in comparison.fits))
    factor = errors.widening(comparison.used, comparison.fits.effects)
    return Fits(*(fit.widened(factor) for fit in comparison.fits))


def _simpler(
    design: Design,
    layout: Layout,
    errors: Errors,
    comparison: Comparison,
    weighting: Weighting,
    effects: list[Inference],
    corrections: Floats,
) -> list[dict[str, Inference]]:
    """AIPW adds the mean of H (Y - Q) to the least-squares fit, whose normal equations make that 0
    unless cycles are unbalanced; so it shares the effect's standard error. IPW compares weighted
    means, and the plain difference the unweighted ones, across all units and cycles."""
    used = comparison.used
    a = layout.treatment[used]
    one_group = np.zeros(used.sum(), dtype=int)
    weighted = compare_periods(layout, used, errors, weighting, one_group)
    ipw = _with_intervals(design, layout, errors, weighted).effects.infer(effects[0].limits)
    unweighted = weighting_for(layout, used, stated=False)
    plain = compare_periods(layout, used, errors, unweighted, one_group).fits.effects
    if _has_no_interval(design, layout):
        plain = plain.without_intervals()
    simpler = []
    for arm, effect in enumerate(effects, 1):
        correction = np.mean(corrections * ((a == arm) * 1.0 - (a == 0)))
        aipw = replace(effect, estimate=effect.estimate + float(correction))
        simpler.append(
            {"aipw": aipw, "ipw": ipw[arm - 1], "plain_difference": plain.infer()[arm - 1]}
        )
    return simpler


def _record(
    design: Design,
    layout: Layout,
    estimand: Estimand,
    comparison: Comparison,
    weighting: Weighting,
    residuals: Floats,
    columns: Floats | None,
) -> FitRecord:
    steps = np.flatnonzero(comparison.used)
    status = RowStatus(design.series)
    status.mark(~comparison.used, "incomplete cycle" if layout.periods.cycle else "outcome missing")
    influence = len(steps) * comparison.contrast_weights[0] * residuals
    return FitRecord(
        steps=steps,
        step_status=status,
        by_step={"influence": influence}
        | by_arm_columns(design.series, weighting.g, comparison.predicted),
        checks=_checks(design, layout, status, adjusted=columns is not None),
        known_probability=design.randomised,
        period_method="t on the cycles" if layout.periods.cycle else "t on the period means",
        settings=point_settings(None if design.randomised else 0.0, 0, 0, 0, estimand.among),
    )


def _checks(design: Design, layout: Layout, status: RowStatus, adjusted: bool) -> list[Check]:
    """The draws are examined against the earlier treatments alone, since there are few of them."""
    periods = replace(design.series, pre_treatment=())
    steps = np.flatnonzero(status.has("analysed"))
    stated = None if periods.probability is None else periods.probability[..., steps]
    context = build_context(periods, 0, (), steps)
    a, y = periods.treatment.values[steps], periods.outcome.values[steps]
    node = node_of_sample(Sample(periods, status, context, a, y, stated, lags=0))
    checks = standard_checks(design, [node], fit=None) + rare_outcome_by_period(layout)
    if not (design.randomised or design.confounded_with_time):
        checks.append(unrandomised_check(layout, adjusted))
    return checks


def _unused(layout: Layout, options: FitOptions, adjusted: bool) -> list[str]:
    if layout.completed_means is not None:
        return []
    remarks = []
    series = layout.series
    by_period = len(series.pre_treatment) - len(columns_by_event(layout))
    if not adjusted and (by_period or series.covariates):
        remarks.append("That method uses no covariates.")
    if unused := options.for_models():
        remarks.append(f"It fits no models, so it does not use {', '.join(unused)}.")
    return remarks
