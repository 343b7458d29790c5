"""Errors under an adaptive design, where one arm may have few rows that each weigh a lot."""

from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.variance import Estimate, effective_size

_BORROWED_ROWS = 10
"""An arm's noise counts this many rows of the common noise beside its own."""
_SHORT = 150


def steadied(initial: Initial) -> Initial:
    """In a short trial, many forward predictions come from fits to a handful of rows. They are
    shrunk toward their arm's mean by the one factor that fits best, and levelled by arm."""
    if len(initial.outcome) >= _SHORT:
        return initial
    ratios = _inverse_chances(initial)
    weights, y = initial.taken(ratios) * initial.seen, np.nan_to_num(initial.outcome)
    by_arm = (np.c_[0:2] == initial.treatment) * weights
    centres = np.sum(by_arm * initial.predicted, axis=1) / by_arm.sum(axis=1)
    moves, margin = initial.predicted - centres[:, None], 0.5 / len(y)
    own, scale = initial.taken(moves), initial.scale
    levels = scale.low + (scale.high - scale.low) * np.clip(
        scale.to_unit(by_arm @ y / by_arm.sum(axis=1)), margin, 1 - margin
    )
    factor = np.clip(weights * own @ y / max(float(weights @ own**2), 1e-300), 0, 1)
    room = margin * (scale.high - scale.low)
    predicted = np.clip(levels[:, None] + factor * moves, scale.low + room, scale.high - room)
    return replace(initial, predicted=predicted)


def _inverse_chances(initial: Initial) -> Floats:
    chances = initial.chances * initial.observed
    return np.divide(1, chances, out=np.zeros(chances.shape), where=chances > 0)


def levers(initial: Initial, shares: Floats) -> Floats:
    """By arm and row, the variance that unit noise adds to the sum of ``shares`` times Q."""
    return shares**2 * _inverse_chances(initial)


def by_design(initial: Initial, estimate: Estimate, shares: Floats, luck: float = 0.0) -> Estimate:
    """An estimate of the mean of ``shares`` times Q, with the variance that the logged
    probabilities imply. The sum of D^2 is too small whenever the rare arm's few rows happen to be
    alike. Here every row speaks for the noise of both arms, by its residual as if it were left
    out of its arm's mean. ``luck`` is added to that sum."""
    seen, arms = initial.seen, initial.treatment.astype(int)
    weights = initial.taken(_inverse_chances(initial)) * seen
    leverage = np.minimum(weights / np.bincount(arms, weights)[arms], 0.5)
    squares = (initial.residuals(initial.predicted) / (1 - leverage)) ** 2
    common = max(float(squares[seen].mean()), 1e-300)
    noise = (np.bincount(arms, squares) / common + _BORROWED_ROWS) / (
        np.bincount(arms, seen) + _BORROWED_ROWS
    )
    expected = noise @ levers(initial, shares)
    terms = expected * np.where(seen, squares / noise[arms], common) + luck / len(seen)
    df = max(effective_size(expected[seen]) - 2, 2)
    return replace(estimate, influence=np.sqrt(terms), slots=None, design_df=df)
