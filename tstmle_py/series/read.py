"""Give each column its role, and check that the series can be analysed."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.cells.codes import suspect_cells
from tstmle_py.reading.options import Reading
from tstmle_py.reading.order import arrange, first_of_each_time
from tstmle_py.reading.reshaping.repeats import merge_repeats
from tstmle_py.reading.table import Table, read_as_option
from tstmle_py.reading.times import dates_if_clear, read_clock
from tstmle_py.reading.values import (
    Column,
    as_binary,
    as_numeric,
    only_blanks_differ,
    read_column,
    read_flag,
    read_timedeltas,
)
from tstmle_py.series.arms import (
    check_chances,
    read_chances,
    read_treatment,
)
from tstmle_py.series.arrangement import time_slots
from tstmle_py.series.order_in_step import at_decision, how_to_combine
from tstmle_py.series.roles import Roles
from tstmle_py.series.series import Series
from tstmle_py.series.unusable import why_unusable

_MAY_BE_CONTEXT = ("time", "unit", "availability", "probability")


def check_series(data: Any, roles: Roles, also: Sequence[Hashable] = ()) -> Series:
    """Read a series for estimation. ``also`` names further columns that the caller will read."""
    series = read_series(data, roles, also)
    if not len(series):
        raise InputError("The data have no rows.")
    for role, column in (("treatment", series.treatment), ("outcome", series.outcome)):
        values = column.distinct()
        if len(values) < 2:
            labels = series.arms if role == "treatment" else None
            shown = values and (labels[int(values[0])] if labels else f"{values[0]:g}")
            if values and np.isnan(column.values).any():
                raise only_blanks_differ(column, role, str(shown))
            state = f"never varies (it is always {shown})" if values else "is empty"
            raise InputError(
                f"Column {column.name!r} is the {role}, but {state}, so no effect can be estimated."
            )
    return without_unusable_columns(series)


def read_series(data: Any, roles: Roles, also: Sequence[Hashable] = ()) -> Series:
    """Read and sort the columns, whether or not they could support an estimate."""
    table = roles.load(data, [*(name for _, name in roles.named()), *also])
    table, roles = at_decision(table, roles)
    _check_one_role_each(table, roles)
    if not len(table.frame):
        raise InputError("The data have no rows.")
    treatment, arms = read_treatment(table, roles)
    outcome, event = _read_outcome(table, roles)
    blank = np.isnan(treatment.values) & np.isnan(outcome.values)
    rows = arrange(table, roles.time, roles.unit, roles.reading or Reading(), blank)
    table, order, units, clock = rows.table, rows.order, rows.units, rows.clock
    first = first_of_each_time(order, units, clock)
    merged_into = None
    kept = first == order
    if _ties_are_events(roles, kept, treatment.values[order], outcome.values[order]):
        table = table.noting(f"{(~kept).sum():,} row(s) share their time, and were kept as events.")
    elif clock is not None and not kept.all():
        used = {table.find(name) for role, name in roles.named() if role != "unit"}
        advice = how_to_combine(clock, units, treatment.take(order), outcome.take(order))
        table = merge_repeats(table, clock, order, first, used, advice)
        merged_into = np.arange(len(table.frame))
        merged_into[order] = first
        treatment, outcome = (_merged(column, merged_into) for column in (treatment, outcome))
        order = order[kept]
        units = units[kept]
        clock = clock.take(kept)
    placed = np.bincount(order, minlength=len(table.frame)) > 0
    probability = read_chances(table, roles.probability, arms)
    available = np.ones(len(table.frame), dtype=bool)
    if roles.available is not None:
        flags = read_flag(table, roles.available, "availability")
        table.require(roles.available, np.isnan(flags) & ~np.isnan(treatment.values) & placed)
        available = flags == 1
    open_rows = available & placed
    if probability is not None and isinstance(roles.probability, Mapping):
        check_chances(table, roles.probability, probability, treatment, open_rows)
    elif probability is not None and len(arms) == 2:
        check_assignments(table, roles.probability, probability, treatment.values, open_rows)

    slots, gaps = time_slots(roles, clock, units)
    unit = None if roles.unit is None else table.find(roles.unit)
    before = [_pre_treatment(table, table.find(n), order, unit, roles) for n in roles.pre_treatment]
    after = [_in_order(read_column(table, name), order) for name in roles.covariates]
    doses = [] if arms else [treatment.take(order)]
    return Series(
        table=table,
        order=order,
        treatment=treatment.take(order),
        outcome=outcome.take(order),
        covariates=tuple(after),
        pre_treatment=tuple(before),
        probability=None if probability is None else probability[..., order],
        available=available[order],
        units=units,
        unit_labels=rows.labels,
        slots=slots,
        clock=clock,
        arms=arms,
        event=event,
        bounds=_within(table, outcome, roles.outcome_bounds),
        warnings=(
            *table.doubts,
            *gaps,
            *_suspect_codes(table, order, [*doses, outcome.take(order), *before, *after], unit),
        ),
        unit_name=unit,
        merged_into=merged_into,
    )


def _ties_are_events(roles: Roles, opens: Bools, treatment: Floats, outcome: Floats) -> bool:
    """``opens`` marks the first row of each time. Events of one time have one treatment."""
    if roles.ties == "merge" or roles.calendar_lags or opens.all():
        return False
    tied = ~opens[1:]
    if np.any(np.abs(np.diff(treatment))[tied] > 0):
        return False
    change = np.abs(np.diff(outcome))[tied]
    return bool(np.any(change >= 0 if roles.ties == "keep" else change > 0))


def _suspect_codes(
    table: Table, order: Ints, columns: list[Column], unit: Any
) -> list[DataWarning]:
    doubts = (suspect_cells(table, column, order) for column in columns if column.name != unit)
    return [doubt for doubt in doubts if doubt]


def as_fitted(roles: Roles, series: Series) -> Roles:
    """The roles under which new data get the same values, such as the same start of the day."""
    kinds = {column.name: column.read_as for column in series.columns if column.read_as}
    for column in (*series.pre_treatment, *series.covariates):
        # Without "none" beside them, "10 mg" and "20 mg" would become numbers.
        if not column.labels and any(map(str.isdigit, "".join(column.levels or ()))):
            kinds[column.name] = "category"
    kinds.pop(series.unit_name, None)
    reading = roles.reading or Reading()
    return replace(roles, reading=replace(reading, read_as={**kinds, **reading.read_as}))


def _merged(column: Column, merged_into: Ints) -> Column:
    values = column.values.copy()
    np.fmax.at(values, merged_into, column.values)  # the rows agree, so any present value serves
    return replace(column, values=values)


def check_assignments(
    table: Table, name: Any, probability: Floats, treatment: Floats, open_rows: Bools
) -> None:
    """Refuse a known probability that is missing, or that rules out what happened."""
    table.require(name, np.isnan(probability) & open_rows & ~np.isnan(treatment))
    impossible = open_rows & (probability == 1 - treatment)
    if impossible.any():
        row = int(impossible.argmax())
        raise InputError(
            f"Column {name!r} gives treatment a probability of {probability[row]:g} in "
            f"{table.place(row)}, but that row was {'' if treatment[row] else 'not '}treated. "
            "The column must hold the probability of treatment."
        )


def without_unusable_columns(series: Series) -> Series:
    """Leave out, with a warning, each covariate that is empty, constant or an identifier."""
    reasons = {c.name: why_unusable(c) for c in (*series.pre_treatment, *series.covariates)}
    left_out = [DataWarning(f"Column {n!r} was left out: {r}.") for n, r in reasons.items() if r]
    return replace(
        series,
        covariates=tuple(c for c in series.covariates if not reasons[c.name]),
        pre_treatment=tuple(c for c in series.pre_treatment if not reasons[c.name]),
        warnings=(*series.warnings, *left_out),
    )


def _pre_treatment(
    table: Table, name: Hashable, order: Ints, unit: Hashable, roles: Roles
) -> Column:
    """The unit counts as a category, and a date as days since 1970 on the wall clock."""
    is_time = roles.time is not None and name == table.find(roles.time)
    if name != unit:
        clock = (read_clock if is_time else dates_if_clear)(table, name, roles.reading)
        if clock and clock.dated:
            return Column(name, clock.local[order] / 86_400, dated=True)
    return _in_order(read_column(table, name, as_labels=name == unit), order)


def _in_order(column: Column, order: Ints) -> Column:
    """Sort a column, and number its categories by first appearance in time."""
    return column.take(order) if column.levels is None else column.with_values(column.values[order])


def _check_one_role_each(table: Table, roles: Roles) -> None:
    seen: dict[Hashable, str] = {}
    for role, name in roles.named():
        column = table.find(name)
        if column not in seen:
            seen[column] = role
        elif seen[column] == role:
            raise InputError(f"Column {column!r} is listed twice as a {role}. List it once.")
        elif not (seen[column] == "pre-treatment column" and role in _MAY_BE_CONTEXT):
            raise InputError(
                f"Column {column!r} has two roles: {seen[column]} and {role}. Give it one. "
                "The past of the treatment, the outcome and the pre-treatment columns is always "
                "part of the context."
            )


def _read_outcome(table: Table, roles: Roles) -> tuple[Column, str | None]:
    column = _in_unit_of_bounds(table, read_column(table, roles.outcome), roles.outcome_bounds)
    values = column.distinct()
    if column.levels is not None and len(values) > (2 if column.labels else 10):
        column = as_numeric(table, column, "outcome")
    if values and (column.levels is not None or roles.event is not None or set(values) <= {0, 1}):
        column, labels = as_binary(column, "outcome, unless numeric,", roles.event, "event")
        return column, labels[1]
    return column, None


def _in_unit_of_bounds(table: Table, outcome: Column, bounds: Any) -> Column:
    """A Timedelta is in minutes, unless only its seconds lie within the bounds."""
    name = outcome.name
    limits = check_bounds(bounds)
    if not limits or name in table.kinds:
        return outcome
    if not pd.api.types.is_timedelta64_dtype(table.column(name)):
        return outcome
    seconds = read_timedeltas(table, name, in_seconds=True)
    if _outside(seconds, limits).any():
        return outcome
    option = read_as_option(name, "seconds")
    if _outside(outcome, limits).any():
        message = f"Column {name!r} was read in seconds, as outcome_bounds show. To state it, use "
        table.readings[name] = str(seconds.note)
        outcome = seconds
    else:
        message = f"Column {name!r} was read in minutes. If outcome_bounds are in seconds, use "
    table.noticed[name, "unit"] = DataWarning(f"{message}{option}.")._as_notice()
    return outcome


def _outside(outcome: Column, limits: tuple[float, float]) -> Bools:
    return (outcome.values < limits[0]) | (outcome.values > limits[1])


def check_bounds(bounds: Any, name: str = "outcome_bounds") -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        low, high = (float(bound) for bound in bounds)
        if not -np.inf < low < high < np.inf:
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be (lowest, highest), not {bounds!r}.") from None
    return low, high


def _within(table: Table, outcome: Column, bounds: Any) -> tuple[float, float] | None:
    if (checked := check_bounds(bounds)) is None:
        return None
    low, high = checked
    outside = _outside(outcome, checked)
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"Column {outcome.name!r} is {outcome.values[row]:g} in {table.place(row)}, outside "
            f"outcome_bounds ({low:g}, {high:g})."
        )
    return low, high
