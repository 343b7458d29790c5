"""sl3's Super Learner: random folds, and weights by non-negative least squares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.sl3 import nnls_weights, sl3_library
from tstmle_py.ensembles.crossfit import Regression, fit_folds
from tstmle_py.ensembles.ensemble import Ensemble, Scoreboard
from tstmle_py.ensembles.folds import Fold, folds_of_labels
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, check_count
from tstmle_py.models.base import Task
from tstmle_py.results.base import announce


def fold_labels(given: Any, count: Any, strata: Floats, seed: int) -> Ints:
    """The user's fold numbers, or random ones that are even within each stratum."""
    n = len(strata)
    if given is not None:
        labels = np.asarray(given)
        if labels.shape != (n,) or pd.isna(labels).any() or len(np.unique(labels)) < 2:
            raise InputError(f"folds must give a fold number for each of the {n} rows analysed.")
        return np.unique(labels, return_inverse=True)[1] + 1
    if check_count("V", count, 2) > n:
        raise InputError(f"V is {count}, but there are only {n} rows.")
    order = np.lexsort((np.random.default_rng(check_count("seed", seed)).random(n), strata))
    return np.argsort(order) % count + 1


@dataclass(frozen=True)
class Stack:
    folds: Sequence[Fold]
    models: Sequence[Ensemble]
    """One for each fold, then the fit to all rows if it was asked for."""
    held_out: Floats
    """The learners' predictions on the folds' validation rows, in fold order."""
    weights: Floats

    def predict(self, x: Floats, fold: int = -1) -> Floats:
        used = self.weights > 0
        return self.models[fold].candidates(x)[:, used] @ self.weights[used]

    def by_arm(self, x: Floats, fold: int = -1) -> Floats:
        arms = (np.column_stack([np.full(len(x), arm), x[:, 1:]]) for arm in (0.0, 1.0))
        return np.array([self.predict(part, fold) for part in arms])

    def in_row_order(self, by_fold: Sequence[Floats]) -> Floats:
        """Each row's value from the fold that held it out."""
        values = np.empty_like(by_fold[0])
        for fold, own in zip(self.folds, by_fold, strict=True):
            values[..., fold.test] = own[..., fold.test]
        return values


def fit_stack(
    library: Any,
    x: Floats,
    y: Floats | Sequence[Floats],
    folds: Sequence[Fold] | Ints,
    seed: int,
    logistic: bool = True,
    convex: bool = True,
    whole: bool = True,
) -> Stack:
    """``y`` may differ by fold. With no folds, the library's one learner is fitted as it is."""
    splits = folds_of_labels(folds) if isinstance(folds, np.ndarray) else folds
    problem = Regression(sl3_library(library), x, y, Task(logistic, 0, seed))
    with one_thread():
        trains = [fold.train for fold in splits] + [np.arange(len(x))] * whole
        models = fit_folds(problem, trains, 1)
        scored = [model.candidates(x[f.test]) for f, model in zip(splits, models, strict=False)]
    board = Scoreboard.of(models, np.zeros(len(problem.library)))
    announce(board.warnings("sl3"), stacklevel=4)
    sound = np.all([model.is_fitted for model in models], axis=0)
    if not sound.any():
        raise InputError(f"No learner could be fitted on every fold: {board.failures}.")
    held_out, weights = np.concatenate(scored or [np.zeros((0, 1))]), sound * 1.0
    if splits:
        targets = np.concatenate([problem.y(at)[fold.test] for at, fold in enumerate(splits)])
        found = nnls_weights(held_out[:, sound], targets, convex)
        weights[sound] = found if found.any() else 1 / sound.sum()
    return Stack(splits, models, held_out, weights)
