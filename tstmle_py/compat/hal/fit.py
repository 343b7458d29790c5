"""``fit_hal``: a lasso on the bases, with its penalty chosen by cross-validation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.hal.bases import Basis, design_matrix, distinct_steps, enumerate_bases
from tstmle_py.compat.idioms import NamedList, known_arguments, warn
from tstmle_py.compat.origami.fold import folds2foldvec
from tstmle_py.compat.origami.making import make_folds
from tstmle_py.compat.solvers.families import Family
from tstmle_py.compat.solvers.glmnet import MEASURES, Glmnet
from tstmle_py.compat.streams import seeded
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import (
    InputError,
    LearnerWarning,
    check_between,
    check_choice,
    check_count,
    listed,
)

FAMILIES = ("gaussian", "binomial", "poisson")
_CONTROL: dict[str, Any] = {
    "cv_select": True,
    "use_min": True,
    "lambda_min_ratio": 1e-4,
    "prediction_bounds": "default",
    "nfolds": 10,
    "foldid": None,
    "nlambda": 100,
    "alpha": 1,
    "thresh": 1e-7,
    "type_measure": "deviance",
}
_MOST_CELLS = 2.5e8
"""Of the matrix of bases. The lasso holds four copies, which then take 8 GB."""


def _numbers(name: str, given: Any, rows: int | None = None, columns: bool = False) -> Floats:
    """A vector, or with ``columns`` a matrix, of finite numbers."""
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numeric. Code a factor as indicators.") from None
    if values.ndim == (1 if columns else 2) and (columns or values.shape[1] == 1):
        values = values[:, None] if columns else values[:, 0]
    if values.ndim != 1 + columns or not values.size or rows not in (None, len(values)):
        shape = "a table" if columns else "a vector"
        raise InputError(f"{name} must be {shape}" + (f" with {rows} rows." if rows else "."))
    if not np.isfinite(values).all():
        raise InputError(f"{name} has missing or infinite values.")
    return values


def _counts(name: str, given: Any, least: int) -> list[int]:
    return [check_count(name, count, least) for count in np.ravel(given).tolist() or [None]]


def read_control(given: Any) -> NamedList:
    """``fit_control``, checked, with its defaults. ``n_folds`` is the older name of ``nfolds``."""
    if not isinstance(given or {}, Mapping):
        raise InputError("fit_control must be a dict, such as {'nfolds': 5}.")
    stated = known_arguments("fit_control", given or {}, [*_CONTROL, "n_folds"])
    if "n_folds" in stated:
        if stated.setdefault("nfolds", stated["n_folds"]) != stated.pop("n_folds"):
            raise InputError("Give nfolds, or its older name n_folds, not both.")
        warn(LearnerWarning, "n_folds is used. hal9001 0.4.6 would differ: it reads only nfolds.")
    control = NamedList(_CONTROL | {k: v for k, v in stated.items() if v is not None})
    control["nfolds"] = check_count("nfolds", control.nfolds, 2)
    control["nlambda"] = check_count("nlambda", control.nlambda, 2)
    for name in ("lambda_min_ratio", "thresh"):
        check_between(name, control[name], 0, 1)
    check_between("alpha", control.alpha, -1e-12, 1 + 1e-12)
    if isinstance(control.prediction_bounds, str):
        check_choice("prediction_bounds, if it is text,", control.prediction_bounds, ("default",))
    elif np.shape(control.prediction_bounds) != (2,):
        raise InputError("prediction_bounds must be 'default', or a lower and an upper bound.")
    return control


class HalFit(NamedList):
    """hal9001's result: ``basis_list``, ``coefs`` with the intercept first, and ``lambda_star``."""

    def predict(
        self,
        new_data: Any,
        new_X_unpenalized: Any = None,
        offset: Any = None,
        type: str = "response",
    ) -> Floats:
        """The means within the ``prediction_bounds``, or the "link"; a column for each penalty."""
        check_choice("type", type, ("response", "link"))
        if isinstance(new_data, pd.DataFrame) and self.by_name:
            if absent := [name for name in self.X_colnames if name not in new_data.columns]:
                raise InputError(f"new_data lacks {listed(absent)}.")
            new_data = new_data[self.X_colnames]
        x = _numbers("new_data", new_data, columns=True)
        free = x[:, :0]
        if new_X_unpenalized is not None:
            free = _numbers("new_X_unpenalized", new_X_unpenalized, len(x), columns=True)
        if (x.shape[1], free.shape[1]) != (len(self.X_colnames), self.unpenalized_covariates):
            raise InputError(
                f"The fit needs {len(self.X_colnames)} columns in new_data, and "
                f"{self.unpenalized_covariates} in new_X_unpenalized."
            )
        first, slopes, others = np.split(self.coefs, [1, 1 + len(self.basis_list)])
        used = np.flatnonzero(slopes.any(axis=1))
        eta = first + design_matrix(x, [self.basis_list[j] for j in used]) @ slopes[used]
        eta += free @ others
        if offset is not None:
            eta += _numbers("offset", offset, len(x))[:, None]
        elif self.training_offset:
            warn(
                LearnerWarning, "The fit had an offset. As in R, without offset= it is taken as 0."
            )
        if type == "response":
            eta = Family.of(self.family).linkinv(eta).clip(*self.prediction_bounds)
        return eta if eta.shape[1] > 1 else eta[:, 0]

    def __repr__(self) -> str:
        used = np.count_nonzero(self.coefs[1 : 1 + len(self.basis_list)].any(axis=1))
        return f"A {self.family} HAL fit that uses {used} of {len(self.basis_list)} bases."


def _bases(x: Floats, max_degree: Any, smoothness_orders: Any, num_knots: Any) -> list[Basis]:
    p, orders = x.shape[1], np.array(_counts("smoothness_orders", smoothness_orders, 0))
    if len(orders) not in (1, p) or orders.max() > 10:
        raise InputError(f"smoothness_orders must be one number up to 10, or {p} of them.")
    degree = (
        (2 if p >= 20 else 3) if max_degree is None else check_count("max_degree", max_degree, 1)
    )
    if isinstance(num_knots, str):
        check_choice("num_knots, if it is text,", num_knots, ("default",))
        num_knots = [max(round((10 if orders.all() else 20) / 2**d), 1) for d in range(degree)]
    knots = None if num_knots is None else _counts("num_knots", num_knots, 1)
    bases: list[Basis] = []
    for basis in enumerate_bases(x, min(degree, p), np.resize(orders, p), knots):
        bases.append(basis)
        if len(bases) * len(x) > _MOST_CELLS:
            raise InputError(
                f"{len(x)} rows of over {len(bases) - 1} bases are too many. Lower max_degree or "
                "num_knots, or use ts.learners.HALRegressor or HALClassifier."
            )
    return list(dict.fromkeys(bases))


def fit_hal(
    X: Any,
    Y: Any,
    *,
    X_unpenalized: Any = None,
    max_degree: int | None = None,
    smoothness_orders: Any = 1,
    num_knots: Any = "default",
    reduce_basis: float | None = None,
    family: str = "gaussian",
    lambda_: Any = None,
    id: Any = None,
    weights: Any = None,
    offset: Any = None,
    fit_control: Mapping[str, Any] | None = None,
    return_x_basis: bool = False,
    seed: int | None = None,
    **others: Any,
) -> HalFit:
    """hal9001's highly adaptive lasso. Predict with the result's ``predict(new_data)``.

    Parameters
    ----------
    max_degree : int, optional
        The most columns in one basis: 3, or 2 from 20 columns.
    smoothness_orders : int or list
        0 for steps and 1 for hinges, for all columns or for each.
    num_knots : int, list or None
        For each degree. By default 10, 5, 2, ..., or 20, 10, 5, ... for steps. None uses them all.
    reduce_basis : float, optional
        Steps that are 1 in no more than this share of the rows are dropped; by default 1 / sqrt(n).
    family : {"gaussian", "binomial", "poisson"}
    lambda_ : float or list, optional
        The penalties to choose from, or with ``fit_control={"cv_select": False}`` to keep.
    id : array, optional
        Rows with one id share a fold.
    fit_control : dict, optional
        Of ``cv_select``, ``use_min``, ``prediction_bounds``, ``nfolds``, ``foldid``, and glmnet's
        ``lambda_min_ratio``, ``nlambda``, ``alpha``, ``thresh`` and ``type_measure``.
    seed : int, optional
        As if ``set_seed`` were called first, for this call only.
    """
    if set(others) - {"lambda"} or (others and lambda_ is not None):
        refused = listed(others)
        raise InputError(f"fit_hal does not take {refused} here. Its help lists what it takes.")
    penalties, control = others.get("lambda", lambda_), read_control(fit_control)
    check_choice("family", family, FAMILIES)
    check_choice("type_measure", control.type_measure, MEASURES[family])
    x = _numbers("X", X, columns=True)
    n, y = len(x), _numbers("Y", Y, len(x))
    w = np.ones(n) if weights is None else _numbers("weights", weights, n)
    shift = np.zeros(n) if offset is None else _numbers("offset", offset, n)
    free = x[:, :0] if X_unpenalized is None else _numbers("X_unpenalized", X_unpenalized, n, True)
    if penalties is not None and (penalties := _numbers("lambda", np.ravel(penalties))).min() < 0:
        raise InputError("lambda must not be negative.")
    if w.min() < 0 or not w.any():
        raise InputError("The weights must not be negative, or all zero.")
    Family.of(family).start(y, w)
    with seeded(seed):  # as in R, folds are drawn even if no penalty is to be chosen
        folds = control.foldid
        folds = (
            folds2foldvec(make_folds(n, cluster_ids=id, V=control.nfolds))
            if folds is None
            else folds
        )

    bases = _bases(x, max_degree, smoothness_orders, num_knots)
    design = design_matrix(x, bases)
    if not np.any(smoothness_orders):
        reduce_basis = n**-0.5 if reduce_basis is None else reduce_basis
        kept = distinct_steps(design, check_between("reduce_basis", reduce_basis, 0, 1))
        bases, design = [bases[j] for j in kept], design[:, kept]
    elif reduce_basis is not None:
        warn(LearnerWarning, "As in R, reduce_basis drops no basis unless smoothness_orders is 0.")
    factors = np.append(np.ones(len(bases)), np.zeros(free.shape[1]))
    design = np.hstack([design, free]) if free.size else design
    lasso = Glmnet(
        family,
        control.alpha,
        penalties,
        control.nlambda,
        control.lambda_min_ratio,
        standardize=False,
        factors=factors,
        threshold=control.thresh,
    )
    with one_thread():
        if control.cv_select and np.size(penalties) + (penalties is None) > 1:
            numbers = np.unique(_numbers("foldid", folds, n), return_inverse=True)[1]
            if len(set(numbers)) < 2:
                raise InputError("Choosing the penalty needs at least two folds.")
            path, risk, error = lasso.validate(design, y, w, shift, numbers, control.type_measure)
            best = int(risk.argmin())
            chosen = [best if control.use_min else int(np.argmax(risk <= risk[best] + error[best]))]
        else:
            path = lasso.fit(design, y, w, shift)
            chosen = list(range(len(path.penalties)))
    bounds = control.prediction_bounds
    if isinstance(bounds, str):
        bounds = y.min() - 2 * y.std(ddof=1), y.max() + 2 * y.std(ddof=1)
    by_name = isinstance(X, pd.DataFrame)
    return HalFit(
        x_basis=design if return_x_basis else None,
        basis_list=bases,
        X_colnames=list(X.columns) if by_name else [f"x{j + 1}" for j in range(x.shape[1])],
        coefs=path.coefficients[chosen].T,
        lambda_star=path.penalties[chosen if len(chosen) > 1 else chosen[0]],
        reduce_basis=reduce_basis,
        family=family,
        unpenalized_covariates=free.shape[1],
        prediction_bounds=np.sort(bounds),
        training_offset=offset is not None,
        by_name=by_name,
    )
