"""What a fit of one treatment gives to the checks and to the result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.diagnostics.assumptions import Contrast
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.nodes import node_of_sample
from tstmle_py.diagnostics.overlap import (
    effective_size_check,
    observation_checks,
    positivity_checks,
)
from tstmle_py.estimators.checks import ModelFit, standard_checks
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.findings import FitRecord
from tstmle_py.estimators.nuisance.point import NuisanceFit
from tstmle_py.series.arms import indicators
from tstmle_py.series.series import Series
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.point_treatment import Nuisance, arm_covariate


def point_checks(
    design: Design,
    fit: NuisanceFit,
    estimates: Sequence[Estimate],
    are_effects: bool,
    offers_among: bool = False,
    targeted: bool = True,
    by_design: bool = False,
) -> list[Check]:
    """The standard checks, and those of overlap. ``by_design`` says that the variance is
    `DesignBased`, which allows for an arm with few rows."""
    sample, nuisance = fit.sample, fit.nuisance
    arms = range(nuisance.arms)
    predictions = []
    weights = []
    if fit.unbounded is not None:
        given = indicators(nuisance.A, nuisance.arms)
        predictions = list(zip(given, fit.unbounded[-len(given) :], strict=True))
        weights = [arm_covariate(nuisance, arm) for arm in arms]
    examined = ModelFit(
        rows=sample.context.rows,
        lags=sample.lags,
        estimates=estimates,
        targeted=targeted,
        outcome=nuisance.Y,
        predicted=nuisance.at_given(nuisance.Q),
        outcome_range=nuisance.scale.high - nuisance.scale.low,
        binary=sample.binary,
        outcomes_compared=[nuisance.Y[arm == nuisance.A] for arm in arms],
        contrasts=[_contrast(nuisance, arm) for arm in arms[1:]] if are_effects else (),
        treatment_predictions=predictions,
        estimated_weights=weights,
        known_probability=fit.known_probability,
        adjustment=fit.adjustment,
        cut_off=sample.cut_off,
    )
    among = fit.among if offers_among else None
    # Ten periods in an arm are few by the standard of rows, but t allows for that.
    allows_few = by_design or bool(design.layout and design.randomised)
    overlap = [
        effective_size_check(nuisance, fit.unbounded, among, allows_few),
        *positivity_checks(nuisance, fit.unbounded, fit.bound, among),
        *observation_checks(nuisance, fit.bound),
    ]
    return standard_checks(design, [node_of_sample(sample)], examined, overlap)


def _contrast(nuisance: Nuisance, arm: int) -> Contrast:
    treated, control = arm_covariate(nuisance, arm), arm_covariate(nuisance, 0)
    residuals = nuisance.residuals()
    sides = [(treated, treated * residuals), (control, -control * residuals)]
    return Contrast(nuisance.Q[arm] - nuisance.Q[0], sides)


def point_record(
    fit: NuisanceFit, influence: Floats, checks: Sequence[Check], settings: Mapping[str, Any]
) -> FitRecord:
    sample, nuisance = fit.sample, fit.nuisance
    moved = np.abs(nuisance.g - (nuisance.g if fit.unbounded is None else fit.unbounded))
    steps_bounded = int(np.sum((moved > 1e-9).any(axis=0)))
    bound = None if fit.known_probability else fit.bound
    asked = point_settings(bound, steps_bounded, sample.delay, sample.horizon, fit.among)
    return FitRecord(
        steps=sample.context.rows,
        step_status=sample.row_status,
        by_step={"influence": influence} | by_arm_columns(sample.series, nuisance.g, nuisance.Q),
        checks=checks,
        known_probability=fit.known_probability,
        context_columns=len(sample.context.terms),
        risk_tables=fit.risk_tables,
        steps_bounded=steps_bounded,
        settings={**asked, **settings},
    )


def point_settings(
    bound: float | None, steps_bounded: int, delay: int, horizon: int, among: str
) -> dict[str, Any]:
    return {
        "probability_bound": bound,
        "rows_bounded": steps_bounded,
        "delay": delay,
        "horizon": horizon,
        "among": among,
    }


def by_arm_columns(series: Series, g: Floats, Q: Floats) -> dict[str, Floats]:
    """The columns of ``result.rows`` that hold the chances and the predictions."""
    if not series.several:
        return {"probability": g[1], "outcome_treated": Q[1], "outcome_control": Q[0]}
    chances = {f"probability[{label}]": line for label, line in zip(series.arms, g, strict=True)}
    return chances | {f"outcome[{label}]": line for label, line in zip(series.arms, Q, strict=True)}
