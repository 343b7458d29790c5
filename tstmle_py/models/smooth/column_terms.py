"""Groups of terms in a context's columns: lines, curves, steps, and shapes in two columns."""

from collections.abc import Iterator
from copy import copy
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.base import Scaling, Task
from tstmle_py.models.lapack import eigen
from tstmle_py.models.linear import quantiles
from tstmle_py.models.nonlinear_terms import in_order
from tstmle_py.models.smooth.marginal_likelihood import Group, evidence_gains

_SHARES = (np.arange(15) + 0.5) / 15
_SCORES = ndtri(_SHARES)
_MOST_SHAPED = 64
"""Only so many columns are searched for shapes: the most telling, then the most recent."""
_MOST_COMPONENTS = 150
_MOST_SINGLES = 120
_LEAST_STEP = 10
_NAMED = {"step": 1, "corner": 2, "ridge": 2}
"""How many entries of such a group name columns. The rest are its cuts and signs."""
_SURFACE = np.array([(a, b) for a in range(6) for b in range(6 - a)]).T


def hermite(u: Floats, length: float, count: int) -> Floats:
    """The leading eigenfunctions of a Gaussian kernel under N(0, 1), times the roots of their
    eigenvalues (Zhu and others, 1998). They span what bumps of that width would, in fewer terms."""
    a, b = 0.25, 0.5 / length**2
    c = (a * a + 2 * a * b) ** 0.5
    decay, scaled = (b / (a + b + c)) ** 0.5, 2 * c**0.5 * u
    terms = np.empty((count, *u.shape))
    terms[0] = np.exp((a - c) * u * u)
    terms[1] = decay * scaled * terms[0]
    for k in range(2, count):
        term = np.multiply(scaled, terms[k - 1], out=terms[k])
        term -= decay * (k - 1) ** 0.5 * terms[k - 2]
        term *= decay / k**0.5
    return terms


class ColumnTerms:
    """A group names its columns by their place after the treatments, so that the models of the
    outcome and of the treatment can tell each other what they found."""

    def __init__(self, x: Floats, y: Floats, task: Task) -> None:
        self.scaling, z = Scaling.of(x, np.full(len(x), 1 / len(x)))
        self.names: Ints = self.scaling.columns - task.treatments
        self.index = {int(name): j for j, name in enumerate(self.names)}
        self.free = int((self.names < 0).sum())
        self.current = task.crossed(self.scaling.columns)
        self.z, ordered = z, np.sort(z, axis=1)
        self.low, self.high = ordered[:, 0].copy(), ordered[:, -1].copy()
        self.knots = quantiles(ordered, _SHARES)
        self.warps: dict[int, tuple[Floats, Floats]] = {}
        self.spread_out: dict[int, Floats] = {}
        levels = 1 + np.count_nonzero(ordered[:, 1:] > ordered[:, :-1], axis=1)
        others = np.arange(self.free, len(z))
        telling = np.argsort(-np.abs(z[others] @ (y - y.mean())).round(6), kind="stable")
        ranked = others[list(dict.fromkeys([*telling[: _MOST_SHAPED // 2], *range(len(others))]))]
        self.shaped = np.sort(ranked[:_MOST_SHAPED])
        bent = np.append(np.arange(task.dose * self.current), self.shaped)
        self.curved = bent[levels[bent] > 2]
        self.wide = min(len(x) // 400, 12)
        """How many more groups of a kind are offered at once, since more rows support more."""
        self.blocks = {"columns": others, "flags": others[levels[others] == 2]}
        self.rotations = {kind: _rotation(z[block]) for kind, block in self.blocks.items()}
        # Zellner's (1986) prior shrinks every direction alike, which suits collinear columns.
        sizes = np.linalg.norm(self.rotations["columns"] @ z[self.free :], axis=1, keepdims=True)
        self.blocks["directions"], self.rotations["directions"] = (
            others,
            self.rotations["columns"] / sizes,
        )

    def without_rows(self) -> "ColumnTerms":
        """A copy that can still evaluate groups, but holds none of the rows that it searched."""
        light = copy(self)
        for name in ("z", "spread_out", "_curves", "_order", "_factors"):
            vars(light).pop(name, None)
        return light

    def knows(self, group: Group) -> bool:
        if group.kind in self.blocks:
            return bool(len(self.blocks[group.kind]))
        named = group.at[: _NAMED.get(group.kind)]
        return "varying" not in group.kind and all(name in self.index for name in named)

    def evaluate(self, group: Group, z: Floats) -> Floats:
        """By term and row, from the standardised columns."""
        kind, at = group.kind, [self.index.get(int(name), 0) for name in group.at]
        if kind.startswith("varying "):
            terms = self.evaluate(group._replace(kind=kind.removeprefix("varying ")), z)
            return np.concatenate([arm * terms for arm in z[: self.current]])
        if kind in self.blocks:
            return self.rotations[kind] @ z[self.blocks[kind]]
        if kind == "column":
            return z[at[0]][None]
        if kind == "step":
            return (z[at[:1]] > group.at[1]).astype(float)
        if kind == "product":  # products extrapolate badly
            return np.multiply(*(z[j].clip(self.low[j], self.high[j]) for j in at))[None]
        if kind == "corner":
            cuts, signs = np.reshape(group.at[2:], (2, 2, 1))
            return (signs * (z[at[:2]] - cuts) > 0).all(axis=0)[None].astype(float)
        u = self._spread(z, at[:2])
        if kind == "ridge":
            return hermite((u[0] + group.at[2] * u[1]) / np.sqrt(2), 1.0, 8)
        if kind == "surface":
            first, second = hermite(u, 1.0, 6).swapaxes(0, 1)
            return first[_SURFACE[0]] * second[_SURFACE[1]]
        return hermite(u[0], 1.0, 8) if kind == "curve" else hermite(u[0], 0.45, 14)

    def _spread(self, z: Floats, columns: list[int]) -> Floats:
        """Halfway to normal scores, so that a skewed column's bulk gets its share of the terms."""
        if z is vars(self).get("z") and self.spread_out.keys() >= set(columns):
            return np.array([self.spread_out[j] for j in columns])
        return np.array([z[j] + np.interp(z[j], *self._warp(j)) for j in columns]).clip(-3, 3)

    def _warp(self, j: int) -> tuple[Floats, Floats]:
        """Tied knots share the mean of their scores."""
        if j not in self.warps:
            knots, scores = self.knots[j], _SCORES
            if len(set(knots.tolist())) < len(knots):
                knots, tied = np.unique(knots, return_inverse=True)
                scores = np.bincount(tied, _SCORES) / np.bincount(tied)
            self.warps[j] = knots, (scores - knots) / 2
        return self.warps[j]

    def lines(self, residual: Floats) -> Iterator[tuple[Group, float]]:
        """The linear groups, each with its price."""
        columns = self.blocks["columns"]
        if len(columns) > 1:
            yield Group("columns"), 0.0
        if 1 < len(columns) < len(residual) / 3:
            yield Group("directions"), 1.0
        if 2 < len(self.blocks["flags"]) < len(columns):
            yield Group("flags"), 2.0
        price = float(np.log(max(len(columns), 1))) / 2
        for name in self.names[
            columns[_best(np.abs(self.z @ residual)[columns], _MOST_SINGLES)]
        ].tolist():
            yield Group("column", (name,)), price

    def shapes(self, residual: Floats, noise: float) -> Iterator[tuple[Group, float]]:
        """The few groups of each other kind that best fit the residual, each with its price."""
        z, curved, shaped = self.z, self.curved, self.shaped
        by_arm = z[: self.current] * residual
        if self.current and len(shaped):
            yield Group("varying columns"), 1.0
            for j in shaped[_best(sum((z[shaped] @ one) ** 2 for one in by_arm), 3 + self.wide)]:
                yield self._group("varying column", j), _price(len(shaped)) - 1
        yield from self._products(residual)
        if not len(curved):
            return
        curves, sizes = self._curves
        kinds = {"curve": (residual[None], 0.0), "ripple": (residual[None], 2.0)}
        kinds |= {"varying curve": (by_arm, 2.0)} if self.current else {}
        for kind, (against, extra) in kinds.items():
            gains = sum(evidence_gains(sizes, (curves @ one).T, noise) for one in against)
            for j in curved[_best(gains, 1 if extra else 2 + self.wide)]:
                yield self._group(kind, j), _price(len(curved)) + extra
        yield from self._steps(residual)
        yield from self._surfaces(residual, noise)

    @cached_property
    def _curves(self) -> tuple[Floats, Floats]:
        order, ordered = self._order[:2]
        u = np.empty(ordered.shape)  # sorted values find their knots sooner
        for row, places, values, j in zip(u, order, ordered, self.curved.tolist(), strict=True):
            row[places] = values + np.interp(values, *self._warp(j))
        self.spread_out = dict(zip(self.curved.tolist(), u.clip(-3, 3, out=u), strict=True))
        curves = hermite(u, 1.0, 8)
        squares = np.einsum("kji,kji->kj", curves, curves)
        return curves, np.maximum(squares - curves.sum(axis=2) ** 2 / curves.shape[2], 0).T

    @cached_property
    def _order(self) -> tuple[Ints, Floats, Floats, Floats]:
        """A step is scored beyond its column's own slope, which the model may well have."""
        (order, ordered), n = in_order(self.z[self.curved]), self.z.shape[1]
        below, slope = np.arange(1, n), ordered[:, :-1].cumsum(axis=1)
        sizes = np.maximum(below * (n - below) / n - slope**2 / n, 1e-6)
        allowed = (ordered[:, 1:] > ordered[:, :-1]) & (np.minimum(below, n - below) >= _LEAST_STEP)
        return order, ordered, slope / n, allowed / sizes

    def _steps(self, residual: Floats) -> Iterator[tuple[Group, float]]:
        order, ordered, slope, weights = self._order
        sums = residual.take(order)[:, :-1].cumsum(axis=1)
        sums -= slope * (self.z @ residual)[self.curved, None]
        gains = sums**2 * weights
        for k in _best(gains.max(axis=1), 1 + self.wide):
            if gains[k, at := gains[k].argmax()] > 0:
                # Off the midpoint, where a value on a regular grid could fall exactly.
                cut = ordered[k, at] + 0.4999 * (ordered[k, at + 1] - ordered[k, at])
                group = Group("step", (int(self.names[self.curved[k]]), float(cut)))
                yield group, _price(len(self.curved)) + 3.5

    @cached_property
    def _pair_sizes(self) -> Floats:
        return _product_sizes(self.z[self.shaped])

    def _products(self, residual: Floats) -> Iterator[tuple[Group, float]]:
        z = self.z[self.shaped]
        sizes = self._pair_sizes
        gains = ((z * residual) @ z.T) ** 2 / np.where(sizes > 1e-6, sizes, np.inf)
        first, second = _pairs(len(z), 0)
        for k in _best(gains[first, second], 3 + self.wide):
            rivals = len(z) if first[k] == second[k] else len(first)
            yield self._group("product", *self.shaped[[first[k], second[k]]]), _price(rivals)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        factors = self._curves[0][:3].reshape(-1, self.z.shape[1])
        return factors, _product_sizes(factors)

    def _surfaces(self, residual: Floats, noise: float) -> Iterator[tuple[Group, float]]:
        (factors, sizes), count = self._factors, len(self.curved)
        first, second = _pairs(count, 1)
        own, scores = (
            matrix.reshape(3, count, 3, count)[:, first, :, second].reshape(-1, 9)
            for matrix in (np.maximum(sizes, 1e-9), (factors * residual) @ factors.T)
        )
        gains = evidence_gains(own, scores, noise)
        for k in _best(gains, 2 + self.wide):
            # Columns of one row are likelier to act together, and they stand side by side.
            rivals = np.prod(1 + np.array([second[k], second[k] - first[k]]))
            price = _price(np.sqrt(rivals * len(first)))
            pair = self.curved[[first[k], second[k]]]
            surface = self._group("surface", *pair)
            yield surface, price
            if gains[k] >= max(gains.max(), 0):  # the pair's plainer shapes, which need fewer terms
                yield from ((Group("ridge", (*surface.at, sign)), price + 0.7) for sign in (1, -1))
                yield Group("corner", (*surface.at, *self._corner(pair, residual))), price + 3.5

    def _corner(self, pair: Ints, residual: Floats) -> tuple[float, ...]:
        """The cuts, and the side of each, of the quadrant that best fits the residual beyond the
        two columns' own slopes."""
        z, n = self.z[pair], len(residual)
        cuts = self.knots[pair, 1:-1] + 1e-6  # off the values, which may be tied
        sides = [
            np.vstack([z[k] > cuts[k, :, None], z[k] < cuts[k, :, None]]) * 1.0 for k in (0, 1)
        ]
        counts, sums, *slopes = (sides[0] * one @ sides[1].T for one in (1.0, residual, *z))
        sums -= np.tensordot(z @ residual / n, slopes, 1)
        sizes = counts * (1 - counts / n) - np.square(slopes).sum(axis=0) / n
        gains = np.where(counts >= _LEAST_STEP, sums**2 / np.maximum(sizes, 1), 0).round(9)
        below, knot = np.divmod(np.unravel_index(gains.argmax(), gains.shape), cuts.shape[1])
        return (*cuts[[0, 1], knot].tolist(), *(1.0 - 2 * below).tolist())

    def _group(self, kind: str, *columns: int) -> Group:
        return Group(kind, tuple(int(self.names[j]) for j in columns))


_pairs = cache(np.triu_indices)


def _product_sizes(z: Floats) -> Floats:
    """The centred sum of squares of each pair's product."""
    squares = z * z
    return squares @ squares.T - (z @ z.T) ** 2 / z.shape[1]


def _price(rivals: float) -> float:
    return 1 + float(np.log(max(rivals, 1)))


def _best(gains: Any, count: int) -> Ints:
    """In their own order, so that rounding cannot reorder them."""
    return np.sort((-gains).argsort(kind="stable")[:count])


def _rotation(z: Floats) -> Floats:
    """To principal components, which share a ridge as the columns would, and are orthogonal."""
    if not len(z):
        return np.zeros((0, 0))
    if len(z) > z.shape[1]:
        vectors, values = np.linalg.svd(z, full_matrices=False)[:2]
    else:
        values, vectors = (part[..., ::-1] for part in eigen(z @ z.T))
    return vectors[:, values > 1e-9 * values.max(initial=0)][:, :_MOST_COMPONENTS].T
