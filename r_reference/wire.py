"""Values as JSON, between a session and its worker.

A scalar or None stands for itself. Anything else is an object: ``items`` (with ``names``, and
``rows`` for a data frame) is an R list, and ``values`` (with ``shape``) is an R vector or matrix,
or with ``levels`` a factor's codes from 1.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError


def encode(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        named = pd.api.types.is_string_dtype(value.index)
        rows = value.index.tolist() if named else len(value)
        return encode(dict(value.items())) | {"rows": rows}
    if isinstance(value, Mapping):
        return {"items": [encode(item) for item in value.values()], "names": list(map(str, value))}
    if isinstance(value, list | tuple):
        return {"items": [encode(item) for item in value]}
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        codes, levels = (own := pd.Categorical(value)).codes + 1.0, list(map(str, own.categories))
        return encode(np.where(codes, codes, np.nan)) | {"levels": levels}
    if isinstance(value, np.ndarray | pd.Series):
        array = np.asarray(value)
        if array.dtype == object and all(isinstance(item, str) for item in array.flat):
            array = array.astype(str)
        flat = array.ravel("F") if array.dtype.kind == "U" else _numbers(array).ravel("F")
        return {"values": flat.tolist(), "shape": list(array.shape)}
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"A {type(value).__name__} cannot be passed to R.")


def _numbers(array: Any) -> Any:
    try:
        return array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Columns passed to R must be numeric: {error}") from None


def decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "values" in value:
        array = np.reshape(value["values"], value["shape"], order="F")
        return array.item() if array.shape == (1,) else array
    items = [decode(item) for item in value["items"]]
    if "names" not in value:
        return items
    named = dict(zip(value["names"], items, strict=True))
    return pd.DataFrame({k: np.ravel(v) for k, v in named.items()}) if "rows" in value else named
