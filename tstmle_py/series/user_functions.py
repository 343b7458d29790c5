"""Call a user's function on columns whose cells were turned into numbers.

``c["dose"] == "10 mg"`` is never true of a column that was read as 10, and Python says nothing.
So the function is also tried on the cells as they were written. If its answer depends on a column
only in that form, it was written for that form.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.column import Column
from tstmle_py.reading.table import read_as_option
from tstmle_py.series.series import Series

Evaluate = Callable[[pd.DataFrame], Floats]


@dataclass(frozen=True)
class _Written:
    """A column as version 0.1 showed it: text as text, and a Timedelta in seconds."""

    column: Column
    cells: dict[Hashable, Any]
    """By each of the frame's columns that comes from this one, such as its lags."""
    in_seconds: bool


def call_on_frame(
    evaluate: Evaluate,
    frame: pd.DataFrame,
    series: Series,
    sources: Mapping[Hashable, Hashable] | None = None,
) -> Floats:
    """``evaluate(frame)``, or its answer on the cells' text if it compares them with text.

    ``evaluate`` raises `InputError` where the user's function fails. ``sources`` gives the series'
    column behind each of the frame's, if their names differ. Warnings go to the series' table.
    """
    if sources is None:
        sources = {name: name for name in frame.columns}
    written = _written_columns(frame, series, sources)
    if not written:
        return evaluate(frame)
    answer = _attempt(evaluate, frame)

    each_alone = [[column] for column in written] if len(written) > 1 else []
    for columns in [written, *each_alone]:
        as_written = _replaced(
            frame, {k: v for candidate in columns for k, v in candidate.cells.items()}
        )
        other = _attempt(evaluate, as_written)
        if other is None or _same(other, answer):
            continue
        meant = [
            candidate
            for candidate in columns
            if not _same(other, _attempt(evaluate, _disturbed(as_written, candidate)))
            and _same(answer, _attempt(evaluate, _rotated(frame, candidate)))
        ]
        for candidate in meant:
            series.table.noticed[candidate.column.name, "function"] = _warning(candidate)
        if meant:
            as_text = [candidate for candidate in meant if not candidate.in_seconds]
            return other if answer is None or len(as_text) == len(meant) else answer
    return evaluate(frame) if answer is None else answer


def _written_columns(
    frame: pd.DataFrame, series: Series, sources: Mapping[Hashable, Hashable]
) -> list[_Written]:
    written = []
    for column in (*series.pre_treatment, *series.covariates, series.outcome):
        names = [name for name, source in sources.items() if source == column.name]
        names = [name for name in names if name in frame.columns]
        if not names or column.levels is not None or column.name not in series.table.names:
            continue
        raw = series.table.column(column.name)
        if pd.api.types.is_timedelta64_dtype(raw):
            if column.unit == "minutes":
                seconds = {name: 60 * frame[name].to_numpy() for name in names}
                written.append(_Written(column, seconds, in_seconds=True))
        elif spelling := _spelling(column, raw.iloc[series.order]):
            texts = {name: _spelled(frame[name].to_numpy(), spelling) for name in names}
            written.append(_Written(column, texts, in_seconds=False))
    return written


def _spelling(column: Column, raw: pd.Series) -> dict[float, str]:
    """Each number's text, in the order of the numbers. Empty if the cells were plain numbers."""
    if pd.api.types.is_numeric_dtype(raw):
        return dict(sorted(column.labels.items())) if column.unit else {}
    known = np.flatnonzero(~np.isnan(column.values))
    numbers, first = np.unique(column.values[known], return_index=True)
    texts = pd.Series([str(cell).strip() for cell in raw.iloc[known[first]]], dtype=object)
    if pd.to_numeric(texts, errors="coerce").notna().all():
        return {}
    return dict(zip(numbers.tolist(), texts, strict=True))


def _spelled(values: Floats, spelling: Mapping[float, str]) -> Any:
    """The text of the nearest number, since a context's values have been centred and rounded."""
    numbers, texts = np.array(list(spelling)), np.array(list(spelling.values()), dtype=object)
    nearest = np.searchsorted((numbers[1:] + numbers[:-1]) / 2, values)
    return np.where(np.isnan(values), np.nan, texts[nearest])


def _replaced(frame: pd.DataFrame, cells: Mapping[Hashable, Any]) -> pd.DataFrame:
    frame = frame.copy()
    for name, values in cells.items():
        frame[name] = values
    return frame


def _rotated(frame: pd.DataFrame, written: _Written) -> pd.DataFrame:
    return _replaced(frame, {name: np.roll(frame[name].to_numpy(), 1) for name in written.cells})


def _disturbed(as_written: pd.DataFrame, written: _Written) -> pd.DataFrame:
    if written.in_seconds:
        return _rotated(as_written, written)
    return _replaced(as_written, dict.fromkeys(written.cells, ""))


def _attempt(evaluate: Evaluate, frame: pd.DataFrame) -> Floats | None:
    try:
        return evaluate(frame.copy())
    except InputError:
        return None


def _same(first: Floats | None, second: Floats | None) -> bool:
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second, equal_nan=True)


def _warning(written: _Written) -> DataWarning:
    name = written.column.name
    if written.in_seconds:
        return DataWarning(
            f"Column {name!r} is in minutes, but your function responds to it only in seconds. "
            f"Write the function in minutes, or use {read_as_option(name, 'seconds')}."
        )
    return DataWarning(
        f"Column {name!r} was read as numbers, but your function takes it for text, so the "
        "function was given the cells as written. For the models to take them as labels too, use "
        f"{read_as_option(name, 'category')}."
    )._as_notice()
