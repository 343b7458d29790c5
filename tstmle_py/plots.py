"""Pictures of a result. Each function takes optional Matplotlib axes, and returns them."""

import pandas as pd
from matplotlib.axes import Axes

from tstmle_py.errors import InputError
from tstmle_py.reporting.charts import Running
from tstmle_py.results.base import Result
from tstmle_py.results.shift import ShiftResult

__all__ = ["delays", "estimates", "overlap", "periods", "running", "series", "shifts", "units"]


def _draw(result: Result, name: str, ax: Axes | None, argument: str = "") -> Axes:
    charts = result._charts()
    if name not in charts:
        raise InputError(f"This result has no {name}. Estimate the effect with {argument}.")
    return charts[name].draw(ax)


def series(result: Result, ax: Axes | None = None) -> Axes:
    """The outcome over time, marked by treatment. Beyond 3,000 rows the marks are thinned."""
    return _draw(result, "series", ax)


def estimates(result: Result, ax: Axes | None = None) -> Axes:
    """The differences in the outcome's units, or the means if there is no difference."""
    return _draw(result, "estimates", ax)


def overlap(result: Result, ax: Axes | None = None) -> Axes:
    """The chance of treatment in each arm; for a sequence, the blocks that follow each regime; for
    a shift, the doses before and after it."""
    return _draw(result, "overlap", ax)


def periods(result: Result, ax: Axes | None = None) -> Axes:
    """The series with each period's mean, and its washouts shaded."""
    return _draw(result, "periods", ax, "estimate_effect and periods=")


def running(sequence: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The running estimate in its band, from the DataFrame that `confidence_sequence` returns."""
    if not isinstance(sequence, pd.DataFrame) or not {"estimate", "lower", "upper"} <= {*sequence}:
        raise InputError("plots.running draws the DataFrame that ts.confidence_sequence returns.")
    return Running(sequence).draw(ax)


def delays(result: Result, ax: Axes | None = None) -> Axes:
    """The effect at each delay, with its own interval and the band for all delays at once."""
    return _draw(result, "delays", ax, "a list in delay=")


def shifts(result: Result, ax: Axes | None = None) -> Axes:
    """The effect of each shift of a dose, with its own interval and the band for all at once."""
    if not isinstance(result, ShiftResult):
        raise InputError("This result has no shifts. Use estimate_shift with a list in shift=.")
    return result._curve_chart().draw(ax)


def units(result: Result, ax: Axes | None = None) -> Axes:
    """A forest plot of each unit's effect, beside the pooled one."""
    return _draw(result, "units", ax, "unit= and by_unit=True")
