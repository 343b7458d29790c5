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
    """Of the angles' first multiples. Each pass doubles them, by cos(a + b) + cos(a - b)."""
    waves, known = np.empty((count + 1, *angles.shape), angles.dtype), 1
    waves[0], waves[1] = 1, np.cos(angles)
    while more := min(known, count - known):
        new = np.multiply(waves[1 : 1 + more], 2 * waves[known], out=waves[1 + known :][:more])
        new -= waves[known - more : known][::-1]
        known += more
    return waves[1:]


def in_order(z: Floats) -> tuple[Ints, Floats]:
    """Each row's order, and its values in that order.

    A value's place rides in its last bits, since a plain sort is twice as fast as argsort.
    """
    n = z.shape[1]
    low = (1 << n.bit_length()) - 1
    keys = z.view(np.int64) & ~low
    keys |= np.arange(n)
    keys.view(float).sort(axis=1)
    keys &= low
    return keys, z.ravel().take(keys + n * np.arange(len(z))[:, None])


class Product(NamedTuple):
    columns: tuple[int, int]

    def of(self, z: Floats) -> Floats:
        return (z[self.columns[0]] * z[self.columns[1]])[None]


class Step(NamedTuple):
    """1 where every column is beyond its cut, on the side of its sign. Two make a corner."""

    columns: tuple[int, ...]
    cuts: tuple[float, ...]
    signs: tuple[int, ...]

    def of(self, z: Floats) -> Floats:
        sides = [sign * (z[j] - cut) > 1e-9 for j, cut, sign in zip(*self, strict=True)]
        return (sides[0] & sides[-1])[None].astype(float)


class Curve(NamedTuple):
    """The first cosines over a column's usual range."""

    columns: tuple[int]
    low: float
    high: float
    waves: int

    def of(self, z: Floats) -> Floats:
        inside = np.minimum(np.maximum(z[self.columns[0]], self.low), self.high)
        return cosines((inside - self.low) * (np.pi / (self.high - self.low)), self.waves)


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
        order, self.sorted = in_order(self.used)
        self.order = order[:, :-1].copy()
        self.gaps = self.sorted[:, 1:] > self.sorted[:, :-1]
        squares = self.used**2 * np.sqrt(self.mass)
        self.product_weights = np.triu(1 / np.maximum(squares @ squares.T, 1e-9))
        below = self.mass.take(self.order).cumsum(axis=1)
        self.step_weights = self._weights(below)
        self.step_weights[~self.gaps] = 0

    def __call__(self, pull: Floats) -> Iterator[Entry]:
        if not len(self.context):
            return
        for kind in (self._products, self._steps, self._corners, self._curves):
            yield from kind(pull)

    def _weights(self, sums: Floats) -> Floats:
        """One over the weighted sum of squares of a centred indicator; 0 if it is too rare."""
        total = self.mass.sum()
        spread, least = total - sums, total**2 * max(1 / 25, 4 / len(self.mass))
        spread *= sums
        spread[spread <= least] = np.inf
        return np.divide(total, spread, out=spread)

    def _products(self, pull: Floats) -> Iterator[Entry]:
        z = self.used
        for i, j in _best((z * pull @ z.T) ** 2 * self.product_weights):
            yield Product((self.context[i], self.context[j])), len(z) * (len(z) + 1) / 2

    def _steps(self, pull: Floats) -> Iterator[Entry]:
        scores = pull.take(self.order)
        np.square(scores.cumsum(axis=1, out=scores), out=scores)
        scores *= self.step_weights
        for j, at in _best(scores):
            cut = (self.sorted[j, at] + self.sorted[j, at + 1]) / 2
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
        beyond: Any = np.empty((len(sides), len(self.mass)), np.float32)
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
        smooth = np.flatnonzero(
            (np.count_nonzero(self.gaps, axis=1) >= 5) & (ends[:, 0] < ends[:, 1])
        )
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
            size, at = divmod(int(excess.argmax()), len(smooth))
            j = int(smooth[at])
            curve = Curve((self.context[j],), ends[j, 0], ends[j, 1], int(sizes[size]))
            yield curve, len(_WAVES) * len(smooth)
