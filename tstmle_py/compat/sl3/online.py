"""Which folds an updated fit has, and which of its earlier fits still hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.origami.fold import Fold
from tstmle_py.compat.sl3.task import sl3_Task, train_task
from tstmle_py.errors import InputError, LearnerWarning


def _rows(fold: Fold) -> tuple[bytes, ...]:
    return tuple(np.asarray(rows, dtype=np.int64).tobytes() for rows in fold)


def updated_folds(old: Sequence[Fold], task: sl3_Task, drop_old: bool) -> list[Fold]:
    """The task's folds, after the ``old`` ones that it lacks unless those are dropped."""
    present = {_rows(fold) for fold in task.folds}
    earlier = [] if drop_old else [fold for fold in old if _rows(fold) not in present]
    if any(rows.max(initial=0) >= task.nrow for fold in earlier for rows in fold):
        raise InputError(
            "The task lacks rows of the earlier folds. Give it every row, or use drop_old=True."
        )
    if earlier:
        warn(
            LearnerWarning,
            f"{len(earlier)} earlier folds that the task lacks are kept; drop_old=True drops them. "
            "sl3 would differ: it predicts the task's folds with the fits of those.",
        )
    return [Fold(v, *fold) for v, fold in enumerate([*earlier, *task.folds], 1)]


def reusable_fits(earlier: NamedList, old_task: sl3_Task, task: sl3_Task) -> list[Any]:
    """For each of the task's folds, the earlier fit to the same data, or None."""
    fits = {_rows(fold): fit for fold, fit in zip(earlier.folds, earlier.fold_fits, strict=True)}
    kept, changed = [], 0
    for fold in task.folds:
        fit = fits.get(_rows(fold))
        if fit and not train_task(old_task, fold).data.equals(train_task(task, fold).data):
            fit, changed = None, changed + 1
        kept.append(fit)
    if changed:
        warn(
            LearnerWarning,
            f"The training rows of {changed} earlier folds have changed, so they are fitted again. "
            "sl3 would differ: it keeps their fits.",
        )
    return kept
