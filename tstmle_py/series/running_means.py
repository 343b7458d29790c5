"""The running means of a series' columns, which reach further back than its lags."""

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.series.series import Series

WINDOWS = (2, 3, 4, 5, 7, 10, 14, 21, 30)
_MOST_COLUMNS = 24


class RunningMeans:
    """Means over the rows before each of ``rows``. Where a value is missing, or a unit had not yet
    begun, the column's overall mean stands in."""

    def __init__(self, series: Series, rows: Ints) -> None:
        columns = (*series.covariates, *series.pre_treatment)
        numeric = [one.values for one in columns if one.levels is None and not one.dated]
        self.columns, self.rows, self.starts = numeric[:_MOST_COLUMNS], rows, series.starts
        self._sums: dict[int, Floats] = {}

    def of(self, column: int, window: int, at: Ints) -> Floats:
        """One mean, for the ``rows`` in places ``at``."""
        if column not in self._sums:
            self._sums[column] = self._cumulative(column)
        rows, sums = self.rows[at], self._sums[column]
        return (sums[rows] - sums[np.maximum(rows - window, self.starts[rows])]) / window

    def every(self, at: Ints) -> Floats:
        """By column, window and place."""
        rows, windows = self.rows[at], np.array(WINDOWS)[:, None]
        first = np.maximum(rows - windows, self.starts[rows])
        means = np.empty((len(self.columns), *first.shape))
        for column, own in enumerate(means):
            sums = self._cumulative(column)
            own[:] = (sums[rows] - sums[first]) / windows
        return means

    def _cumulative(self, column: int) -> Floats:
        """At each row, the sum of the centred values before it."""
        values = self.columns[column]
        known = ~np.isnan(values)
        centre = values.sum(where=known) / max(known.sum(), 1)
        return np.append(0, np.where(known, values - centre, 0).cumsum())
