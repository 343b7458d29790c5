"""The effect of one treatment on the outcome of the same row, or of a later one."""

from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from typing import Any

from tstmle_py.ensembles.cluster import connect
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError
from tstmle_py.estimators.effect.analysis import analyse
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.policy import columns_in
from tstmle_py.reading.options import Reading
from tstmle_py.results.effect import EffectResult
from tstmle_py.series.periods.options import Periods, as_periods
from tstmle_py.series.roles import Roles
from tstmle_py.series.series import check_series


def estimate_effect(
    data: Any,
    treatment: Hashable,
    outcome: Hashable,
    *,
    covariates: Sequence[Hashable] = (),
    pre_treatment: Sequence[Hashable] = (),
    lags: int | str = "auto",
    summaries: Any = (),
    probability: Any = None,
    treated: Any = None,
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
    intervention: Any = None,
    delay: int | Sequence[int] = 0,
    modifiers: Sequence[Hashable] = (),
    placebo: bool = False,
    by_unit: bool = False,
    predictions: Any = None,
    periods: Periods | None = None,
    horizon: int = 0,
    among: str = "all",
    control: Any = None,
    population: bool = False,
    scheduler: str | None = None,
) -> "EffectResult":
    """Estimate the average effect of a treatment over the rows of one time series.

    Parameters
    ----------
    data : DataFrame or path
        One row for each time point. A pandas or Polars frame, a file, or "-" for standard input.
    treatment, outcome : column names
        The treatment has two values, or up to ten with ``control``.
        The outcome is binary or numeric.
    covariates : column names
        Measured after the treatment, so only their past is used.
    pre_treatment : column names
        Known before the treatment, so the same row is used too.
    lags : int or "auto"
        How many earlier rows enter the context.
    summaries : list or dict
        From `tstmle_py.summaries`, or functions from a DataFrame of earlier rows to a number.
    probability : float, column name or dict, optional
        The known chance of treatment given the past. Left out, it is estimated. A dict gives each
        label its number or its column.
    treated, event : optional
        The labels that count as 1 in the treatment, and in a binary outcome.
    time : column name, optional
        Numbers or dates by which to sort the rows.
    calendar_lags : bool, str or float
        Count lags in steps of time, not rows. Give the step ("1D", 0.5), or True to infer it.
    unit : column name, optional
        The session or person. Lags never cross units.
    available : column name, optional
        False where treatment was not possible. Those rows give context only.
    outcome_bounds : (float, float), optional
        The outcome's possible range; by default its observed range.
    reading : Reading, optional
    outcome_learner, treatment_learner : optional
        A name such as "glm", a scikit-learn estimator, or a list to be weighted together.
    cross_fit : {"blocked", "forward", "none"} or folds
        Folds are a label for each row, a splitter, or (train, test) pairs of row positions.
    fluctuation : {"covariate", "weighted"}
    probability_bound : float, optional
        How near 0 and 1 an estimated probability may come; by default 5 / (sqrt(N) log N).
    seed : int
    n_jobs : int
        Threads across folds and units; -1 for all cores. Results do not depend on it.
    intervention : float, column name or function, optional
        Estimate the mean outcome under this chance of treatment. A function maps a DataFrame of
        contexts (columns such as ``Y_lag1``) to a decision or probability for each row.
    delay : int or list of int
        Take the outcome this many rows later. A list adds ``result.delays``, and the headline is
        its first entry.
    modifiers : names
        Parts of the context with which the effect may vary; see ``result.modifiers``.
    placebo : bool
        Also estimate the "effect" on the outcome just before the context, which should be 0.
    by_unit : bool
        Also fit each unit alone; see ``result.units``.
    predictions : DataFrame or dict, optional
        Your own held-out ``outcome_treated`` and ``outcome_control``, or ``probability``, or
        all three, by input row.
    periods : Periods, optional
        The rows that share one draw of the treatment. Left out, a held treatment is recognised.
        With periods, ``probability`` is each period's, and ``delay`` and ``horizon`` count periods.
    horizon : int
        Add up the effect on this outcome and the next ``horizon``.
    among : {"all", "treated", "overlap"}
        Average the effect over all rows, over the treated ones, or with each row weighted by
        g(1 - g), where g is its chance of treatment. The last two need less overlap.
    control : optional
        The label with which each other one is compared; see ``result.contrasts``.
    population : bool
        Give intervals for the population that the units came from, and not for these units alone.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers fit the units of ``by_unit``.

    Returns
    -------
    EffectResult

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
        probability=probability,
        treated=treated,
        event=event,
        time=time,
        unit=unit,
        available=available,
        calendar_lags=calendar_lags,
        outcome_bounds=outcome_bounds,
        reading=reading,
        kind="arms",
        control=control,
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
    asked = Questions(
        intervention=intervention,
        delays=delay,
        horizon=horizon,
        modifiers=modifiers,
        placebo=placebo,
        by_unit=by_unit,
        predictions=predictions,
        among=among,
        population=population,
    )
    if (by_unit or population) and unit is None:
        name = "by_unit" if by_unit else "population"
        raise InputError(f"{name} needs the column of units: name it with unit= (--unit).")
    if scheduler is not None and not by_unit:
        raise InputError("A scheduler fits each unit alone, so it needs by_unit=True (--by-unit).")
    periods = as_periods(periods)

    also = [*columns_in(intervention), *([] if periods.column is None else [periods.column])]
    series = check_series(data, roles, also)
    if series.several:
        asked.check_for_several_arms()
    with nullcontext() if scheduler is None else connect(scheduler) as cluster, one_thread():
        result = analyse(series, fitting, periods, asked, cluster)
    return result._announced()
