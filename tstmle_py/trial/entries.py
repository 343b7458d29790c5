"""Read a trial's columns of text as the release that wrote them did.

Version 0.1 took all text for labels. Later ones read "10 mg" and "08:00" as numbers. The rule is
learned anew from the log at each step, so a trial whose reading changed would change its course.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.cells.quantities import Cells
from tstmle_py.reading.literal import read_literally
from tstmle_py.reading.table import Table
from tstmle_py.reading.values import read_strictly
from tstmle_py.trial.store import Event

LITERAL = {"text": "literal"}
"""Added to each new row of a trial that comes from version 0.1, since the row will have a date."""


def is_literal(events: Sequence[Event]) -> bool:
    """Whether version 0.1 began the trial, and version 0.2 did not take it over.

    Only 0.1 ended a design with ``planned_rows``, and only 0.2 gave such a trial's rows a date
    without the mark `LITERAL`.
    """
    if list(events[0].content)[-1] != "planned_rows":
        return False
    rows = [event.content for event in events if event.kind in ("assign", "skip")]
    return not rows or "date" not in rows[-1] or LITERAL.items() <= rows[-1].items()


def as_table(frame: pd.DataFrame, entered: Sequence[str], literal: bool) -> Table:
    """No text in the ``entered`` columns is refused: what makes no quantity is a label."""
    table = Table(frame)
    labels = {}
    doubts = {}
    for name in entered:
        if not isinstance(frame[name].dtype, pd.CategoricalDtype):
            continue
        if not literal:
            try:
                read_strictly(table, name)
                continue
            except InputError:
                doubts[name] = _mixed_entries(name)
        labels[name] = read_literally(Cells.of(table, name))
    return replace(
        table,
        known={name: column for name, column in labels.items() if column is not None},
        column_doubts={name: doubts.get(name) for name in labels},
    )


def _mixed_entries(name: str) -> DataWarning:
    """The chances of treatment are known, so the estimate is valid however a column is read."""
    return DataWarning(
        f"The entries of {name!r} are not all of one unit or kind, so they are taken as labels. "
        "To use them as numbers, write them in one way with Trial.correct (tstmle trial correct)."
    )._as_notice()
