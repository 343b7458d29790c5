"""tstmle's steps that learn a rule."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.origami.fold import Fold, validation_order
from tstmle_py.compat.sl3.composite import Stack
from tstmle_py.compat.sl3.learners.meta import nnls_weights
from tstmle_py.compat.sl3.task import sl3_Task, train_task, validation_task
from tstmle_py.compat.streams import current, drawing_from, seeded
from tstmle_py.compat.tstmle.conventions import Effect, bounded
from tstmle_py.compat.tstmle.initial import covariate_task, regression_task
from tstmle_py.compat.tstmle.library import OLD_SL3, given_folds, sl3_library
from tstmle_py.errors import InputError


def _in_fold(estimate: Any, v: int, task: sl3_Task) -> Floats:
    weights = estimate["fullFit"].coefficients
    return estimate["cvFit"][v].predict(task)[weights.index].to_numpy() @ weights.to_numpy()


def estSplit(
    folds: Sequence[Fold],
    Q: pd.DataFrame,
    g: pd.DataFrame,
    estQ: Any,
    estg: Any,
    *,
    Qbounds: Any = None,
    gbounds: Any = None,
) -> NamedList:
    """Predictions and the pseudo-outcome ``B``: ``estSplit`` by fold, ``valSplit`` held out."""
    folds, y, a = given_folds(folds, len(Q)), Q["Y"].to_numpy(), Q["A"].to_numpy()
    arms, context, parts = [covariate_task(Q, arm) for arm in (0, 1)], covariate_task(g), []
    for v in range(len(folds)):
        q, chance = np.array([_in_fold(estQ, v, task) for task in arms]), _in_fold(estg, v, context)
        q = q if Qbounds is None else bounded(q, Qbounds, "Qbounds")
        own = Effect(a, y, q, chance if gbounds is None else bounded(chance, gbounds, "gbounds"))
        gain = (estimate := own.estimate()).influence + estimate.value
        part = {"Y": y, "A": a, "QAW": own.taken(q), "Q1W": q[1], "Q0W": q[0], "pA1": own.g}
        parts.append(part | {"B": gain, "Rule": (gain > 0) * 1.0, "K": abs(gain)})
    for _ in range(2):  # R calls cross_validate twice
        current().branch(len(folds))
    rows, numbers, _ = validation_order(folds)
    by_fold = NamedList((name, [part[name] for part in parts]) for name in parts[0])
    held_out = pd.DataFrame({k: np.array(v)[numbers - 1, rows] for k, v in by_fold.items()})
    return NamedList(estSplit=by_fold, valSplit=held_out.assign(folds=numbers))


def _held_out(stack: Stack, task: sl3_Task, v: int) -> pd.DataFrame:
    """R fits a whole Super Learner for each fold and uses one of its fits. We skip to that one."""
    for earlier in [task, *(train_task(task, fold) for fold in task.folds[:v])]:
        for learner in stack.params.learners.values():
            with suppress(InputError):  # the fit that counts reports its own failure
                learner._draw(earlier)
    fold = task.folds[v]
    return stack.train(train_task(task, fold)).predict(validation_task(task, fold))


def estBlip(
    folds: Sequence[Fold],
    estSplt: Any,
    Q: pd.DataFrame,
    blip_library: Any,
    *,
    seed: int | None = None,
    reproduce_r: bool = False,
) -> NamedList:
    """The held-out ``blip``, the rule ``optA`` and the learners' weights ``coef``.

    ``reproduce_r=True`` lets the blip see the current treatment, and leaves rows in fold order.
    """
    folds, stack = given_folds(folds, len(Q)), Stack(sl3_library(blip_library, OLD_SL3))
    context, gains, parts = Q.iloc[:, 1 if reproduce_r else 2 :], estSplt["estSplit"]["B"], []
    if not context.shape[1]:
        stack = Stack(sl3_library("Lrnr_mean"))
    with seeded(seed):
        for v, stream in enumerate(current().branch(len(folds))):
            with drawing_from(stream):
                parts.append(
                    _held_out(stack, regression_task(gains[v], context, folds, "continuous"), v)
                )
    x = pd.concat(parts, join="inner", ignore_index=True)
    y = np.concatenate([gain[fold.validation_set] for gain, fold in zip(gains, folds, strict=True)])
    if x.empty:
        raise InputError("No learner of the blip could be fitted on every fold.")
    if not reproduce_r:
        order = validation_order(folds)[2]
        x, y = x.iloc[order].reset_index(drop=True), y[order]
    weights = nnls_weights(x.to_numpy(), y, convex=True)
    if not weights.any():  # R stops here
        weights += 1 / len(weights)
    blip = x.to_numpy() @ weights
    return NamedList(blip=blip, optA=(blip > 0) * 1.0, coef=pd.Series(weights, x.columns), x=x, y=y)
