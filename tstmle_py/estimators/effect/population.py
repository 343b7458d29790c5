"""What the units say of the population that they came from."""

import numpy as np
import pandas as pd

from tstmle_py._arrays import Ints
from tstmle_py._text import quoted
from tstmle_py.errors import InputError
from tstmle_py.reporting.tables import inference_table
from tstmle_py.series.series import Series
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.population import shrunk
from tstmle_py.targeting.variance import Inference

LEAST_UNITS = 5
_OWN_SPREAD = 10
"""With fewer degrees of freedom, a unit borrows the noise of all."""


def require_units(series: Series, analysed: Ints) -> None:
    if (count := len(np.unique(analysed))) < LEAST_UNITS:
        raise InputError(
            f"An interval for a population needs at least {LEAST_UNITS} units with outcomes to "
            f"analyse, but {quoted(series.unit_name)} has {count}. Add {LEAST_UNITS - count} more, "
            "or leave population out for an interval about the units at hand."
        )


def own_effects(series: Series, units: Ints, initial: Initial) -> pd.DataFrame:
    """Each unit's effect by the pooled models, corrected by its own residuals under both arms."""
    count, residual = len(series.unit_labels), initial.residuals(initial.predicted)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(units, values, count)

    with np.errstate(invalid="ignore", divide="ignore"):
        blip = initial.predicted[1] - initial.predicted[0]
        effect, levers = total(initial.shares[0] * blip) / total(initial.shares[0]), 0.0
        for arm, sign in ((0.0, -1), (1.0, 1)):
            weights = initial.weights(arm)
            level = total(weights * residual) / total(weights)
            effect += sign * level
            residual = residual - np.nan_to_num(level)[units] * (weights > 0)
            levers = levers + total(weights**2) / total(weights) ** 2
        df, squares = total(initial.seen) - 2, total(residual**2)
        compared = ~np.isnan(effect)
        pooled = squares[compared].sum() / df[compared].sum()
        errors = np.sqrt(levers * np.where(df < _OWN_SPREAD, pooled, squares / df))
    df = np.where(df < _OWN_SPREAD, df[compared].sum(), df)
    inferences = {
        label: Inference(value, error, own, plain_t=True) if np.isfinite(value + error) else None
        for label, value, error, own in zip(series.unit_labels, effect, errors, df, strict=True)
    }
    notes = np.where(compared, "", "It lacks an outcome under one of the two treatments.")
    return inference_table("unit", inferences).assign(
        n_used=np.bincount(units, None, count), note=notes
    )


def with_shrunk(table: pd.DataFrame) -> pd.DataFrame:
    moved = shrunk(table["estimate"].to_numpy(), table["std_error"].to_numpy())[0]
    return table.drop(columns="note").assign(shrunk=moved, note=table["note"])
