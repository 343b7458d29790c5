"""The forecasters, ``fit_hal`` and the additive model, each on 20 simulated tables."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from r_reference.calls import Calls
from r_reference.parity.cases import SERIES, Cases
from r_reference.parity.scripted import _both, _compared, survey
from r_reference.stages import Comparison

FORECAST_TOLERANCE = 0.01
"""In standard deviations of the series."""
_KINDS = ("AR", "ARMA", "random walk", "drift", "season", "noise", "growing season")


def series(seed: int) -> pd.DataFrame:
    """A positive series ``Y`` of one of the `_KINDS`, and ``d``, the differences that it needs."""
    n, kind = (50, 80, 110, 150, 230)[seed % 5], seed % len(_KINDS)
    shocks, times = np.random.default_rng(seed).normal(size=n), np.arange(n)
    wave = np.sin(2 * np.pi * times / 7)
    y = (
        lfilter([1], [1, -0.7], shocks),
        lfilter([1, 0.5], [1, -0.4, 0.3], shocks),
        np.cumsum(shocks),
        np.cumsum(lfilter([1, -0.5], [1], shocks) + 0.3),
        shocks + 2 * wave + 0.05 * times,
        shocks,
        np.exp(0.1 * np.cumsum(shocks)) * (5 + wave),
    )[kind]
    return pd.DataFrame(
        {"Y": ((y + 40) * 10 ** (seed % 3)).round(3), "d": int(kind in (2, 3, 4, 6))}
    )


def forecasts(r: Calls) -> Cases:
    errors = []
    for seed in range(SERIES):
        data = series(seed)
        ours, theirs = _both(r, "forecasts", data, "sl3", "forecast")
        unit, future = data["Y"][:-10].std(), data["Y"][-10:].to_numpy()
        errors.append([(side["automatic"] - future) / unit for side in (ours, theirs)])
        yield (
            f"{_KINDS[seed % len(_KINDS)]}, {len(data) - 10} rows",
            [
                Comparison.of(
                    "predictions", k, ours[k] / unit, theirs[k] / unit, FORECAST_TOLERANCE
                )
                for k in ours
            ],
        )
    own, other = np.sqrt(np.mean(np.square(errors), axis=(0, 2))).tolist()
    # One-sided: an error below R's is no fault.
    allowed = 1e-6 if own > other else other
    yield "automatic ARIMA", [Comparison("predictions", "error", own, other, allowed)]


def online(r: Calls) -> Cases:
    yield "online", _compared(*_both(r, "online", survey(seed=12), "sl3", "origami"))


def own_learner(r: Calls) -> Cases:
    yield "own_learner", _compared(*_both(r, "own_learner", survey(seed=13), "sl3", "origami"))


def _on_tables(r: Calls, script: str, package: str, sizes: list[int], allowed: float) -> Cases:
    for seed, n in enumerate(sizes):
        ours, theirs = _both(r, script, survey(n, 100 + seed), package)
        found = [Comparison.of("predictions", k, ours[k], theirs[k], allowed) for k in ours]
        yield f"table {seed + 1}, {n} rows", found


def hal(r: Calls) -> Cases:
    return _on_tables(r, "hal", "hal9001", [100 + 7 * k for k in range(SERIES)], 1e-3)


def additive(r: Calls) -> Cases:
    return _on_tables(r, "additive", "sl3", [120] * SERIES, 1e-2)
