"""Delimited text: find the encoding, the separator and the header, then let pandas parse."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import MAX_ROWS, Table, fold

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257")
_CODE_PAGES_RARER = (
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "koi8_r",
    "latin_1",
)
_SEPARATORS = (",", ";", "\t", "|")
HEAD_ROWS = 60


def read_delimited(raw: bytes, wanted: Collection[str], reading: Reading) -> Table:
    """Parse CSV or TSV. ``wanted`` holds the folded names of the columns that were asked for."""
    text, notes = _decode(raw, wanted, reading.encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\x00" in text:
        raise InputError("The file is not text, nor a workbook, Parquet, R, Stata or SPSS file.")
    if not text.strip():
        raise InputError("The file is empty.")
    if text.count("\n") > 2 * MAX_ROWS:
        raise InputError(f"The file has more rows than the limit of {MAX_ROWS:,}.")
    separator, header_line, header = _layout(text, wanted)
    body = [*text.split("\n", header_line), ""][header_line]
    lines, widest, body = _scan(body, separator, header, header_line)
    # A comma-separated file with no quotes cannot hold decimal commas, so pandas may read its
    # numbers. Any other is kept as text until the decimal mark is known.
    plain = separator == "," and '"' not in body and reading.decimal != ","
    frame = pd.read_csv(
        io.BytesIO(body.encode()),
        sep=separator,
        header=None,
        names=range(widest),
        dtype=None if plain else object,
        keep_default_na=False,
        na_values=[""],
        skipinitialspace=separator != "\t",
        skip_blank_lines=False,
        low_memory=False,
    ).iloc[:, : len(header)]
    frame.columns = [name.strip() for name in header]
    return Table(frame, reading.decimal, separator, np.array(lines), notes)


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
        at = next(i for i, width in enumerate(widths) if width >= usual)
    return at, hits[at], widths[at]


def _decode(raw: bytes, wanted: Collection[str], given: str | None) -> tuple[str, tuple[str, ...]]:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), given)
    if encoding is None and raw[:2000].count(0) > len(raw[:2000]) / 5:
        encoding = "utf-16-le" if raw[1:2000:2].count(0) > raw[:2000:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8"), ()
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"The file cannot be read as {encoding}: {error}.") from None
    # No byte says which legacy code page this is. The one that spells the user's own column
    # names is right; between equals the choice changes how labels look, not which are equal.
    pages = (*_CODE_PAGES, *_CODE_PAGES_RARER)
    heads = {page: fold(raw[:20_000].decode(page, "replace")) for page in pages}
    for page in sorted(pages, key=lambda p: -sum(name in heads[p] for name in wanted)):
        try:
            text = raw.decode(page)
        except UnicodeError:
            continue
        return text, (f"The file is not Unicode, and was read as {page}.",)
    raise AssertionError("Latin-1 decodes any bytes")


def _reader(text: str, separator: str) -> Any:
    lines = (match.group() for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def _layout(text: str, wanted: Collection[str]) -> tuple[str, int, list[str]]:
    """The separator, the line on which the header ends, and the header."""
    layouts = []
    for separator in _SEPARATORS:
        reader = _reader(text, separator)
        try:
            head = [(reader.line_num, row) for row in islice(reader, HEAD_ROWS)]
        except csv.Error:
            continue
        at, hits, width = find_header([row for _, row in head], wanted)
        named = not any(re.fullmatch(r"[-+\d.,;]+", cell) for cell in head[at][1])
        layouts.append(((hits, named and width > 1, width), separator, *head[at]))
    if not layouts:
        raise InputError("The file is not a table: a quote is never closed, or a cell is too long.")
    return max(layouts, key=lambda layout: layout[0])[1:]


def _scan(body: str, separator: str, header: list[str], offset: int) -> tuple[list[int], int, str]:
    """Drop empty rows and refuse ragged ones, which pandas would shift or pad in silence.

    Returns each kept row's line, the widest row, and the kept text.
    """
    reader, source = _reader(body, separator), body.split("\n")
    width = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    names = [fold(name) for name in header]
    lines, kept, widest, start = [], [], len(header), 0
    try:
        for row in reader:
            text, line, start = source[start : reader.line_num], offset + start + 1, reader.line_num
            repeats_header = row[:1] == header[:1] and [fold(cell) for cell in row] == names
            if not "".join(row).strip() or repeats_header:
                continue
            if len(text) > 1 and "".join(text).count('"') % 2:
                raise InputError(f"A quote on line {line} is never closed.")
            if len(row) < width or "".join(row[len(header) :]).strip():
                raise InputError(
                    f"Line {line} has {len(row)} cells, but the header has {width}: "
                    f"{text[0][:60]!r}. Remove notes and totals, keep the separators around an "
                    "empty cell, and quote any value that holds the separator."
                )
            lines.append(line)
            kept.extend(text)
            widest = max(widest, len(row))
    except csv.Error as error:
        raise InputError(f"Line {offset + start + 1} cannot be read: {error}.") from None
    if not lines:
        raise InputError("The file has a header but no rows.")
    return lines, widest, "\n".join(kept)
