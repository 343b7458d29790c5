"""Rows that are events, such as orders: they come when they come, and many to a period."""

from collections.abc import Hashable

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError
from tstmle_py.reading.values import Column, as_numeric, read_column
from tstmle_py.series.arms import forced
from tstmle_py.series.periods.layout import Layout


def varies_within_periods(layout: Layout, values: Floats) -> bool:
    rows = layout.counted & ~np.isnan(values)
    return bool(np.any(values[rows] != layout.first_known(values)[layout.of_row[rows]]))


def columns_by_event(layout: Layout) -> tuple[Column, ...]:
    """The pre-treatment columns that describe an event, and not its period or its unit.

    In a diary, a period's later rows may already show its treatment, so there are none.
    """
    if not (layout.uses_each_event and layout.of_events):
        return ()
    series = layout.series
    return tuple(c for c in series.pre_treatment if varies_within_periods(layout, c.values))


def read_denominator(layout: Layout, name: Hashable) -> Floats:
    """By row. It must be there wherever the outcome counts, and have a sum under each treatment."""
    series = layout.series
    table = series.table
    column = as_numeric(table, read_column(table, name), "denominator")
    if column.name in (series.outcome.name, series.treatment.name):
        raise InputError(
            f"Column {column.name!r} cannot be the denominator, since it is the outcome or the "
            "treatment. Name another with denominator= (--denominator)."
        )
    values = column.values[series.order]
    lacking = layout.counted & np.isnan(values)
    table.require(column.name, series.by_input_row(np.flatnonzero(lacking), True, False))
    if (negative := values < 0).any():
        place = table.place(int(series.order[negative.argmax()]), column.name)
        raise InputError(
            f"Column {column.name!r} is the denominator, but is {values[negative.argmax()]:g} in "
            f"{place}. Correct it, or name another with denominator= (--denominator)."
        )
    given = layout.treatment[layout.of_row]
    drawn = True if layout.probability is None else ~forced(layout.probability)[layout.of_row]
    for arm, label in enumerate(series.arms):
        rows = layout.counted & (given == arm) & drawn
        if not values[rows].any():
            raise InputError(
                f"Column {column.name!r} is the denominator, but sums to 0 where "
                f"{series.treatment.name!r} is {label!r}, as from "
                f"{table.place(int(series.order[rows.argmax()]), column.name)}. Name another with "
                "denominator= (--denominator)."
            )
    return values
