"""Fisher's randomisation test of no effect in any period."""

from collections.abc import Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.estimators.crossover.cycles import number_cycles
from tstmle_py.series.arms import by_arm
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.least_squares import less_group_means

_MOST_LISTED = 2**16
_DRAWS, _MOST_DRAWN = 9_999, 200


class RandomizationTest(NamedTuple):
    p_value: float
    method: str
    """Over every assignment ("exact"), a "sampled" part, or by the "normal" approximation."""


class _Choice(NamedTuple):
    """What one independent draw can add to the statistic."""

    values: Floats
    chances: Floats


def randomization_test(layout: Layout, used: Bools, seed: int) -> RandomizationTest | None:
    """Over the periods ``used``, if they were shuffled in cycles or drawn by a constant coin."""
    a, y = layout.treatment[used], layout.outcome[used]
    if layout.periods.cycle:
        cycles = np.unique(number_cycles(layout)[used], return_inverse=True)[1]
        if layout.series.several:
            return among_arms(a, less_group_means(y, cycles), cycles, seed, shuffled=True)
        return under_cycles(a, y, cycles, seed)
    if layout.probability is None:
        return None
    chances = by_arm(layout.probability)[:, used]
    if np.ptp(chances, axis=1).any():
        return None
    units = np.unique(layout.units[used], return_inverse=True)[1]
    centred = less_group_means(y, units if np.bincount(units).min() > 1 else np.zeros_like(units))
    if layout.series.several:
        return among_arms(a, centred, chances[:, 0], seed, shuffled=False)
    return under_coins(a, centred, float(chances[1, 0]), seed)


def under_coins(treatment: Floats, centred: Floats, chance: float, seed: int) -> RandomizationTest:
    """The statistic is the sum of the treated periods' ``centred`` outcomes."""
    odds = np.array([1 - chance, chance])
    choices = [_Choice(np.array([0.0, value]), odds) for value in centred]
    return _two_sided(choices, float(treatment @ centred), seed)


def under_cycles(treatment: Floats, outcome: Floats, cycles: Ints, seed: int) -> RandomizationTest:
    """The statistic is the sum of the cycles' contrasts."""
    choices = []
    observed = 0.0
    for part in np.split(np.arange(len(cycles)), np.flatnonzero(np.diff(cycles)) + 1):
        y = outcome[part] - outcome[part].mean()
        count = int(treatment[part].sum())
        y *= 1 / count + 1 / (len(part) - count)
        ways = list(islice(combinations(y, count), _MOST_LISTED + 1))
        if len(ways) > _MOST_LISTED:
            shuffled = np.random.default_rng(seed).permuted(np.tile(y, (_DRAWS, 1)), axis=1)
            ways = list(shuffled[:, :count])
        choices.append(_Choice(np.sum(ways, axis=1), np.full(len(ways), 1 / len(ways))))
        observed += float(treatment[part] @ y)
    return _two_sided(choices, observed, seed)


def _two_sided(choices: Sequence[_Choice], observed: float, seed: int) -> RandomizationTest:
    variance = sum(c.chances @ (c.values - c.chances @ c.values) ** 2 for c in choices)
    reach = abs(observed) - 1e-9 * np.sqrt(variance)
    if sum(np.log2(len(choice.values)) for choice in choices) <= np.log2(_MOST_LISTED):
        totals = np.zeros(1)
        chances = np.ones(1)
        for choice in choices:
            totals = np.add.outer(totals, choice.values).ravel()
            chances = np.outer(chances, choice.chances).ravel()
        return RandomizationTest(min(float(chances @ (np.abs(totals) >= reach)), 1.0), "exact")
    if len(choices) > _MOST_DRAWN:
        z = reach / np.sqrt(variance) if variance else 0.0
        return RandomizationTest(min(float(2 * ndtr(-z)), 1.0), "normal")
    random = np.random.default_rng(seed)
    totals = np.zeros(_DRAWS)
    for choice in choices:
        totals += choice.values[
            np.searchsorted(np.cumsum(choice.chances)[:-1], random.random(_DRAWS))
        ]
    return RandomizationTest((1 + int(np.sum(np.abs(totals) >= reach))) / (1 + _DRAWS), "sampled")


def among_arms(
    treatment: Floats, centred: Floats, design: Floats | Ints, seed: int, shuffled: bool
) -> RandomizationTest:
    """For several arms, the statistic is the sum of squares between them. The ``design`` is each
    period's cycle if those were ``shuffled``, and else the arms' chances."""
    random = np.random.default_rng(seed)
    n = len(treatment)
    chances = np.bincount(treatment.astype(int)) / n if shuffled else design

    def statistic(arms: np.ndarray) -> Floats:
        return np.sum([((arms == k) @ centred) ** 2 / p for k, p in enumerate(chances)], axis=0)

    observed = statistic(treatment) * (1 - 1e-9)
    reached = 0
    drawn: np.ndarray
    for count in np.diff(np.linspace(0, _DRAWS, 2 + n // 100).astype(int)):
        if shuffled:
            drawn = treatment[np.argsort(design + random.random((count, n)), axis=1)]
        else:
            drawn = np.searchsorted(np.cumsum(chances)[:-1], random.random((count, n)))
        reached += int(np.sum(statistic(drawn) >= observed))
    return RandomizationTest((1 + reached) / (1 + _DRAWS), "sampled")
