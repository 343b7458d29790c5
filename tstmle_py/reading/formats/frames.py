"""Data that is already in columns: pandas, Polars and Parquet."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.reading.formats.choosing import Request
from tstmle_py.reading.formats.source import Source
from tstmle_py.reading.limits import MAX_ROWS, check_bytes, check_shape
from tstmle_py.reading.table import Table, normalise_name


def from_pandas(frame: pd.DataFrame, request: Request) -> Table:
    """A level of the index that was asked for by name becomes a column."""
    taken = set(map(normalise_name, frame.columns))
    for level, name in enumerate(frame.index.names):
        if (
            name is not None
            and normalise_name(name) in request.wanted
            and normalise_name(name) not in taken
        ):
            frame = frame.copy(deep=False)
            frame[name] = frame.index.get_level_values(level)
    return Table(frame, request.reading.decimal)


def from_polars(data: Any, request: Request) -> Table:
    frame = data.head(MAX_ROWS + 1).collect() if hasattr(data, "collect") else data
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
    check_shape(frame.height)
    columns, refusals = {}, dict[Hashable, str]()
    for column in frame.get_columns():
        kind = str(column.dtype.base_type())
        if kind in ("Struct", "Array", "Object", "Binary", "Unknown"):
            columns[column.name] = np.full(frame.height, np.nan)
            refusals[column.name] = (
                f"Column {column.name!r} has the type {kind}, not single values."
            )
        elif kind in ("List", "Int128", "UInt128"):
            columns[column.name] = pd.Series(column.to_list(), dtype=object)
        elif zone := getattr(column.dtype, "time_zone", None):
            columns[column.name] = pd.to_datetime(column.to_numpy(), utc=True).tz_convert(zone)
        else:
            columns[column.name] = column.to_numpy()
    return Table(pd.DataFrame(columns), request.reading.decimal, refusals=refusals)


def read_parquet(source: Source, request: Request) -> Table:
    from pyarrow import ArrowException, parquet

    file = parquet.ParquetFile(source.seekable())
    groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
    rows = max(file.metadata.num_rows, sum(group.num_rows for group in groups))
    check_shape(rows, len(file.schema_arrow))
    check_bytes(sum(group.total_byte_size for group in groups), "Parquet")
    content, refusals = file.read(use_threads=False), dict[Hashable, str]()
    try:
        frame = content.to_pandas(use_threads=False)
        frame = frame.reset_index() if any(frame.index.names) else frame
    except (ArrowException, ValueError, TypeError, OverflowError):
        frame = pd.DataFrame(index=range(rows))
        for name, column in zip(content.column_names, content.columns, strict=True):
            try:
                frame[name] = column.to_pandas()
            except (ArrowException, ValueError, TypeError, OverflowError) as error:
                frame[name], refusals[name] = np.nan, f"Column {name!r} cannot be read: {error}."
    return Table(frame, request.reading.decimal, refusals=refusals)
