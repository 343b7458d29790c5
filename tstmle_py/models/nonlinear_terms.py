"""Nonlinear terms, and the one of each kind that best matches a residual.

Columns are standardised, one to a row. ``pull`` is each row's weighted residual, and ``mass`` its
weight. This shortlist ignores the rest of the model, so its terms still have to be tested.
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
        place = np.clip((z[self.columns[0]] - self.low) / (self.high - self.low), 0, 1)
        return np.cos(np.pi * np.arange(1, self.waves + 1)[:, None] * place)


Term = Product | Step | Curve
Entry = tuple[Term, float]
"""A term, and the number of its kind from which it was picked."""


def _best(scores: Floats) -> list[tuple[int, ...]]:
    """The place of the highest score, if any is positive."""
    place = tuple(map(int, np.unravel_index(scores.argmax(), scores.shape)))
    return [place] if scores[place] > 0 else []


@dataclass
class Shortlists:
    z: Floats
    mass: Floats
    context: Ints
    """The columns that may be used, strongest first."""

    def __post_init__(self) -> None:
        self.used = self.z[self.context]
        self.order = np.argsort(self.used, axis=1)
        self.sorted = np.take_along_axis(self.used, self.order, axis=1)
        self.gaps = np.diff(self.sorted, axis=1) > 0
        squares = self.used**2
        self.product_spread = np.maximum(squares * self.mass @ squares.T, 1e-9)
        self.step_spread = self._spread(np.cumsum(self.mass[self.order], axis=1)[:, :-1])

    def __call__(self, pull: Floats) -> Iterator[Entry]:
        if not len(self.context):
            return
        for kind in (self._products, self._steps, self._corners, self._curves):
            yield from kind(pull)

    def _spread(self, sums: Floats) -> Floats:
        """The weighted sum of squares of a centred indicator; infinite if it is too rare."""
        spread = sums * (1 - sums / self.mass.sum())
        least = max(self.mass.sum() / 25, 4 * self.mass.mean())
        return np.where(spread > least, spread, np.inf)

    def _products(self, pull: Floats) -> Iterator[Entry]:
        z = self.used
        scores = (z * pull @ z.T) ** 2 / self.product_spread
        for i, j in _best(np.triu(scores)):
            yield Product((self.context[i], self.context[j])), len(z) * (len(z) + 1) / 2

    def _steps(self, pull: Floats) -> Iterator[Entry]:
        sums = np.cumsum(pull[self.order], axis=1)[:, :-1]
        scores = self.gaps * sums**2 / self.step_spread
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
        columns, at, signs = (np.array(part) for part in zip(*sides, strict=True))
        beyond = (signs[:, None] * (self.z[columns] - at[:, None]) > 1e-9).astype(float)
        spread = self._spread(beyond * self.mass @ beyond.T)
        return sides, beyond, np.where(columns[:, None] < columns, spread, np.inf)

    def _corners(self, pull: Floats) -> Iterator[Entry]:
        sides, beyond, spread = self._sides
        for i, j in _best((beyond * pull @ beyond.T) ** 2 / spread):
            both: Any = zip(sides[i], sides[j], strict=True)
            yield Step(*both), float(np.isfinite(spread).sum())

    @cached_property
    def _cosines(self) -> tuple[Ints, Floats, Floats]:
        ends = quantiles(self.sorted, np.array([0.02, 0.98]))
        smooth = np.flatnonzero((self.gaps.sum(axis=1) >= 5) & (ends[:, 0] < ends[:, 1]))
        low, high = ends[smooth].T[:, :, None]
        first = np.cos(np.pi * np.clip((self.used[smooth] - low) / (high - low), 0, 1))
        waves = [np.ones_like(first), first]
        while len(waves) <= _WAVES[-1]:
            waves.append(2 * first * waves[-1] - waves[-2])
        return smooth, ends, np.array(waves[1:])

    def _curves(self, pull: Floats) -> Iterator[Entry]:
        smooth, ends, cosines = self._cosines
        sizes = np.array([waves for waves in _WAVES if 8 * waves <= len(pull)])
        if len(smooth) and len(sizes):
            # A cosine's mean square is a half, so these are near chi-squared without a curve.
            sums = np.cumsum((cosines @ pull) ** 2, axis=0)[sizes - 1] / (pull @ pull / 2 + 1e-300)
            excess = sums - chdtri(sizes, 0.01 / len(smooth))[:, None]
            size, at = np.unravel_index(excess.argmax(), excess.shape)
            j = int(smooth[at])
            curve = Curve((self.context[j],), ends[j, 0], ends[j, 1], int(sizes[size]))
            yield curve, len(_WAVES) * len(smooth)
