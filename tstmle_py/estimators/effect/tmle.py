"""The TMLE of one treatment (paper, section 4)."""

from dataclasses import dataclass
from typing import Any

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

    @property
    def effect(self) -> Estimate:
        return self.treated - self.control


def fit_effect(series: Series, fitting: Fitting, delay: int = 0, given: Any = None) -> EffectFit:
    sample = select_sample(series, fitting.lags, fitting.summaries, delay)
    nuisance = predict_out_of_fold(sample, fitting, given)
    return EffectFit(sample, nuisance, *target_arms(nuisance.initial, fitting.fluctuation))
