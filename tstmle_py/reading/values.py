"""Read one column as numbers, as two labels, or as categories."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats
from tstmle_py.errors import DataWarning, InputError, listed
from tstmle_py.reading.cells.quantities import FEW_LABELS, Cells, as_percent, read_quantities
from tstmle_py.reading.column import Column
from tstmle_py.reading.literal import literal_labels, read_literally
from tstmle_py.reading.numbers import ERRORS, MAYBE_MISSING, MISSING, NO, YES, parse_number
from tstmle_py.reading.table import Table, normalise_name, read_as_option, typed_option

TICKS = frozenset({"x", "\u2713", "\u2714", "\u2714\ufe0f", "\u2705", "\u2611"})
"""These mean yes beside 0. Beside y, x is a label."""
_LARGEST = 1e50


def read_column(table: Table, name: Hashable, *, as_labels: bool = False) -> Column:
    """As `read_strictly`, but cells that make no single quantity are read literally, with a
    warning. Mixed units then become labels, and a workbook's failed formulas are missing."""
    try:
        return read_strictly(table, name, as_labels=as_labels)
    except InputError as refusal:
        try:
            column = _despite(refusal, table, table.find(name), as_labels)
        except InputError:
            column = None
        if column is None:
            raise
        return column


def _despite(refusal: InputError, table: Table, name: Hashable, as_labels: bool) -> Column | None:
    raw = table.column(name)
    if name in table.known or name in table.kinds or pd.api.types.is_numeric_dtype(raw):
        return None
    cells = Cells.of(table, name)
    if (cleared := without_failed_cells(table, name)) is not None:
        if as_labels:
            return None
        column = read_column(cleared, name)
        rows = cells.counts[_errors(cells)].sum()
        handling = f"Until then, {rows:,} such cell(s) count as missing."
    else:
        literal = literal_labels(cells) if as_labels else read_literally(cells)
        if literal is None or (np.abs(literal.values) > _LARGEST).any():
            return None
        column = replace(literal, refusal=str(refusal))
        kind = "as they stand" if column.levels is None else "as labels"
        handling = f"Until then, its cells are taken {kind}."
    table.noticed[name, handling] = DataWarning(f"{refusal} {handling}")
    return column


def without_failed_cells(table: Table, name: Hashable) -> Table | None:
    """A workbook with this column's failed formulas left empty, or None if it has none."""
    if name not in table.letters:
        return None
    cells = Cells.of(table, name)
    failed = cells.by_row(_errors(cells)) == 1
    if not failed.any():
        return None
    frame = table.frame.copy()
    frame[name] = frame[name].mask(failed)
    return replace(table, frame=frame)


def read_strictly(table: Table, name: Hashable, *, as_labels: bool = False) -> Column:
    """Numbers if the column is numeric, categories if it is text, an error if it is both."""
    name, raw = table.find(name), table.column(name)
    if name in table.known and not as_labels:
        column = table.known[name]
    elif pd.api.types.is_complex_dtype(raw):
        raise InputError(f"Column {name!r} has complex numbers. Keep the real part or the modulus.")
    elif as_labels or table.kinds.get(name) == "category":
        column = _as_categories(Cells.of(table, name), may_be_missing=not as_labels)
    elif pd.api.types.is_timedelta64_dtype(raw) and table.kinds.get(name) in (None, "seconds"):
        column = read_timedeltas(table, name, in_seconds=name in table.kinds)
    elif pd.api.types.is_numeric_dtype(raw):
        words = ("False", "True") if pd.api.types.is_bool_dtype(raw) else None
        numbers = np.array(raw.to_numpy(dtype=float, na_value=np.nan))
        if pd.api.types.is_integer_dtype(raw):  # R's NA, as reticulate hands it over
            numbers[numbers == -(2**31)] = np.nan
        column = Column(name, numbers, words=words)
        column = _with_value_labels(table, column) if name in table.labels else column
        if table.kinds.get(name, "recoded") != "recoded" and column.distinct():
            note = f"Column {name!r} holds plain numbers, which read_as= left as they are."
            column = replace(column, note=note)
    else:
        column = _from_cells(Cells.of(table, name))
    if name in table.percents and name not in table.kinds and column.levels is None:
        column = as_percent(column)
    huge = np.abs(column.values) > _LARGEST
    if huge.any():
        row = int(huge.argmax())
        what = "an infinite value" if np.isinf(column.values[row]) else "a value above 1e50 in size"
        raise InputError(
            f"Column {name!r} has {what} in {table.place(row, name)}. Correct it or leave it empty."
        )
    if column.note:
        table.readings[name] = column.note
    return column


def read_timedeltas(table: Table, name: Hashable, in_seconds: bool) -> Column:
    seconds = table.column(name).dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
    if in_seconds:
        note = f"Column {name!r} was read as durations, in seconds."
        return Column(name, seconds, unit="seconds", read_as="seconds", note=note)
    note = (
        f"Column {name!r} was read as durations, in minutes. For seconds, use "
        f"{read_as_option(name, 'seconds')}."
    )
    return Column(name, seconds / 60, unit="minutes", note=note)


def _with_value_labels(table: Table, column: Column) -> Column:
    """Labels make categories, except of 0/1 codes and of scales with only some values labelled."""
    given, numbers = table.labels[column.name], column.distinct()
    labels = {number: given[number] for number in numbers if number in given}
    if len(set(map(normalise_name, labels.values()))) < len(labels):
        return column
    if len(labels) < len(numbers) or set(numbers) <= {0, 1}:
        return replace(column, labels=labels)
    codes = np.where(np.isnan(column.values), np.nan, np.searchsorted(numbers, column.values))
    return Column(column.name, codes, tuple(labels.values()), labels=labels, noticed=table.noticed)


def _from_cells(cells: Cells) -> Column:
    name, texts = cells.name, cells.texts
    _refuse_errors(cells)
    read = read_quantities(cells)
    numeric = ~np.isnan(read.values)
    kind, words = cells.table.kinds.get(name), cells.present & ~numeric
    if read.unit and not kind and words.any() and cells.present.sum() <= FEW_LABELS:
        return _as_categories(cells)  # "200 mg" beside "placebo" or "none"
    if kind != "recoded":
        words &= np.array([text not in MAYBE_MISSING for text in texts], dtype=bool)
    if not words.any():
        few = read.unit and len(texts) <= 20
        pairs = zip(read.values[::-1].tolist(), cells.cells[::-1], strict=True) if few else ()
        labels = {value: str(cell).strip() for value, cell in pairs if value == value}
        read = replace(read, values=cells.by_row(read.values), labels=labels)
        if read.unit and len(labels) == 1 and numeric.sum() == 2:
            return replace(read, as_written=_as_categories(cells))
        if not kind and 1 < len(labels) <= FEW_LABELS:
            advice = f"To take them as labels, use {read_as_option(name, 'category')}."
            return replace(read, note=f"{read.note} {advice}")
        return read
    ones = np.array([text in YES or text in TICKS for text in texts]) | (read.values == 1)
    zeros = np.array([text in NO for text in texts]) | (read.values == 0)
    if (ones | zeros)[words | numeric].all() and ones.any() and zeros.any():
        written = tuple(str(cells.first(among)).strip() for among in (zeros, ones))
        flags = Column(name, cells.by_row(np.where(ones | zeros, ones, np.nan)), words=written)
        ticks = np.array([text in TICKS for text in texts])
        if not ticks.any() or ones.sum() == 1 or kind:
            return flags
        note = (
            f"Column {name!r} was read as yes and no, with {cells.first(ticks)!r} as yes. To keep "
            f"its labels apart, use {read_as_option(name, 'category')}."
        )
        return replace(flags, note=note)
    if kind == "recoded":
        raise InputError(
            f"Column {name!r} was recoded as numbers, but has {cells.point_at(words)}. Give that "
            "label a value too, or list it in missing= "
            f"({typed_option('--missing', cells.first(words))})."
        )
    declared = isinstance(cells.table.column(name).dtype, pd.CategoricalDtype)
    if kind or (cells.counts[numeric].sum() > 1.5 * cells.counts[words].sum() and not declared):
        timed = kind or read.unit == "minutes"
        state = "holds durations or times of day" if timed else "is numeric"
        raise InputError(
            f"Column {name!r} {state}, but has {cells.point_at(words)}. Correct it, or list it in "
            f"missing= ({typed_option('--missing', cells.first(words))}). If the values are "
            f"categories, say so with read_as= ({typed_option('--read-as', f'{name}=category')})."
        )
    return _as_categories(cells)


def _errors(cells: Cells) -> Bools:
    return np.array([text in ERRORS or text.startswith("err:5") for text in cells.texts], bool)


def _refuse_errors(cells: Cells, may_be_missing: bool = True) -> None:
    failed = _errors(cells)
    if not failed.any():
        return
    option = typed_option("--missing", cells.first(failed))
    advice = f", or list it in missing= ({option})" if may_be_missing else ""
    if normalise_name(cells.first(failed)) == "#formula!":
        raise InputError(
            f"Column {cells.name!r} has a formula that was never calculated: "
            f"{cells.point_at(failed)}. Recalculate and save the workbook{advice}."
        )
    raise InputError(
        f"Column {cells.name!r} has the spreadsheet error {cells.point_at(failed)}. "
        f"Correct it{advice}."
    )


def _as_categories(cells: Cells, may_be_missing: bool = True) -> Column:
    _refuse_errors(cells, may_be_missing)
    labels = cells.table.labels.get(cells.name, {})
    if len(set(map(normalise_name, labels.values()))) < len(labels):
        labels = {}
    spelling: dict[str, str] = {}
    keys = []
    # A unit's name is no watch's "-- bpm".
    present = cells.present if may_be_missing else [text not in MISSING for text in cells.texts]
    for text, cell, keep in zip(cells.texts, cells.cells, present, strict=True):
        if cell in labels or (isinstance(cell, float) and cell.is_integer()):
            cell = labels.get(cell) or int(cell)  # a gap turns a column's 1 into 1.0
            text = normalise_name(cell)
        keys.append(text)
        if keep:
            spelling.setdefault(text, str(cell).strip())
    code_of = {text: code for code, text in enumerate(spelling)}
    return Column(
        cells.name, cells.by_row([code_of.get(k) for k in keys]), tuple(spelling.values())
    )


def as_binary(column: Column, role: str, one: Any, argument: str) -> tuple[Column, tuple[str, str]]:
    """Code a column as 0 and 1, and return the labels of both.

    ``one`` is the label that the user gave for 1, in the argument named ``argument``.
    """
    if column.as_written is not None and one is not None:
        column = column.as_written
    column = column.numbered()
    name, values = column.name, column.distinct()
    if column.levels is not None and len(values) > 2:
        values = [v for v in values if normalise_name(v) not in MAYBE_MISSING]
    if not values:
        raise InputError(f"Column {name!r} is empty, but it is the {role}.")
    labels = [column.label(value) for value in values]
    shown = listed(labels if column.labels else values)
    if len(values) > 2:
        column.refuse_if_doubted()
        raise InputError(
            f"Column {name!r} has {len(values)} values ({shown}), but the {role} must have two. "
            "Give each label its number with reading=ts.Reading(recode=...) "
            "(--recode COLUMN=LABEL:0,LABEL:1,...)."
        )
    keys = [normalise_name(label) for label in labels]
    if one is not None:
        ones = matching(column, values, keys, one)
        if len(values) == 2 and sum(ones) != 1:
            raise InputError(f"{argument}={one!r}, but column {name!r} has {shown}.")
    else:
        worded = YES.union(NO).issuperset(keys) and not column.words
        ones = [key in YES for key in keys] if worded else [value == 1 for value in values]
        if not (worded or set(values) <= {0, 1}) or (len(keys) == 2 and sum(ones) != 1):
            if len(keys) == 1 and np.isnan(column.values).any():
                raise only_blanks_differ(column, role, labels[0], argument)
            advice = (
                f"Say which counts as 1 with {argument}= (--{argument})."
                if len(keys) == 2
                else f"The {role} never varies, but it must have two values."
            )
            raise InputError(f"Column {name!r} has the values {shown}. {advice}")
    coded, arms = np.full(len(column.values), np.nan), ["0", "1"]
    for value, label, is_one in zip(values, labels, ones, strict=True):
        code = value if column.levels is None else column.levels.index(value)
        coded[column.values == code] = is_one
        arms[is_one] = label
    return Column(name, coded), (arms[0], arms[1])


def matching(column: Column, values: list[Any], keys: list[str], given: Any) -> list[bool]:
    """A label as written wins over the number behind a label, and that over a synonym."""
    exact = [key == normalise_name(given) for key in keys]
    number = parse_number(normalise_name(given), ".")
    coded = [bool(column.labels or column.words) and value == number for value in values]
    synonyms = [same_label(key, given) for key in keys]
    if any(exact):
        return exact
    if any(coded):
        if any(synonyms) and synonyms != coded:
            taken, other = (column.label(values[hits.index(True)]) for hits in (coded, synonyms))
            column.noticed[column.name, "code"] = DataWarning(
                f"In column {column.name!r}, {given!r} is the code of the label {taken!r}, and was "
                f"taken so. If you meant {other!r}, give that label."
            )
        return coded
    if not any(synonyms) and column.labels and set(values) <= {0, 1}:
        return [same_label(f"{value:g}", given) for value in values]
    return synonyms


def only_blanks_differ(column: Column, role: str, label: str, argument: str = "") -> InputError:
    """For a column that is filled in only when something happened."""
    other = 1 if normalise_name(label) in NO else 0
    also = argument and normalise_name(label) not in YES | NO | TICKS
    return InputError(
        f"Column {column.name!r} is the {role.split(',')[0]}, but is {label!r} wherever it is "
        f"filled in. Its {np.isnan(column.values).sum():,} blank cell(s) count as missing. If they "
        f"mean {'yes' if other else 'no'}, say so with "
        f"reading=ts.Reading(blank={{{column.name!r}: {other}}}) "
        f"({typed_option('--blank', f'{column.name}={other}')})"
        + (f", and add {argument}= ({typed_option(f'--{argument}', label)})." if also else ".")
    )


def same_label(label: str, given: Any) -> bool:
    key, text = normalise_name(label), normalise_name(given)
    number = parse_number(text, ".")
    text = f"{number:g}" if number in (0, 1) else text
    same_number = number is not None and number == parse_number(key, ".")
    return same_number or key == text or {key, text} <= YES or {key, text} <= NO


def as_numeric(table: Table, column: Column, role: str) -> Column:
    """Refuse text in a column that must hold numbers. Value labels give way to their numbers."""
    if column.levels is not None and column.labels:
        scale = sorted(column.labels.items())
        ends = " to ".join(f"{number:g} ({label!r})" for number, label in (scale[0], scale[-1]))
        table.readings[column.name] = f"Column {column.name!r} was read as its numbers, {ends}."
        return column.numbered()
    if column.levels:
        column.refuse_if_doubted()
        words = [at for at, level in enumerate(column.levels) if not level[:1].isdigit()] or [0]
        row = int(np.argmax(column.values == words[0]))
        raise InputError(
            f"Column {column.name!r} is the {role} and must hold numbers, but has "
            f"{column.levels[words[0]]!r} in {table.place(row, column.name)}. Give labels their "
            "numbers with reading=ts.Reading(recode=...) (--recode)."
        )
    return replace(column, levels=None) if column.levels == () else column


def read_flag(table: Table, name: Hashable, role: str) -> Floats:
    """A yes/no column as 0, 1 and NaN."""
    column = read_column(table, name)
    values = column.distinct()
    if not all(v in (0, 1) or normalise_name(v) in YES | NO for v in values):
        column.refuse_if_doubted()
        raise InputError(
            f"Column {column.name!r} is the {role} and must be 0/1, true/false or yes/no, "
            f"but has {listed(values)}."
        )
    return as_binary(column, role, None, "")[0].values


def read_probability(table: Table, given: Any) -> Floats | None:
    """A known probability for each row, from a number or a column."""
    if given is None:
        return None
    if isinstance(given, Real):
        if not 0 < float(given) < 1:
            raise InputError(
                f"probability is {given}, but a constant probability must lie strictly between "
                "0 and 1. For an even chance give 0.5."
            )
        return np.full(len(table.frame), float(given))
    column = as_numeric(table, read_column(table, given), "probability")
    outside = (column.values < 0) | (column.values > 1)
    if outside.any():
        row = int(outside.argmax())
        raise InputError(
            f"Column {column.name!r} is the probability and must lie in [0, 1], but is "
            f"{column.values[row]:g} in {table.place(row)}."
        )
    return column.values
