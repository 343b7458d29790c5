"""The context C(t): everything used from before the treatment of row t."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arguments import distinct
from tstmle_py._arrays import Bools, Floats, Ints, chunks
from tstmle_py.errors import InputError
from tstmle_py.reading.table import normalise_name
from tstmle_py.reading.values import Column
from tstmle_py.series.series import Series
from tstmle_py.series.summaries import Summary

MAX_COLUMNS = 2_000
MAX_CELLS = 400_000_000
_ABREAST = 8
"""Columns are written so many at a time, since each writing passes over the whole matrix."""


class Term(NamedTuple):
    """One column of a context."""

    column: Hashable
    suffix: str = ""
    """Says which row it comes from: "" for this one, else such as "_lag2"."""
    level: str | None = None
    indicator: bool = False
    """Whether this is the flag that the value was missing."""

    @property
    def source(self) -> str:
        return f"{self.column}{self.suffix}"

    @property
    def name(self) -> str:
        if self.indicator:
            return f"{self.source}_missing"
        return self.source if self.level is None else f"{self.source}={self.level}"

    @property
    def key(self) -> tuple[str, str, str | None, bool]:
        """Identifies the term across files that spell a name or a label differently."""
        return (
            normalise_name(self.column),
            self.suffix,
            self.level and normalise_name(self.level),
            self.indicator,
        )


@dataclass(frozen=True)
class Context:
    """A matrix with a row for each of ``rows`` and a column for each of ``terms``."""

    rows: Ints
    terms: tuple[Term, ...]
    matrix: Floats
    origin: Floats
    """What was subtracted from each column.

    A value with no past to be filled from is 0, and its column is measured from its first known
    value. That keeps the filler on the column's own scale without borrowing from the future.
    """

    def names(self, *leading: Hashable, columns: int | None = None) -> tuple[str, ...]:
        """Distinct names for some ``leading`` columns and then the first ``columns`` of these."""
        return distinct([*map(str, leading), *(term.name for term in self.terms[:columns])])

    def sources(self) -> dict[Hashable, Hashable]:
        """By each name in `frame`, the column of the series that it comes from."""
        return {term.source: term.column for term in reversed(self.terms)}

    def frame(self, matrix: Floats | None = None) -> pd.DataFrame:
        """The leading columns as a user's rule sees them: own units, labels, NaN if missing."""
        matrix = self.matrix if matrix is None else matrix
        places: dict[tuple[Hashable, str], list[int]] = {}
        for j, term in enumerate(self.terms[: matrix.shape[1]]):
            places.setdefault((term.column, term.suffix), []).append(j)
        shown = {}
        for js in places.values():
            flags = [j for j in js if self.terms[j].indicator]
            js = [j for j in js if j not in flags]
            values = matrix[:, js] + self.origin[js]
            if self.terms[js[0]].level is None:
                column = values[:, 0]
            else:
                column = np.array([self.terms[j].level for j in js], object)[values.argmax(axis=1)]
            if flags:
                column = np.where(matrix[:, flags[0]] == 1, np.nan, column)
            name = self.terms[js[0]].source
            while name in shown:
                name += "'"
            shown[name] = column
        return pd.DataFrame(shown, index=range(len(matrix)))


class Piece(NamedTuple):
    """A column's values in chosen rows, on their way into a context."""

    column: Column
    suffix: str
    """See `Term.suffix`."""
    source: Ints
    """The series row to read for each context row."""
    inside: Bools | bool = True
    """Whether that row belongs to the same unit."""
    exact: Bools | bool = True
    """Whether it is the very row wanted, and not an earlier one standing in for a gap."""


def width(columns: Sequence[Column]) -> int:
    return sum(len(column.levels or (0,)) for column in columns)


def check_size(rows: int, columns: int) -> None:
    """Refuse a context that is too large, before any of it is allocated."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"The context would have {columns:,} columns and {rows:,} rows, above the limit of "
            f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. Use fewer lags or columns; a summary "
            "such as a rolling mean reaches far back with one column."
        )


def rows_with_history(series: Series, lags: int) -> Ints:
    """The rows that have ``lags`` slots before them in their unit."""
    check_size(len(series), width(series.pre_treatment) + lags * width(series.lagged))
    return np.flatnonzero(series.slots - series.slots[series.starts] >= lags)


def context_pieces(
    series: Series, lags: int, summaries: Sequence[Summary], rows: Ints
) -> Iterator[Piece]:
    """Only pre-treatment columns and summaries are read at the row itself."""
    for column in series.pre_treatment:
        yield Piece(column, "", rows)
    for summary in summaries:
        yield Piece(Column(summary.name, summary.compute(series)), "", rows)
    for lag in range(1, lags + 1):
        source, inside, exact = series.shifted(-lag, rows)
        for column in series.lagged:
            yield Piece(column, f"_lag{lag}", source, inside, exact)


def build_context(
    series: Series, lags: int, summaries: Sequence[Summary] = (), rows: Ints | None = None
) -> Context:
    """The context of ``rows``, by default of every row that has a full history."""
    rows = rows_with_history(series, lags) if rows is None else rows
    return assemble(series, rows, list(context_pieces(series, lags, summaries, rows)))


def assemble(series: Series, rows: Ints, pieces: Sequence[Piece]) -> Context:
    """Stack pieces into a context, filling missing values from the past and flagging them."""
    terms, matrix = stack(series, len(rows), pieces)
    origin = np.zeros(len(terms))
    for j in np.flatnonzero(np.isnan(np.ones(len(rows)) @ matrix)):
        unseen = np.isnan(matrix[:, j])
        if not unseen.all():
            origin[j] = matrix[np.where(unseen, len(series), series.arrival[rows]).argmin(), j]
        matrix[:, j] = np.where(unseen, 0, matrix[:, j] - origin[j])
    return Context(rows, terms, matrix, origin)


def stack(series: Series, n: int, pieces: Sequence[Piece]) -> tuple[tuple[Term, ...], Floats]:
    """The pieces side by side, in their own units, with NaN where there is no past to use."""
    missing = [np.isnan(p.column.values)[p.source] | np.logical_not(p.exact) for p in pieces]
    terms: list[Term] = []
    for piece, flags in zip(pieces, missing, strict=True):
        name = piece.column.name
        terms += [Term(name, piece.suffix, level) for level in piece.column.levels or (None,)]
        if flags.any():
            terms.append(Term(name, piece.suffix, indicator=True))
    check_size(n, len(terms))
    matrix = np.empty((n, len(terms)))
    columns = _columns(series, pieces, missing)
    for part in chunks(len(terms), _ABREAST) if terms else ():
        matrix[:, part] = np.array(list(islice(columns, _ABREAST))).T
    return tuple(terms), matrix


def _columns(
    series: Series, pieces: Sequence[Piece], missing: Sequence[Bools]
) -> Iterator[Floats | Bools]:
    for piece, flags in zip(pieces, missing, strict=True):
        values = piece.column.values
        flagged = bool(flags.any())
        if flagged:
            carried = _carry_forward(values, series.starts)
            values = np.where(piece.inside, carried[piece.source], np.nan)
        else:
            values = values.take(piece.source)
        levels = piece.column.levels
        yield from [values] if levels is None else (values == code for code in range(len(levels)))
        if flagged:
            yield flags


def _carry_forward(values: Floats, starts: Ints) -> Floats:
    last = np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(len(values))))
    return np.where(last >= starts, values[last], np.nan)
