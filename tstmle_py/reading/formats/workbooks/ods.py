"""OpenDocument spreadsheets (ODF 1.3, part 3, section 9).

calamine drops their errors and merged cells, and expands every sheet's repeats when it opens one.
"""

import zipfile
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tstmle_py.errors import InputError
from tstmle_py.reading.cells.durations import parse_span
from tstmle_py.reading.formats.choosing import HEAD_ROWS, Request
from tstmle_py.reading.formats.workbooks.grid import UNCALCULATED, Box, Grid, grid_table
from tstmle_py.reading.limits import check_bytes, check_shape, check_sheet
from tstmle_py.reading.table import Table

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)


@dataclass
class _Sheet:
    """Rows and cells are kept as (first, count, content), so that a repeat costs nothing."""

    runs: list[tuple[int, int, list[tuple[int, int, Any]]]] = field(default_factory=list)
    merged: list[Box] = field(default_factory=list)
    percents: list[tuple[range, range]] = field(default_factory=list)
    """The rows and columns of each run of percentages."""
    height: int = 0

    def add(self, row: Element) -> None:
        cells, at, repeats = [], 0, int(row.get(f"{_TABLE}number-rows-repeated", 1))
        for cell in row:
            count = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if (value := _value(cell)) != "":
                cells.append((at, count, value))
                if cell.get(f"{_OFFICE}value-type") == "percentage":
                    own = range(self.height, self.height + repeats)
                    self.percents.append((own, range(at, at + count)))
                down = int(cell.get(f"{_TABLE}number-rows-spanned", 1))
                across = int(cell.get(f"{_TABLE}number-columns-spanned", 1))
                if down * across > 1:
                    self.merged.append((self.height, at, self.height + down - 1, at + across - 1))
            at += count
        if cells:
            self.runs.append((self.height, repeats, cells))
        self.height += repeats

    def grid(self, head: bool) -> Grid:
        runs = [(at, 1, cells) for at, _, cells in self.runs[:HEAD_ROWS]] if head else self.runs
        spans = {(at, count) for *_, cells in runs for at, count, _ in cells}
        height = sum(count for _, count, _ in runs)
        check_shape(height - 1)
        check_shape(0, max(at + count for at, count in spans))
        columns = sorted({column for at, count in spans for column in range(at, at + count)})
        check_sheet(height, len(columns))
        position = {column: at for at, column in enumerate(columns)}
        content: list[list[Any]] = []
        for _, repeats, cells in runs:
            row: list[Any] = [""] * len(columns)
            for at, count, value in cells:
                row[position[at] : position[at] + count] = [value] * count
            content += [row] * repeats
        rows = [row for at, count, _ in runs for row in range(at, at + count)]
        percents: dict[int, list[int]] = {}
        for own, across in () if head else self.percents:
            for column in across:
                percents.setdefault(column, []).extend(own)
        return Grid(content, rows, columns, self.merged, percents)


def read_ods(archive: zipfile.ZipFile, request: Request) -> Table:
    check_bytes(archive.getinfo("content.xml").file_size, "OpenDocument")
    sheets, sheet = {}, _Sheet()
    with archive.open("content.xml") as stream:
        if stream.peek(1)[:1] not in (b"<", b"\xef"):  # type: ignore[attr-defined]
            raise InputError("The file is locked. Save it with no password.")
        for _, element in ElementTree.iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                sheet.add(element)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                if sheet.runs:
                    sheets[element.get(f"{_TABLE}name", "")] = sheet
                sheet = _Sheet()
                element.clear()
    names = request.named(sheets) or list(sheets)
    chosen = request.choose({name: sheets[name].grid(head=True).header(request) for name in names})
    return grid_table(sheets[chosen].grid(head=False), request)


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    if f"{_TABLE}formula" in cell.attrib:
        shown = _text(cell)
        if shown.startswith(("#", "Err:")) and shown.strip("#"):
            return shown
        if kind is None and not len(cell):
            return UNCALCULATED
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") in ("true", "1")
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "time" and (span := parse_span(cell.attrib[f"{_OFFICE}time-value"].lower())):
        length = timedelta(minutes=span.minutes)
        return (datetime.min + length).time() if 0 <= span.minutes < 1440 else length
    return cell.get(f"{_OFFICE}string-value") or _text(cell)


def _text(cell: Element) -> str:
    """The cell's own paragraphs, without its comments."""
    paragraphs = cell.findall(f"{_TEXT}p")
    for paragraph in paragraphs:
        for space in paragraph.iter():
            if space.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
                space.text = " "
    return "\n".join("".join(paragraph.itertext()) for paragraph in paragraphs)
