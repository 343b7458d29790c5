"""Losses, the ways to combine predictions, and tables of held-out risk."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tstmle_py._arrays import Floats
from tstmle_py.compat.origami.fold import Fold, validation_order
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import Columns, pack_predictions, unpack_predictions
from tstmle_py.compat.solvers.glmnet import area_under_curve
from tstmle_py.errors import InputError, check_choice

Loss = Callable[[Any, Any], Any]
"""Gives a loss for each row, or one risk for all. ``label`` names it; ``maximize`` turns it."""


def _labelled(label: str) -> Callable[[Any], Any]:
    def mark(function: Any) -> Any:
        function.label = label
        return function

    return mark


def _surprise(chance: Any) -> Floats:
    return -np.log(np.clip(np.asarray(chance, dtype=float), 0.001, 0.999))


@_labelled("MSE")
def loss_squared_error(pred: Any, observed: Any) -> Floats:
    """The squared error of each row."""
    if isinstance(observed, pd.Categorical):
        raise InputError("A categorical outcome has no squared error. Use loss_loglik_multinomial.")
    return (np.asarray(pred, dtype=float) - np.asarray(observed, dtype=float)) ** 2


@_labelled("MSE")
def loss_squared_error_multivariate(pred: Any, observed: Any) -> Floats:
    """The mean over several outcomes of the squared error, for packed predictions."""
    return np.mean((unpack_predictions(pred) - np.asarray(observed, dtype=float)) ** 2, axis=1)


@_labelled("NLL")
def loss_loglik_binomial(pred: Any, observed: Any) -> Floats:
    """Minus the log-likelihood of a 0/1 outcome, with chances kept within [0.001, 0.999]."""
    return _surprise(np.where(np.asarray(observed) == 1, pred, 1 - np.asarray(pred)))


@_labelled("NLL")
def loss_loglik_true_cat(pred: Any, observed: Any) -> Floats:
    """The same, where ``pred`` is the chance of the class that occurred."""
    return _surprise(pred)


@_labelled("NLL")
def loss_loglik_multinomial(pred: Any, observed: Any) -> Floats:
    """The same for packed predictions. ``observed`` is a Categorical, or classes from 1."""
    chances, seen = unpack_predictions(pred), pd.Series(observed)
    codes = seen.cat.codes if hasattr(seen, "cat") else seen - 1
    if chances.ndim != 2 or not codes.isin(range(chances.shape[1])).all():
        raise InputError("loss_loglik_multinomial needs a categorical outcome and its predictions.")
    return _surprise(chances[np.arange(len(seen)), codes.astype(int)])


def risk(pred: Any, observed: Any, loss: Loss = loss_squared_error, weights: Any = None) -> float:
    """The weighted mean of a loss."""
    value = loss(pred, observed)
    return float(np.average(value, weights=weights) if np.ndim(value) else value)


def _area_under_precision(pred: Floats, event: Any) -> float:
    """By trapezoids between the counts of events called, each at its fewest false calls."""
    ranks = np.unique(-pred, return_inverse=True)[1]
    true, false = (np.append(0, np.cumsum(np.bincount(ranks, own))) for own in (event, ~event))
    true, first = np.unique(true, return_index=True)
    counts = np.arange(1, true[-1] + 1)  # within tied predictions, false calls come evenly
    precision = np.append(1, counts / (counts + np.interp(counts, true, false[first])))
    return float(np.trapezoid(precision) / true[-1])


def custom_ROCR_risk(measure: str, cutoff: float = 0.5, name: str | None = None) -> Loss:
    """A score to maximise: "auc" or "aucpr"; or "acc", "tpr", "tnr" or "ppv" near ``cutoff``."""
    at_cutoff = ("acc", "tpr", "sens", "tnr", "spec", "ppv", "prec")
    check_choice("measure", measure, ("auc", "aucpr", *at_cutoff))

    def score(pred: Any, observed: Any) -> float:
        pred, event = np.asarray(pred, dtype=float), np.asarray(observed) == np.max(observed)
        if len(set(observed)) != 2:
            raise InputError(f"{measure} needs both of two classes in every fold.")
        if measure == "auc":
            return float(area_under_curve(pred, event * 1.0, np.ones(len(pred))))
        if measure == "aucpr":
            return _area_under_precision(pred, event)
        cutoffs = np.unique(pred)[::-1]
        called = pred >= cutoffs[np.abs(cutoffs - cutoff).argmin()]
        among = {"tpr": event, "sens": event, "tnr": ~event, "spec": ~event, "acc": slice(None)}
        return float(np.mean((called == event)[among.get(measure, called)]))

    score.maximize = True  # type: ignore[attr-defined]
    return _labelled(name or measure)(score)


def metalearner_linear(alpha: Any, X: Any) -> Floats:
    """The weighted sum of the learners' predictions."""
    return np.asarray(X) @ np.asarray(alpha)


def metalearner_logistic_binomial(alpha: Any, X: Any, trim: Any = None) -> Floats:
    """The weighted sum on the logit scale. As in sl3, ``trim`` is 1e-5 whatever is given."""
    return expit(logit(np.clip(np.asarray(X), 1e-5, 1 - 1e-5)) @ np.asarray(alpha))


def metalearner_linear_multinomial(alpha: Any, X: Any) -> Any:
    """The weighted sum of packed predictions, scaled to sum to one."""
    total = np.einsum("nlk,l->nk", unpack_predictions(X), np.asarray(alpha))
    return pack_predictions(total / total.sum(axis=1, keepdims=True))


def metalearner_linear_multivariate(alpha: Any, X: Any) -> Any:
    """The weighted sum of packed predictions of several outcomes."""
    return pack_predictions(np.einsum("nlk,l->nk", unpack_predictions(X), np.asarray(alpha)))


def default_loss(task: sl3_Task) -> Loss:
    packed = {
        "categorical": loss_loglik_multinomial,
        "multivariate": loss_squared_error_multivariate,
    }
    return packed.get(task.outcome_type.type, loss_squared_error)


def check_loss(argument: str, given: Any) -> Loss:
    if not callable(given):
        raise InputError(f"{argument} must be a function such as sl3.loss_squared_error.")
    return given


def risk_table(
    predictions: Columns, task: sl3_Task, folds: Sequence[Fold], eval_fun: Loss
) -> pd.DataFrame:
    """Each column's risk, from predictions in the order of the sorted validation rows."""
    rows, numbers, _ = validation_order(folds)
    task = task.revere_fold_task("validation")
    observed, ids = task.outcome_type.format(task.Y)[rows], pd.factorize(task.id[rows])[0]
    label, lines = getattr(check_loss("eval_fun", eval_fun), "label", "risk"), []
    for name, values in predictions.items():
        losses = eval_fun(values, observed)
        if np.ndim(losses):
            losses = pd.Series(np.asarray(losses) * task.weights[rows])
            units = losses.groupby([numbers, ids]).mean()
        else:
            units = _scores(eval_fun, values, observed, numbers, ids)
        by_fold = units.groupby(level=0).mean()
        line = {"learner": name, label: units.mean(), "se": units.sem(), "fold_sd": by_fold.std()}
        lines.append(
            line | {f"fold_min_{label}": by_fold.min(), f"fold_max_{label}": by_fold.max()}
        )
    return pd.DataFrame(lines)


def _scores(score: Loss, values: Any, observed: Any, numbers: Any, ids: Any) -> pd.Series:
    """A score that is no mean of losses: by cluster if each is large enough, else by fold."""

    def by(keys: list[Any]) -> pd.Series:
        places = pd.Series(np.arange(len(values))).groupby(keys)
        return places.apply(lambda at: score(values[at.to_numpy()], observed[at.to_numpy()]))

    if len(set(zip(numbers, ids, strict=True))) < len(ids):
        with suppress(ValueError):
            return by([numbers, ids])
    return by([numbers])
