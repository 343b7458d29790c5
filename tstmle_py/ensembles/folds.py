"""Which rows train the model that predicts which."""

from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import InputError, check_count

BLOCKS = 5
FIRST_REFIT = 12
"""A learner that must be refitted is first fitted on this many rows."""
_GROWTH = 1.35


class Fold(NamedTuple):
    train: Ints
    test: Ints


def blocked_folds(n: int, after: int = 0, before: int = 0) -> list[Fold]:
    """Contiguous blocks, each trained on the rest, less the rows that overlap it."""
    rows = np.arange(n)
    return [
        Fold(rows[(rows < test[0] - before) | (rows > test[-1] + after)], test)
        for test in np.array_split(rows, min(BLOCKS, n))
    ]


def blocked_within(units: Ints, after: int = 0, before: int = 0) -> list[Fold]:
    """Blocks cut within each of the sorted ``units``, so that every fold trains on every unit."""
    tested, trained = np.zeros((BLOCKS, len(units)), bool), np.ones((BLOCKS, len(units)), bool)
    for start, n in zip(*np.unique(units, return_index=True, return_counts=True)[1:], strict=True):
        for k, (train, test) in enumerate(blocked_folds(n, after, before)):
            tested[k, start + test], trained[k, start : start + n] = True, False
            trained[k, start + train] = True
    pairs = zip(trained, tested, strict=True)
    return [
        Fold(np.flatnonzero(train), np.flatnonzero(test)) for train, test in pairs if test.any()
    ]


def blocked_by_time(times: Ints, after: int = 0, before: int = 0) -> list[Fold]:
    """Blocks of times, so that the rows of one time are held out together."""
    distinct, rank = np.unique(times, return_inverse=True)
    return [
        Fold(*(np.flatnonzero(np.isin(rank, part)) for part in fold))
        for fold in blocked_folds(len(distinct), after, before)
    ]


def refit_points(n: int) -> list[int]:
    """The row counts, up to ``n``, at which forward fitting refits. They do not depend on n."""
    points = []
    for power in count():
        point = int(FIRST_REFIT * _GROWTH**power)
        if point > n:
            break
        points.append(point)
    return points


def forward_folds(n: int) -> list[Fold]:
    """Growing batches, each trained on all earlier rows."""
    edges = [*range(min(FIRST_REFIT, n)), *refit_points(n - 1), n]
    return [Fold(np.arange(start), np.arange(start, stop)) for start, stop in pairwise(edges)]


def window_folds(
    n: int,
    n_splits: int = 5,
    first_window: int | None = None,
    validation_size: int | None = None,
    gap: int = 0,
    batch: int | None = None,
    max_window: int | None = None,
    fixed: bool = False,
) -> list[Fold]:
    """The time-series schemes: train up to an origin, skip ``gap`` rows, validate on the next.

    The origin moves by ``batch``. Training keeps at most ``max_window`` rows, or with ``fixed``
    never moves. Sizes left out are chosen to give ``n_splits`` folds that end at the last row.
    """
    n_splits, gap = check_count("n_splits", n_splits, 1), check_count("gap", gap)
    sizes = {"first_window": first_window, "validation_size": validation_size, "batch": batch}
    first_window, validation_size, batch, max_window = (
        None if value is None else check_count(name, value, 1)
        for name, value in (sizes | {"the window": max_window}).items()
    )
    room = n - gap - (n // 3 if first_window is None else first_window)
    size = validation_size or max(room // n_splits, 1)
    batch = batch or size
    first = first_window or max(n - gap - size - (n_splits - 1) * batch, 1)
    folds = []
    for origin in range(first, n - gap - size + 1, batch):
        end = first if fixed else origin
        train = np.arange(max(end - (max_window or end), 0), end)
        folds.append(Fold(train, np.arange(origin + gap, origin + gap + size)))
    if not folds:
        raise InputError(
            f"n_samples={n} is too few for a window of {first} rows, a gap of {gap} and "
            f"{size} to validate on."
        )
    return folds


def folds_of_labels(labels: Any) -> list[Fold]:
    """One fold for each label, trained on the rows with other labels."""
    labels = np.asarray(labels)
    return [
        Fold(np.flatnonzero(labels != label), np.flatnonzero(labels == label))
        for label in np.unique(labels)
    ]


def as_folds(cv: Any, x: Any, y: Any) -> list[Fold]:
    """Accept a number of rolling-origin folds, a splitter, or (train, test) pairs."""
    if cv is None or isinstance(cv, int | float | np.integer):
        return window_folds(len(y), 5 if cv is None else check_count("cv", cv, 1))
    try:
        pairs = cv.split(x, y) if hasattr(cv, "split") and not isinstance(cv, str) else cv
        rows = np.arange(len(y))
        folds = [Fold(rows[np.asarray(train)], rows[np.asarray(test)]) for train, test in pairs]
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"Folds must be a splitter, or (train, test) pairs of positions among the {len(y)} "
            f"rows: {error}"
        ) from None
    if not folds or any(np.isin(fold.test, fold.train).any() for fold in folds):
        raise InputError("There must be at least one fold, and none may train on its test rows.")
    return folds
