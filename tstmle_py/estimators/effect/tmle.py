"""The TMLE of one treatment (paper, section 4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.effect.completion import completed_outcomes
from tstmle_py.estimators.effect.population import require_units
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import Nuisance, predict_out_of_fold
from tstmle_py.series.sample import Sample, select_sample
from tstmle_py.series.series import Series
from tstmle_py.targeting.one_step import Initial, doubly_robust_terms, target_arms
from tstmle_py.targeting.population import with_shared_draws
from tstmle_py.targeting.variance import Estimate


class Targets(NamedTuple):
    means: Sequence[Estimate]
    """By arm."""
    effects: Sequence[Estimate]
    """Each other arm against the control."""

    @classmethod
    def of(cls, initial: Initial, fluctuation: str) -> "Targets":
        means = target_arms(initial, fluctuation)
        others = range(1, initial.arms)
        return cls(means, [initial.pair(arm).contrast(means[arm] - means[0]) for arm in others])


@dataclass(frozen=True)
class EffectFit:
    sample: Sample
    nuisance: Nuisance
    fluctuation: str
    population: bool
    shared: bool

    @cached_property
    def own(self) -> Targets:
        """About the rows at hand. The checks examine these."""
        return Targets.of(self.nuisance.initial, self.fluctuation)

    @cached_property
    def initial(self) -> Initial:
        """For the question that was asked."""
        sample = self.sample
        units = sample.series.units[sample.context.rows] if self.population else None
        return replace(self.nuisance.initial, population=units)

    @cached_property
    def asked(self) -> Targets:
        if not self.population:
            return self.own
        found = Targets.of(self.initial, self.fluctuation)
        effects = map(with_shared_draws, found.effects, self.own.effects)
        return found._replace(effects=tuple(effects)) if self.shared else found


def fit_effect(series: Series, fitting: Fitting, asked: Questions) -> EffectFit:
    """The effect at the first delay that was asked for."""
    delay, horizon = asked.delays[0], asked.horizon
    completed, boards = None, dict[str, RiskTable]()
    if 0 < delay + horizon < len(series) and asked.predictions is None:
        completed, boards = completed_outcomes(series, fitting, range(delay, delay + horizon + 1))
    sample = select_sample(
        series, fitting.lags, fitting.summaries, delay, horizon=horizon, completed=completed
    )
    if asked.population:
        require_units(series, series.units[sample.context.rows][~np.isnan(sample.outcome)])
    nuisance = predict_out_of_fold(sample, fitting, asked.predictions, asked.among)
    nuisance.risk_tables.update(boards)
    fit = EffectFit(sample, nuisance, fitting.fluctuation, asked.population, bool(fitting.shared))
    return replace(fit, fluctuation="weighted") if _overshot(fit) else fit


def _overshot(fit: EffectFit) -> bool:
    """Whether the step along the weights was carried far into rows that never had the other
    treatment. The TMLE then leaves AIPW, which it otherwise equals to first order.

    This guards the smooth learner, which is the one that can learn when a treatment was never
    given. Other learners get the fluctuation that was asked for.
    """
    if "treatment" not in fit.nuisance.wandering:
        return False
    return any(
        abs(effect.value - doubly_robust_terms(fit.nuisance.initial.pair(arm), None)[0].mean())
        > effect.std_error
        for arm, effect in enumerate(fit.own.effects, 1)
    )
