"""The effect of changing a dose."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

from tstmle_py._arguments import grouped
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.estimators import support
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.find_design import find_design
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.shift.checks import shift_checks
from tstmle_py.estimators.shift.findings import shift_result
from tstmle_py.estimators.shift.shifts import Shift, read_shifts
from tstmle_py.estimators.shift.tmle import fit_shifts
from tstmle_py.estimators.tables.further import further_tables
from tstmle_py.estimators.tables.units import unit_tables
from tstmle_py.reading.options import Reading
from tstmle_py.results.findings import Findings
from tstmle_py.results.shift import ShiftResult
from tstmle_py.series.periods.options import Periods, as_periods
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference


def estimate_shift(
    data: Any,
    treatment: Hashable,
    outcome: Hashable,
    *,
    shift: Any,
    dose_bounds: tuple[float, float] | None = None,
    covariates: Sequence[Hashable] = (),
    pre_treatment: Sequence[Hashable] = (),
    lags: int | str = "auto",
    summaries: Any = (),
    event: Any = None,
    time: Hashable | None = None,
    calendar_lags: bool | str | float = False,
    unit: Hashable | None = None,
    available: Hashable | None = None,
    outcome_bounds: tuple[float, float] | None = None,
    reading: Reading | None = None,
    outcome_learner: Any = None,
    treatment_learner: Any = None,
    cross_fit: Any = "blocked",
    fluctuation: str = "covariate",
    probability_bound: float | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    delay: int | Sequence[int] = 0,
    periods: Periods | None = None,
    horizon: int = 0,
    modifiers: Sequence[Hashable] = (),
    placebo: bool = False,
    by_unit: bool = False,
    population: bool = False,
) -> ShiftResult:
    """Estimate the change in the mean outcome had each dose been changed, in its own context.

    The other arguments are those of `estimate_effect`.

    Parameters
    ----------
    treatment : column name
        The dose: any number.
    shift : number, str, function, or a list or dict of them
        An amount to add, a percentage such as "20%", or a function from doses to new doses.
        Several give ``result.curve``, in which a dict's keys are the labels.
    dose_bounds : (float, float), optional
        A shift stops at these doses.
    treatment_learner : optional
        Predicts the dose from the context.
    delay, horizon, modifiers, placebo, by_unit, population
        As in `estimate_effect`. Their tables are about the first shift that changes any dose.
    periods : Periods, optional
        The rows that share one dose. Left out, a held dose is recognised.

    Returns
    -------
    ShiftResult

    Raises
    ------
    InputError
        If the data or an argument cannot be used.
    """
    arguments = locals()
    roles = grouped(Roles, arguments, kind="dose")
    options = grouped(FitOptions, arguments)
    estimand = Estimand.checked(grouped(Estimand, arguments))
    shifts = read_shifts(shift, dose_bounds)
    periods = as_periods(periods)

    series = check_series(data, roles, periods._columns)
    with one_thread():
        result = _analyse(series, periods, estimand, options, shifts)
    return result._announced()


def _analyse(
    series: Series,
    periods: Periods,
    estimand: Estimand,
    options: FitOptions,
    shifts: Sequence[Shift],
) -> ShiftResult:
    design = find_design(support.SHIFT, series, periods, estimand, options)
    tmle = fit_shifts(design, estimand, options, shifts)
    headline = [tmle.moving[0].shift]

    def of_unit(
        unit: Series, asked: Estimand, alone: FitOptions
    ) -> tuple[list[Inference], Findings]:
        findings = _analyse(unit, periods, asked, alone, headline)._findings
        return [findings.quantities["effect"].inference], findings

    refit = partial(fit_shifts, design, options=options, shifts=headline)
    tables, of_tables = further_tables(design, estimand, tmle, refit, options.seed)
    tables |= unit_tables(design, estimand, options, of_unit, tmle.unit_effects)
    return shift_result(design, tmle, shift_checks(design, tmle) + of_tables, tables)
