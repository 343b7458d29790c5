"""Choose how the periods are compared, and compare them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics.assumptions import randomization_checks
from tstmle_py.errors import InputError
from tstmle_py.estimators.draws import allow_for_draws
from tstmle_py.estimators.effect.answer import Answer, answer
from tstmle_py.estimators.effect.periods.cycles import compare_cycles
from tstmle_py.estimators.effect.periods.means import (
    Comparison,
    allow_for_unseen_periods,
    compare_periods,
    less_group_means,
)
from tstmle_py.estimators.effect.periods.randomization import (
    RandomizationTest,
    among_arms,
    under_coins,
    under_cycles,
)
from tstmle_py.estimators.effect.population import require_units
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.policy import constant_policy
from tstmle_py.series.arms import by_arm, forced, indicators
from tstmle_py.series.context import build_context
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.periods.collapse import collapse, opening_context
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.periods.recognition import Runs
from tstmle_py.series.sample import LEAST_PER_ARM, LEAST_ROWS, RowStatus, Sample, TooFewRows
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
    if asked.population:
        _check_population(layout, used)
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
            found, method = compare_cycles(layout, used, asked.population), "t on the cycles"
            test = _cycle_test(layout, found, fitting.seed)
        else:
            columns = _linear_adjustment(layout, used)
            found = compare_periods(layout, used, columns, population=asked.population)
            method = "t on the period means"
        if asked.population:
            require_units(layout.series, layout.units[found.used])
        else:
            found = allow_for_unseen_periods(layout, found)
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
    if layout.probability is not None:
        chances = by_arm(layout.probability)[:, used]
        if not np.ptp(chances, axis=1).any():
            test = _coin_test(layout, used, chances[:, 0], fitting.seed)
    adjusted = not why_not or columns is not None
    return PeriodAnalysis(layout, result, method, runs.switches, confounded, adjusted, test)


def _usable(layout: Layout) -> Bools:
    used = ~np.isnan(layout.outcome + layout.treatment)
    if layout.probability is not None:
        used &= ~forced(layout.probability)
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
    if used.sum() <= len(series.arms) and not (layout.boundaries.held or layout.boundaries.runs):
        have, need = (used.sum(), used.sum() + 1) if series.several else ("two", "three")
        raise TooFewRows(
            f"Too few periods: up to {last} only {have} have an outcome, and an interval needs "
            f"{need}. Go on for more periods, or leave the periods out to see the plain difference."
        )
    return used


def _check_population(layout: Layout, used: Bools) -> None:
    if layout.boundaries.moments.shared:
        raise InputError(
            f"All units had the same {layout.series.treatment.name!r} at each time, so whatever "
            "changed with time is common to them, and they are not separate evidence about a "
            "population. Leave population out for an interval about the units at hand."
        )
    require_units(layout.series, layout.units[used])


def _confounded_with_time(runs: Runs) -> bool:
    opens = np.append(True, np.diff(runs.units) != 0)
    switching = opens & np.append(~opens[1:], False)
    if not runs.switches:  # units that each kept one treatment are compared with each other
        return len(runs.lengths) <= runs.few
    same_order = np.ptp(runs.arms[switching]) == 0
    return bool(runs.switches <= runs.few or (runs.most_switches <= runs.few and same_order))


def _why_no_learners(layout: Layout, used: Bools, confounded: bool) -> str | None:
    a, units = layout.treatment[used], layout.units[used]
    if layout.periods.cycle:
        return "cycles are compared directly"
    arms = len(layout.series.arms)
    least = LEAST_ROWS * arms // 2
    if len(a) < least or np.bincount(a.astype(int)).min() < LEAST_PER_ARM:
        return f"they need {least} periods, with {LEAST_PER_ARM} under each treatment"
    if confounded:
        return "the treatment hardly switches"
    within = np.diff(units) == 0
    if np.diff(a)[within].any() and len(a) < least * len(np.unique(units)):
        return f"they need {least} periods in each unit"
    # The last outcome holds the last treatment's effect. If that treatment foretells this one,
    # adjusting for the outcome takes part of the effect away.
    for step in range(1, min(len(a) // 3, 12) + 1):
        same = (a[step:] == a[:-step])[units[step:] == units[:-step]]
        if len(same) < 12:
            continue
        repeats = same.mean() > (0.9 if arms > 2 else 1 - 1e-9) and np.diff(a)[within].any()
        if repeats or (arms == 2 and same.mean() < 0.1):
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
    chance = indicators(a, len(periods.arms)).mean(axis=1, keepdims=True) * np.ones(len(a))
    chance = np.squeeze(chance) if stated is None else stated[..., rows]
    context = build_context(periods, 0, (), rows)
    sample = Sample(
        periods, RowStatus(periods), context, a, y, None if stated is None else chance, 0
    )
    initial = Initial(a, y, found.predicted, chance, Scale.of(y, periods.bounds))
    known = stated is not None or layout.periods.cycle
    settings: dict[str, Any] = fitting.settings(layout.series, 0, 0) | {
        "outcome_learner": [],
        "treatment_learner": [],
        "cross_fit": None,
    }
    evidence = Evidence(sample, initial, None if known else chance, 0.0, {}, settings)
    limits = periods.bounds or UNLIMITED
    means = [replace(mean, limits=limits) for mean in found.means]
    effects = [replace(one, limits=(means[1] - means[0]).limits) for one in found.effects]
    if no_interval:
        means, effects = ([replace(one, design_df=0) for one in own] for own in (means, effects))
    under = None
    if asked.intervention is not None:
        under = _mixture(means[0], means[1], constant_policy(asked.intervention, "intervention"))
    plain = effects
    if not no_interval:
        plain = list(compare_periods(layout, found.used, None, True, asked.population).effects)
    simpler = [
        dict.fromkeys(("aipw", "ipw"), effect.inference()) | {"plain_difference": own.inference()}
        for effect, own in zip(effects, plain, strict=True)
    ]
    checks = randomization_checks(sample)
    return Answer(evidence, means, effects, simpler, under, {}, checks, None, asked.population)


def _mixture(control: Estimate, treated: Estimate, share: float) -> Estimate:
    return replace(
        treated,
        value=share * treated.value + (1 - share) * control.value,
        influence=share * treated.influence + (1 - share) * control.influence,
    )


def _coin_test(layout: Layout, used: Bools, chances: Floats, seed: int) -> RandomizationTest:
    units = np.unique(layout.units[used], return_inverse=True)[1]
    centred = less_group_means(layout.outcome[used], units * (np.bincount(units).min() > 1))
    if layout.series.several:
        return among_arms(layout.treatment[used], centred, chances, seed, shuffled=False)
    return under_coins(layout.treatment[used], centred, float(chances[1]), seed)


def _cycle_test(layout: Layout, found: Comparison, seed: int) -> RandomizationTest:
    a, y, cycles = layout.treatment[found.used], layout.outcome[found.used], found.groups
    if layout.series.several:
        return among_arms(a, less_group_means(y, cycles), cycles, seed, shuffled=True)
    return under_cycles(a, y, cycles, seed)
