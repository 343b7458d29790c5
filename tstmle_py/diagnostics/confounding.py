"""Checks for causes that the context lacks, and for columns that it should not hold."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tstmle_py import errors
from tstmle_py._arrays import Ints
from tstmle_py._text import quoted, with_interval
from tstmle_py.diagnostics import statistics
from tstmle_py.diagnostics.check import ALARM, Check, checked
from tstmle_py.diagnostics.nodes import TreatmentNode
from tstmle_py.diagnostics.statistics import LAST
from tstmle_py.series.arms import indicators
from tstmle_py.series.doses import is_high
from tstmle_py.series.periods.occasions import time_index
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference

_LEAST_CUT_OFF, _DROPOUT_LEVEL = 20, 0.05
_MOST_FORWARD_BIAS = 0.6
"""In standard errors. With so much, a 95% interval covers 91%."""


def leakage_checks(series: Series, nodes: Sequence[TreatmentNode]) -> list[Check]:
    """Whether a column from just before a treatment all but tells which was given."""
    areas = dict[str, float]()
    for node in nodes:
        if node.stated is not None and np.ptp(node.stated, axis=-1).any():
            continue  # a design may well assign by a covariate
        given = node.treatment if series.arms else is_high(node.treatment)
        for arm in indicators(given[LAST], len(series.arms)):
            for j in node.latest if np.ptp(arm) else ():
                area = statistics.separation(node.past[LAST, j], arm)
                areas[node.terms[j].name] = max(area, areas.get(node.terms[j].name, 0.0))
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


class Adjustment(NamedTuple):
    """What a fit's models made of the time and the units."""

    has_local_level: Mapping[str, bool] = {}
    """For each model that had the calendar, whether its level wanders beyond any cycle or trend."""
    factors: Collection[str] = ()
    """Of "unit" and "date", those that the outcome's model could give levels of their own."""
    unshrunk: bool = False
    """Whether it fitted such levels, whose noise is the price of leaving no bias."""
    forward_bias: float | None = None
    """In standard errors, what forward fitting left unadjusted."""


def confounding_checks(series: Series, adjustment: Adjustment) -> list[Check]:
    """Whether the unit, or something slow, is a confounder. Lags stand in for it in part."""
    if adjustment.forward_bias is not None:
        return [_forward_check(adjustment.forward_bias)]
    checks = []
    place = np.arange(len(series)) - series.starts

    def treated_alike(groups: Ints) -> float:
        arms = indicators(series.treatment.values, len(series.arms))
        return min(len(arms) * min(statistics.by_group(arm, groups) for arm in arms), 1.0)

    def alike(groups: Ints) -> float:
        return max(treated_alike(groups), statistics.by_group(series.outcome.values, groups))

    if len(series.unit_labels) > 1 and not (
        series.adjusts_for_unit or "unit" in adjustment.factors
    ):
        advice = f"List {quoted(series.unit_name)} in pre_treatment (--pre-treatment)."
        checks.append(_unlike("units", alike(series.units), advice))
    drifting = [adjustment.has_local_level.get(model) for model in ("outcome", "treatment")]
    if drifting == [True, False]:  # a treatment's own lags can hide that it wanders too
        stretches = 12 * place // np.bincount(series.units)[series.units]
        drifting[1] = treated_alike(stretches) < 2 * ALARM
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


def _forward_check(bias: float) -> Check:
    warning = errors.ConfoundingWarning(
        "Something that drives both the treatment and the outcome, such as a season or the units' "
        "levels, was learned too late by models that see earlier rows only. The whole series "
        f"suggests a bias of {bias:.1f} standard errors. For a finished series, use "
        "cross_fit='blocked' (--cross-fit blocked) in estimate_effect. Otherwise list that cause "
        "in pre_treatment (--pre-treatment), or randomise the treatment."
    )
    meaning = "bias left by forward fitting, in standard errors"
    return checked("forward_bias", bias, meaning, bias > _MOST_FORWARD_BIAS, warning)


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
    meaning = f"share of {what} cut off by a unit's end"
    harmless = _p_of_ending_at_random(series) > _DROPOUT_LEVEL
    return [checked("dropout", share, meaning, share > 0.1, warning, harmless=harmless)]


def _p_of_ending_at_random(series: Series) -> float:
    """A score test that no column tells whether a row is the last of a unit that ends early."""
    times = time_index(series)
    at_risk = times < times.max()
    ends = np.append(np.diff(series.units) != 0, True)[at_risk]
    columns = [column.values[at_risk] for column in series.lagged if column.levels is None]
    x = np.nan_to_num(np.transpose([values - np.nanmean(values) for values in columns]))
    hazard = np.full(len(ends), ends.mean())
    by_column = statistics.predictability(ends - hazard, hazard * (1 - hazard), x)[1]
    return float(by_column.min() * len(by_column))


def placebo_checks(
    by_arm: Sequence[Inference], rows: int, window_p: float, window: int
) -> list[Check]:
    earlier = min(by_arm, key=lambda effect: effect.p_value)
    advice = "Something outside the context probably drives both. Add lags or covariates."
    single = errors.PlaceboWarning(
        f"The treatment appears to change the outcome {rows} row(s) before it, by "
        f"{with_interval(earlier)}. {advice} A sound series fails this check 1 time in 20."
    )
    several = errors.PlaceboWarning(
        f"The treatment goes with the mean outcome from {rows} to {rows + window - 1} rows before "
        f"it. {advice} A sound series fails this check 1 time in 50."
    )
    p, meaning = min(earlier.p_value * len(by_arm), 1.0), "p-value of no effect on"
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
