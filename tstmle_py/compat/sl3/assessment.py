"""How well a Super Learner does, and which covariates it needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.origami.fold import validation_order
from tstmle_py.compat.sl3.base import Lrnr_base, fold_name
from tstmle_py.compat.sl3.losses import Loss, check_loss, default_loss, risk, risk_table
from tstmle_py.compat.sl3.super_learner import Lrnr_cv, Lrnr_sl, as_columns
from tstmle_py.compat.sl3.task import sl3_Task, validation_task
from tstmle_py.compat.sl3.variables import unpack_predictions
from tstmle_py.compat.streams import current, seeded
from tstmle_py.errors import InputError, LearnerWarning, check_choice, listed


def cv_risk(learner: Any, eval_fun: Loss) -> pd.DataFrame:
    """The table of a trained `Lrnr_cv` or `Lrnr_sl`."""
    if not isinstance(learner, Lrnr_cv | Lrnr_sl):
        raise InputError("cv_risk needs a trained Lrnr_cv or Lrnr_sl.")
    return learner.cv_risk(eval_fun)


def cv_sl(
    lrnr_sl: Lrnr_sl,
    eval_fun: Loss,
    task: sl3_Task | None = None,
    *,
    seed: int | None = None,
    reproduce_r: bool = True,
) -> NamedList:
    """Cross-validate the whole Super Learner, on its training task or on ``task``.

    sl3 1.4.5 predicts every fold with the first fold's Super Learner, which has seen most of those
    rows. That figure is returned, with a warning that gives the held-out one.
    ``reproduce_r=False`` returns the held-out one.

    Returns
    -------
    dict
        ``cv_risk``, the weights by fold in ``cv_sl_coefs``, and ``cv_preds``.
    """
    if not isinstance(lrnr_sl, Lrnr_sl):
        raise InputError("cv_sl needs a Lrnr_sl.")
    check_loss("eval_fun", eval_fun)
    if task is None:
        lrnr_sl.assert_trained()
    with seeded(seed):
        outer = Lrnr_cv(lrnr_sl, full_fit=True).train(task or lrnr_sl.training_task)
        task, (folds, fits, _) = outer.training_task, outer.fit_object.values()
        parts, first = [], []
        for fold, fit in zip(folds, fits, strict=True):
            rows = validation_task(task, fold)
            own = as_columns(fit.fit_object.full_fit.learner_fits[0].predict(rows), "")
            first.append(fits[0].predict(rows))
            with seeded(0):  # sl3 does not make this prediction, so it must draw nothing
                parts.append(own | {"SuperLearner": fit.predict(rows)})
    order, shared = validation_order(folds)[2], [k for k in parts[0] if all(k in p for p in parts)]
    predictions = {name: np.concatenate([part[name] for part in parts])[order] for name in shared}
    table = risk_table(predictions, task, folds, eval_fun)
    if reproduce_r:
        held_out = table.iloc[-1, 1]
        predictions["SuperLearner"] = np.concatenate(first)[order]
        table = risk_table(predictions, task, folds, eval_fun)
        warn(
            LearnerWarning,
            f"As in sl3 1.4.5, the SuperLearner's {table.columns[1]} of {table.iloc[-1, 1]:.4g} "
            "comes from the first fold's fit, which has seen most rows. Held out, it is "
            f"{held_out:.4g}; reproduce_r=False returns that.",
        )
    weights = pd.DataFrame([{} if f.coefficients is None else dict(f.coefficients) for f in fits])
    weights.insert(0, "fold", np.arange(1, len(fits) + 1))
    return NamedList(cv_risk=table, cv_sl_coefs=weights, cv_preds=pd.DataFrame(predictions))


def _groups(covariates: list[str], given: Any) -> dict[str, list[str]]:
    if not isinstance(given, Mapping):
        raise InputError("covariate_groups must be a dict from a group's name to its covariates.")
    groups = {name: list(as_tuple(members)) for name, members in given.items()}
    grouped = [member for members in groups.values() for member in members]
    if unknown := [name for name in grouped if name not in covariates]:
        raise InputError(f"covariate_groups has {listed(unknown)}, which is not a covariate.")
    return groups | {name: [name] for name in covariates if name not in grouped}


def importance(
    fit: Lrnr_base,
    eval_fun: Loss | None = None,
    fold_number: Any = "validation",
    type: str = "remove",
    importance_metric: str = "difference",
    covariate_groups: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
) -> pd.DataFrame:
    """The "difference" or "ratio" in risk when each covariate is removed, or permuted."""
    check_choice("type", type, ("remove", "permute"))
    check_choice("importance_metric", importance_metric, ("difference", "ratio"))
    fit.assert_trained()
    task = fit.training_task
    loss = default_loss(task) if eval_fun is None else check_loss("eval_fun", eval_fun)
    rows, covariates = np.arange(task.nrow), task.nodes.covariates
    if fold_name(fold_number) == "validation" and isinstance(fit, Lrnr_cv | Lrnr_sl):
        folds = (fit if isinstance(fit, Lrnr_cv) else fit._cv_fit).fit_object.folds
        rows = validation_order(folds)[0]
        if not np.array_equal(rows, np.arange(task.nrow)):
            warn(
                LearnerWarning,
                "The folds do not validate each row once, so the risks are of the rows that they "
                "validate. sl3 would differ: it compares predictions with other rows' outcomes.",
            )
    observed, weights = task.outcome_type.format(task.Y)[rows], task.weights[rows]

    def risk_of(model: Lrnr_base, on: sl3_Task) -> float:
        return risk(model.predict_fold(on, fold_number), observed, loss, weights)

    def without(members: list[str]) -> float:
        if type == "remove":
            rest = [name for group in groups.values() for name in group if name not in members]
            return risk_of(fit.reparameterize({"covariates": rest}).train(task), task)
        order = current().sample(task.nrow)
        shuffled = {name: task._columns[name][order] for name in members}
        return risk_of(fit, task.next_in_chain(column_names=task._columns | shuffled))

    groups = _groups(covariates, {} if covariate_groups is None else covariate_groups)
    with seeded(seed):
        base, risks = risk_of(fit, task), np.array([without(own) for own in groups.values()])
    metric = f"{getattr(loss, 'label', 'risk')}_{importance_metric}"
    table = pd.DataFrame(
        {
            "covariate" if covariate_groups is None else "covariate_group": list(groups),
            metric: risks / base if importance_metric == "ratio" else risks - base,
        }
    )
    return table.sort_values(metric, ascending=False, kind="stable", ignore_index=True)


def importance_plot(x: pd.DataFrame, nvar: int = 30) -> Any:
    """Plot the largest entries of an `importance` table, and return the figure."""
    from matplotlib import pyplot

    top = x.nlargest(nvar, x.columns[1])[::-1]
    figure, axes = pyplot.subplots(layout="constrained")
    axes.plot(top.iloc[:, 1], range(len(top)), "o")
    axes.set_yticks(range(len(top)), top.iloc[:, 0], parse_math=False)
    axes.set_xlabel(x.columns[1], parse_math=False)
    return figure


def prediction_plot(learner_fit: Lrnr_base) -> Any:
    """Plot predictions against outcomes, and return the figure. `Lrnr_sl`'s are held out.

    A 0/1 outcome gets a box for each value, and a categorical one a ROC curve for each class.
    """
    from matplotlib import pyplot
    from sklearn.metrics import roc_curve

    learner_fit.assert_trained()
    fit = learner_fit
    if isinstance(fit, Lrnr_sl):
        fit = fit._meta
    else:
        warn(LearnerWarning, f"{fit.name} is not a Lrnr_sl, so it has seen the rows it predicts.")
    predictions, kind = fit.predict(), fit.training_outcome_type
    observed = kind.format(fit.training_task.Y)
    if kind.type == "multivariate" or np.shape(predictions) != (len(observed),):
        raise InputError("prediction_plot needs one outcome, and one prediction for each row.")
    figure, axes = pyplot.subplots(layout="constrained")
    axes.set(xlabel="Observed", ylabel="Predicted")
    if kind.type == "categorical":
        for level, chances in zip(kind.levels, unpack_predictions(predictions).T, strict=True):
            axes.step(*roc_curve(observed == level, chances)[:2], where="post", label=f" {level}")
        for label in axes.legend().get_texts():
            label.set_parse_math(False)
        axes.set(xlabel="False positive rate", ylabel="True positive rate")
    elif kind.type == "binomial":
        axes.boxplot([predictions[observed == value] for value in (0, 1)], positions=(0, 1))
    else:
        axes.plot(observed, predictions, ".")
        axes.axline((np.mean(observed),) * 2, slope=1, color="black")
    return figure
