"""The four time-series fold schemes, as scikit-learn splitters."""

from collections.abc import Iterator
from typing import Any

from sklearn.model_selection import BaseCrossValidator

from tstmle_py._arrays import Ints
from tstmle_py.ensembles.folds import Fold, window_folds


class RollingOrigin(BaseCrossValidator):
    """Train on all rows up to an origin that moves forward.

    Parameters
    ----------
    n_splits : int
        The number of folds, used to choose the sizes that are left out.
    first_window : int, optional
        Rows in the first training set; by default about a third.
    validation_size : int, optional
        Rows in each validation set.
    gap : int
        Rows skipped between training and validation.
    batch : int, optional
        Rows by which the origin moves; by default ``validation_size``.
    """

    _fixed = False

    def __init__(
        self,
        n_splits: int = 5,
        *,
        first_window: int | None = None,
        validation_size: int | None = None,
        gap: int = 0,
        batch: int | None = None,
    ) -> None:
        self.n_splits = n_splits
        self.first_window = first_window
        self.validation_size = validation_size
        self.gap = gap
        self.batch = batch

    def _cap(self, n: int) -> int | None:
        return None

    def _folds(self, n: int, cap: int | None) -> list[Fold]:
        sizes = (self.first_window, self.validation_size, self.gap, self.batch)
        return window_folds(n, self.n_splits, *sizes, cap, self._fixed)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training and validation rows of each fold."""
        n = X.shape[0] if hasattr(X, "shape") else len(X)
        yield from self._folds(n, self._cap(n))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds that ``X`` gives, or ``n_splits`` without it."""
        return self.n_splits if X is None else len(list(self.split(X)))


class FixedOrigin(RollingOrigin):
    """Always train on the first window. Takes `RollingOrigin`'s parameters."""

    _fixed = True


class RollingWindow(RollingOrigin):
    """Train on the last ``first_window`` rows only. Takes `RollingOrigin`'s parameters."""

    def _cap(self, n: int) -> int:
        return len(self._folds(n, None)[0].train)


class HybridWindow(RollingOrigin):
    """Grow the training set to ``max_window`` rows (by default half of all), then roll it.

    The other parameters are `RollingOrigin`'s.
    """

    def __init__(
        self,
        n_splits: int = 5,
        *,
        max_window: int | None = None,
        first_window: int | None = None,
        validation_size: int | None = None,
        gap: int = 0,
        batch: int | None = None,
    ) -> None:
        super().__init__(
            n_splits,
            first_window=first_window,
            validation_size=validation_size,
            gap=gap,
            batch=batch,
        )
        self.max_window = max_window

    def _cap(self, n: int) -> int:
        return max(n // 2, 1) if self.max_window is None else self.max_window
