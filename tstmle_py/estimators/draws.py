"""What an analysis by row must allow for, when rows may not have draws of their own."""

from dataclasses import replace
from typing import Any

from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.periods import held_but_by_row, shared_draw_check
from tstmle_py.errors import InputError
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.series.periods.occasions import find_occasions, find_shared_draws
from tstmle_py.series.periods.options import BY_ROW, Periods, as_periods
from tstmle_py.series.periods.recognition import recognise
from tstmle_py.series.series import Series


def rows_only(periods: Any, what: str) -> Periods:
    if (checked := as_periods(periods)) not in (BY_ROW, Periods()):
        raise InputError(
            f"{what.capitalize()} is analysed by row, so periods can only be ts.Periods(length=1) "
            "(--period-length 1). For a held treatment, use estimate_effect (tstmle estimate)."
        )
    return checked


def allow_for_draws(
    series: Series, fitting: Fitting, periods: Periods, what: str | None = None
) -> tuple[Fitting, list[Check]]:
    """Sum the variance by time if units share draws, and warn if the treatment is held.

    ``what`` names the analysis that needs rows. Without it, holding has been ruled out.
    """
    if periods == BY_ROW:
        return fitting, []
    checks = []
    if what and (held := recognise(find_occasions(series))):
        checks.append(held_but_by_row(series, held, what))
    if shared := find_shared_draws(series):
        checks.append(shared_draw_check(series, shared))
    return replace(fitting, shared=shared), checks
