"""Sort the rows by unit and time, and give each its slot."""

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.table import Table, fold
from tstmle_py.reading.times import Clock, read_clock, steps_between, time_order
from tstmle_py.reading.values import Column, read_column
from tstmle_py.series.roles import Roles


def arrange(
    table: Table, roles: Roles, treatment: Column, outcome: Column
) -> tuple[Ints, Ints, tuple[str, ...], Clock | None]:
    """The order of the rows, with their units and times in that order."""
    blank = np.isnan(treatment.values) & np.isnan(outcome.values)
    placed = np.ones(len(blank), dtype=bool)
    units: Ints = np.zeros(len(blank), dtype=int)
    labels: tuple[str, ...] = ("",)
    if roles.unit is not None:
        column = read_column(table, roles.unit, as_labels=True)
        table.require(column.name, np.isnan(column.values) & ~blank)
        placed &= ~np.isnan(column.values)
        units, labels = np.nan_to_num(column.values).astype(int), column.levels or ("",)
    if roles.time is None:
        rows = np.flatnonzero(placed)
        order: Ints = rows[np.argsort(units[rows], kind="stable")]
        return order, units[order], labels, None
    clock = read_clock(table, roles.time, roles.reading.day_first if roles.reading else None)
    rows = np.flatnonzero(placed & ~(blank & np.isnan(clock.values)))
    # Units go in order of their first time, so that the order of the file does not matter.
    first = np.full(len(labels), np.inf)
    np.fmin.at(first, units[rows], clock.values[rows])
    ranked = sorted(range(len(labels)), key=lambda u: (first[u], len(labels[u]), fold(labels[u])))
    units, labels = np.argsort(ranked)[units], tuple(labels[u] for u in ranked)
    order = time_order(table, clock, units, rows)
    return order, units[order], labels, clock.take(order)


def first_of_each_time(order: Ints, units: Ints, clock: Clock | None) -> Ints:
    """For each of the sorted rows, the first row that has its unit and its time."""
    if clock is None or not len(order):
        return order
    opens = np.append(True, (np.diff(clock.values) != 0) | (np.diff(units) != 0))
    return order[opens][np.cumsum(opens) - 1]


def time_slots(
    roles: Roles, clock: Clock | None, units: Ints
) -> tuple[Ints, tuple[DataWarning, ...]]:
    rows = np.arange(len(units))
    if clock is None:
        if roles.calendar_lags:
            raise InputError("calendar_lags needs the time column: name it with time= (--time).")
        return rows, ()
    steps = steps_between(clock, units, roles.calendar_lags)
    if roles.calendar_lags and (steps < 1).any():
        row = int(np.argmax(steps < 1))
        raise InputError(
            f"In column {clock.name!r}, {clock.label(row - 1)} and {clock.label(row)} fall in the "
            "same time step. Give calendar_lags a shorter step, or use lags by row."
        )
    slots = np.cumsum(steps) - 1 if roles.calendar_lags else rows
    if not (steps > 1).any():
        return slots, ()
    longest = int(steps.argmax())
    handling = (
        "Each missing step counts as a missing value in the lags."
        if roles.calendar_lags
        else "A lag is the previous row; to count time instead, set calendar_lags=True "
        "(--calendar-lags)."
    )
    message = (
        f"Column {clock.name!r} has {(steps > 1).sum():,} gap(s), the longest from "
        f"{clock.label(longest - 1)} to {clock.label(longest)}. {handling}"
    )
    return slots, (DataWarning(message),)
