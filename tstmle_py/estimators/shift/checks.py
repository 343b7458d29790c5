"""The checks of a shift."""

from dataclasses import replace

import numpy as np

from tstmle_py.diagnostics.assumptions import Contrast
from tstmle_py.diagnostics.check import Check, worst
from tstmle_py.diagnostics.dose_support import support_check
from tstmle_py.diagnostics.lasting import lasting_shift_checks
from tstmle_py.diagnostics.nodes import node_of_sample
from tstmle_py.estimators.checks import ModelFit, standard_checks
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.shift.tmle import Shifted, ShiftTMLE


def shift_checks(design: Design, tmle: ShiftTMLE) -> list[Check]:
    """The standard checks, and those of the doses' support and of later effects."""
    sample = tmle.sample
    headline = tmle.moving[0]
    examined = ModelFit(
        rows=sample.context.rows,
        lags=sample.lags,
        estimates=[point.effect for point in tmle.moving],
        outcome=sample.outcome,
        predicted=headline.nuisance.given.Q,
        outcome_range=float(np.nanmax(sample.outcome) - np.nanmin(sample.outcome)),
        binary=sample.binary,
        outcomes_compared=[sample.outcome],
        contrasts=[_contrast(headline)],
        known_probability=False,
        adjustment=tmle.models.cross_fitter.adjustment,
        cut_off=sample.cut_off,
    )
    move = float(np.mean(headline.doses - sample.treatment))
    riesz = headline.nuisance.riesz[0]
    effect = headline.effect.value
    return [
        *standard_checks(design, [node_of_sample(sample)], examined, _support_checks(tmle)),
        *lasting_shift_checks(sample, riesz, move, effect, design.martingale, design.step),
    ]


def _contrast(point: Shifted) -> Contrast:
    """Its sides are the rows whose dose the shift makes more likely, and less."""
    nuisance = point.nuisance
    weights = nuisance.riesz[0] * ~np.isnan(nuisance.Y) / nuisance.given.p_observed
    residuals = np.nan_to_num(nuisance.Y - nuisance.given.Q)
    sides = (np.maximum(weights, 0), np.minimum(weights, 0))
    blip = nuisance.shifted.Q - nuisance.given.Q
    return Contrast(blip, [(side / (side.mean() or 1.0), side * residuals) for side in sides])


def _support_checks(tmle: ShiftTMLE) -> list[Check]:
    """Only the finding's shift can make the result unreliable."""
    doses, name = tmle.sample.treatment, tmle.sample.series.treatment.name
    moving = tmle.moving
    checks = []
    for point in sorted(moving, key=lambda point: -point.outside.sum()):
        check = support_check(doses, point.doses, point.outside, point.shift.phrase(name))
        checks.append(replace(check, fatal=check.fatal and point is moving[0]))
    return worst(checks)
