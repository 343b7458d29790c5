"""A confidence sequence over the draws, laid out by the rows of the input."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import check_count
from tstmle_py.estimators.design import Design
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.anytime import FIRST_LOOK, running_interval

_LEAST_EVENTS = {True: 3, False: 5}
"""By whether the outcome is binary. If it is, its size needs no learning."""


def as_they_end(design: Design) -> Design:
    """Periods arrive when they are known to have ended, and one that may go on is left out."""
    layout = design.layout
    if layout is None:
        return design
    series = layout.series
    (rows, ended) = layout.known_ends()
    clock = series.clock and series.clock.take(rows)
    periods = replace(design.series, order=series.order[rows], clock=clock, available=ended)
    return replace(design, series=periods)


def running_table(
    design: Design,
    sample: Sample,
    terms: Floats,
    corrections: Floats,
    level: float,
    planned_rows: int,
    variance: float | None = None,
) -> pd.DataFrame:
    """The running mean of AIPW ``terms``, by input row. A row outside the average repeats the one
    before it in time, and the rows of a shared draw all have the figures that follow it."""
    series, steps = design.input_series, sample.context.rows
    row_times = design.input_times()
    rows_in_step: Ints = np.ones(len(steps), dtype=int)
    if layout := design.layout:
        rows_in_step = layout.count(np.ones(len(series), dtype=bool))[steps]
        steps = layout.known_ends()[0][steps]
    times, draw, counts = np.unique(row_times[steps], return_inverse=True, return_counts=True)

    rows_per_draw = np.bincount(draw, rows_in_step)[:FIRST_LOOK].mean()
    planned_draws = max(round(check_count("planned_rows", planned_rows, 1) / rows_per_draw), 1)
    guess = variance and variance * counts[:FIRST_LOOK].mean()
    wait = first_with_enough_events(sample.outcome, draw, sample.binary)
    sums = [np.bincount(draw, part).astype(float) for part in (terms, corrections)]
    per_draw = running_interval(sums[0], sums[1], level, planned_draws, guess, wait)

    draws_per_step = np.arange(1, len(times) + 1) / np.cumsum(counts)
    latest = np.searchsorted(times, row_times, side="right") - 1
    columns = {
        name: series.for_each_input_row(np.append(values * draws_per_step, np.nan)[latest])
        for name, values in zip(("estimate", "lower", "upper"), per_draw, strict=True)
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
