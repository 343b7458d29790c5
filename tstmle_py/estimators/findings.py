"""Gather what an estimator found, in terms of the input's rows, for its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.diagnostics.check import Check
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.errors import listed
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.options import FitOptions
from tstmle_py.learners.library import as_library
from tstmle_py.results.findings import Findings, Method, Quantity
from tstmle_py.series.periods.status import status_by_row
from tstmle_py.series.sample import RowStatus
from tstmle_py.series.set_aside import BASELINE, CONFOUNDER_MISSING, OUTAGE


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    """How an estimate came about, in terms of the design's steps."""

    steps: Ints
    """Those analysed."""
    step_status: RowStatus
    by_step: Mapping[str, Floats]
    checks: Sequence[Check]
    known_probability: bool
    context_columns: int | None = None
    """None if there were no models."""
    risk_tables: Mapping[str, RiskTable] = field(default_factory=dict)
    steps_bounded: int = 0
    period_method: str = "TMLE over the periods"
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those that only this estimator reports."""


def gather(
    design: Design,
    options: FitOptions,
    record: FitRecord,
    quantities: Mapping[str, Quantity],
    tables: Mapping[str, pd.DataFrame] | None = None,
    remarks: Sequence[str] = (),
) -> Findings:
    """A period's figures stand on its first row, as a block's do."""
    rows, row_status = record.steps, record.step_status
    if layout := design.layout:
        rows = layout.first_rows[rows]
        row_status = status_by_row(layout, record.step_status)
    method = Method(
        step=design.step,
        population=design.population,
        randomised=design.randomised,
        known_probability=record.known_probability,
        lags=design.row_lags,
        context_columns=record.context_columns,
        steps_bounded=record.steps_bounded,
    )
    return Findings(
        quantities=quantities,
        tables=tables or {},
        checks=record.checks,
        notices=design.notices,
        rows=rows,
        by_row=record.by_step,
        row_status=row_status,
        risk_tables=record.risk_tables,
        method=method,
        settings=_settings(design, options, record),
        remarks=remarks,
        caveats=_left_out(design, record.step_status),
    )


def _left_out(design: Design, status: RowStatus) -> list[str]:
    """The steps that were set aside, which the user may take to be in the average."""
    sentences = []
    if count := status.count(OUTAGE):
        sentences.append(
            f"That leaves out {count:,} {design.step}(s) in outages, when the outcome had next to "
            "no chance of being recorded."
        )
    if (count := status.count(CONFOUNDER_MISSING)) and design.missing_confounders:
        sentences.append(
            f"That leaves out {count:,} {design.step}(s) that lack "
            f"{listed(design.missing_confounders.names)}, which goes with both the treatment and "
            "the outcome."
        )
    if status.count(BASELINE):
        sentences.append(f"Each unit's first {design.step} only tells its level, and is left out.")
    return sentences


def _settings(design: Design, options: FitOptions, record: FitRecord) -> dict[str, Any]:
    """How the fit was made, for the user. No later step reads them."""
    series = design.input_series
    modelled = record.context_columns is not None
    settings: dict[str, Any] = {
        "treatment": str(series.treatment.name),
        "treated": series.arms[1] if len(series.arms) == 2 else None,
        "control": series.arms[0] if series.arms else None,
        **({"arms": list(series.arms)} if series.several else {}),
        "outcome": str(series.outcome.name),
        "event": series.event,
        "covariates": [str(column.name) for column in series.covariates],
        "pre_treatment": [str(column.name) for column in series.pre_treatment],
        "summaries": [summary.name for summary in options.summaries],
        "lags": design.row_lags,
        "context_columns": record.context_columns or 0,
        "outcome_learner": _learner_names(options.outcome_learner) if modelled else [],
        "treatment_learner": _learner_names(options.treatment_learner) if modelled else [],
        "cross_fit": options.mode if modelled else None,
        "fluctuation": options.fluctuation,
        "seed": int(options.seed),
        "probability": "known" if record.known_probability else "estimated",
        **record.settings,
        "population": design.population,
        "analysed_by": design.step,
    }
    if design.layout is None:
        return settings
    periods = design.layout.periods
    return settings | {
        "periods": "recognised" if (periods.column, periods.length) == (None, None) else "stated",
        "period_column": None if periods.column is None else str(periods.column),
        "period_length": periods.length,
        "washout": periods.washout,
        "cycle": periods.cycle,
        "origin": periods.origin,
        "burn_out": periods.burn_out,
        "weight": periods.weight,
        "method": record.settings.get("method", record.period_method),
    }


def _learner_names(given: Any) -> list[str]:
    if isinstance(given, str | None):
        return [given or "default"]
    return [learner.labels[0] for learner in as_library(given)]
