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
        lasso = problem.predictor(_LASSO.solve(problem))
        return _DerivedFit(terms, scaling, limits, own, data.free, lasso)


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
        # The library's own lasso has been at this penalty, with the treatment's products if any.
        known = LassoPath().solve(wider := Problem(data, "interactions"))
        beta = known[LassoPath.path.index(_START.path[0]), : len(problem.null)]
        if wider.terms != problem.terms:
            beta = _START.solve(problem, beta)[0]
        design, w = problem.rows(rows), data.w[rows] / data.w[rows].mean()
        mean = expit(beta @ design) if logistic else beta @ design
        mass = w * (np.maximum(mean * (1 - mean), 1e-3) if logistic else 1)
        self.z, self.root, self.basis = design[1:], np.sqrt(mass), np.zeros((0, len(w)))
        self.residual = w * (problem.y[rows] - mean) / np.maximum(self.root, 1e-150)
        added, gram = self.beyond(design[(beta != 0) | (problem.penalised == 0)])
        self.include(_whitening(gram) @ added)
        strongest = np.argsort(-np.abs(beta[1:]), kind="stable")
        # The lasso has the current treatment's products already.
        crossed = 0 if data.task.dose else data.task.crossed(data.scaled[0].columns)
        current = strongest < crossed
        self.shortlists = Shortlists(self.z, mass, strongest[~current])

    def beyond(self, columns: Floats) -> tuple[Floats, Floats]:
        """What ``columns`` add to the model, in the fit's own metric, and its Gram matrix."""
        columns = columns * self.root
        sizes = np.sqrt(np.einsum("ij,ij->i", columns, columns) + 1e-300)
        columns -= columns @ self.basis.T @ self.basis
        columns /= sizes[:, None]
        return columns, columns @ columns.T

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
            self.include(best[2] @ best[3])
        return terms

    def test(self, term: Term, rivals: float) -> tuple[float, Term, Floats, Floats]:
        """By how much a term's statistic passes its threshold, beyond its own columns' slopes.
        The last two results multiply to what it would add to the basis."""
        own = len(term.columns)
        added, gram = self.beyond(np.concatenate([self.z.take(term.columns, 0), term.of(self.z)]))
        scores, full = added @ self.residual, _whitening(gram)
        gain = float((half := full @ scores) @ half)
        left = float(self.residual @ self.residual) - gain
        noise = max(left / (len(self.root) - len(self.basis) - len(full)), 1e-9)
        if gain < noise * chdtri(max(len(full) - own, 1), _FALSE_ALARM / rivals):
            return 0.0, term, full, added  # it fails even with its columns' share of the gain
        lost = _whitening(gram[:own, :own]) @ scores[:own]
        threshold = chdtri(max(len(full) - len(lost), 1), _FALSE_ALARM / rivals)
        return (gain - float(lost @ lost)) / noise - threshold, term, full, added


def _whitening(gram: Floats) -> Floats:
    """Turns the columns behind a Gram matrix into orthonormal ones, less those that vanish."""
    values, vectors = eigen(gram)
    first = values.searchsorted(1e-8)
    return (vectors[:, first:] / np.sqrt(values[first:])).T
