"""Analyse a series by row, or by period if its rows share draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tstmle_py.diagnostics.check import Check, worst
from tstmle_py.diagnostics.periods import long_run_check
from tstmle_py.errors import InputError
from tstmle_py.estimators.draws import allow_for_draws
from tstmle_py.estimators.effect.answer import answer
from tstmle_py.estimators.effect.findings import effect_result
from tstmle_py.estimators.effect.periods.analysis import analyse_periods
from tstmle_py.estimators.effect.periods.findings import period_result
from tstmle_py.estimators.effect.periods.means import compare_periods
from tstmle_py.estimators.effect.population import with_shrunk
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.effect.units import unit_tables
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.results.effect import EffectResult
from tstmle_py.series.periods.boundaries import Boundaries, by_runs
from tstmle_py.series.periods.layout import lay_out, layout_of
from tstmle_py.series.periods.occasions import find_occasions
from tstmle_py.series.periods.options import BY_ROW, Periods
from tstmle_py.series.periods.recognition import may_be_held
from tstmle_py.series.series import Series
from tstmle_py.targeting.variance import Estimate


def analyse(
    series: Series, fitting: Fitting, periods: Periods, asked: Questions, cluster: Any = None
) -> EffectResult:
    """``cluster`` is a Dask client, on which each unit is fitted."""
    layout, own_folds = lay_out(series, periods), ["cross_fit"] * (fitting.mode == "own folds")
    if layout is not None and periods != Periods() and (extra := asked.needing_rows() + own_folds):
        raise InputError(f"{extra[0]} is given by row, so it cannot be used with periods.")
    # These were asked in terms of rows, so periods that were only recognised do not redefine them.
    in_rows = asked.needing_models() + own_folds if periods == Periods() else []
    if layout is None or in_rows:
        what = None if layout is None else in_rows[0] + "="
        own, checks = allow_for_draws(series, fitting, periods, what)
        lags = own.lags_for(series)
        fitting, own = replace(fitting, lags=lags), replace(own, lags=lags)
        found = answer(series, own, asked, context_reach=lags)
        if layout is None and periods != BY_ROW and not in_rows:
            checks += _long_run_checks(series, found.effects)
        found.checks[:0] = checks
        by_period = None
    else:
        by_period = analyse_periods(layout, fitting, asked)
        found = by_period.answer
    if asked.by_unit or (asked.population and "units" not in found.tables):
        each = asked.for_one_unit()
        found.tables["units"] = unit_tables(
            series, fitting, lambda unit, alone: analyse(unit, alone, periods, each), cluster
        )
    if asked.population:
        found.tables["units"] = [with_shrunk(table) for table in found.tables["units"]]
    return effect_result(found) if by_period is None else period_result(by_period)


def _long_run_checks(series: Series, by_row: Sequence[Estimate]) -> list[Check]:
    moments = find_occasions(series)
    if not may_be_held(moments):
        return []
    layout = layout_of(series, Periods(), Boundaries(moments, by_runs(moments), runs=True))
    used = ~np.isnan(layout.outcome + layout.treatment)
    if not used.sum() > len(series.arms) == len(np.unique(layout.treatment[used])):
        return []
    both = zip(by_row, compare_periods(layout, used).effects, strict=True)
    return worst(long_run_check(series, rows.inference(), runs.inference()) for rows, runs in both)
