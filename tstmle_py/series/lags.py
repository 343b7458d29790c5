"""Choose the number of lags."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError, check_count
from tstmle_py.series.checked import Series
from tstmle_py.series.context import build_context, rows_with_history, width

FORWARD_LAGS = 3
"""What "auto" means where later rows may not change earlier results."""
_MOST_LAGS = 14
_MOST_ROWS = 20_000
_FALSE_ALARM = 0.05


def choose_lags(series: Series, lags: Any, forward: bool = False, known: bool = False) -> int:
    """The number given, or for "auto" the longest lag that predicts the outcome or treatment.

    The treatment is not examined if its probability is in the series, or is ``known`` otherwise.
    """
    if isinstance(lags, str):
        if lags != "auto":
            raise InputError(f"lags must be 'auto' or a whole number, not {lags!r}.")
        return FORWARD_LAGS if forward else _longest_useful_lag(series, known)
    return check_count("lags", lags)


def _longest_useful_lag(series: Series, known: bool) -> int:
    rows_per_unit = len(series) // len(np.unique(series.units))
    most = min(_MOST_LAGS, rows_per_unit // 10, 600 // width(series.lagged))
    if most <= 1:
        return 1
    rows = rows_with_history(series, most)
    rows = rows[~np.isnan(series.treatment.values[rows])][-_MOST_ROWS:]
    context = build_context(series, most, rows=rows)
    lag_of = np.array([int(term.suffix.removeprefix("_lag") or 0) for term in context.terms])
    treatment, outcome = series.treatment.values[rows], series.outcome.values[rows]
    seen, free = ~np.isnan(outcome), series.available[rows]
    useful = _stepwise(context.matrix[seen], outcome[seen], treatment[seen])
    if series.probability is None and not known:
        useful += _stepwise(context.matrix[free], treatment[free], np.zeros(free.sum()))
    return int(max([1, *lag_of[useful]]))


def _stepwise(candidates: Floats, target: Floats, forced: Floats) -> list[int]:
    """Forward selection in a linear model, while the best column passes a Bonferroni test."""
    n, p = candidates.shape
    if n < 10:
        return []
    data = np.column_stack([candidates, forced, target])
    data -= data[0].copy()
    data -= data.mean(axis=0)
    gram = data.T @ data
    floor = 1e-9 * gram.diagonal()
    threshold = chdtri(1, _FALSE_ALARM / p)
    chosen: list[int] = []
    best = p
    while len(chosen) < n // 5:
        if gram[best, best] > floor[best]:
            gram = gram - np.outer(gram[best], gram[best]) / gram[best, best]
        left = gram.diagonal()
        if left[-1] <= floor[-1]:
            break
        gain = gram[-1, :p] ** 2 / np.where(left[:p] > floor[:p], left[:p], np.inf)
        best = int(gain.argmax())
        if gain[best] * (n - len(chosen) - 2) < threshold * left[-1]:
            break
        chosen.append(best)
    return chosen
