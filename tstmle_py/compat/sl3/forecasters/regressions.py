"""Forecasts by least squares: on waves, and on the series' own past."""

from typing import ClassVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.base import REQUIRED
from tstmle_py.compat.sl3.forecasters.base import Forecaster
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.solvers.forecasting.autoregression import (
    Autoregression,
    ErrorCorrection,
    best_threshold,
    best_transition,
    linear_terms,
    regime_terms,
)
from tstmle_py.compat.solvers.glm import independent_columns, least_squares
from tstmle_py.errors import InputError, LearnerWarning, check_between, check_choice, listed


class Lrnr_HarmonicReg(Forecaster):
    """Regression on the first ``K`` sines and cosines of a cycle of ``freq`` rows."""

    _formals: ClassVar = {"K": REQUIRED, "freq": REQUIRED}
    _likeness = "equal"

    def _check(self) -> None:
        super()._check()
        self._counts(K=1)
        if check_between("freq", self.params.freq, low=0) < 2 * self.params.K:
            raise InputError("K must not be above freq / 2.")

    def _waves(self, times: Ints) -> pd.DataFrame:
        waves, freq = {"intercept": np.ones(len(times))}, self.params.freq
        for k in range(1, self.params.K + 1):
            if 2 * k < freq:  # at freq / 2 the sine is always 0
                waves[f"S{k}"] = np.sin(2 * np.pi * k * times / freq)
            waves[f"C{k}"] = np.cos(2 * np.pi * k * times / freq)
        return pd.DataFrame(waves)

    def _fit_series(self, y: Floats, task: sl3_Task) -> NamedList:
        waves = self._waves(np.arange(1, len(y) + 1))
        waves = waves.iloc[:, independent_columns(waves.to_numpy(), 1e-7)]
        if len(y) < self.params.freq:
            warn(
                LearnerWarning,
                f"{self.name} has {len(y)} rows, less than one cycle, so its forecasts can be far "
                "outside the outcome's range.",
            )
        return NamedList(coefficients=pd.Series(least_squares(waves.to_numpy(), y), waves.columns))

    def _forecast(self, horizons: Ints, task: sl3_Task | None) -> Floats:
        n, beta = self.training_task.nrow, self.fit_object.coefficients
        if task is not None and (n - task.nrow) % self.params.freq:
            warn(
                LearnerWarning,
                "The cycle goes on from the last training row. sl3 would differ: it starts the "
                "cycle from the number of rows predicted.",
            )
        return (self._waves(n + horizons)[beta.index] @ beta).to_numpy()


_TSDYN = {
    "linear": ("m",),
    "setar": ("m", "thDelay", "th", "trim", "model"),
    "lstar": ("m", "thDelay", "trace"),
    "lineVar": ("lag",),
    "VECM": ("lag", "type"),
}
"""The arguments of each model."""


class Lrnr_tsDyn(Forecaster):
    """tsDyn's autoregressions. As in sl3, covariates are not used.

    With ``m`` lags: "linear"; "setar", with two regimes; or "lstar", which moves smoothly between
    them. The regime depends on lag ``thDelay`` + 1. For several outcomes, with ``lag``: "lineVar"
    or "VECM", whose predictions are packed.
    """

    _formals: ClassVar = {"learner": REQUIRED, "m": 1}
    _extras: ClassVar = {
        **Forecaster._extras,
        "thDelay": 0,
        "th": None,
        "trim": 0.15,
        "model": "TAR",
        "trace": False,
        "lag": None,
        "type": "linear",
    }
    properties = (*Forecaster.properties, "multivariate")
    _likeness = "close"

    def _check(self) -> None:
        super()._check()
        p = self.params
        check_choice("learner", p.learner, _TSDYN)
        defaults = {**self._extras, "m": 1}
        others = {name for names in _TSDYN.values() for name in names} - {*_TSDYN[p.learner]}
        if unused := sorted(name for name in others if p[name] != defaults[name]):
            raise InputError(f"Lrnr_tsDyn's {p.learner!r} does not take {listed(unused)}.")
        check_choice("model", p.model, ("TAR",))
        check_choice("type", p.type, ("linear",))
        self._counts(m=1, thDelay=0, lag=1)
        self._numbers(-np.inf, np.inf, "th")
        check_between("trim", p.trim, 0, 0.5)
        if p.trace:
            raise InputError("Lrnr_tsDyn prints no trace. The fit_object has th and gamma.")
        if p.thDelay >= p.m:
            raise InputError("thDelay must be below m.")
        if "lag" in _TSDYN[p.learner] and p.lag is None:
            raise InputError(f"Lrnr_tsDyn's {p.learner!r} needs lag.")

    def _fit_series(self, y: Floats, task: sl3_Task) -> NamedList:
        p = self.params
        if (y.ndim > 1) != (p.lag is not None):
            raise InputError(
                "'lineVar' and 'VECM' need several outcomes, and the other models one."
            )
        if p.learner == "VECM":
            return NamedList(model=ErrorCorrection.of(y, p.lag))
        y, regimes = y.reshape(len(y), -1), {}
        if p.learner == "setar":
            regimes = {"th": best_threshold(y, p.m, p.thDelay, p.trim) if p.th is None else p.th}
        elif p.learner == "lstar":
            regimes = dict(zip(("th", "gamma"), best_transition(y, p.m, p.thDelay), strict=True))
        terms = regime_terms(p.thDelay, *regimes.values()) if regimes else linear_terms
        return NamedList(regimes, model=Autoregression.fit(y, p.lag or p.m, terms))

    def _forecast(self, horizons: Ints, task: sl3_Task | None) -> Floats:
        path = self.fit_object.model.forecast(horizons.max())[horizons - 1]
        if path.shape[1] == 1:
            return path[:, 0]
        warn(LearnerWarning, "Every outcome is forecast. sl3 would differ: it returns the first.")
        return path
