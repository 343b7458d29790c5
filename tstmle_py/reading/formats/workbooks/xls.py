"""Excel 97-2003 workbooks, read by calamine.

It gives error cells as empty ones, so they are looked up in the file's own records ([MS-XLS]),
which lie in a compound file ([MS-CFB]).
"""

import io
import struct
from collections.abc import Iterator

import numpy as np

from tstmle_py.errors import InputError
from tstmle_py.reading.formats.choosing import HEAD_ROWS, Request
from tstmle_py.reading.formats.source import Source
from tstmle_py.reading.formats.workbooks.grid import Grid, grid_table
from tstmle_py.reading.limits import check_bytes
from tstmle_py.reading.table import Table

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_NOT_AVAILABLE = 42
_FORMULA, _END, _PASSWORD, _SHEET, _BOOL_OR_ERROR, _BEGIN = 0x06, 0x0A, 0x2F, 0x85, 0x205, 0x809
_LAST_SECTOR = 0xFFFFFFFA
_LOCKED = "The file is locked, or is no workbook. Save it as .xlsx or CSV, with no password."


def read_xls(source: Source, request: Request) -> Table:
    from python_calamine import CalamineWorkbook

    check_bytes(source.seekable().seek(0, io.SEEK_END), "workbook")
    raw = source.read()
    stream = _workbook_stream(raw)
    if any(kind == _PASSWORD for kind, _ in _records(stream, 0)):
        raise InputError(_LOCKED)
    starts = [int.from_bytes(r[:4], "little") for kind, r in _records(stream, 0) if kind == _SHEET]
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))

    def grid(name: str, most: int | None) -> Grid:
        sheet = book.get_sheet_by_name(name)
        cells, (top, left) = sheet.to_python(nrows=most), sheet.start or (0, 0)
        merged = [(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
        width = len(cells[0]) if cells else 0
        return Grid(cells, range(top, top + len(cells)), range(left, left + width), merged)

    heads = {
        name: grid(name, HEAD_ROWS) for name in request.named(book.sheet_names) or book.sheet_names
    }
    chosen = request.choose({n: head.header(request) for n, head in heads.items() if head.cells})
    whole = grid(chosen, None)
    for row, column, code in _error_cells(stream, starts[book.sheet_names.index(chosen)]):
        text = "#N/A" if code == _NOT_AVAILABLE else _ERRORS.get(code, "#ERROR!")
        whole.cells[row - whole.rows[0]][column - whole.columns[0]] = text
    return grid_table(whole, request)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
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


def _error_cells(stream: bytes, start: int) -> Iterator[tuple[int, ...]]:
    for kind, record in _records(stream, start):
        if kind == _BOOL_OR_ERROR and record[7]:
            yield *struct.unpack_from("<HH", record), record[6]
        elif kind == _FORMULA and record[12:14] == b"\xff\xff" and record[6] == 2:
            yield *struct.unpack_from("<HH", record), record[8]


def _chain(data: bytes, size: int, links: list[int], first: int) -> bytes:
    pieces: list[bytes] = []
    while first <= _LAST_SECTOR:
        if first >= len(links) or len(pieces) > len(links):
            raise ValueError("its sectors are damaged")
        pieces.append(data[first * size : (first + 1) * size])
        first = links[first]
    return b"".join(pieces)


def _workbook_stream(raw: bytes) -> bytes:
    def numbers(content: bytes) -> list[int]:
        return list(np.frombuffer(content, "<u4").tolist())

    if len(raw) < 1024:
        raise ValueError("it is cut short")
    size = 1 << min(struct.unpack_from("<H", raw, 30)[0], 12)
    count, directory, _, small, small_links, _, more = struct.unpack_from("<7I", raw, 44)
    data, tables = raw[size:], numbers(raw[76:512])
    if count * size > len(raw):
        raise ValueError("its sectors are damaged")
    while more <= _LAST_SECTOR and len(tables) < count:
        *further, more = numbers(data[more * size : (more + 1) * size])
        tables += further
    links = numbers(b"".join(data[at * size : (at + 1) * size] for at in tables[:count]))
    entries = _chain(data, size, links, directory)
    for at in range(0, len(entries), 128):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.lower() in ("workbook", "book"):
            first, length = struct.unpack_from("<II", entries, at + 116)
            if length >= small:
                return _chain(data, size, links, first)[:length]
            inner = _chain(data, size, links, struct.unpack_from("<I", entries, 116)[0])
            return _chain(inner, 64, numbers(_chain(data, size, links, small_links)), first)[
                :length
            ]
    raise InputError(_LOCKED)
