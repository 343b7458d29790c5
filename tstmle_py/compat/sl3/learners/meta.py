"""Metalearners: they weigh other learners' predictions."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution, minimize, nnls

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.losses import (
    check_loss,
    loss_squared_error,
    metalearner_linear,
    metalearner_linear_multivariate,
    risk,
)
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import pack_predictions
from tstmle_py.compat.streams import current
from tstmle_py.errors import ConvergenceWarning, InputError, LearnerWarning

_ANY_OUTCOME = ("continuous", "binomial", "categorical", "multivariate", "weights")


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
    """Non-negative least squares, scaled to sum to one if ``convex``. It uses no weights.

    As in sl3, ``eval_function`` is only the loss in the table that a Super Learner prints.
    """

    _formals: ClassVar = {"convex": True}
    _extras: ClassVar = {"eval_function": None}
    properties = ("continuous", "binomial", "multivariate")
    _likeness = "equal"

    def _check(self) -> None:
        if self.params.eval_function is not None:
            check_loss("eval_function", self.params.eval_function)

    def _train(self, task: sl3_Task) -> NamedList:
        y, (names, x) = self._outcome(task), task._design()
        if x.ndim > 2 and y.ndim > 1:  # several outcomes, one below another
            x, y = x.swapaxes(1, 2).reshape(-1, len(names)), y.ravel()
        weights = nnls_weights(x, y, bool(self.params.convex))
        if not weights.any():
            warn(LearnerWarning, "Every learner has weight 0, so every prediction is 0.")
        return NamedList(coefficients=pd.Series(weights, names))

    def _predict(self, task: sl3_Task) -> Any:
        x, weights = task._design()[1], self.fit_object.coefficients.to_numpy()
        return metalearner_linear_multivariate(weights, x) if x.ndim > 2 else x @ weights


class Lrnr_cv_selector(Lrnr_base):
    """All weight on the learner with the best risk: the discrete Super Learner."""

    _formals: ClassVar = {"eval_function": loss_squared_error, "folds": None}
    properties = (*_ANY_OUTCOME, "wrapper")
    _likeness = "equal"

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
    _extras: ClassVar = {"loss_function": None}
    _likeness = "close"

    def _check(self) -> None:
        p = self.params
        if p.loss_function not in (None, p.eval_function):  # its name in older scripts
            if p.eval_function is not loss_squared_error:
                raise InputError("Give eval_function, or its older name loss_function, not both.")
            p["eval_function"] = p.loss_function
            warn(
                LearnerWarning,
                "loss_function is the loss. sl3 1.4.5 would differ: it reads only eval_function, "
                "and so minimises the squared error.",
            )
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


class Lrnr_ga(_Optimiser):
    """Non-negative weights by an evolutionary search, for a step-like score such as the AUC.

    It starts from each learner alone, and stops after ``run`` generations with no gain.
    """

    _formals: ClassVar = {
        "learner_function": metalearner_linear,
        "eval_function": loss_squared_error,
        "make_sparse": True,
        "convex_combination": True,
        "maxiter": 100,
        "run": 10,
        "optim": True,
    }

    def _check(self) -> None:
        super()._check()
        self._counts(maxiter=1, run=1)
        if not self.params.convex_combination:
            raise InputError("Lrnr_ga scores only weights that sum to one. Use Lrnr_optim.")

    def _train(self, task: sl3_Task) -> NamedList:
        p, y, names = self.params, self._outcome(task), task._design()[0]
        sign, offset = (
            -1 if getattr(p.eval_function, "maximize", False) else 1,
            task.has_node("offset"),
        )
        best: list[float] = []

        def objective(weights: Floats) -> float:
            predictions = self._combine(_shares(weights), task, offset)
            return sign * risk(predictions, y, p.eval_function, task.weights)

        def has_stalled(intermediate_result: Any) -> bool:
            best.append(intermediate_result.fun)
            return len(best) > p.run and best[-1] >= best[-1 - p.run]

        chance, count = np.random.default_rng(current().seed()), len(names)
        first = np.vstack([np.eye(count), np.ones(count), chance.random((9 * count - 1, count))])
        found = differential_evolution(
            objective,
            [(0, 1)] * count,
            maxiter=p.maxiter,
            tol=0,
            init=first,
            polish=bool(p.optim),
            callback=has_stalled,
            rng=chance,
        )
        weights = found.x
        if p.make_sparse:
            weights[weights < weights.max() / 1000] = 0
        return NamedList(coefficients=pd.Series(_shares(weights), names), offset=offset)


def _shares(weights: Floats) -> Floats:
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


class Lrnr_optim(_Optimiser):
    """Free weights with the least risk under any loss."""

    _formals: ClassVar = {
        "learner_function": metalearner_linear,
        "loss_function": loss_squared_error,
        "intercept": False,
        "init_0": False,
    }
    _loss = "loss_function"
    _likeness = "close"

    def _train(self, task: sl3_Task) -> NamedList:
        names = ["intercept"] * bool(self.params.intercept) + task._design()[0]
        options = {"maxiter": 1000, "gtol": 1e-9}
        weights = self._minimise(task, len(names), method="BFGS", options=options)
        return NamedList(coefficients=pd.Series(weights, names), offset=task.has_node("offset"))
