"""The effect of changing a dose."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tstmle_py.diagnostics.periods import recognition_checks
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, check_count
from tstmle_py.estimators.draws import allow_for_draws
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.period_record import by_period
from tstmle_py.estimators.shift.checks import shift_checks
from tstmle_py.estimators.shift.findings import shift_record, shift_result
from tstmle_py.estimators.shift.shifts import Shift, read_shifts
from tstmle_py.estimators.shift.tmle import fit_shifts
from tstmle_py.reading.options import Reading
from tstmle_py.results.shift import ShiftResult
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.periods.collapse import collapse
from tstmle_py.series.periods.layout import Layout, lay_out
from tstmle_py.series.periods.options import Periods, as_periods
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import LEAST_ROWS, TooFewRows
from tstmle_py.series.series import Series, check_series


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
    delay: int = 0,
    periods: Periods | None = None,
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
    delay : int
        Take the outcome this many rows later.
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
    roles = Roles(
        treatment=treatment,
        outcome=outcome,
        covariates=covariates,
        pre_treatment=pre_treatment,
        event=event,
        time=time,
        unit=unit,
        available=available,
        calendar_lags=calendar_lags,
        outcome_bounds=outcome_bounds,
        reading=reading,
        kind="dose",
    )
    fitting = Fitting(
        lags=lags,
        summaries=summaries,
        outcome_learner=outcome_learner,
        treatment_learner=treatment_learner,
        cross_fit=cross_fit,
        fluctuation=fluctuation,
        probability_bound=probability_bound,
        seed=seed,
        n_jobs=n_jobs,
    )
    shifts, delay = read_shifts(shift, dose_bounds), min(check_count("delay", delay), 2**40)
    if (periods := as_periods(periods)).cycle:
        raise InputError(
            "Shuffled cycles compare doses as treatments: use estimate_effect with control= "
            "(tstmle estimate --control), or leave the cycle out."
        )

    series = check_series(data, roles, [] if periods.column is None else [periods.column])
    with one_thread():
        if layout := _enough_periods(series, fitting, periods):
            result = _by_period(layout, fitting, shifts, delay)
        else:
            fitting, checks = allow_for_draws(series, fitting, periods, "a shift")
            fit = fit_shifts(series, replace(fitting, lags=fitting.lags_for(series)), shifts, delay)
            result = shift_result(fit, shift_record(fit, checks + shift_checks(fit, "row")), "row")
    return result._announced()


def _enough_periods(series: Series, fitting: Fitting, periods: Periods) -> Layout | None:
    """Too few periods that were only recognised leave the rows, and a warning."""
    if (layout := lay_out(series, periods)) is None:
        return None
    count, stated = int(np.sum(~np.isnan(layout.outcome + layout.treatment))), periods != Periods()
    if stated and fitting.mode == "own folds":
        raise InputError("cross_fit is given by row, so it cannot be used with periods.")
    if stated and count < LEAST_ROWS:
        raise TooFewRows(
            f"Too few periods: {count} have a dose and an outcome, but a shift needs {LEAST_ROWS}. "
            "Go on for more, or compare up to ten doses as treatments, with estimate_effect and "
            "control= (tstmle estimate --control)."
        )
    return layout if count >= LEAST_ROWS and fitting.mode != "own folds" else None


def _by_period(
    layout: Layout, fitting: Fitting, shifts: Sequence[Shift], delay: int
) -> ShiftResult:
    lags = 1 if fitting.lags == "auto" else choose_lags(layout.series, fitting.lags)
    periods = collapse(layout, lags, fitting.summaries)
    own, checks = allow_for_draws(periods, replace(fitting, lags=0, summaries=()), layout.periods)
    fit = fit_shifts(periods, own, shifts, delay)
    record = shift_record(fit, [*recognition_checks(layout), *checks, *shift_checks(fit, "period")])
    record.settings.update(lags=lags, summaries=[one.name for one in fitting.summaries])
    record = by_period(record, layout, record.rows, "TMLE over the periods")
    return shift_result(fit, record, "period")
