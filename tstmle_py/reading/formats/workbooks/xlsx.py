"""Excel workbooks (ECMA-376), read by calamine.

calamine gives errors and uncalculated formulas as empty cells, and allocates the whole rectangle
between a sheet's farthest cells. So it is handed a copy of one sheet, in which such cells are text
and empty rows and columns are closed up.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Sequence
from xml.etree import ElementTree

from tstmle_py.errors import InputError
from tstmle_py.reading.formats.choosing import Request
from tstmle_py.reading.formats.workbooks.grid import (
    UNCALCULATED,
    Box,
    Grid,
    grid_table,
    shows_percent,
)
from tstmle_py.reading.limits import check_bytes, check_sheet
from tstmle_py.reading.table import Table, column_letters

_HEAD_BYTES, _CHUNK_BYTES = 2**19, 2**23
_SHARED = ("workbook.xml", "_rels/workbook.xml.rels", "styles.xml", "sharedstrings.xml")
_PLACE = re.compile(rb"""(?<=\s)r=["']([A-Z]{0,3})(\d+)["']""")
_LETTERS = re.compile(rb""" r=["']([A-Z]{1,3})\d""")
_FILLED = re.compile(rb""" r=["']([A-Z]{1,3})\d[^<>/]*>""")
_ROWS = re.compile(rb"""row [^>]*?\br=["'](\d+)""")
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})(\d+):([A-Z]{1,3})(\d+)""")
_EMPTY = re.compile(rb"<(?:\w+:)?c\b[^<>]*/>|<(?:\w+:)?dimension [^<>]*/>")
_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])""")
_FORMULA = re.compile(
    rb"<(\w+:|)c\b([^<>]*)>\s*<\1f\b[^<>]*(?:/>|>[^<]*</\1f>)\s*"
    rb"(?:<\1v\b[^<>]*(?:/>|>([^<]*)</\1v>))?\s*</\1c>"
)


def read_xlsx(archive: zipfile.ZipFile, request: Request) -> Table:
    parts = {part.filename.replace("\\", "/").lower(): part for part in archive.infolist()}
    main = min((n for n in parts if posixpath.basename(n) == "workbook.xml"), key=len, default=None)
    if main is None:
        raise InputError("The file is a binary workbook, or no workbook. Save it as .xlsx or CSV.")
    folder = posixpath.dirname(main)
    paths = ["_rels/.rels", *(posixpath.join(folder, name) for name in _SHARED)]
    check_bytes(size := sum(parts[n].file_size for n in paths if n in parts), "workbook")
    shared = {parts[path].filename: archive.read(parts[path]) for path in paths if path in parts}
    book, links = (shared[parts[path].filename] for path in paths[1:3])
    sheets = {
        name: parts[path] for name, path in _sheet_paths(book, links, folder) if path in parts
    }
    styles = _percent_styles(shared[parts[paths[3]].filename]) if paths[3] in parts else []
    stale = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", book))

    def grids(contents: dict[str, bytes]) -> dict[str, Grid]:
        from python_calamine import CalamineWorkbook

        copy, places = io.BytesIO(), {}
        with zipfile.ZipFile(copy, "w") as out:
            for path, content in shared.items():
                out.writestr(path, content)
            for name, xml in contents.items():
                xml, *places[name] = _closed_up(_with_errors_as_text(xml, stale))
                out.writestr(sheets[name].filename, xml)
        copy.seek(0)
        workbook, read = CalamineWorkbook.from_filelike(copy), {}
        for name, (rows, columns) in places.items():
            cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = rows or range(len(cells))
            columns = columns or range(len(cells[0]) if cells else 0)
            xml = contents[name]
            read[name] = Grid(cells, rows, columns, _merged(xml), _percents(xml, styles))
        return read

    names = request.named(sheets) or list(sheets)
    headers: dict[str, list[object]] = {name: [] for name in names}
    if len(names) > 1:
        heads = grids({name: _head(archive, sheets[name]) for name in names})
        headers = {n: grid.header(request) for n, grid in heads.items() if grid.cells}
    chosen = request.choose(headers)
    check_bytes(size + sheets[chosen].file_size, "workbook")
    if sheets[chosen].file_size > _CHUNK_BYTES:
        _check_area(archive, sheets[chosen])
    return grid_table(grids({chosen: archive.read(sheets[chosen])})[chosen], request)


def _sheet_paths(book: bytes, links: bytes, folder: str) -> list[tuple[str, str]]:
    targets = {
        link.get("Id"): posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))[
            1:
        ].lower()
        for link in ElementTree.fromstring(links)
        if link.get("Type", "").endswith("/worksheet")
    }
    return [
        (sheet.get("name", ""), targets[value])
        for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and value in targets
    ]


def _head(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    """The sheet's first rows, as a sheet."""
    with archive.open(part) as stream:
        xml = stream.read(_HEAD_BYTES)
    if part.file_size <= _HEAD_BYTES:
        return xml
    ends = list(re.finditer(rb"</(\w+:|)(?:row|c)>", xml))
    if not ends:
        return b"<worksheet><sheetData/></worksheet>"
    tags = [b"row"] * ends[-1][0].endswith(b"c>") + [b"sheetData", b"worksheet"]
    return xml[: ends[-1].end()] + b"".join(b"</%s%s>" % (ends[-1][1], tag) for tag in tags)


def _check_area(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """Refuse a large sheet as it goes by, before any of it is kept."""
    letters, rows, cells = set[bytes](), 0, 0
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            letters.update(_FILLED.findall(chunk))
            rows += sum(b"c>" in row for row in chunk.split(b"row>")[:-1])
            cells += chunk.count(b"</c>")  # which need not say where they are
            check_sheet(rows, len(letters))
            check_sheet(cells, 1)


def _with_errors_as_text(xml: bytes, stale: bool) -> bytes:
    """``stale`` means that the workbook asks to be recalculated when it is opened."""
    if b't="e"' in xml or b"t='e'" in xml:
        xml = _ERROR.sub(rb"\1str", xml)
    if not re.search(rb"f[ >/]", xml[xml.find(b"sheetData") : xml.rfind(b"sheetData")]):
        return xml
    # Programs that cannot calculate leave a formula's value out, or write 0 for every one.
    unset = {None, b""}
    if stale and all(found[3] in (None, b"", b"0") for found in _FORMULA.finditer(xml)):
        unset.add(b"0")

    def marked(found: re.Match[bytes]) -> bytes:
        prefix, attributes, value = found.groups()
        if value not in unset or re.search(rb"""\bt=["']str""", attributes):
            return found[0]
        attributes = re.sub(rb"""\st=["']\w+["']""", b"", attributes)
        inner = b"<%sv>%s</%sv>" % (prefix, UNCALCULATED.encode(), prefix)
        return b'<%sc%s t="str">%s</%sc>' % (prefix, attributes, inner, prefix)

    return _FORMULA.sub(marked, xml)


def _position(letters: bytes) -> int:
    return sum((code - 64) * 26**power for power, code in enumerate(reversed(letters))) - 1


def _closed_up(xml: bytes) -> tuple[bytes, Sequence[int], Sequence[int]]:
    """The sheet, and if it was sparse, the rows and columns that its cells came from."""
    letters = set(_LETTERS.findall(xml))
    last_row = max(map(int, _ROWS.findall(xml)), default=2**20)
    area = last_row * (max(map(_position, letters), default=0) + 1)
    if not letters or area <= min(2 * len(xml) // 10 + 10_000, 20_000_000):
        return xml, (), ()
    xml = _EMPTY.sub(b"", xml)
    places = [found.groups() for found in _PLACE.finditer(xml) if found[1]]
    rows = sorted({int(row) - 1 for _, row in places})
    columns = sorted(map(_position, {name for name, _ in places}))
    check_sheet(len(rows), len(columns))
    new_row = {row + 1: at + 1 for at, row in enumerate(rows)}
    new_name = {
        column_letters(c).encode(): column_letters(at).encode() for at, c in enumerate(columns)
    }

    def moved(found: re.Match[bytes]) -> bytes:
        return b'r="%s%d"' % (new_name.get(found[1], b""), new_row.get(int(found[2]), 1))

    return _PLACE.sub(moved, xml), rows, columns


def _merged(xml: bytes) -> list[Box]:
    return [
        (int(top) - 1, _position(left), int(bottom) - 1, _position(right))
        for left, top, right, bottom in _MERGED.findall(xml, max(xml.rfind(b"sheetData"), 0))
    ]


def _percent_styles(xml: bytes) -> list[int]:
    root = ElementTree.fromstring(xml)
    codes = {
        int(form.get("numFmtId", 0)): form.get("formatCode", "")
        for form in root.iterfind("{*}numFmts/{*}numFmt")
    }
    styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    return [at for at, style in styles if shows_percent(int(style.get("numFmtId", 0)), codes)]


def _percents(xml: bytes, styles: list[int]) -> dict[int, list[int]]:
    if not styles:
        return {}
    wanted = b"|".join(b"%d" % style for style in styles)
    cell = rb""" r=["']([A-Z]{1,3})(\d+)["'][^<>]*? s=["'](?:%s)["'][^<>/]*>""" % wanted
    rows: dict[bytes, list[int]] = {}
    for name, row in re.findall(cell, xml):
        rows.setdefault(name, []).append(int(row) - 1)
    return {_position(name): own for name, own in rows.items()}
