"""The default beside DoubleML with LightGBM, in time and in accuracy."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from validation.bench.growth import LAGS, default_estimate, long_series
from validation.bench.measure import apart, timed_call
from validation.studies.common import Row

_PLAN = {500: (40, 5), 5000: (80, 5), 100_000: (6, 3)}
"""By rows: the number of series, and the ratio to reach."""
_TURNS = 2


def _theirs(frame: pd.DataFrame) -> tuple[float, float]:
    """The interactive model, with both libraries' defaults: 5 folds, 100 trees of 31 leaves."""
    from doubleml import DoubleMLData, DoubleMLIRM
    from lightgbm import LGBMClassifier

    context = pd.concat([frame.shift(1 + lag) for lag in range(LAGS)], axis=1).to_numpy()[LAGS:]
    data = DoubleMLData.from_arrays(context, *frame[["Y", "A"]].to_numpy()[LAGS:].T)
    fit = DoubleMLIRM(data, *(LGBMClassifier(n_jobs=1, verbose=-1) for _ in range(2))).fit()
    return float(fit.coef[0]), float(fit.se[0])


def _fits(side: Callable[[pd.DataFrame], Any], n: int, seeds: range) -> list[tuple[float, ...]]:
    """For each series: the seconds, the error and the standard error."""
    np.random.seed(seeds[0])  # noqa: NPY002 (DoubleML draws its folds from the global state)
    side(long_series(min(n, 5000), seed=10**6)[0])  # loads the libraries and the kernels
    figures: list[tuple[float, ...]] = []
    for frame, truth in (long_series(n, seed) for seed in seeds):
        spent, (estimate, std_error) = timed_call(side, frame)
        figures.append((spent, estimate - truth, std_error))
    return figures


def doubleml() -> Iterator[Row]:
    """30 context columns. The sides take two turns each on the same series; times are medians."""
    if not (find_spec("doubleml") and find_spec("lightgbm")):
        yield {"rows": "doubleml and lightgbm are not both installed", "met": False}
        return
    for n, (count, least) in _PLAN.items():
        turns = [
            [
                apart(_fits, side, n, range(turn, count, _TURNS))
                for side in (default_estimate, _theirs)
            ]
            for turn in range(_TURNS)
        ]
        spent, errors, std_errors = np.concatenate(turns, axis=1).T
        times, rmse = np.median(spent, axis=0), np.sqrt(np.square(errors).mean(axis=0))
        std_error, ratio = std_errors.mean(axis=0), times[1] / times[0]
        yield {
            "rows": n,
            "series": count,
            "s": times[0],
            "DoubleML, s": times[1],
            "ratio": ratio,
            "SE over theirs": std_error[0] / std_error[1],
            "RMSE over theirs": rmse[0] / rmse[1],
            "met": bool(ratio >= least and std_error[0] <= std_error[1] and rmse[0] <= rmse[1]),
        }
