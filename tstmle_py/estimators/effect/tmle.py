"""The TMLE of one treatment (paper, section 4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.nuisance.point import NuisanceFit, cross_fit_nuisance
from tstmle_py.estimators.nuisance.pseudo_outcomes import sample_for
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.tables.units import pooled_unit_table
from tstmle_py.series.arms import indicators
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.point_treatment import (
    Nuisance,
    aipw_terms,
    arm_covariate,
    contrasts,
    target_arms,
    target_projection,
)
from tstmle_py.targeting.variance import Variance


def fit_effect(design: Design, estimand: Estimand, options: FitOptions) -> "EffectTMLE":
    """The paper's steps: pair each treatment with its context and outcome, predict Q and g out of
    fold, and target each arm's mean. The variance is applied afterwards."""
    sample, of_stand_ins = sample_for(design, estimand, options)
    variance = design.variance(sample.context.rows[~np.isnan(sample.outcome)])
    models = cross_fit_nuisance(design, sample, options, estimand.among, estimand.predictions)
    fluctuation = options.fluctuation
    means = target_arms(models.nuisance, fluctuation)
    if _overshot(models, means, design.martingale):
        fluctuation = "weighted"
        means = target_arms(models.nuisance, fluctuation)
    models = replace(models, risk_tables={**models.risk_tables, **of_stand_ins})
    return EffectTMLE(models, fluctuation, means, contrasts(models.nuisance, means), variance)


def _overshot(models: NuisanceFit, means: list[Estimate], variance: Variance) -> bool:
    """Whether the step along the weights was carried far into rows that never had the other
    treatment. The TMLE then leaves AIPW, which it otherwise equals to first order.

    This guards the smooth learner, which is the one that can learn when a treatment was never
    given. Other learners get the fluctuation that was asked for.
    """
    if "treatment" not in models.adjustment.has_local_level:
        return False
    return any(
        abs(effect.value - aipw_terms(models.nuisance.pair(arm))[0].mean())
        > variance.infer(effect).std_error
        for arm, effect in enumerate(contrasts(models.nuisance, means), 1)
    )


@dataclass(frozen=True)
class EffectTMLE:
    """The targeted means by arm, and each other arm's effect against the control."""

    models: NuisanceFit
    fluctuation: str
    means: Sequence[Estimate]
    effects: Sequence[Estimate]
    variance: Variance

    @property
    def sample(self) -> Sample:
        return self.models.sample

    @property
    def pairs(self) -> list[Nuisance]:
        nuisance = self.models.nuisance
        return [nuisance.pair(arm) for arm in range(1, nuisance.arms)]

    def surprises(self) -> Floats:
        nuisance = self.models.nuisance
        given = indicators(nuisance.A, nuisance.arms)
        return given - nuisance.g[-len(given) :]

    def groups_compared(self) -> list[Bools]:
        nuisance = self.models.nuisance
        return [(arm == nuisance.A) & nuisance.seen for arm in range(nuisance.arms)]

    def projections(self, V: Floats, counted: Bools) -> list[list[Estimate]]:
        return [target_projection(pair, V, self.fluctuation, counted) for pair in self.pairs]

    def unit_effects(self) -> list[pd.DataFrame]:
        return [self._unit_effects(pair) for pair in self.pairs]

    def _unit_effects(self, pair: Nuisance) -> pd.DataFrame:
        """The mean of the pooled blip, corrected by the unit's mean residual under each arm."""
        series = self.sample.series
        units = series.units[self.sample.context.rows]

        def total(values: Floats | Bools) -> Floats:
            return np.bincount(units, values, len(series.unit_labels)).astype(float)

        residuals = pair.residuals()
        factors = np.zeros(len(series.unit_labels))
        with np.errstate(invalid="ignore", divide="ignore"):
            effects = total(pair.weights * (pair.Q[1] - pair.Q[0])) / total(pair.weights)
            for arm, sign in ((0, -1), (1, 1)):
                H = arm_covariate(pair, arm)
                level = total(H * residuals) / total(H)
                effects += sign * level
                residuals = residuals - np.nan_to_num(level)[units] * (H > 0)
                factors += total(H**2) / total(H) ** 2
        df = total(pair.seen) - 2
        return pooled_unit_table(series, units, effects, factors, total(residuals**2), df)
