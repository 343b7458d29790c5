"""From the data to a design and its blocks."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError
from tstmle_py.estimators import support
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.find_design import find_design
from tstmle_py.estimators.options import FitOptions
from tstmle_py.reading.values import read_probability
from tstmle_py.series.block_layouts import blocks_from_rows, cut_series, named_columns, read_nodes
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.periods.collapse import EARLIER_PERIODS, LAST_PERIOD
from tstmle_py.series.periods.options import BY_ROW, Periods
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import sparing_few_rows
from tstmle_py.series.series import Series


@dataclass(frozen=True)
class Blocking:
    """What the user says about the blocks."""

    probabilities: Sequence[Any]
    """For each treatment: a number, a column, or None to estimate it."""
    nodes: Sequence[Hashable] | None
    censoring: Sequence[Hashable]
    block_outcome: Any
    refresh: bool
    """Whether each treatment has the summaries of its own row."""

    @property
    def differs_by_node(self) -> bool:
        return any(given != self.probabilities[0] for given in self.probabilities)

    def given(self) -> list[str]:
        """Its options, as `support.py` names them."""
        is_given = {
            "nodes": self.nodes is not None,
            "censoring": bool(self.censoring),
            support.PROBABILITY_BY_NODE: self.differs_by_node,
        }
        return [name for name in is_given if is_given[name]]


def design_and_blocks(
    data: Any,
    roles: Roles,
    periods: Periods,
    estimand: Estimand,
    options: FitOptions,
    blocking: Blocking,
    method_options: Sequence[str],
) -> tuple[Design, Blocks]:
    probabilities, censoring = blocking.probabilities, blocking.censoring
    also = [*named_columns(probabilities), *censoring]
    given = [*blocking.given(), *method_options]

    if blocking.nodes is not None:
        treatments = _treatments_among_nodes(roles, blocking)
        series, order, names = read_nodes(data, roles, blocking.nodes, treatments, also)
        options = replace(options, lags=options.lags_for(series))
        series = replace(series, probability=_stated(series, probabilities[:1], options.lags))
        design = find_design(support.SEQUENCE, series, periods, estimand, options, given)
        by_name = dict(zip(names, probabilities, strict=True))
        layout = (design.lags, design.summaries, order, by_name, censoring, roles.treated)
        return design, sparing_few_rows(design.series, lambda rows: blocks_from_rows(rows, *layout))

    series = _read_plain_series(data, roles, also, periods)
    if periods in (Periods(), BY_ROW) or blocking.differs_by_node:
        # The lags decide where blocks begin, and so which row has which probability.
        options = replace(options, lags=options.lags_for(series, known=None not in probabilities))
        stated = _stated(series, probabilities, options.lags)
    else:
        stated = _stated(series, probabilities[:1], 0)
    series = replace(series, probability=stated)
    design = find_design(support.SEQUENCE, series, periods, estimand, options, given)
    if design.layout:
        design = _with_periods_as_lags(design)
    cut = partial(
        cut_series,
        lags=design.lags,
        summaries=design.summaries,
        probabilities=probabilities,
        censoring=censoring,
        block_outcome=blocking.block_outcome,
        refresh=blocking.refresh,
    )
    return design, sparing_few_rows(design.series, cut)


def _read_plain_series(
    data: Any, roles: Roles, also: Sequence[Hashable], periods: Periods
) -> Series:
    if isinstance(roles.treatment, list):
        raise InputError("Several treatment columns need nodes=, the columns in time order.")
    series = check_series(data, roles, [*also, *periods._columns])
    taken = {series.treatment.name: "treatment", series.outcome.name: "outcome"}
    for name in also:
        if role := taken.get(series.table.find(name)):
            raise InputError(f"Column {name!r} has two roles, one of them {role}. Give it one.")
    return series


def _treatments_among_nodes(roles: Roles, blocking: Blocking) -> tuple[Hashable, ...]:
    treatments = as_tuple(roles.treatment)
    count = len(blocking.probabilities)
    if len(treatments) != count:
        raise InputError(f"regime has {count} entries for {len(treatments)} treatments.")
    if blocking.block_outcome != "last":
        raise InputError(
            "With nodes=, put the block's outcome in a column and leave block_outcome out."
        )
    return treatments


def _stated(series: Series, probabilities: Sequence[Any], lags: int) -> Floats | None:
    """Each row's probability, if all were stated and rows take them in turn after the ``lags``.

    A missing one counts as 0 here. The blocks refuse it if they need it.
    """
    if None in probabilities:
        return None
    by_node = np.array([read_probability(series.table, given) for given in probabilities])
    node = (series.slots - series.slots[series.starts] - lags) % len(probabilities)
    return np.nan_to_num(by_node[node, series.order])


def _with_periods_as_lags(design: Design) -> Design:
    """A block holds its own earlier treatments and outcomes, so each period's columns keep only
    the rest of what was known when it began. One lag then gives the period before the block."""
    series = design.series
    columns = []
    for column in series.pre_treatment:
        term = design.terms[str(column.name)]
        if term.column != series.treatment.name and term.suffix not in (
            LAST_PERIOD,
            EARLIER_PERIODS,
        ):
            by_row = term._replace(suffix=term.suffix.replace("_lag", "_row_lag"))
            columns.append(replace(column, name=by_row.name))
    series = replace(series, pre_treatment=tuple(columns))
    return replace(design, series=series, lags=min(design.row_lags, 1))


def design_of_draws(design: Design, blocks: Blocks) -> Design:
    """The design in which each of the blocks' treatments is a treatment of its own."""
    series = blocks.series
    if design.layout:  # the lag of a period's columns reaches one period further
        design = replace(design, row_lags=design.row_lags + design.lags)
    nodes = [stage.treatment for stage in blocks.stages if stage.treatment is not None]
    chances = np.zeros(len(series))
    for step, node in enumerate(nodes[: blocks.rows_per_block]):
        if node.probability is None:
            return replace(design, series=replace(series, probability=None))
        rows = series.shifted(step, blocks.history.rows)[0]
        chances[rows] = np.where(np.isnan(node.forced(blocks.history.matrix)), node.probability, 0)
    available = series.available & (chances > 0)
    return replace(design, series=replace(series, probability=chances, available=available))
