"""Checks on the fit. Each warning names the cause and the next step."""

from collections.abc import Sequence

import numpy as np

from tstmle_py import errors
from tstmle_py._arrays import Floats
from tstmle_py._text import quoted
from tstmle_py.diagnostics import statistics
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.inference import Inference
from tstmle_py.targeting.variance import Martingale, Variance

_CLEAR_Z = 3.5


def score_check(estimate: Estimate, inference: Inference, outcome_range: float) -> Check:
    mean = abs(float(estimate.influence.mean()))
    left = mean / max(inference.std_error, 1e-5 * outcome_range)
    return checked(
        "score",
        left,
        "mean of the influence curve, in standard errors",
        left > 0.01,
        errors.ConvergenceWarning(
            f"Targeting did not solve its score equation ({left:.2g} standard errors remain), so "
            "bias may remain too. Try fluctuation='weighted' or a larger probability_bound."
        ),
        fatal=left > 0.5,
    )


def binning_check(binned: Estimate, by_regression: Estimate, variance: Variance) -> Check:
    """The density method against sequential regression, which needs no bins."""
    gap = abs(binned.value - by_regression.value)
    size = gap / max(variance.infer(binned).std_error, 1e-300)
    return checked(
        "binning",
        size,
        "distance from the regression method, in standard errors",
        size > 0.75 and gap > 2 * variance.infer(binned - by_regression).std_error,
        errors.ConfoundingWarning(
            f"The density method gives {binned.value:.3g}, and sequential regression "
            f"{by_regression.value:.3g}. Bins leave confounding that only a right treatment model "
            "removes, so this estimate may be biased. Use method='regression' (--method "
            "regression)."
        ),
        fatal=size > 2,
    )


def rare_outcome_check(name: object, groups: Sequence[Floats]) -> Check:
    """``groups`` holds the yes/no outcomes under each treatment that the estimate compares."""
    groups = [group[~np.isnan(group)] for group in groups]
    count = min(min(group.sum(), len(group) - group.sum()) for group in groups)
    rarer = min(sum(np.sum(group == value) for group in groups) for value in (0, 1))
    return checked(
        "rarest_outcome",
        count,
        "rows with the rarer outcome under one treatment",
        count < 3 or rarer < 5 * len(groups),
        errors.SparseOutcomeWarning(
            f"Rare outcome: under one treatment, the rarer value of {quoted(name)} occurs "
            f"{count:.0f} time(s). With so few events the interval may miss. Collect more "
            "rows, or use a commoner outcome."
        ),
        fatal=count == 0 and rarer < 5 * len(groups),
    )


def rare_outcome_by_period(layout: Layout | None) -> list[Check]:
    """A period's mean is not yes or no, but it may still rest on a few events."""
    if layout is None or not layout.series.binary:
        return []
    series = layout.series
    arms = layout.treatment[layout.of_row]
    given = [arms == arm for arm in range(len(series.arms))] or [layout.counted]
    groups = [series.outcome.values[layout.counted & rows] for rows in given]
    return [rare_outcome_check(series.outcome.name, groups)]


def largest_row_check(
    name: object, groups: Sequence[Floats], estimate: Estimate, randomised: bool
) -> Check:
    """Under a coin, an extreme row only widens the interval."""
    squares = np.square(estimate.influence)
    share = float(squares.max() / squares.sum()) if squares.any() else 1.0
    outcomes = np.concatenate(groups)
    outcome_range = max(float(np.nanmax(outcomes) - np.nanmin(outcomes)), 1e-300)
    without_error = Martingale().infer(estimate).std_error < 1e-8 * outcome_range
    return checked(
        "largest_row",
        share,
        "share of the variance that comes from one row",
        share > 0.5 or without_error,
        errors.SparseOutcomeWarning(
            f"The interval is fragile: one row carries most of its variance, or {quoted(name)} is "
            "predicted without error. Check for a mistyped value or a column that repeats the "
            "outcome, or take the logarithm of a heavy-tailed outcome."
        ),
        fatal=share == 1,
        harmless=randomised and not without_error,
    )


def calibration_check(
    model: str, pairs: Sequence[tuple[Floats, Floats]], harmless: bool = False
) -> Check:
    """The worst of some ``pairs`` of actual and held-out values, such as a sequence's nodes."""
    calibrations = [statistics.calibration(*pair) for pair in pairs]
    slope, share, z = max(calibrations, key=lambda fit: (abs(fit[2]) > _CLEAR_Z, fit[1]))
    return checked(
        f"{model}_calibration",
        share,
        f"share of the {model} model's error that comes from poor calibration",
        share > 0.15 and abs(z) > _CLEAR_Z,
        errors.CalibrationWarning(
            f"The {model} model is poorly calibrated (slope {slope:.2f}, where 1 is ideal). It may "
            f"overfit, or the series may change over time. Try the default {model}_learner, or add "
            "a summary such as a rolling mean."
        ),
        harmless=harmless,
    )


def mean_weight_check(weights: Sequence[Floats]) -> Check:
    mean = max(line.mean() for line in weights)
    return checked(
        "mean_weight",
        mean,
        "the larger of the arms' mean weights; 1 is ideal",
        mean > 1.5,
        errors.CalibrationWarning(
            f"The inverse-probability weights average {mean:.1f} and should average 1: the "
            "treatment model calls some treatments that happened nearly impossible. The "
            "estimate may be far off. Try the default treatment_learner, or a larger "
            "probability_bound."
        ),
        fatal=mean > 3,
    )
