"""One fold, and the functions that read it."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import InputError, check_choice, check_count


@dataclass(frozen=True, eq=False)
class Fold:
    """A fold's number ``v``, from 1, and its rows, as positions from 0.

    It unpacks as (train, test), so a list of folds is also a ``cv`` for scikit-learn.
    """

    v: int
    training_set: Ints
    validation_set: Ints

    def __iter__(self) -> Iterator[Ints]:
        return iter((self.training_set, self.validation_set))

    def __getitem__(self, key: str | int) -> Any:
        return vars(self)[key] if isinstance(key, str) else tuple(self)[key]


def make_fold(v: int, training_set: Any, validation_set: Any) -> Fold:
    """A fold from positions that count from 0."""
    sets = [np.ravel(rows) for rows in (training_set, validation_set)]
    for rows in sets:
        if rows.size and (rows.dtype.kind not in "iuf" or (rows % 1 != 0).any() or rows.min() < 0):
            raise InputError("A fold's rows must be whole positions, counted from 0.")
    return Fold(check_count("v", v, 1), *(rows.astype(int) for rows in sets))


def fold_from_foldvec(v: int, folds: Any) -> Fold:
    """The fold that validates on the rows whose number in ``folds`` is ``v``."""
    own = np.asarray(folds) == v
    return make_fold(v, np.flatnonzero(~own), np.flatnonzero(own))


def folds_of_numbers(numbers: Any) -> list[Fold]:
    numbers = np.asarray(numbers)
    sides = ((v, numbers == v) for v in range(1, int(numbers.max()) + 1))
    return [Fold(v, (~own).nonzero()[0], own.nonzero()[0]) for v, own in sides]


def validation_order(folds: Sequence[Fold]) -> tuple[Ints, Ints, Ints]:
    """The validation rows, sorted; each one's fold number; and where it came in fold order."""
    rows = np.concatenate([fold.validation_set for fold in folds])
    numbers = np.repeat(np.arange(1, len(folds) + 1), [len(f.validation_set) for f in folds])
    order = np.argsort(rows, kind="stable")
    return rows[order], numbers[order], order


def folds2foldvec(folds: Sequence[Fold]) -> Ints:
    """The number, from 1, of the fold that validates each row."""
    return validation_order(folds)[1]


def _part(name: str, x: Any, fold: Any) -> Any:
    # As in R, the fold may be left out where the caller has a variable of that name.
    fold = sys._getframe(2).f_locals.get("fold") if fold is None else fold
    if not isinstance(fold, Fold):
        raise InputError("Give fold=, or call this where a variable named fold holds one.")
    if x is None:
        return fold[name]
    rows = np.array([fold.v - 1]) if name == "v" else fold[name]
    if hasattr(x, "iloc"):
        return x.iloc[rows]
    return [x[row] for row in rows] if isinstance(x, list | tuple | range) else x[rows]


def training(x: Any = None, fold: Fold | None = None) -> Any:
    """The training rows of ``x``, or their positions."""
    return _part("training_set", x, fold)


def validation(x: Any = None, fold: Fold | None = None) -> Any:
    """The validation rows of ``x``, or their positions."""
    return _part("validation_set", x, fold)


def fold_index(x: Any = None, fold: Fold | None = None) -> Any:
    """The fold's number, or the part of ``x`` that holds only its entry."""
    return _part("v", x, fold)


def get_from_fold(component: str) -> Callable[..., Any]:
    """The function that reads a fold's "training_set", "validation_set" or "v"."""
    readers = {"training_set": training, "validation_set": validation, "v": fold_index}
    check_choice("component", component, readers)
    return readers[component]
