"""What every forecaster does with time."""

from typing import Any, ClassVar

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.clock import Clock
from tstmle_py.compat.sl3.regressor import task_of
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import pack_predictions
from tstmle_py.errors import InputError, LearnerWarning


class Forecaster(Lrnr_base):
    """Fits the outcome as one series, and predicts the rows after it, picked by their time.

    With ``n_ahead``, as in older versions of sl3, predicting the training task gives that many
    forecasts.
    """

    _extras: ClassVar[dict[str, Any]] = {"n_ahead": None}
    properties: ClassVar[tuple[str, ...]] = ("timeseries", "continuous")

    def _fit_series(self, y: Floats, task: sl3_Task) -> NamedList:
        """The fit to rows that are in order of time."""
        raise NotImplementedError

    def _forecast(self, horizons: Ints, task: sl3_Task | None) -> Floats:
        """The mean at each horizon, counted from 1. ``task`` has their rows, if there are any."""
        raise NotImplementedError

    def _check(self) -> None:
        self._counts(n_ahead=1)

    def _train(self, task: sl3_Task) -> NamedList:
        clock = Clock.of(task)
        task = task.subset_task(np.argsort(clock.times), drop_folds=True)
        y = np.asarray(self._outcome(task), dtype=float)
        if len(y) < 3 or not np.isfinite(y).all():
            raise InputError(f"{self.name} needs at least three outcomes, all of them finite.")
        return NamedList(self._fit_series(y, task), clock=clock)

    def _predict(self, task: sl3_Task) -> Any:
        clock = self.fit_object.clock
        if self.params.n_ahead and clock.is_of(task):
            means = self._forecast(np.arange(1, self.params.n_ahead + 1), None)
            return pack_predictions(means) if means.ndim > 1 else means
        horizons = clock.horizons(task)
        if not (later := horizons > 0).any():
            raise InputError(
                f"{self.name} predicts only times after its last training time. Take the training "
                "and the later rows from one task, as task[:100] and task[100:], or name a time "
                "column in both. In Lrnr_cv and Lrnr_sl, use rolling folds."
            )
        if not later.all():
            warn(
                LearnerWarning,
                f"{self.name} gives NaN for {np.sum(~later)} rows that are not after its training.",
            )
        found = self._forecast(horizons[later], task.subset_task(later, drop_folds=True))
        means = np.full((task.nrow, *found.shape[1:]), np.nan)
        means[later] = found
        return pack_predictions(means) if means.ndim > 1 else means

    def predict(self, task: Any = None) -> Any:
        """Forecasts for a task's times. After ``fit(X, y)``, new rows follow the old ones."""
        if task is not None and not isinstance(task, sl3_Task) and hasattr(self, "n_features_in_"):
            task = task_of(task)
            task.row_index = task.row_index + self.training_task.nrow
        return super().predict(task)
