"""Choose how the periods are compared, and compare them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics.assumptions import randomization_checks
from tstmle_py.errors import InputError
from tstmle_py.estimators.draws import allow_for_draws
from tstmle_py.estimators.effect.answer import Answer, answer
from tstmle_py.estimators.effect.periods.means import (
    Comparison,
    compare_cycles,
    compare_periods,
    less_group_means,
)
from tstmle_py.estimators.effect.periods.randomization import (
    RandomizationTest,
    under_coins,
    under_cycles,
)
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.policy import constant_policy
from tstmle_py.series.context import build_context
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.periods.collapse import collapse, opening_context
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.periods.recognition import FEW_SWITCHES, Runs
from tstmle_py.series.sample import LEAST_PER_ARM, LEAST_ROWS, Ledger, Sample, TooFewRows
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.variance import UNLIMITED, Estimate

_PERIODS_PER_COLUMN = 5


@dataclass(frozen=True)
class PeriodAnalysis:
    """``answer`` is about the series of periods, so its rows are periods."""

    layout: Layout
    answer: Answer
    method: str
    switches: int
    confounded: bool
    """Whether the switches are too few to separate the treatment from time."""
    adjusted: bool
    test: RandomizationTest | None

    @property
    def randomised(self) -> bool:
        return bool(self.layout.periods.cycle) or self.layout.probability is not None


def analyse_periods(layout: Layout, fitting: Fitting, asked: Questions) -> PeriodAnalysis:
    used = _usable(layout)
    runs = Runs.of(layout.treatment[used], layout.units[used])
    confounded = _confounded_with_time(runs)
    lags = 1 if fitting.lags == "auto" else choose_lags(layout.series, fitting.lags)
    columns, test = None, None
    if why_not := _why_no_learners(layout, used, confounded):
        if extra := asked.needing_models():
            raise InputError(
                f"{extra[0]} needs models of the periods, and there are none because {why_not}. "
                "Leave it out."
            )
        if layout.periods.cycle:
            found, method = compare_cycles(layout, used), "t on the cycles"
            a, y = layout.treatment[found.used], layout.outcome[found.used]
            test = under_cycles(a, y, found.groups, fitting.seed)
        else:
            columns = _linear_adjustment(layout, used)
            found, method = compare_periods(layout, used, columns), "t on the period means"
        # Only a coin that was stated for these very periods gives few switches an interval.
        stated = layout.periods.cycle or (
            layout.probability is not None and not layout.boundaries.held
        )
        result = _answer_of(layout, fitting, asked, found, confounded and not stated)
    else:
        periods, method = collapse(layout, lags, fitting.summaries), "TMLE over the periods"
        own, checks = allow_for_draws(
            periods, replace(fitting, lags=0, summaries=()), layout.periods
        )
        result = answer(periods, own, asked, context_reach=lags, step="period")
        result.checks.extend(checks)
        result.evidence.settings.update(lags=lags, summaries=[s.name for s in fitting.summaries])
    if (chance := layout.probability) is not None and np.ptp(chance[used]) == 0:
        test = _coin_test(layout, used, float(chance[used][0]), fitting.seed)
    adjusted = not why_not or columns is not None
    return PeriodAnalysis(layout, result, method, runs.switches, confounded, adjusted, test)


def _usable(layout: Layout) -> Bools:
    used = ~np.isnan(layout.outcome + layout.treatment)
    if layout.probability is not None:
        used &= ~np.isin(layout.probability, (0, 1))
    series, last = layout.series, layout.name(len(layout) - 1)
    for arm, label in enumerate(series.arms):
        if not (layout.treatment[used] == arm).any():
            raise TooFewRows(
                f"Too few periods: up to {last}, none in which {series.treatment.name!r} is "
                f"{label!r} has an outcome to analyse. Go on for more, or use a shorter washout."
            )
    if np.ptp(series.outcome.values[layout.counted]) == 0:
        raise TooFewRows(
            f"Column {series.outcome.name!r} is the outcome, but never varies in the rows that "
            "can be analysed."
        )
    if used.sum() < 3 and not (layout.boundaries.held or layout.boundaries.runs):
        raise TooFewRows(
            f"Too few periods: up to {last} only two have an outcome, and an interval needs "
            "three. Go on for more periods, or leave the periods out to see the plain difference."
        )
    return used


def _confounded_with_time(runs: Runs) -> bool:
    opens = np.append(True, np.diff(runs.units) != 0)
    switching = opens & np.append(~opens[1:], False)
    if not runs.switches:  # units that each kept one treatment are compared with each other
        return len(runs.lengths) < 3
    same_order = np.ptp(runs.arms[switching]) == 0
    return bool(
        runs.switches <= FEW_SWITCHES or (runs.most_switches <= FEW_SWITCHES and same_order)
    )


def _why_no_learners(layout: Layout, used: Bools, confounded: bool) -> str | None:
    a, units = layout.treatment[used], layout.units[used]
    if layout.periods.cycle:
        return "cycles are compared directly"
    if len(a) < LEAST_ROWS or min(a.sum(), len(a) - a.sum()) < LEAST_PER_ARM:
        return f"they need {LEAST_ROWS} periods, with {LEAST_PER_ARM} under each treatment"
    if confounded:
        return "the treatment hardly switches"
    within = np.diff(units) == 0
    if np.diff(a)[within].any() and len(a) < LEAST_ROWS * len(np.unique(units)):
        return f"they need {LEAST_ROWS} periods in each unit"
    # The last outcome holds the last treatment's effect. If that treatment foretells this one,
    # adjusting for the outcome takes part of the effect away.
    for step in range(1, min(len(a) // 3, 12) + 1):
        same = (a[step:] == a[:-step])[units[step:] == units[:-step]]
        if len(same) >= 12 and (same.mean() < 0.1 or (same.all() and np.diff(a)[within].any())):
            return "the treatments follow a fixed schedule"
    return None


def _linear_adjustment(layout: Layout, used: Bools) -> Floats | None:
    """Where there are many periods but no learners, the pre-treatment columns enter linearly."""
    series = layout.series
    if used.sum() < LEAST_ROWS or not series.pre_treatment:
        return None
    own = tuple(column for column in series.pre_treatment if column.name != series.unit_name)
    found = opening_context(replace(layout, series=replace(series, pre_treatment=own)), 0, ())
    columns = [column.values for column in found if np.ptp(column.values[used]) > 0]
    fits = 0 < len(columns) <= used.sum() / _PERIODS_PER_COLUMN
    return np.column_stack(columns) if fits else None


def _answer_of(
    layout: Layout, fitting: Fitting, asked: Questions, found: Comparison, no_interval: bool
) -> Answer:
    """A comparison of means, in the form that a fit with learners has."""
    periods, rows = collapse(layout, 0, ()), np.flatnonzero(found.used)
    periods = replace(periods, pre_treatment=())
    a, y, stated = layout.treatment[rows], layout.outcome[rows], layout.probability
    chance = np.full(len(rows), a.mean()) if stated is None else stated[rows]
    context = build_context(periods, 0, (), rows)
    sample = Sample(periods, Ledger(periods), context, a, y, None if stated is None else chance, 0)
    initial = Initial(a, y, found.predicted, chance, Scale.of(y, periods.bounds))
    known = stated is not None or layout.periods.cycle
    settings: dict[str, Any] = fitting.settings(layout.series, 0, 0) | {
        "outcome_learner": [],
        "treatment_learner": [],
        "cross_fit": None,
    }
    evidence = Evidence(sample, initial, None if known else chance, 0.0, {}, settings)
    control, treated = (
        replace(
            mean, limits=periods.bounds or UNLIMITED, design_df=0 if no_interval else mean.design_df
        )
        for mean in (found.control, found.treated)
    )
    under = None
    if asked.intervention is not None:
        under = _mixture(control, treated, constant_policy(asked.intervention, "intervention"))
    effect = treated - control
    simpler = dict.fromkeys(("aipw", "ipw", "plain_difference"), effect.inference())
    if not no_interval:
        plain = compare_periods(layout, found.used, plain=True)
        simpler["plain_difference"] = (plain.treated - plain.control).inference()
    return Answer(
        evidence, control, treated, effect, simpler, under, {}, randomization_checks(sample)
    )


def _mixture(control: Estimate, treated: Estimate, share: float) -> Estimate:
    return replace(
        treated,
        value=share * treated.value + (1 - share) * control.value,
        influence=share * treated.influence + (1 - share) * control.influence,
    )


def _coin_test(layout: Layout, used: Bools, chance: float, seed: int) -> RandomizationTest:
    units = np.unique(layout.units[used], return_inverse=True)[1]
    groups = units * (np.bincount(units).min() > 1)
    return under_coins(
        layout.treatment[used], less_group_means(layout.outcome[used], groups), chance, seed
    )
