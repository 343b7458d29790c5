"""Describe a table's columns and times in words, for someone who has not analysed it yet."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.reading.column import Column
from tstmle_py.reading.reshaping.tags import split_tags
from tstmle_py.reading.reshaping.typed import Columns
from tstmle_py.reading.table import Clock, normalise_name
from tstmle_py.reading.times import steps_between

_LENGTHS = (("week", 604_800), ("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))


@dataclass(frozen=True)
class Description:
    name: Hashable
    kind: str
    missing: int | None
    values: str
    """Their range, the commonest labels, or why the column cannot be used."""


def describe(columns: Columns, clock: Clock | None) -> list[Description]:
    def one(name: Hashable, column: Column | str) -> Description:
        if isinstance(column, str):
            return Description(name, "unusable", None, column)
        values = _span(clock) if clock and name == clock.name else _range(column)
        return Description(name, kind_of(column), int(np.isnan(column.values).sum()), values)

    return [one(name, column) for name, column in columns.read.items()]


def _span(clock: Clock) -> str:
    if np.isnan(clock.values).all():
        return ""
    clock = replace(clock, local=np.floor(clock.local)) if clock.dated else clock
    return " to ".join(clock.label(int(end(clock.values))) for end in (np.nanargmin, np.nanargmax))


def kind_of(column: Column) -> str:
    values = column.distinct()
    if not values or column.dated:
        return "date" if values else "empty"
    if column.levels is not None:
        filled = int((~np.isnan(column.values)).sum())
        return (
            "tags" if _tags(column) else "text" if len(values) > max(20, filled / 2) else "labels"
        )
    if column.unit == "minutes":
        return "time of day" if "time" in (column.read_as or "") else "duration"
    if column.percent or column.unit:
        return "percentage" if column.percent else f"number, {column.unit}"
    return "yes/no" if set(values) <= {0, 1} else "number"


def _tags(column: Column) -> list[str]:
    """The tags by frequency, if many cells have several and the same ones recur."""
    cells = split_tags(list(column.levels or ())[:2000])
    tally = Counter(normalise_name(tag) for tags in cells for tag in tags)
    several = sum(len(tags) > 1 for tags in cells)
    recur = several >= max(3, len(cells) / 4) and tally.total() >= 2 * len(tally)
    return [tag for tag, _ in tally.most_common()] if recur else []


def _range(column: Column) -> str:
    values = column.distinct()
    if not values:
        return ""
    if column.levels is not None:
        counts = np.bincount(column.values[~np.isnan(column.values)].astype(int))
        labels = _tags(column) or [values[at] for at in np.argsort(-counts, kind="stable")]
        shown = [label if len(label) <= 24 else f"{label[:21]}..." for label in labels[:5]]
        return ", ".join(shown) + f", and {len(labels) - 5:,} more" * (len(labels) > 5)
    if len(values) <= 2 and not column.dated:
        return ", ".join(map(column.label, values))
    ends = np.array([values[0], values[-1]])
    if column.dated:
        seconds = (ends * 86_400).round()
        return " to ".join(Clock("", seconds, True, seconds).label(at) for at in (0, 1))
    if kind_of(column) == "time of day":
        return " to ".join(f"{end // 60 % 24:02.0f}:{end % 60 // 1:02.0f}" for end in ends)
    scale, unit = (100, "%") if column.percent else (1, " min" * (column.unit == "minutes"))
    return " to ".join(f"{end * scale:,.{6 if abs(end) < 1e5 else 12}g}" for end in ends) + unit


def describe_time(clock: Clock, units: Ints) -> str:
    """The range, order and spacing of times that stand in the file's order."""
    rows = np.flatnonzero(~np.isnan(clock.values))
    if not len(rows):
        return "It is empty."
    rows = rows[np.argsort(units[rows], kind="stable")]
    moves = np.diff(clock.values[rows])[np.diff(units[rows]) == 0]
    order = (
        "oldest first"
        if (moves >= 0).all()
        else "newest first"
        if (moves <= 0).all()
        else "in no order"
    )
    words = [f"It runs from {_span(clock)}, {order}."]
    rows = rows[np.lexsort((clock.values[rows], units[rows]))]
    times = (
        np.floor(clock.local[rows] / 86_400) if few_each_day(clock, units) else clock.values[rows]
    )
    opens = np.append(True, (np.diff(times) != 0) | (np.diff(units[rows]) != 0))
    if not opens.all():
        what = "day" if few_each_day(clock, units) else "time"
        words.append(f"{(~opens).sum():,} row(s) share their {what} with another.")
    clock, units = clock.take(rows[opens]), units[rows[opens]]
    same = np.diff(units) == 0
    if same.any():
        steps = steps_between(clock, units, False)[1:]
        single = same & (steps == 1)
        usual = float(np.median(np.diff(clock.values)[single if single.any() else same]))
        gaps = f"{(steps > 1).sum():,} gap(s)" if (steps > 1).any() else "no gaps"
        words.append(f"The usual step is {_length(usual, clock.dated)}, with {gaps}.")
    return " ".join(words)


def few_each_day(clock: Clock, units: Ints) -> bool:
    """Whether the rows are a diary's: about daily, and not on a shorter step of their own."""
    rows = np.flatnonzero(~np.isnan(clock.values))
    if not clock.dated or len(rows) < 2:
        return False
    rows = rows[np.lexsort((clock.values[rows], units[rows]))]
    steps = np.diff(clock.values[rows])[np.diff(units[rows]) == 0]
    steps = steps[steps > 0]
    days = np.floor(clock.local[rows] / 86_400)
    per_day = len(steps) / max(int((np.diff(days) > 0).sum()), 1)
    # Times that are about a day apart, as bedtimes are, may fall on either side of midnight.
    return len(steps) > 0 and per_day <= 2.5 and not 0.6 * 86_400 < steps.min() < 86_400


def _length(step: float, dated: bool) -> str:
    if not dated:
        return f"{step:.6g}"
    name, size = next((pair for pair in _LENGTHS if step >= 0.75 * pair[1]), _LENGTHS[-1])
    name, size = _LENGTHS[1] if name == "week" and round(step / 86_400) % 7 else (name, size)
    count = round(step / size) if size >= 86_400 else float(f"{step / size:.3g}")
    return f"{count:g} {name}{'s' * (count != 1)}"
