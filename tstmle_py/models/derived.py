"""Find the products, steps and curves that a linear model misses, and add them to a lasso.

A few splines cannot follow a wave, and shallow trees need many rows to draw a product. Confounding
through such a term would otherwise stay in the estimate, unseen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, expit

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.base import Predictor, Scaling, Training
from tstmle_py.models.lapack import eigen
from tstmle_py.models.linear import LassoPath, LinearFit, Problem
from tstmle_py.models.nonlinear_terms import Shortlists, Term

_START = LassoPath(path=(1.1,), refits=0)
_LASSO = LassoPath("derived", path=(2.2, 1.1, 0.3), refits=1)
_LEAST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 30, 10_000, 200
_MOST_TERMS = 8
_FALSE_ALARM = 0.03
"""For each kind of term. A false one costs little, since the ensemble still has to choose it."""


@dataclass(frozen=True)
class Derived:
    """Sits out unless a term passes a Bonferroni test."""

    labels: tuple[str, ...] = _LASSO.labels

    def fit(self, data: Training) -> Predictor | None:
        if len(data) < _LEAST_ROWS or not 0 < data.varying <= _MOST_COLUMNS:
            return None
        if not (terms := _Search(data).run()):
            return None
        scaling, z = data.scaled
        own, wide = data.with_free_columns(np.concatenate([term.of(z) for term in terms]))
        # Shrinking a confounding term leaves bias, so the terms are as free as the treatments.
        problem = Problem(wide, _LASSO.terms)
        limits = z.min(axis=1)[:, None], z.max(axis=1)[:, None]
        free = wide.task.treatments - len(own.columns)
        lasso = problem.predictor(_LASSO.solve(problem))
        return _DerivedFit(terms, scaling, limits, own, free, lasso)


@dataclass(frozen=True)
class _DerivedFit:
    terms: list[Term]
    scaling: Scaling
    limits: tuple[Floats, Floats]
    term_scaling: Scaling
    treatments: int
    lasso: LinearFit

    def __call__(self, x: Floats) -> Floats:
        z = self.scaling.apply(x)
        inside = z.clip(*self.limits)  # products extrapolate badly
        added = self.term_scaling.apply(np.concatenate([term.of(inside) for term in self.terms]).T)
        return self.lasso.of(np.concatenate([z[: self.treatments], added, z[self.treatments :]]))


class _Search:
    """Forward selection by score tests, starting from a lasso on the columns themselves."""

    def __init__(self, data: Training) -> None:
        problem, logistic = Problem(data, "main"), data.task.logistic
        rows: Ints | slice = slice(None)
        if len(data) > _MOST_ROWS:
            rows = np.random.default_rng(data.task.seed).choice(
                len(data), _MOST_ROWS, replace=False
            )
        beta = _START.solve(problem)[0]
        design, w = problem.rows(rows), data.w[rows] / data.w[rows].mean()
        mean = expit(beta @ design) if logistic else beta @ design
        mass = w * (np.maximum(mean * (1 - mean), 1e-3) if logistic else 1)
        self.z, self.root, self.basis = design[1:], np.sqrt(mass), np.zeros((0, len(w)))
        self.residual = w * (problem.y[rows] - mean) / np.maximum(self.root, 1e-150)
        self.include(self.beyond(design[(beta != 0) | (problem.penalised == 0)]))
        strongest = np.argsort(-np.abs(beta[1:]), kind="stable")
        # The lasso has the current treatment's products already.
        crossed = 0 if data.task.dose else data.task.crossed(data.scaled[0].columns)
        current = strongest < crossed
        self.shortlists = Shortlists(self.z, mass, strongest[~current])

    def beyond(self, columns: Floats) -> Floats:
        """Orthonormal rows for what ``columns`` add to the model, in the fit's own metric."""
        columns = columns * self.root
        sizes = np.sqrt(np.einsum("ij,ij->i", columns, columns) + 1e-300)
        columns -= columns @ self.basis.T @ self.basis
        values, vectors = eigen(columns @ columns.T / (sizes[:, None] * sizes))
        kept = values > 1e-8
        return (vectors[:, kept] / np.sqrt(values[kept])).T / sizes @ columns

    def include(self, directions: Floats) -> None:
        self.basis = np.concatenate([self.basis, directions])
        self.residual = self.residual - directions @ self.residual @ directions

    def run(self) -> list[Term]:
        terms: list[Term] = []
        while len(terms) < _MOST_TERMS and 0 < len(self.basis) < len(self.root) // 2:
            tried = [self.test(*entry) for entry in self.shortlists(self.residual * self.root)]
            if not tried or (best := max(tried, key=lambda one: one[0]))[0] <= 0:
                break
            terms.append(best[1])
            self.include(best[2])
        return terms

    def test(self, term: Term, rivals: float) -> tuple[float, Term, Floats]:
        """By how much a term's statistic passes its threshold, beyond its own columns' slopes."""
        parents = self.z[list(term.columns)]
        full = self.beyond(np.concatenate([parents, term.of(self.z)]))
        gain = float(np.square(full @ self.residual).sum())
        left = float(self.residual @ self.residual) - gain
        noise = max(left / (len(self.root) - len(self.basis) - len(full)), 1e-9)
        if gain < noise * chdtri(max(len(full) - len(parents), 1), _FALSE_ALARM / rivals):
            return 0.0, term, full  # it fails even with its columns' share of the gain
        without = self.beyond(parents)
        lost = float(np.square(without @ self.residual).sum())
        threshold = chdtri(max(len(full) - len(without), 1), _FALSE_ALARM / rivals)
        return (gain - lost) / noise - threshold, term, full
