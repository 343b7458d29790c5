"""Stata and SPSS files, whose numbers may carry labels."""

import re
import shutil
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.reading.cells.durations import clock_texts
from tstmle_py.reading.formats.choosing import Request
from tstmle_py.reading.formats.source import Source
from tstmle_py.reading.limits import MAX_ROWS, check_shape
from tstmle_py.reading.table import Table

_SPSS_DATE = re.compile(r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR")
_SPSS_EPOCH = 12_219_379_200
"""Seconds from 14 October 1582, where SPSS starts, to 1970."""


def read_stata(source: Source, request: Request) -> Table:
    with warnings.catch_warnings(), pd.read_stata(source.seekable(), iterator=True) as reader:
        warnings.simplefilter("ignore")  # about its fallback to Latin-1
        names = list(reader.variable_labels())
        # pandas has no public way to the row count, or to each variable's set of labels.
        check_shape(reader._nobs, len(names))
        frame, sets = reader.read(convert_categoricals=False), reader.value_labels()
        labels = {n: sets[s] for n, s in zip(names, reader._lbllist, strict=True) if s in sets}
    return Table(frame, request.reading.decimal, labels=_by_number(labels))


def read_spss(source: Source, request: Request) -> Table:
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "data.sav")).open("wb") as copy:
            shutil.copyfileobj(source.seekable(), copy)
        about = pyreadstat.read_sav(str(path), metadataonly=True)[1]
        check_shape(about.number_rows or 0, about.number_columns or 0)
        # Its own conversion would wrap a duration at 24 hours.
        frame, about = pyreadstat.read_sav(
            str(path), disable_datetime_conversion=True, row_limit=MAX_ROWS + 1
        )
    for name, form in about.original_variable_types.items():
        if _SPSS_DATE.match(form or ""):
            seconds = frame[name] - _SPSS_EPOCH
            frame[name] = pd.to_datetime(seconds.where(seconds.abs() < 9e9), unit="s")
        elif re.match(r"[DM]?TIME", form or ""):
            frame[name] = clock_texts(frame[name].to_numpy(dtype=float))
    for name, given in about.variable_value_labels.items():
        if not pd.api.types.is_numeric_dtype(frame[name]):
            frame[name] = frame[name].replace(given)
    return Table(frame, request.reading.decimal, labels=_by_number(about.variable_value_labels))


def _by_number(labels: dict[Any, dict[Any, str]]) -> dict[Any, dict[float, str]]:
    return {
        name: {float(k): str(v) for k, v in given.items() if isinstance(k, int | float | np.number)}
        for name, given in labels.items()
    }
