"""Student's t on the contrasts within shuffled cycles."""

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.estimators.effect.periods.means import (
    Comparison,
    compare_periods,
    less_group_means,
    noise_sd,
)
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import TooFewRows
from tstmle_py.targeting.population import population_mean
from tstmle_py.targeting.variance import Estimate

OWN_NOISE = 10
"""With fewer cycles, several contrasts pool their noise, as in a randomised block design."""


def compare_cycles(layout: Layout, used: Bools, population: bool = False) -> Comparison:
    arms, a = range(len(layout.series.arms)), layout.treatment
    cycle = _cycles(layout)
    if (layout.periods.cycle or 2) < len(arms):
        return _incomplete(layout, used, cycle, population)
    used = used & np.all([np.bincount(cycle, used & (a == arm)) > 0 for arm in arms], axis=0)[cycle]
    first, groups = np.unique(cycle[used], return_index=True, return_inverse=True)[1:]
    a, y = a[used], layout.outcome[used]
    if (count := len(first)) < 2:
        raise TooFewRows(
            f"Too few periods: the series ends with {layout.name(len(layout) - 1)}, which makes "
            f"{count} cycle(s) with outcomes under {'all' if len(arms) > 2 else 'both'} "
            "treatments, and an interval needs two. Go on for another cycle."
        )
    cells = np.array(
        [np.bincount(groups, y * (a == k)) / np.bincount(groups, a == k) for k in arms]
    )
    values = cells.mean(axis=1)
    predicted = cells.mean(axis=0)[groups] + (values - values.mean())[:, None]
    if population:
        units = layout.units[used][first]
        means = [population_mean(float(own.mean()), own, units) for own in cells]
        return Comparison(used, means, [mean - means[0] for mean in means[1:]], predicted, groups)

    terms = (cells - values[:, None]) * np.sqrt(count / (count - 1))
    if np.ptp(terms, axis=0).max() < 1e-10 * y.std() + 1e-300:
        alternating = np.resize([1.0, -1.0], count) * noise_sd(layout, used, 0.0)
        terms = terms + np.outer([-1] + [1] * len(arms[1:]), alternating) / np.sqrt(2)
    means = [
        Estimate(*one, design_df=count - 1) for one in zip(values.tolist(), terms, strict=True)
    ]
    effects = [mean - means[0] for mean in means[1:]]
    if len(arms) > 2 and count < OWN_NOISE:
        effects = _pooled(values, terms)
    return Comparison(used, means, effects, predicted, groups)


def _incomplete(layout: Layout, used: Bools, cycle: Ints, population: bool) -> Comparison:
    """Each cycle holds only some of the treatments: least squares within cycles (Yates, 1936)."""
    used = used & (np.bincount(cycle, used) > 1)[cycle]
    arms, groups = len(layout.series.arms), np.unique(cycle[used], return_inverse=True)[1]
    given = [less_group_means((layout.treatment[used] == arm) * 1.0, groups) for arm in range(arms)]
    if used.sum() - len(set(groups)) < arms or np.linalg.matrix_rank(given) < arms - 1:
        raise TooFewRows(
            f"Too few periods: up to {layout.name(len(layout) - 1)}, the cycles do not yet compare "
            f"all {arms} treatments with an interval. Go on for another cycle."
        )
    return compare_periods(layout, used, population=population, within=cycle)


def _pooled(values: Floats, terms: Floats) -> list[Estimate]:
    """Each arm's mean has the same error, and so one term in the influence curves."""
    arms, count = terms.shape
    variance = np.sum((terms - terms.mean(axis=0)) ** 2) / (arms - 1) / count**2
    errors, df = np.eye(arms) * arms * np.sqrt(variance), (count - 1) * (arms - 1)
    return [
        Estimate(float(values[arm] - values[0]), errors[arm] - errors[0], design_df=df)
        for arm in range(1, arms)
    ]


def _cycles(layout: Layout) -> Ints:
    size, arms, a = layout.periods.cycle or 2, len(layout.series.arms), layout.treatment
    opens = np.append(True, (np.diff(layout.numbers // size) != 0) | (np.diff(layout.units) != 0))
    cycle = np.cumsum(opens) - 1
    counts = np.array([np.bincount(cycle, a == arm) for arm in range(arms)])
    lacking = (counts.sum(axis=0) == size) & (np.count_nonzero(counts, axis=0) < min(arms, size))
    if lacking.any():
        first = int(np.argmax(lacking[cycle]))
        fault = "has the same treatment in all" if arms == 2 else "lacks a treatment in"
        fault = "repeats a treatment in" if size < arms else fault
        raise InputError(
            f"The cycle that begins with {layout.name(first)} {fault} its {size} periods, so it "
            f"was not shuffled in cycles of {size}. Check the periods' length, or leave the cycle "
            "out and give probability= (--probability) for a coin."
        )
    return cycle
