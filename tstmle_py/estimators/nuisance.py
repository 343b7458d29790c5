"""Predict the outcome, the treatment and the chance of being observed, out of fold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats
from tstmle_py.ensembles.crossfit import CrossFit
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.errors import InputError
from tstmle_py.estimators.cross_fitting import CrossFitter
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.propensity import Assignment
from tstmle_py.models.base import Names
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.variance import UNLIMITED

_OUTCOME_KEYS = ("outcome_control", "outcome_treated")
_UNBOUNDED = 1e-9
_NEARLY_EVEN = 0.2 + 1e-9


@dataclass(frozen=True)
class Nuisance:
    """The initial predictions, with how they came about."""

    initial: Initial
    risk_tables: dict[str, RiskTable]
    unbounded: Floats | None
    """The estimated probability of treatment before its bound; None if it was known."""
    bound: float
    wandering: Mapping[str, bool] = field(default_factory=dict)
    """For each model that had the calendar, whether its level wanders in time."""


def predict_out_of_fold(
    sample: Sample, fitting: Fitting, given: Any = None, among: str = "all"
) -> Nuisance:
    """``given`` holds the user's own predictions by input row, which replace the fitted ones."""
    series, context, rows = sample.series, sample.context.matrix, sample.context.rows
    known, own = sample.probability is not None, _own_predictions(sample, given)
    cross_fitter = CrossFitter(fitting, series, rows, sample.lags, sample.reach, known)
    x, bound = np.column_stack([series.coded(sample.treatment), context]), cross_fitter.bound
    names, width = sample.context.names(*series.coded_names), len(series.coded_names)
    assignment, boards = Assignment(cross_fitter, sample, names[width:]), {}

    if _OUTCOME_KEYS[0] in own:
        predicted = np.array([own[key] for key in _OUTCOME_KEYS])
    else:
        problem = fitting.outcome_model(series, x, sample.outcome, sample.binary, names)
        if not known and "probability" not in own:
            assignment.scout()
        fit = cross_fitter.fit(problem, model="outcome")
        predicted = np.array([fit.predict(x, arm) for arm in series.coding])
        boards["outcome"] = fit.risk_table
        if fitting.forward and not sample.binary:
            predicted = within_reach(predicted, sample.outcome, problem.start, cross_fitter)

    probability, unbounded = sample.probability, None
    if probability is None:
        if (unbounded := own.get("probability")) is None:
            unbounded, fitted = assignment.predict()
            boards |= fitted
        # A bound matters only on a side where the target divides by the probability.
        low = bound if among == "all" else _UNBOUNDED
        high = 1.0 if series.several else 1 - (_UNBOUNDED if among == "overlap" else bound)
        probability = np.clip(unbounded, low, high)

    observed: Floats | float = 1.0
    if (missing := np.isnan(sample.outcome)).any():
        fit = chance_of_being_seen(cross_fitter, x, missing, names)
        observed = np.clip([fit.predict(x, arm) for arm in series.coding], bound, 1)
        boards["observation"] = fit.risk_table
        if fitting.forward:  # until an outcome has gone missing, nothing says that one can
            arrival = series.arrival[rows]
            observed = np.where(arrival <= arrival[missing].min(), 1.0, observed)

    scale = Scale.of(sample.outcome, None if sample.completed else sample.bounds)
    if "outcome" in cross_fitter.found and (sample.completed or not sample.bounds):
        scale = scale.around(predicted)
    slots = fitting.shared.time_of_row if fitting.shared else series.slots
    even = unbounded is None and bool(
        np.all(np.abs(probability * len(predicted) - 1) <= _NEARLY_EVEN)
    )
    initial = Initial(
        sample.treatment,
        sample.outcome,
        predicted,
        probability,
        scale,
        observed,
        memory=abs(sample.reach),
        slots=slots[rows],
        limits=sample.bounds or UNLIMITED,
        fair_coin=even and not (missing.any() or fitting.shared or fitting.mode == "none"),
        among=among,
        sandwich=among == "treated" and "treatment" in boards,
    )
    return Nuisance(initial, boards, unbounded, float(np.min(bound)), cross_fitter.wandering)


def chance_of_being_seen(
    cross_fitter: CrossFitter, x: Floats, missing: Bools, names: Names
) -> CrossFit:
    problem = cross_fitter.propensity(x, (~missing).astype(float), names, cross_fitter.current)
    return cross_fitter.fit_propensity(problem, "observation")


def within_reach(
    predicted: Floats, outcome: Floats, start: float, cross_fitter: CrossFitter
) -> Floats:
    """Keep forward predictions near the outcomes seen so far; one wild early fit would
    otherwise widen every later interval."""
    order, rank = cross_fitter.order, np.argsort(cross_fitter.order)
    past = np.concatenate([np.full(1 + cross_fitter.wait, start), outcome[order]])[: len(outcome)]
    low, high = np.fmin.accumulate(past)[rank], np.fmax.accumulate(past)[rank]
    return np.clip(predicted, low - (high - low) / 2, high + (high - low) / 2)


def _own_predictions(sample: Sample, given: Any) -> dict[str, Floats]:
    if given is None:
        return {}
    series = sample.series
    keys = (*_OUTCOME_KEYS, "probability")
    present = [key for key in keys if isinstance(given, Mapping | pd.DataFrame) and key in given]
    if not present or (_OUTCOME_KEYS[0] in present) != (_OUTCOME_KEYS[1] in present):
        raise InputError(
            "predictions must be a DataFrame or dict with 'outcome_treated' and 'outcome_control', "
            "or 'probability', or all three."
        )
    own = {}
    for key in present:
        try:
            values = np.asarray(given[key], dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"predictions[{key!r}] must hold numbers.") from None
        if values.shape != (len(series.table.frame),):
            raise InputError(f"predictions[{key!r}] must have one value for each input row.")
        inputs = series.order[sample.context.rows]
        own[key] = values = values[inputs]
        chance = key == "probability" or sample.binary
        wrong = ~np.isfinite(values) | (chance & ((values < 0) | (values > 1)))
        if wrong.any():
            place = series.table.place(inputs[wrong.argmax()])
            wanted = "a probability" if chance else "a finite number"
            raise InputError(f"predictions[{key!r}] must be {wanted}, but is not in {place}.")
    return own
