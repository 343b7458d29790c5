"""A forecaster whose variance changes over time."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.idioms import NamedList, known_arguments, warn
from tstmle_py.compat.sl3.forecasters.base import Forecaster
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.solvers.forecasting.garch import SHAPES, fit_garch
from tstmle_py.errors import (
    ConvergenceWarning,
    InputError,
    LearnerWarning,
    check_choice,
    check_count,
)


def _settings(name: str, given: Any, defaults: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(given or {}, Mapping):
        raise InputError(f"{name} must be a dict, such as {defaults}.")
    return defaults | known_arguments(name, given or {}, defaults)


def _orders(name: str, given: Any, least: int) -> list[int]:
    if np.shape(given) != (2,):
        raise InputError(f"{name} must be two whole numbers, not {given!r}.")
    return [check_count(name, given[0], least), check_count(name, given[1])]


class Lrnr_rugarch(Forecaster):
    """An ARMA mean with a GARCH variance. It forecasts the mean, and uses no covariates.

    ``variance_model`` is a dict with ``garchOrder``, and ``mean_model`` one with ``armaOrder`` and
    ``include_mean``; both orders are (1, 1). The shocks are "norm", "std" (Student's) or "sstd".
    """

    _formals: ClassVar = {"variance_model": None, "mean_model": None, "distribution_model": "norm"}

    def _model(self) -> tuple[list[int], list[int], bool, str]:
        p = self.params
        variance = _settings(
            "variance_model", p.variance_model, {"model": "sGARCH", "garchOrder": (1, 1)}
        )
        mean = _settings("mean_model", p.mean_model, {"armaOrder": (1, 1), "include_mean": True})
        check_choice("variance_model's model", variance["model"], ("sGARCH",))
        check_choice("distribution_model", p.distribution_model, SHAPES)
        arma, garch = (
            _orders("armaOrder", mean["armaOrder"], 0),
            _orders("garchOrder", variance["garchOrder"], 1),
        )
        return arma, garch, bool(mean["include_mean"]), p.distribution_model

    def _check(self) -> None:
        super()._check()
        self._model()

    def _fit_series(self, y: Floats, task: sl3_Task) -> NamedList:
        if task.nodes.covariates != [task.nodes.outcome]:
            warn(
                LearnerWarning,
                "Lrnr_rugarch forecasts the outcome. sl3 would differ: it fits the covariates.",
            )
        model, converged = fit_garch(y, *self._model())
        if not converged:
            warn(ConvergenceWarning, f"{self.name} did not converge. Try lower orders.")
        coefficients = {"mu": model.mu, "omega": model.omega}
        for kind in ("ar", "ma", "alpha", "beta"):
            coefficients |= {f"{kind}{k}": one for k, one in enumerate(getattr(model, kind), 1)}
        coefficients |= zip(SHAPES[self.params.distribution_model], model.shapes, strict=True)
        return NamedList(coefficients=pd.Series(coefficients), model=model, y=y)

    def _forecast(self, horizons: Ints, task: sl3_Task | None) -> Floats:
        return self.fit_object.model.forecast(self.fit_object.y, horizons.max())[horizons - 1]
