"""Make one row of each group's rows, with a column for each question that ``spread=`` names."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError, listed
from tstmle_py.reading.column import Column
from tstmle_py.reading.limits import check_shape
from tstmle_py.reading.merged import Merged, aggregate
from tstmle_py.reading.numbers import marks_shown
from tstmle_py.reading.options import Reading
from tstmle_py.reading.reshaping.edits import Edit, blank_note, edited, filled, setting_for
from tstmle_py.reading.reshaping.grouping import Groups, Keys, by_time, if_timed
from tstmle_py.reading.reshaping.tags import check_count, new_name, with_tags
from tstmle_py.reading.reshaping.typed import Columns, as_table, read_all
from tstmle_py.reading.table import Table, normalise_name, typed_option
from tstmle_py.reading.values import NO, YES, as_binary, read_column

_SAID = {
    "mean": "the mean of each period's rows",
    "sum": "the sum of each period's rows",
    "min": "the least of each period's rows",
    "max": "the greatest of each period's rows",
    "median": "the median of each period's rows",
    "first": "the first value of each period",
    "last": "the last value of each period",
    "any": "yes if any row of the period is",
    "all": "yes if every row of the period is",
    "count": "the number of values in each period",
}


def combined(
    table: Table, keys: Keys, groups: Groups, reading: Reading, spread: tuple[Hashable, ...]
) -> Table:
    """``spread`` is this table's column of questions and column of answers, or empty."""
    times = keys.clock.values
    held = np.bincount(groups.of_row, minlength=len(groups)) > 0
    order = np.arange(len(times)) if held.sum() == len(times) else _in_time_order(times)
    rest = replace(table, frame=table.frame.loc[:, [c not in spread for c in table.frame.columns]])
    columns = read_all(rest, reading, keys.columns())
    check_shape(len(groups), len(columns.read))
    combiner = _Combiner(table, keys, groups, reading)
    moments = by_time(keys).of_row[order] if spread else None
    for name, column in columns.read.items():
        if isinstance(column, Column) and name not in keys.columns():
            rows = order
            if moments is not None:  # a value that is repeated beside each question counts once
                rows = order[~pd.DataFrame({0: moments, 1: column.values[order]}).duplicated()]
            columns.read[name] = combiner.one(replace(column, values=column.values[rows]), rows)
    columns.read |= groups.keys.columns()
    notes = list(_spread(combiner, columns, order, held, *spread)) if spread else []
    if reading.every is not None:
        notes.append(
            f"{len(times):,} row(s) were combined into {held.sum():,}, one for each "
            f"{reading.every} of column {keys.clock.name!r}."
            + (f" {(~held).sum():,} more period(s) had no row, and are missing." * (not held.all()))
        )
    elif not spread and len(groups) < len(times):
        notes.append(f"{len(times) - len(groups):,} row(s) were merged into another of their time.")
    lines = np.zeros(len(groups), dtype=int)
    if table.lines is not None:
        lines[groups.of_row[order[::-1]]] = table.lines[order[::-1]]
    return as_table(columns, groups.keys.clock, replace(table, lines=lines)).noting(*notes)


def _in_time_order(times: Floats) -> Ints:
    """Rows of one time stand in the file's own direction."""
    order = np.argsort(times)
    if np.diff(times[order]).all():
        return order
    direction = -1 if np.sign(np.diff(times)).sum() < 0 else 1
    return np.lexsort((direction * np.arange(len(times)), times))


def _spread(
    combiner: "_Combiner",
    columns: Columns,
    order: Ints,
    held: Bools,
    questions: Hashable,
    answers: Hashable,
) -> Iterator[str]:
    """Add a column for each question, and say what was done. Each is read by its own answers."""
    table, reading, groups = combiner.table, combiner.reading, combiner.groups
    asked = read_column(table, questions, as_labels=True)
    cells, labels = table.column(answers), asked.levels or ()
    table.require(questions, np.isnan(asked.values) & _written(cells))
    check_count(questions, "questions", len(labels))
    check_shape(len(groups), len(labels))
    codes = np.nan_to_num(asked.values, nan=len(labels)).astype(int)[order]
    by_question = np.split(order[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes)))
    marks = table.marks | marks_shown(
        normalise_name(c) for c in cells.head(2000) if isinstance(c, str)
    )
    taken = set(map(normalise_name, columns.read))
    names = [new_name(label, questions, taken) for label in labels]
    yield f"The questions in column {questions!r} became {len(names):,} column(s): {listed(names)}."
    for name, rows in zip(names, by_question, strict=False):
        own = cells.iloc[rows]
        if isinstance(own.dtype, pd.CategoricalDtype):
            own = own.astype(object)
        part = replace(
            table,
            frame=own.to_frame(name),
            lines=None if table.lines is None else table.lines[rows],
            positions=rows if table.positions is None else table.positions[rows],
            letters={name: table.letters[answers]} if answers in table.letters else {},
            labels={name: table.labels[answers]} if answers in table.labels else {},
            marks=marks,
            steps=(),
            clock=None,
        )
        edit = Edit.of(reading, name, answers)
        try:
            part = edited(part, name, replace(edit, blank=None))
            if not setting_for(reading.recode, name):  # the answers' codes need not fit them all
                part = replace(part, column_doubts={})
            if normalise_name(name) in map(normalise_name, reading.tags):
                part = with_tags(part, name, taken | set(map(normalise_name, names)))
                yield from part.steps
                for tag in part.frame.columns:
                    flags = combiner.one(read_column(part, tag), rows)
                    blank = setting_for(reading.blank, tag, name)
                    if isinstance(flags, Column) and blank is not None:
                        flags = filled(flags, held & np.isnan(flags.values), blank)
                    columns.read[tag] = flags
                    taken.add(normalise_name(tag))
                continue
            yield from part.steps
            columns.add(part, name, reading)
            if isinstance(column := columns.read[name], Column):
                columns.read[name] = column = combiner.one(column, rows, answers)
            if isinstance(column, Column) and edit.blank is not None:
                answered = np.bincount(groups.of_row[rows[_written(own)]], minlength=len(groups))
                columns.read[name] = filled(column, empty := held & (answered == 0), edit.blank)
                yield blank_note(name, int(empty.sum()), edit.blank)
        except InputError as error:
            columns.read[name] = str(error)


def _written(cells: pd.Series) -> Bools:
    spaces = [
        cell for cell in cells.dropna().unique() if isinstance(cell, str) and not cell.strip()
    ]
    return np.asarray(cells.notna() & ~cells.isin(spaces))


class _Combiner:
    def __init__(self, table: Table, keys: Keys, groups: Groups, reading: Reading) -> None:
        self.offsets = (keys.clock.local - groups.keys.clock.local[groups.of_row]).round(6)
        self.table, self.groups, self.reading = table, groups, reading
        self.held = np.bincount(groups.of_row, minlength=len(groups)) > 0

    def one(self, column: Column, rows: Ints, origin: Hashable = None) -> Column | str:
        """Combine a column whose values are those of ``rows``, in time order. A column that cannot
        be combined gives the reason."""
        name, of_row = column.name, self.groups.of_row[rows]
        how = setting_for(self.reading.combine, name, origin)
        grouped = self.reading.every is not None
        if how in ("any", "all") or (grouped and how in (None, "mean", "sum")):
            column = _as_flag(column)
        if how is None and grouped and column.levels is None:
            flag = column.unit is None and not column.percent and set(column.distinct()) <= {0, 1}
            how = "first" if column.dated else "any" if flag else "mean"
        if how not in (None, "first", "last", "count"):
            column = column.numbered() if column.levels else replace(column, levels=None)
            if column.levels is not None or (column.dated and how in ("sum", "any", "all")):
                has = "dates" if column.dated else f"labels such as {column.distinct()[0]!r}"
                return (
                    f"Column {name!r} has {has}, so it cannot be combined by {how!r}. Take "
                    "'first', 'last' or 'count', or give labels numbers with recode= (--recode)."
                )
        values = column.values
        if how in ("any", "all"):
            values = np.where(np.isnan(values), np.nan, values != 0)
        result = aggregate(values, of_row, len(self.groups), how)
        dated = self.groups.keys.clock.dated
        merged = Merged(of_row, self.offsets[rows], values, how, dated, column.levels)
        if how is None and (differs := (values != result[of_row]) & ~np.isnan(values)).any():
            other = int(differs.argmax())
            one = int(np.argmax((of_row == of_row[other]) & ~np.isnan(values)))
            return self._disagreement(column, rows[one], rows[other])
        if how == "count":
            column, result = Column(name, result), np.where(self.held, result, np.nan)
        elif how in ("any", "all") and not set(column.distinct()) <= {0, 1}:
            column = Column(name, result)
        elif how in ("mean", "sum", "median"):
            column = replace(column, words=None, labels={} if column.words else column.labels)
        several = how is not None and np.bincount(of_row).max(initial=0) > 1
        said = f"Column {name!r} is {_SAID[how]}." if several or how == "count" else None
        note = " ".join(filter(None, (column.note, said))) or None
        return replace(column.with_values(result), note=note, merged=merged if grouped else None)

    def _disagreement(self, column: Column, one: int, other: int) -> str:
        clock, name = self.groups.keys.clock, column.name
        option = typed_option("--combine", f"{name}=last")
        advice = (
            f"Say which counts with combine= ({option}), or give labels numbers with recode= "
            "(--recode)."
            if self.reading.every is not None
            else "Keep one row for each time, name the session or person with unit= (--unit), or "
            f"combine rows with every= (--every {'1D' if clock.dated else 1}).{if_timed(clock)}"
        )
        return (
            f"Column {name!r} differs between {self.table.place(one)} and "
            f"{self.table.place(other)}, which both belong to "
            f"{clock.label(int(self.groups.of_row[one]))}. {advice}"
        )


def _as_flag(column: Column) -> Column:
    """Labels that all say yes or no are a yes/no column, whatever numbers lie behind them."""
    if column.levels is None and (column.words or not column.labels):
        return column
    if not column.distinct() or not all(
        normalise_name(column.label(v)) in YES | NO for v in column.distinct()
    ):
        return column
    flags, words = as_binary(column, "flag", None, "")
    return replace(flags, words=words)
