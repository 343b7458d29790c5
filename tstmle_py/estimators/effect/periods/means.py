"""Student's t on the periods' means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.series.arms import by_arm, chance_of
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.population import over_units, population_mean
from tstmle_py.targeting.variance import Estimate

UNSEEN_PERIODS = 2.5


@dataclass(frozen=True)
class Comparison:
    """Arrays run over the periods that were ``used``."""

    used: Bools
    means: Sequence[Estimate]
    """By arm."""
    effects: Sequence[Estimate]
    predicted: Floats
    """By arm."""
    groups: Ints
    """Periods are compared within these: units or cycles."""


def less_group_means(values: Floats, groups: Ints, weights: Floats | None = None) -> Floats:
    weights = np.ones(len(groups)) if weights is None else weights
    means = np.bincount(groups, weights * values) / np.bincount(groups, weights)
    return values - means[groups]


def compare_periods(
    layout: Layout,
    used: Bools,
    columns: Floats | None = None,
    plain: bool = False,
    population: bool = False,
    within: Ints | None = None,
) -> Comparison:
    """Least squares on the treatment, ``within`` groups if those alone connect all treatments. By
    default the groups are the units.

    A ``plain`` comparison ignores the units and the probabilities.

    Each period's term in the influence curves is its lever times the common residual SD, so that
    their sums of squares are the usual variances of least squares.
    """
    a, y, n = layout.treatment[used].astype(int), layout.outcome[used], int(used.sum())
    settings = np.eye(len(layout.series.arms))[:, 1:]
    groups = np.unique((layout.units if within is None else within)[used], return_inverse=True)[1]
    given = settings[a].T
    if plain or np.linalg.matrix_rank([less_group_means(v, groups) for v in given]) < len(given):
        groups = np.zeros(n, dtype=int)
    chances = None if plain or layout.probability is None else by_arm(layout.probability)[:, used]
    w = np.ones(n)
    if chances is not None and np.ptp(chances, axis=1).any():
        w = 1 / chance_of(a, chances)

    def centred(rows: Floats) -> Floats:
        return np.sqrt(w) * np.array([less_group_means(row, groups, w) for row in rows])

    df: float
    left, df = centred(np.vstack([given, y])), n - int(groups.max()) - 1 - len(given)
    if columns is not None:
        basis = _directions(centred(columns[used].T).T / columns[used].std(axis=0))
        left, df = left - left @ basis @ basis.T, df - basis.shape[1]
    a_left, y_left = left[:-1], left[-1]
    if np.linalg.eigvalsh(gram := a_left @ a_left.T)[0] < 1e-8:
        raise InputError(
            f"The pre-treatment columns fix the treatment of every period, so the effect of "
            f"{layout.series.treatment.name!r} cannot be told from theirs. Leave one out."
        )
    levers = np.sqrt(w) * np.linalg.solve(gram, a_left)
    slopes, shares = levers @ y, given @ w / w.sum()
    residual = (y_left - slopes @ a_left) / np.sqrt(w)
    by_mean = w / w.sum() + (settings - shares) @ levers
    if population:
        units, design = layout.units[used], a_left if groups.any() else [*a_left, np.sqrt(w)]
        values = np.resize(slopes, len(design))
        effects = over_units(values, np.array(design), np.sqrt(w) * residual, units)[: len(slopes)]
        centre = w @ y / w.sum()
        level = y - centre - slopes @ (given - shares[:, None])
        overall = population_mean(centre, level * w / w.mean(), units)
        terms = overall.influence + (settings - shares) @ [one.influence for one in effects]
        df = min(one.design_df or 0 for one in (overall, *effects))
    else:
        uneven = _uneven(a) if chances is None else np.ptp(chances) > 1e-9
        spread, df = _noise(layout, used, residual, levers if uneven else None, df)
        terms = n * by_mean * spread
    means = [
        Estimate(float(arm @ y), own, design_df=max(df, 0))
        for arm, own in zip(by_mean, terms, strict=True)
    ]
    predicted = y - residual + (settings @ slopes)[:, None] - slopes @ given
    effects = effects if population else [mean - means[0] for mean in means[1:]]
    return Comparison(used, means, effects, predicted, groups)


def _directions(columns: Floats) -> Floats:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-8 * np.sqrt(len(columns))])


def _uneven(arms: Ints) -> bool:
    """With no chances stated, whether one arm has clearly fewer or more than its share."""
    counts = np.bincount(arms)
    return bool(np.abs(counts / counts.mean() - 1).max() > 0.2)


def _noise(
    layout: Layout, used: Bools, residual: Floats, levers: Floats | None, df: float
) -> tuple[Floats, float]:
    """Each period's residual SD, and their degrees of freedom. Where the ``levers`` are given, the
    arms are uneven, so that the rarer one's own spread matters (Welch, 1947)."""
    a, n = layout.treatment[used].astype(int), len(residual)
    spread = np.full(n, noise_sd(layout, used, float(residual @ residual) / max(df, 1)))
    if levers is not None and (counts := np.bincount(a)).min() > 1:
        own = np.sqrt(np.bincount(a, residual**2) / (counts - 1) * (n - len(counts)) / max(df, 1))
        if np.sum((levers * own[a]) ** 2) > np.sum((levers * spread) ** 2):
            return own[a], min(df, 2 * int(counts.min()) - 2)
    return spread, df


def noise_sd(layout: Layout, used: Bools, variance: float) -> float:
    """Means of a few whole numbers can agree exactly by chance. The rows then give the noise."""
    outcomes = layout.series.outcome.values[layout.counted]
    if variance > 1e-20 * outcomes.var():
        return float(np.sqrt(variance))
    return float(np.sqrt(outcomes.var() * np.mean(1 / layout.count(layout.counted)[used])))


def allow_for_unseen_periods(layout: Layout, found: Comparison) -> Comparison:
    """A yes/no outcome that persists can give the same mean in most of a few periods, by chance.

    As in the rule of three (Hanley and Lippman-Hand, 1983), each interval reaches at least as far
    as a few contrary periods would move the effect. One of those moves its arm by the share of its
    rows that go together.
    """
    y, a = layout.outcome[found.used], layout.treatment[found.used].astype(int)
    if not layout.series.binary or not 0 < y.mean() < 1:
        return found
    one_row = np.mean(1 / layout.count(layout.counted)[found.used])
    together, levers = max(y.var() / (y.mean() * (1 - y.mean())), one_row), 1 / np.bincount(a)
    factor = 1.0
    for lever, effect in zip(levers[1:], found.effects, strict=True):
        least = UNSEEN_PERIODS * together * (lever + levers[0]) / 2
        factor = max(factor, least / (stdtrit(effect.df, 0.975) * effect.std_error))
    means, effects = (
        [replace(one, influence=factor * one.influence) for one in own]
        for own in (found.means, found.effects)
    )
    return replace(found, means=means, effects=effects)
