"""A sheet's cells, whatever the kind of workbook, as a table."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools
from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.formats.choosing import HEAD_ROWS, Request, find_header
from tstmle_py.reading.numbers import parse_number
from tstmle_py.reading.options import Reading
from tstmle_py.reading.reshaping.edits import Edit
from tstmle_py.reading.table import Table, column_letters, normalise_name

UNCALCULATED = "#FORMULA!"

Box = tuple[int, int, int, int]
"""The first row and column, and the last row and column, counting from 0."""


@dataclass(frozen=True)
class Grid:
    """Rows of equal length, with "" for an empty cell. Empty rows and columns may be left out."""

    cells: list[list[Any]]
    rows: Sequence[int]
    columns: Sequence[int]
    merged: Sequence[Box] = ()
    percents: Mapping[int, Sequence[int]] = field(default_factory=dict)
    """By column, the rows whose cells are shown as percentages."""

    def header(self, request: Request) -> list[Any]:
        head = self.cells[:HEAD_ROWS]
        return head[find_header(head, request.wanted)[0]] if head else []


def shows_percent(number: int, codes: Mapping[int, str]) -> bool:
    """Whether a number format multiplies by 100 (ECMA-376, part 1, 18.8.30 and 18.8.31)."""
    code = codes.get(number, "0%" if number in (9, 10) else "")
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)


def grid_table(grid: Grid, request: Request) -> Table:
    used = [at for at, row in enumerate(grid.cells) if row.count("") < len(row)]
    if not used:
        raise InputError("The sheet is empty.")
    top = find_header([grid.cells[at] for at in used[:HEAD_ROWS]], request.wanted)[0]
    header, below = grid.cells[used[top]], used[top + 1 :]
    names = _names(grid, used[top])
    width = max((at + 1 for at, name in enumerate(names) if name), default=0)
    body = np.empty((len(below), width), dtype=object)
    if below:
        body[:] = [grid.cells[at][:width] for at in below]
    rows, columns = np.asarray(grid.rows)[below], np.asarray(grid.columns)[:width]
    filled = _fill_merged(body, rows, columns, grid.merged)
    frame = pd.DataFrame({at: _column(body[:, at]) for at in range(width)})
    unnamed = [at for at in frame if not names[at] and frame[at].isna().all()]
    frame = frame.drop(columns=unnamed)
    kept = frame.notna().any(axis=1).to_numpy() & ~(body == np.array(header[:width], object)).all(1)
    letters: dict[Any, str] = {names[at]: column_letters(int(columns[at])) for at in frame}
    percents, refusals = set[Hashable](), dict[Hashable, str]()
    for at in frame:
        shown = np.isin(rows, grid.percents.get(int(columns[at]), ()))
        if unclear := _without_percent(body[:, at], shown, names[at], request.reading):
            percent, plain = (f"{letters[names[at]]}{rows[row] + 1}" for row in unclear)
            refusals[names[at]] = (
                f"Column {names[at]!r} shows a percentage in cell {percent}, but "
                f"{_name(body[unclear[1], at])} in cell {plain} with no percent sign. Give all the "
                "values one, or none."
            )
        elif 2 * shown.sum() > frame[at].count():
            percents.add(names[at])
    beyond, doubts = _beyond_header(grid, below, width)
    frame = frame[kept].reset_index(drop=True).infer_objects()
    frame.columns = [names[at] for at in frame]
    steps = (f"{filled:,} merged cell(s) took the value that they show.",) if filled else ()
    return Table(
        frame,
        request.reading.decimal,
        lines=rows[kept] + 1,
        steps=(*steps, *beyond),
        refusals=refusals,
        doubts=doubts,
        letters=letters,
        percents=frozenset(percents),
    )


def _names(grid: Grid, at: int) -> list[str]:
    """A header's cell may be merged with those above it, of which the first holds the name."""
    names, row = [_name(cell) for cell in grid.cells[at]], grid.rows[at]
    for top, left, bottom, right in grid.merged:
        if top < row == bottom and left == right and top in grid.rows and left in grid.columns:
            column = grid.columns.index(left)
            names[column] = names[column] or _name(grid.cells[grid.rows.index(top)][column])
    return names


def _without_percent(
    cells: Any, shown: Bools, name: str, reading: Reading
) -> tuple[int, int] | None:
    """Where a percentage, which is stored as a fraction, stands with a plain number such as 57.
    The answers to several questions may mix the two."""
    if not shown.any() or normalise_name(name) in map(normalise_name, reading.spread or ()):
        return None
    edit, numbers = Edit.of(reading, name), np.array([*map(_number, cells)])
    coded = np.isin(numbers, [*map(_number, (*edit.missing, *edit.recode))])
    shown, plain = shown & ~np.isnan(numbers), ~shown & (np.abs(numbers) > 1) & ~coded
    return (int(shown.argmax()), int(plain.argmax())) if shown.any() and plain.any() else None


def _number(cell: Any) -> float:
    if isinstance(cell, str) and "%" not in cell:
        cell = parse_number(normalise_name(cell), ".")
    return float(cell) if isinstance(cell, Real) else np.nan


def _beyond_header(
    grid: Grid, below: list[int], width: int
) -> tuple[tuple[str, ...], tuple[DataWarning, ...]]:
    """A remark on the cells that no name covers, and a doubt if one seems to have slipped there."""
    spare = len(grid.cells[0]) - width
    rows = (
        [at for at in below if grid.cells[at][width:].count("") < spare] if spare and width else []
    )
    if not rows:
        return (), ()
    remark = f"Cells to the right of the header were ignored, in {len(rows):,} row(s)."
    slipped = [at for at in rows if _has_slipped(grid.cells[at], width)]
    if not slipped or grid.columns[width] != grid.columns[width - 1] + 1:
        return (remark,), ()
    cell = f"{column_letters(grid.columns[width])}{grid.rows[slipped[0]] + 1}"
    doubt = DataWarning(
        f"Cell {cell} lies beyond the header, and the cell before it is empty. If the row's values "
        "have shifted, move them back. If not, name that column."
    )
    return (remark,), (doubt,)


def _has_slipped(row: list[Any], width: int) -> bool:
    """Text beyond the header is more likely a note."""
    return (
        row[width - 1] == "" and not isinstance(row[width], str) and row[:width].count("") < width
    )


def _name(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def _fill_merged(body: Any, rows: Any, columns: Any, merged: Sequence[Box]) -> int:
    filled = 0
    for first_row, first_column, last_row, last_column in merged:
        top, bottom = np.searchsorted(rows, [first_row, last_row + 1])
        left, right = np.searchsorted(columns, [first_column, last_column + 1])
        area = body[top:bottom, left:right]
        if area.size and (rows[top], columns[left]) == (first_row, first_column):
            area[:] = area[0, 0]
            filled += area.size - 1
    return filled


def _column(cells: Any) -> pd.Series:
    kinds = set(map(type, cells))
    if str in kinds:
        cells = np.array(
            [np.nan if type(c) is str and not normalise_name(c) else c for c in cells], object
        )
    if kinds & {date, datetime}:
        cells = np.array([_moment(cell, time in kinds) for cell in cells], dtype=object)
    return pd.Series(cells, dtype=object).infer_objects()


def _moment(cell: Any, among_times: bool) -> Any:
    """A sheet holds 25:10 as a day and 70 minutes after its calendar's start."""
    if not isinstance(cell, date):
        return cell
    cell = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    if cell < datetime(1900, 3, 1) and (among_times or cell.year == 1900):
        return cell - datetime(1899, 12, 31)
    return cell - datetime(1904, 1, 1) if among_times and cell.year == 1904 else cell
