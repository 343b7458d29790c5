"""Choose the number of lags."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from tstmle_py._arrays import Bools, Floats
from tstmle_py.errors import InputError, check_count
from tstmle_py.series.calendar import calendar_of
from tstmle_py.series.context import build_context, rows_with_history, width
from tstmle_py.series.series import Series

FORWARD_LAGS = 3
"""What "auto" means where later rows may not change earlier results."""
_MOST_LAGS = 14
_MOST_ROWS = 20_000
_FALSE_ALARM = 0.05


def choose_lags(
    series: Series,
    lags: Any,
    forward: bool = False,
    known: bool = False,
    timed: bool = False,
    rows_per_draw: float = 1.0,
) -> int:
    """The number given, or for "auto" the longest lag that predicts the outcome or treatment.

    The treatment is not examined if its probability is in the series, or is ``known`` otherwise.
    ``timed`` says that the learners have the calendar, so that no lag need stand in for it.
    ``rows_per_draw`` rows count as one piece of evidence.
    """
    if isinstance(lags, str):
        if lags != "auto":
            raise InputError(f"lags must be 'auto' or a whole number, not {lags!r}.")
        return FORWARD_LAGS if forward else _longest_useful_lag(series, known, timed, rows_per_draw)
    return check_count("lags", lags)


def _longest_useful_lag(series: Series, known: bool, timed: bool, rows_per_draw: float) -> int:
    rows_per_unit = len(series) // len(np.unique(series.units))
    most = min(_MOST_LAGS, rows_per_unit // 10, 600 // width(series.lagged))
    if most <= 1:
        return 1
    rows = rows_with_history(series, most)
    rows = rows[~np.isnan(series.treatment.values[rows])][-_MOST_ROWS:]
    context = build_context(series, most, rows=rows)
    lag_of = np.array([int(term.suffix.removeprefix("_lag") or 0) for term in context.terms])
    treatment, outcome = series.coded(series.treatment.values[rows]), series.outcome.values[rows]
    seen, free = ~np.isnan(outcome), series.available[rows]
    calendar = calendar_of(series, rows, 0, local=False) if timed else None

    def stepwise(kept: Bools, target: Floats, forced: Floats, tests: int = 1) -> list[int]:
        rivals = calendar.columns_for(target, kept) if calendar else np.zeros((kept.sum(), 0))
        # Columns of one row back are there anyway, so a longer lag must add to them.
        given = np.flatnonzero((lag_of <= 1) & (timed and sum(lag_of <= 1) < kept.sum() / 3))
        threshold = rows_per_draw * chdtri(1, _FALSE_ALARM / len(lag_of) / tests)
        return _stepwise(
            context.matrix[kept], rivals, target[kept], forced[kept], given.tolist(), threshold
        )

    useful = stepwise(seen, outcome, treatment)
    if series.probability is None and not known:
        for column in treatment.T:
            useful += stepwise(free, column, np.zeros((len(rows), 1)), treatment.shape[1])
    return int(max([1, *lag_of[useful]]))


def _stepwise(
    candidates: Floats,
    rivals: Floats,
    target: Floats,
    forced: Floats,
    given: list[int],
    threshold: float,
) -> list[int]:
    """Forward selection in a linear model, while the best column passes a Bonferroni test.

    ``rivals`` may be chosen too, but are not returned. The ``given`` candidates start inside.
    """
    n, own = candidates.shape
    p = own + rivals.shape[1]
    if n < 10:
        return []
    data = np.column_stack([candidates, rivals, forced, target])
    data -= data[0].copy()
    data -= data.mean(axis=0)
    gram = data.T @ data
    floor = 1e-9 * gram.diagonal()
    chosen: list[int] = []
    entering = [*range(p, p + forced.shape[1]), *given]
    while len(chosen) < n // 5:
        for j in entering:
            if gram[j, j] > floor[j]:
                gram = gram - np.outer(gram[j], gram[j]) / gram[j, j]
        left = gram.diagonal()
        if left[-1] <= floor[-1]:
            break
        gain = gram[-1, :p] ** 2 / np.where(left[:p] > floor[:p], left[:p], np.inf)
        best = int(gain.argmax())
        if gain[best] * (n - len(given) - len(chosen) - 2) < threshold * left[-1]:
            break
        chosen.append(best)
        entering = [best]
    return [column for column in chosen if column < own]
