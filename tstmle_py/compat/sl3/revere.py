"""A task that differs by fold, for outcomes or covariates that are themselves fitted."""

from collections.abc import Callable
from typing import Any

from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.errors import InputError


class sl3_revere_Task(sl3_Task):
    """``generator_fun(task, fold_number)`` makes the task of each fold, from the same rows.

    ``fold_number`` is "full", "validation" or a number from 1. `Lrnr_cv` and `Lrnr_sl` train and
    validate each fold on its own task; to any other learner this is the "full" task.
    """

    def __init__(self, generator_fun: Callable[[sl3_Task, Any], sl3_Task], task: sl3_Task) -> None:
        if not (callable(generator_fun) and isinstance(task, sl3_Task)):
            raise InputError("sl3_revere_Task needs a function of (task, fold_number), and a task.")
        self.generator_fun, self.input_task = generator_fun, task
        self._by_fold: dict[Any, sl3_Task] = {}
        folds = task.folds  # drawn first, so that every fold's task has the same ones
        vars(self).update(vars(self.revere_fold_task("full")), _folds=folds)

    def revere_fold_task(self, fold_number: Any) -> sl3_Task:
        if fold_number not in self._by_fold:
            made = self.generator_fun(self.input_task, fold_number)
            if not isinstance(made, sl3_Task) or made.nrow != self.input_task.nrow:
                raise InputError(
                    f"For fold {fold_number!r}, generator_fun must return a task with the same "
                    f"{self.input_task.nrow} rows."
                )
            self._by_fold[fold_number] = made.revere_fold_task(fold_number)
        return self._by_fold[fold_number]

    def next_in_chain(self, covariates: Any = None, **changes: Any) -> Any:
        """Give every fold's task other roles."""
        if changes.get("column_names") is not None or changes.get("folds") is not None:
            raise InputError(
                "A revere task's columns and folds cannot be changed. Add columns in its "
                "generator_fun, and give the folds to its input task."
            )
        return sl3_revere_Task(
            lambda _, fold: self.revere_fold_task(fold).next_in_chain(covariates, **changes),
            self.input_task,
        )

    def subset_task(self, row_index: Any, drop_folds: bool = False) -> Any:
        """Those rows of the "full" task."""
        return self.revere_fold_task("full").subset_task(row_index, drop_folds)

    __getitem__ = subset_task
