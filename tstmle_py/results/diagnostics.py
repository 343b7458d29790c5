"""Checks on whether to believe an estimate. Each warning names the cause and the next step."""

from dataclasses import dataclass

import numpy as np

from tstmle_py import errors
from tstmle_py._arrays import Floats
from tstmle_py.results import statistics
from tstmle_py.results.text import quoted, with_interval
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.one_step import Initial, doubly_robust_terms
from tstmle_py.targeting.variance import Estimate, Inference, effective_size

ALARM = 0.005
"""The level of each test, so that a sound series seldom fails any."""
LEAST_EFFECTIVE = 10
MOST_BOUNDED = 0.05


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    meaning: str
    warning: errors.TstmleWarning | None = None


def checked(
    name: str, value: float, meaning: str, failed: object, warning: errors.TstmleWarning
) -> Check:
    return Check(name, float(value), meaning, warning if failed else None)


def overlap_checks(initial: Initial, unbounded: Floats | None, bound: float) -> list[Check]:
    advice = (
        "Restrict the analysis to rows where both treatments were possible, with available= "
        "(--available)."
    )
    sizes = [
        effective_size(initial.weights(arm)) for arm in (0.0, 1.0) if initial.probability.all()
    ]
    size, n = min(sizes or [effective_size(initial.weights(0.0))]), len(initial.treatment)
    fewer = min(np.sum(initial.treatment == arm) for arm in (0, 1))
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
        )
    ]
    if unbounded is not None:
        edge = min(max(bound, 1 / n), 0.1)
        share = float(np.mean((unbounded < edge) | (unbounded > 1 - edge)))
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
            )
        )
    return checks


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
    )


def sparsity_check(sample: Sample, estimate: Estimate) -> Check:
    groups = [sample.outcome[sample.treatment == arm] for arm in (0, 1)]
    return sparse_outcome(sample.series.outcome.name, groups, sample.series.binary, estimate)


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
    )


def calibration_checks(initial: Initial, unbounded: Floats | None) -> list[Check]:
    models = {
        "outcome": (initial.outcome[initial.seen], initial.taken(initial.predicted)[initial.seen])
    }
    if unbounded is not None:
        models["treatment"] = (initial.treatment, unbounded)
    checks = []
    for model, pair in models.items():
        slope, share, z = statistics.calibration(*pair)
        checks.append(
            checked(
                f"{model}_calibration",
                share,
                f"share of the {model} model's error that comes from poor calibration",
                share > 0.15 and abs(z) > 3.5,
                errors.CalibrationWarning(
                    f"The {model} model is poorly calibrated (slope {slope:.2f}, "
                    "where 1 is ideal). "
                    f"It may overfit, or the series may change over time. Try the default "
                    f"{model}_learner, or add a summary such as a rolling mean."
                ),
            )
        )
    if unbounded is not None:
        mean = max(initial.weights(arm).mean() for arm in (0.0, 1.0))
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
            )
        )
    return checks


def memory_checks(sample: Sample, initial: Initial, estimate: Estimate) -> list[Check]:
    """Right probabilities hide a short context from the influence curve, so residuals are
    examined too."""
    lags = range(initial.memory + 1, initial.memory + 6)
    consequence = (
        "be too narrow or biased" if sample.probability is None else "be wider than it need be"
    )
    checks, warned = [], False
    for name, values, least in (
        ("influence curve", estimate.influence, 0.05),
        ("residuals", initial.residuals(initial.predicted), 0.3),
    ):
        size, p = statistics.autocorrelation(values[-statistics.MOST_ROWS :], lags)
        failed = p < ALARM and abs(size) > least
        checks.append(
            checked(
                f"{name.split()[0].removesuffix('s')}_autocorrelation",
                size,
                f"largest autocorrelation of the {name}",
                failed and not warned,
                errors.AutocorrelationWarning(
                    f"Autocorrelation of {size:.2f} is left in the {name}: {sample.lags} lag(s) "
                    f"may be too few, and the interval may {consequence}. Use more lags, or a "
                    "summary such as a rolling mean."
                ),
            )
        )
        warned |= failed
    return checks


def drift_check(sample: Sample, initial: Initial) -> Check:
    terms = doubly_robust_terms(initial, None)[0]
    at, p = statistics.drift(terms, initial.memory)
    at = min(at, len(terms) - 2)
    place = sample.series.table.place(sample.series.order[sample.context.rows[at]])
    return checked(
        "drift",
        p,
        "p-value of a steady effect over time",
        p < 2 * ALARM,
        errors.DriftWarning(
            f"The effect drifts over time: about {terms[: at + 1].mean():.2g} up to {place} and "
            f"{terms[at + 1 :].mean():.2g} after. The estimate is the average of both and may not "
            "describe the future. Analyse the periods apart, or use time as a modifier."
        ),
    )


def randomization_checks(sample: Sample) -> list[Check]:
    """Whether the past predicts the treatment beyond the probability that was stated."""
    if sample.probability is None:
        return []
    series, last = sample.series, slice(-statistics.MOST_ROWS, None)
    chance, rows = sample.probability[last], sample.context.rows[last]
    surprise, variance = sample.treatment[last] - chance, chance * (1 - chance)
    recent = [np.ones(len(rows))]
    for lag in (1, 2, 3):
        source, _, exact = series.shifted(-lag, rows)
        recent.append(
            np.nan_to_num(np.where(exact, series.treatment.values[source] - chance.mean(), 0))
        )
    p = statistics.predictability(surprise, variance, np.column_stack(recent))[0]
    culprit = "earlier treatments, or the share treated"
    if (context := sample.context.matrix[last, :200]).size:
        own = statistics.predictability(surprise, variance, context - context.mean(axis=0))[1]
        if own.min() * len(own) < p:
            p, culprit = own.min() * len(own), quoted(sample.context.terms[own.argmin()].name)
    return [
        checked(
            "randomization",
            min(2 * p, 1),
            "p-value of the stated probability",
            p < ALARM,
            errors.RandomizationWarning(
                f"The past predicts the treatment {quoted(series.treatment.name)} (clearest sign: "
                f"{culprit}), so the stated probability looks wrong and the interval may miss. "
                "Blocks, shuffled envelopes and limits on runs all do this. Give each row's true "
                "probability, mark forced rows with available=, or leave probability out."
            ),
        )
    ]


def leakage_checks(sample: Sample) -> list[Check]:
    context, last = sample.context, slice(-statistics.MOST_ROWS, None)
    treatment = sample.treatment[last]
    if (sample.probability is not None and np.ptp(sample.probability) > 0) or np.ptp(
        treatment
    ) == 0:
        return []  # a design may well assign by a covariate
    areas = {
        term.name: statistics.separation(context.matrix[last, j], treatment)
        for j, term in enumerate(context.terms)
        if not term.suffix
    }
    if not areas:
        return []
    name = max(areas, key=areas.__getitem__)
    return [
        checked(
            "leakage",
            areas[name],
            "best area under the ROC curve of one pre-treatment column",
            areas[name] > 0.92,
            errors.LeakageWarning(
                f"Column {quoted(name)} nearly determines the treatment (AUC {areas[name]:.2f}). "
                "If it was measured after the treatment, list it under covariates, not "
                "pre_treatment; otherwise overlap is poor."
            ),
        )
    ]


def placebo_check(earlier: Inference, rows: int) -> Check:
    return checked(
        "placebo",
        earlier.p_value,
        "p-value of no effect on an earlier outcome",
        earlier.p_value < 0.05,
        errors.PlaceboWarning(
            f"The treatment appears to change the outcome {rows} row(s) before it, by "
            f"{with_interval(earlier)}. Something outside the context probably drives both. Add "
            "lags or covariates. A sound series fails this check 1 time in 20."
        ),
    )
