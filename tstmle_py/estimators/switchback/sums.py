"""Sum a period's rows."""

from dataclasses import dataclass, replace

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.series.context import build_context
from tstmle_py.series.periods.events import columns_by_event, read_denominator
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.least_squares import less_group_means
from tstmle_py.targeting.ratio_of_sums import Sums

_ROWS_PER_COLUMN = 10


@dataclass(frozen=True)
class CountedRows:
    """The rows whose outcomes count. Arrays run over them, but for ``volume``."""

    layout: Layout
    rows: Ints
    Y: Floats
    denominator: Floats
    weights: Floats
    """A recorded row also stands for those of its period whose outcomes were missed."""
    volume: Floats | None
    """By period, its number of rows or its sum of the denominator. None if each counts once."""

    @property
    def periods(self) -> Ints:
        return self.layout.of_row[self.rows]

    def sums(self, V: Floats | None = None) -> Sums:
        """With the terms ``V`` by row; by default the intercept alone."""
        layout = self.layout
        V = np.ones((len(self.rows), 1)) if V is None else V
        sums = Sums.of_rows(self.periods, len(layout), V, self.Y, self.denominator, self.weights)
        known = np.bincount(self.periods, minlength=len(layout)) > 0
        if self.volume is not None:  # a period whose rows all fell in its washout sums to 0
            known |= layout.count(layout.expected) == 0
        return sums._replace(S=np.where(known[:, None], sums.S, np.nan))


def counted_rows(layout: Layout, estimand: Estimand) -> CountedRows:
    rows = np.flatnonzero(layout.counted)
    periods = layout.of_row[rows]
    Y = layout.series.outcome.values[rows]
    recorded = layout.count(layout.counted)
    # With stand-ins for its missed outcomes, a period's mean is not that of its recorded rows.
    Y = Y + (layout.means - layout.mean(layout.series.outcome.values, layout.counted))[periods]

    expected = layout.count(layout.expected).astype(float)
    denominator = np.ones(len(rows))
    if estimand.denominator is not None:
        values = read_denominator(layout, estimand.denominator)
        like_outcome = layout.counted if layout.completed_means is None else layout.expected
        mean = layout.mean(values, like_outcome)
        denominator = values[rows] + (mean - layout.mean(values, layout.counted))[periods]
        volume = np.where(expected > 0, mean * expected, 0.0)
    elif layout.periods.weight == "row":
        volume = expected
    else:
        return CountedRows(layout, rows, Y, denominator, 1 / recorded[periods], None)
    return CountedRows(layout, rows, Y, denominator, expected[periods] / recorded[periods], volume)


def less_own_columns(counted: CountedRows) -> CountedRows | None:
    """Y - (X - mean X) beta, where X is an event's own pre-treatment columns. None without any.

    beta is fitted within the periods, so it takes nothing from their treatments. A ridge of one row
    for each period holds back a column that hardly varies in them.
    """
    layout = counted.layout
    if not (columns := columns_by_event(layout)):
        return None
    X = build_context(replace(layout.series, pre_treatment=columns), 0, (), counted.rows).matrix
    periods = np.unique(counted.periods, return_inverse=True)[1]
    if len(X) - periods.max() - 1 < _ROWS_PER_COLUMN * X.shape[1]:
        return None
    X = X - np.average(X, axis=0, weights=counted.weights)
    X /= np.maximum(X.std(axis=0), 1e-300)
    within = np.column_stack([less_group_means(x, periods) for x in X.T])
    beyond_ratio = counted.Y - counted.Y.sum() / counted.denominator.sum() * counted.denominator
    ridge = len(layout) * np.eye(X.shape[1])
    beta = np.linalg.solve(within.T @ within + ridge, within.T @ beyond_ratio)
    return replace(counted, Y=counted.Y - X @ beta)
