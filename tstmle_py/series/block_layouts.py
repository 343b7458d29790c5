"""Make blocks: by cutting a plain series, or from data with one row per block."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError, check_choice
from tstmle_py.reading.table import normalise_name
from tstmle_py.reading.values import as_binary, read_column, read_flag, read_probability
from tstmle_py.series.blocks import SUMMARY, BlockBuilder, Blocks
from tstmle_py.series.context import Piece
from tstmle_py.series.read import check_assignments, check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import start_row_status
from tstmle_py.series.series import Series
from tstmle_py.series.summaries import Summary
from tstmle_py.series.user_functions import call_on_frame


def by_node(given: Any, count: int) -> list[Any]:
    """One probability for each treatment node: a number, a column, or None to estimate it."""
    if not isinstance(given, list | tuple):
        return [given] * count
    if len(given) != count:
        raise InputError(f"probability has {len(given)} entries, but there are {count} treatments.")
    return list(given)


def named_columns(probabilities: Sequence[Any]) -> list[Hashable]:
    return [given for given in probabilities if given is not None and not isinstance(given, Real)]


def _known(series: Series, given: Any, treatment: Floats, needed: Bools) -> Floats | None:
    """A known probability in the series' order, checked on the rows that need one."""
    probability = read_probability(series.table, given)
    if probability is None:
        return None
    rows = np.arange(len(series))
    assigned = series.by_input_row(rows, treatment)
    needed = series.by_input_row(rows, needed & series.available, False)
    check_assignments(series.table, given, probability, assigned, needed)
    return probability[series.order]


def _censored(series: Series, name: Hashable) -> Bools:
    column = read_column(series.table, name)
    if column.levels and {normalise_name(level) for level in column.levels} <= {
        "censored",
        "uncensored",
    }:
        flags = as_binary(column, "censoring", "censored", "")[0].values
    else:
        flags = read_flag(series.table, name, "censoring")
    return flags[series.order] == 1


def cut_series(
    series: Series,
    lags: int,
    summaries: Sequence[Summary],
    probabilities: Sequence[Any],
    censoring: Sequence[Hashable],
    block_outcome: Any,
    refresh: bool = True,
) -> Blocks:
    """Consecutive blocks with one row for each entry of ``probabilities``.

    With ``refresh``, each treatment has the summaries of its own row, and not only of the first.
    """
    if not callable(block_outcome):
        check_choice("block_outcome", block_outcome, ("last", "mean", "sum"))
    length = len(probabilities)
    series = replace(series, probability=None)
    row_status = start_row_status(series, lags)
    step = (series.slots - series.slots[series.starts] - lags) % length
    first = (step == 0) & (row_status.codes == 0)
    known = [
        _known(series, given, series.treatment.values, (step == j) & (row_status.codes == 0))
        for j, given in enumerate(probabilities)
    ]
    row_status.series = replace(series, probability=known[0])
    censored = np.zeros(len(series), dtype=bool)
    for flag, j in product(censoring, range(length)):
        source, _, exact = series.shifted(j)
        censored |= exact & _censored(series, flag)[source]
    # A block whose rows stop at a censoring flag is complete, and stays in the average.
    row_status.mark(first & ~series.shifted(length - 1)[1] & ~censored, "incomplete block")
    row_status.mark_closed(first)
    rows = np.flatnonzero(first & (row_status.codes == 0))
    # A block's other rows share the fate of its first.
    leader = np.minimum(np.searchsorted(series.slots, series.slots - step), len(series) - 1)
    row_status.mark((series.slots[leader] != series.slots - step), "incomplete block")
    row_status.codes = np.where(row_status.codes == 0, row_status.codes[leader], row_status.codes)
    row_status.require(len(rows), "blocks")

    builder = BlockBuilder(series, rows, lags, summaries)
    name = series.treatment.name
    sources = []
    outcomes = []
    for j, probability in enumerate(known):
        source, _, exact = series.shifted(j, rows)
        for column in series.pre_treatment if j else ():
            if column.name != series.unit_name:
                builder.pieces.append(Piece(column, f"_lead{j}", source, True, exact))
        for column in builder.summaries if j and refresh else ():
            builder.pieces.append(Piece(column, f"_lead{j}{SUMMARY}", source, True, exact))
        treatment = np.where(exact, series.treatment.values[source], np.nan)
        chance = None if probability is None else np.where(exact, probability[source], 0.5)
        builder.treatment(
            f"{name}({j})", name, treatment, chance, series.available[source] | ~exact
        )
        for flag in censoring:
            builder.censoring(f"{flag}({j})", _censored(series, flag)[source])
        sources.append(source)
        outcomes.append(np.where(exact, series.outcome.values[source], np.nan))
        if j < length - 1:
            if block_outcome != "last":
                builder.censoring(f"{series.outcome.name}({j}) missing", np.isnan(outcomes[-1]))
            # A block is censored when a value goes missing, before its history can tell of that.
            following, _, is_next = series.shifted(j + 1, rows)
            for status, set_aside in series.set_aside.items():
                builder.censoring(f"{status}({j + 1})", is_next & set_aside[following])
            for column in (series.outcome, *series.covariates):
                builder.pieces.append(Piece(column, f"_lead{j}", source, True, exact))
    if callable(block_outcome):
        outcome = _apply(block_outcome, series, np.array(sources).T, builder.alive)
    else:
        outcome = (
            outcomes[-1] if block_outcome == "last" else getattr(np, block_outcome)(outcomes, 0)
        )
    kind = "function" if callable(block_outcome) else block_outcome
    return builder.finish(row_status, outcome, kind, length)


def _apply(function: Any, series: Series, rows: Ints, alive: Bools) -> Floats:
    frame = pd.DataFrame({column.name: column.shown() for column in series.columns})
    return call_on_frame(partial(_by_block, function, series, rows, alive), frame, series)


def _by_block(
    function: Any, series: Series, rows: Ints, alive: Bools, frame: pd.DataFrame
) -> Floats:
    outcome = np.full(len(rows), np.nan)
    for block in np.flatnonzero(alive & ~np.isnan(series.outcome.values[rows[:, -1]])):
        try:
            outcome[block] = float(function(frame.iloc[rows[block]].reset_index(drop=True)))
            if np.isinf(outcome[block]):
                raise ValueError("it is infinite")
        except Exception as error:
            place = series.table.place(series.order[rows[block, 0]])
            raise InputError(
                f"block_outcome must return one number, but failed on the block at "
                f"{place}: {error!r}"
            ) from error
    return outcome


def read_nodes(
    data: Any,
    roles: Roles,
    nodes: Sequence[Hashable],
    treatments: Sequence[Hashable],
    also: Sequence[Hashable],
) -> tuple[Series, list[Hashable], list[Hashable]]:
    """Read one row per block as a series whose treatment is the first node.

    Returns it with the nodes and the treatments, spelled as in the data and in time order.
    """
    if roles.covariates:
        raise InputError("With nodes=, list covariates among the nodes, at their place in time.")
    named = [name for _, name in replace(roles, treatment=treatments[0]).named()]
    table = roles.load(data, [*nodes, *named, *also])
    order = [table.find(name) for name in nodes]
    outcome = table.find(roles.outcome)
    if outcome not in order:
        order.append(outcome)
    given = [table.find(name) for name in treatments]
    if [name for name in order if name in given] != given:
        raise InputError("nodes must list every treatment once, in the order of treatment=.")
    first = order.index(given[0])
    if order.index(outcome) < order.index(given[-1]):
        raise InputError(f"The outcome {outcome!r} must come after every treatment in nodes.")
    later = [name for name in order[first + 1 :] if name != outcome]
    before = (*roles.pre_treatment, *order[:first])
    roles = replace(roles, treatment=given[0], pre_treatment=before, covariates=tuple(later))
    return check_series(table, roles), order[first:], given


def blocks_from_rows(
    series: Series,
    lags: int,
    summaries: Sequence[Summary],
    nodes: Sequence[Hashable],
    probabilities: dict[Hashable, Any],
    censoring: Sequence[Hashable],
    treated: Any,
) -> Blocks:
    """``probabilities`` has an entry for each treatment among the ``nodes``."""
    flags = [series.table.find(name) for name in censoring]
    end = nodes.index(series.outcome.name)
    for name in flags:
        if name not in nodes[1:end] or name in probabilities:
            raise InputError(
                f"Censoring column {name!r} must be a node of its own, between the first "
                "treatment and the outcome."
            )
    row_status = start_row_status(series, lags)
    first = _known(series, probabilities[nodes[0]], series.treatment.values, row_status.codes == 0)
    row_status.series = replace(series, probability=first)
    row_status.mark_closed(row_status.codes == 0)
    rows = np.flatnonzero(row_status.codes == 0)
    row_status.require(len(rows), "blocks")
    builder = BlockBuilder(series, rows, lags, summaries)
    covariates = {column.name: column for column in series.covariates}
    for name in nodes[:end]:
        if name in probabilities:
            column = as_binary(read_column(series.table, name), "treatment", treated, "treated")[0]
            values = column.values[series.order]
            needed = np.zeros(len(series), dtype=bool)
            needed[rows] = builder.alive
            known = _known(series, probabilities[name], values, needed)
            chance = None if known is None else known[rows]
            builder.treatment(str(name), name, values[rows], chance, np.ones(len(rows), dtype=bool))
        elif name in flags:
            builder.censoring(str(name), _censored(series, name)[rows])
        elif name in covariates:
            builder.pieces.append(Piece(covariates[name], "", rows))
    return builder.finish(row_status, series.outcome.values[rows], "last", 1)
