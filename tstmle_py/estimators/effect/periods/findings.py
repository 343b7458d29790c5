"""Put an analysis by period into words, tables and a picture."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Ints
from tstmle_py._text import bare, plain, quoted
from tstmle_py.diagnostics import periods as diagnostics
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.fit import sparse_outcome
from tstmle_py.diagnostics.missing import MISSED_BY_ARM, missed_checks
from tstmle_py.estimators.effect.findings import (
    arms_of,
    effect_finding,
    effect_quantities,
    effect_tables,
    effect_title,
    over,
    record_of,
)
from tstmle_py.estimators.effect.periods.analysis import PeriodAnalysis
from tstmle_py.estimators.effect.periods.autoregression import ar1_regression
from tstmle_py.estimators.period_record import by_period
from tstmle_py.reporting.charts import PeriodMeans
from tstmle_py.reporting.text import outcome_phrase, p_text
from tstmle_py.results.base import Record, timeline
from tstmle_py.results.effect import ByPeriod, EffectResult
from tstmle_py.series.arms import by_arm
from tstmle_py.series.periods.boundaries import OUTSIDE
from tstmle_py.series.periods.layout import Layout

_HOW = {"exact": "over every assignment", "sampled": "over 9,999 random assignments"}


def period_result(analysis: PeriodAnalysis) -> EffectResult:
    layout, answer = analysis.layout, analysis.answer
    series, used = layout.series, answer.evidence.sample.context.rows
    apt = not (analysis.confounded or series.several or answer.population)
    if comparison := ar1_regression(layout) if apt else None:
        simpler = answer.comparisons[0] | {"ar1_regression": comparison}
        answer = replace(answer, comparisons=[simpler])
    quantities = effect_quantities(series, answer)
    if not analysis.method.startswith("TMLE"):  # with no models, these are the effect itself
        hidden = quantities.keys() & {"aipw", "ipw"}
        quantities |= {key: quantities[key]._replace(shown=False) for key in hidden}
    record = _record(analysis, used)
    parts = ByPeriod(
        _table(layout, used), _chart(layout), analysis.test and analysis.test._asdict()
    )
    return EffectResult(
        effect_title(series),
        _finding(analysis, record),
        quantities,
        record,
        effect_tables(series, answer),
        _remarks(analysis, comparison is not None),
        arms=arms_of(series, answer),
        by_period=parts,
    )


def _finding(analysis: PeriodAnalysis, record: Record) -> str:
    layout, answer = analysis.layout, analysis.answer
    series, count = layout.series, len(record.rows)
    if analysis.confounded and answer.under is None:
        unit = " percentage points" * series.in_percent
        name = quoted(series.treatment.name)
        differences = ", and ".join(
            f"by {bare(effect.inference(), unit)} with {name} at {plain(on)}"
            for effect, on in zip(answer.effects, series.arms[1:], strict=True)
        )
        return (
            f"Over {count:,} periods, {outcome_phrase(series.outcome.name, series.event)} differed "
            f"{differences} rather than {plain(series.arms[0])}. With "
            "so few switches, no interval can separate the treatment from time."
        )
    shared = layout.boundaries.moments.shared and len(series.unit_labels) > 1
    opening = f"{over(answer, 'periods')}{', each shared by all units' * shared},"
    finding = effect_finding(series, answer, record, opening, "period")
    if analysis.randomised:
        return finding
    return f"{finding} As far as was stated, the periods were not randomised."


def _checks(analysis: PeriodAnalysis) -> list[Check]:
    layout, answer = analysis.layout, analysis.answer
    series, checks = layout.series, diagnostics.recognition_checks(layout)
    if analysis.switches or analysis.confounded:
        checks.append(diagnostics.switch_check(layout, analysis.switches, analysis.confounded))
    if not (analysis.randomised or analysis.confounded or analysis.method.startswith("TMLE")):
        checks.append(diagnostics.unrandomised_check(layout, analysis.adjusted))
    checks += diagnostics.carryover_checks(layout)
    if series.binary:
        arms = layout.treatment[layout.of_row]
        groups = [
            series.outcome.values[layout.counted & (arms == k)] for k in range(len(series.arms))
        ]
        checks.append(sparse_outcome(series.outcome.name, groups, True, answer.effects[0]))
    if not analysis.randomised:
        return checks + answer.checks
    # Ten periods in an arm are few by the standard of rows, but t allows for that.
    redundant = ("effective_sample_size", MISSED_BY_ARM)
    return checks + _missed(layout) + [one for one in answer.checks if one.name not in redundant]


def _missed(layout: Layout) -> list[Check]:
    series, arms = layout.series, len(layout.series.arms)
    rows = layout.count(series.available & ~layout.washout & ~layout.unassigned)
    missed, used, stated = rows - layout.count(layout.counted), rows > 0, layout.probability
    chances = np.full((arms, len(layout)), 1 / arms) if stated is None else by_arm(stated)
    return missed_checks(series, layout.treatment[used], chances[:, used], missed[used], rows[used])


def _record(analysis: PeriodAnalysis, used: Ints) -> Record:
    layout, answer = analysis.layout, analysis.answer
    return by_period(record_of(answer, _checks(analysis)), layout, used, analysis.method)


def _remarks(analysis: PeriodAnalysis, compared: bool) -> list[str]:
    layout, remarks = analysis.layout, []
    if analysis.test:
        how = _HOW.get(analysis.test.method, "by the normal approximation")
        remarks.append(f"Randomisation test of no effect, {how}: p {_p(analysis.test.p_value)}.")
    remarks.append(f"Each period counts once, by its mean outcome. Method: {analysis.method}.")
    if layout.boundaries.shifted:
        remarks.append(
            "To fit the switches, the first period is taken to begin before the first row."
        )
    if not analysis.adjusted and (layout.series.pre_treatment or layout.series.covariates):
        remarks.append("That method uses no covariates.")
    if compared:
        remarks.append(
            "The regression with AR(1) errors is a comparison only: its interval is right only "
            "if the errors really are AR(1)."
        )
    return remarks


def _p(value: float) -> str:
    return f"= {p_text(value)}".replace("= <", "< ")


def _table(layout: Layout, used: Ints) -> pd.DataFrame:
    series, moments, arms = layout.series, layout.boundaries.moments, layout.series.arms
    labels = pd.Index([layout.label(at) for at in range(len(layout))], name="period")
    columns: dict[str, object] = {}
    if len(series.unit_labels) > 1 and not moments.shared:
        columns["unit"] = [series.unit_labels[unit] for unit in layout.units]
    columns |= {
        "start": [layout.when(at) for at in layout.first],
        "end": [layout.when(at) for at in layout.last],
        "treatment": ["" if np.isnan(a) else arms[int(a)] for a in layout.treatment],
        "washout": layout.count(layout.washout),
        "outcomes": layout.count(layout.counted),
        "mean": layout.outcome,
        "analysed": np.isin(np.arange(len(layout)), used),
    }
    return pd.DataFrame(columns, index=labels)


def _chart(layout: Layout) -> PeriodMeans:
    series, moments = layout.series, layout.boundaries.moments
    line, seen = timeline(series), ~np.isnan(series.outcome.values)
    washed = np.bincount(moments.of_row, layout.washout) > np.bincount(moments.of_row) / 2
    if moments.shared:
        count = np.bincount(moments.of_row, seen)
        total = np.bincount(moments.of_row, np.nan_to_num(series.outcome.values))
        clock = series.clock and series.clock.take(moments.first_row)
        line = replace(
            line,
            time=clock.shown() if clock else np.arange(1, len(moments) + 1),
            time_name=str(clock.name) if clock else "Draw",
            dated=moments.dated,
            outcome=np.where(count > 0, total / np.maximum(count, 1), np.nan),
        )
    period = layout.of_row[moments.first_row]
    arms = np.where(period == OUTSIDE, np.nan, layout.treatment[period])
    line = replace(line, treatment=arms, binary=False)
    return PeriodMeans(line, layout.first, layout.last, layout.outcome, washed)
