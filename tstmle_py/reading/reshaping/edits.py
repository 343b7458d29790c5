"""Change cells as ``missing=``, ``recode=`` and ``blank=`` say, before anything reads them."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats
from tstmle_py.errors import DataWarning, InputError, listed
from tstmle_py.reading.cells.quantities import Cells
from tstmle_py.reading.cells.units import split_unit
from tstmle_py.reading.column import Column
from tstmle_py.reading.numbers import parse_number
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Table, normalise_name
from tstmle_py.reading.values import NO, YES, read_column

_ABSENT = object()


def setting_for(settings: Mapping[Any, Any], *names: Hashable, default: Any = None) -> Any:
    """The setting for the first of the names that has one, whatever its letter case."""
    for name in names:
        if name in settings:
            return settings[name]
        for key, value in settings.items():
            if normalise_name(key) == normalise_name(name):
                return value
    return default


@dataclass(frozen=True)
class Edit:
    """What the reading says about one column's cells."""

    missing: tuple[Any, ...]
    recode: Mapping[Any, Any]
    blank: Any
    kind: str | None

    @classmethod
    def of(cls, reading: Reading, *names: Hashable, key: bool = False) -> "Edit":
        """Later ``names`` are those of the column's origin. A ``key`` is the time or the unit."""
        missing = reading.missing
        if isinstance(missing, Mapping):
            missing = setting_for(missing, *names, default=())
        elif key:
            missing = ()
        recode = setting_for(reading.recode, *names, default={})
        return cls(
            missing,
            recode,
            setting_for(reading.blank, *names),
            setting_for(reading.read_as, *names),
        )


def edited(
    table: Table, name: Hashable, edit: Edit, fillable: Callable[[Bools], Bools] | None = None
) -> Table:
    """The three edits are made at once, so none sees another's result. ``fillable`` chooses among
    the empty cells."""
    if edit.kind:
        table = replace(table, kinds={**table.kinds, name: edit.kind})
    if not (edit.missing or edit.recode or edit.blank is not None):
        return table
    raw, labels = table.column(name), table.labels.get(name, {})
    if not edit.recode and edit.blank is None:
        if raw.dtype.kind in "bmM":
            return table
        if raw.dtype.kind in "iuf" and not labels:  # the usual case needs no look at each value
            codes = [number for given in edit.missing if (number := _number(given)) is not None]
            gone = raw.isin(np.array(codes, dtype=raw.dtype if raw.dtype == "float32" else float))
            note = _missing_note(name, int(gone.sum()), raw[gone].unique().tolist())
            return _with_cells(table, name, raw.mask(gone)).noting(note) if gone.any() else table
    cells = Cells.of(table, name)
    gone, new = _lookup(cells, dict.fromkeys(edit.missing), bare=True), _lookup(cells, edit.recode)
    lost = np.array([value is not _ABSENT for value in gone], dtype=bool)
    changed = np.array([value is not _ABSENT for value in new], dtype=bool) & ~lost
    numbers = all(isinstance(v, Real | np.bool_ | None) for v in edit.recode.values())
    values = np.full(len(cells.cells) + 1, None, dtype=object)
    for at, cell in enumerate(cells.cells):
        kept = cell if numbers else labels.get(cell, cell)
        values[at] = None if lost[at] else new[at] if changed[at] else kept
    column, notes = values[cells.codes], []
    if lost.any():
        found = [cell for cell, is_lost in zip(cells.cells, lost, strict=True) if is_lost]
        notes.append(_missing_note(name, int(cells.counts[lost].sum()), found))
    if edit.blank is not None:
        empty = cells.by_row([not text for text in cells.texts]) != 0
        empty = fillable(empty) if fillable else empty
        column[empty] = edit.blank
        notes += [blank_note(name, int(empty.sum()), edit.blank)] * bool(empty.any())
    if changed.any():
        pairs = [f"{cells.cells[at]!r} as {new[at]!r}" for at in np.flatnonzero(changed)[:9]]
        shown = ", ".join(pairs[:8]) + ", ..." * (len(pairs) > 8)
        notes.append(f"Column {name!r} was recoded: {shown}.")
        kinds = {name: "recoded"} if numbers else {}
        others = {key: given for key, given in table.labels.items() if key != name}
        table = replace(table, kinds={**kinds, **table.kinds}, labels=others)
    elif edit.recode and cells.present.any():
        doubt = DataWarning(
            f"Nothing was recoded in column {name!r}: it has {listed(cells.cells)}, not "
            f"{listed(edit.recode)}."
        )
        table = replace(table, column_doubts={**table.column_doubts, name: doubt})
    if not notes:
        return table
    # Words beside the 0 that filled their blanks are labels, not strays among numbers.
    worded = not any(char.isdigit() for text in cells.texts for char in text[:3])
    labelled = isinstance(raw.dtype, pd.CategoricalDtype) or (worded and edit.blank is not None)
    series = pd.Series(column, index=raw.index, dtype=object)
    if (labelled or not numbers) and any(isinstance(value, str) for value in values):
        series = series.astype("category")
    return _with_cells(table, name, series.infer_objects()).noting(*notes)


def _number(given: Any) -> float | None:
    return float(given) if isinstance(given, Real) else parse_number(normalise_name(given), ".")


def _lookup(cells: Cells, given: Mapping[Any, Any], bare: bool = False) -> list[Any]:
    """For each distinct cell, its entry: found by its text, its value label or its number, which
    if ``bare`` is taken without its unit."""
    by_text = {normalise_name(key): value for key, value in given.items()}
    by_number = {n: value for key, value in given.items() if (n := _number(key)) is not None}
    labels, mark = cells.table.labels.get(cells.name, {}), cells.table.decimal

    def entry(cell: Any, text: str) -> Any:
        label = normalise_name(labels[cell]) if cell in labels else text
        if label in by_text:
            return by_text[label]
        if not by_number or not isinstance(cell, str | Real):
            return _ABSENT
        if not isinstance(cell, str):
            return by_number.get(cell, _ABSENT)  # type: ignore[call-overload]
        amount = (split_unit(text) or (text.removesuffix("%"),))[0].strip()  # 999 bpm is a 999
        read = {parse_number(amount if bare else text, m) for m in mark or ".,"} - {None}
        # Under an unknown decimal mark, 9,999 could be 9999; no one writes the code 9 as 9,000.
        return by_number.get(max(read, key=lambda n: abs(n or 0)), _ABSENT) if read else _ABSENT  # type: ignore[arg-type]

    if not given:
        return [_ABSENT] * len(cells.cells)
    return [entry(cell, text) for cell, text in zip(cells.cells, cells.texts, strict=True)]


def _with_cells(table: Table, name: Hashable, cells: pd.Series) -> Table:
    frame = table.frame.copy(deep=False)
    frame.isetitem(list(frame.columns).index(name), cells.array)
    return replace(table, frame=frame)


def _missing_note(name: Hashable, count: int, found: Iterable[Any]) -> str:
    return f"In column {name!r}, {count:,} cell(s) of {listed(found)} were read as missing."


def blank_note(name: Hashable, count: int, value: Any) -> str:
    return f"In column {name!r}, {count:,} blank cell(s) were read as {value!r}."


def edit_columns(
    table: Table,
    reading: Reading,
    names: Collection[Hashable],
    *,
    key: bool = False,
    fillable: Callable[[Bools], Bools] | None = None,
) -> Table:
    """Edit each of the columns. One that cannot be edited is refused only when it is asked for."""
    for name in names:
        try:
            table = edited(table, name, Edit.of(reading, name, key=key), fillable)
        except InputError as error:
            if normalise_name(name) not in map(
                normalise_name, reading.tags
            ):  # whose cells may be lists
                table = replace(table, refusals={**table.refusals, name: str(error)})
    return table


def filled(column: Column, rows: Bools, value: Any) -> Column:
    """A column that was already read, with ``value`` in some of its rows."""
    text = normalise_name(value)
    number = float(text in YES) if text in YES | NO else _number(value)
    if column.levels is None and number is not None:
        values: Floats = np.where(rows, number, column.values)
        return replace(column, values=values)
    cells = np.array(column.shown(), dtype=object)
    if column.levels is None:  # such as "0:00" for a duration
        alone = read_column(Table(pd.DataFrame({column.name: [value]})), column.name)
        if alone.levels is not None or alone.unit != column.unit:
            raise InputError(
                f"Column {column.name!r} holds numbers, so a blank cannot be {value!r}."
            )
        return replace(column, values=np.where(rows, alone.values[0], column.values))
    cells[rows] = value
    return read_column(Table(pd.DataFrame({column.name: pd.Categorical(cells)})), column.name)
