"""Take a setting's noise from a series that was already recorded."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError
from tstmle_py.estimators.effect.estimate import estimate_effect
from tstmle_py.series.periods.options import BY_ROW
from tstmle_py.simulation.power.rows import LAGS_COST, MEANS_COST


def from_pilot(pilot: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    """The parts of a `Setting` that a pilot shows."""
    if not {"treatment", "outcome"} <= set(arguments):
        raise InputError("A pilot needs treatment and outcome.")
    fit = estimate_effect(pilot, periods=BY_ROW, **arguments)
    series = fit._series
    y = pd.Series(series.outcome.values)
    noise = y - y.groupby(series.units).transform("mean")
    noise -= noise.groupby(series.treatment.values).transform("mean")
    earlier = noise.groupby(series.units).shift
    # Day-to-day noise on top of a slow wave fades far more slowly than its first lag suggests.
    found = np.nan_to_num([(noise * earlier(lag)).mean() / noise.var() for lag in range(1, 6)])
    first, clear = float(np.clip(found[0], -0.99, 0.99)), found[:-1].mean() > 2 / np.sqrt(len(y))
    decay = np.clip(found[1:].sum() / found[:-1].sum(), first, 0.99) if clear else first
    return {
        "effect": fit.estimate,
        "variances": np.full(2, noise.var()),
        "autocorrelation": first,
        "decay": float(decay if first > 0 else first),
        "missed": float(
            np.isnan(series.outcome.values + series.treatment.values)[series.available].mean()
        ),
        "binary": series.binary,
        "unpredictable": fit._noise_by_arm / (1 + (MEANS_COST + LAGS_COST) / fit.n_used),
        "lags": fit.lags,
    }
