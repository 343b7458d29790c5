"""The folds that an analysis's ``cross_fit`` stands for."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.ensembles.crossfit import CrossFit, Regression, cross_fit
from tstmle_py.ensembles.folds import (
    Fold,
    as_folds,
    blocked_by_time,
    blocked_folds,
    blocked_within,
    folds_of_labels,
    forward_folds,
)
from tstmle_py.ensembles.online import forward_fit
from tstmle_py.errors import InputError
from tstmle_py.estimators.fitting import CROSS_FITS, Fitting
from tstmle_py.learners.library import as_library
from tstmle_py.models.base import Task
from tstmle_py.series.checked import Series
from tstmle_py.series.sample import TooFewRows


class CrossFitter:
    """The folds of one analysis, shared by all its regressions."""

    def __init__(
        self, fitting: Fitting, series: Series, rows: Ints, after: int, delay: int = 0
    ) -> None:
        """``after`` rows follow a block too closely to train on; outcomes come ``delay`` later."""
        self.fitting, self.delay, n = fitting, max(delay, 0), len(rows)
        self.rows_per_draw = 1.0
        if shared := fitting.shared:
            company = n / len(np.unique(shared.time_of_row[rows])) - 1
            self.rows_per_draw += company * min(shared.correlation, 1)
        if fitting.mode == "blocked":
            gaps = after + self.delay, abs(delay)
            if fitting.shared and fitting.shared.strong:
                self.folds = blocked_by_time(fitting.shared.time_of_row[rows], *gaps)
            elif series.adjusts_for_unit:
                self.folds = blocked_within(series.units[rows], *gaps)
            else:
                self.folds = blocked_folds(n, *gaps)
            if min(len(fold.train) for fold in self.folds) < n // 4:
                raise TooFewRows(
                    f"Too few rows: {n} cannot be cross-fitted with a gap of "
                    f"{after + 2 * abs(delay)} "
                    "around each block. Use fewer lags or a shorter delay."
                )
        elif fitting.mode == "none":
            self.folds = [Fold(np.arange(n), np.arange(n))]
        elif fitting.forward:
            self.folds = forward_folds(n)
        else:
            self.folds = _own_folds(fitting.cross_fit, series, rows)

    def fit(self, problem: Regression, online: bool = True) -> CrossFit:
        """``online=False`` keeps to `folds` also going forward, for targets that differ by fold."""
        if self.fitting.forward and online:
            return forward_fit(problem, self.fitting.n_jobs, self.delay)
        return cross_fit(problem, self.folds, self.fitting.n_jobs, self.fitting.forward)

    def fit_propensity(self, x: Floats, y: Floats, treatments: int = 0) -> CrossFit:
        """The model of a treatment, or of being observed."""
        fitting = self.fitting
        library = as_library(fitting.treatment_learner, online=fitting.forward)
        task = Task(True, treatments, fitting.seed)
        fit = self.fit(Regression(library, x, y, task, rows_per_draw=self.rows_per_draw))
        if fitting.mode == "blocked" and library == as_library(None):
            fit.level(x, y)
        return fit


def _own_folds(given: Any, series: Series, rows: Ints) -> list[Fold]:
    """A label for each input row, a splitter, or (train, test) pairs of input positions."""
    n, inputs = len(series.table.frame), series.order[rows]
    if not hasattr(given, "split") and not np.iterable(given):
        raise InputError(f"cross_fit must be one of {CROSS_FITS} or folds, not {given!r}.")
    given = given if hasattr(given, "split") else list(given)
    if hasattr(given, "split"):
        folds = as_folds(given, np.zeros((len(rows), 1)), series.treatment.values[rows])
    elif all(np.isscalar(label) or label is None for label in given):
        if len(given) not in (n, len(rows)):
            raise InputError(f"cross_fit has {len(given)} fold labels, but the data have {n} rows.")
        labels = pd.factorize(pd.Series(given))[0]
        labels = labels[inputs] if len(given) == n else labels
        if labels.min() < 0 or labels.min() == labels.max():
            raise InputError(
                "cross_fit needs a label for each row analysed, and at least two folds."
            )
        folds = folds_of_labels(labels)
    else:
        pairs = as_folds(given, None, np.zeros(n))
        folds = [Fold(*(np.flatnonzero(np.isin(inputs, part)) for part in pair)) for pair in pairs]
    tested = np.bincount(np.concatenate([fold.test for fold in folds]), minlength=len(rows))
    if (tested != 1).any():
        row = int(np.argmax(tested != 1))
        raise InputError(
            f"The folds must predict each row once, but {series.table.place(inputs[row])} is in "
            f"{tested[row]} test sets. For training on the past only, use cross_fit='forward'."
        )
    return folds
