"""Held-out predictions that the user made."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError
from tstmle_py.series.sample import Sample

OUTCOME_KEYS = ("outcome_control", "outcome_treated")


def read_predictions(sample: Sample, given: Any) -> dict[str, Floats]:
    """By key, for the rows analysed."""
    if given is None:
        return {}
    series = sample.series
    keys = (*OUTCOME_KEYS, "probability")
    present = [key for key in keys if isinstance(given, Mapping | pd.DataFrame) and key in given]
    if not present or (OUTCOME_KEYS[0] in present) != (OUTCOME_KEYS[1] in present):
        raise InputError(
            "predictions must be a DataFrame or dict with 'outcome_treated' and 'outcome_control', "
            "or 'probability', or all three."
        )
    predictions = {}
    for key in present:
        try:
            values = np.asarray(given[key], dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"predictions[{key!r}] must hold numbers.") from None
        if values.shape != (len(series.table.frame),):
            raise InputError(f"predictions[{key!r}] must have one value for each input row.")
        inputs = series.order[sample.context.rows]
        predictions[key] = values = values[inputs]
        chance = key == "probability" or sample.binary
        wrong = ~np.isfinite(values) | (chance & ((values < 0) | (values > 1)))
        if wrong.any():
            place = series.table.place(inputs[wrong.argmax()])
            wanted = "a probability" if chance else "a finite number"
            raise InputError(f"predictions[{key!r}] must be {wanted}, but is not in {place}.")
    return predictions
