"""Predict the outcome, the treatment and the chance of being observed, out of fold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics.confounding import Adjustment
from tstmle_py.ensembles.crossfit import CrossFit
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.nuisance.given import OUTCOME_KEYS, read_predictions
from tstmle_py.estimators.nuisance.propensity import TreatmentModel, bounded
from tstmle_py.estimators.options import FitOptions
from tstmle_py.models.base import Names
from tstmle_py.series.arms import by_arm
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.inference import UNLIMITED
from tstmle_py.targeting.point_treatment import Nuisance, both_arms, target_weights

_NEARLY_EVEN = 0.2 + 1e-9
"""How far K g may be from 1 in a fair coin: from 0.4 to 0.6 with two arms."""


@dataclass(frozen=True)
class NuisanceFit:
    """The initial predictions, with how they came about."""

    sample: Sample
    nuisance: Nuisance
    among: str
    risk_tables: Mapping[str, RiskTable]
    unbounded: Floats | None
    """The estimated g before its bound; None if it was known."""
    bound: float
    adjustment: Adjustment

    @property
    def known_probability(self) -> bool:
        return self.unbounded is None


def cross_fit_nuisance(
    design: Design, sample: Sample, options: FitOptions, among: str = "all", predictions: Any = None
) -> NuisanceFit:
    """Q, g and P(seen), each row's from models that did not train on it.

    ``predictions`` holds the user's own by input row, which replace the fitted ones.
    """
    series, rows = sample.series, sample.context.rows
    known = sample.probability is not None
    given = read_predictions(sample, predictions)
    cross_fitter = CrossFitter(design, options, rows, sample.lags, sample.reach, known)
    x = np.column_stack([series.coded(sample.treatment), sample.context.matrix])
    names = sample.context.names(*series.coded_names)
    treatment_model = TreatmentModel(cross_fitter, sample, names[len(series.coded_names) :])
    risk_tables = dict[str, RiskTable]()

    if OUTCOME_KEYS[0] in given:
        Q = np.array([given[key] for key in OUTCOME_KEYS])
    else:
        if not known and "probability" not in given:
            treatment_model.preselect_terms()
        Q, risk_tables["outcome"] = _predict_outcome(cross_fitter, sample, x, names)

    unbounded = None
    if sample.probability is not None:
        g = by_arm(sample.probability)
    else:
        if "probability" in given:
            unbounded = both_arms(given["probability"])
        else:
            unbounded, of_treatment = treatment_model.predict()
            risk_tables |= of_treatment
        g = bounded(unbounded, cross_fitter.bound, among)

    p_observed: Floats | float = 1.0
    missing = np.isnan(sample.outcome)
    if missing.any():
        p_observed, risk_tables["observation"] = _predict_seen(cross_fitter, sample, x, names)

    scale = Scale.of(sample.outcome, None if sample.completed else sample.bounds)
    unbounded_outcome = sample.completed or not sample.bounds or cross_fitter.unshrunk
    if "outcome" in cross_fitter.chosen_terms and unbounded_outcome:
        scale = scale.around(Q)
    nearly_even = bool(np.all(np.abs(g * len(g) - 1) <= _NEARLY_EVEN))
    nuisance = Nuisance(
        sample.treatment,
        sample.outcome,
        Q,
        g,
        scale,
        *target_weights(among, sample.treatment, g),
        p_observed=p_observed,
        rows=rows,
        max_lag=abs(sample.reach),
        limits=sample.bounds or UNLIMITED,
        fair_coin=known and nearly_even and not missing.any() and options.mode != "none",
        sandwich=among == "treated" and not known and "probability" not in given,
    )
    bound = float(np.min(cross_fitter.bound))
    return NuisanceFit(
        sample, nuisance, among, risk_tables, unbounded, bound, cross_fitter.adjustment
    )


def _predict_outcome(
    cross_fitter: CrossFitter, sample: Sample, x: Floats, names: Names
) -> tuple[Floats, RiskTable]:
    options, series = cross_fitter.options, sample.series
    problem = options.outcome_model(series, x, sample.outcome, sample.binary, names)
    fit = cross_fitter.fit(problem, model="outcome")
    Q = np.array([fit.predict(x, arm) for arm in series.coding])
    if options.forward and not sample.binary:
        Q = within_reach(Q, sample.outcome, problem.start, cross_fitter)
    return Q, fit.risk_table


def _predict_seen(
    cross_fitter: CrossFitter, sample: Sample, x: Floats, names: Names
) -> tuple[Floats, RiskTable]:
    series = sample.series
    missing = np.isnan(sample.outcome)
    fit = fit_observation(cross_fitter, x, missing, names)
    chances = np.clip([fit.predict(x, arm) for arm in series.coding], cross_fitter.bound, 1)
    if cross_fitter.options.forward:  # until an outcome has gone missing, nothing says that one can
        arrival = series.arrival[sample.context.rows]
        chances = np.where(arrival <= arrival[missing].min(), 1.0, chances)
    return chances, fit.risk_table


def fit_observation(cross_fitter: CrossFitter, x: Floats, missing: Bools, names: Names) -> CrossFit:
    """The model of P(Y is seen | A, C)."""
    problem = cross_fitter.propensity(x, (~missing).astype(float), names, cross_fitter.current)
    return cross_fitter.fit_propensity(problem, "observation")


def within_reach(
    predicted: Floats, outcome: Floats, start: float, cross_fitter: CrossFitter
) -> Floats:
    """Keep forward predictions near the outcomes seen so far; one wild early fit would
    otherwise widen every later interval."""
    order = cross_fitter.order
    rank = np.argsort(order)
    past = np.concatenate([np.full(1 + cross_fitter.wait, start), outcome[order]])[: len(outcome)]
    low = np.fmin.accumulate(past)[rank]
    high = np.fmax.accumulate(past)[rank]
    return np.clip(predicted, low - (high - low) / 2, high + (high - low) / 2)
