"""The effect of a sequence of treatments."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from tstmle_py._arguments import as_tuple
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, check_choice
from tstmle_py.estimators.draws import allow_for_draws, rows_only
from tstmle_py.estimators.effect.placebo import placebo as earlier_effect
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.sequence.regime import Regime
from tstmle_py.estimators.sequence.tmle import Method, fit_sequence
from tstmle_py.reading.options import Reading
from tstmle_py.results.sequence import SequenceResult
from tstmle_py.series.block_layouts import (
    blocks_from_rows,
    by_node,
    cut_series,
    named_columns,
    read_nodes,
)
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.periods.options import Periods
from tstmle_py.series.roles import Roles
from tstmle_py.series.series import Series, check_series
from tstmle_py.targeting.g_formula import SUBMODELS

MAX_NODES = 100


def estimate_sequence(
    data: Any,
    treatment: Hashable | Sequence[Hashable],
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
    regime: Sequence[Any] = (1, 1),
    reference: Sequence[Any] | None = None,
    method: str = "regression",
    block_outcome: Any = "last",
    nodes: Sequence[Hashable] | None = None,
    censoring: Sequence[Hashable] = (),
    submodel: str = "local",
    bins: int | None = None,
    periods: Periods | None = None,
    placebo: bool = False,
) -> SequenceResult:
    """Estimate the mean outcome of a block of rows under a sequence of treatments.

    The data, role and learner arguments are those of `estimate_effect`. ``probability`` may be a
    list with an entry for each treatment, where None means "estimate it". A stated
    ``probability_bound`` applies to the product of the estimated probabilities.

    Parameters
    ----------
    regime : sequence
        For each treatment of a block: 0 or 1, a probability, or a function from a DataFrame of
        histories to decisions or probabilities. Its length is the block's.
    reference : sequence, optional
        A second regime. The estimate is then the first one's mean less this one's.
    method : {"regression", "density"}
    block_outcome : {"last", "mean", "sum"} or function
        A function is given the block's rows as a DataFrame.
    nodes : column names, optional
        For data with one row per block: its columns in time order. ``treatment`` then lists the
        treatments among them.
    censoring : column names
        1 where a block stops being followed. In a plain series that is after the row's treatment
        and before its outcome.
    submodel : {"local", "universal"}
        How the density method targets.
    bins : int, optional
        Quantile bins for each continuous covariate in the density method.
    periods : Periods, optional
        Only ``Periods(length=1)``, which confirms that each row had a draw of its own.
    placebo : bool
        Also estimate a treatment's "effect" on the outcome just before its context.

    Returns
    -------
    SequenceResult
    """
    roles = Roles(
        treatment=treatment,
        outcome=outcome,
        covariates=covariates,
        pre_treatment=pre_treatment,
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
    check_choice("method", method, ("regression", "density"))
    check_choice("submodel", submodel, SUBMODELS)
    given = {"regime": as_tuple(regime)} | (
        {} if reference is None else {"reference": as_tuple(reference)}
    )
    count = len(given["regime"])
    if not 0 < count <= MAX_NODES or len(given.get("reference", given["regime"])) != count:
        raise InputError(
            f"regime must have from 1 to {MAX_NODES} entries, one for each treatment of a block, "
            "and reference as many."
        )
    periods = rows_only(periods, "a sequence")
    with one_thread():
        blocks = _make_blocks(
            data,
            roles,
            fitting,
            by_node(probability, count),
            nodes,
            as_tuple(censoring),
            block_outcome,
            # Each summary multiplies the density method's states, so it takes them only for a rule.
            refresh=method == "regression" or any(map(callable, chain(*given.values()))),
        )
        regimes = {name: Regime.of(steps, blocks, name) for name, steps in given.items()}
        drawn, tables = _as_drawn(blocks), {}
        fitting, checks = allow_for_draws(drawn, fitting, periods, "a sequence")
        if placebo:
            mode = fitting.mode.replace("own folds", "blocked")
            by_row = replace(fitting, lags=blocks.lags, cross_fit=mode)
            earlier, found = earlier_effect(drawn, by_row, Questions(), blocks.lags)
            tables["placebo"] = earlier[0]
            checks += found
        how = Method(method, submodel, bins)
        result = fit_sequence(blocks, fitting, regimes, how, block_outcome, checks, tables)
    return result._announced()


def _as_drawn(blocks: Blocks) -> Series:
    """The series with each row's stated probability, if all were stated."""
    series = blocks.series
    nodes = [stage.treatment for stage in blocks.stages if stage.treatment is not None]
    chances = np.zeros(len(series))
    for step, node in enumerate(nodes[: blocks.rows_per_block]):
        if node.probability is None:
            return replace(series, probability=None)
        rows = series.shifted(step, blocks.history.rows)[0]
        chances[rows] = np.where(np.isnan(node.forced(blocks.history.matrix)), node.probability, 0)
    return replace(series, probability=chances, available=series.available & (chances > 0))


def _make_blocks(
    data: Any,
    roles: Roles,
    fitting: Fitting,
    probabilities: list[Any],
    nodes: Sequence[Hashable] | None,
    censoring: Sequence[Hashable],
    block_outcome: Any,
    refresh: bool,
) -> Blocks:
    also = [*named_columns(probabilities), *censoring]
    if nodes is None:
        if isinstance(roles.treatment, list):
            raise InputError("Several treatment columns need nodes=, the columns in time order.")
        series = check_series(data, roles, also)
        taken = {series.treatment.name: "treatment", series.outcome.name: "outcome"}
        for name in also:
            if role := taken.get(series.table.find(name)):
                raise InputError(f"Column {name!r} has two roles, one of them {role}. Give it one.")
        known = all(given is not None for given in probabilities)
        lags = fitting.lags_for(series, known)
        return cut_series(
            series, lags, fitting.summaries, probabilities, censoring, block_outcome, refresh
        )
    treatments = as_tuple(roles.treatment)
    if len(treatments) != len(probabilities):
        raise InputError(
            f"regime has {len(probabilities)} entries for {len(treatments)} treatments."
        )
    if block_outcome != "last":
        raise InputError(
            "With nodes=, put the block's outcome in a column and leave block_outcome out."
        )
    series, order, names = read_nodes(data, roles, as_tuple(nodes), treatments, also)
    by_name = dict(zip(names, probabilities, strict=True))
    lags = fitting.lags_for(series)
    return blocks_from_rows(
        series, lags, fitting.summaries, order, by_name, censoring, roles.treated
    )
