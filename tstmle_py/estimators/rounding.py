"""What the density method loses by putting a bin's value in place of the real one.

Each function gives a term for every block. Its mean corrects the estimate, and the rest joins the
influence curve. With discrete covariates both are zero.
"""

from collections.abc import Sequence

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.targeting.laws import Tree

_BLOCKS_PER_SLOPE = 10


def in_decisions(tree: Tree, depth: int, real: Floats, weight: Floats) -> Floats:
    """A regime may decide otherwise on a bin's value than on the real one."""
    chances, path = tree.levels[depth].chances, (tree.blocks, tree.path[depth])
    later = tree.values[depth + 1].reshape(chances.shape)[path]
    return weight * ((real - chances[path]) * later).sum(axis=1)


def in_confounders(
    tree: Tree, offsets: Floats, stages: Sequence[tuple[int, int, int, Floats]]
) -> Floats:
    """Within a bin, the real value still drives both the next treatment and the outcome.

    Right weights remove that confounding. So that a right outcome side does too, each stage's mean
    gets a slope in ``offsets``, the history less its bins' values. A stage is given as its columns
    of the history, the tree's depth before and after it, and its weights.
    """
    total, later = np.zeros(len(offsets)), tree.outcome
    for at in range(len(stages) - 1, 0, -1):
        columns, before, after, weights = stages[at]
        own, follows = offsets[:, :columns], weights > 0
        own, shift = own[:, own[follows].any(axis=0)], np.zeros(len(offsets))
        if 0 < own.shape[1] < follows.sum() / _BLOCKS_PER_SLOPE:
            own = own / np.abs(own).max(axis=0)
            centred = own[follows] - own[follows].mean(axis=0)
            shift = own @ np.linalg.lstsq(centred, (later - tree.on_path(after))[follows])[0]
        total += _weighted_mean(shift, stages[at - 1][3]) - _weighted_mean(shift, weights)
        later = tree.on_path(before) + shift
    return total


def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    """The mean plus each block's influence on it. Wrong weights need not average 1."""
    mean = np.average(values, weights=weights)
    return mean + weights / weights.mean() * (values - mean)
