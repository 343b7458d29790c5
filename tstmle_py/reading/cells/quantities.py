"""Read a column's distinct cells as quantities of one kind: plain, with a unit, or of time."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.cells.dates import parse_day, split_time
from tstmle_py.reading.cells.durations import (
    DAY,
    SAYS_DURATION,
    SAYS_SECONDS,
    Span,
    amounts_in,
    guess_kind,
    lacks_am_pm,
    parse_span,
    quietest_minute,
)
from tstmle_py.reading.cells.units import is_absent, is_known, split_unit
from tstmle_py.reading.column import Column
from tstmle_py.reading.numbers import decimal_mark, parse_number
from tstmle_py.reading.options import DAY_START
from tstmle_py.reading.table import Table, normalise_name, typed_option

FEW_LABELS = 5
"""So many different cells are as well taken as labels, if they are not quantities of one kind."""
_LEAST_TYPED = 120
"""From so many minutes on, a pace is more likely a typed 2:00 that a sheet took for hours."""


@dataclass(frozen=True)
class Cells:
    """A column's distinct cells, and which of them each row has."""

    table: Table
    name: Hashable
    codes: Ints
    cells: list[Any]
    texts: list[str]
    counts: Ints
    present: Bools

    @classmethod
    def of(cls, table: Table, name: Hashable) -> "Cells":
        raw = table.column(name)
        try:
            codes, uniques = pd.factorize(raw)
        except (TypeError, NotImplementedError):
            raise InputError(f"Column {name!r} holds lists or other objects, not values.") from None
        cells = list(uniques.tolist())
        texts = [normalise_name(cell) for cell in cells]
        counts = np.bincount(codes[codes >= 0], minlength=len(cells))
        present = np.array([not is_absent(text) for text in texts], dtype=bool)
        return cls(table, name, codes, cells, texts, counts, present)

    def by_row(self, per_cell: Any) -> Floats:
        return np.append(np.asarray(per_cell, dtype=float), np.nan)[self.codes]

    def first(self, among: Any) -> Any:
        return self.cells[int(np.argmax(among))]

    def point_at(self, among: Any) -> str:
        """The first of these cells, and where it is."""
        row = int(np.argmax(self.by_row(among) == 1))
        cell = self.cells[self.codes[row]]
        shown = cell if isinstance(cell, str | Real) else str(cell)
        return f"{shown!r} in {self.table.place(row, self.name)}"


def read_quantities(cells: Cells) -> Column:
    """A column with one value for each distinct cell: NaN where it is no quantity of the column's
    commonest kind."""
    plain = plain_numbers(cells, cells.texts)
    left = np.flatnonzero(cells.present & np.isnan(plain))
    stated = cells.table.kinds.get(cells.name, "recoded") != "recoded"
    # Text with no digit near its start is neither, which spares free text the patterns.
    left = left[[stated or _may_be_quantity(cells.texts[at]) for at in left]]
    spans = _spans(cells, left)
    units = {int(at): parts for at in left if (parts := split_unit(cells.texts[at]))}
    lengths = any(is_known(unit) and unit != "m" for _, unit in units.values())
    metres = (lengths or spans.keys() <= units.keys()) and {"m"} == {
        units[at][1] if at in units else "" for at in spans
    }
    timed, bare = (
        cells.counts[list(spans)].sum(),
        cells.counts[~np.isnan(plain) & (plain != 0)].sum(),
    )
    if spans and (stated or (not metres and timed >= max(bare, cells.counts[list(units)].sum()))):
        return _as_minutes(cells, spans, plain)
    units = {at: parts for at, parts in units.items() if parts[1] == "m" or at not in spans}
    if units and (column := _with_unit(cells, units, plain)):
        return column
    return _plain(cells, plain)


def _may_be_quantity(text: str) -> bool:
    return len(text) < 60 and (text in ("midnight", "noon") or any(map(str.isdigit, text[:4])))


def plain_numbers(cells: Cells, texts: list[str]) -> Floats:
    pairs = list(zip(cells.cells, texts, strict=True))
    written = [text for cell, text in pairs if isinstance(cell, str)]
    mark = decimal_mark(cells.table, cells.name, written)
    parsed = [
        parse_number(text, mark)
        if isinstance(cell, str)
        else float(cell)
        if isinstance(cell, Real | Decimal | np.bool_) and _is_small(cell)
        else parse_number(text, ".")
        for cell, text in pairs
    ]
    return np.array(parsed, dtype=float)


def _is_small(number: Any) -> bool:
    """False for a whole number that no float can hold, and for NumPy's durations."""
    huge = isinstance(number, int) and number.bit_length() > 1000
    return not huge and not isinstance(number, np.timedelta64)


def _spans(cells: Cells, among: Ints) -> dict[int, Span]:
    timed = "time" in cells.table.kinds.get(cells.name, "")

    def read(at: int, mark: str | None) -> Span | None:
        cell, text = cells.cells[at], cells.texts[at]
        if isinstance(cell, timedelta | np.timedelta64):
            return Span(pd.Timedelta(cell).total_seconds() / 60, "duration")
        span = parse_span(text, mark)
        if span is None and timed and ":" in text and (stamp := split_time(text)):
            return Span(stamp.seconds / 60, "time") if parse_day(stamp.day) else None
        return span

    spans = {at: span for at in among.tolist() if (span := read(at, None))}
    amounts = [amount for at in spans for amount in amounts_in(cells.texts[at])]
    if not amounts or decimal_mark(cells.table, cells.name, amounts) == ".":
        return spans
    return {at: span for at in spans if (span := read(at, ","))}


def _plain(cells: Cells, values: Floats) -> Column:
    percent = np.array([text.endswith("%") for text in cells.texts], bool) & ~np.isnan(values)
    if not percent.any():
        return Column(cells.name, values)
    if (unclear := ~percent & (np.abs(values) > 1)).any():
        raise InputError(
            f"Column {cells.name!r} has {cells.point_at(percent)}, but {cells.point_at(unclear)} "
            "with no percent sign. Give all the values one, or none."
        )
    return as_percent(Column(cells.name, values))


def as_percent(column: Column) -> Column:
    note = f"Column {column.name!r} holds percentages, which were read as fractions of 1."
    return replace(column, percent=True, note=note)


def _with_unit(cells: Cells, units: dict[int, tuple[str, str]], plain: Floats) -> Column | None:
    tally: Counter[str] = Counter()
    for at, (_, unit) in units.items():
        tally[unit] += cells.counts[at]
    unit = tally.most_common(1)[0][0]
    own, foreign = np.zeros((2, len(plain)), dtype=bool)
    for at, (_, other) in units.items():
        own[at], foreign[at] = other == unit, other != unit and is_known(other)
    bare = cells.counts[~np.isnan(plain) & (plain != 0)].sum()
    if (not is_known(unit) and (bare or len(tally) > 1)) or bare > tally[unit]:
        return None  # "5 k" among plain numbers is a stray
    if is_known(unit) and foreign.any():
        if cells.present.sum() <= FEW_LABELS and cells.counts.sum() >= 20:
            return None  # doses such as "500 mg" and "1 g"
        raise InputError(
            f"Column {cells.name!r} mixes units: {cells.point_at(own)}, and "
            f"{cells.point_at(foreign)}. Write them in one unit, or take them as labels with "
            f"read_as= ({typed_option('--read-as', f'{cells.name}=category')})."
        )
    values = plain_numbers(
        cells, [units[at][0] if own[at] else t for at, t in enumerate(cells.texts)]
    )
    example = str(cells.first(own)).strip()
    at = example.casefold().rfind(unit)
    shown = example[at:] if at > 0 else unit
    note = f"Column {cells.name!r} was read as numbers without their unit, as in {example!r}."
    return Column(cells.name, values, unit=shown, note=note)


def _as_minutes(cells: Cells, spans: dict[int, Span], plain: Floats) -> Column:
    name, forms = cells.name, {span.form for span in spans.values()}
    minutes, form = np.full(len(plain), np.nan), np.full(len(plain), "", dtype=object)
    minutes[list(spans)] = [span.minutes for span in spans.values()]
    form[list(spans)] = [span.form for span in spans.values()]
    kind = cells.table.kinds.get(name, "recoded")
    if len(forms) > 1 and any(paces := [form.startswith("/") for form in form]):
        other = ~np.isnan(minutes) & (form != form[np.argmax(paces)])
        raise InputError(
            f"Column {name!r} mixes units: {cells.point_at(paces)}, and {cells.point_at(other)}. "
            "Write them in one unit."
        )
    if kind == "recoded":  # nothing was stated
        kind = _kind(cells, minutes, form, forms)
    if kind == "minutes:seconds":
        minutes = np.where(_taken_for_hours(cells, minutes, form), minutes / 60, minutes)
    example = int(np.argmax(~np.isnan(minutes)))
    column = Column(
        name,
        np.where(plain == 0, 0.0, minutes),
        unit="minutes",
        read_as="duration" if kind == "either" else kind,
    )
    if kind == "seconds":
        column = replace(column, values=column.values * 60, unit="seconds")
        note = f"Column {name!r} was read as durations, in seconds"
    elif "time" not in kind:
        what = "durations or times of day" if kind == "either" else "durations"
        note = f"Column {name!r} was read as {what}, in minutes"
    else:
        if (outside := (minutes < 0) | (minutes > DAY)).any():
            raise InputError(
                f"Column {name!r} has {cells.point_at(outside)}, which is no time of day."
            )
        dial, turn = ("12-hour ", DAY / 2) if kind.startswith("12") else ("", DAY)
        start, longest, _ = quietest_minute(minutes * DAY / turn)
        start = start * turn // DAY if longest >= 120 else 0.0
        if stated := DAY_START.fullmatch(kind):
            start = int(stated[1]) * 60 + int(stated[2])
        minutes = minutes % turn + turn * (minutes % turn < start % turn)
        until = f"{start // 60:02.0f}:{start % 60:02.0f}"
        column = replace(column, values=minutes, read_as=f"{dial}time from {until}")
        origin = "12 o'clock" if dial else "midnight"
        note = f"Column {name!r} was read as times of day, in minutes after {origin}"
        note += f" that run on until {until}" if start else ""
    shown = f"{str(cells.cells[example]).strip()!r} is {column.values[example]:.6g}"
    return replace(column, note=f"{note}: {shown}.")


def _taken_for_hours(cells: Cells, minutes: Floats, form: Any) -> Bools:
    """In a column of minutes and seconds, the cells that were read 60 times too long.

    A spreadsheet stores a typed 45:10 as 45:10:00. A column of only such cells has no seconds
    anywhere. Beside a stopwatch's 1:02:03, they are those with none that are far longer.
    """
    short, whole = form == "h:mm", np.abs(minutes - np.round(minutes)) < 1e-3
    stored = (form == "h:mm:ss") | [isinstance(cell, timedelta) for cell in cells.cells]
    least = DAY if short.any() else 0
    if (stored & ~whole).any():
        least = 3 * minutes[stored & ~whole].max(initial=20)
    return np.asarray(short | (stored & whole & (minutes >= least)))


def _kind(cells: Cells, minutes: Floats, form: Any, forms: set[str]) -> str:
    name = cells.name

    def asking(state: str, *kinds: str) -> InputError:
        options = " or ".join(typed_option("--read-as", f"{name}={kind}") for kind in kinds)
        return InputError(f"Column {name!r} has {state}. Say which with read_as= ({options}).")

    if {"time", "duration"} <= forms:
        raise InputError(
            f"Column {name!r} has the time of day {cells.point_at(form == 'time')}, but the "
            f"duration {cells.point_at(form == 'duration')}. Write them in one way."
        )
    if "time" in forms:
        return "time"
    short = form == "h:mm"
    if SAYS_SECONDS.search(normalise_name(name)):
        if short.any():
            return "minutes:seconds"
        long = _taken_for_hours(cells, minutes, form) & (minutes >= _LEAST_TYPED)
        mostly = 2 * cells.counts[long].sum() > cells.counts.sum()
        if mostly and guess_kind(normalise_name(name), minutes) != "time":
            state = f"{cells.point_at(long)}, which may be hours:minutes or minutes:seconds"
            raise asking(state, "duration", "minutes:seconds")
    # A stopwatch drops the hours below one: 45:10 beside 1:02:03.
    stopwatch = short.any() and minutes[short].max() < 3600
    if stopwatch and ("h:mm:ss" in forms or np.median(minutes[short]) > DAY):
        seconds = (form == "h:mm:ss") & (minutes % 1 != 0)
        if minutes[short].max() > DAY or (
            seconds.any() and minutes[short].max() > 720 > minutes[seconds].max()
        ):
            state = f"{cells.point_at(short)}, which may be hours:minutes or minutes:seconds"
            raise asking(state, "duration", "minutes:seconds")
    if not forms <= {"h:mm", "h:mm:ss"}:
        return "duration"
    kind = guess_kind(normalise_name(name), minutes)
    if not SAYS_DURATION.search(normalise_name(name)) and lacks_am_pm(minutes):
        first, last = (cells.point_at(minutes == end(minutes)) for end in (np.nanmin, np.nanmax))
        raise asking(f"{first}, which may come before or after {last}", "12-hour time", "time")
    if kind is None:
        late = cells.point_at(minutes == np.nanmax(minutes))
        raise asking(f"{late}, which may be a duration or a time of day", "duration", "time")
    return (
        "either"
        if kind == "duration" and 0 <= np.nanmin(minutes) <= np.nanmax(minutes) < DAY
        else kind
    )
