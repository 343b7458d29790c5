"""An estimate that can be looked at after every row."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.diagnostics.assumptions import randomization_checks
from tstmle_py.diagnostics.check import trust_of
from tstmle_py.diagnostics.confounding import confounding_checks
from tstmle_py.diagnostics.fit import overlap_checks
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import check_choice, check_count
from tstmle_py.estimators.draws import allow_for_draws, rows_only
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import predict_out_of_fold
from tstmle_py.estimators.policy import columns_in, read_policy
from tstmle_py.estimators.rule.blip import learn_forward
from tstmle_py.reading.options import Reading
from tstmle_py.results.base import announce
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.periods.occasions import SharedDraws
from tstmle_py.series.periods.options import Periods
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import Sample, select_sample
from tstmle_py.series.series import check_series
from tstmle_py.targeting.anytime import FIRST_LOOK, PLANNED_ROWS, running_interval
from tstmle_py.targeting.one_step import Initial, doubly_robust_terms

_LEAST_EVENTS = {True: 3, False: 5}
"""By whether the outcome is binary. If it is, its size needs no learning."""


def confidence_sequence(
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
    cross_fit: str = "forward",
    probability_bound: float | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    intervention: Any = None,
    maximize: bool | None = None,
    level: float = 0.95,
    planned_rows: int = PLANNED_ROWS,
    variance: float | None = None,
    periods: Periods | None = None,
) -> pd.DataFrame:
    """The running effect, with bounds that hold at all rows at once.

    Later rows never change an earlier row's figures, so the call can be repeated as data arrive.
    The data, role and learner arguments are those of `estimate_effect`; fitting is always
    forward, and ``lags="auto"`` means 3.

    Parameters
    ----------
    intervention : float, column name or function, optional
        Follow the mean outcome under this rule, instead of the effect.
    maximize : bool, optional
        Follow the value of the rule that is learned as rows arrive, for a high (True) or a low
        (False) outcome. It is ignored if ``intervention`` is given.
    level : float
    planned_rows : int
        Where the bounds should be tightest. Choose it before you look, and keep it.
    variance : float, optional
        A guess at N times the squared standard error, also fixed in advance. By default it comes
        from the rows before the first look.
    periods : Periods, optional
        Only ``Periods(length=1)``, which confirms that each row had a draw of its own.

    Returns
    -------
    DataFrame
        ``estimate``, ``lower`` and ``upper`` by input row. The bounds start at the 20th row
        analysed, or once a rare outcome has occurred a few times, and are NaN before. ``attrs``
        holds the ``trust`` and the ``warnings``.
    """
    check_choice("cross_fit", cross_fit, ("forward",))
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
        probability_bound=probability_bound,
        seed=seed,
        n_jobs=n_jobs,
    )
    periods = rows_only(periods, "a confidence sequence")
    series = check_series(data, roles, columns_in(intervention))
    fitting, checks = allow_for_draws(series, fitting, periods, "a confidence sequence")
    with one_thread():
        sample = select_sample(series, choose_lags(series, lags, forward=True), fitting.summaries)
        nuisance = predict_out_of_fold(sample, fitting)
        policy = None if intervention is None else read_policy(intervention, sample)
        if policy is None and maximize is not None:
            policy = learn_forward(sample, fitting, "outcome", maximize).decisions[
                sample.context.rows
            ]
    table = running_table(
        sample, nuisance.initial, policy, level, planned_rows, variance, fitting.shared
    )
    checks += overlap_checks(nuisance.initial, nuisance.unbounded, nuisance.bound)
    checks += randomization_checks(sample, fitting.shared)
    checks += confounding_checks(series, nuisance.unbounded is None)
    doubts = [*series.doubts, *(check.warning for check in checks if check.warning)]
    doubts += [w for model, board in nuisance.risk_tables.items() for w in board.warnings(model)]
    table.attrs["warnings"] = [f"{type(doubt).__name__}: {doubt}" for doubt in doubts]
    table.attrs["remarks"] = list(series.table.notes)
    table.attrs["trust"] = trust_of(checks, doubts)
    announce(doubts, stacklevel=3)
    return table


def running_table(
    sample: Sample,
    initial: Initial,
    policy: Floats | None,
    level: float,
    planned: int,
    variance: float | None = None,
    shared: SharedDraws | None = None,
) -> pd.DataFrame:
    """A confidence sequence by input row, in order of time. A row outside the average repeats
    the one before, and the rows of a shared draw all have the figures that follow it."""
    series, rows = sample.series, sample.context.rows
    time = series.arrival if shared is None else shared.time_of_row
    times, draw, counts = np.unique(time[rows], return_inverse=True, return_counts=True)
    terms, corrections = (
        np.bincount(draw, part).astype(float) for part in doubly_robust_terms(initial, policy)
    )
    draws = max(round(check_count("planned_rows", planned, 1) / counts[:FIRST_LOOK].mean()), 1)
    guess = variance and variance * counts[:FIRST_LOOK].mean()
    wait = first_with_enough_events(initial.outcome, draw, series.binary)
    by_draw = running_interval(terms, corrections, level, draws, guess, wait)
    running = [part * (np.arange(1, len(times) + 1) / np.cumsum(counts)) for part in by_draw]
    latest = np.searchsorted(times, time, side="right") - 1
    columns = {
        name: series.for_each_input_row(np.append(values, np.nan)[latest])
        for name, values in zip(("estimate", "lower", "upper"), running, strict=True)
    }
    return pd.DataFrame(columns, index=series.table.frame.index)


def first_with_enough_events(outcome: Floats, draw: Ints, binary: bool) -> int:
    """How many draws it takes until a few outcomes have differed from the commonest value.

    One or two small amounts among zeros would give a tiny variance, and bounds that miss.
    """
    order = np.argsort(draw, kind="stable")
    seen = pd.Series(outcome[order]).dropna()
    events = np.arange(len(seen)) - seen.groupby(seen).cumcount().cummax()
    enough = seen.index[events >= _LEAST_EVENTS[binary]]
    return int(draw[order[enough[0]]] if len(enough) else len(draw)) + 1
