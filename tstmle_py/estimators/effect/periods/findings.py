"""Put an analysis by period into words, tables and a picture."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Ints
from tstmle_py._text import bare, plain, quoted
from tstmle_py.diagnostics import periods as diagnostics
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.fit import sparse_outcome
from tstmle_py.errors import DataWarning, listed
from tstmle_py.estimators.effect.findings import (
    effect_finding,
    effect_quantities,
    effect_title,
    noise_of,
    rows_meant,
)
from tstmle_py.estimators.effect.periods.analysis import PeriodAnalysis
from tstmle_py.estimators.effect.periods.autoregression import ar1_regression
from tstmle_py.reporting.charts import PeriodMeans
from tstmle_py.reporting.text import outcome_phrase, p_text
from tstmle_py.results.base import Record, timeline
from tstmle_py.results.effect import ByPeriod, EffectResult
from tstmle_py.series.periods.boundaries import OUTSIDE
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.sample import Ledger

_HOW = {"exact": "over every assignment", "sampled": "over 9,999 random assignments"}


def period_result(analysis: PeriodAnalysis) -> EffectResult:
    layout, answer = analysis.layout, analysis.answer
    series, used = layout.series, answer.evidence.sample.context.rows
    if comparison := None if analysis.confounded else ar1_regression(layout):
        answer = replace(answer, comparisons=answer.comparisons | {"ar1_regression": comparison})
    quantities = effect_quantities(series, answer)
    if not analysis.method.startswith("TMLE"):  # with no models, these are the effect itself
        quantities |= {key: quantities[key]._replace(shown=False) for key in ("aipw", "ipw")}
    record = _record(analysis, used)
    parts = ByPeriod(
        _table(layout, used), _chart(layout), analysis.test and analysis.test._asdict()
    )
    return EffectResult(
        effect_title(series),
        _finding(analysis, record),
        quantities,
        record,
        answer.tables,
        _remarks(analysis, comparison is not None),
        noise=noise_of(answer),
        by_period=parts,
    )


def _finding(analysis: PeriodAnalysis, record: Record) -> str:
    layout, answer = analysis.layout, analysis.answer
    series, count = layout.series, len(record.rows)
    if analysis.confounded and answer.under is None:
        off, on = (plain(label) for label in series.arms)
        difference = bare(answer.effect.inference(), " percentage points" * series.in_percent)
        return (
            f"Over {count:,} periods, {outcome_phrase(series.outcome.name, series.event)} differed "
            f"by {difference} with {quoted(series.treatment.name)} at {on} rather than {off}. With "
            "so few switches, no interval can separate the treatment from time."
        )
    shared = layout.boundaries.moments.shared and len(series.unit_labels) > 1
    opening = f"Over {rows_meant(answer, 'periods')}{', each shared by all units' * shared},"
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
        groups = [series.outcome.values[layout.counted & (arms == arm)] for arm in (0, 1)]
        checks.append(sparse_outcome(series.outcome.name, groups, True, answer.effect))
    # Ten periods in an arm are few by the standard of rows, but t allows for that.
    redundant = "effective_sample_size" if analysis.randomised else None
    return checks + [check for check in answer.checks if check.name != redundant]


def _record(analysis: PeriodAnalysis, used: Ints) -> Record:
    """The periods' figures stand on their first rows, as a block's do."""
    layout, answer = analysis.layout, analysis.answer
    initial, headline = answer.evidence.initial, answer.under or answer.effect
    influence = headline.influence
    if not analysis.method.startswith("TMLE"):
        influence = (initial.weights(1.0) - initial.weights(0.0)) * initial.residuals(
            initial.predicted
        )
    record = answer.evidence.record(_checks(analysis), influence=influence)
    periods = layout.periods
    settings = record.settings | {
        "covariates": [str(column.name) for column in layout.series.covariates],
        "pre_treatment": [str(column.name) for column in layout.series.pre_treatment],
        "event": layout.series.event,
        "analysed_by": "period",
        "periods": "recognised" if (periods.column, periods.length) == (None, None) else "stated",
        "period_column": None if periods.column is None else str(periods.column),
        "period_length": periods.length,
        "washout": periods.washout,
        "cycle": periods.cycle,
        "method": analysis.method,
    }
    return replace(
        record, ledger=_ledger(layout, used), rows=layout.first_rows[used], settings=settings
    )


def _ledger(layout: Layout, used: Ints) -> Ledger:
    series, period = layout.series, layout.of_row
    # Gaps matter to lags by row, which an analysis by period does not rest on.
    doubts = [doubt for doubt in series.warnings if not doubt._notice]
    empty = np.setdiff1d(np.flatnonzero(np.isnan(layout.outcome + layout.treatment)), used)
    if len(empty):
        names = listed([layout.label(at) for at in empty])
        message = f"{len(empty):,} period(s) had no outcome to analyse, and were left out: {names}."
        doubts.append(DataWarning(message)._as_notice())
    ledger, left_out = Ledger(replace(series, warnings=tuple(doubts))), ~np.isin(period, used)
    ledger.mark(period == OUTSIDE, "context only")
    ledger.mark(~series.available, "unavailable")
    ledger.mark(layout.unassigned, "treatment missing")
    ledger.mark(layout.washout, "washout")
    ledger.mark(np.isnan(series.outcome.values), "outcome missing")
    if layout.probability is not None:
        ledger.mark(np.isin(layout.probability, (0, 1))[period], "forced")
    ledger.mark(
        left_out, "incomplete cycle" if layout.periods.cycle else "outcome outside the series"
    )
    return ledger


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
