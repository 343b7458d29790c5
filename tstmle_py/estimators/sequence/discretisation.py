"""Cut a block's covariates into a limited number of states."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError, check_count
from tstmle_py.series.blocks import Blocks

MAX_STATES = 4_096
MAX_CELLS = 20_000_000
_COMFORTABLE_STATES = 300
_FEWEST_BINS, _MOST_BINS = 3, 16


@dataclass(frozen=True)
class Variable:
    """One column of the history, as a code for each block and the value that stands for it."""

    codes: Ints
    values: Floats


def discretise(blocks: Blocks, bins: Any, branches: int) -> dict[int, Variable]:
    """Each in-block column by its position. ``branches`` counts the regime's treatment paths.

    A column keeps its values if it has few, and is otherwise cut at its quantiles. Without a
    stated number, the bins are as many as the data support and the limit allows.
    """
    history = blocks.history.matrix
    n = len(blocks)
    alive = {
        j: stage.survivors
        for stage, following in zip(blocks.stages, blocks.stages[1:], strict=False)
        for j in range(stage.columns, following.columns)
    }
    distinct = {j: np.unique(history[rows, j]) for j, rows in alive.items()}

    def states(count: int) -> int:
        return branches * prod(
            len(v) if len(v) <= max(count, 8) else count for v in distinct.values()
        )

    if bins is None:
        most = int(np.clip(n // 80, 4, _MOST_BINS))
        # The room does not shrink as blocks are added, so more data never gets fewer bins.
        room = min(_COMFORTABLE_STATES, MAX_CELLS / n)
        bins = next((b for b in range(most, _FEWEST_BINS, -1) if states(b) <= room), _FEWEST_BINS)
    count = states(check_count("bins", bins, 2))
    if count > MAX_STATES or count * n > MAX_CELLS:
        shown = f"{count:,}" if count < 10**12 else "over a trillion"
        raise InputError(
            f"The density method would need {shown} states for each of {n:,} blocks, above its "
            f"limit of {MAX_STATES:,} states or {MAX_CELLS:,} in all. Use method='regression' "
            "(--method regression), which has no such limit."
        )
    variables = {}
    for j, values in distinct.items():
        column = history[:, j]
        known = history[alive[j], j]
        if len(values) > max(bins, 8):
            values = np.unique(
                np.quantile(known, np.arange(1, bins + 1) / bins, method="inverted_cdf")
            )
        codes = np.minimum(np.searchsorted(values, column), len(values) - 1)
        if len(values) < len(distinct[j]):
            values = np.bincount(codes[alive[j]], known) / np.bincount(codes[alive[j]])
        variables[j] = Variable(codes, values)
    return variables
