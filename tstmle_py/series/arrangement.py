"""Give each of the sorted rows its slot in time."""

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.times import Clock, steps_between
from tstmle_py.series.roles import Roles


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
    return slots, (DataWarning(message)._as_notice(),)
