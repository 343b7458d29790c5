"""Checks on what the user assumed: enough lags, a steady effect, and how treatment was given."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr

from tstmle_py import errors
from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py._text import quoted, with_interval
from tstmle_py.diagnostics import statistics
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.checked import Series
from tstmle_py.series.context import Context
from tstmle_py.series.periods.moments import SharedDraws
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.variance import Inference, effective_size

ALARM = 0.005
"""The level of each test, so that a sound series seldom fails any."""
_LAST = slice(-statistics.MOST_ROWS, None)
_LEAST_CUT_OFF, _LEAST_PER_STRETCH = 20, 5
_LEAST_AUTOCORRELATION = {"influence curve": 0.05, "residuals": 0.3}


def memory_checks(
    examined: Mapping[str, Floats], lags: int, memory: int, known: bool, levelled: bool = False
) -> list[Check]:
    """Right probabilities hide a short context from the "influence curve", so the "residuals"
    may be examined too. Terms up to ``memory`` apart are correlated by design. A
    ``levelled`` model takes up much of the memory with its level, so less need be left."""
    consequence = "be wider than it need be" if known else "be too narrow or biased"
    checks, warned = [], False
    for name, values in examined.items():
        size, p = statistics.autocorrelation(values[_LAST], range(memory + 1, memory + 6))
        failed = p < ALARM and abs(size) > _LEAST_AUTOCORRELATION[name] / (1 + 2 * levelled)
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


def drift_check(
    series: Series, rows: Ints, blip: Floats, arms: Sequence[tuple[Floats, Floats]], memory: int = 0
) -> Check:
    """``arms`` holds each side's weights, and the correction that it adds to the ``blip``.

    A stretch's effect is that of its own weights, scaled to average 1. Where a treatment was
    hardly given, or its weights are far off, the raw terms would show a drift that is not there.
    """
    at, p = statistics.drift(blip + sum(correction for _, correction in arms), memory)
    at = min(at, len(blip) - 2)

    def effect_in(part: slice) -> tuple[float, float]:
        value, variance = float(blip[part].mean()), 0.0
        for weights, correction in ((w[part], c[part]) for w, c in arms):
            if effective_size(weights) < _LEAST_PER_STRETCH:
                return value, np.inf
            mean = correction.sum() / weights.sum()
            value += mean
            variance += np.sum((correction - mean * weights) ** 2) / weights.sum() ** 2
        return value, variance

    (early, one), (late, other) = effect_in(slice(at + 1)), effect_in(slice(at + 1, None))
    p = max(p, float(2 * ndtr(-abs(late - early) / np.sqrt(one + other + 1e-300))))
    place = series.table.place(series.order[rows[at]])
    return checked(
        "drift",
        p,
        "p-value of a steady effect over time",
        p < 2 * ALARM,
        errors.DriftWarning(
            f"The effect drifts over time: about {early:.2g} up to {place} and {late:.2g} after. "
            "The estimate is the average of both and may not describe the future. Analyse the "
            "periods apart, or use time as a modifier."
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
    if sample.probability is not None and np.ptp(sample.probability) > 0:
        return []  # a design may well assign by a covariate
    own = [j for j, term in enumerate(sample.context.terms) if not term.suffix]
    return _leakage(_separations(sample.context, own, slice(None), sample.treatment))


def block_leakage_checks(blocks: Blocks) -> list[Check]:
    """The same for each treatment of a block, with the columns that came just before it."""
    areas, terms, done = dict[str, float](), blocks.history.terms, 0
    before = {column.name for column in blocks.series.pre_treatment}
    for node in (stage.treatment for stage in blocks.stages if stage.treatment):
        open_rows = node.alive & np.isnan(node.forced(blocks.history.matrix))
        own = [
            j
            for j in range(done, node.columns)
            if not terms[j].suffix or (terms[j].column in before and "_lead" in terms[j].suffix)
        ]
        if node.probability is None or not np.diff(node.probability[open_rows]).any():
            areas |= _separations(blocks.history, own, open_rows, node.values)
        done = node.columns
    return _leakage(areas)


def _separations(
    context: Context, columns: Sequence[int], rows: Bools | slice, treatment: Floats
) -> dict[str, float]:
    if not np.diff(treatment := treatment[rows][_LAST]).any():
        return {}
    return {
        context.terms[j].name: statistics.separation(context.matrix[rows, j][_LAST], treatment)
        for j in columns
    }


def _leakage(areas: Mapping[str, float]) -> list[Check]:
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


def confounding_checks(
    series: Series, known: bool, wandering: Mapping[str, bool] | None = None
) -> list[Check]:
    """Whether the unit, or something slow, is a confounder. Lags stand in for either only in part.

    ``wandering`` says, for the models that had the calendar, whether their level wanders.
    """
    if known:
        return []
    checks, place = [], np.arange(len(series)) - series.starts

    def alike(groups: Ints) -> float:
        return max(
            statistics.by_group(c.values, groups) for c in (series.treatment, series.outcome)
        )

    if len(series.unit_labels) > 1 and not series.adjusts_for_unit:
        advice = f"List {quoted(series.unit_name)} in pre_treatment (--pre-treatment)."
        checks.append(_unlike("units", alike(series.units), advice))
    drifting = [(wandering or {}).get(model) for model in ("outcome", "treatment")]
    if drifting == [True, False]:  # a treatment's own lags can hide that it wanders too
        stretches = 12 * place // np.bincount(series.units)[series.units]
        drifting[1] = statistics.by_group(series.treatment.values, stretches) < 2 * ALARM
    if None not in drifting:
        warning = errors.ConfoundingWarning(
            "The treatment and the outcome both wander over time, beyond the columns and any "
            "regular cycle, so something slow that was not recorded may drive both. Smooth time "
            "stands in for it only in part. Record it, and list it in pre_treatment "
            "(--pre-treatment), or randomise the treatment."
        )
        meaning = "how many of the treatment and the outcome have a wandering level"
        checks.append(checked("slow_cause", drifting.count(True), meaning, all(drifting), warning))
    explained = series.clock and drifting == [False, False]
    timed = any(statistics.keeps_time(column.values, place) for column in series.pre_treatment)
    if not (explained or timed or all(drifting)):
        advice = (
            "If time itself is the cause, list the time, or the row's number, in pre_treatment "
            "(--pre-treatment). If not, list what changed."
        )
        thirds = 3 * place // np.bincount(series.units)[series.units]
        checks.append(_unlike("periods", alike(thirds), advice))
    return checks


def _unlike(name: str, p: float, advice: str) -> Check:
    warning = errors.ConfoundingWarning(
        f"The series' {name} differ both in how often they are treated and in their outcomes, "
        f"so the effect may be biased. {advice}"
    )
    meaning = f"p-value that the {name} are alike in treatment or in outcome"
    return checked(name, p, meaning, p < 0.02, warning)


def dropout_checks(series: Series, cut_off: int, used: int, what: str) -> list[Check]:
    """``cut_off`` rows or blocks were left out because their unit ended before their outcome."""
    lengths = np.bincount(series.units)
    if cut_off < _LEAST_CUT_OFF or np.ptp(lengths[lengths > 0]) == 0:
        return []
    share = cut_off / (cut_off + used)
    warning = errors.DataWarning(
        f"Units differ in length, and {share:.0%} of the {what} were left out because their unit "
        "ended before their outcome. If units dropped out because of how they fared, that biases "
        "the effect. Give each unit the rows that it missed, with the treatment and the outcome "
        "empty, and they are allowed for."
    )
    return [
        checked("dropout", share, f"share of {what} cut off by a unit's end", share > 0.1, warning)
    ]


def placebo_checks(earlier: Inference, rows: int, window_p: float, window: int) -> list[Check]:
    advice = "Something outside the context probably drives both. Add lags or covariates."
    single = errors.PlaceboWarning(
        f"The treatment appears to change the outcome {rows} row(s) before it, by "
        f"{with_interval(earlier)}. {advice} A sound series fails this check 1 time in 20."
    )
    several = errors.PlaceboWarning(
        f"The treatment goes with the mean outcome from {rows} to {rows + window - 1} rows before "
        f"it. {advice} A sound series fails this check 1 time in 50."
    )
    p, meaning = earlier.p_value, "p-value of no effect on"
    return [
        checked("placebo", p, f"{meaning} an earlier outcome", p < 0.05, single, p < ALARM / 5),
        checked(
            "placebo_window",
            window_p,
            f"{meaning} the mean of {window} earlier outcomes",
            window_p < 0.02 and p >= 0.05,
            several,
        ),
    ]
