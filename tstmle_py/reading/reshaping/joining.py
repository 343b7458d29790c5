"""Add another file's columns to the first file's rows, matched on time and unit."""

from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.column import Column
from tstmle_py.reading.limits import check_shape
from tstmle_py.reading.options import Reading
from tstmle_py.reading.reshaping.edits import blank_note, filled, setting_for
from tstmle_py.reading.reshaping.grouping import Keys, if_timed
from tstmle_py.reading.reshaping.typed import Columns, as_table, columns_of
from tstmle_py.reading.table import Table, normalise_name


@dataclass(frozen=True)
class Part:
    """One file, reshaped."""

    name: str
    table: Table
    keys: Keys
    sizes: Ints
    """How many of the file's rows each row was made from: 0 for a period with none."""
    unplaced: int = 0
    """The rows that were left out for want of a time or a unit."""


def joined(first: Part, other: Part, reading: Reading) -> Part:
    source = _matches(first.keys, other.keys)
    found = source >= 0
    if not found.any():
        raise InputError(_no_match(first, other, reading))
    columns, theirs = columns_of(first.table), columns_of(other.table)
    check_shape(len(source), len(columns.read) + len(theirs.read))
    own_names = {normalise_name(name): name for name in columns.read}
    notes = [f"In {other.name}: {step}" for step in other.table.steps]
    for name, column in theirs.read.items():
        if name in other.keys.columns():
            continue
        if isinstance(column, Column):
            column = column.with_values(np.where(found, column.values[source], np.nan))
            column = replace(column, merged=column.merged and column.merged.matched(source))
            blank, empty = setting_for(reading.blank, name), ~found & (first.sizes > 0)
            if blank is not None and empty.any():
                column = filled(column, empty, blank)
                notes.append(blank_note(name, int(empty.sum()), blank))
        else:
            column = f"In {other.name}: {column}"
        if normalise_name(name) in own_names:
            name = _set_apart(
                columns, own_names[normalise_name(name)], column, first, other, shared=name
            )
            if name is None:
                continue
        columns.read[name] = replace(column, name=name) if isinstance(column, Column) else column
        columns.doubts[name] = (
            theirs.doubts.get(column.name) if isinstance(column, Column) else None
        )
    matched, lonely = first.sizes[found].sum(), first.sizes[~found].sum()
    taken = other.sizes[np.bincount(source[found], minlength=len(other.sizes)) > 0].sum()
    spare = other.sizes.sum() - taken + other.unplaced
    on = " and ".join(repr(name) for name in other.keys.columns())
    notes.append(
        f"{other.name} was joined on {on}: {matched:,} row(s) of {first.name} matched, "
        f"{lonely:,} had no match, and {spare:,} unmatched row(s) of {other.name} were left out."
    )
    table = as_table(columns, first.keys.clock, first.table, first.table.frame.index).noting(*notes)
    table = replace(table, doubts=(*table.doubts, *other.table.doubts))
    if lonely > matched and spare > taken:
        doubt = DataWarning(
            f"Only {matched:,} row(s) of {first.name} and {other.name} match, and most of both "
            f"do not.{_by_day(first, other, reading)}"
        )
        table = replace(table, doubts=(*table.doubts, doubt))
    return Part(first.name, table, first.keys, first.sizes)


def _matches(own: Keys, other: Keys) -> Ints:
    """For each own row, the other's row, or -1."""
    if own.clock.dated != other.clock.dated:
        return np.full(len(own.units), -1)
    zoned = own.clock.zoned and other.clock.zoned
    scale = 1e6 if own.clock.dated else 1e9
    mine, theirs = (
        np.rint((k.clock.values if zoned else k.clock.local) * scale) for k in (own, other)
    )
    if other.unit is not None:
        position = {label: at for at, label in enumerate(own.labels)}
        owners = np.array([position.get(label, -2) for label in other.labels])[other.units]
        mine, theirs = own.units + 1j * mine, owners + 1j * theirs  # these sort by unit, then time
    rows = np.argsort(theirs, kind="stable")
    theirs = np.append(theirs[rows], [np.nan, np.nan])
    at = np.searchsorted(theirs[:-2], mine)
    # Where the clocks repeat an hour, two rows may share a time on the wall, and neither matches.
    return np.where((theirs[at] == mine) & (theirs[at + 1] != mine), np.append(rows, -1)[at], -1)


def _by_day(first: Part, other: Part, reading: Reading) -> str:
    if reading.every is not None or not first.keys.clock.dated:
        return ""
    timed = if_timed(first.keys.clock, other.keys.clock)
    return f" Times must be equal to match. To match by day, add every='1D' (--every 1D).{timed}"


def _no_match(first: Part, other: Part, reading: Reading) -> str:
    def span(part: Part) -> str:
        clock, unit = part.keys.clock, part.keys.unit
        ends = (clock.label(int(pick(clock.values))) for pick in (np.nanargmin, np.nanargmax))
        who = f", with units such as {unit.levels[0]!r}" if unit and unit.levels else ""
        return f"{part.name} runs from {' to '.join(ends)}{who}"

    return f"No rows match: {span(first)}, and {span(other)}.{_by_day(first, other, reading)}"


def _set_apart(
    columns: Columns, name: object, theirs: Column | str, first: Part, other: Part, shared: object
) -> str | None:
    """The name for the other file's column, or None if it tells nothing that the first's lacks."""
    own = columns.read[name]
    if isinstance(own, Column) and isinstance(theirs, Column) and _repeats(own, theirs):
        return None
    stems = [PurePath(part.name.strip("'")).stem for part in (first, other)]
    stems = stems if stems[0] != stems[1] else [part.name.strip("'") for part in (first, other)]
    mine, yours = f"{name} ({stems[0]})", f"{shared} ({stems[1]})"
    if mine not in columns.read:
        columns.read[mine] = replace(own, name=mine) if isinstance(own, Column) else own
        columns.doubts[mine] = columns.doubts.get(name)
    if name not in first.keys.columns():
        columns.read[name] = (
            f"Column {name!r} is in both {first.name} and {other.name}, with different values. "
            f"Name it as {mine!r} or {yours!r}."
        )
    return yours


def _repeats(own: Column, theirs: Column) -> bool:
    given = ~np.isnan(theirs.values)
    if own.levels is None or theirs.levels is None:
        same_kind = own.levels is theirs.levels
        return same_kind and bool(np.array_equal(own.values[given], theirs.values[given]))
    position = {normalise_name(level): at for at, level in enumerate(own.levels)}
    codes = np.array([position.get(normalise_name(level), -1) for level in theirs.levels])
    return bool(np.array_equal(own.values[given], codes[theirs.values[given].astype(int)]))
