"""Find the header among a table's first rows, and the table among a file's several."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tstmle_py.errors import InputError, listed
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import normalise_name

HEAD_ROWS = 60
_NUMERIC = re.compile(r"[-+.,:/ ]*\d[-+.,:/ \d]*")


@dataclass(frozen=True)
class Request:
    """What a reader is to look for."""

    wanted: Collection[str]
    """The folded names of the columns that were asked for."""
    reading: Reading
    lenient: bool = False
    """Whether there are other files, for which the sheet, encoding or decimal mark may be meant."""
    unit: str | None = None
    """The folded name of the column whose cells are labels, even if they look like numbers."""

    def named(self, tables: Iterable[str]) -> list[str]:
        sheet = self.reading.sheet
        names = [
            name
            for name in tables
            if sheet is not None and normalise_name(name) == normalise_name(sheet)
        ]
        return [name for name in names if name == sheet] or names

    def choose(self, headers: Mapping[str, Iterable[Any]]) -> str:
        """The sheet or object that was named, or the only one that has the wanted columns."""
        if not headers:
            raise InputError("The file holds no table.")
        names = self.named(headers)
        if self.reading.sheet is None or (self.lenient and not names):
            # With no name to go by, a sheet of notes with one column is no rival to a table.
            cells = {
                name: set(map(normalise_name, header)) - {""} for name, header in headers.items()
            }
            hits = {
                n: len(c.intersection(self.wanted)) or (len(c) > 1) / 2 for n, c in cells.items()
            }
            names = [name for name in headers if hits[name] == max(hits.values())]
        if len(names) != 1:
            raise InputError(
                f"The file holds the tables {listed(headers)}. "
                "Name one with reading=ts.Reading(sheet=...) (--sheet)."
            )
        return names[0]


def find_header(rows: Sequence[Sequence[Any]], wanted: Collection[str]) -> tuple[int, int, int]:
    """The header's position among a table's first rows, its wanted names, and its width."""
    cells = [
        [normalise_name(c) for c in row if not pd.isna(c) and normalise_name(c)] for row in rows
    ]
    hits = [len(set(row).intersection(wanted)) for row in cells]
    if not any(cells):
        return 0, 0, 0
    # R and pandas leave the cell above their row names empty.
    widths = [
        len(c) + bool(c and normalise_name(row[0]) != c[0])
        for row, c in zip(rows, cells, strict=True)
    ]
    if max(hits):
        at = max(range(len(rows)), key=lambda i: (hits[i], len(cells[i]), -i))
    else:
        usual = Counter(len(row) for row in cells if row).most_common(1)[0][0]
        usual = max(usual, min(2, max(widths)))  # a title is no header, however sparse the rows
        at = next(i for i, width in enumerate(widths) if width >= usual)
        at = _above_the_numbers(cells, widths, at)
    return at, hits[at], widths[at]


def _above_the_numbers(cells: list[list[str]], widths: list[int], first: int) -> int:
    """Correct the first row of full width, which may be a wide title, or a row of data that is
    wider than its header."""
    numeric = [sum(bool(_NUMERIC.fullmatch(cell)) for cell in row) for row in cells]
    if first and numeric[first] == len(cells[first]) and widths[first - 1] > 1:
        return first if numeric[first - 1] else first - 1
    data = next((i for i in range(first + 1, len(cells)) if 2 * numeric[i] >= widths[i] > 1), 0)
    apart = data - 2 > first and not numeric[data - 1] and widths[data - 2] < min(2, widths[first])
    return data - 1 if apart and widths[data - 1] >= widths[first] else first
