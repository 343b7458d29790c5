"""Turn frames, paths or standard input into one table, reshaped as the reading says."""

import os
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import PurePath
from typing import Any

from tstmle_py._text import quoted
from tstmle_py.errors import InputError, listed, suggestion
from tstmle_py.reading.formats.choosing import Request
from tstmle_py.reading.formats.opening import open_table
from tstmle_py.reading.options import Reading, named_in
from tstmle_py.reading.reshaping.joining import Part, joined
from tstmle_py.reading.reshaping.shaper import Shaper
from tstmle_py.reading.table import Table, normalise_name
from tstmle_py.reading.totals import doubting_totals


def load_table(
    data: Any,
    names: Iterable[Hashable] = (),
    reading: Reading | None = None,
    time: Hashable | None = None,
    unit: Hashable | None = None,
) -> Table:
    """Read ``data`` without changing it. ``names`` help to find a file's header and sheet."""
    reading = reading or Reading()
    if isinstance(data, Table):
        return data
    try:
        return Opened.of(data, (*names, time, unit), reading, unit).shaped(reading, time, unit)
    except MemoryError:
        raise InputError("The data do not fit in memory. Keep only the columns needed.") from None


@dataclass(frozen=True)
class Opened:
    """The files as they are. Standard input can be read only once, but reshaped many times."""

    tables: list[Table]
    titles: list[str]

    @classmethod
    def of(
        cls, data: Any, names: Iterable[Hashable], reading: Reading, unit: Hashable | None
    ) -> "Opened":
        sources = list(data) if isinstance(data, list | tuple) else [data]
        if not sources:
            raise InputError("data is an empty list. Give it a DataFrame or a file's path.")
        wanted = {normalise_name(name) for name in (*names, *named_in(reading)) if name is not None}
        request = Request(
            wanted, reading, len(sources) > 1, None if unit is None else normalise_name(unit)
        )
        opened = cls([], _titles(sources))
        for source, title in zip(sources, opened.titles, strict=True):
            with _within(title if request.lenient else None):
                opened.tables.append(doubting_totals(open_table(source, request)))
        return opened

    def shaped(self, reading: Reading, time: Hashable | None, unit: Hashable | None) -> Table:
        several, shapers = len(self.tables) > 1, list[Shaper]()
        seen = [name for table in self.tables for name in table.frame.columns]
        for table, title in zip(self.tables, self.titles, strict=True):
            with _within(title if several else None):
                lead = shapers[0].keys() if shapers else None
                shapers.append(shaper := Shaper(table, reading, time, unit, lead, several))
                seen += list(shaper.table.frame.columns)
                if not (shaper.spread or reading.every is not None or several):
                    _check_named(reading, seen, False)
                    return shaper.table
                shaper.keys()
        clocks = [shaper.keys().clock for shaper in shapers]
        calendar = next((c for c in clocks if c.dated and not c.yearless), clocks[0])
        parts: list[Part] = []
        for shaper, title in zip(shapers, self.titles, strict=True):
            with _within(title if several else None):
                shaper.align(calendar, shapers[0].keys() if parts else None)
                parts.append(shaper.part(title))
                seen += list(parts[-1].table.frame.columns)
        seen += [name for name in reading.tags if any(s.asks(name) for s in shapers)]
        _check_named(reading, seen, any(shaper.spread for shaper in shapers))
        whole = reduce(lambda first, other: joined(first, other, reading), parts)
        if reading.every is None and not shapers[0].spread:
            return whole.table
        return replace(whole.table, frame=whole.table.frame.set_axis(whole.keys.index()))


def _titles(sources: list[Any]) -> list[str]:
    paths = [os.fsdecode(s) if isinstance(s, str | os.PathLike) else None for s in sources]
    names = [path and PurePath(path).name for path in paths]
    return [
        f"table {at}" if name is None else quoted(name if names.count(name) == 1 else path)
        for at, (name, path) in enumerate(zip(names, paths, strict=True), start=1)
    ]


@contextmanager
def _within(title: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if title is None or str(error).startswith("Cannot read"):
            raise
        raise InputError(f"In {title}: {error}") from error.__cause__


def _check_named(reading: Reading, seen: list[Hashable], spread: bool) -> None:
    known, columns = set(map(normalise_name, seen)), list(dict.fromkeys(seen))
    for name, setting in sorted(named_in(reading).items(), key=lambda pair: pair[1] != "spread"):
        if normalise_name(name) not in known:
            raise InputError(
                f"Column {name!r} is named in {setting}= (--{setting.replace('_', '-')}), but is "
                f"not in the data.{suggestion(name, columns)} "
                f"The columns are {listed(columns, 20)}."
            )
    if reading.spread and not spread:
        raise InputError(f"spread= needs {listed(reading.spread)} to be in the same file.")
