"""Forecasts of several series, reconciled with those of their sums: Hyndman and others (2011)."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, factor
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.clock import times_of
from tstmle_py.compat.sl3.forecasters.smoothing import Lrnr_expSmooth
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.errors import InputError, check_choice, check_count, listed


class _Reconciled(Lrnr_base):
    """Each series and each sum gets its own ``ets``. With S the matrix that sums and W the
    ``weights``, their forecasts f become (S'WS)^-1 S'W f."""

    _formals: ClassVar = {"method": "comb", "weights": "wls", "fmethod": "ets"}
    properties = ("timeseries", "continuous")
    _likeness = "close"

    def _groupings(self, count: int) -> list[Any]:
        """For each level between the total and the series, each series' group."""
        raise NotImplementedError

    def _check(self) -> None:
        check_choice("method", self.params.method, ("comb",))
        check_choice("weights", self.params.weights, ("wls", "ols", "nseries"))
        check_choice("fmethod", self.params.fmethod, ("ets",))
        Lrnr_expSmooth()  # which asks for its library

    def _train(self, task: sl3_Task) -> NamedList:
        ids = factor(task.get_node("id")).remove_unused_categories()
        times, places = np.unique(times_of(task), return_inverse=True)
        wide = np.full((len(times), len(ids.categories)), np.nan)
        wide[places, ids.codes] = self._outcome(task)
        if wide.size != task.nrow or np.isnan(wide).any():
            raise InputError(f"{self.name} needs one row of every series at every time.")
        count = wide.shape[1]
        levels = [np.zeros(count), *self._groupings(count), np.arange(count)]
        sums = np.vstack([np.unique(level)[:, None] == level for level in levels]) * 1.0
        fits = [Lrnr_expSmooth(ic="aicc").train(_timed(times, y)) for y in sums @ wide.T]
        errors = np.array([fit.fit_object.model.squared_error for fit in fits])
        weights = {
            "wls": 1 / np.maximum(errors, 1e-12 * errors.max() or 1),
            "ols": np.ones(len(sums)),
            "nseries": 1 / sums.sum(axis=1),
        }[self.params.weights]
        combination = np.linalg.solve(sums.T * weights @ sums, sums.T * weights)
        return NamedList(series=ids.categories, fits=fits, combination=combination)

    def _predict(self, task: sl3_Task) -> Floats:
        series, fits, combination = self.fit_object.values()
        ids = np.asarray(task.get_node("id"))
        if ((rows := series.get_indexer(ids)) < 0).any():
            raise InputError(
                f"{self.name} was not trained on the series {listed(pd.unique(ids[rows < 0]))}."
            )
        times, places = np.unique(times_of(task), return_inverse=True)
        forecasts = np.array([fit.predict(_timed(times, 0 * times)) for fit in fits])
        return (combination @ forecasts)[rows, places]


def _timed(times: Floats, y: Floats) -> sl3_Task:
    return sl3_Task({"time": times, "y": y}, None, "y", "continuous", time="time")


class Lrnr_hts(_Reconciled):
    """Exponential smoothing of each ``id``'s series, reconciled with that of their sums.

    Besides the total, ``nodes`` gives the number of children of each node, level by level, with the
    ids in sorted order: ``[2, [3, 2]]``. ``weights`` is "wls", "ols" or "nseries".
    """

    _extras: ClassVar = {"nodes": None}

    def _groupings(self, count: int) -> list[Any]:
        groupings, groups = [], np.arange(count)
        for level in list(self.params.nodes or [count])[::-1]:
            children = [check_count("nodes", size, 1) for size in np.ravel(level).tolist()]
            if sum(children) != groups.max() + 1:
                break
            groups = np.repeat(np.arange(len(children)), children)[groups]
            groupings.append(groups)
        if len(groupings) < len(self.params.nodes or [count]) or groups.any():
            raise InputError(f"nodes must describe one tree, which ends in the {count} series.")
        return groupings[-2::-1]


class Lrnr_gts(_Reconciled):
    """As `Lrnr_hts`, for groups that may cross. Each row of ``groups`` labels the sorted ids."""

    _extras: ClassVar = {"groups": None}

    def _groupings(self, count: int) -> list[Any]:
        groups = [] if self.params.groups is None else list(self.params.groups)
        if any(np.shape(labels) != (count,) for labels in groups):
            raise InputError(
                f"Each row of groups must have a label for each of the {count} series."
            )
        return [np.asarray(labels) for labels in groups]
