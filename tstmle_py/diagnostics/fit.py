"""Checks on the fit. Each warning names the cause and the next step."""

from collections.abc import Sequence

import numpy as np

from tstmle_py import errors
from tstmle_py._arrays import Floats
from tstmle_py._text import quoted
from tstmle_py.diagnostics import statistics
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.series.arms import by_arm, indicators
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.variance import Estimate, effective_size

LEAST_EFFECTIVE = 10
MOST_BOUNDED = 0.05


def overlap_checks(
    initial: Initial, unbounded: Floats | None, bound: float, targets: bool = False
) -> list[Check]:
    """``targets`` says whether the estimator offers ``among``."""
    advice = "Mark the rows that had no choice of treatment with available= (--available)."
    if targets:
        advice = _overlap_advice(
            initial.among, initial.probability if unbounded is None else unbounded
        )
    arms = range(initial.arms)
    sizes = [effective_size(initial.weights(arm)) for arm in arms if initial.probability.all()]
    size, n = min(sizes or [effective_size(initial.weights(0.0))]), len(initial.treatment)
    fewer = min(np.sum(initial.treatment == arm) for arm in arms)
    checks = [
        checked(
            "effective_sample_size",
            size,
            "rows that the weights leave in the weaker arm",
            size < max(LEAST_EFFECTIVE, 0.15 * fewer),
            errors.OverlapWarning(
                f"Poor overlap: after weighting, one treatment has an effective sample size of "
                f"{size:.1f} among {n:,} rows, so the interval may be too narrow. Collect more "
                f"rows under the rarer treatment. {advice}"
            ),
            fatal=size < 3,
        )
    ]
    if unbounded is not None and initial.among != "overlap":
        edge = min(max(bound, 1 / n), 0.2 / initial.arms)
        # The treated rows need controls like them, but no control needs a treated row.
        distance = 1 - unbounded if initial.among == "treated" else by_arm(unbounded).min(axis=0)
        share = initial.average(distance < edge)
        checks.append(
            checked(
                "overlap",
                share,
                f"share of rows with a chance of treatment within {edge:.2g} of 0 or 1",
                share > MOST_BOUNDED,
                errors.OverlapWarning(
                    f"Poor overlap (positivity): in {share:.0%} of rows the context all but fixes "
                    f"the treatment (a chance within {edge:.2g} of 0 or 1). The effect there is "
                    f"extrapolated, and the interval may miss. {advice}"
                ),
                fatal=initial.average(distance < 0.04 / initial.arms) > 0.3,
            )
        )
    return checks


def _overlap_advice(among: str, chances: Floats) -> str:
    if among == "overlap":
        return "Few rows could have had either treatment, so no other target will do better."
    advice = 'Ask about the rows where both were likely, with among="overlap" (--among overlap)'
    if among == "all" and (chances > 0.9).sum() < MOST_BOUNDED * chances.sum():
        advice += ', or about the treated rows, with among="treated" (--among treated)'
    return f"{advice}, or mark the rows that had no choice with available= (--available)."


def score_check(estimate: Estimate, outcome_range: float) -> Check:
    mean, floor = abs(float(estimate.influence.mean())), 1e-7 * outcome_range
    left = mean / max(estimate.std_error, floor * 100)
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


def binning_check(binned: Estimate, by_regression: Estimate) -> Check:
    """The density method against sequential regression, which needs no bins."""
    gap = abs(binned.value - by_regression.value)
    size = gap / max(binned.std_error, 1e-300)
    return checked(
        "binning",
        size,
        "distance from the regression method, in standard errors",
        size > 0.75 and gap > 2 * (binned - by_regression).std_error,
        errors.ConfoundingWarning(
            f"The density method gives {binned.value:.3g}, and sequential regression "
            f"{by_regression.value:.3g}. Bins leave confounding that only a right treatment model "
            "removes, so this estimate may be biased. Use method='regression' (--method "
            "regression)."
        ),
        fatal=size > 2,
    )


def sparsity_check(sample: Sample, estimate: Estimate) -> Check:
    groups = [sample.outcome[sample.treatment == arm] for arm in range(len(sample.series.arms))]
    return sparse_outcome(sample.series.outcome.name, groups, sample.binary, estimate)


def sparse_outcome(name: object, groups: list[Floats], binary: bool, estimate: Estimate) -> Check:
    """``groups`` holds the outcomes under each treatment that the estimate compares."""
    groups = [group[~np.isnan(group)] for group in groups]
    if binary:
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
    squares = np.square(estimate.influence)
    share = float(squares.max() / squares.sum()) if squares.any() else 1.0
    return checked(
        "largest_row",
        share,
        "share of the variance that comes from one row",
        share > 0.5 or estimate.std_error < 1e-8 * max(np.ptp(np.concatenate(groups)), 1e-300),
        errors.SparseOutcomeWarning(
            f"The interval is fragile: one row carries most of its variance, or {quoted(name)} is "
            "predicted without error. Check for a mistyped value or a column that repeats the "
            "outcome, or take the logarithm of a heavy-tailed outcome."
        ),
        fatal=share == 1,
    )


def calibration_check(model: str, pairs: Sequence[tuple[Floats, Floats]]) -> Check:
    """The worst of some ``pairs`` of actual and held-out values, such as a sequence's nodes."""
    found = [statistics.calibration(*pair) for pair in pairs]
    slope, share, z = max(found, key=lambda one: (abs(one[2]) > 3.5, one[1]))
    return checked(
        f"{model}_calibration",
        share,
        f"share of the {model} model's error that comes from poor calibration",
        share > 0.15 and abs(z) > 3.5,
        errors.CalibrationWarning(
            f"The {model} model is poorly calibrated (slope {slope:.2f}, where 1 is ideal). It may "
            f"overfit, or the series may change over time. Try the default {model}_learner, or add "
            "a summary such as a rolling mean."
        ),
    )


def calibration_checks(initial: Initial, unbounded: Floats | None) -> list[Check]:
    outcomes = initial.outcome[initial.seen], initial.taken(initial.predicted)[initial.seen]
    checks = [calibration_check("outcome", [outcomes])]
    if unbounded is not None:
        given = indicators(initial.treatment, initial.arms)
        pairs = zip(given, np.atleast_2d(unbounded), strict=True)
        checks.append(calibration_check("treatment", list(pairs)))
        mean = max(initial.weights(arm).mean() for arm in range(initial.arms))
        checks.append(
            checked(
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
        )
    return checks
