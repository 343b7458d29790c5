"""GLMs on main terms and their pairs, and R's stepwise search among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.sl3.formula import Formula
from tstmle_py.compat.solvers.families import Family
from tstmle_py.compat.solvers.glm import GlmData, fit_glm
from tstmle_py.compat.super_learner.sample import Covariates

Term = tuple[str, ...]
"""The variables of a main term, or of an interaction."""

_LEAST_GAIN = 1e-7
"""R's step stops once the criterion has risen by this much."""


def main_terms(x: Covariates) -> list[Term]:
    return [(name,) for name in x.columns]


def with_pairs(x: Covariates) -> list[Term]:
    return [*main_terms(x), *combinations(x.columns, 2)]


def without_unused_levels(x: Covariates) -> Covariates:
    """As R's ``glm`` sees the data, which is why it cannot predict a level that it never saw."""
    columns = {
        name: values.remove_unused_categories() if isinstance(values, pd.Categorical) else values
        for name, values in x.columns.items()
    }
    return Covariates(columns, x.n)


class Blocks:
    """The columns that each term adds to a model matrix."""

    def __init__(self, x: Covariates) -> None:
        self._x = x
        self._made: dict[Term, Floats] = {(): np.ones((x.n, 1))}

    def __getitem__(self, term: Term) -> Floats:
        if term not in self._made:
            self._made[term] = self._main(*term) if len(term) == 1 else self._pair(*term)
        return self._made[term]

    def _main(self, name: str) -> Floats:
        values = self._x.columns[name]
        if not isinstance(values, pd.Categorical):
            return np.asarray(values[:, None])
        contrasts = Formula("~ .", {name: values}, None).columns()
        return np.reshape(list(contrasts.values()), (len(contrasts), self._x.n)).T

    def _pair(self, first: str, second: str) -> Floats:
        return (self[second,][:, :, None] * self[first,][:, None, :]).reshape(self._x.n, -1)

    def matrix(self, terms: Sequence[Term]) -> Floats:
        """The intercept, and then the terms."""
        return np.hstack([self[term] for term in [(), *terms]])


@dataclass(frozen=True)
class _Model:
    terms: list[Term]
    rank: int
    score: float
    """What candidates are ranked by: -2 log likelihood, up to a constant, plus the penalty."""
    criterion: float
    """What ends the search. For a fractional outcome, R rounds it to 0 or 1 here."""


@dataclass(frozen=True)
class Stepwise:
    """R's ``step``: add or drop the one term that lowers -2 log likelihood + k rank the most."""

    blocks: Blocks
    y: Floats
    family: Family
    scope: list[Term]
    k: float
    direction: str

    def search(self, start: list[Term], steps: int) -> list[Term]:
        model = self._fit(start)
        for _ in range(steps):
            before, model = model, self._best_neighbour(model)
            if model is before or model.criterion >= before.criterion + _LEAST_GAIN:
                break
        return model.terms

    def _best_neighbour(self, model: _Model) -> _Model:
        terms, smaller, larger = model.terms, [], []
        if self.direction != "forward":
            free = [term for term in terms if not any(set(term) < set(other) for other in terms)]
            smaller = [self._fit([other for other in terms if other != term]) for term in free]
        if aliased := [other for other in smaller if other.rank == model.rank]:
            return aliased[-1]
        if self.direction != "backward":
            absent = [term for term in self.scope if term not in terms]
            ready = [term for term in absent if not any(set(other) < set(term) for other in absent)]
            larger = [self._fit(sorted([*terms, term], key=len)) for term in ready]
        changed = [other for other in (*smaller, *larger) if other.rank != model.rank]
        return min([model, *changed], key=lambda other: other.score)

    def _fit(self, terms: list[Term]) -> _Model:
        x, y, n = self.blocks.matrix(terms), self.y, len(self.y)
        weights = np.ones(n)
        beta = fit_glm(GlmData(x, y, weights, np.zeros(n), self.family))
        mean = self.family.linkinv(x @ np.nan_to_num(beta))
        rank = int(np.isfinite(beta).sum())
        fit = rounded = self.family.deviance(y, weights, mean)
        if self.family.binomial:
            rounded = self.family.deviance(y.round(), weights, mean)
        elif not self.family.poisson:
            fit = rounded = n * np.log(fit / n) if fit > 0 else -np.inf
        return _Model(terms, rank, fit + self.k * rank, rounded + self.k * rank)
