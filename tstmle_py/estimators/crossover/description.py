"""What any analysis by period shows beside its estimate: a table, a picture and two comparisons."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arrays import Ints
from tstmle_py.estimators.crossover.autoregression import ar1_regression
from tstmle_py.estimators.crossover.randomization import randomization_test
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.findings import FitRecord
from tstmle_py.reading.table import as_datetimes
from tstmle_py.reporting.charts import PeriodMeans
from tstmle_py.reporting.text import p_text
from tstmle_py.results.base import timeline
from tstmle_py.results.effect import ByPeriod
from tstmle_py.series.periods.calendar import OUTSIDE
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.inference import Inference

_HOW = {
    "exact": "over every assignment",
    "sampled": "over 9,999 random assignments",
    "normal": "by the normal approximation",
}
_NO_AR1 = Inference(np.nan, np.inf)
"""Events share their period's shock, which AR(1) errors miss. Programs may look the row up."""


class Description(NamedTuple):
    by_period: ByPeriod | None
    comparisons: dict[str, Inference]
    remarks: list[str]


def describe_periods(
    design: Design, record: FitRecord, seed: int, of_sums: bool = False
) -> Description:
    """Empty if the steps are rows. ``of_sums`` says that the effect is a ratio of sums."""
    layout = design.layout
    if layout is None:
        return Description(None, {}, [])
    analysed = np.isin(np.arange(len(layout)), record.steps)
    test = randomization_test(layout, analysed if layout.periods.cycle else design.usable, seed)
    # AR(1) errors model what goes on within a series, and compare two treatments.
    within_series = not design.variance(record.steps).allows_any_dependence
    apt = within_series and not (design.confounded_with_time or layout.series.several)
    ar1 = None
    if apt and not of_sums:
        ar1 = _NO_AR1 if layout.of_events else ar1_regression(layout)

    remarks = []
    if test:
        remarks.append(
            f"Randomisation test of no effect, {_HOW[test.method]}: p {p_phrase(test.p_value)}."
        )
    if ar1 and not layout.of_events:
        remarks.append(
            "The regression with AR(1) errors is a comparison only: its interval is right only "
            "if the errors really are AR(1)."
        )
    if layout.boundaries.shifted:
        when = "" if layout.starts is None else f", at {as_datetimes(layout.starts[:1])[0]}"
        remarks.append(
            f"To fit the switches, the first period is taken to begin before the first row{when}."
        )
    if layout.completed_means is not None:
        remarks.append(
            "The context goes with which outcomes are missing, so the periods' means use doubly "
            "robust stand-ins for those."
        )
    counted = "Each period counts once, by its mean outcome."
    if of_sums:
        counted = "Each mean is a ratio of sums over the periods."
    remarks.append(f"{counted} Method: {record.period_method}.")
    by_period = ByPeriod(_table(layout, record.steps), _chart(layout), test and test._asdict())
    return Description(by_period, {"ar1_regression": ar1} if ar1 else {}, remarks)


def p_phrase(value: float) -> str:
    return f"= {p_text(value)}".replace("= <", "< ")


def _table(layout: Layout, used: Ints) -> pd.DataFrame:
    series, arms = layout.series, layout.series.arms
    labels = pd.Index([layout.label(at) for at in range(len(layout))], name="period")
    columns: dict[str, object] = {}
    if len(series.unit_labels) > 1 and not layout.is_shared:
        columns["unit"] = [series.unit_labels[unit] for unit in layout.units]
    columns |= {
        "start": [layout.when(at) for at in layout.first],
        "end": [layout.when(at) for at in layout.last],
        "treatment": ["" if np.isnan(a) else arms[int(a)] for a in layout.treatment],
        "washout": layout.count(layout.washout),
        "outcomes": layout.count(layout.counted),
        "mean": layout.means,
        "analysed": np.isin(np.arange(len(layout)), used),
    }
    return pd.DataFrame(columns, index=labels)


def _chart(layout: Layout) -> PeriodMeans:
    series, occasions = layout.series, layout.boundaries.occasions
    line = timeline(series)
    seen = ~np.isnan(series.outcome.values)
    washed = np.bincount(occasions.of_row, layout.washout) > np.bincount(occasions.of_row) / 2
    if occasions.shared:
        count = np.bincount(occasions.of_row, seen)
        total = np.bincount(occasions.of_row, np.nan_to_num(series.outcome.values))
        clock = series.clock and series.clock.take(occasions.first_row)
        line = replace(
            line,
            time=clock.shown() if clock else np.arange(1, len(occasions) + 1),
            time_name=str(clock.name) if clock else "Draw",
            dated=occasions.dated,
            outcome=np.where(count > 0, total / np.maximum(count, 1), np.nan),
        )
    period = layout.of_row[occasions.first_row]
    arms = np.where(period == OUTSIDE, np.nan, layout.treatment[period])
    line = replace(line, treatment=arms, binary=False)
    return PeriodMeans(line, layout.first, layout.last, layout.means, washed)
