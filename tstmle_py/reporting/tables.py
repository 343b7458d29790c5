"""Estimates as DataFrames, and DataFrames as cells to show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._text import number, plain
from tstmle_py.reporting.text import p_text
from tstmle_py.targeting.inference import Inference

COLUMNS = ["estimate", "std_error", "ci_lower", "ci_upper", "p_value"]
_HEADINGS = {
    "std_error": "Std. error",
    "ci_lower": "95% lower",
    "ci_upper": "95% upper",
    "simultaneous_lower": "95% lower",
    "simultaneous_upper": "95% upper",
    "p_value": "p",
    "n_used": "Rows",
}


def inference_table(
    index: str, inferences: Mapping[Any, Inference | None], level: float = 0.95
) -> pd.DataFrame:
    rows = [
        [np.nan] * 5
        if one is None
        else [one.estimate, one.std_error, *one.interval(level), one.p_value]
        for one in inferences.values()
    ]
    return pd.DataFrame(rows, index=pd.Index(list(inferences), name=index), columns=COLUMNS)


def banded_table(index: str, inferences: Mapping[Any, Inference], level: float) -> pd.DataFrame:
    """With the intervals at a ``level`` that makes them hold together."""
    table = inference_table(index, inferences)
    table[["band_lower", "band_upper"]] = [row.interval(level) for row in inferences.values()]
    return table


def cells(table: pd.DataFrame) -> list[list[str]]:
    """A heading row and the body, with each row's numbers rounded to suit its standard error."""

    def heading(name: Any) -> str:
        return _HEADINGS.get(name, str(name or "").replace("_", " ").capitalize())

    def cell(name: str, value: Any, precision: float) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if not isinstance(value, float):
            return plain(value)
        return p_text(value) if name == "p_value" and value == value else number(value, precision)

    body = [
        [
            plain(label),
            *(cell(name, value, row.get("std_error", 0.0)) for name, value in row.items()),
        ]
        for label, row in zip(table.index, table.to_dict("records"), strict=True)
    ]
    return [[heading(table.index.name), *map(heading, table.columns)], *body]


def strict(value: Any) -> Any:
    """Plain Python for strict JSON: no NumPy types, and null for what is not finite."""
    if isinstance(value, pd.DataFrame):
        return strict(value.reset_index().to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not np.isfinite(value) else value
