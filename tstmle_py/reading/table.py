"""A table as it was read, before any column has a role."""

import shlex
import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py._text import plain
from tstmle_py.errors import DataWarning, InputError, as_typed, listed, suggestion
from tstmle_py.reading.column import Column
from tstmle_py.reading.limits import MAX_ROWS, check_shape

__all__ = ["MAX_ROWS", "Clock", "Table", "normalise_name", "read_as_option", "typed_option"]


def normalise_name(text: Any) -> str:
    """The form in which names and labels are compared: no case, no stray spaces."""
    text = str(text)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).casefold()


def typed_option(flag: str, value: Any) -> str:
    """An option as it can be pasted into a shell."""
    return f"{flag} {shlex.quote(plain(value))}"


def read_as_option(name: Hashable, kind: str) -> str:
    """How to state a column's kind, in Python and on the command line."""
    flag = typed_option("--read-as", f"{name}={kind}")
    return f"reading=ts.Reading(read_as={ {name: kind}!r}) ({flag})"


def column_letters(position: int) -> str:
    """A spreadsheet's name for a column, counting from 0."""
    rest, last = divmod(position, 26)
    return (column_letters(rest - 1) if rest else "") + chr(65 + last)


def as_datetimes(seconds: Floats) -> pd.DatetimeIndex:
    """To the microsecond, which is all that a float holds of seconds since 1970."""
    micros = np.where(np.abs(seconds) < 1e12, np.rint(seconds * 1e6), -(2.0**63))  # which is NaT
    return pd.DatetimeIndex(micros.astype(np.int64).view("datetime64[us]"))


@dataclass(frozen=True)
class Clock:
    """Each row's time. Dates are seconds since 1970."""

    name: Hashable
    values: Floats
    dated: bool
    local: Floats
    """The time on the wall, in which a day stays a day when the clocks change."""
    zoned: bool = False
    """Whether the cells gave a time zone, so that ``values`` are true instants."""
    yearless: bool = False
    """Whether the cells gave no year, so that the years are made up and never shown."""

    def take(self, rows: Any) -> "Clock":
        return replace(self, values=self.values[rows], local=self.local[rows])

    def shown(self) -> Any:
        if not self.dated:
            return self.values
        return as_datetimes(self.local)

    def label(self, row: int) -> str:
        if not self.dated:
            return f"{self.values[row]:.15g}"
        moment = self.take([row]).shown()[0]
        text = str(moment)
        if self.yearless and not pd.isna(moment):
            text = f"{moment.day} {moment.month_name()[:3]}{text[10:]}"
        return text.rstrip("0") if "." in text else text.removesuffix(" 00:00:00")


@dataclass(frozen=True)
class Table:
    """A frame, with what is needed to read its text and to point at its rows."""

    frame: pd.DataFrame
    decimal: str | None = None
    """The decimal mark that the user stated."""
    separator: str | None = None
    lines: Ints | None = None
    """Each row's line in the file; 0 for a row that no line holds."""
    positions: Ints | None = None
    """Each row's place in the input, if the table is a part of that."""
    steps: tuple[str, ...] = ()
    """What was done to the table, in sentences."""
    refusals: Mapping[Hashable, str] = field(default_factory=dict)
    """Why a column cannot be used. It is said only if the column is asked for."""
    doubts: tuple[DataWarning, ...] = ()
    column_doubts: Mapping[Hashable, DataWarning | None] = field(default_factory=dict)
    """What was seen in a column's cells before rows were combined."""
    marks: frozenset[str] = frozenset()
    """The decimal marks seen in columns that are already numbers."""
    letters: Mapping[Hashable, str] = field(default_factory=dict)
    """Each column's letters in a workbook."""
    percents: frozenset[Hashable] = frozenset()
    """The columns that a workbook shows as percentages."""
    labels: Mapping[Hashable, Mapping[float, str]] = field(default_factory=dict)
    """The value labels of SPSS, Stata and R."""
    kinds: Mapping[Hashable, str] = field(default_factory=dict)
    """How a column must be read: as in ``Reading.read_as``, or "recoded" for numbers alone."""
    known: Mapping[Hashable, Column] = field(default_factory=dict)
    """The columns that were read before the rows were reshaped."""
    clock: Clock | None = None
    """The times on which the rows were reshaped."""
    readings: dict[Hashable, str] = field(default_factory=dict)
    """How each special column was read. It grows as columns are asked for."""
    noticed: dict[Hashable, DataWarning] = field(default_factory=dict)
    """Doubts that arose as columns were asked for, or were given to a user's function."""

    def __post_init__(self) -> None:
        check_shape(len(self.frame))

    @cached_property
    def names(self) -> list[Hashable]:
        return list(self.frame.columns.tolist())

    @property
    def notes(self) -> tuple[str, ...]:
        """All that a result should say about the reading."""
        read = [self.readings[name] for name in self.names if name in self.readings]
        return tuple(map(as_typed, (*self.steps, *dict.fromkeys(read))))

    def noting(self, *sentences: str) -> "Table":
        return replace(self, steps=(*self.steps, *sentences))

    def has(self, name: Hashable) -> bool:
        return normalise_name(name) in map(normalise_name, self.names)

    def take(self, rows: Ints) -> "Table":
        return replace(
            self,
            frame=self.frame.iloc[rows],
            lines=None if self.lines is None else self.lines[rows],
            positions=rows if self.positions is None else self.positions[rows],
            known={name: c.with_values(c.values[rows]) for name, c in self.known.items()},
            clock=self.clock and self.clock.take(rows),
        )

    def find(self, name: Hashable) -> Hashable:
        """The column's own name. An exact match wins over one that ignores case and spaces."""
        columns = self.names
        matches = [c for c in columns if c == name] or [
            c for c in columns if normalise_name(c) == normalise_name(name)
        ]
        if not matches:  # a workbook's header that is a date, as pandas writes it
            matches = [c for c in columns if f"{c} 00:00:00" == name]
        if not matches:
            raise InputError(
                f"Column {name!r} is not in the data.{suggestion(name, columns)} "
                f"The columns are {listed(columns, 20)}."
            )
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are named {name!r}. Rename all but one.")
        return matches[0]

    def column(self, name: Hashable) -> pd.Series:
        found = self.find(name)
        if found in self.refusals:
            raise InputError(self.refusals[found])
        if self.frame.columns.is_unique and isinstance(found, str):
            return self.frame[found]
        return self.frame.iloc[:, self.names.index(found)]

    def require(self, name: Any, missing: Bools) -> None:
        if missing.any():
            place = self.place(int(missing.argmax()), name)
            raise InputError(
                f"Column {name!r} is empty in {place}, where it is needed. Fill it in."
            )

    def place(self, row: int, name: Hashable | None = None) -> str:
        """Where a row or a cell is, in words that let the user find it."""
        number = 1 + (row if self.positions is None else self.positions[row])
        if self.lines is None or not self.lines[row]:
            where = self.clock.label(row) if self.clock else f"index {self.frame.index[row]}"
            return f"row {number} ({where})"
        cell = f", cell {self.letters[name]}{self.lines[row]}" if name in self.letters else ""
        return f"row {number} (line {self.lines[row]}{cell})"
