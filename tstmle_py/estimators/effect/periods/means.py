"""Student's t on the periods' means, or on one contrast for each cycle."""

from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import TooFewRows
from tstmle_py.targeting.variance import Estimate


@dataclass(frozen=True)
class Comparison:
    """Arrays run over the periods that were ``used``."""

    used: Bools
    control: Estimate
    treated: Estimate
    predicted: Floats
    """By arm."""
    groups: Ints
    """Periods are compared within these: units or cycles."""


def less_group_means(values: Floats, groups: Ints, weights: Floats | None = None) -> Floats:
    weights = np.ones(len(groups)) if weights is None else weights
    means = np.bincount(groups, weights * values) / np.bincount(groups, weights)
    return values - means[groups]


def compare_periods(
    layout: Layout, used: Bools, columns: Floats | None = None, plain: bool = False
) -> Comparison:
    """Least squares on the treatment, within units if any unit had both treatments.

    A ``plain`` comparison ignores the units and the probabilities.

    Each period's term in the influence curves is its lever times the common residual SD, so that
    their sums of squares are the usual variances of least squares.
    """
    a, y, n = layout.treatment[used], layout.outcome[used], int(used.sum())
    groups = np.unique(layout.units[used], return_inverse=True)[1]
    if plain or not less_group_means(a, groups).any():
        groups = np.zeros(n, dtype=int)
    chance = None if plain or layout.probability is None else layout.probability[used]
    varies = chance is not None and np.ptp(chance) > 0
    w = 1 / np.where(a == 1, chance, 1 - chance) if chance is not None and varies else np.ones(n)
    others = () if columns is None else columns[used].T
    a_left, y_left, *x = (np.sqrt(w) * less_group_means(v, groups, w) for v in (a, y, *others))
    df = n - int(groups.max()) - 2
    if x:
        basis, sizes, _ = np.linalg.svd(
            np.transpose(x) / np.std(others, axis=1), full_matrices=False
        )
        basis = basis[:, sizes > 1e-8 * np.sqrt(n)]
        beyond = a_left - basis @ (a_left @ basis)
        if beyond @ beyond < 1e-8:
            raise InputError(
                f"The pre-treatment columns fix the treatment of every period, so the effect of "
                f"{layout.series.treatment.name!r} cannot be told from theirs. Leave one out."
            )
        a_left, y_left, df = beyond, y_left - basis @ (y_left @ basis), df - basis.shape[1]
    lever = np.sqrt(w) * a_left / (a_left @ a_left)
    effect = float(lever @ y)
    residual = (y_left - effect * a_left) / np.sqrt(w)
    spread = np.full(n, _spread(layout, used, float(residual @ residual) / max(df, 1)))
    counts = np.bincount(a.astype(int))
    if chance is not None and np.abs(chance - 0.5).max() > 0.1 and counts.min() > 1:
        # With uneven arms, the rarer one's own spread matters (Welch, 1947).
        own = np.sqrt(np.bincount(a.astype(int), residual**2) / (counts - 1) * (n - 2) / max(df, 1))
        if np.sum((lever * own[a.astype(int)]) ** 2) > np.sum((lever * spread) ** 2):
            spread, df = own[a.astype(int)], min(df, 2 * int(counts.min()) - 2)
    control, treated = (
        Estimate(float(arm @ y), n * arm * spread, design_df=max(df, 0))
        for arm in (w / w.sum() + (level - w @ a / w.sum()) * lever for level in (0, 1))
    )
    predicted = y - residual + effect * (np.array([[0], [1]]) - a)
    return Comparison(used, control, treated, predicted, groups)


def _spread(layout: Layout, used: Bools, variance: float) -> float:
    """Means of a few whole numbers can agree exactly by chance. The rows then give the noise."""
    outcomes = layout.series.outcome.values[layout.counted]
    if variance > 1e-20 * outcomes.var():
        return float(np.sqrt(variance))
    return float(np.sqrt(outcomes.var() * np.mean(1 / layout.count(layout.counted)[used])))


def compare_cycles(layout: Layout, used: Bools) -> Comparison:
    size = layout.periods.cycle or 2
    opens = np.append(True, (np.diff(layout.numbers // size) != 0) | (np.diff(layout.units) != 0))
    cycle, a = np.cumsum(opens) - 1, layout.treatment
    known, treated = np.bincount(cycle, ~np.isnan(a)), np.bincount(cycle, a == 1)
    if (same := (known == size) & (treated % size == 0)).any():
        first = int(np.argmax(same[cycle]))
        raise InputError(
            f"The cycle that begins with {layout.name(first)} has the same treatment in all its "
            f"{size} periods, so it was not shuffled in cycles of {size}. Check the periods' "
            "length, or leave the cycle out and give probability= (--probability) for a coin."
        )
    both = [np.bincount(cycle, used & (a == arm)) > 0 for arm in (0, 1)]
    used = used & (both[0] & both[1])[cycle]
    groups, a, y = np.unique(cycle[used], return_inverse=True)[1], a[used], layout.outcome[used]
    if (count := len(np.unique(groups))) < 2:
        raise TooFewRows(
            f"Too few periods: the series ends with {layout.name(len(layout) - 1)}, which makes "
            f"{count} cycle(s) with outcomes under both treatments, and an interval needs two. "
            "Go on for another cycle."
        )
    means = np.array(
        [np.bincount(groups, y * (a == k)) / np.bincount(groups, a == k) for k in (0, 1)]
    )
    terms = (means - means.mean(axis=1, keepdims=True)) * np.sqrt(count / (count - 1))
    if np.abs(terms[1] - terms[0]).max() < 1e-10 * y.std() + 1e-300:
        alternating = np.resize([1.0, -1.0], count) * _spread(layout, used, 0.0)
        terms = terms + np.outer([-1, 1], alternating) / np.sqrt(2)
    control, treated_mean = (
        Estimate(float(mean.mean()), term, design_df=count - 1)
        for mean, term in zip(means, terms, strict=True)
    )
    effect = treated_mean.value - control.value
    predicted = means.mean(axis=0)[groups] + effect * np.array([[-0.5], [0.5]])
    return Comparison(used, control, treated_mean, predicted, groups)
