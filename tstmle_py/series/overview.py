"""A first look at a file: what it holds, and an analysis that it would support."""

import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.cells.date_columns import UnclearOrder
from tstmle_py.reading.column import Column
from tstmle_py.reading.files import Opened
from tstmle_py.reading.options import Reading
from tstmle_py.reading.order import dated_columns, guess_unit
from tstmle_py.reading.overview import Description, describe, describe_time, few_each_day, kind_of
from tstmle_py.reading.reshaping.typed import Columns, clock_column, read_all
from tstmle_py.reading.table import Clock, Table, normalise_name
from tstmle_py.reading.times import name_words, read_clock
from tstmle_py.reading.values import NO, TICKS, YES, as_binary, read_column, read_strictly
from tstmle_py.series.order_in_step import Order
from tstmle_py.series.periods.occasions import find_occasions
from tstmle_py.series.periods.recognition import may_be_held, recognise
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import LEAST_ROWS
from tstmle_py.series.series import Series

_COUNTER = re.compile(r"t|time|day|week|trial|step")
_TREATMENT = re.compile(r"^a$|treat|interven|arm|condition|drug|dose|assign")
_OUTCOME = re.compile(r"^y$|outcome|score|quality|mood|recovery|pain|rating|response")
_CONTROL = re.compile(r"control|placebo|none|baseline|usual|regular|^a$|^no |^without ")
_SCALES = (("awful", "bad", "meh", "good", "rad"), ("poor", "fair", "good", "excellent"))
_TOO_SHORT = (
    f"An analysis by row needs {LEAST_ROWS} full rows after its lags. If each treatment was held, "
    "`tstmle estimate --period-length` needs fewer. If not, add rows."
)
_MOST_CANDIDATES = 40


@dataclass(frozen=True)
class Candidate:
    """A column that could be the treatment."""

    name: Hashable
    treated: str | None
    """The label to name as treated, if one must be named."""
    blank: bool
    """Whether its blanks would have to mean no."""
    pattern: str = ""


@dataclass
class Overview:
    rows: int
    columns: list[Description]
    remarks: list[str]
    roles: dict[str, Any]
    """The arguments of an analysis to try, as far as they could be guessed."""
    reading: Reading
    time: str = "No column holds the time, so rows are taken in the order given."
    candidates: list[Candidate] = field(default_factory=list)
    obstacle: str | None = None
    """Why no analysis can be suggested."""


def look_at(data: Any, time: Hashable | None, unit: Hashable | None, reading: Reading) -> Overview:
    files = Opened.of(data, (time, unit), reading, unit)
    first = files.tables[0]
    if time is None:
        time = _guess_time(first)
    overview = _look(files, time, guess_unit(first) if unit is None else unit, reading)
    if overview.obstacle and overview.candidates and overview.roles["unit"] is None:
        with suppress(InputError):
            if (unit := _telling_apart(first, time)) is not None:
                second = _look(files, time, unit, reading)
                return overview if second.obstacle else second
    return overview


def _telling_apart(table: Table, time: Hashable | None) -> Hashable | None:
    """A column that tells the rows of each time apart, as a unit under any name would."""
    if time is None or (times := table.column(time)).is_unique:
        return None
    for name, cells in table.frame.items():
        keys = pd.DataFrame({"time": times.to_numpy(), "unit": cells.astype(str).to_numpy()})
        few = cells.notna().all() and keys["unit"].nunique() <= len(keys) / 5
        if few and not keys.duplicated().any():
            return name
    return None


def _look(
    files: Opened, time: Hashable | None, unit: Hashable | None, reading: Reading
) -> Overview:
    table = files.shaped(reading, time, unit)
    if not len(table.frame):
        raise InputError("The data have no rows.")
    clock, units, obstacle = None, _units(table, unit), None
    for name in (time, unit):
        if name is not None:
            table.find(name)
    try:
        clock = None if time is None else read_clock(table, time, reading, units)
    except InputError as error:
        obstacle = error
    columns = read_all(table, reading, {clock.name: clock_column(clock)} if clock else {})
    doubts = map(str, [*table.doubts, *filter(None, columns.doubts.values())])
    roles = {"time": time, "unit": unit}
    overview = Overview(
        len(table.frame), describe(columns, clock), [*table.notes, *doubts], roles, reading
    )
    if clock is not None:
        overview.time = f"Column {clock.name!r} is the time. {describe_time(clock, units)}"
    if obstacle is not None:
        overview.time, overview.obstacle = str(obstacle), "The time cannot be read yet."
        if isinstance(obstacle, UnclearOrder):
            overview.reading = replace(reading, day_first=True)
            overview.obstacle += " If the month comes first, write --month-first below."
        return overview
    overview.reading = _guess_shape(_readable(columns, time, unit), clock, units, reading)
    for other in files.tables[1:]:
        with suppress(InputError):
            overview.reading = _guess_for_joined(other, time, unit, overview.reading)
    try:
        _suggest(overview, files)
    except InputError as error:
        overview.obstacle = str(error)
    return overview


def _units(table: Table, unit: Hashable | None) -> Ints:
    if unit is None:
        return np.zeros(len(table.frame), dtype=int)
    return np.nan_to_num(read_column(table, unit, as_labels=True).values).astype(int)


def _guess_time(table: Table) -> Hashable | None:
    names = dated_columns(table, whole=True) or dated_columns(table)
    names = names or [
        name
        for name, cells in table.frame.items()
        if _COUNTER.fullmatch(normalise_name(name))
        and cells.dtype.kind in "iuf"
        and cells.nunique() > 12
    ]
    return min(names, key=lambda name: table.column(name).isna().sum(), default=None)


def _readable(columns: Columns, *keys: Hashable) -> dict[Hashable, Column]:
    names = {normalise_name(key) for key in keys if key is not None}
    return {
        n: c
        for n, c in columns.read.items()
        if isinstance(c, Column) and normalise_name(n) not in names
    }


def _guess_shape(
    read: dict[Hashable, Column], clock: Clock | None, units: Ints, reading: Reading
) -> Reading:
    """Add the tags, questions and periods that the columns show."""
    tags = [name for name, column in read.items() if kind_of(column) == "tags"]
    reading = replace(reading, tags=tuple(dict.fromkeys((*reading.tags, *tags))))
    if clock is None or reading.every is not None or reading.spread:
        return reading
    keys = pd.DataFrame({"unit": units, "time": clock.values})
    if keys.duplicated().mean() > 0.3:
        groups = keys.groupby(["unit", "time"], dropna=False).ngroup().to_numpy()
        varying = [
            n for n, c in read.items() if pd.Series(c.values).groupby(groups).nunique().max() > 1
        ]
        asks = len(varying) > 1 and kind_of(read[varying[0]]) == "labels"
        if asks and keys.assign(question=read[varying[0]].values).duplicated().mean() < 0.02:
            tags = [name for name in reading.tags if name not in varying[:2]]
            return replace(reading, tags=tags, spread=tuple(varying[:2]))
    if few_each_day(clock, units) and keys.assign(time=clock.local // 86_400).duplicated().any():
        return replace(reading, every="1D")
    return reading


def _guess_for_joined(table: Table, time: Hashable, unit: Hashable, reading: Reading) -> Reading:
    table, time = replace(table, readings={}), time if table.has(time) else _guess_time(table)
    units = _units(table, unit if table.has(unit) else None)
    clock = None if time is None else read_clock(table, time, reading, units)
    return _guess_shape(_readable(read_all(table, reading, {}), time, unit), clock, units, reading)


def _suggest(overview: Overview, files: Opened) -> None:
    """List the possible treatments, and take the first that reads as one, with an outcome."""
    time, unit, given = overview.roles["time"], overview.roles["unit"], overview.reading
    scales = {n: _scale(table, n) for table in files.tables for n in table.frame.columns}
    reading = replace(given, recode={n: c for n, c in scales.items() if c} | dict(given.recode))
    table = files.shaped(reading, time, unit)
    read = _readable(read_all(table, reading, {}), time, unit)
    found = sorted(filter(None, map(_candidate, read.values())), key=_treatment_rank)
    outcomes = sorted(filter(_may_be_outcome, read.values()), key=_outcome_rank)
    why = "No other column holds numbers, as an outcome must. Give labels numbers with --recode."
    if not found:
        why = "No column has two values, as a treatment must. If another file does, add --join."
        why = why if len(table.frame) > LEAST_ROWS else _TOO_SHORT
    for at, candidate in enumerate(found):
        outcome = next((c.name for c in outcomes if c.name != candidate.name), None)
        if outcome is not None and at < _MOST_CANDIDATES:
            own = replace(
                reading, blank={**reading.blank, **({candidate.name: 0} if candidate.blank else {})}
            )
            roles: dict[str, Any] = {"treatment": candidate.name, "outcome": outcome}
            roles |= {"treated": candidate.treated, "time": time, "unit": unit}
            try:
                shaped = files.shaped(own, time, unit) if candidate.blank else table
                series = check_series(shaped, Roles(**roles, reading=own))
            except InputError as refusal:
                why = str(refusal)
                if candidate.blank:  # its blanks are periods with no row, which nothing fills
                    continue
            else:
                candidate = replace(candidate, pattern=_pattern(series))
                if _is_too_short(series):
                    why = _TOO_SHORT
                elif "treatment" not in overview.roles:
                    recode = {
                        n: c for n, c in own.recode.items() if n in given.recode or n == outcome
                    }
                    overview.roles, overview.reading = roles, replace(own, recode=recode)
                    _keep_order(overview, Order.in_table(shaped, candidate.name, outcome), given)
        overview.candidates.append(candidate)
    if "treatment" not in overview.roles:
        overview.obstacle = why


def _keep_order(overview: Overview, order: Order | None, given: Reading) -> None:
    """Suggest no ``every`` that would merge outcomes from before the treatment."""
    if not (order and order.merges_earlier_outcomes) or given.decided_at is not None:
        return
    if (time := order.parting_time) is not None:
        overview.reading = replace(overview.reading, decided_at=time)
        return
    overview.remarks.append(
        "Some outcomes come before their period's treatment, and no one time parts them, so rows "
        "cannot be combined unless each treatment was fixed beforehand (--decided-at 00:00)."
    )
    if not overview.reading.combine:
        overview.reading = replace(overview.reading, every=None)


def _is_too_short(series: Series) -> bool:
    usable = np.count_nonzero(~np.isnan(series.treatment.values + series.outcome.values))
    return bool(usable <= LEAST_ROWS and not recognise(find_occasions(series)))


def _treatment_rank(candidate: Candidate) -> tuple[bool, ...]:
    name = normalise_name(candidate.name)
    return not _TREATMENT.search(name), bool(_OUTCOME.search(name)), "id" in name_words(name)


def _scale(table: Table, name: Hashable) -> dict[str, int]:
    """The numbers for a scale of words whose order is plain."""
    try:
        levels = set(
            map(normalise_name, read_strictly(replace(table, readings={}), name).levels or ())
        )
    except InputError:
        return {}
    scale = next((scale for scale in _SCALES if len(levels) > 2 and levels <= set(scale)), ())
    return {label: number for number, label in enumerate(scale, start=1)}


def _candidate(column: Column) -> Candidate | None:
    values = column.distinct()
    if column.dated or not 1 <= len(values) <= 2:
        return None
    labels = [column.numbered().label(value) for value in column.numbered().distinct()]
    if len(values) == 1:
        ticked = normalise_name(labels[0]) in YES | TICKS and np.isnan(column.values).sum() >= 3
        return Candidate(column.name, None, True) if ticked else None
    if np.unique(column.values[~np.isnan(column.values)], return_counts=True)[1].min() < 3:
        return None
    try:
        as_binary(column, "treatment", None, "treated")
    except InputError:
        control = [
            bool(_CONTROL.search(normalise_name(label))) or normalise_name(label) in NO
            for label in labels
        ]
        return Candidate(column.name, labels[0 if control == [False, True] else 1], False)
    return Candidate(column.name, None, False)


def _may_be_outcome(column: Column) -> bool:
    values = column.distinct()
    if column.dated or len(values) < 2 or (column.levels is not None and not column.labels):
        return False
    steps = np.diff(column.values[~np.isnan(column.values)])
    counts = len(values) > 10 and min((steps > 0).mean(), (steps < 0).mean()) < 0.05
    return not counts and (len(values) > 2 or set(values) <= {0, 1})


def _outcome_rank(column: Column) -> tuple[bool, ...]:
    sparse = bool(np.isnan(column.values).mean() > 0.6)
    named = bool(_OUTCOME.search(normalise_name(column.name)))
    return sparse, not named, len(column.distinct()) == 2, kind_of(column) == "time of day"


def _pattern(series: Series) -> str:
    seen = ~np.isnan(series.treatment.values)
    values, units = series.treatment.values[seen], series.units[seen]
    switches = int(((np.diff(values) != 0) & (np.diff(units) == 0)).sum())
    share = f"{int(values.sum()):,} of {len(values):,} rows are {series.arms[1]}"
    held = recognise(moments := find_occasions(series))
    verdict = "may be held" if may_be_held(moments) else "no sign that it is held"
    return f"{share}; {switches:,} switch(es); {f'held: it {held.sign}' if held else verdict}"
