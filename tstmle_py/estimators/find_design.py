"""Work out a series' design, once, from what was stated and what the data show."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics import periods as period_checks
from tstmle_py.diagnostics.carryover import carryover_checks
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.missing import selective_check, selective_column
from tstmle_py.errors import InputError
from tstmle_py.estimators import support
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.nuisance.pseudo_outcomes import completed_period_means
from tstmle_py.estimators.options import OWN_FOLDS, FitOptions
from tstmle_py.estimators.policy import is_by_row
from tstmle_py.estimators.support import Estimator
from tstmle_py.series.arms import forced
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.periods.boundaries import one_for_each_row
from tstmle_py.series.periods.collapse import collapse
from tstmle_py.series.periods.layout import Layout, lay_out, layout_of
from tstmle_py.series.periods.occasions import SharedDraws, find_occasions, find_shared_draws
from tstmle_py.series.periods.options import BY_ROW, Periods
from tstmle_py.series.periods.recognition import Runs, may_be_held, recognise
from tstmle_py.series.sample import LEAST_PER_ARM, LEAST_ROWS, TooFewRows
from tstmle_py.series.series import Series
from tstmle_py.series.set_aside import (
    BASELINE,
    CONFOUNDER_MISSING,
    OUTAGE,
    as_baselines,
    in_outage,
    missing_confounders,
    with_set_aside,
)

_CYCLES = "cycles are compared directly"
_LONGEST_SCHEDULE, _LEAST_PAIRS = 12, 12
"""A fixed schedule is sought at so many distances, each with at least so many pairs of periods."""


def find_design(
    estimator: Estimator,
    series: Series,
    periods: Periods,
    estimand: Estimand,
    options: FitOptions,
    own_options: Collection[str] = (),
) -> Design:
    """The design, if ``estimator`` supports it with the options given. ``own_options`` are those
    that only this estimator has."""
    given = [*estimand.given(), *own_options]
    if is_by_row(estimand.intervention, series):
        given.append(support.INTERVENTION_BY_ROW)
    if options.mode == OWN_FOLDS:
        given.append(support.OWN_FOLDS)
    if periods.weight == "row":
        given.append(support.WEIGHT_BY_ROW)
    support.require_support(estimator, (), given)
    for name in ("by_unit", "population"):
        if name in given and series.unit_name is None:
            raise InputError(f"{name} needs the column of units: name it with unit= (--unit).")

    if periods.cycle:  # before the data are held to it
        support.require_support(estimator, {support.CYCLES}, (), _CYCLES)

    stated = periods != Periods()
    by_period = stated or estimand.denominator is not None
    needs_rows = None if by_period else _what_needs_rows(estimator, given)
    layout = None if needs_rows else lay_out(series, periods)
    if layout is None and estimand.denominator is not None and periods.weight != "row":
        layout = layout_of(series, periods, one_for_each_row(series, periods))
    design = layout and _by_period(estimator, layout, options)
    if design and design.layout and not support.lists(estimator, _traits(design), given):
        design = _with_units_apart(estimator, design.layout, options) or design
    needs_models = support.FEW_PERIODS not in estimator.supports[support.PLAIN]
    if design and design.too_few_for_models and needs_models and not stated:
        design, needs_rows = None, estimator.target
    design = design or _by_row(estimator, series, periods, options, needs_rows)

    because = design.no_models_because or ""
    notices = support.require_support(estimator, _traits(design), given, because)
    design = replace(design, population=estimand.population, notices=notices)
    return design if design.too_few_for_models else _with_rows_set_aside(design, options)


def _with_units_apart(estimator: Estimator, pooled: Layout, options: FitOptions) -> Design | None:
    """Released versions did not see that units with rows at times of their own share their periods.
    What they answered, and the pooled periods cannot, is still answered, as unreliable."""
    apart = pooled.is_shared and lay_out(pooled.series, pooled.periods, pool=False)
    if not apart or apart.is_shared:
        return None
    design = _by_period(estimator, apart, options)
    return replace(design, checks=[period_checks.units_apart_check(len(pooled)), *design.checks])


def with_working_outcome(design: Design, outcome: Floats, options: FitOptions) -> Design:
    """The same periods, with another ``outcome`` for each."""
    assert design.layout is not None
    layout = design.layout.with_outcome(outcome)
    summaries = () if design.too_few_for_models else options.summaries
    steps, terms = collapse(layout, design.row_lags, summaries)
    design = replace(design, series=steps, terms=terms, layout=layout, usable=_usable(layout))
    return design if design.too_few_for_models else _with_rows_set_aside(design, options)


def _with_rows_set_aside(design: Design, options: FitOptions) -> Design:
    """Going forward, later rows may not decide which of the earlier ones lack a confounder. Those
    then stay, and a check says so."""
    series = design.series
    series = with_set_aside(series, OUTAGE, in_outage(series, running=options.forward))
    if design.layout and design.layout.has_short_units and design.row_lags and not options.forward:
        series = with_set_aside(series, BASELINE, as_baselines(series))
    lacking = None if design.randomised else missing_confounders(series, design.lags)
    if lacking and not options.forward:
        series = with_set_aside(series, CONFOUNDER_MISSING, lacking.rows)
    return replace(design, series=series, missing_confounders=lacking)


def _what_needs_rows(estimator: Estimator, given: Collection[str]) -> str | None:
    """What keeps the analysis to rows, unless periods are stated."""
    if not estimator.recognises_periods:
        return estimator.target
    for option in given:
        by_period = support.PERIODS in estimator.supports.get(option, ())
        if option in support.COUNTED_IN_ROWS or not by_period:
            return f"{support.argument_of(option)}="
    return None


def _traits(design: Design) -> set[str]:
    layout = design.layout
    has = {
        support.ROWS: layout is None,
        support.PERIODS: layout and not design.too_few_for_models,
        support.FEW_PERIODS: layout and design.too_few_for_models and not layout.periods.cycle,
        support.CYCLES: layout and layout.periods.cycle,
        support.SHARED_DRAWS: design.shared,
        support.SHARED_PERIODS: layout and layout.is_shared,
        support.SEVERAL_ARMS: design.series.several,
    }
    return {trait for trait in has if has[trait]}


def _by_row(
    estimator: Estimator,
    series: Series,
    periods: Periods,
    options: FitOptions,
    needs_rows: str | None,
) -> Design:
    checks = list[Check]()
    shared = None
    doubtful = False
    if periods != BY_ROW:
        occasions = find_occasions(series)
        if needs_rows and (held := recognise(occasions)):
            checks.append(period_checks.held_but_by_row(series, held, needs_rows))
        doubtful = not checks and bool(series.arms) and may_be_held(occasions)
        shared = find_shared_draws(series)
        checks += _sharing_checks(series, shared)
    if estimator.learns_forward:
        lags = choose_lags(series, options.lags, forward=True)
    else:
        lags = options.lags_for(series, rows_per_draw=shared.design_effect() if shared else 1.0)
    return Design(
        series=series,
        lags=lags,
        summaries=options.summaries,
        row_lags=lags,
        shared=shared,
        may_be_held=doubtful,
        checks=checks,
    )


def _sharing_checks(series: Series, shared: SharedDraws | None) -> list[Check]:
    return [period_checks.shared_draw_check(series, shared)] if shared else []


def _by_period(estimator: Estimator, layout: Layout, options: FitOptions) -> Design:
    layout = replace(layout, uses_each_event=estimator is support.EFFECT)
    series = layout.series
    usable = _usable(layout)
    runs = Runs.of(layout.treatment[usable], layout.units[usable])
    confounded = bool(series.arms) and _confounded_with_time(runs)
    checks = period_checks.recognition_checks(layout)
    if series.arms and (runs.switches or confounded):
        checks.append(period_checks.switch_check(layout, runs.switches, confounded))
    checks += period_checks.unused_probability_checks(layout)
    because = _why_no_models(layout, usable, confounded)
    checks += carryover_checks(layout, by_tmle=because is None)

    row_lags = 1 if options.lags == "auto" else choose_lags(series, options.lags)
    if column := selective_column(layout):
        if options.forward:
            checks.append(selective_check(column))
        else:
            by_row = Design(
                series=series, lags=row_lags, summaries=options.summaries, row_lags=row_lags
            )
            layout = replace(
                layout, completed_means=completed_period_means(layout, by_row, options)
            )
    shared = None
    if because:
        row_lags = 0
        steps, terms = collapse(layout, 0, ())
    else:
        steps, terms = collapse(layout, row_lags, options.summaries, estimator.learns_forward)
        shared = find_shared_draws(steps)
    return Design(
        series=steps,
        lags=0,
        summaries=(),
        row_lags=row_lags,
        shared=shared,
        checks=checks + _sharing_checks(steps, shared),
        layout=layout,
        usable=usable,
        confounded_with_time=confounded,
        no_models_because=because,
        terms=terms,
    )


def _usable(layout: Layout) -> Bools:
    """The periods that can be compared, if they can give an answer at all."""
    usable = ~np.isnan(layout.outcome + layout.treatment)
    if layout.probability is not None:
        usable &= ~forced(layout.probability)
    series = layout.series
    last = layout.name(len(layout) - 1)
    if not series.arms:
        return usable
    for arm, label in enumerate(series.arms):
        if not (layout.treatment[usable] == arm).any():
            raise TooFewRows(
                f"Too few periods: up to {last}, none in which {series.treatment.name!r} is "
                f"{label!r} has an outcome to analyse. Go on for more, or use a shorter washout."
            )
    if np.ptp(series.outcome.values[layout.counted]) == 0:
        raise TooFewRows(
            f"Column {series.outcome.name!r} is the outcome, but never varies in the rows that "
            "can be analysed."
        )
    count = usable.sum()
    if count <= len(series.arms) and not (layout.boundaries.held or layout.boundaries.runs):
        have, need = (count, count + 1) if series.several else ("two", "three")
        raise TooFewRows(
            f"Too few periods: up to {last} only {have} have an outcome, and an interval needs "
            f"{need}. Go on for more periods, or leave the periods out to see the plain difference."
        )
    return usable


def _confounded_with_time(runs: Runs) -> bool:
    """Whether the switches are too few to separate the treatment from time."""
    if not runs.switches:  # units that each kept one treatment are compared with each other
        return len(runs.lengths) <= runs.few
    opens_unit = np.append(True, np.diff(runs.units) != 0)
    before_first_switch = opens_unit & np.append(~opens_unit[1:], False)
    same_order = np.ptp(runs.arms[before_first_switch]) == 0
    return bool(runs.switches <= runs.few or (runs.most_switches <= runs.few and same_order))


def _why_no_models(layout: Layout, usable: Bools, confounded: bool) -> str | None:
    if layout.periods.cycle:
        return _CYCLES
    a = layout.treatment[usable]
    units = layout.units[usable]
    arms = len(layout.series.arms)
    if not arms:
        few = len(a) < LEAST_ROWS
        return (
            f"{len(a)} have a dose and an outcome, but a shift needs {LEAST_ROWS}" if few else None
        )
    least = LEAST_ROWS * arms // 2
    if len(a) < least or np.bincount(a.astype(int)).min() < LEAST_PER_ARM:
        return f"they need {least} periods, with {LEAST_PER_ARM} under each treatment"
    if confounded:
        return "the treatment hardly switches"
    switches_within_units = np.diff(a)[np.diff(units) == 0].any()
    if layout.has_short_units:
        # Comparing within units would take in carry-over, by a share that does not shrink as units
        # are added (Nickell, 1981). Under a coin, the past alone may stand for a unit's level.
        if layout.probability is None:
            return f"without a known probability they need {least} periods in each unit"
        if len(a) - len(np.unique(units)) < least:
            return f"they need {least} periods after each unit's first"
    # The last outcome holds the last treatment's effect. If that treatment foretells this one,
    # adjusting for the outcome takes part of the effect away.
    for distance in range(1, min(len(a) // 3, _LONGEST_SCHEDULE) + 1):
        same = (a[distance:] == a[:-distance])[units[distance:] == units[:-distance]]
        if len(same) < _LEAST_PAIRS:
            continue
        repeats = switches_within_units and same.mean() > (0.9 if arms > 2 else 1 - 1e-9)
        alternates = arms == 2 and same.mean() < 0.1
        if repeats or alternates:
            return "the treatments follow a fixed schedule"
    return None
