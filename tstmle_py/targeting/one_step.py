"""Targets of one treatment: the mean under a policy, and the effect's projection."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.targeting.fluctuation import Scale, fluctuate_arms
from tstmle_py.targeting.variance import UNLIMITED, Estimate, Inference, Limits

AMONG = ("all", "treated", "overlap")
_USUAL_REACH = 1.25
"""See `_reach`. Up to this it is ordinary noise, which the t interval allows for."""


def default_bound(n: Any) -> Any:
    """How near 0 and 1 an estimated probability may come, with n rows."""
    return np.minimum(5 / (np.sqrt(n) * np.log(np.maximum(n, 2))), 0.5)


def both_arms(treated: Floats) -> Floats:
    """The probabilities of control (row 0) and treatment (row 1)."""
    return np.array([1 - treated, treated])


@dataclass(frozen=True)
class Initial:
    """The rows analysed, with their initial predictions. Arrays by arm have control first."""

    treatment: Floats
    outcome: Floats
    """NaN where missing."""
    predicted: Floats
    """Q, by arm, in the outcome's units."""
    probability: Floats
    """g, after any bound."""
    scale: Scale
    observed: Floats | float = 1.0
    """The probability that the outcome is seen, by arm."""
    memory: int = 0
    slots: Ints | None = None
    limits: Limits = UNLIMITED
    """What a mean can be."""
    fair_coin: bool = False
    """Whether each row had a known, nearly even, coin of its own, and every outcome was seen."""
    among: str = "all"
    """The rows that a mean is about: one of `AMONG`."""
    sandwich: bool = False
    """Whether a mean's variance allows for the weights that this sample happens to lack."""

    @cached_property
    def shares(self) -> tuple[Floats, Floats]:
        """Each row's weight in a mean, and what its context alone leads one to expect of that."""
        g = self.probability
        expected = {"all": np.ones(len(g)), "treated": g, "overlap": g * (1 - g)}[self.among]
        own = self.treatment if self.among == "treated" else expected
        return own / own.mean(), expected / own.mean()

    def average(self, values: Floats | Bools) -> float:
        return float(np.mean(self.shares[0] * values))

    @property
    def seen(self) -> Bools:
        return ~np.isnan(self.outcome)

    def taken(self, by_arm: Floats) -> Floats:
        return np.where(self.treatment == 1, by_arm[1], by_arm[0])

    def ratios(self, policy: Floats | float) -> Floats:
        """By arm: the policy's probability over that of getting the arm and being seen."""
        wanted = both_arms(np.broadcast_to(policy, self.treatment.shape)) * self.shares[1]
        chance = both_arms(self.probability) * self.observed
        return np.divide(wanted, chance, out=np.zeros(wanted.shape), where=wanted > 0)

    def weights(self, policy: Floats | float) -> Floats:
        """The clever covariate H of the mean under a policy."""
        return self.taken(self.ratios(policy)) * self.seen

    def residuals(self, predicted: Floats) -> Floats:
        return np.where(self.seen, self.outcome - self.taken(predicted), 0.0)

    def estimate(self, value: Any, influence: Floats) -> Estimate:
        return Estimate(float(value), influence, self.memory, self.slots)

    def mean(self, value: Any, influence: Floats) -> Estimate:
        return replace(self.estimate(value, influence), limits=self.limits)

    def contrast(self, effect: Estimate) -> Estimate:
        """Under a fair coin a large residual enters an effect with a random sign, so that heavy
        tails need no wider interval (Efron, 1969)."""
        if not self.fair_coin or self.memory:
            return effect
        return replace(effect, design_df=len(self.treatment) - 2)

    def targeted(
        self, ratios: Floats, fluctuation: str, directions: Floats | None = None
    ) -> Floats:
        """Q* by arm, in the outcome's units."""
        logits, y = self.scale.to_logit(self.predicted), self.scale.to_unit(self.outcome)
        moved = fluctuate_arms(
            logits, self.treatment, y, ratios, self.seen.astype(float), fluctuation, directions
        )
        return self.scale.from_logit(moved)

    def head(self, rows: int) -> "Initial":
        """The first rows alone, as at an earlier look."""
        cut = {
            name: value[..., :rows]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        return replace(self, **cut)  # type: ignore[arg-type]


def _under(policy: Floats | float, by_arm: Floats) -> Floats:
    return policy * by_arm[1] + (1 - policy) * by_arm[0]


def target_mean(initial: Initial, policy: Floats | float, fluctuation: str) -> Estimate:
    """The TMLE of the mean outcome had each row been treated with probability ``policy``."""
    targeted = initial.targeted(initial.ratios(policy), fluctuation)
    influence = initial.weights(policy) * initial.residuals(targeted)
    if initial.sandwich:
        influence *= max(_reach(initial, policy, targeted, fluctuation) / _USUAL_REACH, 1)
    return initial.mean(initial.average(_under(policy, targeted)), influence)


def _reach(initial: Initial, policy: Floats | float, targeted: Floats, fluctuation: str) -> float:
    """How far the fluctuation moves the mean, over how far it moves its own score.

    That is 1 in the limit. It is more when the rows that would weigh most happen to lack the arm,
    and then the few that have it decide more than their weights say (Huber's sandwich).
    """
    unit = initial.scale.to_unit(targeted)
    moves = unit * (1 - unit) * (initial.ratios(policy) if fluctuation == "covariate" else 1)
    score = float(np.mean(initial.weights(policy) * initial.taken(moves)))
    return initial.average(_under(policy, moves)) / score if score > 1e-12 else 1.0


def target_arms(initial: Initial, fluctuation: str) -> tuple[Estimate, Estimate]:
    """The means under control and treatment. Their clever covariates never overlap, so each has
    its own coefficient and the two can be solved one at a time."""
    return target_mean(initial, 0.0, fluctuation), target_mean(initial, 1.0, fluctuation)


def target_as_assigned(initial: Initial, fluctuation: str) -> Estimate:
    """The mean under the way treatment was really assigned: the plain mean, if none is missing."""
    ratios = np.ones_like(initial.predicted) / initial.observed
    targeted = initial.targeted(ratios, fluctuation)
    luck_of_the_draw = initial.taken(targeted) - _under(initial.probability, targeted)
    influence = initial.taken(ratios) * initial.residuals(targeted) + luck_of_the_draw
    return initial.mean(initial.taken(targeted).mean(), influence)


def target_projection(
    initial: Initial, design: Floats, fluctuation: str, counted: Bools
) -> list[Estimate]:
    """The coefficients of the blip's least-squares projection on the columns of ``design``, over
    the ``counted`` rows."""
    design, shares, n = design * counted[:, None], initial.shares[0], len(design)
    triangle = np.linalg.qr(design * np.sqrt(shares / n)[:, None]).R
    basis = np.linalg.solve(triangle.T, design.T)
    ratios = initial.ratios(0.0) + initial.ratios(1.0)
    targeted = initial.targeted(ratios, fluctuation, np.array([-basis.T, basis.T]))
    terms = (initial.weights(1.0) - initial.weights(0.0)) * initial.residuals(targeted)
    return [
        initial.estimate(initial.average(lever * (targeted[1] - targeted[0])), lever * terms)
        for lever in np.linalg.solve(triangle, basis)
    ]


def doubly_robust_terms(initial: Initial, policy: Floats | float | None) -> tuple[Floats, Floats]:
    """Each row's untargeted term, and its correction. ``policy`` None means the effect."""
    if policy is None:
        treated, control = doubly_robust_terms(initial, 1.0), doubly_robust_terms(initial, 0.0)
        return treated[0] - control[0], treated[1] - control[1]
    correction = initial.weights(policy) * initial.residuals(initial.predicted)
    return initial.shares[0] * _under(policy, initial.predicted) + correction, correction


def comparisons(initial: Initial) -> dict[str, Inference]:
    """The effect by AIPW, by normalised IPW, and as the difference of the arms' plain means."""

    def weighted_mean(weights: Floats) -> Estimate:
        y = np.nan_to_num(initial.outcome)
        mean = weights @ y / weights.sum()
        return initial.mean(mean, weights * (y - mean) / weights.mean())

    def plain_mean(arm: int) -> Estimate:
        inside = (initial.treatment == arm) & initial.seen
        mean, count = weighted_mean(inside * 1.0), inside.sum()
        return replace(mean, influence=mean.influence * np.sqrt(count / (count - 1)))

    terms, correction = doubly_robust_terms(initial, None)
    estimates = {
        "aipw": initial.estimate(terms.mean(), correction),
        "ipw": weighted_mean(initial.weights(1.0)) - weighted_mean(initial.weights(0.0)),
        "plain_difference": plain_mean(1) - plain_mean(0),
    }
    return {name: initial.contrast(estimate).inference() for name, estimate in estimates.items()}
