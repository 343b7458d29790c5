"""Another learner, for each of several series or with more weight on recent rows."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Ints
from tstmle_py.compat.idioms import NamedList, deparse
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.base import REQUIRED, Lrnr_base
from tstmle_py.compat.sl3.clock import times_of
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.errors import InputError, listed


class Lrnr_multiple_ts(Lrnr_base):
    """A fit of ``learner`` to each series, by the task's ``id``. ``fit_object`` has them by id."""

    _formals: ClassVar = {"learner": REQUIRED}
    properties = ("continuous", "timeseries", "wrapper")
    _likeness = "equal"

    def _check(self) -> None:
        learner = self.params["learner"] = as_learner(self.params.learner)
        self.name = self.params.name or f"stratified_time_series_{learner.name}"

    def _rows(self, task: sl3_Task) -> dict[str, Ints]:
        codes, ids = pd.factorize(np.asarray(task.get_node("id")))
        labels = [deparse(one) if np.isscalar(one) else str(one) for one in ids]
        return {label: np.flatnonzero(codes == at) for at, label in enumerate(labels)}

    def _train(self, task: sl3_Task) -> NamedList:
        train = self.params.learner.train
        return NamedList((name, train(task[rows])) for name, rows in self._rows(task).items())

    def _predict(self, task: sl3_Task) -> Any:
        series = self._rows(task)
        if unseen := [name for name in series if name not in self.fit_object]:
            raise InputError(f"{self.name} was not trained on the series {listed(unseen)}.")
        parts = [self.fit_object[name]._predictions(task[rows]) for name, rows in series.items()]
        if [len(pd.DataFrame(part)) for part in parts] != [len(rows) for rows in series.values()]:
            raise InputError("Within Lrnr_multiple_ts, n_ahead cannot be used. Predict later rows.")
        order = np.argsort(np.concatenate(list(series.values())))
        if not isinstance(parts[0], dict):
            return np.concatenate(parts)[order]
        shared = [key for key in parts[0] if all(key in part for part in parts)]
        return {key: np.concatenate([part[key] for part in parts])[order] for key in shared}


class Lrnr_ts_weights(Lrnr_base):
    """``learner``, with the task's weights lowered by each row's lag behind the last time.

    The factor is 0 from a lag of ``window``, and otherwise (1 - rate)^max(lag - delay_decay, 0).
    """

    _formals: ClassVar = {"learner": REQUIRED, "window": None, "rate": None, "delay_decay": None}
    properties = ("wrapper", "cv")
    _likeness = "equal"

    def _check(self) -> None:
        p = self.params
        learner = p["learner"] = as_learner(p.learner)
        if not {"weights", "wrapper"} & {*learner.properties}:
            raise InputError(f"{learner.name} does not use weights, so Lrnr_ts_weights cannot.")
        if p.rate is None and (p.window is None or p.delay_decay is not None):
            raise InputError("Lrnr_ts_weights needs a window or a rate, and delay_decay a rate.")
        self._numbers(1e-9, np.inf, "window")
        self._numbers(0, np.inf, "delay_decay")
        self._numbers(0, 1, "rate")
        settings = map(deparse, (p.window, p.rate, p.delay_decay))
        self.name = p.name or "_".join(["Lrnr_ts_weights", *settings, learner.name])

    def _train(self, task: sl3_Task) -> Lrnr_base:
        p, times = self.params, times_of(task)
        lags = times.max() - times
        decay = (1 - (p.rate or 0)) ** np.maximum(lags - (p.delay_decay or 0), 0)
        weights = task.weights * decay * (lags < (p.window or np.inf))
        columns = task._columns | {"ts_weight": weights}
        return p.learner.train(task.next_in_chain(column_names=columns, weights="ts_weight"))

    def _predict(self, task: sl3_Task) -> Any:
        return self.fit_object._predictions(task)

    @property
    def coefficients(self) -> Any:
        self.assert_trained()
        return self.fit_object.coefficients
