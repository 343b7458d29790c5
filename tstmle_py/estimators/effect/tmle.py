"""The TMLE of one treatment (paper, section 4)."""

from dataclasses import dataclass
from functools import cached_property

from tstmle_py.ensembles.ensemble import Scoreboard
from tstmle_py.estimators.effect.completion import completed_outcomes
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import Nuisance, predict_out_of_fold
from tstmle_py.series.checked import Series
from tstmle_py.series.sample import Sample, select_sample
from tstmle_py.targeting.one_step import doubly_robust_terms, target_arms
from tstmle_py.targeting.variance import Estimate


@dataclass(frozen=True)
class EffectFit:
    sample: Sample
    nuisance: Nuisance
    control: Estimate
    treated: Estimate
    fluctuation: str

    @cached_property
    def effect(self) -> Estimate:
        return self.nuisance.initial.contrast(self.treated - self.control)


def fit_effect(series: Series, fitting: Fitting, asked: Questions) -> EffectFit:
    """The effect at the first delay that was asked for."""
    delay, horizon, completed, boards = (
        asked.delays[0],
        asked.horizon,
        None,
        dict[str, Scoreboard](),
    )
    if 0 < delay + horizon < len(series) and asked.predictions is None:
        completed, boards = completed_outcomes(series, fitting, range(delay, delay + horizon + 1))
    sample = select_sample(
        series, fitting.lags, fitting.summaries, delay, horizon=horizon, completed=completed
    )
    nuisance = predict_out_of_fold(sample, fitting, asked.predictions, asked.among)
    nuisance.scoreboards.update(boards)
    fit = _targeted(sample, nuisance, fitting.fluctuation)
    return _targeted(sample, nuisance, "weighted") if _overshot(fit) else fit


def _targeted(sample: Sample, nuisance: Nuisance, fluctuation: str) -> EffectFit:
    return EffectFit(sample, nuisance, *target_arms(nuisance.initial, fluctuation), fluctuation)


def _overshot(fit: EffectFit) -> bool:
    """Whether the step along the weights was carried far into rows that never had the other
    treatment. The TMLE then leaves AIPW, which it otherwise equals to first order.

    This guards the smooth learner, which is the one that can learn when a treatment was never
    given. Other learners get the fluctuation that was asked for.
    """
    if "treatment" not in fit.nuisance.wandering:
        return False
    untargeted = doubly_robust_terms(fit.nuisance.initial, None)[0].mean()
    return bool(abs(fit.effect.value - untargeted) > fit.effect.std_error)
