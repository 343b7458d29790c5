"""Metalearners: they weigh other learners' predictions."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.optimize import minimize, nnls

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.losses import check_loss, loss_squared_error, metalearner_linear, risk
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import pack_predictions
from tstmle_py.errors import ConvergenceWarning, InputError, LearnerWarning

_ANY_OUTCOME = ("continuous", "binomial", "categorical", "weights")


def nnls_weights(predictions: Floats, y: Floats, convex: bool) -> Floats:
    # A lasso that keeps nothing ties with the mean. R gives an exact tie to the first of them,
    # and here the last bit must not decide otherwise.
    columns, weights = predictions.T, np.zeros(predictions.shape[1])
    first = [
        j
        for j, own in enumerate(columns)
        if not np.isclose(columns[:j], own, rtol=1e-12, atol=0).all(axis=1).any()
    ]
    weights[first] = nnls(predictions[:, first], y, maxiter=1000)[0]
    return weights / weights.sum() if convex and weights.any() else weights


class Lrnr_nnls(Lrnr_base):
    """Non-negative least squares, scaled to sum to one if ``convex``. It uses no weights."""

    _formals: ClassVar = {"convex": True}
    properties = ("continuous", "binomial")

    def _train(self, task: sl3_Task) -> NamedList:
        y, (names, x) = self._outcome(task), task._design()
        weights = nnls_weights(x, y, bool(self.params.convex))
        if not weights.any():
            warn(LearnerWarning, "Every learner has weight 0, so every prediction is 0.")
        return NamedList(coefficients=pd.Series(weights, names))

    def _predict(self, task: sl3_Task) -> Floats:
        return task._design()[1] @ self.fit_object.coefficients.to_numpy()


class Lrnr_cv_selector(Lrnr_base):
    """All weight on the learner with the best risk: the discrete Super Learner."""

    _formals: ClassVar = {"eval_function": loss_squared_error, "folds": None}
    properties = (*_ANY_OUTCOME, "wrapper")

    def _check(self) -> None:
        check_loss("eval_function", self.params.eval_function)

    def _train(self, task: sl3_Task) -> NamedList:
        y, (names, x), loss = self._outcome(task), task._design(), self.params.eval_function
        parts = [np.arange(task.nrow)]
        if not np.ndim(loss(x[:, 0], y)):  # a score such as the AUC is averaged over folds
            if self.params.folds is None:
                raise InputError("For a score that is not a loss, give folds=task.folds too.")
            parts = [fold.validation_set for fold in self.params.folds]
        risks = pd.Series(
            {
                name: np.mean(
                    [risk(x[rows, j], y[rows], loss, task.weights[rows]) for rows in parts]
                )
                for j, name in enumerate(names)
            }
        )
        best = risks.idxmax() if getattr(loss, "maximize", False) else risks.idxmin()
        return NamedList(
            cv_risk=risks, name=best, coefficients=pd.Series(risks.index == best, names) * 1.0
        )

    def _predict(self, task: sl3_Task) -> Any:
        names, x = task._design()
        chosen = np.array(x[:, names.index(self.fit_object.name)])
        return pack_predictions(chosen) if chosen.ndim > 1 else chosen


class _Optimiser(Lrnr_base):
    properties = (*_ANY_OUTCOME, "offset")
    _loss = "eval_function"

    def _check(self) -> None:
        for name in ("learner_function", self._loss):
            check_loss(name, self.params[name])

    def _combine(self, weights: Floats, task: sl3_Task, offset: bool) -> Any:
        x = task._design()[1]
        x = np.column_stack([np.ones(len(x)), x]) if self.params.get("intercept") else x
        return self.params.learner_function(weights, x, *([task.offset] if offset else []))

    def _minimise(self, task: sl3_Task, count: int, **settings: Any) -> Floats:
        y, loss, rows = self._outcome(task), self.params[self._loss], task.weights

        def objective(weights: Floats) -> float:
            return risk(self._combine(weights, task, task.has_node("offset")), y, loss, rows)

        even = np.full(count, 1 / count)
        # The stopping rule is absolute, so the risk is measured against that of even weights.
        unit = (abs(objective(even)) or 1) * (-1 if getattr(loss, "maximize", False) else 1)
        start = 0 * even if self.params.init_0 and "constraints" not in settings else even
        found = minimize(lambda w: objective(w) / unit, start, jac="3-point", **settings)
        if found.nit >= settings["options"]["maxiter"] or not np.isfinite(found.fun):
            warn(ConvergenceWarning, f"{self.name} did not converge: {found.message}")
        return found.x

    def _predict(self, task: sl3_Task) -> Any:
        weights, offset = self.fit_object.values()
        return self._combine(weights.to_numpy(), task, offset)


class Lrnr_solnp(_Optimiser):
    """The weights with the least risk under any loss, by default on the simplex."""

    _formals: ClassVar = {
        "learner_function": metalearner_linear,
        "eval_function": loss_squared_error,
        "make_sparse": True,
        "convex_combination": True,
        "init_0": False,
        "rho": 1,
        "outer_iter": 400,
        "inner_iter": 800,
        "delta": 1e-7,
        "tol": 1e-8,
        "trace": False,
    }

    def _check(self) -> None:
        super()._check()
        self._counts(outer_iter=1)
        self._numbers(0, 1, "tol")
        for name in ("rho", "inner_iter", "delta", "trace"):
            if self.params[name] != self._formals[name]:
                raise InputError(f"{name!r} is a setting of R's solver. Use 'tol' or 'outer_iter'.")

    def _train(self, task: sl3_Task) -> NamedList:
        p, names = self.params, task._design()[0]
        settings: dict[str, Any] = {"options": {"maxiter": p.outer_iter, "ftol": p.tol * 1e-6}}
        if p.convex_combination:
            settings["bounds"] = [(0, 1)] * len(names)
            settings["constraints"] = {"type": "eq", "fun": lambda w: w.sum() - 1}
        weights = self._minimise(task, len(names), method="SLSQP", **settings)
        if p.make_sparse:
            weights[weights < weights.max() / 1000] = 0
            weights /= weights.sum() if p.convex_combination else 1
        return NamedList(coefficients=pd.Series(weights, names), offset=task.has_node("offset"))


class Lrnr_optim(_Optimiser):
    """Free weights with the least risk under any loss."""

    _formals: ClassVar = {
        "learner_function": metalearner_linear,
        "loss_function": loss_squared_error,
        "intercept": False,
        "init_0": False,
    }
    _loss = "loss_function"

    def _train(self, task: sl3_Task) -> NamedList:
        names = ["intercept"] * bool(self.params.intercept) + task._design()[0]
        options = {"maxiter": 1000, "gtol": 1e-9}
        weights = self._minimise(task, len(names), method="BFGS", options=options)
        return NamedList(coefficients=pd.Series(weights, names), offset=task.has_node("offset"))
