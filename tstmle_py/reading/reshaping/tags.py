"""Turn cells such as ``walk | coffee`` into one yes/no column for each tag."""

import re
from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError, listed
from tstmle_py.reading.limits import MAX_NEW_COLUMNS, check_shape
from tstmle_py.reading.numbers import ERRORS, MISSING
from tstmle_py.reading.table import Table, normalise_name

_SEPARATORS = (r"\|", ";", "\n", r",(?![^(]*\))", r"(?<=[^\s\d]):(?=[^\s\d/])")
"""The first that any cell has is the column's. A colon counts only between words."""
_UNKNOWN = {text for text in MISSING if re.search("[a-z?]", text)}


class NoTags(InputError):
    """Every cell is empty."""


def new_name(label: str, origin: Hashable, taken: Collection[str]) -> str:
    """A tag or a question is its column's name, unless another column has it."""
    return f"{origin}: {label}" if normalise_name(label) in taken else label


def check_count(name: Hashable, what: str, count: int) -> None:
    if count > MAX_NEW_COLUMNS:
        raise InputError(
            f"Column {name!r} has more different {what} than the limit of {MAX_NEW_COLUMNS:,}. "
            "Is it free text?"
        )


def split_tags(cells: list[Any]) -> list[list[str]]:
    """The tags in each cell."""
    texts = [str(cell).strip() for cell in cells]
    joined = "\0".join(texts)
    separator = next((found for found in _SEPARATORS if re.search(found, joined)), r"\|")
    pattern = re.compile(separator)

    def split(cell: Any, text: str) -> list[str]:
        if isinstance(cell, tuple):
            return [str(tag).strip() for tag in cell if not pd.isna(tag)]
        if text[:1] + text[-1:] == "[]":  # a list, as JSON and Python write it
            quoted = re.findall(r""""([^"]*)"|'([^']*)'""", text)
            return ["".join(q).strip() for q in quoted] or [
                t.strip() for t in text[1:-1].split(",")
            ]
        return [tag.strip() for tag in pattern.split(text)]

    return [
        [tag for tag in split(cell, text) if normalise_name(tag) not in MISSING]
        for cell, text in zip(cells, texts, strict=True)
    ]


def with_tags(table: Table, name: Hashable, others: Collection[str] = ()) -> Table:
    """An empty cell has no tags. One that says NA leaves every tag unknown.

    ``others`` are the folded names that are taken outside this table.
    """
    raw = table.column(name)
    if raw.dtype.kind == "O" and not isinstance(raw.dtype, pd.StringDtype | pd.CategoricalDtype):
        raw = raw.astype(object).map(
            lambda c: tuple(c) if isinstance(c, list | set | np.ndarray) else c
        )
    try:
        codes, uniques = pd.factorize(raw)
    except TypeError:
        raise InputError(f"Column {name!r} holds other objects than tags.") from None
    cells = [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in uniques.tolist()]
    spelling: dict[str, str] = {}
    holders: dict[str, list[int]] = {}
    for at, tags in enumerate(split_tags(cells)):
        for tag in tags:
            if (key := normalise_name(tag)) in ERRORS:
                place = table.place(int(np.argmax(codes == at)), name)
                raise InputError(f"Column {name!r} has the spreadsheet error {tag!r} in {place}.")
            spelling.setdefault(key, tag)
            holders.setdefault(key, []).append(at)
        check_count(name, "tags", len(holders))
    if not holders:
        raise NoTags(f"Column {name!r} was named in tags= (--tags), but has no tags.")
    check_shape(len(raw), len(holders))
    unknown = np.array([*(normalise_name(cell) in _UNKNOWN for cell in cells), False])
    rest = table.frame.loc[:, [column != name for column in table.frame.columns]]
    taken, columns = {*map(normalise_name, rest.columns), *others}, {}
    for key in sorted(holders):
        marks = (
            np.where(unknown, np.float32("nan"), 0) if unknown.any() else unknown.astype(np.int8)
        )
        marks[holders[key]] = 1
        columns[new_name(spelling[key], name, taken)] = marks[codes]
    frame = pd.concat([rest.reset_index(drop=True), pd.DataFrame(columns)], axis=1)
    note = (
        f"The tags in column {name!r} became {len(columns):,} yes/no column(s): {listed(columns)}."
    )
    return replace(table, frame=frame.set_axis(rest.index)).noting(note)
