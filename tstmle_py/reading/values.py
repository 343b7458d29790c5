"""Read one column as numbers, as two labels, or as categories."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats
from tstmle_py.errors import InputError, listed
from tstmle_py.reading.numbers import MAYBE_MISSING, MISSING, decimal_mark, parse_number
from tstmle_py.reading.table import Table, fold

YES = frozenset({"1", "true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero", "ja", "oui"})
NO = frozenset({"0", "false", "f", "no", "n", "off", "falsch", "faux", "falso", "nein", "non"})


@dataclass(frozen=True)
class Column:
    """Numbers, or codes into ``levels`` for a category. Missing values are NaN."""

    name: Hashable
    values: Floats
    levels: tuple[str, ...] | None = None
    words: tuple[str, ...] | None = None
    """How 0 and 1 were written, if as words such as "no" and "yes"."""
    dated: bool = False
    """Whether the numbers are dates, as days since 1970 on the wall clock."""
    percent: bool = False
    """Whether the cells were percentages. The values are fractions."""
    unit: str | None = None
    """The values' unit, if the cells showed it: "minutes" for durations and times of day."""

    def take(self, rows: Any) -> "Column":
        return replace(self, values=self.values[rows], words=None)

    def distinct(self) -> list[Any]:
        """The values that occur, as the user wrote them."""
        if self.levels is not None:
            return list(self.levels)
        return self._numbers.tolist()

    @cached_property
    def _numbers(self) -> Floats:
        return np.unique(self.values[~np.isnan(self.values)])

    def shown(self) -> Any:
        """The column as a user's function should see it."""
        if self.levels is None:
            return self.values
        codes = np.nan_to_num(self.values, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, categories=list(self.levels))


def read_column(table: Table, name: Hashable, *, as_labels: bool = False) -> Column:
    """Numbers if the column is numeric, categories if it is text, an error if it is both."""
    name, raw = table.find(name), table.column(name)
    if pd.api.types.is_complex_dtype(raw):
        raise InputError(f"Column {name!r} has complex numbers. Keep the real part or the modulus.")
    if pd.api.types.is_timedelta64_dtype(raw):
        raw = raw.dt.total_seconds()
    if pd.api.types.is_numeric_dtype(raw) and not as_labels:
        words = ("False", "True") if pd.api.types.is_bool_dtype(raw) else None
        column = Column(name, np.array(raw.to_numpy(dtype=float, na_value=np.nan)), words=words)
    else:
        column = _from_objects(table, name, raw, as_labels)
    huge = np.abs(column.values) > 1e50
    if huge.any():
        row = int(huge.argmax())
        what = "an infinite value" if np.isinf(column.values[row]) else "a value above 1e50 in size"
        raise InputError(
            f"Column {name!r} has {what} in {table.place(row)}. Correct it or leave it empty."
        )
    return column


def _from_objects(table: Table, name: Hashable, raw: pd.Series, as_labels: bool) -> Column:
    try:
        codes, uniques = pd.factorize(raw)
    except TypeError:
        raise InputError(f"Column {name!r} holds lists or other objects, not values.") from None
    cells = list(uniques)
    texts = [fold(cell) for cell in cells]
    counts = np.bincount(codes[codes >= 0], minlength=len(cells))
    present = np.array([text not in MISSING for text in texts], dtype=bool)

    def spread(per_cell: Any) -> Floats:
        return np.append(np.asarray(per_cell, dtype=float), np.nan)[codes]

    if not as_labels:
        written = [t for t, cell in zip(texts, cells, strict=True) if isinstance(cell, str)]
        mark = decimal_mark(table, name, written)
        parsed = [
            float(cell)
            if isinstance(cell, Real | np.bool_)
            else parse_number(text, mark)
            if isinstance(cell, str)
            else parse_number(text, ".")
            for cell, text in zip(cells, texts, strict=True)
        ]
        numeric = np.array([value is not None for value in parsed], dtype=bool)
        words: Bools = present & ~numeric & np.array([t not in MAYBE_MISSING for t in texts], bool)
        if not words.any():
            return Column(name, spread(parsed), percent=any(t.endswith("%") for t in texts))
        flags = [text in YES or text in NO for text in texts]
        if all(np.array(flags)[words | numeric]) and set(texts) & NO and set(texts) & YES:
            written = [str(cells[np.argmax([t in s for t in texts])]).strip() for s in (NO, YES)]
            ones = np.where(flags, [text in YES for text in texts], np.nan)
            return Column(name, spread(ones), words=tuple(written))
        declared = isinstance(raw.dtype, pd.CategoricalDtype)
        if counts[numeric].sum() > 1.5 * counts[words].sum() and not declared:
            row = int(np.argmax(spread(words) == 1))
            raise InputError(
                f"Column {name!r} is numeric, but has {cells[codes[row]]!r} in {table.place(row)}. "
                "Correct it or leave it empty. If the values are categories, make them all text."
            )
    spelling: dict[str, str] = {}
    for text, cell, keep in zip(texts, cells, present, strict=True):
        if keep:
            spelling.setdefault(text, str(cell).strip())
    code_of = {text: code for code, text in enumerate(spelling)}
    return Column(name, spread([code_of.get(t) for t in texts]), tuple(spelling.values()))


def as_binary(column: Column, role: str, one: Any, argument: str) -> tuple[Column, tuple[str, str]]:
    """Code a column as 0 and 1, and return the labels of both.

    ``one`` is the label that the user gave for 1, in the argument named ``argument``.
    """
    name, values = column.name, column.distinct()
    if column.levels is not None and len(values) > 2:
        values = [v for v in values if fold(v) not in MAYBE_MISSING]
    if not values:
        raise InputError(f"Column {name!r} is empty, but it is the {role}.")
    if len(values) > 2:
        raise InputError(
            f"Column {name!r} has {len(values)} values ({listed(values)}), but the {role} must "
            "have two. Make a column that is 1 for the values that count, and 0 for the rest."
        )
    labels = [f"{v:.15g}" if isinstance(v, float) else v for v in values]
    if column.words:
        labels = [column.words[int(v)] for v in values]
    keys = [fold(label) for label in labels]
    if one is not None:
        ones = [same_label(key, one) for key in keys]
        if len(values) == 2 and sum(ones) != 1:
            raise InputError(f"{argument}={one!r}, but column {name!r} has {listed(values)}.")
    else:
        ones = [key in YES for key in keys]
        if not YES.union(NO).issuperset(keys) or (len(keys) == 2 and sum(ones) != 1):
            advice = (
                f"Say which counts as 1 with {argument}= (--{argument})."
                if len(keys) == 2
                else f"The {role} never varies, but it must have two values."
            )
            raise InputError(f"Column {name!r} has the values {listed(values)}. {advice}")
    coded, shown = np.full(len(column.values), np.nan), ["0", "1"]
    for value, label, is_one in zip(values, labels, ones, strict=True):
        code = value if column.levels is None else column.levels.index(value)
        coded[column.values == code] = is_one
        shown[is_one] = label
    return Column(name, coded), (shown[0], shown[1])


def same_label(label: str, given: Any) -> bool:
    key, text = fold(label), fold(given)
    number = parse_number(text, ".")
    text = f"{number:g}" if number in (0, 1) else text
    same_number = number is not None and number == parse_number(key, ".")
    return same_number or key == text or {key, text} <= YES or {key, text} <= NO


def as_numeric(table: Table, column: Column, role: str) -> Column:
    """Refuse text in a column that must hold numbers."""
    if column.levels is not None:
        row = int(np.argmax(column.values == 0))
        raise InputError(
            f"Column {column.name!r} is the {role} and must hold numbers, but has "
            f"{column.levels[0]!r} in {table.place(row)}."
        )
    return column


def read_flag(table: Table, name: Hashable, role: str) -> Floats:
    """A yes/no column as 0, 1 and NaN."""
    column = read_column(table, name)
    values = column.distinct()
    if not all(v in (0, 1) or fold(v) in YES | NO for v in values):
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
