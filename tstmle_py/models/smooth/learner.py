"""The smooth learner: search for its groups, then fit them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.base import Link, Training
from tstmle_py.models.lapack import inverse_root, with_diagonal
from tstmle_py.models.smooth import panel_terms, time_terms
from tstmle_py.models.smooth.column_terms import ColumnTerms
from tstmle_py.models.smooth.leave_out import left_out_shifts
from tstmle_py.models.smooth.marginal_likelihood import Group, Pool, Selection
from tstmle_py.series.calendar import Calendar

_MOST_SEARCHED, MOST_FITTED = 6_000, 20_000
"""Longer series lend a random part of their rows."""
_ROUNDS = 3
_FORCED = -100.0
"""The price of a group that must enter."""
_LIMITS = {False: (1e8, 1e8), True: (25.0, 25.0)}
"""By whether the fit is logistic: the variance of the free terms, and the most of a group."""
_SLOW = ("season", "cycle", "trend", "year", "day of month", "running mean", "unit", "unit's trend")
_REGRESSION = (Group("directions"), Group("memory", (0,)))
_BLOCKS = ("columns", "directions", "flags")
_LINEAR = (*_BLOCKS, "column", "memory", "weekday", "weekend", "hour", "unit")
_SHAPE_TOLL, _PROPENSITY_TOLL = 1.0, 2.0
"""In log evidence. Noise in a propensity is noise in the weights, so its groups must bring more."""
_UNDERSMOOTHING = 6.0
"""Widens the priors beside a chosen treatment, which would take up whatever was shrunk away."""
_ROWS_TO_SPARE = 50
"""With so many rows for each level, no learner shrinks it enough to matter."""
_UNSHRUNK = 30.0
"""The variance of a confounding unit's or date's level. Two rows then leave under 2% of it out."""


@dataclass(frozen=True)
class Terms:
    """Turns rows into the centred terms of any group."""

    columns: ColumnTerms
    calendar: Calendar | None
    centres: dict[Group, tuple[Floats, float]] = field(default_factory=dict)

    def free(self, z: Floats) -> Floats:
        return np.concatenate([np.ones((1, z.shape[1])), z[: self.columns.free]])

    def of(self, group: Group, z: Floats, rows: Ints) -> Floats:
        """The first call settles a group's centre and scale."""
        if group.kind == "column":  # the commonest kind, and standardised already
            return self.columns.evaluate(group, z)
        if self.calendar and group.kind in time_terms.KINDS:
            terms = time_terms.evaluate(group, self.calendar, rows)
        else:
            terms = self.columns.evaluate(group, z)
        if group not in self.centres:
            centre = terms.sum(axis=1, keepdims=True) / len(rows)
            square = float(np.vdot(terms, terms)) / len(rows)
            variance = square - float(np.vdot(centre, centre))
            self.centres[group] = centre, variance**0.5 if variance > 1e-12 * square else np.inf
        centre, spread = self.centres[group]
        terms = terms - centre
        terms *= 1 / spread
        return terms

    def design(self, groups: Iterable[Group], x: Floats, rows: Ints) -> Floats:
        z = self.columns.scaling.apply(x)
        return np.concatenate([self.free(z), *(self.of(group, z, rows) for group in groups)])


@dataclass(frozen=True)
class SmoothFit:
    terms: Terms
    groups: dict[Group, int]
    """Each with its number of terms."""
    beta: Floats
    link: Link
    unshrunk: bool
    """Whether it has levels that may confound, on so few rows that others would shrink them."""
    shifts: Floats | None = None
    """What leaving rows out takes from ``beta``, for each cell of ``stride`` rows."""
    stride: int = 1

    def __call__(self, x: Floats) -> Floats:
        assert self.shifts is None, "the rows are needed"
        assert not self.uses_time, "the rows are needed"
        return self.at(x, np.zeros(len(x), dtype=int))

    def at(self, x: Floats, rows: Ints) -> Floats:
        design = self.terms.design(self.groups, x, rows)
        return self.link(self._held_out(design, rows, slice(None)))[:, None]

    def _held_out(self, terms: Floats, rows: Ints, span: slice) -> Floats:
        eta = self.beta[span] @ terms
        if self.shifts is None:
            return eta
        return eta - np.einsum("ji,ij->i", terms, self.shifts[rows // self.stride, span])

    def time_part(self, rows: Ints) -> Floats:
        """What time adds to each row's linear predictor: in the whole fit, and held out."""
        total, stop = np.zeros((2, len(rows))), 1 + self.terms.columns.free
        for group, count in self.groups.items():
            span, stop = slice(stop, stop + count), stop + count
            if group.kind in time_terms.KINDS:
                terms = self.terms.of(group, total, rows)
                total += [self.beta[span] @ terms, self._held_out(terms, rows, span)]
        return total

    @property
    def uses_time(self) -> bool:
        return any(group.kind in time_terms.KINDS for group in self.groups)


@dataclass(frozen=True)
class Smooth:
    labels: tuple[str, ...] = ("smooth",)

    def fit(self, data: Training) -> SmoothFit:
        return Search(data).run().fit()


class Search:
    """The groups chosen so far for one regression. It can be run again with more hints."""

    def __init__(self, data: Training, searched: Ints | None = None) -> None:
        """Only the ``searched`` rows of ``data`` choose the groups."""
        self.data, self.logistic = data, bool(data.task.logistic)
        self.y, self.weights = data.standard_target()[0], data.w * len(data)
        self.rows = np.arange(len(data)) if data.rows is None else data.rows
        self.noise = 1.0 if self.logistic and np.isin(data.y, (0, 1)).all() else None
        self.shuffled = np.random.default_rng(data.task.seed).permutation(len(data))
        self.searched = part = (
            np.sort(self.shuffled[:_MOST_SEARCHED]) if searched is None else searched
        )
        # As columns, the units' labels would take their levels, and shrink them.
        labels = panel_terms.unit_labels(data.x[part], data.calendar, self.rows[part])
        x = np.where(labels, 0.0, data.x[part]) if labels.any() else data.x[part]
        self.terms = Terms(ColumnTerms(x, self.y[part], data.task), data.calendar)
        self.toll = _PROPENSITY_TOLL * data.task.propensity
        self.confounded = bool(data.calendar and data.calendar.chosen) and not data.task.propensity
        """Whether what the model leaves out is a bias, and not only noise."""
        self.variances: dict[Group, float] = {}
        self.pool, self.prices = Pool(self.terms.free(self.terms.columns.z)), dict[Group, float]()
        self.eta = np.full(len(part), data.null_intercept)
        self.settled, self.hinted = False, set[Group]()
        self._select(self._offers(shapes=False))

    def run(self, hints: Collection[Group] = ()) -> "Search":
        """Each round offers the shapes that best fit what the last one left.

        ``hints`` matter in another model of the same context, and so may confound. They enter on
        little evidence (Belloni, Chernozhukov and Hansen, 2014).
        """
        knows = self.terms.columns.knows
        usable = [group for group in hints if group.kind in time_terms.KINDS or knows(group)]
        usable = [group for group in usable if self._allows(group)]
        cheap = {g: self.toll / (1 if g.kind in _BLOCKS else 4) for g in usable}
        self.hinted = set(cheap) if not self.data.task.propensity else set()
        if self.data.calendar and self.data.calendar.chosen:
            cheap |= {group: _FORCED for group in cheap if group.kind in panel_terms.KINDS}
        if self.settled:
            if cheap.keys() - self.variances.keys():
                self._select(self.prices | cheap)
            return self
        for _ in range(_ROUNDS):
            before = set(self.variances)
            self._select(self._offers(shapes=True) | cheap)
            if all(g in before or g.kind in _LINEAR for g in self.variances):
                break
        self.settled = True
        return self._linear(hints) if self.logistic and self._has_thin_levels() else self

    @property
    def levels(self) -> list[Group]:
        """The groups that are fitted without shrinking: each term rests on so few rows that much
        of it would be shrunk away, and left to confound."""
        return [g for g in self.variances if self.confounded and g.kind in panel_terms.KINDS]

    def _linear(self, hints: Collection[Group]) -> "Search":
        """A logistic fit with a free level for every few rows is biased (Neyman and Scott, 1948),
        and a linear one is not. Its predictions may leave [0, 1]: to cut them off would bias it."""
        data = replace(self.data, task=self.data.task._replace(logistic=False))
        return Search(data, self.searched).run([*hints, *self.levels])

    def _offers(self, shapes: bool) -> dict[Group, float]:
        columns, calendar, repeats = self.terms.columns, self.data.calendar, self.data.task.repeats
        score = np.multiply(*self._working(self.eta, self.searched))
        score -= score.mean()
        offers = dict(columns.lines(score)) | dict(
            time_terms.cycles(calendar, self.data.task.propensity) if calendar else ()
        )
        if shapes:
            offers |= dict(columns.shapes(score, float(score.var()) + 1e-300))
        if calendar:
            rows = self.rows[self.searched]
            offers |= dict(time_terms.swings(calendar, rows, score))
            offers |= dict(panel_terms.levels(calendar, rows, score))
            offers |= dict(time_terms.running_means(self._running_means, score))
        prices = {
            group: (price + self.toll + _SHAPE_TOLL * (group.kind not in _LINEAR)) * repeats
            for group, price in offers.items()
            if self._allows(group)
        }
        if self.confounded:  # to leave a level out costs more than to fit one in vain
            prices |= {group: offers[group] for group in prices if group.kind in panel_terms.KINDS}
            if calendar and panel_terms.fits("unit", calendar):
                prices[Group("unit")] = _FORCED
        return prices

    def _allows(self, group: Group) -> bool:
        calendar = self.data.calendar
        if group.kind == "memory" and self.confounded and calendar:
            return calendar.forgets_within_units(int(group.at[0]))
        # A level that is fitted from both sides would absorb part of an effect that comes later.
        return group.kind != "level" or self.data.task.overlap == 1

    @cached_property
    def _running_means(self) -> Floats:
        """Centred, and of unit length."""
        calendar = self.data.calendar
        if not calendar or not calendar.running_means:
            return np.zeros((0, 1, len(self.searched)))
        means = calendar.running_means.every(self.rows[self.searched])
        means -= means.mean(axis=2, keepdims=True)
        return means / np.maximum(np.linalg.norm(means, axis=2, keepdims=True), 1e-300)

    def _select(self, offers: dict[Group, float]) -> None:
        part, pool, first = self.searched, self.pool, not self.prices
        self.prices, rows = {g: self.prices[g] for g in self.variances} | offers, self.rows[part]
        for group in self.prices:
            if group not in pool.spans:
                pool.add(group, self.terms.of(group, self.terms.columns.z, rows))
        weights, residual = self._working(self.eta, part)
        limits = _LIMITS[self.logistic]
        slow = [group for group in self.prices if group.kind in _SLOW and group not in self.hinted]
        overlaps = dict.fromkeys(slow, self.data.task.overlap)
        working = self.eta + residual
        selection = Selection(pool, self.prices, working, weights, self.noise, limits, overlaps)
        found = [(selection.run(self.variances), selection.beta, selection.evidence)]
        # Where strong columns are nearly alike, a greedy search can miss the plain regression.
        if first and not self.logistic and selection.left < selection.total / 2:
            starts = [{group: 10.0} for group in _REGRESSION if group in offers]
            found += [
                (selection.run(start), selection.beta, selection.evidence) for start in starts
            ]
        self.variances, self.beta = max(found, key=lambda one: round(one[2], 4))[:2]
        self.design = pool.design(self.variances)
        if self.logistic:
            self.beta = self._solve(self.design, part)[0]
        self.eta = self.beta @ self.design

    def fit(self, n: int = 0, gaps: tuple[int, int] | None = None) -> SmoothFit:
        """With ``gaps``, each of ``n`` rows gets the coefficients of a fit without it, ``gaps[0]``
        rows after it and ``gaps[1]`` before. The groups and their variances are those of all rows.
        """
        part, design = np.sort(self.shuffled[:MOST_FITTED]), self.design
        if len(part) > len(self.searched):
            design = self.terms.design(self.variances, self.data.x[part], self.rows[part])
        beta, root = self._solve(design, part)
        terms = replace(self.terms, columns=self.terms.columns.without_rows())
        fit = SmoothFit(terms, self._widths(), beta, Link.of(self.data), self._has_thin_levels())
        if gaps is None:
            return fit
        weights, residual = self._working(beta @ design, part)
        scale = np.sqrt(weights)
        whitened = (root @ design * scale).T
        shifts, stride = left_out_shifts(whitened, scale * residual, self.rows[part], n, gaps)
        return replace(fit, shifts=shifts @ root, stride=stride)

    def _has_thin_levels(self) -> bool:
        terms = sum(self._widths()[group] for group in self.levels)
        return terms * _ROWS_TO_SPARE > len(self.data)

    def _widths(self) -> dict[Group, int]:
        spans = self.pool.spans
        return {group: spans[group].stop - spans[group].start for group in self.variances}

    def _working(self, eta: Floats, part: Ints) -> tuple[Floats, Floats]:
        """The weights and the residuals of one step of reweighted least squares."""
        if not self.logistic:
            return self.weights[part], self.y[part] - eta
        mean = expit(eta)
        curvature = np.maximum(mean * (1 - mean), 1e-4)
        return self.weights[part] * curvature, (self.y[part] - mean) / curvature

    def _widened(self, group: Group, variance: float) -> float:
        if group in self.levels:
            return _UNSHRUNK
        return variance * (_UNDERSMOOTHING if self.confounded else 1.0)

    def _solve(self, design: Floats, part: Ints) -> tuple[Floats, Floats]:
        """The posterior mode by Newton's method, and the root of its covariance."""
        counts, beta = [1 + self.terms.columns.free, *self._widths().values()], self.beta
        variances = [self._widened(group, value) for group, value in self.variances.items()]
        prior = np.repeat([_LIMITS[self.logistic][0], *variances], counts)

        def loss(at: Floats) -> float:
            eta = at @ design
            fit = self.weights[part] @ (np.logaddexp(0, eta) - self.y[part] * eta)
            return float(fit + at @ (at / prior) / 2)

        for _ in range(25):
            weights, residual = self._working(beta @ design, part)
            scaled = design * np.sqrt(weights)
            root = inverse_root(with_diagonal(scaled @ scaled.T, 1 / prior))
            half = root @ (design @ (weights * residual) - beta / prior)
            step, done = half @ root, not self.logistic or half @ half < 1e-3
            current = 0.0 if done else loss(beta)
            while not done and loss(beta + step) > current and np.abs(step).max() > 1e-9:
                step /= 2
            beta = beta + step
            if done:
                break
        return beta, root
