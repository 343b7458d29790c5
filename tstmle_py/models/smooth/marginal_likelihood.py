"""Choose groups of terms, and each group's prior variance, by the marginal likelihood.

Groups enter one at a time, as in Tipping and Faul (2003), and the variances follow MacKay's (1992)
fixed point. Variances are relative to the noise's.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats, Ints, chunks
from tstmle_py.models.lapack import eigen, inverse_root, with_diagonal

MOST_TERMS = 400
_MOST_STEPS = 60
_FIRST_ROOM, _IN_CACHE, _AHEAD = 640, 30_000, 6
_CHECKED = 3
"""How many of the groups that a quick score favours are scored exactly, at each step."""
_SIGNALS = 3.0 ** np.arange(-1, 13)
"""The variances tried, as the signal over the noise in a group's strongest term."""


class Group(NamedTuple):
    """Names some terms that share a prior variance."""

    kind: str
    at: tuple[float, ...] = ()


class Pool:
    """The terms of every group offered so far, in one array that no selection has to copy.

    They are centred, and scaled by each term's share of the prior. The free terms come first.
    """

    def __init__(self, free: Floats) -> None:
        self.space, self.spans = np.empty((_FIRST_ROOM, free.shape[1])), dict[Group, slice]()
        self.last = slice(0, 0)
        self.free = self._append(free)

    def _append(self, terms: Floats) -> slice:
        span = slice(self.last.stop, self.last.stop + len(terms))
        if span.stop > len(self.space):
            kept, self.space = self.terms, np.empty((2 * span.stop, terms.shape[1]))
            self.space[: len(kept)] = kept
        self.space[span], self.last = terms, span
        return span

    def add(self, group: Group, terms: Floats) -> None:
        self.spans[group] = self._append(terms)

    @property
    def terms(self) -> Floats:
        return self.space[: self.last.stop]

    def design(self, groups: Iterable[Group]) -> Floats:
        return np.concatenate([self.space[s] for s in (self.free, *map(self.spans.get, groups))])


def evidence_gains(sizes: Floats, scores: Floats, noise: float) -> Floats:
    """The log evidence of groups (rows) of orthogonal terms, at each one's best variance."""
    reach = sizes / np.maximum(sizes.max(axis=-1, keepdims=True), 1e-300)
    signal = _SIGNALS[:8, None, None] * reach.T.copy()
    shrink, squares = 1 + signal, (scores**2 / np.maximum(sizes, 1e-300) / noise).T.copy()
    explained = (squares * signal / shrink).sum(axis=1)
    return np.asarray((explained - np.log(shrink.prod(axis=1))).max(axis=0) / 2)


class Selection:
    """A weighted least-squares problem, with the groups that are in its model so far."""

    def __init__(
        self,
        pool: Pool,
        prices: Mapping[Group, float],
        y: Floats,
        weights: Floats,
        noise: float | None,
        limits: tuple[float, float],
        overlaps: Mapping[Group, float] | None = None,
    ) -> None:
        """A group's price is the log evidence that it must bring: about the log of the number of
        its rivals. One without a price is not on offer. ``noise`` is the variance of ``y`` if that
        is known. ``limits`` holds the variance of the free terms, and the most of a group.

        Noise that k neighbours share lets a slow group explain k times as much by chance, so what
        it explains is divided by its entry in ``overlaps``.
        """
        self.groups, self.known_noise, (self.vague, self.most) = list(pool.spans), noise, limits
        self.terms, self.weights = pool.terms, weights
        self.spans = [pool.free, *pool.spans.values()]
        self.prices = np.array([0.0, *(prices.get(group, np.inf) for group in self.groups)])
        self.overlaps = np.array([1.0, *((overlaps or {}).get(g, 1.0) for g in self.groups)])
        self.starts, stops = np.array([(span.start, span.stop) for span in self.spans]).T
        self.counts, pull = stops - self.starts, weights * y
        parts = (self.terms[part] for part in chunks(len(self.terms), 1 + _IN_CACHE // len(y)))
        self.scores, self.sizes = np.hstack(
            [(one @ pull, np.square(one) @ weights) for one in parts]
        )
        self.total, self.df = float(pull @ y), max(len(y) - pool.free.stop, 1)
        self.likely: list[int] = []
        self.variances: dict[int, float] = {}
        self.products: dict[int, Floats] = {}

    def run(self, start: Mapping[Group, float]) -> dict[Group, float]:
        """Add groups while one is worth its price, then drop those that no longer are."""
        self.variances = {0: self.vague} | {
            1 + self.groups.index(group): value for group, value in start.items()
        }
        self._assemble()
        self._tune(2 if start else 0)
        for _ in range(_MOST_STEPS):
            if not self._add_best():
                break
            self._assemble()
            self._tune(1)
        self._tune(3)
        while self._drop_worst():
            self._assemble()
            self._tune(2)
        return {self.groups[k - 1]: value for k, value in self.variances.items() if k}

    @property
    def evidence(self) -> float:
        """The log marginal likelihood, less the prices and a constant."""
        fit = self.left / self.known_noise if self.known_noise else self.df * np.log(self.left)
        complexity = np.log(self.prior / self.root.diagonal() ** 2).sum()
        return float(-(fit + complexity) / 2 - self.prices[list(self.variances)].sum())

    def _assemble(self) -> None:
        if needed := [k for k in self.variances if k not in self.products]:
            # One pass over the terms also serves the single terms that may well enter next.
            ahead = (k for k in self.likely if self.counts[k] == 1 and k not in self.products)
            needed += [k for k in ahead if k not in needed][:_AHEAD]
            own = np.concatenate([self.terms[self.spans[k]] for k in needed])
            products, at = own * self.weights @ self.terms.T, 0
            for k in needed:
                self.products[k] = products[at : (at := at + self.counts[k])]
        everything = np.arange(len(self.terms))
        self.inside: Ints = np.concatenate([everything[self.spans[k]] for k in self.variances])
        self.cross = np.concatenate([self.products[k] for k in self.variances])
        self.gram, self.widths = self.cross[:, self.inside], self.counts[list(self.variances)]
        self.edges = self.widths.cumsum() - self.widths
        self._solve()

    def _solve(self) -> None:
        self.prior = np.array(list(self.variances.values())).repeat(self.widths)
        self.root = inverse_root(with_diagonal(self.gram, 1 / self.prior))
        half = self.root @ self.scores[self.inside]
        self.beta = half @ self.root
        self.left = max(self.total - float(half @ half), 1e-12 * self.total, 1e-300)
        self.noise = self.known_noise or self.left / self.df

    def _tune(self, steps: int) -> None:
        for _ in range(steps if len(self.variances) > 1 else 0):
            used = np.add.reduceat(1 - np.square(self.root).sum(axis=0) / self.prior, self.edges)
            squares = np.add.reduceat(self.beta**2, self.edges)
            tuned = (squares / self.noise / np.maximum(used, 1e-9)).clip(1e-12, self.most)
            self.variances = dict(zip(self.variances, [self.vague, *tuned[1:]], strict=True))
            self._solve()

    def _gain(self, explained: Floats, complexity: Floats) -> Floats:
        if self.known_noise:
            return (explained / self.known_noise - complexity) / 2
        return (-self.df * np.log1p(-np.minimum(explained / self.left, 1 - 1e-9)) - complexity) / 2

    def _add_best(self) -> bool:
        within = self.root @ self.cross
        sizes = np.maximum(self.sizes - np.square(within).sum(axis=0), 1e-9 * self.sizes + 1e-300)
        scores = self.scores - self.beta @ self.cross
        # The quick score treats a group's terms as orthogonal.
        tried = _SIGNALS[:, None] / np.maximum.reduceat(sizes, self.starts).repeat(self.counts)
        shrink = 1 + tried * sizes
        parts = scores**2 * tried / shrink, np.log(shrink)
        explained, complexity = (np.add.reduceat(part, self.starts, axis=1) for part in parts)
        quick = self._gain(explained / self.overlaps, complexity).max(axis=0) - self.prices
        quick[list(self.variances)] = -np.inf
        quick[self.counts + len(self.inside) > MOST_TERMS] = -np.inf
        best, found = 0.0, None
        ranked = (-quick).argsort(kind="stable")[: 4 * _CHECKED].tolist()
        self.likely = [k for k in ranked if quick[k] > 0]
        for rank, k in enumerate(ranked):
            if quick[k] <= max(best, 0) - (1.5 if rank < _CHECKED else 0):
                break
            span = self.spans[k]
            own, part = self.terms[span], within[:, span]
            values, vectors = eigen(own * self.weights @ own.T - part.T @ part)
            if values[-1] <= 1e-9 * self.sizes[span].max():
                continue
            variances = np.minimum(_SIGNALS / values[-1], self.most)[:, None]
            signal = variances * np.maximum(values, 0)
            fitted = (scores[span] @ vectors) ** 2 * variances / (1 + signal) / self.overlaps[k]
            gains = self._gain(fitted.sum(axis=1), np.log1p(signal).sum(axis=1)) - self.prices[k]
            if gains.max() > best + 1e-6:  # rounding must not break a tie
                best, found = float(gains.max()), (k, float(variances[gains.argmax(), 0]))
        if found:
            self.variances[found[0]] = found[1]
        return found is not None

    def _drop_worst(self) -> bool:
        """A group's worth is the Savage-Dickey ratio of its coefficients at zero."""
        worth = {}
        for (k, variance), edge in list(zip(self.variances.items(), self.edges, strict=True))[1:]:
            span = slice(edge, edge + self.counts[k])
            root = inverse_root(self.root[:, span].T @ self.root[:, span] / variance)
            explained = np.sum((root @ self.beta[span]) ** 2) / variance / self.overlaps[k]
            fit = explained / self.noise
            if not self.known_noise:
                fit = self.df * np.log1p(explained / self.left)
            worth[k] = fit / 2 - np.log(root.diagonal()).sum() - self.prices[k]
        if not worth or worth[worst := min(worth, key=worth.__getitem__)] > -0.1:
            return False
        del self.variances[worst]
        return True
