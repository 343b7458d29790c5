"""The target of a changed dose (Diaz and van der Laan, 2012), given the contexts that occurred."""

from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.targeting.fluctuation import Scale, fluctuate_arms


class AtDoses(NamedTuple):
    """The held-out predictions at some dose for each row."""

    predicted: Floats
    observed: Floats
    """The chance that the outcome is seen."""


def target_shift(
    outcome: Floats,
    given: AtDoses,
    shifted: AtDoses,
    less_one: Floats,
    scale: Scale,
    fluctuation: str,
) -> tuple[Floats, Floats]:
    """The mean outcomes at the given and the shifted doses, and their influence curves.

    ``less_one`` is r - 1 at both. With it the fluctuation solves the effect's score, and with a
    constant that of the mean at the given doses.
    """
    predicted, observed = np.stack([given, shifted], axis=1)
    seen, size = ~np.isnan(outcome), float(less_one[0].std()) or 1.0
    directions = np.stack([np.ones_like(less_one), less_one / size], axis=2)
    logits = fluctuate_arms(
        scale.to_logit(predicted),
        np.zeros(len(outcome)),
        scale.to_unit(outcome),
        1 / observed,
        seen * 1.0,
        fluctuation,
        directions,
    )
    targeted = scale.from_logit(logits)
    residual = np.where(seen, outcome - targeted[0], 0.0) / given.observed
    return targeted.mean(axis=1), np.array([residual, (1 + less_one[0]) * residual])
