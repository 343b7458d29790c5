"""The effect of one treatment on the outcome of the same row, or of a later one."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from tstmle_py._arguments import as_tuple
from tstmle_py.diagnostics.assumptions import placebo_check
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError
from tstmle_py.estimators.effect.delays import check_delays, delay_table
from tstmle_py.estimators.effect.findings import effect_result
from tstmle_py.estimators.effect.modifiers import modifier_table
from tstmle_py.estimators.effect.tmle import fit_effect
from tstmle_py.estimators.effect.units import unit_table
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import predict_out_of_fold
from tstmle_py.estimators.policy import columns_in, read_policy
from tstmle_py.reading.options import Reading
from tstmle_py.reporting.tables import inference_table
from tstmle_py.results.effect import EffectResult
from tstmle_py.series.checked import check_series
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import select_sample
from tstmle_py.targeting.one_step import target_arms, target_mean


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
) -> "EffectResult":
    """Estimate the average effect of a binary treatment over the rows of one time series.

    Parameters
    ----------
    data : DataFrame or path
        One row for each time point. A pandas or Polars frame, a file, or "-" for standard input.
    treatment, outcome : column names
        The treatment has two values. The outcome is binary or numeric.
    covariates : column names
        Measured after the treatment, so only their past is used.
    pre_treatment : column names
        Known before the treatment, so the same row is used too.
    lags : int or "auto"
        How many earlier rows enter the context.
    summaries : list or dict
        From `tstmle_py.summaries`, or functions from a DataFrame of earlier rows to a number.
    probability : float or column name, optional
        The known chance of treatment given the past. Left out, it is estimated.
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
    delays = check_delays(delay)
    if by_unit and unit is None:
        raise InputError("by_unit needs the column of units: name it with unit= (--unit).")
    if predictions is not None and (len(delays) > 1 or placebo):
        raise InputError(
            "Your own predictions fit one outcome, so not several delays or a placebo."
        )

    series = check_series(data, roles, columns_in(intervention))
    with one_thread():
        fitting = replace(fitting, lags=choose_lags(series, lags, fitting.forward))
        sample = select_sample(series, fitting.lags, fitting.summaries, delays[0])
        nuisance = predict_out_of_fold(sample, fitting, predictions)
        control, treated = target_arms(nuisance.initial, fluctuation)

        under = None
        if intervention is not None:
            policy = read_policy(intervention, sample)
            under = policy, target_mean(nuisance.initial, policy, fluctuation)
        tables, checks = {}, []
        if chosen := as_tuple(modifiers):
            tables["modifiers"] = modifier_table(sample, nuisance.initial, chosen, fluctuation)
        if len(delays) > 1:
            later = [fit_effect(series, fitting, k).effect for k in delays[1:]]
            tables["delays"] = delay_table(delays, [treated - control, *later], seed)
        if by_unit:
            tables["units"] = unit_table(series, fitting, delays[0], predictions)
        if placebo:
            earlier = fit_effect(series, fitting, -fitting.lags - 1).effect.inference()
            tables["placebo"] = inference_table("rows_earlier", {fitting.lags + 1: earlier})
            checks.append(placebo_check(earlier, fitting.lags + 1))
        evidence = Evidence.of(sample, fitting, nuisance)
        result = effect_result(evidence, control, treated, under, tables, checks)
    return result._announced()
