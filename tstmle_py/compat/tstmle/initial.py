"""tstmle's steps up to the initial fits."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.losses import loss_squared_error
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.streams import current, seeded
from tstmle_py.compat.tstmle.cells import init_frames
from tstmle_py.compat.tstmle.library import DEFAULT_LIBRARY, SL3, super_learner
from tstmle_py.errors import InputError


def initFrame(data: Any, Cy: int, Ca: int) -> NamedList:
    """The tables ``Y`` and ``A``: each node, then the cells before it, latest first."""
    outcome, treatment = init_frames(data, Cy, Ca).tables()
    return NamedList(Y=outcome, A=treatment, Cy=Cy, Ca=Ca, data=data)


def sl3_fit(
    task: sl3_Task, SL_library: Any, *, seed: int | None = None, sl3_version: str = SL3
) -> NamedList:
    """R's ``sl3.fit``: ``pred``, ``risk``, ``coefs``, ``sl``, ``sl_fit`` and ``cv_fit``."""
    learner = super_learner(SL_library, sl3_version)
    with seeded(seed):
        fit = learner.train(task)
        risk = fit.cv_risk(loss_squared_error)
        by_fold = fit.fit_object.cv_fit.fit_object.fold_fits
        found = {"pred": fit.predict(), "risk": risk, "coefs": fit.coefficients}
    return NamedList(found, sl=learner, sl_fit=fit, cv_fit=by_fold)


def regression_task(y: Any, x: Any, folds: Any, outcome_type: Any) -> sl3_Task:
    target, table = np.ravel(y), pd.DataFrame(x)
    if len(target) != len(table):
        raise InputError(f"Y must be one column, with the {len(table)} rows of X.")
    if outcome_type == "binomial" and target.dtype.kind == "f" and (target % 1).any():
        outcome_type = "quasibinomial"  # R would count only the largest value as an event
    data = table.assign(**{"(outcome)": target})
    return sl3_Task(data, list(table), "(outcome)", outcome_type, folds=folds)


def initEst(
    Y: Any,
    X: Any,
    folds: Any = None,
    SL_library: Any = DEFAULT_LIBRARY,
    outcome_type: str = "binomial",
    *,
    seed: int | None = None,
    sl3_version: str = SL3,
) -> NamedList:
    """The Super Learner of ``Y`` on ``X``: its in-sample ``valY``, ``cvRisk`` and fits."""
    task = regression_task(Y, X, folds, outcome_type)
    fit = sl3_fit(task, SL_library, seed=seed, sl3_version=sl3_version)
    found = {"cvRisk": fit.risk, "valY": fit.pred, "SL_library": SL_library, "folds": task.folds}
    return NamedList(found, fullFit=fit.sl_fit, cvFit=fit.cv_fit)


def trained(Y: Any, X: Any, folds: Any, library: Any, version: str) -> Lrnr_base:
    """`initEst`'s fit alone. Its table of risks is spared, but R's draws for that are made."""
    task = regression_task(Y, X, folds, "binomial")
    fit = super_learner(library, version).train(task)
    current().branch(len(task.folds))
    return fit


def covariate_task(data: pd.DataFrame, arm: float | None = None) -> sl3_Task:
    """A table of `initFrame`, less its first column, with the treatment set to ``arm``."""
    table = data.iloc[:, 1:] if arm is None else data.iloc[:, 1:].assign(A=float(arm))
    return sl3_Task(table, list(table))


def initEst_setA(data: pd.DataFrame, fit: Any, setA: float) -> NamedList:
    """``valY``: the predictions of an `initEst` on the table ``Y``, with the treatment set."""
    return NamedList(valY=fit["fullFit"].predict(covariate_task(data, setA)))
