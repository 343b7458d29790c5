"""Delimited text: find the separator and the header, check the rows, then let pandas parse."""

import csv
import io
import re
from collections.abc import Collection
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError
from tstmle_py.reading.formats.choosing import HEAD_ROWS, Request, find_header
from tstmle_py.reading.formats.encodings import as_utf8
from tstmle_py.reading.formats.source import Source
from tstmle_py.reading.limits import MAX_CELLS, MAX_LINE_BYTES, TooLarge, check_shape
from tstmle_py.reading.numbers import marks_shown
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Table, fold

_SEPARATORS = (",", ";", "\t", "|")
_SAMPLE_ROWS = 200


class _Census:
    """Counts lines and cells as the file goes by, and stops it at a limit."""

    def __init__(self) -> None:
        self.feeds = self.returns = self.separators = 0
        self.separator = b""

    def __call__(self, chunk: bytes) -> None:
        self.separator = self.separator or max(
            map(str.encode, _SEPARATORS), key=chunk[: 2**16].count
        )
        octets = np.frombuffer(chunk, dtype=np.uint8)
        feeds, returns, separators = (
            int(np.count_nonzero(octets == code)) for code in (10, 13, self.separator[0])
        )
        if not feeds + returns and len(chunk) == MAX_LINE_BYTES:
            raise TooLarge("The file is not a table: it runs for 4 MiB without a line end.")
        self.feeds, self.returns = self.feeds + feeds, self.returns + returns
        self.separators += separators
        lines = max(self.feeds, self.returns)
        check_shape(lines - 1)
        if self.separators + lines > MAX_CELLS:
            check_shape(lines - 1, -(-(self.separators + lines) // max(lines - 1, 1)))


def read_delimited(source: Source, request: Request) -> Table:
    return parse_delimited(source.read(_Census()), request.wanted, request.reading)


def parse_delimited(raw: bytes, wanted: Collection[str], reading: Reading) -> Table:
    """Parse CSV or TSV. ``wanted`` holds the folded names of the columns that were asked for."""
    raw, notes = as_utf8(raw, wanted, reading.encoding)
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raw = raw.rstrip(b"\x1a")
    if b"\0" in raw:
        raise InputError("The file is not text, nor a workbook, Parquet, R, Stata or SPSS file.")
    if not raw or raw.isspace():
        raise InputError("The file is empty.")
    first = re.match(rb"(?:[^\n]*\n?){0,2000}", raw[: 2 * MAX_LINE_BYTES])
    separator, header_line, header = _layout(
        first[0].decode(errors="ignore") if first else "", wanted
    )
    check_shape(0, len(header))
    *above, body = [*raw.split(b"\n", header_line), b""][: header_line + 1]
    # "NA" is worth telling from an empty cell only where the user may give either a meaning.
    absent = [""] if reading.blank or reading.recode or reading.tags else ["", "NA"]
    count = _count_if_regular(body, separator, len(header), above[-1])
    try:
        if count:
            frame, marks = _parse(body, separator, reading, absent)
            lines = np.arange(count) + header_line + 1
        if not count or frame.shape != (count, len(header)):
            raise ValueError
        if frame.iloc[:, 0].isna().any() and frame.isna().all(axis=1).any():
            raise ValueError  # only the scan can tell an empty row from a row of NA
    except ValueError:  # pandas's ParserError is one
        lines, body = _scan(body.decode(), separator, header, header_line)
        frame, marks = _parse(body, separator, reading, absent)
    frame.columns = [name.strip() for name in header]
    return Table(frame, reading.decimal, separator, lines, steps=notes, marks=marks)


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
        if not head:
            continue
        at, hits, width = find_header([row for _, row in head], wanted)
        named = not any(re.fullmatch(r"[-+\d.,;]+", cell) for cell in head[at][1])
        layouts.append(((hits, named and width > 1, width), separator, *head[at]))
    if not layouts:
        raise InputError("The file is not a table: a quote is never closed, or a cell is too long.")
    return max(layouts, key=lambda layout: layout[0])[1:]


def _count_if_regular(body: bytes, separator: str, width: int, header: bytes) -> int:
    """The number of lines, if each is one row of the header's width; else 0."""
    mark = separator.encode()
    start = header.partition(mark)[0]
    repeated = start + mark if start.strip(b'" ') and width > 1 else header
    if body.startswith(repeated) or b"\n" + repeated in body:
        return 0
    if separator == "\t" and (b"\t \t" in body or b"\t \n" in body or b"\n " in body):
        return 0
    skeleton = body.translate(None, bytes(set(range(256)) - {10, 34, mark[0]}))
    if b'"' in skeleton:
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
    skeleton += b"" if body.endswith(b"\n") else b"\n"
    count = len(skeleton) // width
    return count if body and skeleton == (mark * (width - 1) + b"\n") * count else 0


def _parse(
    body: bytes, separator: str, reading: Reading, absent: list[str]
) -> tuple[pd.DataFrame, frozenset[str]]:
    """The cells, and the decimal marks that they show. A column whose numbers could be read in two
    ways is kept as text."""

    def parse(**options: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=separator,
            header=None,
            keep_default_na=False,
            na_values=absent,
            skipinitialspace=separator != "\t",
            skip_blank_lines=False,
            low_memory=False,
            **options,
        )

    def text_of(**options: Any) -> pd.DataFrame:
        return parse(dtype=object, **options)

    try:
        # With commas between the cells and no quotes, there can be no decimal commas.
        if separator == "," and b'"' not in body and reading.decimal != ",":
            return parse(), frozenset()
        sample = text_of(nrows=_SAMPLE_ROWS)
        shown = {at: marks_shown(map(fold, cells.dropna())) for at, cells in sample.items()}
        marks = frozenset().union(*shown.values())
        mark = reading.decimal or ("," if marks == {","} and separator != "," else ".")
        frame = parse(decimal=mark if mark != separator else "\x01")
        floats = [at for at, cells in frame.items() if cells.dtype.kind == "f"]
        if unclear := [at for at in floats if not reading.decimal and shown[at] != {mark}]:
            frame[unclear] = text_of(usecols=unclear)
        return frame, marks
    except OverflowError:  # hundreds of digits
        return text_of(), frozenset()


def _scan(body: str, separator: str, header: list[str], offset: int) -> tuple[Any, bytes]:
    """Drop empty rows and refuse ragged ones, which pandas would shift or pad in silence.

    Returns each kept row's line, and the kept rows as text that can be read in only one way.
    """
    source = [*body.split("\n"), "\0"]
    reader = csv.reader(
        (line + "\n" for line in source), delimiter=separator, skipinitialspace=separator != "\t"
    )
    width = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    names, full = [fold(name) for name in header], len(header)
    kept, lines, start = io.StringIO(), list[int](), 0
    writer = csv.writer(kept, delimiter=separator, lineterminator="\n")
    try:
        for row in reader:
            line, start = offset + start + 1, reader.line_num
            if row and row[-1].rstrip("\n").endswith(
                "\0"
            ):  # the end, unless a quote has swallowed it
                if row != ["\0"]:
                    raise InputError(f"A quote on line {line} is never closed.")
                break
            repeats_header = row[:1] == header[:1] and [fold(cell) for cell in row] == names
            if len(row) != full:
                check_shape(0, len(row))
            if not "".join(row).strip() or repeats_header:
                continue
            if start + offset > line and _swallows_rows(
                source[line - offset - 1 : start], separator
            ):
                raise InputError(f"A quote on line {line} is never closed.")
            if len(row) != full:
                if len(row) < width or "".join(row[full:]).strip():
                    raise InputError(
                        f"Line {line} has {len(row)} cells, but the header has {width}: "
                        f"{separator.join(row)[:60]!r}. Remove notes and totals, keep the "
                        "separators around an empty cell, and quote any value that holds the "
                        "separator."
                    )
                check_shape(len(lines), full)
                row = (row + [""] * full)[:full]
            lines.append(line)
            writer.writerow(row)
    except csv.Error:
        raise InputError(
            f"Line {offset + start + 1} has a quote that is never closed, or a cell of more than "
            f"{csv.field_size_limit():,} characters."
        ) from None
    if not lines:
        raise InputError("The file has a header but no rows.")
    return np.array(lines), kept.getvalue().encode()


def _swallows_rows(lines: list[str], separator: str) -> bool:
    """Whether a cell of several lines ends at a quote that was meant to open another cell."""
    text = "\n".join(lines)
    spaces = " *" if separator != "\t" else ""
    cell = rf'(?>{spaces}"(?>[^"]+|"")*" *|(?!{spaces}")[^\n{separator}]*)'
    return not re.fullmatch(rf"{cell}(?:[{separator}]{cell})*", text)
