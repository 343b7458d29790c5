"""The effect of one treatment on the outcome of the same row, or of a later one."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.diagnostics.assumptions import placebo_check
from tstmle_py.ensembles.workers import one_thread, run_all
from tstmle_py.errors import InputError, check_count
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.modifiers import modifier_table
from tstmle_py.estimators.nuisance import Nuisance, predict_out_of_fold
from tstmle_py.estimators.policy import columns_in, read_policy
from tstmle_py.reading.options import Reading
from tstmle_py.reporting.tables import delay_table, inference_table
from tstmle_py.results.effect import EffectResult
from tstmle_py.series.checked import Series, check_series, without_unusable_columns
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import Sample, TooFewRows, select_sample
from tstmle_py.targeting.one_step import target_mean
from tstmle_py.targeting.variance import Estimate

_MOST_DELAYS = 100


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
    roles, fitting = Roles.of(locals()), Fitting.of(locals())
    delays = _check_delays(delay)
    if by_unit and unit is None:
        raise InputError("by_unit needs the column of units: name it with unit= (--unit).")
    if predictions is not None and (len(delays) > 1 or placebo):
        raise InputError(
            "Your own predictions fit one outcome, so not several delays or a placebo."
        )
    series = check_series(data, roles, columns_in(intervention))
    with one_thread():
        fitting = replace(fitting, lags=choose_lags(series, lags, fitting.forward))
        fit = fit_effect(series, fitting, delays[0], predictions)
        initial, tables, checks = fit.nuisance.initial, {}, []
        policy = None if intervention is None else read_policy(intervention, fit.sample)
        if chosen := as_tuple(modifiers):
            tables["modifiers"] = modifier_table(fit.sample, initial, chosen, fluctuation)
        if len(delays) > 1:
            later = [fit_effect(series, fitting, k).effect for k in delays[1:]]
            tables["delays"] = delay_table(delays, [fit.effect, *later], seed)
        if by_unit:
            tables["units"] = _unit_table(series, fitting, delays[0], predictions)
        if placebo:
            earlier = fit_effect(series, fitting, -fitting.lags - 1).effect.inference()
            tables["placebo"] = inference_table("rows_earlier", {fitting.lags + 1: earlier})
            checks.append(placebo_check(earlier, fitting.lags + 1))
        under = None if policy is None else (policy, target_mean(initial, policy, fluctuation))
        evidence = gather(fit.sample, fitting, fit.nuisance)
        result = EffectResult.from_fit(evidence, fit.control, fit.treated, under, tables, checks)
    return result._announced()


@dataclass(frozen=True)
class EffectFit:
    sample: Sample
    nuisance: Nuisance
    control: Estimate
    treated: Estimate

    @property
    def effect(self) -> Estimate:
        return self.treated - self.control


def fit_effect(series: Series, fitting: Fitting, delay: int = 0, given: Any = None) -> EffectFit:
    """The TMLE of both arms' means. Their clever covariates never overlap, so each has its own
    coefficient and the two can be solved one at a time."""
    sample = select_sample(series, fitting.lags, fitting.summaries, delay)
    nuisance = predict_out_of_fold(sample, fitting, given)
    means = (target_mean(nuisance.initial, arm, fitting.fluctuation) for arm in (0.0, 1.0))
    return EffectFit(sample, nuisance, *means)


def gather(sample: Sample, fitting: Fitting, nuisance: Nuisance) -> Evidence:
    settings = fitting.settings(sample.series, sample.lags, len(sample.context.terms))
    return Evidence(
        sample, nuisance.initial, nuisance.unbounded, nuisance.bound, nuisance.scoreboards, settings
    )


def _check_delays(delay: Any) -> list[int]:
    if hasattr(delay, "__len__") and not isinstance(delay, str) and len(delay) > _MOST_DELAYS:
        raise InputError(f"delay has {len(delay):,} entries, above the limit of {_MOST_DELAYS}.")
    delays = [check_count("delay", k) for k in as_tuple(delay)]
    if not delays or len(set(delays)) < len(delays):
        raise InputError(f"delay must be a number or a list of different numbers, not {delay!r}.")
    return [min(k, 2**40) for k in delays]


def _unit_table(series: Series, fitting: Fitting, delay: int, given: Any) -> pd.DataFrame:
    """Each unit's own effect. A unit that is too short has no estimate, and a note says why."""
    alone = replace(fitting, n_jobs=1, cross_fit=fitting.mode.replace("own folds", "blocked"))

    def fit(unit: int) -> tuple[Any, int, str]:
        try:
            own = fit_effect(without_unusable_columns(series.only_unit(unit)), alone, delay, given)
        except TooFewRows as error:
            return None, 0, str(error)
        notes = EffectResult.from_fit(
            gather(own.sample, alone, own.nuisance), own.control, own.treated
        )
        doubts = {type(w).__name__ for w in notes.warnings if w not in own.sample.series.warnings}
        return own.effect.inference(), len(own.sample), ", ".join(sorted(doubts))

    units = np.unique(series.units).tolist()
    inferences, sizes, notes = zip(*run_all(fit, units, fitting.n_jobs), strict=True)
    labels = [series.unit_labels[unit] for unit in units]
    table = inference_table("unit", dict(zip(labels, inferences, strict=True)))
    return table.assign(n_used=sizes, note=notes)
