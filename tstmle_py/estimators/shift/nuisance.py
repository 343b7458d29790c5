"""Predict the outcome at any dose, the dose and the chance of being observed, out of fold."""

from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.crossfit import Regression
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.cross_fitting import CrossFitter
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import chance_of_being_seen, within_reach
from tstmle_py.estimators.shift.density_ratio import DoseModel
from tstmle_py.series.doses import is_high, pile_of
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.shift import AtDoses

_LEAST_FOR_SPREAD = 100
_SPREADS = (0.5, 2.0)
"""How far a row's spread may be from the usual one, since its square divides the weights."""
_MOST_PILED = 0.9


class ShiftNuisance:
    def __init__(self, sample: Sample, fitting: Fitting) -> None:
        series, doses = sample.series, sample.treatment
        self.sample, self.fitting, self.pile = sample, fitting, pile_of(doses)
        self.fitter = CrossFitter(fitting, series, sample.context.rows, sample.lags, sample.reach)
        self.risk_tables: dict[str, RiskTable] = {}
        own = [*series.coded_names, *[f"{series.treatment.name} piled"] * (self.pile is not None)]
        x, names = self._columns(doses), sample.context.names(*own)
        self.names = names[len(own) :]

        outside = np.where(doses == self.pile, np.nan, doses)
        self.fitter.scout(self._problem(outside), "treatment")
        problem = fitting.outcome_model(series, x, sample.outcome, sample.binary, names, len(own))
        self.start = problem.start
        problem = replace(problem, task=problem.task._replace(dose=True))
        self.outcome = self.fitter.fit(problem, model="outcome")
        self.risk_tables["outcome"] = self.outcome.risk_table
        self.doses = self._dose_model(outside)
        self.seen = None
        if (missing := np.isnan(sample.outcome)).any():
            self.seen = chance_of_being_seen(self.fitter, x, missing, names)
            self.risk_tables["observation"] = self.seen.risk_table
        self.given = self.at(doses)

    def at(self, doses: Floats) -> AtDoses:
        sample, x = self.sample, self._columns(doses)
        predicted = self.outcome.predict(x)
        if self.fitting.forward and not sample.binary:
            predicted = within_reach(predicted, sample.outcome, self.start, self.fitter)
        if self.seen is None:
            return AtDoses(predicted, np.ones(len(x)))
        return AtDoses(predicted, np.clip(self.seen.predict(x), self.fitter.bound, 1))

    def scale(self, shifted: AtDoses) -> Scale:
        sample = self.sample
        if sample.bounds and not sample.completed:
            return Scale.of(sample.outcome, sample.bounds)
        return Scale.of(sample.outcome).around(np.array([self.given.predicted, shifted.predicted]))

    def _columns(self, doses: Floats) -> Floats:
        piled = [] if self.pile is None else [doses == self.pile]
        return np.column_stack([doses, *piled, self.sample.context.matrix])

    def _dose_model(self, outside: Floats) -> DoseModel:
        doses, n = self.sample.treatment, len(outside)
        centre = self._expected(outside, "treatment")
        distance = np.abs(outside - centre)
        usual = max(float(np.nanmean(distance)), 1e-6 * float(doses.std()))
        spread, piled = np.full(n, usual), np.zeros(n)
        if self.pile is not None:
            piled = np.clip(self._expected(np.isnan(outside) * 1.0, "treatment: pile"), 0, 1)
        elif n >= _LEAST_FOR_SPREAD and np.ptp(distance):
            spread = usual * np.clip(self._expected(distance, "spread") / usual, *_SPREADS)
        most = max(_MOST_PILED, float(np.isnan(outside).mean()))
        return DoseModel(doses, centre, spread, self.pile, np.minimum(piled, most))

    def _problem(self, y: Floats) -> Regression:
        """A classifier learns whether ``y`` is high, which places the rows just as well."""
        problem = self.fitter.propensity(self.sample.context.matrix, y, self.names)
        if np.isin(y[~np.isnan(y)], (0, 1)).all():
            return problem
        if any(getattr(learner, "classifies", False) for learner in problem.library):
            return replace(problem, target=is_high(y))
        task = problem.task._replace(logistic=False, propensity=False)
        return replace(problem, task=task, start=float(y[~np.isnan(y)][0]))

    def _expected(self, y: Floats, model: str) -> Floats:
        problem = self._problem(y)
        fit = self.fitter.fit(problem, model=model)
        self.risk_tables[model] = fit.risk_table
        predicted = fit.predict(problem.x)
        if (target := problem.y(0)) is y:
            return predicted
        low, high = (y[target == side].mean() for side in (0, 1))
        return np.asarray(low + predicted * (high - low))
