"""What goes missing on the way to the table. Arrays run over rows and units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from tstmle_py._arrays import Bools, Floats

Generator = np.random.Generator


class Recorded(NamedTuple):
    """What the chance of a blank may depend on."""

    treated: Bools
    column: Floats
    outcome: Floats
    """Standardised."""


def outages(shape: tuple[int, ...], chance: Generator, length: float = 12) -> Bools:
    """A fifth of the rows, in stretches of this mean ``length``."""
    uniforms, off = chance.random(shape), np.zeros(shape, dtype=bool)
    for row in range(1, shape[0]):
        off[row] = uniforms[row] < np.where(off[row - 1], 1 - 1 / length, 0.25 / length)
    return off


def _after_a_low_outcome(rows: Recorded, chance: Generator) -> Bools:
    uniforms, blank = chance.random(rows.outcome.shape), np.zeros(rows.outcome.shape, dtype=bool)
    last_seen = rows.outcome[0]
    for row in range(1, len(blank)):
        blank[row] = uniforms[row] < expit(-1.6 - 0.7 * last_seen.clip(-2, 2))
        last_seen = np.where(blank[row], last_seen, rows.outcome[row])
    return blank


def _with_chance(probability: Floats | float, rows: Recorded, chance: Generator) -> Bools:
    return chance.random(rows.outcome.shape) < probability


MISSING_OUTCOMES: dict[str, Callable[[Recorded, Generator], Bools]] = {
    "none": lambda rows, c: _with_chance(0.0, rows, c),
    "at random": lambda rows, c: _with_chance(0.2, rows, c),
    "by a column": lambda rows, c: _with_chance(expit(rows.column - 1.6), rows, c),
    "by a column if treated": lambda rows, c: _with_chance(
        np.where(rows.treated, expit(1.3 * rows.column - 1.4), 0.25), rows, c
    ),
    "more if treated": lambda rows, c: _with_chance(np.where(rows.treated, 0.25, 0.1), rows, c),
    "after a low outcome": _after_a_low_outcome,
    "outages": lambda rows, c: outages(rows.outcome.shape, c),
}

# For each column in turn. A blank hides a value that may still have driven the treatment.
MISSING_COLUMNS: dict[str, Callable[[tuple[int, ...], Generator], Bools]] = {
    "none": lambda shape, c: np.zeros(shape, dtype=bool),
    "at random": lambda shape, c: c.random(shape) < 0.06,
    "in stretches": lambda shape, c: outages(shape, c, 5) & outages(shape, c, 8),
}
