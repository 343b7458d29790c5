"""Delimited text: find the separator and the header, check the rows, then let pandas parse."""

import csv
import io
import re
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError
from tstmle_py.reading.formats.choosing import HEAD_ROWS, Request, find_header
from tstmle_py.reading.formats.encodings import as_utf8
from tstmle_py.reading.formats.source import Source
from tstmle_py.reading.limits import MAX_LINE_BYTES, TooLarge, check_cells, check_shape
from tstmle_py.reading.numbers import marks_shown
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Table, normalise_name

_SEPARATORS = (",", ";", "\t", "|")
_SAMPLE_ROWS = 200


class _Census:
    """Counts lines and cells as the file goes by, and stops it at a limit."""

    def __init__(self) -> None:
        self.lines = self.separators = 0
        self.separator = b""

    def __call__(self, chunk: bytes) -> None:
        self.separator = self.separator or max(
            map(str.encode, _SEPARATORS), key=chunk[: 2**16].count
        )
        octets = np.frombuffer(chunk, dtype=np.uint8)

        def count(code: int) -> int:
            return int(np.count_nonzero(octets == code))

        ends = count(10) or count(13)
        if not ends and len(chunk) == MAX_LINE_BYTES:
            raise TooLarge("A line is above the limit of 4 MiB, so the file is not a table.")
        self.lines = lines = self.lines + ends
        self.separators += count(self.separator[0])
        check_shape(lines - 1)
        check_cells((self.separators + lines) * (lines - 1) // max(lines, 1))  # less the header


def read_delimited(source: Source, request: Request) -> Table:
    return parse_delimited(source.read(_Census()), request)


def parse_delimited(raw: bytes, request: Request) -> Table:
    """Parse CSV or TSV."""
    wanted, reading = request.wanted, request.reading
    raw, notes = as_utf8(raw, wanted, reading.encoding, request.lenient)
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raw = raw.rstrip(b"\x1a")
    if b"\0" in raw:
        raise InputError("The file is not text, nor a workbook, Parquet, R, Stata or SPSS file.")
    if not raw or raw.isspace():
        raise InputError("The file is empty.")
    first = re.match(rb"(?:[^\n]*\n?){0,2000}", raw[: 2 * MAX_LINE_BYTES])
    head = first[0].decode(errors="ignore") if first else ""
    separator, header_line, header = _layout(head, wanted)
    if not header:
        raise InputError("The file has no header: its first lines are empty.")
    check_shape(0, len(header))
    start = 0
    for _ in range(header_line):
        start = raw.find(b"\n", start) + 1 or len(raw)
    # "NA" is worth telling from an empty cell only where the user may give either a meaning.
    absent = [""] if reading.blank or reading.recode or reading.tags else ["", "NA"]
    if request.lenient and reading.decimal and _shows_other_mark(head, separator, reading.decimal):
        reading = replace(reading, decimal=None)
    labels = [at for at, name in enumerate(header) if normalise_name(name) == request.unit]
    lines, frame = np.arange(_count_if_regular(raw, start, separator, len(header))), None
    if len(lines):
        with suppress(ValueError):  # pandas's ParserError is one
            frame, marks = _parse(raw, start, separator, reading, absent, labels)
    if frame is not None and frame.shape == (len(lines), len(header)) and _is_whole(frame, header):
        lines += header_line + 1
    else:
        lines, body = _scan(raw[start:].decode(), separator, header, header_line)
        frame, marks = _parse(body, 0, separator, reading, absent, labels)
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


def _shows_other_mark(text: str, separator: str, mark: str) -> bool:
    with suppress(csv.Error):
        rows = islice(_reader(text, separator), _SAMPLE_ROWS)
        return marks_shown(normalise_name(cell) for row in rows for cell in row) == {".", ","} - {
            mark
        }
    return False


def _count_if_regular(raw: bytes, start: int, separator: str, width: int) -> int:
    """The number of lines from ``start`` on, if each is one row of the header's width; else 0."""
    mark = separator.encode()
    skeleton = raw.translate(None, bytes(set(range(256)) - {10, 34, mark[0]}))
    skeleton = skeleton[sum(raw.count(byte, 0, start) for byte in (b"\n", b'"', mark)) :]
    if b'"' in skeleton:
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
    skeleton += b"" if raw.endswith(b"\n") else b"\n"
    count = len(skeleton) // width
    return count if start < len(raw) and skeleton == (mark * (width - 1) + b"\n") * count else 0


def _is_whole(frame: pd.DataFrame, header: list[str]) -> bool:
    """False if a row may be empty or the header again, which only the scan can tell."""
    numeric = [at for at in frame if frame[at].dtype.kind in "iuf" and not header[at].isdigit()]
    rows = frame
    for at in numeric:
        rows = rows[rows[at].isna()]
    for at, name in enumerate(header):
        if len(rows):
            codes, cells = pd.factorize(rows[at])
            blank = np.array(
                [*(normalise_name(cell) in ("", normalise_name(name)) for cell in cells), True]
            )
            rows = rows[blank[codes]]
    return not len(rows)


def _parse(
    raw: bytes, start: int, separator: str, reading: Reading, absent: list[str], labels: list[int]
) -> tuple[pd.DataFrame, frozenset[str]]:
    """The cells, and the decimal marks that they show. A column whose numbers could be read in two
    ways is kept as text, and so is one of ``labels`` in which numbers would confuse two."""
    quoted = raw.find(b'"', start) >= 0
    spaced = quoted or raw.find(f"{separator} ".encode(), start, start + 2**16) >= 0

    def parse(low_memory: bool = True, **options: Any) -> pd.DataFrame:
        (stream := io.BytesIO(raw)).seek(start)
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning):
                return pd.read_csv(
                    stream,
                    sep=separator,
                    header=None,
                    keep_default_na=False,
                    na_values=absent,
                    skipinitialspace=spaced and separator != "\t",
                    skip_blank_lines=False,
                    low_memory=low_memory,
                    **options,
                )
        except pd.errors.DtypeWarning:  # parts of a column were given different types
            return parse(low_memory=False, **options)

    def text_of(**options: Any) -> pd.DataFrame:
        return parse(dtype=object, **options)

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        for at in labels:
            if at in frame and frame[at].dtype.kind == "f":  # 1.1 and 1.10, or 20 digits
                texts = text_of(usecols=[at])[at]
                same = texts.str.strip().str.removesuffix(".0").nunique() <= frame[at].nunique()
                frame[at] = frame[at] if same else texts
        return frame

    try:
        # With commas between the cells and no quotes, there can be no decimal commas.
        if separator == "," and not quoted and reading.decimal != ",":
            return labelled(parse()), frozenset()
        sample = text_of(nrows=_SAMPLE_ROWS)
        shown = {
            at: marks_shown(map(normalise_name, cells.dropna())) for at, cells in sample.items()
        }
        marks = frozenset().union(*shown.values())
        mark = reading.decimal or ("," if marks == {","} and separator != "," else ".")
        frame = parse(decimal=mark if mark != separator else "\x01")
        floats = [at for at, cells in frame.items() if cells.dtype.kind == "f"]
        if unclear := [at for at in floats if not reading.decimal and shown[at] != {mark}]:
            frame[unclear] = text_of(usecols=unclear)
        return labelled(frame), marks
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
    names, full = [normalise_name(name) for name in header], len(header)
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
            repeats_header = (
                row[:1] == header[:1] and [normalise_name(cell) for cell in row] == names
            )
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
