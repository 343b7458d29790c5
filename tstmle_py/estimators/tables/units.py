"""Each unit's own effect."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.ensembles.cluster import run_on
from tstmle_py.ensembles.workers import run_all
from tstmle_py.errors import InputError
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.tables.further import Tables
from tstmle_py.reporting.tables import inference_table
from tstmle_py.results.findings import Findings
from tstmle_py.series.read import without_unusable_columns
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference
from tstmle_py.targeting.shrinkage import shrunk

_OWN_SPREAD = 10
"""With fewer degrees of freedom, a unit borrows the noise of all."""

AnalyseUnit = Callable[[Series, Estimand, FitOptions], tuple[Sequence[Inference], Findings]]
"""Gives one unit's effects, and the findings that hold them."""


class _UnitFit(NamedTuple):
    effects: Sequence[Inference | None]
    n_used: int
    note: str


def unit_tables(
    design: Design,
    estimand: Estimand,
    options: FitOptions,
    analyse: AnalyseUnit,
    pooled: Callable[[], Sequence[pd.DataFrame]] | None,
    cluster: Any = None,
) -> Tables:
    """With ``by_unit``, each unit is fitted alone. A population's units come from the ``pooled``
    models, if there are any, and are also shrunk toward each other."""
    if not (estimand.by_unit or design.population):
        return {}
    if estimand.by_unit or pooled is None:
        tables = _fitted_alone(design, estimand, options, analyse, cluster)
    else:
        tables = pooled()
    return {"units": [_with_shrunk(table) for table in tables] if design.population else tables}


def _fitted_alone(
    design: Design, estimand: Estimand, options: FitOptions, analyse: AnalyseUnit, cluster: Any
) -> Sequence[pd.DataFrame]:
    """A unit with no estimate has a note that says why. ``cluster`` is a Dask client."""
    series = design.input_series
    lags = options.lags if design.layout else design.lags
    alone = replace(options.for_other_rows(), lags=lags, n_jobs=1)

    def failed(error: Exception) -> _UnitFit:
        why = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return _UnitFit([None] * max(len(series.arms) - 1, 1), 0, str(why))

    def fit(unit: int) -> _UnitFit:
        of_unit = without_unusable_columns(series.only_unit(unit))
        try:
            effects, findings = analyse(of_unit, estimand.for_one_unit(), alone)
        except Exception as error:  # the other units are kept
            return failed(error)
        doubts = {type(w).__name__ for w in findings.warnings if w not in of_unit.doubts}
        return _UnitFit(effects, len(findings.rows), ", ".join(sorted(doubts)))

    units = np.unique(series.units).tolist()
    fits = run_on(cluster, fit, units, failed) if cluster else run_all(fit, units, options.n_jobs)
    by_unit, sizes, notes = zip(*fits, strict=True)
    labels = [series.unit_labels[unit] for unit in units]
    return [
        inference_table("unit", dict(zip(labels, effects, strict=True))).assign(
            n_used=sizes, note=notes
        )
        for effects in zip(*by_unit, strict=True)
    ]


def pooled_unit_table(
    series: Series, units: Ints, effects: Floats, factors: Floats, squares: Floats, df: Floats
) -> pd.DataFrame:
    """By unit, an effect whose variance is its factor times the residual variance. That is the
    unit's own sum of ``squares`` over its ``df``, or with few of those the pooled one."""
    compared = np.isfinite(effects)
    pooled_df = df[compared].sum()
    with np.errstate(invalid="ignore", divide="ignore"):
        noise = np.where(df < _OWN_SPREAD, squares[compared].sum() / pooled_df, squares / df)
        errors = np.sqrt(factors * noise)
    df = np.where(df < _OWN_SPREAD, pooled_df, df)
    inferences = {
        label: Inference(effect, error, own_df, plain_t=True)
        if np.isfinite(effect + error)
        else None
        for label, effect, error, own_df in zip(
            series.unit_labels, effects, errors, df, strict=True
        )
    }
    lacks = "an outcome under one of the two treatments" if series.arms else "doses that differ"
    return inference_table("unit", inferences).assign(
        n_used=np.bincount(units, minlength=len(effects)),
        note=np.where(compared, "", f"It lacks {lacks}."),
    )


def _with_shrunk(table: pd.DataFrame) -> pd.DataFrame:
    moved = shrunk(table["estimate"].to_numpy(), table["std_error"].to_numpy())[0]
    return table.drop(columns="note").assign(shrunk=moved, note=table["note"])
