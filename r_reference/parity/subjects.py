"""Data and calls that the parity suite and the benchmarks share."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import tstmle_py as ts


def hal_data(n: int, columns: int, binary: bool, seed: int) -> tuple[Any, Any, Any]:
    """Rounded rows, their outcomes and their true means: a wave, a step and an interaction."""
    chance = np.random.default_rng(seed)
    x = chance.uniform(-1, 1, (n, columns)).round(3)
    mean = np.sin(3 * x[:, 0]) + (x[:, 1] > 0.2) - 0.4 + 1.5 * x[:, 2] * x[:, 3]
    if binary:
        return x, (chance.random(n) < expit(mean)) * 1.0, expit(mean)
    return x, (mean + chance.normal(0, 0.5, n)).round(3), mean


def poor_overlap(n: int, seed: int) -> pd.DataFrame:
    """A simulated series whose treatment is nearly certain in many rows, so that bounds bite."""
    chance = np.random.default_rng(seed)
    w = chance.normal(size=n + 1).round(3)
    a = (chance.random(n) < expit(3 * w[:-1])) * 1
    y = (chance.random(n) < expit(a - w[:-1])) * 1
    return pd.DataFrame({"A": a, "Y": y, "W1": w[1:]})


def all_bases(model: Any) -> list[tuple[Any, Any]]:
    """The columns and knots of every basis that a fitted HAL could choose from."""
    grid = model._fitted.grid
    return [(c[c >= 0], k[c >= 0]) for c, k in zip(grid.columns, grid.cutoffs, strict=True)]


def in_blocks(frame: pd.DataFrame, nodes: int) -> pd.DataFrame:
    """A row for each block, as ltmle takes it: one row of context, then the nodes up to Y."""
    starts = np.arange(1, len(frame) - nodes + 1, nodes)
    table = pd.DataFrame(
        {
            f"{name}_{j}": frame[name].to_numpy()[starts + j]
            for j in range(-1, nodes)
            for name in frame
        }
    )
    return table.loc[:, : f"Y_{nodes - 1}"]


def with_ltmle_settings(frame: pd.DataFrame, regime: Sequence[Any] | None = None) -> Any:
    """The mean under a regime, or without one the effect of one treatment."""
    estimator: Any = partial(ts.estimate_sequence, regime=regime) if regime else ts.estimate_effect
    return estimator(
        frame,
        "A",
        "Y",
        covariates=list(frame.columns[2:]),
        lags=1,
        outcome_learner="glm",
        treatment_learner="glm",
        cross_fit="none",
        fluctuation="weighted",
        probability_bound=0.01,
    )


def like_ltmle(frame: pd.DataFrame, regime: Sequence[Any]) -> dict[str, Any]:
    """Sequential regression with ltmle's settings, and the i.i.d. term added back."""
    result = with_ltmle_settings(frame, regime)
    curve = (result.rows["influence"] + result.rows["mean_regime"] - result.estimate).dropna()
    return {"tmle": result.estimate, "IC": curve, "se": curve.std() / len(curve) ** 0.5}
