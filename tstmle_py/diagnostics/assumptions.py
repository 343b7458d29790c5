"""Checks on what the user assumed: enough lags, a steady effect, and how treatment was given."""

from collections.abc import Mapping, Sequence

import numpy as np

from tstmle_py import errors
from tstmle_py._arrays import Floats, Ints
from tstmle_py._text import quoted, with_interval
from tstmle_py.diagnostics import statistics
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.checked import Series
from tstmle_py.series.context import Context
from tstmle_py.series.periods.moments import SharedDraws
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.variance import Inference

ALARM = 0.005
"""The level of each test, so that a sound series seldom fails any."""
_LAST = slice(-statistics.MOST_ROWS, None)
_LEAST_AUTOCORRELATION = {"influence curve": 0.05, "residuals": 0.3}


def memory_checks(
    examined: Mapping[str, Floats], lags: int, memory: int, known: bool
) -> list[Check]:
    """Right probabilities hide a short context from the "influence curve", so the "residuals"
    may be examined too. Terms up to ``memory`` apart are correlated by design."""
    consequence = "be wider than it need be" if known else "be too narrow or biased"
    checks, warned = [], False
    for name, values in examined.items():
        size, p = statistics.autocorrelation(values[_LAST], range(memory + 1, memory + 6))
        failed = p < ALARM and abs(size) > _LEAST_AUTOCORRELATION[name]
        checks.append(
            checked(
                f"{name.split()[0].removesuffix('s')}_autocorrelation",
                size,
                f"largest autocorrelation of the {name}",
                failed and not warned,
                errors.AutocorrelationWarning(
                    f"Autocorrelation of {size:.2f} is left in the {name}: {lags} lag(s) "
                    f"may be too few, and the interval may {consequence}. Use more lags, or a "
                    "summary such as a rolling mean."
                ),
            )
        )
        warned |= failed
    return checks


def drift_check(series: Series, rows: Ints, terms: Floats, memory: int = 0) -> Check:
    """``terms`` holds each row's doubly robust effect."""
    at, p = statistics.drift(terms, memory)
    at = min(at, len(terms) - 2)
    place = series.table.place(series.order[rows[at]])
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


def randomization_checks(sample: Sample, shared: SharedDraws | None = None) -> list[Check]:
    """Whether the past predicts the treatment beyond the probability that was stated."""
    if sample.probability is None:
        return []
    series, context, chance = sample.series, sample.context, sample.probability[_LAST]
    recent = []
    for lag in (1, 2, 3):
        source, _, exact = series.shifted(-lag, context.rows[_LAST])
        recent.append(np.where(exact, series.treatment.values[source], np.nan))
    draws = shared.time_of_row[context.rows[_LAST]] if shared else None
    test = _surprise(sample.treatment[_LAST], chance, recent, context, context.matrix[_LAST], draws)
    return [_randomization(series.treatment.name, [test])]


def block_randomization_checks(blocks: Blocks) -> list[Check]:
    """The same for each treatment of a block whose probability was stated."""
    tests, history = [], blocks.history
    for node in (stage.treatment for stage in blocks.stages):
        if node is not None and node.probability is not None:
            rows = np.flatnonzero(node.alive & np.isnan(node.forced(history.matrix)))[_LAST]
            if len(rows):
                recent = list(blocks.treatments[rows, : node.treatments].T[-3:])
                past = history.matrix[rows, : node.columns]
                tests.append(
                    _surprise(node.values[rows], node.probability[rows], recent, history, past)
                )
    return [_randomization(blocks.series.treatment.name, tests)] if tests else []


def _surprise(
    treatment: Floats,
    chance: Floats,
    recent: Sequence[Floats],
    context: Context,
    past: Floats,
    draws: Ints | None = None,
) -> tuple[float, str]:
    """The smaller p-value, of ``recent`` treatments or of the context, with its cause."""
    surprise, variance = treatment - chance, chance * (1 - chance)
    runs = [np.ones(len(chance)), *(np.nan_to_num(values - chance.mean()) for values in recent)]
    p = statistics.predictability(surprise, variance, np.column_stack(runs), draws)[0]
    if (past := past[:, :200]).size:
        own = statistics.predictability(surprise, variance, past - past.mean(axis=0), draws)[1]
        if own.min() * len(own) < p:
            return own.min() * len(own), quoted(context.terms[own.argmin()].name)
    return p, "earlier treatments, or the share treated"


def _randomization(name: object, tests: Sequence[tuple[float, str]]) -> Check:
    p, culprit = min(tests)
    return checked(
        "randomization",
        min(2 * p * len(tests), 1),
        "p-value of the stated probability",
        p * len(tests) < ALARM,
        errors.RandomizationWarning(
            f"The past predicts the treatment {quoted(name)} (clearest sign: "
            f"{culprit}), so the stated probability looks wrong and the interval may miss. "
            "Blocks, shuffled envelopes and limits on runs all do this. Give each row's true "
            "probability, mark forced rows with available=, or leave probability out."
        ),
        fatal=p * len(tests) < ALARM**2,
    )


def leakage_checks(sample: Sample) -> list[Check]:
    context = sample.context
    treatment = sample.treatment[_LAST]
    if (sample.probability is not None and np.ptp(sample.probability) > 0) or np.ptp(
        treatment
    ) == 0:
        return []  # a design may well assign by a covariate
    areas = {
        term.name: statistics.separation(context.matrix[_LAST, j], treatment)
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


def confounding_checks(series: Series, known: bool) -> list[Check]:
    """Whether the unit, or time itself, is a confounder. Lags stand in for either only in part."""
    if known:
        return []
    suspects, place = {}, np.arange(len(series)) - series.starts
    if len(series.unit_labels) > 1 and not series.adjusts_for_unit:
        suspects["units"] = series.units, f"List {quoted(series.unit_name)}"
    if not any(statistics.keeps_time(column.values, place) for column in series.pre_treatment):
        thirds = 3 * place // np.bincount(series.units)[series.units]
        suspects["periods"] = thirds, "List the time, or the row's number,"
    checks = []
    for name, (groups, advice) in suspects.items():
        p = max(statistics.by_group(c.values, groups) for c in (series.treatment, series.outcome))
        warning = errors.ConfoundingWarning(
            f"The series' {name} differ both in how often they are treated and in their outcomes, "
            f"so the effect may be biased. {advice} in pre_treatment (--pre-treatment)."
        )
        meaning = f"p-value that the {name} are alike in treatment or in outcome"
        checks.append(checked(name, p, meaning, p < 0.02, warning))
    return checks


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
        fatal=earlier.p_value < ALARM / 5,
    )
