"""A table as it was read, before any column has a role."""

import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tstmle_py._arrays import Bools, Ints
from tstmle_py.errors import InputError, listed, suggestion

MAX_ROWS = 10_000_000


def fold(text: Any) -> str:
    """The form in which names and labels are compared: no case, no stray spaces."""
    plain = unicodedata.normalize("NFKC", str(text)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(plain.split()).casefold()


@dataclass(frozen=True)
class Table:
    """A frame, with what is needed to read its text and to point at its rows."""

    frame: pd.DataFrame
    decimal: str | None = None
    """The decimal mark that the user stated."""
    separator: str | None = None
    lines: Ints | None = None
    """Each row's line in the file."""
    notes: tuple[str, ...] = field(default=())
    refusals: Mapping[Hashable, str] = field(default_factory=dict)
    """Why a column cannot be used. It is said only if the column is asked for."""

    def __post_init__(self) -> None:
        if len(self.frame) > MAX_ROWS:
            raise InputError(
                f"The data have {len(self.frame):,} rows, above the limit of {MAX_ROWS:,}. "
                "Analyse a part of the series."
            )

    def find(self, name: Hashable) -> Hashable:
        """The column's own name. An exact match wins over one that ignores case and spaces."""
        columns = self.frame.columns.tolist()
        matches = [c for c in columns if c == name] or [c for c in columns if fold(c) == fold(name)]
        if not matches:
            raise InputError(
                f"Column {name!r} is not in the data.{suggestion(name, columns)} "
                f"The columns are {listed(columns, 20)}."
            )
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are named {name!r}. Rename all but one.")
        return matches[0]

    def column(self, name: Hashable) -> pd.Series:
        columns, found = self.frame.columns, self.find(name)
        if found in self.refusals:
            raise InputError(self.refusals[found])
        if columns.is_unique and isinstance(found, str):
            return self.frame[found]
        return self.frame.iloc[:, list(columns).index(found)]

    def require(self, name: Any, missing: Bools) -> None:
        if missing.any():
            place = self.place(int(missing.argmax()))
            raise InputError(
                f"Column {name!r} is empty in {place}, where it is needed. Fill it in."
            )

    def place(self, row: int) -> str:
        """Where a row is, in words that let the user find it."""
        if self.lines is not None:
            return f"row {row + 1} (line {self.lines[row]})"
        return f"row {row + 1} (index {self.frame.index[row]})"
