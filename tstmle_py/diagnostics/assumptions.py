"""Checks on what the user assumed: enough lags, a steady effect, and how treatment was given."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr

from tstmle_py import errors
from tstmle_py._arrays import Floats, Ints
from tstmle_py._text import quoted
from tstmle_py.diagnostics import statistics
from tstmle_py.diagnostics.check import ALARM, Check, checked
from tstmle_py.diagnostics.statistics import LAST
from tstmle_py.series.arms import indicators
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.context import Context
from tstmle_py.series.periods.occasions import SharedDraws
from tstmle_py.series.sample import Sample
from tstmle_py.series.series import Series
from tstmle_py.targeting.variance import effective_size

_LEAST_PER_STRETCH = 5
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
        size, p = statistics.autocorrelation(values[LAST], range(memory + 1, memory + 6))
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
    series: Series,
    rows: Ints,
    blip: Floats,
    arms: Sequence[tuple[Floats, Floats]],
    memory: int = 0,
    arm: int = 1,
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
    p = min(p * max(len(series.arms) - 1, 1), 1.0)
    which = f" of {quoted(series.arms[arm])}" if series.several else ""
    place = series.table.place(series.order[rows[at]])
    return checked(
        "drift",
        p,
        "p-value of a steady effect over time",
        p < 2 * ALARM,
        errors.DriftWarning(
            f"The effect{which} drifts over time: about {early:.2g} up to {place} and "
            f"{late:.2g} after. "
            "The estimate is the average of both and may not describe the future. Analyse the "
            f"periods apart{', or use time as a modifier' * bool(series.arms)}."
        ),
    )


def randomization_checks(sample: Sample, shared: SharedDraws | None = None) -> list[Check]:
    """Whether the past predicts the treatment beyond the probability that was stated."""
    if sample.probability is None:
        return []
    series, context, chance = sample.series, sample.context, sample.probability[..., LAST]
    recent = []
    for lag in (1, 2, 3):
        source, _, exact = series.shifted(-lag, context.rows[LAST])
        recent.append(np.where(exact, series.treatment.values[source], np.nan))
    draws = shared.time_of_row[context.rows[LAST]] if shared else None
    now, *before = (indicators(one, len(series.arms)) for one in (sample.treatment[LAST], *recent))
    tests = [
        _surprise(now[k], own, [one[k] for one in before], context, context.matrix[LAST], draws)
        for k, own in enumerate(np.atleast_2d(chance))
    ]
    return [_randomization(series.treatment.name, tests)]


def block_randomization_checks(blocks: Blocks) -> list[Check]:
    """The same for each treatment of a block whose probability was stated."""
    tests, history = [], blocks.history
    for node in (stage.treatment for stage in blocks.stages):
        if node is not None and node.probability is not None:
            rows = np.flatnonzero(node.alive & np.isnan(node.forced(history.matrix)))[LAST]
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
