"""Predict the outcome at any dose, the dose and the chance of being observed, out of fold."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.crossfit import Regression
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.nuisance.point import fit_observation, within_reach
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.shift.density_ratio import DoseModel
from tstmle_py.series.doses import is_high, pile_of
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.inference import UNLIMITED
from tstmle_py.targeting.shift import AtDoses, ShiftNuisance

_LEAST_FOR_SPREAD = 100
_SPREADS = (0.5, 2.0)
"""How far a row's spread may be from the usual one, since its square divides the weights."""
_MOST_PILED = 0.9


class ShiftModels:
    """They serve every shift."""

    def __init__(
        self,
        design: Design,
        sample: Sample,
        options: FitOptions,
        of_stand_ins: Mapping[str, RiskTable],
    ) -> None:
        series, doses = sample.series, sample.treatment
        self.sample = sample
        self.options = options
        self.pile = pile_of(doses)
        self.cross_fitter = CrossFitter(
            design, options, sample.context.rows, sample.lags, sample.reach
        )
        self.risk_tables: dict[str, RiskTable] = {}
        dose_names = list(series.coded_names)
        if self.pile is not None:
            dose_names.append(f"{series.treatment.name} piled")
        x = self._columns(doses)
        names = sample.context.names(*dose_names)
        self.names = names[len(dose_names) :]

        outside = np.where(doses == self.pile, np.nan, doses)
        self.cross_fitter.preselect_terms(self._problem(outside), "treatment")
        problem = options.outcome_model(
            series, x, sample.outcome, sample.binary, names, len(dose_names)
        )
        self.start = problem.start
        problem = replace(problem, task=problem.task._replace(dose=True))
        self.outcome = self.cross_fitter.fit(problem, model="outcome")
        self.risk_tables["outcome"] = self.outcome.risk_table
        self.doses = self._dose_model(outside)
        self.seen = None
        if (missing := np.isnan(sample.outcome)).any():
            self.seen = fit_observation(self.cross_fitter, x, missing, names)
            self.risk_tables["observation"] = self.seen.risk_table
        self.risk_tables |= of_stand_ins
        self.given = self._at(doses)

    def nuisance(self, shifted_doses: Floats, riesz: Floats) -> ShiftNuisance:
        sample = self.sample
        shifted = self._at(shifted_doses)
        if sample.bounds and not (sample.completed or self.cross_fitter.unshrunk):
            scale = Scale.of(sample.outcome, sample.bounds)
        else:
            scale = Scale.of(sample.outcome).around(np.array([self.given.Q, shifted.Q]))
        return ShiftNuisance(
            sample.outcome,
            self.given,
            shifted,
            riesz,
            scale,
            rows=sample.context.rows,
            max_lag=abs(sample.reach),
            limits=sample.bounds or UNLIMITED,
        )

    def _at(self, doses: Floats) -> AtDoses:
        x = self._columns(doses)
        Q = self.outcome.predict(x)
        if self.options.forward and not self.sample.binary:
            Q = within_reach(Q, self.sample.outcome, self.start, self.cross_fitter)
        if self.seen is None:
            return AtDoses(Q, np.ones(len(x)))
        return AtDoses(Q, np.clip(self.seen.predict(x), self.cross_fitter.bound, 1))

    def _columns(self, doses: Floats) -> Floats:
        piled = [] if self.pile is None else [doses == self.pile]
        return np.column_stack([doses, *piled, self.sample.context.matrix])

    def _dose_model(self, outside: Floats) -> DoseModel:
        doses = self.sample.treatment
        n = len(outside)
        centre = self._expected(outside, "treatment")
        distance = np.abs(outside - centre)
        usual = max(float(np.nanmean(distance)), 1e-6 * float(doses.std()))
        spread = np.full(n, usual)
        piled = np.zeros(n)
        if self.pile is not None:
            piled = np.clip(self._expected(np.isnan(outside) * 1.0, "treatment: pile"), 0, 1)
        elif n >= _LEAST_FOR_SPREAD and np.ptp(distance):
            spread = usual * np.clip(self._expected(distance, "spread") / usual, *_SPREADS)
        most = max(_MOST_PILED, float(np.isnan(outside).mean()))
        return DoseModel(doses, centre, spread, self.pile, np.minimum(piled, most))

    def _problem(self, y: Floats) -> Regression:
        """A classifier learns whether ``y`` is high, which places the rows just as well."""
        problem = self.cross_fitter.propensity(self.sample.context.matrix, y, self.names)
        if np.isin(y[~np.isnan(y)], (0, 1)).all():
            return problem
        if any(getattr(learner, "classifies", False) for learner in problem.library):
            return replace(problem, target=is_high(y))
        task = problem.task._replace(logistic=False, propensity=False)
        return replace(problem, task=task, start=float(y[~np.isnan(y)][0]))

    def _expected(self, y: Floats, model: str) -> Floats:
        problem = self._problem(y)
        fit = self.cross_fitter.fit(problem, model=model)
        self.risk_tables[model] = fit.risk_table
        predicted = fit.predict(problem.x)
        if (target := problem.y(0)) is y:
            return predicted
        low, high = (y[target == side].mean() for side in (0, 1))
        return np.asarray(low + predicted * (high - low))
