"""Summaries of the past. A summary's value in row t is made from rows before t alone."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError, check_between, check_count
from tstmle_py.reading.values import as_numeric, read_column
from tstmle_py.series.series import Series
from tstmle_py.series.user_functions import call_on_frame


@dataclass(frozen=True)
class Summary:
    """A named context column."""

    name: str
    compute: Callable[[Series], Floats]


def rolling_mean(column: Hashable, window: int) -> Summary:
    """The mean of a column over the last ``window`` rows, named ``<column>_mean<window>``."""
    window = check_count("window", window, least=1)
    return _of_past(
        f"{column}_mean{window}", column, lambda past: past.rolling(window, min_periods=1).mean()
    )


def exponential_mean(column: Hashable, half_life: float) -> Summary:
    """A mean whose weights halve every ``half_life`` rows, named ``<column>_ewm<half_life>``."""
    check_between("half_life", half_life, low=0)
    return _of_past(
        f"{column}_ewm{half_life:g}", column, lambda past: past.ewm(halflife=half_life).mean()
    )


def time_since_treatment() -> Summary:
    """The lags since the last treatment, named ``since_treatment``; missing before the first."""

    def compute(series: Series) -> Floats:
        treated_at = pd.Series(np.where(series.treatment.values > 0, series.slots, np.nan))
        last = treated_at.groupby(series.units).ffill().groupby(series.units).shift()
        return series.slots - last.to_numpy()

    return Summary("since_treatment", compute)


def _of_past(name: str, column: Hashable, smooth: Callable[[Any], pd.Series]) -> Summary:
    def compute(series: Series) -> Floats:
        table = series.table
        spelled = series.table.find(column)
        source = next((c for c in series.columns if c.name == spelled and not c.levels), None)
        if source is None:
            source = as_numeric(table, read_column(table, spelled), "summary's source")
            source = source.take(series.order)
        past = pd.Series(source.values).groupby(series.units).shift()
        return smooth(past.groupby(series.units)).to_numpy()

    return Summary(name, compute)


def _of_function(name: str, function: Callable[[pd.DataFrame], float]) -> Summary:
    def compute(series: Series) -> Floats:
        frame = series.table.frame.iloc[series.order].copy()
        for column in series.columns:
            frame[column.name] = column.shown()
        return call_on_frame(partial(by_row, series), frame, series)

    def by_row(series: Series, frame: pd.DataFrame) -> Floats:
        values = np.full(len(series), np.nan)
        for row, start in enumerate(series.starts):
            if row == start:
                continue
            try:
                # A copy, because a view would still be attached to the later rows.
                value = function(frame.iloc[start:row].copy())
                values[row] = np.nan if value is None or value is pd.NA else float(value)
            except IndexError:
                continue  # it looked further back than the past reaches
            except Exception as error:
                raise InputError(
                    f"Summary {name!r} must return one number, but failed on the past of "
                    f"{series.table.place(series.order[row])}: {error!r}"
                ) from error
        if np.isnan(values).all() or np.isinf(values).any():
            what = "an infinite value" if np.isinf(values).any() else "no value in any row"
            raise InputError(f"Summary {name!r} gave {what}.")
        return values

    return Summary(name, compute)


def as_summaries(given: Any) -> tuple[Summary, ...]:
    """Accept built-in summaries and functions: one, a list, or a dict by name."""
    items = given.items() if isinstance(given, Mapping) else [(None, s) for s in as_tuple(given)]
    summaries = []
    for number, (name, item) in enumerate(items, start=1):
        if isinstance(item, Summary):
            summaries.append(Summary(str(name or item.name), item.compute))
        elif callable(item):
            function_name = getattr(item, "__name__", "<")
            label = name or (f"summary{number}" if function_name.startswith("<") else function_name)
            summaries.append(_of_function(str(label), item))
        else:
            raise InputError(
                f"A summary must come from ts.summaries or be a function of the past, not {item!r}."
            )
    return tuple(summaries)
