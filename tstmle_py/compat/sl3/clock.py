"""A task's times, and how many steps ahead they are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.idioms import warn
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.errors import DataWarning, InputError

_MOST_STEPS = 10**6
"""A forecast passes through every step before it, so a time in other units must not be taken."""


def times_of(task: sl3_Task) -> Floats:
    """Each row's time as a number; dates count in days."""
    times = task.time
    if isinstance(times, pd.Categorical):
        try:
            dates = pd.to_datetime(times.categories.astype(str), format="ISO8601", utc=True)
        except ValueError:
            raise InputError(
                f"The time {task.nodes.time!r} must be numbers, dates, or text such as 2024-01-31."
            ) from None
        days = (dates - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
        times = np.append(days, np.nan)[times.codes]
    if not np.isfinite(times).all():
        raise InputError(f"The time {task.nodes.time!r} must have a value in every row.")
    return times


@dataclass(frozen=True)
class Clock:
    """The times of a training series. Its step is their usual spacing."""

    times: Floats
    step: float

    @classmethod
    def of(cls, task: sl3_Task) -> "Clock":
        times = times_of(task)
        gaps = np.diff(np.sort(times))
        if not gaps.all() or (task.has_node("id") and len(set(task.id)) > 1):
            raise InputError(
                "A forecaster needs one series, with one row at each time. For several, name the "
                "task's id and time, and wrap the learner in Lrnr_multiple_ts."
            )
        step = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0
        if (np.diff(times) < 0).any():
            warn(DataWarning, "The rows are put in order of time. sl3 would take them as they are.")
        if uneven := np.count_nonzero(np.rint(gaps / step) != 1):
            warn(
                DataWarning,
                f"{uneven} training rows are not one step after the row before. As in sl3, the "
                "forecaster takes them as evenly spaced. Use rolling folds, and fill any gaps.",
            )
        if not np.isclose(step, 1):
            warn(
                DataWarning,
                f"The times are {step:g} apart, which is taken as one step. sl3 would differ: to "
                "it, a step is always 1.",
            )
        return cls(times, step)

    def horizons(self, task: sl3_Task) -> Ints:
        """How many steps after the last training time each row is; 0 or less if it is not."""
        steps = np.rint((times_of(task) - self.times.max()) / self.step)
        if steps.max() > _MOST_STEPS:
            raise InputError(f"A time is {steps.max():g} steps ahead. Use the training's unit.")
        return steps.astype(int)

    def is_of(self, task: sl3_Task) -> bool:
        return np.array_equal(times_of(task), self.times)


def ts_get_pred_horizon(training_task: sl3_Task, prediction_task: sl3_Task) -> int:
    """How many steps a forecaster must look ahead, to reach the last time that it is to predict."""
    if (horizon := int(Clock.of(training_task).horizons(prediction_task).max())) < 1:
        raise InputError("The times to predict must be after the last training time.")
    return horizon
