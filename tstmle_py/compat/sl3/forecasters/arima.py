"""ARIMA, with a given order or a chosen one."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.extras import statsmodels
from tstmle_py.compat.idioms import NamedList, known_arguments, warn
from tstmle_py.compat.sl3.forecasters.base import Forecaster
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.solvers.forecasting.arima import Arima, Order
from tstmle_py.compat.solvers.forecasting.auto_arima import AutoArima, with_constant
from tstmle_py.compat.solvers.glm import independent_columns
from tstmle_py.errors import (
    ConvergenceWarning,
    InputError,
    LearnerWarning,
    check_choice,
    check_count,
    listed,
)

_AUTOMATIC = {field.name: field.default for field in fields(AutoArima)}
_FIXED = {"seasonal": None, "include_mean": True, "method": "CSS-ML"}


def _three_counts(name: str, given: Any) -> list[int]:
    if np.shape(given) != (3,):
        raise InputError(f"{name} must be three whole numbers, such as (1, 0, 1), not {given!r}.")
    return [check_count(name, count) for count in np.asarray(given).tolist()]


class Lrnr_arima(Forecaster):
    """R's ``arima`` with an ``order`` (p, d, q), and otherwise ``auto.arima``.

    The task's covariates are regressors. With an order, ``seasonal`` is a dict such as
    ``{"order": (0, 1, 1), "period": 7}``.
    """

    _formals: ClassVar = {"order": None}
    _extras: ClassVar = {**Forecaster._extras, **_FIXED, **_AUTOMATIC}
    _likeness = "close"

    def _check(self) -> None:
        super()._check()
        p = self.params
        others, mode = (_FIXED, "with") if p.order is None else (_AUTOMATIC, "without")
        if unused := [name for name, default in others.items() if p[name] != default]:
            raise InputError(f"Lrnr_arima takes {listed(unused)} only {mode} an order.")
        check_choice("method", p.method, ("CSS-ML", "ML", "CSS"))
        check_choice("ic", p.ic, ("aicc", "aic", "bic"))
        self._counts(d=0, max_p=0, max_q=0, max_order=0, max_d=0, start_p=0, start_q=0)
        if p.order is not None:
            self._order()
        statsmodels("innovations")

    def _order(self) -> Order:
        plain, seasonal = _three_counts("order", self.params.order), self.params.seasonal
        if seasonal is None:
            return Order(*plain)
        if not isinstance(seasonal, Mapping):
            raise InputError("seasonal must be a dict such as {'order': (0, 1, 1), 'period': 7}.")
        given = known_arguments("seasonal", seasonal, ("order", "period"))
        period = check_count("seasonal's period", given.get("period"), 1)
        return Order(*[*plain, *_three_counts("seasonal's order", given.get("order")), period])

    def _regressors(self, task: sl3_Task, order: Order, with_mean: bool) -> list[int]:
        """The covariates that tell something new, after differencing."""
        names, x = task._design()
        others = [j for j, name in enumerate(names) if name != task.nodes.outcome]
        if len(others) < len(names):
            warn(
                LearnerWarning,
                f"The outcome {task.nodes.outcome!r} is also a covariate, and is left out as one. "
                "sl3 would differ: it forecasts the outcome from itself.",
            )
        design = order.differenced(
            np.column_stack([np.full(len(x), float(with_mean)), x[:, others]])
        )
        kept = [others[j - 1] for j in independent_columns(design, 1e-7) if j]
        if lost := [names[j] for j in others if j not in kept]:
            warn(LearnerWarning, f"{self.name} leaves out {listed(lost)}, which adds nothing.")
        return kept

    def _fit_series(self, y: Floats, task: sl3_Task) -> NamedList:
        p, (names, x) = self.params, task._design()
        if p.order is None:
            kept = self._regressors(task, Order(0, 0, 0), True)
            model, constant = AutoArima(**{name: p[name] for name in _AUTOMATIC}).fit(y, x[:, kept])
        else:
            order = self._order()
            constant = bool(p.include_mean) and not order.d + order.D
            kept = self._regressors(task, order, constant)
            design = with_constant(x[:, kept], np.ones(len(y)), 0, constant)
            try:
                model = Arima.fit(y, design, order, p.method)
            except FloatingPointError as error:
                raise InputError(
                    f"{self.name} cannot be fitted: {error}. Lower the order."
                ) from None
        if not model.converged:
            warn(
                ConvergenceWarning,
                f"{self.name} did not converge in R's 100 steps. Lower the order.",
            )
        order = model.order
        counts = {"ar": order.p, "ma": order.q, "sar": order.P, "sma": order.Q}
        labels = [f"{kind}{k + 1}" for kind, count in counts.items() for k in range(count)]
        values = np.append(model.coefficients[: len(labels)], model.beta)
        labels += ["drift" if order.d else "intercept"] if constant else []
        return NamedList(
            order=(order.p, order.d, order.q),
            coefficients=pd.Series(values, labels + [names[j] for j in kept]),
            model=model,
            constant=constant,
            regressors=kept,
        )

    def _forecast(self, horizons: Ints, task: sl3_Task | None) -> Floats:
        fit = self.fit_object
        if task is None and fit.regressors:
            raise InputError(
                "With covariates, n_ahead cannot be used. Predict a task of later rows."
            )
        x = np.zeros((len(horizons), 0)) if task is None else task._design()[1][:, fit.regressors]
        if fit.regressors and not np.array_equal(horizons, np.arange(1, len(horizons) + 1)):
            warn(
                LearnerWarning,
                "Each forecast uses its own row's covariates. sl3 would differ: it takes the rows' "
                "covariates for those of the first steps.",
            )
        times = len(fit.model.history) + horizons * 1.0
        return fit.model.forecast(horizons, with_constant(x, times, fit.order[1], fit.constant))
