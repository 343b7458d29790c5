"""Nonlinear terms, and the one of each kind that best matches a residual.

Columns are standardised, one to a row. ``pull`` is each row's weighted residual, and ``mass`` its
weight. This shortlist ignores the rest of the model, so its terms still have to be tested, and
single precision serves to rank them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.linear import quantiles

_WAVES = (4, 10)
_CORNER_COLUMNS, _CORNER_CUTS = 5, 5
_CUTS_PER_COLUMN = 10
"""Neighbouring cuts are nearly the same test, so a column's cuts count as this many."""


def cosines(angles: Floats, count: int) -> Floats:
    """Of the first multiples of the angles, by Chebyshev's recurrence."""
    waves = np.empty((count + 1, *angles.shape), angles.dtype)
    waves[0], waves[1] = 1, np.cos(angles)
    twice = 2 * waves[1]
    for before, last, wave in zip(waves, waves[1:], waves[2:], strict=False):
        np.multiply(twice, last, out=wave)
        wave -= before
    return waves[1:]


def in_order(z: Floats) -> tuple[Ints, Floats]:
    """Each row's order, and its values in that order."""
    order = z.argsort(axis=1)
    return order, z.ravel().take(order + z.shape[1] * np.arange(len(z))[:, None])


class Product(NamedTuple):
    columns: tuple[int, int]

    def of(self, z: Floats) -> Floats:
        return z[[self.columns[0]]] * z[self.columns[1]]


class Step(NamedTuple):
    """1 where every column is beyond its cut, on the side of its sign. Two make a corner."""

    columns: tuple[int, ...]
    cuts: tuple[float, ...]
    signs: tuple[int, ...]

    def of(self, z: Floats) -> Floats:
        sides = [sign * (z[j] - cut) > 1e-9 for j, cut, sign in zip(*self, strict=True)]
        return np.all(sides, axis=0)[None].astype(float)


class Curve(NamedTuple):
    """The first cosines over a column's usual range."""

    columns: tuple[int]
    low: float
    high: float
    waves: int

    def of(self, z: Floats) -> Floats:
        place = ((z[self.columns[0]] - self.low) / (self.high - self.low)).clip(0, 1)
        return cosines(np.pi * place, self.waves)


Term = Product | Step | Curve
Entry = tuple[Term, float]
"""A term, and the number of its kind from which it was picked."""


def _best(scores: Floats) -> list[tuple[int, ...]]:
    """The place of the highest score, if any is positive."""
    place = tuple(map(int, divmod(scores.argmax(), scores.shape[1])))
    return [place] if scores[place] > 0 else []


@dataclass
class Shortlists:
    z: Floats
    mass: Floats
    context: Ints
    """The columns that may be used, strongest first."""

    def __post_init__(self) -> None:
        self.used = self.z[self.context]
        self.order, self.sorted = in_order(self.used)
        self.gaps = self.sorted[:, 1:] > self.sorted[:, :-1]
        squares = self.used**2 * np.sqrt(self.mass)
        self.product_weights = np.triu(1 / np.maximum(squares @ squares.T, 1e-9))
        below = self.mass.take(self.order[:, :-1]).cumsum(axis=1)
        self.step_weights = self.gaps * self._weights(below)

    def __call__(self, pull: Floats) -> Iterator[Entry]:
        if not len(self.context):
            return
        for kind in (self._products, self._steps, self._corners, self._curves):
            yield from kind(pull)

    def _weights(self, sums: Floats) -> Floats:
        """One over the weighted sum of squares of a centred indicator; 0 if it is too rare."""
        total = self.mass.sum()
        spread, least = sums * (1 - sums / total), total * max(1 / 25, 4 / len(self.mass))
        return (spread > least) / np.maximum(spread, least)

    def _products(self, pull: Floats) -> Iterator[Entry]:
        z = self.used
        for i, j in _best((z * pull @ z.T) ** 2 * self.product_weights):
            yield Product((self.context[i], self.context[j])), len(z) * (len(z) + 1) / 2

    def _steps(self, pull: Floats) -> Iterator[Entry]:
        scores = pull.take(self.order[:, :-1])
        np.square(scores.cumsum(axis=1, out=scores), out=scores)
        scores *= self.step_weights
        for j, at in _best(scores):
            cut = self.sorted[j, at : at + 2].mean()
            yield Step((self.context[j],), (cut,), (1,)), _CUTS_PER_COLUMN * len(scores)

    @cached_property
    def _sides(self) -> tuple[list[tuple[int, float, int]], Floats, Floats]:
        """A corner has a slope in both its columns, so only the strongest few are tried."""
        cuts = quantiles(self.sorted, np.arange(1, _CORNER_CUTS + 1) / (_CORNER_CUTS + 1))
        sides = [
            (j, cut, sign)
            for j, own in zip(self.context[:_CORNER_COLUMNS], cuts, strict=False)
            for cut in set(own)
            for sign in (1, -1)
        ]
        columns, at, _ = (np.array(part) for part in zip(*sides, strict=True))
        beyond = np.empty((len(sides), len(self.mass)), np.float32)
        own = self.z[columns[::2]]
        np.greater(own, at[::2, None] + 1e-9, out=beyond[::2])
        np.less(own, at[::2, None] - 1e-9, out=beyond[1::2])
        scaled = beyond * np.sqrt(self.mass, dtype=np.float32)
        return sides, beyond, (columns[:, None] < columns) * self._weights(scaled @ scaled.T)

    def _corners(self, pull: Floats) -> Iterator[Entry]:
        sides, beyond, weights = self._sides
        for i, j in _best((beyond * pull.astype(np.float32) @ beyond.T) ** 2 * weights):
            both: Any = zip(sides[i], sides[j], strict=True)
            yield Step(*both), float(np.count_nonzero(weights))

    @cached_property
    def _cosines(self) -> tuple[Ints, Floats, Floats]:
        ends = quantiles(self.sorted, np.array([0.02, 0.98]))
        smooth = np.flatnonzero((self.gaps.sum(axis=1) >= 5) & (ends[:, 0] < ends[:, 1]))
        low, high = ends[smooth].T[:, :, None]
        angles = ((self.used[smooth] - low) * (np.pi / (high - low))).astype(np.float32)
        return smooth, ends, cosines(angles.clip(0, np.pi), _WAVES[-1])

    def _curves(self, pull: Floats) -> Iterator[Entry]:
        smooth, ends, shapes = self._cosines
        sizes = np.array([waves for waves in _WAVES if 8 * waves <= len(pull)])
        if len(smooth) and len(sizes):
            # A cosine's mean square is a half, so these are near chi-squared without a curve.
            scores = shapes @ (pull / np.sqrt(pull @ pull / 2 + 1e-300)).astype(np.float32)
            sums = np.square(scores).cumsum(axis=0)[sizes - 1]
            excess = sums - chdtri(sizes, 0.01 / len(smooth))[:, None]
            size, at = np.unravel_index(excess.argmax(), excess.shape)
            j = int(smooth[at])
            curve = Curve((self.context[j],), ends[j, 0], ends[j, 1], int(sizes[size]))
            yield curve, len(_WAVES) * len(smooth)
