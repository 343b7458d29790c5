"""Put the fitted shifts into words and tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tstmle_py._text import quoted
from tstmle_py.diagnostics.check import Check
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.findings import FitRecord, gather
from tstmle_py.estimators.shift.tmle import ShiftTMLE
from tstmle_py.estimators.tables.further import Tables
from tstmle_py.reporting.tables import banded_table
from tstmle_py.reporting.text import changed, later_outcome_phrase
from tstmle_py.results.findings import Quantity
from tstmle_py.results.shift import ShiftResult
from tstmle_py.targeting.inference import simultaneous_level


def shift_result(
    design: Design, tmle: ShiftTMLE, checks: Sequence[Check], further: Tables
) -> ShiftResult:
    series, sample, options = design.input_series, tmle.sample, tmle.models.options
    quantities = _quantities(design, tmle)
    curve = _curve(tmle, options.seed)
    tables = {"curve": curve} if len(curve) > 1 else {}
    tables |= {name: table for name, (table,) in further.items()}
    findings = gather(design, options, _record(tmle, checks), quantities, tables)

    what, proportion = later_outcome_phrase(series, sample.delay, sample.horizon, design.step)
    change = changed(what, quantities["effect"].inference, proportion, findings.trust)
    opening = design.scope(sample.context.rows, f"the {len(sample):,} {design.step}s analysed")
    finding = f"{opening}, {tmle.moving[0].shift.phrase(series.treatment.name)} {change}."
    title = f"Effect of changing {quoted(series.treatment.name)} on {quoted(series.outcome.name)}"
    return ShiftResult(title, finding, findings, curve)


def _quantities(design: Design, tmle: ShiftTMLE) -> dict[str, Quantity]:
    headline = tmle.moving[0]
    variance = tmle.variance
    shifted, observed = headline.mean_shifted, headline.mean_observed
    quantities = {
        "effect": Quantity("Effect", variance.infer(headline.effect)),
        "mean_shifted": Quantity("Mean at the shifted doses", variance.infer(shifted), False),
        "mean_observed": Quantity("Mean at the given doses", variance.infer(observed), False),
    }
    outcome = design.input_series.outcome.values
    if np.nanmin(outcome) >= 0 and min(shifted.value, observed.value) > 1e-6 * np.nanmax(outcome):
        quantities["ratio"] = Quantity("Ratio of means", variance.ratio(shifted, observed))
    return quantities


def _curve(tmle: ShiftTMLE, seed: int) -> pd.DataFrame:
    covariance = tmle.variance.covariance([point.effect for point in tmle.moving])
    effects = {point.shift.label: tmle.variance.infer(point.effect) for point in tmle.curve}
    table = banded_table("shift", effects, simultaneous_level(covariance, 0.95, seed))
    return table.assign(unsupported=[point.outside.mean() for point in tmle.curve])


def _record(tmle: ShiftTMLE, checks: Sequence[Check]) -> FitRecord:
    sample = tmle.sample
    headline = tmle.moving[0]
    bounds = headline.shift.bounds
    return FitRecord(
        steps=sample.context.rows,
        step_status=sample.row_status,
        by_step={
            "dose": sample.treatment,
            "dose_shifted": headline.doses,
            "dose_expected": tmle.models.doses.expected,
            "density_ratio": 1 + headline.nuisance.riesz[0],
            "outcome_observed": headline.nuisance.given.Q,
            "outcome_shifted": headline.nuisance.shifted.Q,
            "influence": headline.effect.influence,
        },
        checks=checks,
        known_probability=False,
        context_columns=len(sample.context.terms),
        risk_tables=tmle.models.risk_tables,
        settings={
            "shift": str(headline.shift.label),
            "dose_bounds": list(bounds) if np.isfinite(bounds).any() else None,
            "delay": sample.delay,
            "horizon": sample.horizon,
        },
    )
