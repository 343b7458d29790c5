"""The mean, and GLMs."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.options import OPTIONS
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import pack_predictions
from tstmle_py.compat.solvers.families import Family
from tstmle_py.compat.solvers.glm import GlmData, fit_bayesglm, fit_glm
from tstmle_py.compat.streams import current
from tstmle_py.errors import InputError, check_choice


def offset_of(task: sl3_Task, used: bool | None = None) -> Floats:
    """The task's offset, or zeros. ``used`` says whether training had one."""
    return (
        task.offset if (task.has_node("offset") if used is None else used) else np.zeros(task.nrow)
    )


def family_of(learner: Lrnr_base, task: sl3_Task) -> Family:
    kind = learner.get_outcome_type(task)
    if learner.params.get("family") is not None:
        return Family.of(learner.params.family)
    if kind.type == "constant" and 0 <= task.Y[0] <= 1:
        return Family.of("binomial")
    return Family.of(kind.type if kind.is_chance else "gaussian")


def indicators(y: pd.Categorical) -> Floats:
    return np.eye(len(y.categories))[y.codes]


class Lrnr_mean(Lrnr_base):
    """The weighted mean."""

    properties = ("continuous", "binomial", "categorical", "weights", "offset")
    _likeness = "equal"

    def _train(self, task: sl3_Task) -> NamedList:
        y = self._outcome(task)
        if isinstance(y, pd.Categorical) and task.has_node("offset"):
            raise InputError("A categorical outcome cannot have an offset.")
        y = indicators(y) if isinstance(y, pd.Categorical) else y - offset_of(task)
        mean = np.average(y, axis=0, weights=task.weights)
        return NamedList(mean=mean, training_offset=task.has_node("offset"))

    def _predict(self, task: sl3_Task) -> Any:
        mean, used = self.fit_object.values()
        if np.ndim(mean):
            return pack_predictions(np.tile(mean, (task.nrow, 1)))
        return mean + offset_of(task, used)


class Lrnr_glm(Lrnr_base):
    """R's ``glm``. As in sl3, the task's offset is on the outcome's scale."""

    _formals: ClassVar = {"intercept": True}
    _extras: ClassVar = {"family": None}
    properties = ("continuous", "binomial", "weights", "offset")
    _likeness = "equal"

    def _check(self) -> None:
        if self.params.family is not None:
            Family.of(self.params.family)

    def _columns(self, task: sl3_Task) -> tuple[list[str], Floats]:
        names, x = task._design()
        if not self.params.intercept:
            return names, x
        return ["intercept", *names], np.column_stack([np.ones(len(x)), x])

    def _solve(self, data: GlmData) -> Floats:
        return fit_glm(data)

    def _train(self, task: sl3_Task) -> NamedList:
        y, family, (names, x) = self._outcome(task), family_of(self, task), self._columns(task)
        used = task.has_node("offset")
        beta = self._solve(GlmData(x, y, task.weights, _linked(task, family, used), family))
        if not np.isfinite(beta).any():
            raise InputError("No coefficient could be estimated.")
        return NamedList(coefficients=pd.Series(beta, names), family=family, training_offset=used)

    def _predict(self, task: sl3_Task) -> Floats:
        beta, family, used = self.fit_object.values()
        eta = self._columns(task)[1] @ np.nan_to_num(beta.to_numpy())
        return family.linkinv(eta + _linked(task, family, used))


def _linked(task: sl3_Task, family: Family, used: bool) -> Floats:
    with np.errstate(all="ignore"):
        offset = offset_of(task, used)
        if used and OPTIONS["sl3.transform.offset"]:
            offset = family.linkfun(offset)
    if not np.isfinite(offset).all():
        raise InputError(
            f"As in sl3, the offset goes through the {family.link} link, so it must be on the "
            "outcome's scale."
        )
    return offset


class Lrnr_glm_fast(Lrnr_glm):
    """speedglm's GLM. It draws random numbers, as speedglm does, but they do not change the fit."""

    _formals: ClassVar = {"intercept": True, "method": "Cholesky"}
    _extras: ClassVar = {"family": None, "maxit": 25}

    def _check(self) -> None:
        super()._check()
        check_choice("method", self.params.method, ("Cholesky", "eigen", "qr"))
        self._counts(maxit=1)

    def _draw(self, task: sl3_Task) -> None:
        _look_for_zeros(self._columns(self._expand(self._subset(task)))[1].size)

    def _solve(self, data: GlmData) -> Floats:
        _look_for_zeros(data.x.size)
        return fit_glm(data, self.params.maxit, pivoted=self.params.method == "Cholesky")


def _look_for_zeros(cells: int) -> None:
    """speedglm samples the design to see whether it is sparse."""
    current().sample(cells, cells if cells < 500 else round(cells * 0.01))


class Lrnr_bayesglm(Lrnr_glm):
    """arm's GLM with Cauchy or Student priors."""

    _extras: ClassVar = {
        "family": None,
        "prior_mean": 0,
        "prior_scale": None,
        "prior_df": 1,
        "prior_mean_for_intercept": 0,
        "prior_scale_for_intercept": None,
        "prior_df_for_intercept": 1,
        "scaled": True,
    }

    def _solve(self, data: GlmData) -> Floats:
        first, wider = int(bool(self.params.intercept)), 1.6 if data.family.link == "probit" else 1
        prior = []
        for name in ("prior_mean", "prior_scale", "prior_df"):
            own, rest = self.params[f"{name}_for_intercept"], self.params[name]
            rest = np.ravel(2.5 * wider if rest is None else rest).astype(float)
            if len(rest) not in (1, count := data.x.shape[1] - first):
                raise InputError(f"{name} must have one entry, or one for each of {count} columns.")
            prior.append(
                np.append([10 * wider if own is None else own][:first], np.resize(rest, count))
            )
        return fit_bayesglm(data, bool(first), tuple(prior), bool(self.params.scaled))
