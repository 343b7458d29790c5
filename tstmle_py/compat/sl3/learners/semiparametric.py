"""A partially linear GLM."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.base import REQUIRED, Lrnr_base
from tstmle_py.compat.sl3.formula import Formula
from tstmle_py.compat.sl3.learners.linear import family_of
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import pack_predictions
from tstmle_py.compat.solvers.families import Family
from tstmle_py.compat.solvers.glm import GlmData, fit_glm
from tstmle_py.errors import InputError


class Lrnr_glm_semiparametric(Lrnr_base):
    """link(E[Y | A, W]) = link(Q0(W)) + A V beta, where V has the terms of ``formula_sp``.

    A is the ``interaction_variable``, or 1. ``lrnr_baseline`` is trained with the columns A V
    added; Q0 is its prediction at A = 0, and beta its projection. Without
    ``append_interaction_matrix`` it is trained with A; or for a 0/1 A, on the rows where it is 0.
    ``return_matrix_predictions`` packs the means at A = 0, at A = 1, and as observed.
    """

    _formals: ClassVar = {
        "formula_sp": REQUIRED,
        "lrnr_baseline": REQUIRED,
        "interaction_variable": None,
        "family": None,
        "append_interaction_matrix": True,
        "return_matrix_predictions": False,
    }
    properties = ("continuous", "binomial", "weights")
    _likeness = "equal"

    def _check(self) -> None:
        p = self.params
        p["lrnr_baseline"] = as_learner(p.lrnr_baseline)
        if p.family is not None:
            Family.of(p.family)
        if p.formula is not None:
            raise InputError("Give the formula as formula_sp, or to lrnr_baseline.")
        if p.interaction_variable is None and not p.append_interaction_matrix:
            raise InputError("append_interaction_matrix=False needs an interaction_variable.")

    def _a(self, task: sl3_Task) -> Floats:
        if (name := self.params.interaction_variable) is None:
            return np.ones(task.nrow)
        if isinstance(a := task._columns[task._known([name])[0]], pd.Categorical):
            raise InputError(f"The interaction_variable {name!r} must be numeric.")
        return a

    def _terms(self, task: sl3_Task, polynomials: Any = None) -> tuple[Floats, Formula]:
        covariates = {name: task._columns[name] for name in task.nodes.covariates}
        formula = Formula(self.params.formula_sp, covariates, None, False, polynomials)
        first = [np.ones(task.nrow)] if formula.intercept else []
        return np.column_stack([*first, *formula.columns().values()]), formula

    def _baseline_task(self, task: sl3_Task, a: Floats, v: Floats, by_arm: bool) -> sl3_Task:
        """The other covariates, and what the baseline learner sees of A."""
        others = [
            name for name in task.nodes.covariates if name != self.params.interaction_variable
        ]
        seen = a[:, None] * v if self.params.append_interaction_matrix else a[:, None]
        added = {} if by_arm else {f"(A V{k})": column for k, column in enumerate(seen.T, 1)}
        return task.next_in_chain([*others, *added], column_names=task._columns | added)

    def _train(self, task: sl3_Task) -> NamedList:
        p, y, family, a = self.params, self._outcome(task), family_of(self, task), self._a(task)
        (v, formula), is_binary = self._terms(task), bool(np.isin(a, (0, 1)).all())
        if p.return_matrix_predictions and not is_binary:
            raise InputError("return_matrix_predictions needs an interaction_variable of 0 and 1.")
        by_arm = is_binary and not p.append_interaction_matrix
        observed = self._baseline_task(task, a, v, by_arm)
        baseline = p.lrnr_baseline.train(observed[a == 0] if by_arm else observed)
        target = y if by_arm else baseline._predictions(observed)
        offset = _linked(family, baseline._predictions(self._baseline_task(task, 0 * a, v, by_arm)))
        beta = fit_glm(GlmData(a[:, None] * v, target, task.weights, offset, family))
        return NamedList(
            coefficients=pd.Series(beta, [f"V{k + 1}" for k in range(len(beta))]),
            lrnr_baseline=baseline,
            family=family,
            by_arm=by_arm,
            polynomials=formula.polynomials,
        )

    def _predict(self, task: sl3_Task) -> Floats:
        beta, baseline, family, by_arm, polynomials = self.fit_object.values()
        a, v = self._a(task), self._terms(task, polynomials)[0]
        eta = _linked(family, baseline._predictions(self._baseline_task(task, 0 * a, v, by_arm)))
        effect = v @ np.nan_to_num(beta.to_numpy())
        if not self.params.return_matrix_predictions:
            return family.linkinv(eta + a * effect)
        return pack_predictions(
            np.column_stack([family.linkinv(eta + arm * effect) for arm in (0, 1, a)])
        )


def _linked(family: Family, means: Floats) -> Floats:
    with np.errstate(all="ignore"):
        eta = family.linkfun(means)
    if not np.isfinite(eta).all():
        raise InputError(f"lrnr_baseline predicts means that the {family.link} link cannot take.")
    return eta
