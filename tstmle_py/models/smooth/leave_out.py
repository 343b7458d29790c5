"""A ridge fit's coefficients with each row and its neighbours left out, in closed form."""

import numpy as np

from tstmle_py._arrays import Floats, Ints

_MOST_CELLS = 5_000
_CHUNK = 2_000_000


def left_out_shifts(
    whitened: Floats, residual: Floats, trained: Ints, n: int, gaps: tuple[int, int]
) -> tuple[Floats, int]:
    """What to take from the whitened coefficients, for each cell of rows, and a cell's length.

    ``whitened`` has a row for each of the ``trained`` rows, and its products are the hat matrix.
    ``gaps`` counts the rows left out after a cell and before it. A cell is one row, unless the
    series or the gaps are long.
    """
    stride = max(-(-n // _MOST_CELLS), sum(gaps) // 4, 1)
    starts = np.arange(0, n, stride)
    first = np.searchsorted(trained, starts - gaps[1])
    count = np.searchsorted(trained, starts + stride + gaps[0]) - first
    width, shifts = max(int(count.max()), 1), np.empty((len(starts), whitened.shape[1]))
    size = max(_CHUNK // (width * max(width, whitened.shape[1])), 1)
    for at in range(0, len(starts), size):
        part = slice(at, at + size)
        inside = np.arange(width) < count[part, None]
        rows = np.minimum(first[part, None] + np.arange(width), len(trained) - 1)
        own = whitened[rows] * inside[:, :, None]
        kept = (1 + 1e-12) * np.eye(width) - own @ own.swapaxes(1, 2)
        errors = np.linalg.solve(kept, (residual[rows] * inside)[:, :, None])
        shifts[part] = (errors * own).sum(axis=1)
    return shifts, stride
