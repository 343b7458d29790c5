"""The mean outcome under a rule, and under its alternatives (paper, section 6.2)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from tstmle_py._arrays import Floats
from tstmle_py._text import plain
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.lasting import lasting_rule_checks
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.nuisance.examination import point_checks
from tstmle_py.estimators.nuisance.point import NuisanceFit
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.point_treatment import target_as_assigned, target_mean


class Alternative(NamedTuple):
    words: str
    policy: Floats
    mean: Estimate


@dataclass(frozen=True)
class RuleValue:
    models: NuisanceFit
    policy: Floats
    mean: Estimate
    alternatives: Mapping[str, Alternative]

    def estimates(self) -> dict[str, Estimate]:
        """By the rows of the result's table."""
        others = self.alternatives.items()
        contrasts = {f"versus_{key}": self.mean - other.mean for key, other in others}
        return (
            {"value": self.mean} | contrasts | {f"mean_{key}": other.mean for key, other in others}
        )


def value_rule(models: NuisanceFit, decisions: Floats, fluctuation: str) -> RuleValue:
    """The TMLE of the mean of Q(C, d(C)), with H = 1(A = d) / g(A); and of each alternative that
    the design can value. ``decisions`` runs over the rows analysed."""
    nuisance, arms = models.nuisance, models.sample.series.arms

    def always(arm: int, words: str) -> Alternative:
        policy = nuisance.always(arm)
        words = f"always {plain(arms[arm])}" if len(arms) > 2 else words
        return Alternative(words, policy, target_mean(nuisance, policy, fluctuation))

    alternatives = {}
    for arm in range(1, len(arms)):
        if nuisance.g[arm].all():
            key = f"always[{arms[arm]}]" if len(arms) > 2 else "always"
            alternatives[key] = always(arm, "always treating")
    alternatives["never"] = always(0, "never treating")
    as_assigned = target_as_assigned(nuisance, fluctuation)
    alternatives["observed"] = Alternative("as assigned", nuisance.g, as_assigned)
    policy = nuisance.following(decisions)
    return RuleValue(models, policy, target_mean(nuisance, policy, fluctuation), alternatives)


def rule_checks(design: Design, value: RuleValue, by_design: bool = False) -> list[Check]:
    """The standard checks, and whether the rule does harm later."""
    models = value.models
    checks = point_checks(design, models, [value.mean], are_effects=False, by_design=by_design)
    gain = value.mean.value - value.alternatives["observed"].mean.value
    return checks + lasting_rule_checks(
        models.sample, models.nuisance, value.policy, gain, design.martingale, design.step
    )
