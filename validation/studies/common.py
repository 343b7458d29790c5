"""What the studies share."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

import tstmle_py as ts
from tstmle_py.simulation.processes import PROCESSES

Row = Mapping[str, Any]
"""A line of a table. Its "met" entry, if it has one, says whether it reached its target."""
Draws = Callable[..., pd.DataFrame]
"""``draws(function, count, **settings)`` gives the figures of ``count`` seeded calls."""
Study = Callable[[Draws], Iterable[Row]]


def series(process: str, n: int, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A series with ``n`` rows after its lags, and the arguments that analyse it."""
    frame = ts.simulate(process, n + PROCESSES[process].order, seed=seed)
    return frame, roles(frame)


def roles(frame: pd.DataFrame) -> dict[str, Any]:
    return {"treatment": "A", "outcome": "Y"} | {k: frame.attrs[k] for k in ("covariates", "lags")}


def scored(result: Any, truth: float) -> dict[str, Any]:
    lower, upper = result.conf_int()
    return {
        "error": result.estimate - truth,
        "std_error": result.std_error,
        "covered": lower <= truth <= upper,
        "warned": bool(result.warnings),
    }


def percent(values: Any) -> float:
    return round(100 * float(values.mean()), 1)


def bias(figures: pd.DataFrame, column: str = "error") -> float:
    """The mean error, in mean standard errors."""
    return round(float(figures[column].mean() / figures["std_error"].mean()), 2)


def covers(coverage: float, low: float = 92.5, high: float = 97.5) -> bool:
    return low <= coverage <= high
