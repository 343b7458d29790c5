"""R's data frames. A column is read by its class, never as raw storage."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import DataWarning, InputError, listed
from tstmle_py.reading.cells.durations import clock_texts
from tstmle_py.reading.formats import r_stream as r
from tstmle_py.reading.formats.choosing import Request
from tstmle_py.reading.formats.r_stream import Node
from tstmle_py.reading.formats.source import Source
from tstmle_py.reading.limits import check_shape
from tstmle_py.reading.table import Table, as_datetimes, normalise_name

_PLAIN = {"AsIs", "numeric", "double", "integer", "character", "logical", "matrix", "array", "ts"}
_PLAIN |= {"labelled", "haven_labelled", "haven_labelled_spss", "vctrs_vctr", "glue", "list"}
_PLAIN |= {"units", "pillar_num", "pillar_vctr", "table", "vctrs_list_of"}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def read_r(source: Source, request: Request) -> Table:
    objects = r.read_objects(source.measured(), source.packing)
    if list(objects) == ["data"] and _is_list(objects["data"]):  # an .rds of named tables
        objects = dict(_parts("data", objects["data"], bare=True))
    frames = dict(pair for name, node in objects.items() for pair in _frames(name, node))
    frame = frames[request.choose({name: node.get("names") for name, node in frames.items()})]
    index = _index(frame)
    check_shape(len(index), frame.length)
    names = [name or "" for name in frame.get("names")]
    columns, labels, notes = [], {}, dict[Hashable, str]()
    refusals: dict[Hashable, str] = {}
    doubts: list[DataWarning] = []
    for name, node in zip(names, frame.value, strict=True):
        try:
            values = _column_or_storage(name, node, request, doubts)
            if len(values) != len(index):
                raise InputError("holds several values in each row. Give each its own column")
        except (ValueError, TypeError, KeyError, IndexError, OverflowError) as error:
            why = error if isinstance(error, InputError) else f"cannot be read: {error}"
            values, refusals[name] = np.full(len(index), np.nan), f"Column {name!r} {why}."
        columns.append(values)
        if given := _labels(node):
            labels[name] = given
        if "POSIXct" in node.get("class") and not any(node.get("tzone")[:1]):
            notes[name] = f"Column {name!r} names no time zone, and was read in UTC."
    table = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    return Table(
        table.set_axis(index) if columns else table,
        request.reading.decimal,
        refusals=refusals,
        doubts=tuple(doubts),
        labels=labels,
        steps=tuple(note for name, note in notes.items() if str(name).casefold() in request.wanted),
    )


class _UnknownMeaning(InputError):
    """A column's numbers can be had, but what they stand for is in doubt."""


def _column_or_storage(name: str, node: Node, request: Request, doubts: list[DataWarning]) -> Any:
    """A column that the user named is read, with a warning, whatever its class or zone."""
    try:
        return _column(node)
    except _UnknownMeaning as doubt:
        if normalise_name(name) not in request.wanted:
            raise
        instants = "POSIXct" in node.get("class")
        handling = "read in UTC" if instants else "read as it is stored"
        doubts.append(DataWarning(f"Column {name!r} {doubt}. Until then, it is {handling}."))
        return _in_zone(as_datetimes(_numbers(node)), "UTC") if instants else _plain(node)


def _is_list(node: Node) -> bool:
    return node.kind == r.LIST and "data.frame" not in node.get("class")


def _parts(name: str, node: Node, bare: bool = False) -> Iterator[tuple[str, Node]]:
    names = node.get("names") or [""] * node.length
    for at, (own, part) in enumerate(zip(names, node.value, strict=True), start=1):
        yield (f"{name}[[{at}]]" if not own else own if bare else f"{name}${own}"), part


def _frames(name: str, node: Node) -> Iterator[tuple[str, Node]]:
    """The data frames in an object, also within plain lists, under the names that R would use."""
    if node.kind == r.LIST and not _is_list(node):
        yield name, node
    elif node.kind == r.LIST and set(node.get("class")) <= {"list", "by"}:
        for inner in _parts(name, node):
            yield from _frames(*inner)


def _index(frame: Node) -> pd.Index:
    names = frame.attributes.get("row.names", Node(r.INTEGER, np.zeros(0)))
    check_shape(names.length)
    if names.kind == r.INTEGER and names.length == 2 and names.value[0] == r.NA_INTEGER:
        return pd.RangeIndex(1, abs(int(names.value[1])) + 1)
    return pd.Index(names.value)


def _numbers(node: Node) -> Any:
    if node.kind in (r.INTEGER, r.LOGICAL) and (absent := node.value == r.NA_INTEGER).any():
        return np.where(absent, np.nan, node.value)
    if node.kind == r.REAL:  # R's NA is a signalling NaN, at which NumPy would warn
        return np.where(np.isnan(node.value), np.nan, node.value)
    return np.asarray(node.value)


def _column(node: Node) -> Any:
    classes = set(node.get("class"))
    if node.value is None or "data.frame" in classes or node.kind == r.RAW:
        raise InputError("does not hold one value in each row")
    if "factor" in classes:
        levels = np.array([None, *node.get("levels")], dtype=object)
        return pd.Categorical(levels[np.maximum(node.value, 0)])
    if "POSIXlt" in classes:
        return _wall_clock(dict(zip(node.get("names"), map(_numbers, node.value), strict=True)))
    if "POSIXct" in classes:
        return _in_zone(as_datetimes(_numbers(node)), [*node.get("tzone"), ""][0])
    if classes & {"Date", "dates"} and "chron" not in classes:
        return as_datetimes(np.floor(_numbers(node)) * 86_400.0)
    if classes & {"yearmon", "yearqtr"}:
        months = np.rint((_numbers(node) - 1970) * 12)
        return _wall_clock({"year": 70 + months // 12, "mon": months % 12, "mday": months * 0 + 1})
    if classes & {"hms", "ITime"}:
        return clock_texts(_numbers(node) * 1.0)
    if classes == {"times"}:
        return clock_texts(_numbers(node) * 86_400.0)
    if classes & {"difftime", "Duration", "Period"}:
        return pd.to_timedelta(_seconds(node, classes), unit="s")
    if classes == {"integer64"}:
        whole = node.value.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if unknown := classes - _PLAIN:
        raise _UnknownMeaning(
            f"has the R class {listed(sorted(unknown))}, whose storage may not be its value. In R, "
            "convert it to numbers or text"
        )
    return _plain(node)


def _plain(node: Node) -> Any:
    if node.kind == r.LIST:
        parts: list[Any] = [_column(part) if part.length else [] for part in node.value]
        return pd.Series([part[0] if len(part) == 1 else list(part) or None for part in parts])
    declared = node.get("na_values")
    if node.kind == r.STRINGS:
        given = node.attributes.get("labels", Node(r.STRINGS, []))
        shown = dict(zip(given.value, given.get("names"), strict=False)) | dict.fromkeys(declared)
        return np.array([shown.get(text, text) for text in node.value], dtype=object)
    values = _numbers(node)
    if node.kind == r.LOGICAL:
        return pd.arrays.BooleanArray(values == 1, np.isnan(values))
    absent = np.isin(values, declared)
    if len(limits := node.get("na_range")):
        absent |= (values >= limits[0]) & (values <= limits[1])
    return np.where(absent, np.nan, values) if absent.any() else values


def _labels(node: Node) -> dict[float, str]:
    given = node.attributes.get("labels")
    if given is None or given.kind not in (r.INTEGER, r.REAL) or given.value is None:
        return {}
    return {
        float(k): v for k, v in zip(given.value, given.get("names"), strict=False) if k == k and v
    }


def _seconds(node: Node, classes: set[str]) -> Any:
    seconds = _numbers(node) * 1.0
    if "difftime" in classes:
        return seconds * _SECONDS[node.get("units")[0]]
    if "Period" in classes:  # lubridate keeps the seconds as data, and the rest in slots
        slots = {name: _numbers(slot) for name, slot in node.attributes.items() if name != "class"}
        days = slots["day"] + slots["month"] * 365.25 / 12 + slots["year"] * 365.25
        return seconds + 60 * slots["minute"] + 3600 * slots["hour"] + 86_400 * days
    return seconds


def _in_zone(moments: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    try:
        return moments.tz_localize("UTC").tz_convert(zone or "UTC")
    except (KeyError, ValueError):
        message = f"has the unknown time zone {zone!r}. In R, give it another"
        raise _UnknownMeaning(message) from None


def _wall_clock(parts: dict[str, Any]) -> pd.DatetimeIndex:
    months = (parts["year"] - 70) * 12.0 + parts["mon"]
    first = np.nan_to_num(months).astype(int).astype("datetime64[M]").astype("datetime64[D]")
    days = first.astype(float) + parts["mday"] - 1 + 0 * months
    within = parts.get("hour", 0) * 3600.0 + parts.get("min", 0) * 60.0 + parts.get("sec", 0)
    return as_datetimes(days * 86_400 + within)
