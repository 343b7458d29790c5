"""Put the fitted shifts into words and tables."""

import numpy as np
import pandas as pd

from tstmle_py._text import quoted
from tstmle_py.diagnostics.check import Check
from tstmle_py.estimators.shift.tmle import ShiftFit
from tstmle_py.reporting.tables import inference_table
from tstmle_py.reporting.text import changed, outcome_phrase
from tstmle_py.results.base import Quantity, Record
from tstmle_py.results.shift import ShiftResult
from tstmle_py.targeting.variance import ratio, simultaneous_level


def shift_record(fit: ShiftFit, checks: list[Check]) -> Record:
    nuisance, first = fit.nuisance, fit.moving[0]
    sample = nuisance.sample
    settings = nuisance.fitting.settings(sample.series, sample.lags, len(sample.context.terms)) | {
        "shift": str(first.shift.label),
        "dose_bounds": list(first.shift.bounds) if np.isfinite(first.shift.bounds).any() else None,
        "probability": "estimated",
        "delay": sample.delay,
        "analysed_by": "row",
    }
    by_row = {
        "dose": sample.treatment,
        "dose_shifted": first.doses,
        "dose_expected": nuisance.doses.expected,
        "density_ratio": 1 + first.less_one,
        "outcome_observed": nuisance.given.predicted,
        "outcome_shifted": first.predicted,
        "influence": first.effect.influence,
    }
    rows = sample.context.rows
    return Record(sample.row_status, rows, by_row, checks, nuisance.risk_tables, settings)


def shift_result(fit: ShiftFit, record: Record, step: str) -> ShiftResult:
    series, first, delay = record.row_status.series, fit.moving[0], record.settings["delay"]
    what = outcome_phrase(series.outcome.name, series.event)
    what += f" {delay} {step}(s) later" * bool(delay)
    change = changed(what, first.effect.inference(), series.in_percent, record.trust)
    finding = (
        f"Over the {len(record.rows):,} {step}s analysed, "
        f"{first.shift.phrase(series.treatment.name)} {change}."
    )
    quantities = {
        "effect": Quantity("Effect", first.effect.inference()),
        "mean_shifted": Quantity(
            "Mean at the shifted doses", first.mean_shifted.inference(), False
        ),
        "mean_observed": Quantity(
            "Mean at the given doses", first.mean_observed.inference(), False
        ),
    }
    outcome, means = series.outcome.values, (first.mean_shifted, first.mean_observed)
    if np.nanmin(outcome) >= 0 and min(one.value for one in means) > 1e-6 * np.nanmax(outcome):
        quantities["ratio"] = Quantity("Ratio of means", ratio(*means))
    title = f"Effect of changing {quoted(series.treatment.name)} on {quoted(series.outcome.name)}"
    return ShiftResult(title, finding, quantities, record, _curve(fit, record.settings["seed"]))


def _curve(fit: ShiftFit, seed: int) -> pd.DataFrame:
    level = simultaneous_level([one.effect for one in fit.moving], 0.95, seed)
    effects = {one.shift.label: one.effect.inference() for one in fit.curve}
    table = inference_table("shift", effects)
    table[["band_lower", "band_upper"]] = [one.interval(level) for one in effects.values()]
    return table.assign(unsupported=[one.outside.mean() for one in fit.curve])
