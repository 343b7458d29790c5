"""The effect of one treatment on the outcome of the same row, or of a later one."""

from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from tstmle_py._arguments import grouped
from tstmle_py.ensembles.cluster import connect
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError
from tstmle_py.estimators import support
from tstmle_py.estimators.arms import ArmComparison
from tstmle_py.estimators.crossover.estimate import compare_period_means
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.effect.comparison import compare_by_tmle
from tstmle_py.estimators.effect.findings import effect_findings
from tstmle_py.estimators.effect.tmle import fit_effect
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.find_design import find_design
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.policy import columns_in
from tstmle_py.estimators.switchback.estimate import compare_by_sums, needs_rows
from tstmle_py.estimators.tables.units import unit_tables
from tstmle_py.reading.options import Reading
from tstmle_py.results.effect import EffectFindings, EffectResult
from tstmle_py.results.findings import Findings
from tstmle_py.series.periods.options import Periods, as_periods
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference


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
    denominator: Hashable | None = None,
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
        contexts (columns such as ``Y_lag1``) to a decision or probability for each row. Among
        several treatments: a label, a dict of chances by label, or a column or function of labels.
    delay : int or list of int
        Take the outcome this many rows later. A list adds ``result.delays``, and the headline is
        its first entry.
    modifiers : names
        Parts of the context with which the effect may vary, or "weekday" or "time"; see
        ``result.modifiers``.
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
        g(1 - g), where g is its chance of treatment. The last two need less overlap. Among several
        treatments, the treated rows are all that did not get the control.
    control : optional
        The label with which each other one is compared; see ``result.contrasts``.
    population : bool
        Give intervals for the population that the units came from, and not for these units alone.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers fit the units of ``by_unit``.
    denominator : column name, optional
        Give the effect on the outcome's sum over this column's sum, such as clicks per session, and
        the effect on that column's own sum in a period.

    Returns
    -------
    EffectResult

    Raises
    ------
    InputError
        If the data or an argument cannot be used.
    """
    arguments = locals()
    periods = as_periods(periods)
    roles = grouped(Roles, arguments, kind="arms", ties=_ties(periods, denominator))
    options = grouped(FitOptions, arguments)
    estimand = Estimand.checked(grouped(Estimand, arguments))
    if scheduler is not None and not by_unit:
        raise InputError("A scheduler fits each unit alone, so it needs by_unit=True (--by-unit).")

    also = [*columns_in(intervention), *periods._columns]
    series = check_series(data, roles, also if denominator is None else [*also, denominator])
    with nullcontext() if scheduler is None else connect(scheduler) as cluster, one_thread():
        effect = analyse_effect(series, periods, estimand, options, cluster)
    return EffectResult(effect)._announced()


def _ties(periods: Periods, denominator: Hashable | None) -> str:
    if not periods._may_hold_ties:
        return "merge"
    return "keep" if periods.weight == "row" or denominator is not None else "if they differ"


def analyse_effect(
    series: Series, periods: Periods, estimand: Estimand, options: FitOptions, cluster: Any = None
) -> EffectFindings:
    """The method's steps. ``cluster`` is a Dask client, on which each unit is fitted."""

    def of_unit(
        unit: Series, asked: Estimand, alone: FitOptions
    ) -> tuple[Sequence[Inference], Findings]:
        effect = analyse_effect(unit, periods, asked, alone)
        return effect.arms.effects, effect.findings

    design = find_design(support.EFFECT, series, periods, estimand, options)
    compare = partial(compare_arms, options=options)
    if needs_rows(design, estimand):
        design, comparison = compare_by_sums(design, estimand, options, compare)
    else:
        comparison = compare(design, estimand)
    units = unit_tables(design, estimand, options, of_unit, comparison.unit_effects, cluster)
    return effect_findings(design, estimand, options, comparison, units)


def compare_arms(design: Design, estimand: Estimand, options: FitOptions) -> ArmComparison:
    if design.too_few_for_models:
        return compare_period_means(design, estimand, options)
    tmle = fit_effect(design, estimand, options)  # Q and g out of fold, then targeting
    return compare_by_tmle(design, estimand, options, tmle)  # the variance, the checks
