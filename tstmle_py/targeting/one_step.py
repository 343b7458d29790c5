"""Targets of one treatment: the mean under a policy, and the effect's projection."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.targeting.fluctuation import Scale, fluctuate_arms
from tstmle_py.targeting.population import over_units, population_mean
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
    """The rows analysed, with their initial predictions. Arrays by arm have control first.

    A policy is each row's chance of treatment, or among several arms the number of one.
    """

    treatment: Floats
    outcome: Floats
    """NaN where missing."""
    predicted: Floats
    """Q, by arm, in the outcome's units."""
    probability: Floats
    """g, after any bound; by arm, if there are several."""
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
    population: Ints | None = None
    """Each row's unit, if the estimates are about the population that the units came from."""

    @property
    def arms(self) -> int:
        return len(self.predicted)

    @property
    def chances(self) -> Floats:
        """g by arm."""
        return self.probability if self.arms > 2 else both_arms(self.probability)

    def pair(self, arm: int) -> "Initial":
        """One arm against the control, over all rows. To these two, the outcome of any other arm
        is as good as missing."""
        if self.arms == 2:
            return self
        both = self.probability[0] + self.probability[arm]
        return replace(
            self,
            treatment=(self.treatment == arm) * 1.0,
            outcome=np.where(np.isin(self.treatment, (0, arm)), self.outcome, np.nan),
            predicted=self.predicted[[0, arm]],
            probability=self.probability[arm] / both,
            observed=np.broadcast_to(self.observed, self.predicted.shape)[[0, arm]] * both,
        )

    def spread(self, policy: Floats | float) -> Floats:
        """A policy's probabilities, by arm."""
        policy = np.broadcast_to(policy, self.treatment.shape)
        return both_arms(policy) if self.arms == 2 else (np.c_[: self.arms] == policy) * 1.0

    def under(self, policy: Floats | float, by_arm: Floats) -> Floats:
        return np.asarray(np.sum(self.spread(policy) * by_arm, axis=0))

    @cached_property
    def shares(self) -> tuple[Floats, Floats]:
        """Each row's weight in a mean, and what its context alone leads one to expect of that."""
        g = self.chances[1]
        expected = {"all": np.ones(len(g)), "treated": g, "overlap": g * (1 - g)}[self.among]
        own = self.treatment if self.among == "treated" else expected
        return own / own.mean(), expected / own.mean()

    def average(self, values: Floats | Bools) -> float:
        return float(np.mean(self.shares[0] * values))

    @property
    def seen(self) -> Bools:
        return ~np.isnan(self.outcome)

    def taken(self, by_arm: Floats) -> Floats:
        return by_arm[self.treatment.astype(int), np.arange(len(self.treatment))]

    def ratios(self, policy: Floats | float) -> Floats:
        """By arm: the policy's probability over that of getting the arm and being seen."""
        wanted, chance = self.spread(policy) * self.shares[1], self.chances * self.observed
        return np.divide(wanted, chance, out=np.zeros(wanted.shape), where=wanted > 0)

    def weights(self, policy: Floats | float) -> Floats:
        """The clever covariate H of the mean under a policy."""
        return self.taken(self.ratios(policy)) * self.seen

    def residuals(self, predicted: Floats) -> Floats:
        return np.where(self.seen, self.outcome - self.taken(predicted), 0.0)

    def estimate(self, value: Any, influence: Floats, fitted: Floats | None = None) -> Estimate:
        """``fitted`` holds each row's own value, whose spread counts only for a population."""
        own = Estimate(float(value), influence, self.memory, self.slots)
        if self.population is None:
            return own
        terms = influence if fitted is None else influence + self.shares[0] * (fitted - value)
        return population_mean(own.value, terms, self.population)

    def mean(self, value: Any, influence: Floats, fitted: Floats | None = None) -> Estimate:
        return replace(self.estimate(value, influence, fitted), limits=self.limits)

    def contrast(self, effect: Estimate) -> Estimate:
        """Under a fair coin a large residual enters an effect with a random sign, so that heavy
        tails need no wider interval (Efron, 1969)."""
        if not self.fair_coin or self.memory or self.population is not None:
            return effect
        return replace(effect, design_df=int(self.seen.sum()) - 2)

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
        return self.take(slice(rows))

    def take(self, rows: Bools | slice) -> "Initial":
        cut = {
            name: value[..., rows]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray)
        }
        return replace(self, **cut)  # type: ignore[arg-type]


def target_mean(initial: Initial, policy: Floats | float, fluctuation: str) -> Estimate:
    """The TMLE of the mean outcome had each row been treated with probability ``policy``."""
    targeted = initial.targeted(initial.ratios(policy), fluctuation)
    influence = initial.weights(policy) * initial.residuals(targeted)
    if initial.sandwich:
        influence *= max(_reach(initial, policy, targeted, fluctuation) / _USUAL_REACH, 1)
    fitted = initial.under(policy, targeted)
    return initial.mean(initial.average(fitted), influence, fitted)


def _reach(initial: Initial, policy: Floats | float, targeted: Floats, fluctuation: str) -> float:
    """How far the fluctuation moves the mean, over how far it moves its own score.

    That is 1 in the limit. It is more when the rows that would weigh most happen to lack the arm,
    and then the few that have it decide more than their weights say (Huber's sandwich).
    """
    unit = initial.scale.to_unit(targeted)
    moves = unit * (1 - unit) * (initial.ratios(policy) if fluctuation == "covariate" else 1)
    score = float(np.mean(initial.weights(policy) * initial.taken(moves)))
    return initial.average(initial.under(policy, moves)) / score if score > 1e-12 else 1.0


def target_arms(initial: Initial, fluctuation: str) -> tuple[Estimate, ...]:
    """The mean under each arm. Their clever covariates never overlap, so each has its own
    coefficient and they can be solved one at a time."""
    return tuple(target_mean(initial, float(arm), fluctuation) for arm in range(initial.arms))


def target_as_assigned(initial: Initial, fluctuation: str) -> Estimate:
    """The mean under the way treatment was really assigned: the plain mean, if none is missing."""
    ratios = np.ones_like(initial.predicted) / initial.observed
    targeted = initial.targeted(ratios, fluctuation)
    luck_of_the_draw = initial.taken(targeted) - np.sum(initial.chances * targeted, axis=0)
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
    blip, levers = targeted[1] - targeted[0], np.linalg.solve(triangle, basis)
    values = np.array([initial.average(lever * blip) for lever in levers])
    if initial.population is None:
        return [initial.estimate(*one) for one in zip(values, levers * terms, strict=True)]
    # Rows that have no share in the mean still correct it, so units are weighed by their context.
    root, left = np.sqrt(initial.shares[1]), terms + shares * (blip - design @ values)
    return over_units(values, design.T * root, left / root, initial.population)


def doubly_robust_terms(initial: Initial, policy: Floats | float | None) -> tuple[Floats, Floats]:
    """Each row's untargeted term, and its correction. ``policy`` None means the effect."""
    if policy is None:
        treated, control = doubly_robust_terms(initial, 1.0), doubly_robust_terms(initial, 0.0)
        return treated[0] - control[0], treated[1] - control[1]
    correction = initial.weights(policy) * initial.residuals(initial.predicted)
    return initial.shares[0] * initial.under(policy, initial.predicted) + correction, correction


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
        "aipw": initial.estimate(
            terms.mean(), correction, initial.predicted[1] - initial.predicted[0]
        ),
        "ipw": weighted_mean(initial.weights(1.0)) - weighted_mean(initial.weights(0.0)),
        "plain_difference": plain_mean(1) - plain_mean(0),
    }
    return {name: initial.contrast(estimate).inference() for name, estimate in estimates.items()}
