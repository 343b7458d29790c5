"""The outcome: a function of a latent number, which has causes, memory, an effect and noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats


class Kind(NamedTuple):
    recorded: Callable[[Floats], Floats]
    """From the latent number."""
    felt: Callable[[Floats], Floats]
    """From the record back to about the latent scale. This is what later rows respond to."""


KINDS = {
    "continuous": Kind(lambda z: 50 + 10 * z, lambda y: (y - 50) / 10),
    "yes or no": Kind(lambda z: (z > 0.3).astype(float), lambda y: 1.6 * y - 0.8),
    "a rare event": Kind(lambda z: (z > 1.8).astype(float), lambda y: 1.6 * y - 0.2),
    "a rating": Kind(lambda z: np.clip(np.rint(4 + z), 1, 7), lambda y: y - 4),
    "a count": Kind(lambda z: np.floor(np.exp(1 + 0.4 * z.clip(-9, 6))), lambda y: np.log1p(y) - 1),
    "an amount": Kind(lambda z: np.exp(0.4 * z.clip(-9, 6)), lambda y: np.log(y) / 0.4),
    "often zero": Kind(lambda z: np.maximum(z, 0), lambda y: y - 0.6),
}
UNBOUNDED = ("a count", "an amount", "often zero")

# From a standard normal number, the treatment and a column.
NOISES: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "normal": lambda z, a, x: z,
    "heavy tails": lambda z, a, x: z * np.exp(0.1 * z**2) / 1.47,
    "skewed": lambda z, a, x: (np.exp(0.6 * z) - np.exp(0.18)) / 0.79,
    "wider if treated": lambda z, a, x: z * (0.6 + 0.8 * np.clip(a, 0, 1)),
    "wider with a column": lambda z, a, x: z * np.exp(0.35 * x - 0.12),
}


class Memory(NamedTuple):
    last: float = 0.0
    before_last: float = 0.0
    noise: float = 0.0
    """The AR(1) coefficient of the noise, which carries no treatment's effect."""
    level: float = 0.0
    """The SD of a level that wanders, as AR(1) at `LEVEL_PERSISTENCE`."""


LEVEL_PERSISTENCE = 0.97
MEMORIES = {
    "none": Memory(),
    "last outcome, 0.5": Memory(last=0.5),
    "last outcome, 0.9": Memory(last=0.9),
    "two outcomes": Memory(last=0.3, before_last=0.35),
    "noise, 0.6": Memory(noise=0.6),
    "a wandering level": Memory(level=0.8),
}


class Modifiers(NamedTuple):
    column: Floats
    flag: Floats
    unit: Floats
    """Standard normal, by unit."""
    progress: Floats
    """From 0 to 1 over a unit's rows."""


EFFECTS: dict[str, Callable[[Modifiers], Floats]] = {
    "constant": lambda by: 0.5 + 0 * by.column,
    "none": lambda by: 0 * by.column,
    "large": lambda by: 1.5 + 0 * by.column,
    "grows with a column": lambda by: 0.5 + 0.4 * by.column,
    "changes sign with a flag": lambda by: 1.3 * by.flag - 0.4,
    "differs by unit": lambda by: 0.5 + 0.4 * by.unit,
    "fades": lambda by: 0.8 - 0.6 * by.progress,
}


class CarryOver(NamedTuple):
    """A stock S(t) = kept S(t - 1) + A(t) adds ``size`` S(t - 1) to the outcome."""

    size: float = 0.0
    kept: float = 0.0
    mediated: bool = False
    """Whether the treatment moves a covariate, which drives the next outcome and choice."""


CARRY_OVERS = {
    "none": CarryOver(),
    "the next row": CarryOver(0.4),
    "dying away": CarryOver(0.25, 0.6),
    "a rebound": CarryOver(-0.3),
    "through a covariate": CarryOver(mediated=True),
}
