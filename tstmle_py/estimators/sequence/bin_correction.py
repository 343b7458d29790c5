"""What the density method loses by putting a bin's value in place of the real one.

Each function gives a term for every block. Its mean corrects the estimate, and the rest joins the
influence curve. With discrete covariates both are zero.
"""

from collections.abc import Sequence

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.targeting.g_formula import Tree

_BLOCKS_PER_SLOPE = 10


def in_decisions(tree: Tree, depth: int, real: Floats, weight: Floats) -> Floats:
    """A regime may decide otherwise on a bin's value than on the real one."""
    chances = tree.levels[depth].chances
    path = (tree.blocks, tree.path[depth])
    later = tree.values[depth + 1].reshape(chances.shape)[path]
    return weight * ((real - chances[path]) * later).sum(axis=1)


def in_confounders(
    tree: Tree, history: Floats, offsets: Floats, stages: Sequence[tuple[int, int, int, Floats]]
) -> Floats:
    """Within a bin, the real value still drives both the next treatment and the outcome.

    Right weights remove that confounding. So that a right outcome side does too, each stage's mean
    gets slopes in the history and in ``offsets``, the history less its bins' values. A stage is
    given as its columns of the history, the tree's depth before and after it, and its weights.
    """
    total = np.zeros(len(offsets))
    later = tree.outcome
    for at in reversed(range(len(stages) if offsets.any() else 0)):
        columns, before, after, weights = stages[at]
        choices = [np.hstack([history[:, :columns], offsets[:, :columns]]), offsets[:, :columns]]
        shift = _slopes(choices, later - tree.on_path(after), weights > 0)
        total += _weighted_mean(shift, stages[at - 1][3]) if at else shift.mean()
        total -= _weighted_mean(shift, weights)
        later = tree.on_path(before) + shift
    return total


def _slopes(choices: Sequence[Floats], target: Floats, follows: Bools) -> Floats:
    """A centred linear fit, on the first set of columns for which enough blocks follow."""
    for columns in choices:
        spread = np.ptp(columns[follows], axis=0)
        x = (columns - columns[follows].mean(axis=0))[:, spread > 0] / spread[spread > 0]
        if 0 < x.shape[1] < follows.sum() / _BLOCKS_PER_SLOPE:
            return x @ np.linalg.lstsq(x[follows], target[follows], rcond=1e-9)[0]
    return np.zeros(len(target))


def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    """The mean plus each block's influence on it. Wrong weights need not average 1."""
    mean = np.average(values, weights=weights)
    return mean + weights / weights.mean() * (values - mean)
