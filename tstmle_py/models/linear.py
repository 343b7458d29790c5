"""Linear and logistic learners: the mean, GLMs, and lasso paths."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models import expansion
from tstmle_py.models.base import Constant, Link, Predictor, Scaling, Training
from tstmle_py.models.solver import EXCLUDED, WHOLE_GRAM, penalised_path

Terms = Literal["treatments", "main", "interactions", "splines"]

_TOLERANCE = 1e-4
_SHARE_OF_ERROR = 0.02
"""A logistic fit stops once its next step is surely below this share of a standard error."""
_EXACT = 1e-10
_MOST_SPLINE_COLUMNS = 100
_PATH = (3.0, 2.2, 1.6, 1.1, 0.7, 0.3)
"""Penalties in standard errors of a null coefficient, so that they suit any length and unit."""


@dataclass(frozen=True)
class Basis:
    """Turns raw columns into a model's standardised terms, one row per term."""

    scaling: Scaling
    main: int
    crossed: int = 0
    """How many leading columns are multiplied by each of the others."""
    bends: Ints | None = None
    knots: Floats | None = None
    bend_scaling: Scaling | None = None

    @classmethod
    def of(cls, data: Training, terms: Terms) -> "Basis":
        scaling, z = data.scaled
        if terms == "splines":
            ordered = np.sort(z, axis=1)
            bends = np.flatnonzero((np.diff(ordered, axis=1) > 0).sum(axis=1) >= 4)
            knots = quantiles(ordered[bends], np.array([0.2, 0.5, 0.8]))
            shape = Scaling.of(_bent(z, bends, knots).T, data.w)[0] if len(bends) else None
            return cls(scaling, len(z), 0, bends, knots, shape)
        crossed = data.task.crossed(scaling.columns) if terms == "interactions" else 0
        return cls(scaling, data.free if terms == "treatments" else len(z), crossed)

    def expand(self, z: Floats) -> Floats:
        terms, at, others = np.empty((len(self), z.shape[1])), 1 + self.main, z[self.crossed :]
        terms[0], terms[1:at] = 1, z[: self.main]
        for arm in z[: self.crossed]:
            np.multiply(others, arm, out=terms[at : (at := at + len(others))])
        if self.bend_scaling and self.bends is not None and self.knots is not None:
            terms[at:] = self.bend_scaling.apply(_bent(z, self.bends, self.knots).T)
        return terms

    def __len__(self) -> int:
        bent = len(self.bend_scaling.columns) if self.bend_scaling else 0
        return 1 + self.main + self.crossed * (self.main - self.crossed) + bent


def quantiles(ordered: Floats, shares: Floats) -> Floats:
    """Of each sorted row, by midpoints, so that they do not depend on the row's sign."""
    at = shares * (ordered.shape[1] - 1)
    return (ordered[:, at.astype(int)] + ordered[:, np.ceil(at).astype(int)]) / 2


def _bent(z: Floats, bends: Ints, knots: Floats) -> Floats:
    """|z - knot|: with z itself it spans the hinges, and it does not depend on z's sign."""
    return np.abs(z[bends, None, :] - knots[:, :, None]).reshape(-1, z.shape[1])


@dataclass(frozen=True)
class LinearFit:
    basis: Basis
    coefficients: Floats
    link: Link

    def __call__(self, x: Floats) -> Floats:
        if self.basis.bends is not None:
            return self.of(self.basis.scaling.apply(x))
        centre, slopes, levels = self._unscaled
        centred = x[:, : len(centre)] - centre
        (eta, *by_arm), scaling = slopes @ centred.T + levels, self.basis.scaling
        for j, part in enumerate(by_arm):
            eta += part * centred[:, scaling.columns[j]]
        return self.link(eta).T

    @cached_property
    def _unscaled(self) -> tuple[Floats, Floats, Floats]:
        """The columns' centres, and the slopes and levels that spare a prediction the design: for
        the main terms, then for what each treatment multiplies."""
        columns, centres, spread = self.basis.scaling
        main, crossed = self.basis.main, self.basis.crossed
        centre, beta = np.zeros(columns[-1] + 1 if len(columns) else 0), self.coefficients
        slopes, levels = (np.zeros((1 + crossed, len(beta), k)) for k in (len(centre), 1))
        centre[columns], levels[0] = centres, beta[:, :1]
        slopes[0][:, columns[:main]] = beta[:, 1 : 1 + main] / spread[:main]
        for j in range(crossed):
            own = beta[:, 1 + main + j * (main - crossed) :][:, : main - crossed]
            slopes[1 + j][:, columns[crossed:]] = own / (spread[crossed:] * spread[j])
        return centre, slopes, levels

    def of(self, z: Floats) -> Floats:
        """From the standardised columns."""
        return self.link((self.coefficients @ self.basis.expand(z)).T)


class Problem:
    """A design and a target, ready for the solver."""

    def __init__(self, data: Training, terms: Terms) -> None:
        if terms == "interactions" and not data.task.treatments:
            terms = "main"
        self.data, self.terms = data, terms
        self.basis = data.shared(("basis", terms), lambda: Basis.of(data, terms))
        self.y, size = data.standard_target()[0], len(self.basis)
        self.penalised, self.null = np.zeros((2, size))
        self.penalised[1 + data.free :], self.null[0] = 1, data.null_intercept
        self.long = len(data) >= expansion.LONG_ROWS and size <= expansion.MOST_TERMS
        self.expands = self.long or (not data.task.logistic and size <= WHOLE_GRAM)

    def rows(self, rows: Any) -> Floats:
        """The design of some rows."""
        return self.basis.expand(self.data.scaled[1][:, rows])

    @property
    def design(self) -> Floats:
        whole = partial(self.rows, slice(None))
        return whole() if self.long else self.data.shared(("design", self.terms), whole)

    @property
    def expanded(self) -> expansion.Expansion | None:
        make = partial(expansion.expand, self.rows, self.data, self.null, self.penalised)
        return self.data.shared(("expansion", self.terms), make) if self.expands else None

    def solve(
        self, l1: Floats, l2: Floats, start: Floats | None = None, tol: float = _TOLERANCE
    ) -> Floats:
        """Coefficients for each row of penalties."""
        if self.expands and tol > _EXACT and (expanded := self.expanded):
            if (path := expanded.solve(l1, l2, start, tol)) is not None:
                return path
            start = expanded.point
        start = self.null if start is None else start
        logistic = bool(self.data.task.logistic)
        if logistic and tol > _EXACT:
            tol = max(tol, _SHARE_OF_ERROR / len(self.y) ** 0.5)
        return penalised_path(self.design, self.y, self.data.w, l1, l2, start, logistic, tol)

    def unexplained(self, beta: Floats) -> float:
        """The mean squared residual of a least-squares fit."""
        if expanded := self.expanded:
            return expanded.unexplained(beta)
        return float(self.data.w @ (self.y - beta @ self.design) ** 2)

    def predictor(self, coefficients: Floats, exact: bool = False) -> LinearFit:
        return LinearFit(self.basis, coefficients, Link.of(self.data, exact))


@dataclass(frozen=True)
class Mean:
    """The training mean. With ``by_arm``, a model of the treatments alone."""

    by_arm: bool = True
    labels: tuple[str, ...] = ("mean",)

    def fit(self, data: Training) -> Predictor:
        if not (self.by_arm and data.task.treatments):
            return Constant(data.mean)
        arms = Training(data.x[:, : data.task.treatments], data.y, data.task, data.weights)
        problem = Problem(arms, "treatments")
        none = np.zeros((1, len(problem.null)))
        return problem.predictor(problem.solve(none, none, tol=_EXACT))


@dataclass(frozen=True)
class GLM:
    """Least squares, or logistic regression for a probability."""

    labels: tuple[str, ...] = ("glm",)
    terms: Terms = "main"
    ridge: float = 0.0
    """Prior precision of each standardised coefficient, counted in rows."""
    rows_per_term: float = 0.0
    """With fewer rows than this for each term, the learner sits out."""
    always_logistic: bool = False

    def fit(self, data: Training) -> Predictor | None:
        if self.always_logistic and not data.task.logistic:
            if data.y.min() < -1e-9 or data.y.max() > 1 + 1e-9:
                raise ValueError("logistic regression needs an outcome between 0 and 1")
            data = Training(data.x, data.y, data.task._replace(logistic=True), data.weights)
        doubled = self.terms == "interactions"
        if len(data) < self.rows_per_term * data.varying * (1 + doubled * data.task.current):
            return None
        if doubled and self.rows_per_term and not data.task.treatments:
            return None
        problem = Problem(data, self.terms)
        l2 = problem.penalised[None] * self.ridge / len(data)
        exact = self.ridge == 0
        coefficients = problem.solve(0 * l2, l2, tol=_EXACT if exact else _TOLERANCE)
        return problem.predictor(coefficients, exact)


@dataclass(frozen=True)
class LassoPath:
    """A path whose every penalty is a candidate, so that it needs no folds of its own."""

    name: str = "lasso"
    terms: Terms = "interactions"
    path: tuple[float, ...] = _PATH
    refits: int = 2
    """How many of the sparsest fits are also refitted without shrinkage."""
    ridge_share: float = 0.0
    least_rows: int = 0

    @cached_property
    def labels(self) -> tuple[str, ...]:
        shrunk = [f"{self.name} {size:g}" for size in self.path]
        return (*shrunk, *(f"{label}, refitted" for label in shrunk[: self.refits]))

    def fit(self, data: Training) -> Predictor | None:
        if len(data) < self.least_rows:
            return None
        problem = Problem(data, self.terms)
        if self.terms == "splines" and self.least_rows:
            bends = problem.basis.bends
            if bends is None or not 0 < len(bends) <= _MOST_SPLINE_COLUMNS:
                return None
        return problem.predictor(self.solve(problem))

    def solve(self, problem: Problem, guess: Floats | None = None) -> Floats:
        """Each candidate's coefficients."""
        return problem.data.shared((self, problem.terms), partial(self._solve, problem, guess))

    def _solve(self, problem: Problem, guess: Floats | None) -> Floats:
        data = problem.data
        unit = problem.penalised / np.sqrt(len(data))
        noise, start = self._noise(problem, unit)
        start = start if guess is None else guess
        l1 = np.array(self.path)[:, None] * (noise * unit)
        coefficients = problem.solve(l1 * (1 - self.ridge_share), l1 * self.ridge_share, start)
        if self.refits:
            sparse = coefficients[: self.refits]
            kept = np.where(sparse != 0, 0.0, EXCLUDED * problem.penalised)
            ridge = (problem.penalised[None] * (noise**2 / len(data))).repeat(self.refits, axis=0)
            refitted = problem.solve(kept[::-1].copy(), ridge, sparse[-1].copy())[::-1]
            coefficients = np.concatenate([coefficients, refitted])
        return coefficients

    def _noise(self, problem: Problem, unit: Floats) -> tuple[float, Floats | None]:
        """The residual SD, by the scaled lasso: a persistent outcome's own SD is far too large."""
        if problem.data.task.logistic:
            return problem.data.sd, None
        noise, start = 1.0, None
        for _ in range(6):
            l1 = (2.0 * noise * unit)[None]
            start = problem.solve(l1, 0 * l1, start)[0]
            left = problem.unexplained(start) ** 0.5
            settled, noise = left > 0.7 * noise, max(left, 1e-6)
            if settled:
                break
        return noise, start
