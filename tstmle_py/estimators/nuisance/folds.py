"""The folds that an analysis's ``cross_fit`` stands for."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Ints
from tstmle_py.ensembles.folds import Fold, as_folds, folds_of_labels, forward_folds
from tstmle_py.errors import InputError
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.options import CROSS_FITS, FitOptions
from tstmle_py.series.sample import TooFewRows
from tstmle_py.series.series import Series


def folds_for(
    design: Design,
    options: FitOptions,
    rows: Ints,
    gaps: tuple[int, int],
    unit_levels: bool = False,
) -> list[Fold]:
    """A block is not trained on the ``gaps[0]`` rows after it, nor the ``gaps[1]`` before."""
    n = len(rows)
    if options.mode == "none":
        return [Fold(np.arange(n), np.arange(n))]
    if options.forward:
        order, wait = design.arrivals(rows)
        return [
            Fold(order[: max(len(past) - wait, 0)], order[now]) for past, now in forward_folds(n)
        ]
    if options.mode != "blocked":
        return _own_folds(options.cross_fit, design.series, rows)
    for folds in design.blocked_folds(rows, *gaps, unit_levels):
        if min(len(fold.train) for fold in folds) >= n // 4:
            return folds
    raise TooFewRows(
        f"Too few rows: {n} cannot be cross-fitted with a gap of {sum(gaps)} around each "
        "block. Use fewer lags or a shorter delay."
    )


def _own_folds(given: Any, series: Series, rows: Ints) -> list[Fold]:
    """A label for each input row, a splitter, or (train, test) pairs of input positions."""
    n = len(series.table.frame)
    inputs = series.order[rows]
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
