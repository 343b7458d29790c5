"""Modifiers by row: each term's coefficient is the effect on a sum of its own."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from tstmle_py._arguments import distinct
from tstmle_py.errors import InputError
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.switchback.sums import CountedRows
from tstmle_py.estimators.tables.modifiers import Modifiers, read_modifiers, require_variation
from tstmle_py.series.context import build_context
from tstmle_py.series.periods.events import columns_by_event
from tstmle_py.series.sample import LEAST_PER_ARM


def names_an_events_column(counted: CountedRows, names: Sequence[Hashable]) -> bool:
    table = counted.layout.series.table
    own = {column.name for column in columns_by_event(counted.layout)}
    return any(table.has(name) and table.find(name) in own for name in names)


def modifiers_by_row(
    design: Design, counted: CountedRows, names: Sequence[Hashable]
) -> tuple[CountedRows, Modifiers]:
    """The rows on which the modifiers were recorded, and their terms there."""
    layout = counted.layout
    parts = [_read(design, counted, name) for name in names]
    modifiers = Modifiers(
        distinct(["intercept", *(term for part in parts for term in part.names[1:])]),
        np.hstack([parts[0].V[:, :1], *(part.V[:, 1:] for part in parts)]),
        np.all([part.recorded for part in parts], axis=0),
    )
    given = layout.treatment[counted.periods]
    usable = design.usable[counted.periods] & (counted.denominator > 0)
    arms = [usable & (given == arm) for arm in range(len(layout.series.arms))]
    require_variation(modifiers, arms, LEAST_PER_ARM)
    _require_periods(counted, modifiers, arms)
    kept = modifiers.recorded
    counted = replace(
        counted,
        rows=counted.rows[kept],
        Y=counted.Y[kept],
        denominator=counted.denominator[kept],
        weights=counted.weights[kept],
    )
    return counted, modifiers._replace(V=modifiers.V[kept])


def _read(design: Design, counted: CountedRows, name: Hashable) -> Modifiers:
    """A pre-treatment column is each row's own. A lag or the calendar is its period's."""
    series = counted.layout.series
    listed = {column.name for column in series.pre_treatment}
    if series.table.has(name) and series.table.find(name) in listed:
        by_row = replace(design, series=series, layout=None, terms={})
        return read_modifiers(by_row, build_context(series, 0, (), counted.rows), [name])
    context = build_context(design.series, 0, (), np.arange(len(design.series)))
    terms, V, recorded = read_modifiers(design, context, [name])
    return Modifiers(terms, V[counted.periods], recorded[counted.periods])


def _require_periods(
    counted: CountedRows, modifiers: Modifiers, arms: Sequence[np.ndarray]
) -> None:
    """The evidence is in the periods, however many rows they have."""
    for name, values in zip(modifiers.names[1:], modifiers.V.T[1:], strict=True):
        unusual = values != np.median(values)
        if min(len(np.unique(counted.periods[rows & unusual])) for rows in arms) < LEAST_PER_ARM:
            raise InputError(
                f"Modifier {name!r} varies in fewer than {LEAST_PER_ARM} periods under one of the "
                "treatments. Leave it out, or group its rare values."
            )
