"""Additive models and adaptive splines."""

from typing import Any, ClassVar

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.formula import Formula
from tstmle_py.compat.sl3.learners.linear import family_of
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import variable_type
from tstmle_py.compat.solvers.families import Family
from tstmle_py.compat.solvers.glm import GlmData, fit_glm
from tstmle_py.compat.solvers.mars import Mars, Term, basis
from tstmle_py.compat.solvers.splines import Smooth, Tensor, fit_gam
from tstmle_py.compat.solvers.stepwise import Stepwise
from tstmle_py.errors import InputError, LearnerWarning, check_choice


class Lrnr_gam(Lrnr_base):
    """mgcv's additive model. By default each continuous column is smoothed.

    ``formula`` may have ``s(x)``, ``s(x, k = 5)`` and ``te(x, z)``. As in sl3, it uses no weights.
    ``deg_gam`` fixes each smooth's degrees of freedom, as in the package gam.
    """

    _formals: ClassVar = {"formula": None, "family": None, "method": "GCV.Cp"}
    _extras: ClassVar = {"gamma": 1, "deg_gam": None}
    properties = ("continuous", "binomial")
    _likeness = "close"

    def _check(self) -> None:
        check_choice("method", self.params.method, ("GCV.Cp", "REML"))
        self._numbers(1e-9, np.inf, "gamma")
        self._numbers(1, np.inf, "deg_gam")
        if self.params.deg_gam is not None:
            if (self.params.method, self.params.gamma) != ("GCV.Cp", 1):
                raise InputError("With deg_gam nothing is chosen, so leave out method and gamma.")
            warn(LearnerWarning, "deg_gam is used. sl3 would differ: it drops it, and uses GCV.")
        if self.params.family is not None:
            Family.of(self.params.family)

    def _expand(self, task: sl3_Task, trained_on: sl3_Task | None = None) -> sl3_Task:
        return task

    def _terms(self, task: sl3_Task, polynomials: Any = None) -> tuple[dict[str, Floats], Any]:
        """The columns, and the formula if there is one."""
        names, x = task._design()
        columns = dict(zip(names, x.T, strict=True))
        if self.params.formula is None:
            return columns, None
        formula = Formula(self.params.formula, columns, task.nodes.outcome, True, polynomials)
        if not formula.intercept or any(
            len(t) > 1 and {*t} & {*formula.sizes} for t in formula.terms
        ):
            raise InputError("Lrnr_gam's formula needs its intercept, and s() cannot interact.")
        return formula.columns(), formula

    def _train(self, task: sl3_Task) -> NamedList:
        p, y, family = self.params, self._outcome(task), family_of(self, task)
        columns, formula = self._terms(task)
        sizes = formula and formula.sizes
        if sizes is None:
            wide = [k for k, x in columns.items() if variable_type(x=x).type == "continuous"]
            sizes = {name: min(10, len(set(columns[name]))) for name in wide}
        smooths, placed, at = {}, {}, 1
        for name, x in columns.items():
            if name in sizes:
                smooths[name] = placed[at] = (Smooth if x.ndim == 1 else Tensor).of(x, sizes[name])
            at += smooths[name].penalties.shape[1] if name in sizes else 1
        data = GlmData(_design(columns, smooths, len(y)), y, np.ones(len(y)), 0 * y, family)
        beta = fit_gam(data, placed, p.method, p.gamma, p.deg_gam)
        polynomials = formula and formula.polynomials
        return NamedList(smooths=smooths, beta=beta, family=family, polynomials=polynomials)

    def _predict(self, task: sl3_Task) -> Floats:
        smooths, beta, family, polynomials = self.fit_object.values()
        return family.linkinv(_design(self._terms(task, polynomials)[0], smooths, task.nrow) @ beta)


def _design(columns: dict[str, Floats], smooths: dict[str, Any], n: int) -> Floats:
    parts = [smooths[name](x) if name in smooths else x for name, x in columns.items()]
    return np.column_stack([np.ones(n), *parts])


class _Hinges(Lrnr_base):
    """Terms are chosen by a search, and then fitted by a GLM."""

    properties = ("continuous", "binomial", "weights")

    def _search(self, data: GlmData) -> list[Term]:
        raise NotImplementedError

    def _train(self, task: sl3_Task) -> NamedList:
        y, family, x = self._outcome(task), family_of(self, task), task._design()[1]
        terms = self._search(GlmData(x, y, task.weights, 0 * y, family))
        beta = fit_glm(GlmData(basis(terms, x), y, task.weights, 0 * y, family))
        return NamedList(terms=terms, beta=np.nan_to_num(beta), family=family)

    def _predict(self, task: sl3_Task) -> Floats:
        terms, beta, family = self.fit_object.values()
        return family.linkinv(basis(terms, task._design()[1]) @ beta)


class Lrnr_earth(_Hinges):
    """Multivariate adaptive regression splines, with earth's defaults."""

    _formals: ClassVar = {
        "degree": 2,
        "penalty": 3,
        "pmethod": "backward",
        "nfold": 0,
        "ncross": 1,
        "minspan": 0,
        "endspan": 0,
    }
    _extras: ClassVar = {"nk": None, "nprune": None, "thresh": 0.001}

    def _check(self) -> None:
        check_choice("pmethod", self.params.pmethod, ("backward", "none"))
        self._counts(degree=1, minspan=0, endspan=0, nk=1, nprune=1)
        self._numbers(0, np.inf, "penalty", "thresh")
        if (self.params.nfold, self.params.ncross) != (0, 1):
            raise InputError("Lrnr_earth does not take 'nfold' or 'ncross' here. Use Lrnr_cv.")

    def _search(self, data: GlmData) -> list[Term]:
        p, most = self.params, min(200, max(20, 2 * data.x.shape[1])) + 1
        pruning = p.pmethod == "backward", p.nprune
        search = Mars(p.degree, p.nk or most, p.penalty, p.thresh, p.minspan, p.endspan, *pruning)
        return search.fit(data.x, data.y, data.w)


class Lrnr_polspline(_Hinges):
    """Adaptive linear splines and their pairs, as polymars, or polyclass for a 0/1 outcome."""

    _extras: ClassVar = {"maxsize": None, "gcv": 4, "additive": False, "knot_space": 3}

    def _check(self) -> None:
        self._counts(maxsize=1, knot_space=1)
        self._numbers(1, np.inf, "gcv")

    def _search(self, data: GlmData) -> list[Term]:
        p, n = self.params, len(data.y)
        most = (
            min(4 * n ** (1 / 3), n / 4, 50)
            if data.family.binomial
            else min(6 * n ** (1 / 3), n / 4, 100)
        )
        return Stepwise(p.maxsize or int(np.ceil(most)), p.gcv, bool(p.additive), p.knot_space).fit(
            data
        )
