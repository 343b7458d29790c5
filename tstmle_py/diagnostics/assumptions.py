"""Checks on what the user assumed: enough lags, a steady effect, and how treatment was given."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tstmle_py import errors
from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py._text import quoted
from tstmle_py.diagnostics import statistics
from tstmle_py.diagnostics.check import ALARM, Check, checked
from tstmle_py.diagnostics.nodes import TreatmentNode
from tstmle_py.diagnostics.statistics import LAST
from tstmle_py.series.arms import indicators
from tstmle_py.series.periods.occasions import time_index
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import effective_size

_MOST_COLUMNS = 200
_LEAST_PER_STRETCH = 5
_LEAST_AUTOCORRELATION = {"influence curve": 0.05, "residuals": 0.3}


class Contrast(NamedTuple):
    """An effect by row: the blip, plus the corrections of the two sides that it compares."""

    blip: Floats
    sides: Sequence[tuple[Floats, Floats]]
    """Each side's weights, and its correction."""


def memory_checks(
    examined: Mapping[str, Floats], lags: int, max_lag: int, known: bool, levelled: bool = False
) -> list[Check]:
    """Right probabilities hide a short context from the "influence curve", so the "residuals"
    may be examined too. Terms up to ``max_lag`` apart are correlated by design. A
    ``levelled`` model takes up much of the memory with its level, so less need be left."""
    consequence = "be wider than it need be" if known else "be too narrow or biased"
    checks, warned = [], False
    for name, values in examined.items():
        size, p = statistics.autocorrelation(values[LAST], range(max_lag + 1, max_lag + 6))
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
                harmless=known,
            )
        )
        warned |= failed
    return checks


def drift_check(
    series: Series, rows: Ints, contrast: Contrast, max_lag: int, arm: int, randomised: bool
) -> Check:
    """Whether the effect differs before and after the time where its running sum strays furthest.

    A stretch's effect is that of its own weights, scaled to average 1. Where a treatment was
    hardly given, or its weights are far off, the raw terms would show a drift that is not there.
    Under a coin the interval holds for the average, drift or not.
    """
    blip, sides = contrast
    first, times = np.unique(time_index(series)[rows], return_index=True, return_inverse=True)[1:]
    terms = blip + sum(correction for _, correction in sides)
    at, p = statistics.drift(np.bincount(times, terms - terms.mean()).astype(float), max_lag)
    at = min(at, len(first) - 2)

    def effect_in(part: Bools) -> tuple[float, float]:
        value, variance = float(blip[part].sum()) / max(part.sum(), 1), 0.0
        for weights, correction in ((w[part], c[part]) for w, c in sides):
            if effective_size(weights) < _LEAST_PER_STRETCH:
                return value, np.inf
            mean = correction.sum() / weights.sum()
            value += mean
            variance += np.sum((correction - mean * weights) ** 2) / weights.sum() ** 2
        return value, variance

    early, early_variance = effect_in(times <= at)
    late, late_variance = effect_in(times > at)
    p = max(
        p, float(2 * ndtr(-abs(late - early) / np.sqrt(early_variance + late_variance + 1e-300)))
    )
    p = min(p * max(len(series.arms) - 1, 1), 1.0)
    which = f" of {quoted(series.arms[arm])}" if series.several else ""
    place = series.table.place(series.order[rows[first[at]]])
    if len(series.unit_labels) > 1:
        place = f"the time of {place}"
    return checked(
        "drift",
        p,
        "p-value of a steady effect over time",
        p < 2 * ALARM,
        errors.DriftWarning(
            f"The effect{which} drifts over time: about {early:.2g} up to {place} and "
            f"{late:.2g} after. "
            "The estimate is the average of both and may not describe the future. Analyse the "
            "stretches apart, or give an effect modifiers=['time'] (--modifier time)."
        ),
        harmless=randomised,
    )


def randomization_checks(
    series: Series, nodes: Sequence[TreatmentNode], draw_ids: Ints | None
) -> list[Check]:
    """Whether the past predicts a treatment beyond the probability that was stated."""
    tests = []
    for node in nodes:
        if node.stated is not None:
            draws = None if draw_ids is None else draw_ids[node.rows[LAST]]
            for arm, chance in enumerate(np.atleast_2d(node.stated[..., LAST])):
                given, *recent = (
                    indicators(values[LAST], len(series.arms))[arm]
                    for values in (node.treatment, *node.recent)
                )
                tests.append(_surprise(given, chance, recent, node, draws))
    return [_randomization(series.treatment.name, tests)] if tests else []


def _surprise(
    given: Floats, chance: Floats, recent: Sequence[Floats], node: TreatmentNode, draws: Ints | None
) -> tuple[float, str]:
    """The smaller p-value, of ``recent`` treatments or of the context, with its cause."""
    surprise = given - chance
    variance = chance * (1 - chance)
    runs = [np.ones(len(chance)), *(np.nan_to_num(values - chance.mean()) for values in recent)]
    p = statistics.predictability(surprise, variance, np.column_stack(runs), draws)[0]
    past = node.past[LAST, :_MOST_COLUMNS]
    if past.size:
        by_column = statistics.predictability(surprise, variance, past - past.mean(axis=0), draws)[
            1
        ]
        if (adjusted := by_column.min() * len(by_column)) < p:
            return adjusted, quoted(node.terms[int(by_column.argmin())].name)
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
