"""Excel 97-2003 workbooks, read by calamine.

It gives error cells as empty ones, and allocates the whole rectangle between every sheet's farthest
cells. So errors are looked up, and empty rows closed up, in the file's own records ([MS-XLS]),
which lie in a compound file ([MS-CFB]).
"""

import io
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.formats.choosing import HEAD_ROWS, Request
from tstmle_py.reading.formats.source import Source
from tstmle_py.reading.formats.workbooks.grid import Grid, grid_table, shows_percent
from tstmle_py.reading.limits import check_bytes
from tstmle_py.reading.table import Table

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_NOT_AVAILABLE = 42
_FORMULA, _END, _PASSWORD, _SHEET, _BOOL_OR_ERROR, _BEGIN = 0x06, 0x0A, 0x2F, 0x85, 0x205, 0x809
_STYLE, _DIMENSIONS, _FORMAT = 0xE0, 0x200, 0x41E
_NUMBERS, _SEVERAL_NUMBERS = {_FORMULA, 0x203, 0x27E}, 0xBD
_CELLS = {*_NUMBERS, _SEVERAL_NUMBERS, _BOOL_OR_ERROR, 0xD6, 0xFD, 0x204}  # the last three are text
_LAST_SECTOR, _BLOCK = 0xFFFFFFFA, 64
_LOCKED = "The file is locked, or is no workbook. Save it as .xlsx or CSV, with no password."


def read_xls(source: Source, request: Request) -> Table:
    from python_calamine import CalamineWorkbook

    check_bytes(source.seekable().seek(0, io.SEEK_END), "workbook")
    raw = bytearray(source.read())
    if len(raw) < 1024:
        raise ValueError("it is cut short")
    raw += bytes(-len(raw) % 4096)
    blocks = np.frombuffer(raw, np.uint8).reshape(-1, _BLOCK)
    own = _workbook_blocks(blocks)
    stream = memoryview(bytearray(blocks[own]))
    if any(kind == _PASSWORD for kind, _ in _records(stream, 0)):
        raise InputError(_LOCKED)
    starts = [int.from_bytes(r[:4], "little") for kind, r in _records(stream, 0) if kind == _SHEET]
    rows = [_close_up(stream, start) for start in starts]
    blocks[own] = np.frombuffer(stream, np.uint8).reshape(-1, _BLOCK)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def grid(name: str, most: int | None) -> Grid:
        sheet = book.get_sheet_by_name(name)
        cells, (top, left) = sheet.to_python(nrows=most), sheet.start or (0, 0)
        merged = [(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
        columns = range(left, left + (len(cells[0]) if cells else 0))
        at, percents = book.sheet_names.index(name), dict[int, list[int]]()
        if most is None:
            for row, column in _percent_cells(stream, starts[at]):
                percents.setdefault(column, []).append(rows[at][row])
            for row, column, code in _error_cells(stream, starts[at]):
                text = "#N/A" if code == _NOT_AVAILABLE else _ERRORS.get(code, "#ERROR!")
                cells[row - top][column - left] = text
        return Grid(cells, rows[at][top:], columns, merged, percents)

    heads = {
        name: grid(name, HEAD_ROWS) for name in request.named(book.sheet_names) or book.sheet_names
    }
    chosen = request.choose({n: head.header(request) for n, head in heads.items() if head.cells})
    return grid_table(grid(chosen, None), request)


def _records(stream: memoryview, at: int) -> Iterator[tuple[int, memoryview]]:
    """The records of the part that begins here, without those of the charts within it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size
    raise ValueError("it is cut short")


def _close_up(stream: memoryview, start: int) -> list[int]:
    """Renumber a sheet's rows that have cells from 0, and return the numbers that they had."""
    rows = sorted({r[0] | r[1] << 8 for kind, r in _records(stream, start) if kind in _CELLS})
    if rows and rows[-1] < 2 * len(rows):
        return list(range(rows[-1] + 1))
    new = {row: at.to_bytes(2, "little") for at, row in enumerate(rows)}
    for kind, record in _records(stream, start):
        if kind in _CELLS:
            record[:2] = new[record[0] | record[1] << 8]
        elif kind == _DIMENSIONS:
            record[:] = bytes(len(record))
    return rows


def _error_cells(stream: memoryview, start: int) -> Iterator[tuple[int, ...]]:
    for kind, record in _records(stream, start):
        if kind == _BOOL_OR_ERROR and record[7]:
            yield *struct.unpack_from("<HH", record), record[6]
        elif kind == _FORMULA and record[12:14] == b"\xff\xff" and record[6] == 2:
            yield *struct.unpack_from("<HH", record), record[8]


def _percent_cells(stream: memoryview, start: int) -> Iterator[tuple[int, int]]:
    """The row and column of each number that is shown as a percentage."""
    codes, formats = {}, []
    for kind, record in _records(stream, 0):
        if kind == _FORMAT:  # only its ASCII matters, which may take one byte or two
            codes[record[0] | record[1] << 8] = (
                bytes(record[5:]).replace(b"\0", b"").decode("latin-1")
            )
        elif kind == _STYLE:
            formats.append(record[2] | record[3] << 8)
    styles = {at for at, number in enumerate(formats) if shows_percent(number, codes)}
    for kind, record in _records(stream, start) if styles else ():
        count = (len(record) - 6) // 6 if kind == _SEVERAL_NUMBERS else kind in _NUMBERS
        for at in range(count):
            if (record[4 + 6 * at] | record[5 + 6 * at] << 8) in styles:
                yield record[0] | record[1] << 8, (record[2] | record[3] << 8) + at


def _chain(sectors: Ints, links: list[int], first: int) -> Ints:
    """The blocks of a chain of sectors. ``sectors`` has a row of blocks for each."""
    chain: list[int] = []
    while first <= _LAST_SECTOR:
        if first >= min(len(links), len(sectors)) or len(chain) > len(links):
            raise ValueError("its sectors are damaged")
        chain.append(first)
        first = links[first]
    return sectors[chain].ravel()


def _workbook_blocks(blocks: Any) -> Ints:
    """Which of the file's blocks hold the workbook, in order. A block is the smallest sector."""

    def numbers(among: Any) -> list[int]:
        return list(np.frombuffer(blocks[among].tobytes(), "<u4").tolist())

    header = blocks[:8].tobytes()
    size = 1 << min(max(struct.unpack_from("<H", header, 30)[0], 9), 12)
    count, directory, _, small, small_links, _, more = struct.unpack_from("<7I", header, 44)
    sectors, tables = np.arange(len(blocks)).reshape(-1, size // _BLOCK)[1:], numbers(slice(8))[19:]
    while more < len(sectors) and len(tables) < min(count, len(sectors)):
        *further, more = numbers(sectors[more])
        tables += further
    if max(count, *tables[:count], 0) >= len(sectors):
        raise ValueError("its sectors are damaged")
    links = numbers(sectors[tables[:count]])
    entries = blocks[_chain(sectors, links, directory)].tobytes()
    for at in range(0, len(entries), 128):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.lower() in ("workbook", "book"):
            first, length = struct.unpack_from("<II", entries, at + 116)
            if length >= small:
                return _chain(sectors, links, first)
            inner = _chain(sectors, links, struct.unpack_from("<I", entries, 116)[0])
            return _chain(inner[:, None], numbers(_chain(sectors, links, small_links)), first)
    raise InputError(_LOCKED)
