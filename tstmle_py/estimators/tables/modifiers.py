"""How the effect varies with chosen parts of the context, or with the calendar."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arguments import distinct
from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError, listed, suggestion
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.tables.target import Target
from tstmle_py.reading.table import normalise_name
from tstmle_py.reporting.tables import inference_table
from tstmle_py.series.calendar import weekday
from tstmle_py.series.context import Context, Term
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.periods.options import DAY
from tstmle_py.series.sample import LEAST_PER_ARM

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


class Modifiers(NamedTuple):
    names: Sequence[str]
    V: Floats
    """By row and term, with the intercept first."""
    recorded: Bools
    """A value that was filled in is not the one that the effect varies with."""


def modifier_tables(
    design: Design, target: Target, names: Sequence[Hashable]
) -> list[pd.DataFrame]:
    """Each effect's linear working model, on the rows where the modifiers were recorded."""
    modifiers = read_modifiers(design, target.sample.context, names)
    require_variation(modifiers, target.groups_compared(), LEAST_PER_ARM)
    tables = []
    for coefficients in target.projections(modifiers.V, modifiers.recorded):
        inferences = map(target.variance.infer, coefficients)
        tables.append(inference_table("term", dict(zip(modifiers.names, inferences, strict=True))))
    return tables


def read_modifiers(design: Design, context: Context, names: Sequence[Hashable]) -> Modifiers:
    """From the ``context`` of the steps analysed. A column comes before the calendar."""
    terms = [design.terms.get(term.name, term) for term in context.terms]
    columns = [("intercept", np.ones(len(context.rows)))]
    sources = set()
    for name in names:
        places = _places(terms, context, name) or _places(context.terms, context, name)
        columns += [(terms[j].name, context.matrix[:, j] + context.origin[j]) for j in places]
        sources |= {terms[j].source for j in places}
        if not places:
            columns += _from_calendar(design, context.rows, name, terms).items()
    flags = [j for j, term in enumerate(terms) if term.indicator and term.source in sources]
    recorded = (context.matrix[:, flags] + context.origin[flags]).sum(axis=1) < 1
    labels, values = zip(*columns, strict=True)
    return Modifiers(distinct(labels), np.column_stack(values), recorded)


def require_variation(modifiers: Modifiers, groups: Sequence[Bools], least: int) -> None:
    """In each group, ``least`` rows must differ from a modifier's commonest value."""
    V, recorded = modifiers.V, modifiers.recorded
    for k in range(1, V.shape[1]):
        commonest = V[:, k] == np.median(V[recorded, k] if recorded.any() else V[:, k])
        for group in groups:
            rows = group & recorded
            changes = V[rows, 1 : k + 1] - V[rows, 1 : k + 1][:1]
            changes /= np.maximum(np.abs(changes).max(axis=0, initial=0), 1e-300)
            if (rows & ~commonest).sum() < least or np.linalg.matrix_rank(changes, rtol=1e-9) < k:
                raise hardly_varies(modifiers.names[k])


def hardly_varies(name: str) -> InputError:
    return InputError(
        f"Modifier {name!r} hardly varies under one of the treatments, or repeats the other "
        "modifiers. Leave it out, or group its rare values."
    )


def _places(terms: Sequence[Term], context: Context, name: Hashable) -> list[int]:
    """A modifier's columns. A column that is known only afterwards stands for its first lag, and
    a category's first level is the reference."""
    for wanted in (normalise_name(name), normalise_name(f"{name}_lag1")):
        named = [j for j, term in enumerate(terms) if normalise_name(term.source) == wanted]
        # A column of one's own may be named like a lag. It comes first, and is the one meant.
        values = [
            j for j in named if terms[j][:2] == terms[named[0]][:2] and not terms[j].indicator
        ]
        if values:
            present = [j for j in values if context.matrix[:, j].any()] or values
            is_category = terms[values[0]].level is not None and len(present) > 1
            return present[1:] if is_category else present
    return []


def _from_calendar(
    design: Design, rows: Ints, name: Hashable, terms: Sequence[Term]
) -> dict[str, Floats]:
    """The weekday, against the first that occurs from Monday on; or the time since the series
    began, in days if it has dates."""
    series = design.series
    clock = series.clock
    wanted = normalise_name(name)
    if clock and wanted in ("time", normalise_name(clock.name)):
        elapsed = clock.local[rows] - clock.local.min()
        return {str(name): elapsed / DAY if clock.dated else elapsed}
    if wanted == "time":
        return {"time": (series.slots - series.slots[series.starts])[rows].astype(float)}
    if wanted == "weekday":
        if not (clock and clock.dated):
            raise InputError("The weekday needs dates: name their column with time= (--time).")
        if design.layout and _spans_days(design.layout):
            raise InputError(
                "A period of several days has no one weekday. Leave that modifier out."
            )
        days = weekday(clock.local[rows] / DAY)
        present = np.unique(days).astype(int)
        if len(present) < 2:
            raise hardly_varies("weekday")
        return {f"weekday={_WEEKDAYS[day]}": (days == day) * 1.0 for day in present[1:]}
    known = [*dict.fromkeys(term.source for term in terms), "time", "weekday"]
    raise InputError(
        f"Modifier {name!r} is not in the context.{suggestion(name, known)} A modifier must be "
        f"known before the treatment, and vary: {listed(known, 20)}."
    )


def _spans_days(layout: Layout) -> bool:
    time = layout.boundaries.occasions.time
    return time is not None and bool(np.any(time[layout.last] - time[layout.first] >= DAY))
