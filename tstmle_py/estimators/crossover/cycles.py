"""The contrasts within shuffled cycles."""

import numpy as np

from tstmle_py._arrays import Bools, Ints
from tstmle_py.errors import InputError
from tstmle_py.estimators.crossover.errors import Errors
from tstmle_py.estimators.crossover.means import (
    Comparison,
    arm_terms,
    compare_periods,
    weighting_for,
)
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import TooFewRows
from tstmle_py.targeting.least_squares import less_group_means


def compare_cycles(layout: Layout, used: Bools, errors: Errors) -> Comparison:
    """The mean over the complete cycles of each arm's mean in it."""
    arms = len(layout.series.arms)
    cycle = number_cycles(layout)
    if (layout.periods.cycle or 2) < arms:
        return _compare_incomplete(layout, used, cycle, errors)
    given = np.arange(arms)[:, None] == layout.treatment
    complete = np.all([np.bincount(cycle, used & line) > 0 for line in given], axis=0)
    used = used & complete[cycle]
    first, groups = np.unique(cycle[used], return_index=True, return_inverse=True)[1:]
    if (count := len(first)) < 2:
        raise TooFewRows(
            f"Too few periods: the series ends with {layout.name(len(layout) - 1)}, which makes "
            f"{count} cycle(s) with outcomes under {'all' if arms > 2 else 'both'} "
            "treatments, and an interval needs two. Go on for another cycle."
        )
    y = layout.outcome[used]
    given = given[:, used]
    sizes = np.array([np.bincount(groups, line) for line in given])
    cells = np.array([np.bincount(groups, y * line) for line in given]) / sizes
    means = cells.mean(axis=1)
    predicted = cells.mean(axis=0)[groups] + (means - means.mean())[:, None]
    by_arm = given / sizes[:, groups] / count
    fits = errors.of_cycles(used, cells, np.flatnonzero(used)[first])
    return Comparison(used, fits, predicted, by_arm[1:] - by_arm[0], groups)


def _compare_incomplete(layout: Layout, used: Bools, cycle: Ints, errors: Errors) -> Comparison:
    """Each cycle holds only some of the treatments: least squares within cycles (Yates, 1936)."""
    used = used & (np.bincount(cycle, used) > 1)[cycle]
    arms = len(layout.series.arms)
    groups = np.unique(cycle[used], return_inverse=True)[1]
    given = [less_group_means(line, groups) for line in arm_terms(layout, used)]
    if used.sum() - len(set(groups)) < arms or np.linalg.matrix_rank(given) < arms - 1:
        raise TooFewRows(
            f"Too few periods: up to {layout.name(len(layout) - 1)}, the cycles do not yet compare "
            f"all {arms} treatments with an interval. Go on for another cycle."
        )
    return compare_periods(layout, used, errors, weighting_for(layout, used), groups)


def number_cycles(layout: Layout) -> Ints:
    """Each period's cycle, if the periods can have been shuffled in them."""
    size = layout.periods.cycle or 2
    arms = len(layout.series.arms)
    opens = np.append(True, (np.diff(layout.numbers // size) != 0) | (np.diff(layout.units) != 0))
    cycle = np.cumsum(opens) - 1
    counts = np.array([np.bincount(cycle, layout.treatment == arm) for arm in range(arms)])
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
