"""Find the header among a table's first rows, and the table among a file's several."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tstmle_py.errors import InputError, listed
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import fold

HEAD_ROWS = 60


@dataclass(frozen=True)
class Request:
    """What a reader is to look for."""

    wanted: Collection[str]
    """The folded names of the columns that were asked for."""
    reading: Reading
    lenient: bool = False
    """Whether there are other files, for which ``reading.sheet`` may be meant."""

    def named(self, tables: Iterable[str]) -> list[str]:
        sheet = self.reading.sheet
        names = [name for name in tables if sheet is not None and fold(name) == fold(sheet)]
        return [name for name in names if name == sheet] or names

    def choose(self, headers: Mapping[str, Iterable[Any]]) -> str:
        """The sheet or object that was named, or the only one that has the wanted columns."""
        if not headers:
            raise InputError("The file holds no table.")
        names = self.named(headers)
        if self.reading.sheet is None or (self.lenient and not names):
            hits = {n: len(set(map(fold, h)) & set(self.wanted)) for n, h in headers.items()}
            names = [name for name in headers if hits[name] == max(hits.values())]
        if len(names) != 1:
            raise InputError(
                f"The file holds the tables {listed(headers)}. "
                "Name one with reading=ts.Reading(sheet=...) (--sheet)."
            )
        return names[0]


def find_header(rows: Sequence[Sequence[Any]], wanted: Collection[str]) -> tuple[int, int, int]:
    """The header's position among a table's first rows, its wanted names, and its width."""
    cells = [[fold(c) for c in row if not pd.isna(c) and fold(c)] for row in rows]
    hits = [len(set(row).intersection(wanted)) for row in cells]
    if not any(cells):
        return 0, 0, 0
    # R and pandas leave the cell above their row names empty.
    widths = [len(c) + bool(c and fold(row[0]) != c[0]) for row, c in zip(rows, cells, strict=True)]
    if max(hits):
        at = max(range(len(rows)), key=lambda i: (hits[i], len(cells[i]), -i))
    else:
        usual = Counter(len(row) for row in cells if row).most_common(1)[0][0]
        usual = max(usual, min(2, max(widths)))  # a title is no header, however sparse the rows
        at = next(i for i, width in enumerate(widths) if width >= usual)
    return at, hits[at], widths[at]
