"""The TMLE of one treatment (paper, section 4)."""

from dataclasses import dataclass
from functools import cached_property

from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import Nuisance, predict_out_of_fold
from tstmle_py.series.checked import Series
from tstmle_py.series.sample import Sample, select_sample
from tstmle_py.targeting.one_step import target_arms
from tstmle_py.targeting.variance import Estimate


@dataclass(frozen=True)
class EffectFit:
    sample: Sample
    nuisance: Nuisance
    control: Estimate
    treated: Estimate

    @cached_property
    def effect(self) -> Estimate:
        return self.nuisance.initial.contrast(self.treated - self.control)


def fit_effect(series: Series, fitting: Fitting, asked: Questions) -> EffectFit:
    """The effect at the first delay that was asked for."""
    sample = select_sample(
        series, fitting.lags, fitting.summaries, asked.delays[0], horizon=asked.horizon
    )
    nuisance = predict_out_of_fold(sample, fitting, asked.predictions)
    return EffectFit(sample, nuisance, *target_arms(nuisance.initial, fitting.fluctuation))
