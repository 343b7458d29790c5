"""The checks of a shift."""

from dataclasses import replace

import numpy as np

from tstmle_py.diagnostics import assumptions, confounding
from tstmle_py.diagnostics import fit as diagnostics
from tstmle_py.diagnostics.check import Check, worst
from tstmle_py.diagnostics.lasting import lasting_shift_checks
from tstmle_py.diagnostics.support import support_check
from tstmle_py.estimators.shift.tmle import ShiftFit


def shift_checks(fit: ShiftFit, step: str) -> list[Check]:
    """``step`` is what the sample is made of: "row" or "period"."""
    nuisance, first = fit.nuisance, fit.moving[0]
    sample, wandering = nuisance.sample, nuisance.fitter.wandering
    series, doses, predicted = sample.series, sample.treatment, nuisance.given.predicted
    seen, effect = ~np.isnan(sample.outcome), first.effect
    residuals = np.nan_to_num(sample.outcome - predicted)

    support = []
    for one in sorted(fit.moving, key=lambda one: -one.outside.sum()):
        own = support_check(doses, one.doses, one.outside, one.shift.phrase(series.treatment.name))
        support.append(replace(own, fatal=own.fatal and one is first))  # the finding's shift
    weights, sides = first.less_one * seen / nuisance.given.observed, []
    for side in (weights * (weights > 0), weights * (weights < 0)):
        sides.append((side / (side.mean() or 1.0), side * residuals))
    blip, rows = first.predicted - predicted, sample.context.rows
    examined = {"influence curve": effect.influence, "residuals": residuals}
    levelled = not sample.lags and wandering.get("outcome", False)
    cut_off = sample.row_status.count("outcome outside the series")
    move = float(np.mean(first.doses - doses))
    return [
        *worst(support),
        *worst(
            diagnostics.score_check(one.effect, np.ptp(sample.outcome[seen])) for one in fit.moving
        ),
        diagnostics.sparse_outcome(series.outcome.name, [sample.outcome], sample.binary, effect),
        diagnostics.calibration_check("outcome", [(sample.outcome[seen], predicted[seen])]),
        *assumptions.memory_checks(examined, sample.lags, sample.delay, False, levelled),
        assumptions.drift_check(series, rows, blip, sides, sample.delay),
        *confounding.leakage_checks(sample),
        *confounding.confounding_checks(series, False, wandering),
        *confounding.dropout_checks(series, cut_off, len(sample), "rows"),
        *lasting_shift_checks(sample, first.less_one, move, effect, step),
    ]
