"""Multivariate adaptive regression splines: Friedman (1991)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints

Term = tuple[tuple[int, float, int], ...]
"""A product of hinges: the column, the knot, and the side, which is 0 for a straight line."""


def basis(terms: Sequence[Term], x: Floats) -> Floats:
    columns = np.ones((len(terms), len(x)))
    for values, term in zip(columns, terms, strict=True):
        for j, knot, side in term:
            values *= np.maximum(side * (x[:, j] - knot), 0) if side else x[:, j]
    return columns.T


@dataclass(frozen=True)
class Mars:
    degree: int
    most_terms: int
    penalty: float
    """What each knot costs in the generalised cross-validation score."""
    threshold: float = 0.001
    minspan: int = 0
    endspan: int = 0
    prune: bool = True
    most_kept: int | None = None

    def fit(self, x: Floats, y: Floats, w: Floats) -> list[Term]:
        root = np.sqrt(w / w.mean())
        terms = self._forward(x, y * root, root)
        if not self.prune:
            return terms[: self.most_kept]
        return self._backward(terms, basis(terms, x) * root[:, None], y * root)

    def _forward(self, x: Floats, y: Floats, root: Floats) -> list[Term]:
        terms: list[Term] = [()]
        span, orders = (root / np.linalg.norm(root))[:, None], np.argsort(-x, axis=0, kind="stable")
        total = left = float(np.sum((y - span @ (span.T @ y)) ** 2))
        for _ in range((self.most_terms - 1) // 2):  # as in earth, a lone term counts as a pair
            residual = y - span @ (span.T @ y)
            best: tuple[float, list[Term]] = 0.0, []
            for parent, values in zip(terms, basis(terms, x).T * root, strict=True):
                for j in set(range(x.shape[1])) - {factor[0] for factor in parent}:
                    if len(parent) < self.degree:
                        rows = orders[:, j]
                        places = self._places(values[rows] > 0, x.shape[1], bool(parent))
                        gain, knot = _best_knot(x[:, j], values, rows, places, span, residual)
                        sides = [(j, 0.0, 0)] if knot is None else [(j, knot, 1), (j, knot, -1)]
                        if gain > best[0]:
                            best = gain, [(*parent, side) for side in sides]
            for term, column in zip(best[1], basis(best[1], x).T * root, strict=True):
                if (new := _beyond(span, column)) is not None:
                    terms, span = [*terms, term], np.column_stack([span, new])
            before, left = left, float(np.sum((y - span @ (span.T @ y)) ** 2))
            if min(before - left, left) <= self.threshold * total:
                break
        return terms

    def _places(self, active: Bools, columns: int, nested: bool) -> Ints:
        """Where knots are tried among the sorted rows: Friedman's equations 43 and 45."""
        n = len(active)
        step = self.minspan or max(int(np.log2(columns * max(active.sum(), 1) / 0.051293) / 2.5), 1)
        edge = (self.endspan or int(3 + np.log2(columns / 0.05))) * (3 if nested else 1)
        edge = max(min(edge, n // 2 - 1), 1)
        inner = max(n - 2 * edge, 0)
        first = edge + (inner if inner <= step else inner % step or step) // 2
        places = np.flatnonzero(active[:-1])[first - 1 :: step] + 1
        return places[places < n - edge]

    def _backward(self, terms: list[Term], design: Floats, y: Floats) -> list[Term]:
        kept, n, scored = list(range(len(terms))), len(y), []
        design = design / np.linalg.norm(design, axis=0)
        while kept:
            inverse = np.linalg.pinv(design[:, kept])
            beta, cost = inverse @ y, len(kept) + self.penalty * (len(kept) - 1) / 2
            if cost < n and len(kept) <= (self.most_kept or len(terms)):
                scored.append(
                    (np.sum((y - design[:, kept] @ beta) ** 2) / (n - cost) ** 2, [*kept])
                )
            losses = (beta**2 / np.sum(inverse**2, axis=1))[1:]
            kept.pop(1 + int(losses.argmin()) if len(losses) else 0)
        return [terms[k] for k in min(scored)[1]]


def _beyond(span: Floats, column: Floats) -> Floats | None:
    """The unit direction that a column adds to an orthonormal span, if any."""
    rest = column - span @ (span.T @ column)
    size = np.linalg.norm(rest)
    return rest / size if size > 1e-6 * np.linalg.norm(column) else None


def _best_knot(
    x: Floats, parent: Floats, rows: Ints, places: Ints, span: Floats, residual: Floats
) -> tuple[float, float | None]:
    """The gain of a line and its best hinge. ``rows`` are in the order of falling ``x``."""
    gain, column = 0.0, x - x.mean()
    if (line := _beyond(span, parent * column)) is not None:
        gain, span = float(line @ residual) ** 2, np.column_stack([span, line])
        residual = residual - line * (line @ residual)
    b, z = parent[rows, None], column[rows, None]
    knots, others = z[places], np.column_stack([residual[rows], span[rows]]) * b

    def above(values: Floats) -> Floats:
        return np.cumsum(values, axis=0)[places]

    products = above(others * z) - knots * above(others)
    squares = (above(b * b * z * z) - 2 * knots * above(b * b * z) + knots**2 * above(b * b))[:, 0]
    new = squares - np.sum(products[:, 1:] ** 2, axis=1)
    gains = products[:, 0] ** 2 / np.where(
        new > 1e-8 * squares + 1e-12 * np.sum((b * z) ** 2), new, np.inf
    )
    if not gains.any():
        return gain, None
    return gain + gains.max(), float(x[rows[places[gains.argmax()]]])
