"""Exponential smoothing."""

import re
from contextlib import suppress
from itertools import product
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import boxcox, inv_boxcox

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.extras import statsmodels
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.forecasters.base import Forecaster
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.solvers.forecasting.ets import RATES, Form, Smoother
from tstmle_py.errors import InputError, LearnerWarning, check_choice

_LONGEST_SEASON = 24
"""R's limit."""


class Lrnr_expSmooth(Forecaster):
    """R's ``ets``. As in sl3, covariates are not used.

    ``model`` has a letter each for the error, the trend and the season: "A" for additive, "M" for
    multiplicative, "N" for none, or "Z" to choose by ``ic``. A season has ``freq`` rows.
    """

    _formals: ClassVar = {
        "model": "ZZZ",
        "damped": None,
        "alpha": None,
        "beta": None,
        "gamma": None,
        "phi": None,
        "lambda": None,
        "additive_only": False,
        "biasadj": False,
        "lower": (1e-4, 1e-4, 1e-4, 0.8),
        "upper": (0.9999, 0.9999, 0.9999, 0.98),
        "opt_crit": "lik",
        "nmse": 3,
        "bounds": "both",
        "ic": "aic",
        "restrict": True,
        "allow_multiplicative_trend": False,
        "use_initial_values": False,
        "freq": 1,
    }
    _likeness = "close"

    def _check(self) -> None:
        super()._check()
        p = self.params
        if not (isinstance(p.model, str) and re.fullmatch("[AMZ][NAMZ]{2}", p.model)):
            raise InputError(
                f"model must be three letters such as 'AAN' or 'ZZZ', not {p.model!r}."
            )
        check_choice("opt_crit", p.opt_crit, ("lik", "mse", "sigma", "mae"))
        check_choice("bounds", p.bounds, ("both", "usual"))
        check_choice("ic", p.ic, ("aic", "aicc", "bic"))
        self._counts(freq=1)
        self._numbers(0, 1, *RATES)
        self._numbers(-10, 10, "lambda")
        for name in ("biasadj", "nmse", "use_initial_values"):
            if p[name] != self._formals[name]:
                raise InputError(f"Lrnr_expSmooth takes only {name}={self._formals[name]} here.")
        limits = np.array([np.ravel(p.lower), np.ravel(p.upper)], dtype=object)
        if limits.shape != (2, 4) or not all(0 < low <= high <= 1 for low, high in limits.T):
            raise InputError("lower and upper must each be four numbers in (0, 1], in order.")
        if p.model[2] in "AM" and not 1 < p.freq <= _LONGEST_SEASON:
            raise InputError(f"A seasonal model needs a freq from 2 to {_LONGEST_SEASON}.")
        if not self._forms(np.ones(1000)):
            raise InputError(
                f"model={p.model!r} does not go with damped, additive_only, lambda or restrict."
            )
        statsmodels("innovations")

    def _forms(self, y: Floats) -> list[Form]:
        """The models to choose from, in R's order."""
        p, forms = self.params, []
        can_cycle = 1 < p.freq <= _LONGEST_SEASON and len(y) > p.freq
        free = "AM", "NAM" if p.allow_multiplicative_trend else "NA", "NAM" if can_cycle else "N"
        pairs = zip(p.model, free, strict=True)
        errors, trends, seasons = (own if given == "Z" else given for given, own in pairs)
        dampings = (True, False) if p.damped is None else (bool(p.damped),)
        is_additive = p.additive_only or p["lambda"] is not None or y.min() <= 0
        for error, trend, season, damped in product(errors, trends, seasons, dampings):
            unstable = "M" in trend + season if error == "A" else trend + season == "MA"
            barred = (p.restrict and unstable) or (is_additive and "M" in error + trend + season)
            if not (barred or (damped and trend == "N")):
                forms.append(Form(error, trend, season, damped, 1 if season == "N" else p.freq))
        return forms

    def _fit_series(self, y: Floats, task: sl3_Task) -> NamedList:
        p = self.params
        if p.freq > _LONGEST_SEASON:
            warn(LearnerWarning, f"As in R, a freq above {_LONGEST_SEASON} gives no season.")
        if y.min() <= 0 and (p["lambda"] is not None or "M" in p.model):
            raise InputError("A multiplicative model, or a lambda, needs an outcome above 0.")
        y = y if p["lambda"] is None else boxcox(y, p["lambda"])
        fixed = {name: float(p[name]) for name in RATES if p[name] is not None}
        smoother = Smoother(fixed, tuple(p.lower), tuple(p.upper), p.opt_crit, p.bounds == "both")
        fits = []
        for form in self._forms(y):
            with suppress(InputError):
                fits.append(smoother.fit(y, form))
        if not (fits := [fit for fit in fits if fit.criteria[p.ic] < np.inf]):
            raise InputError(
                f"{self.name} has no model for these {len(y)} rows. It needs more rows than "
                "parameters, and rates within lower and upper, with beta <= alpha <= 1 - gamma."
            )
        best = min(fits, key=lambda fit: fit.criteria[p.ic])
        return NamedList(method=str(best.form), coefficients=pd.Series(best.rates), model=best)

    def _forecast(self, horizons: Ints, task: sl3_Task | None) -> Floats:
        means, power = self.fit_object.model.forecast(horizons), self.params["lambda"]
        return means if power is None else inv_boxcox(means, power)
