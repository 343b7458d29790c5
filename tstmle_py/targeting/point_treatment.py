"""Targets of one treatment (paper, section 4): the mean under a policy, and the blip's projection.

Arrays by arm have the control first. A policy g* holds its chance of each arm in each row.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.targeting.estimate import Estimate, WorkingModel
from tstmle_py.targeting.fluctuation import Scale, fluctuate_arms
from tstmle_py.targeting.inference import UNLIMITED, Limits

AMONG = ("all", "treated", "overlap")
_USUAL_SANDWICH = 1.25
"""See `_sandwich_factor`. Up to this it is ordinary noise, which the t interval allows for."""


def default_bound(n: Any) -> Any:
    """How near 0 and 1 an estimated probability may come: 5 / (sqrt(N) log N)."""
    return np.minimum(5 / (np.sqrt(n) * np.log(np.maximum(n, 2))), 0.5)


def both_arms(treated: Floats) -> Floats:
    """The probabilities of control (row 0) and treatment (row 1)."""
    return np.array([1 - treated, treated])


def target_weights(among: str, A: Floats, g: Floats) -> tuple[Floats, Floats]:
    """Each row's weight in the target's mean, and h, which is that weight's mean given the context.

    Among the treated they are 1(A > 0) and 1 - g(0). For the overlap both are 1 / sum of 1 / g(a)
    (Li and Li, 2019), which for two arms is g (1 - g). The weights average 1.
    """
    if among == "all":
        return np.ones(len(A)), np.ones(len(A))
    if among == "treated":
        weights = (A > 0) * 1.0
        expected = g[1:].sum(axis=0)
    else:
        with np.errstate(divide="ignore"):
            weights = expected = 1 / np.sum(1 / g, axis=0)
    return weights / weights.mean(), expected / weights.mean()


@dataclass(frozen=True)
class Nuisance:
    """The rows analysed, with their initial, held-out predictions."""

    A: Floats
    """The number of each row's arm."""
    Y: Floats
    """NaN where missing."""
    Q: Floats
    """E[Y | C, A = a] by arm and row, in the outcome's units."""
    g: Floats
    """P(A = a | C) by arm and row, after any bound."""
    scale: Scale
    weights: Floats
    """See `target_weights`, for this and the next."""
    expected_weights: Floats
    p_observed: Floats | float = 1.0
    """P(Y is seen | C, A = a), by arm and row."""
    rows: Ints | None = None
    max_lag: int = 0
    limits: Limits = UNLIMITED
    """What a mean can be."""
    fair_coin: bool = False
    """Whether each row had a known and nearly even coin, and every outcome was seen."""
    sandwich: bool = False
    """Whether a mean's variance allows for the weights that this sample happens to lack."""

    @property
    def arms(self) -> int:
        return len(self.Q)

    @property
    def seen(self) -> Bools:
        return ~np.isnan(self.Y)

    def always(self, arm: int) -> Floats:
        """The policy that gives one arm in every row."""
        return np.broadcast_to(np.eye(self.arms)[:, [arm]], self.Q.shape)

    def following(self, decisions: Floats) -> Floats:
        """The policy that gives each row the arm of this number."""
        return (np.arange(self.arms)[:, None] == decisions) * 1.0

    def at_given(self, by_arm: Floats) -> Floats:
        """Each row's entry for the arm that it got."""
        return by_arm[self.A.astype(int), np.arange(len(self.A))]

    def average(self, values: Floats | Bools) -> float:
        return float(np.mean(self.weights * values))

    def residuals(self, Q: Floats | None = None) -> Floats:
        """Y - Q(C, A), and 0 where Y is missing. By default Q is the initial one."""
        return np.where(self.seen, self.Y - self.at_given(self.Q if Q is None else Q), 0.0)

    def pair(self, arm: int) -> "Nuisance":
        """One arm against the control, over all rows. To these two, the outcome of any other arm
        is as good as missing."""
        if self.arms == 2:
            return self
        either = self.g[0] + self.g[arm]
        return replace(
            self,
            A=np.equal(self.A, arm).astype(float),
            Y=np.where(np.isin(self.A, (0, arm)), self.Y, np.nan),
            Q=self.Q[[0, arm]],
            g=both_arms(self.g[arm] / either),
            p_observed=np.broadcast_to(self.p_observed, self.Q.shape)[[0, arm]] * either,
        )

    def take(self, rows: Bools | slice) -> "Nuisance":
        """Some of the rows alone, as at an earlier look."""
        arrays = {k: v[..., rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def estimate(self, value: Any, influence: Floats, by_row: Floats | None = None) -> Estimate:
        """``by_row`` holds each row's own value, whose spread counts only for a population."""
        plug_in = 0.0 if by_row is None else self.weights * (by_row - value)
        return Estimate(float(value), influence, plug_in, self.rows, self.max_lag)

    def mean(self, value: Any, influence: Floats, by_row: Floats | None = None) -> Estimate:
        return replace(self.estimate(value, influence, by_row), limits=self.limits)

    def as_contrast(self, difference: Estimate) -> Estimate:
        """A ``difference`` between these two arms, marked if a fair coin decided its signs."""
        if not self.fair_coin or self.max_lag:
            return difference
        return replace(difference, fair_coin_df=int(self.seen.sum()) - 2)


def density_ratios(nuisance: Nuisance, policy: Floats) -> Floats:
    """h g*(a) / (g(a) P(seen | a)), by arm and row."""
    wanted = policy * nuisance.expected_weights
    chance = nuisance.g * nuisance.p_observed
    return np.divide(wanted, chance, out=np.zeros(wanted.shape), where=wanted > 0)


def clever_covariate(nuisance: Nuisance, policy: Floats) -> Floats:
    """H, the density ratio at the arm that was given; 0 where the outcome is missing."""
    return nuisance.at_given(density_ratios(nuisance, policy)) * nuisance.seen


def arm_covariate(nuisance: Nuisance, arm: int) -> Floats:
    """The clever covariate of one arm's mean."""
    return clever_covariate(nuisance, nuisance.always(arm))


def fluctuated(
    nuisance: Nuisance, ratios: Floats, fluctuation: str, directions: Floats | None = None
) -> Floats:
    """Q* by arm and row, in the outcome's units; logit Q* = logit Q + eps H (section 4.2)."""
    scale = nuisance.scale
    logits = fluctuate_arms(
        scale.to_logit(nuisance.Q),
        nuisance.A,
        scale.to_unit(nuisance.Y),
        ratios,
        nuisance.seen.astype(float),
        fluctuation,
        directions,
    )
    return scale.from_logit(logits)


def target_mean(nuisance: Nuisance, policy: Floats, fluctuation: str) -> Estimate:
    """The TMLE of the mean over the rows of sum_a g*(a) Q(C, a), with D = H (Y - Q*)."""
    Q_star = fluctuated(nuisance, density_ratios(nuisance, policy), fluctuation)
    influence = clever_covariate(nuisance, policy) * nuisance.residuals(Q_star)
    if nuisance.sandwich:
        factor = _sandwich_factor(nuisance, policy, Q_star, fluctuation)
        influence *= max(factor / _USUAL_SANDWICH, 1)
    by_row = np.sum(policy * Q_star, axis=0)
    return nuisance.mean(nuisance.average(by_row), influence, by_row)


def _sandwich_factor(nuisance: Nuisance, policy: Floats, Q_star: Floats, fluctuation: str) -> float:
    """How far the fluctuation moves the mean, over how far it moves its own score.

    That is 1 in the limit. It is more when the rows that would weigh most happen to lack the arm,
    and then the few that have it decide more than their weights say (Huber's sandwich).
    """
    scaled = nuisance.scale.to_unit(Q_star)
    slopes = scaled * (1 - scaled)
    if fluctuation == "covariate":
        slopes = slopes * density_ratios(nuisance, policy)
    of_score = float(np.mean(clever_covariate(nuisance, policy) * nuisance.at_given(slopes)))
    of_mean = nuisance.average(np.sum(policy * slopes, axis=0))
    return of_mean / of_score if of_score > 1e-12 else 1.0


def target_arms(nuisance: Nuisance, fluctuation: str) -> list[Estimate]:
    """The mean under each arm. Their clever covariates never overlap, so each has its own
    coefficient and they can be solved one at a time."""
    policies = map(nuisance.always, range(nuisance.arms))
    return [target_mean(nuisance, policy, fluctuation) for policy in policies]


def contrasts(nuisance: Nuisance, means: list[Estimate]) -> list[Estimate]:
    """Each other arm's mean less the control's."""
    others = range(1, nuisance.arms)
    return [nuisance.pair(arm).as_contrast(means[arm] - means[0]) for arm in others]


def target_as_assigned(nuisance: Nuisance, fluctuation: str) -> Estimate:
    """The mean under g itself: the plain mean, if no outcome is missing.

    D = (Y - Q*) / P(seen) + Q*(C, A) - sum_a g(a) Q*(C, a), whose last terms are the draw's error.
    """
    ratios = np.ones_like(nuisance.Q) / nuisance.p_observed
    Q_star = fluctuated(nuisance, ratios, fluctuation)
    as_given = nuisance.at_given(Q_star)
    expected = np.sum(nuisance.g * Q_star, axis=0)
    influence = nuisance.at_given(ratios) * nuisance.residuals(Q_star) + (as_given - expected)
    return nuisance.mean(as_given.mean(), influence, expected)


def target_projection(
    nuisance: Nuisance, V: Floats, fluctuation: str, counted: Bools
) -> list[Estimate]:
    """The coefficients of the blip's least-squares projection on the columns of V, over the
    ``counted`` rows. Their curves are (V'V / N)^-1 V (H1 - H0)(Y - Q*)."""
    V = V * counted[:, None]
    triangle = np.linalg.qr(V * np.sqrt(nuisance.weights / len(V))[:, None]).R
    orthonormal = np.linalg.solve(triangle.T, V.T)
    contrast_weights = np.linalg.solve(triangle, orthonormal)

    ratios = density_ratios(nuisance, np.ones_like(nuisance.Q))
    Q_star = fluctuated(nuisance, ratios, fluctuation, np.array([-orthonormal.T, orthonormal.T]))
    blip = Q_star[1] - Q_star[0]
    coefficients = np.array([nuisance.average(line * blip) for line in contrast_weights])

    H = arm_covariate(nuisance, 1) - arm_covariate(nuisance, 0)
    influence = H * nuisance.residuals(Q_star)
    scores = V.T * (influence + nuisance.weights * (blip - V @ coefficients))
    # Rows that have no weight in the mean still correct it, so units are weighed by their context.
    design = V.T * np.sqrt(nuisance.expected_weights)
    return [
        replace(
            nuisance.estimate(coefficients[k], contrast_weights[k] * influence),
            working_model=WorkingModel(design, scores, k),
        )
        for k in range(len(coefficients))
    ]


def aipw_terms(nuisance: Nuisance, policy: Floats | None = None) -> tuple[Floats, Floats]:
    """Each row's sum_a g*(a) Q(C, a) + H (Y - Q), and its second part, with no targeting.

    With no ``policy``, those of the effect of arm 1.
    """
    if policy is None:
        treated = aipw_terms(nuisance, nuisance.always(1))
        control = aipw_terms(nuisance, nuisance.always(0))
        return treated[0] - control[0], treated[1] - control[1]
    correction = clever_covariate(nuisance, policy) * nuisance.residuals()
    return nuisance.weights * np.sum(policy * nuisance.Q, axis=0) + correction, correction


def simpler_effects(pair: Nuisance) -> dict[str, Estimate]:
    """The effect by AIPW, by normalised IPW, and as the difference of the arms' plain means."""

    def weighted_mean(weights: Floats) -> Estimate:
        y = np.nan_to_num(pair.Y)
        mean = weights @ y / weights.sum()
        return pair.mean(mean, weights * (y - mean) / weights.mean())

    def plain_mean(arm: int) -> Estimate:
        inside = np.equal(pair.A, arm) & pair.seen
        mean = weighted_mean(inside.astype(float))
        count = inside.sum()
        return replace(mean, influence=mean.influence * np.sqrt(count / (count - 1)))

    terms, correction = aipw_terms(pair)
    effects = {
        "aipw": pair.estimate(terms.mean(), correction, pair.Q[1] - pair.Q[0]),
        "ipw": weighted_mean(arm_covariate(pair, 1)) - weighted_mean(arm_covariate(pair, 0)),
        "plain_difference": plain_mean(1) - plain_mean(0),
    }
    return {name: pair.as_contrast(effect) for name, effect in effects.items()}
