"""Learners whose penalty is chosen on folds of their own."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Ints
from tstmle_py.compat.hal.fit import HalFit, fit_hal, read_control
from tstmle_py.compat.idioms import NamedList, python_name, warn
from tstmle_py.compat.origami.fold import folds2foldvec, folds_of_numbers
from tstmle_py.compat.origami.making import make_folds
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.learners.linear import family_of, indicators, offset_of
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import pack_predictions
from tstmle_py.compat.solvers.glmnet import MEASURES, Glmnet
from tstmle_py.compat.streams import current
from tstmle_py.errors import InputError, LearnerWarning, check_choice, check_count

_FAMILIES = ("gaussian", "binomial", "quasibinomial", "poisson")


def _inner_folds(task: sl3_Task, count: int | None, given: Any = None) -> Ints:
    """Each row's fold: the task's own if there are ``count`` of them, else new ones."""
    if given is None:
        folds = task.folds if count in (None, len(task.folds)) else task.get_folds(V=count)
        given = folds2foldvec(folds)
    if len(given) != task.nrow:
        raise InputError(
            f"Its folds cover {len(given)} of {task.nrow} rows. As in sl3, it takes the task's "
            "folds when there are nfolds of them; give it another nfolds."
        )
    return np.asarray(given)


def _check_penalties(learner: Lrnr_base, *names: str) -> None:
    for name in names:
        values = np.ravel(1 if learner.params[name] is None else learner.params[name])
        if values.dtype.kind not in "iuf" or not (values.size and (values >= 0).all()):
            raise InputError(f"{name} must be numbers of at least 0.")


class Lrnr_glmnet(Lrnr_base):
    """``cv.glmnet``: the lasso, ridge or elastic net. The offset is on the link's scale.

    The folds that it draws have a discrete outcome as their strata, unless ``stratify_cv=False``.
    """

    _formals: ClassVar = {
        "lambda": None,
        "type_measure": "deviance",
        "nfolds": 10,
        "alpha": 1,
        "nlambda": 100,
        "use_min": True,
    }
    _extras: ClassVar = {
        "family": None,
        "foldid": None,
        "lambda_min_ratio": None,
        "standardize": True,
        "intercept": True,
        "penalty_factor": None,
        "thresh": 1e-7,
        "stratify_cv": None,
    }
    properties = ("continuous", "binomial", "categorical", "weights", "offset", "ids", "cv")
    _least_columns = 2
    _own_folds = False
    """Whether cv.glmnet is left to draw its folds, as in SuperLearner and in sl3 1.0.0."""
    _likeness = "equal"

    def _check(self) -> None:
        check_choice("type.measure", self.params.type_measure, MEASURES["binomial"])
        if self.params.family is not None:
            check_choice("family", self.params.family, [*_FAMILIES, "multinomial"])
        if self.params.stratify_cv is not None and self.params.foldid is not None:
            raise InputError("With foldid no folds are drawn, so stratify_cv cannot be used.")
        self._counts(nfolds=3, nlambda=2)
        self._numbers(0, 1, "alpha", "lambda_min_ratio", "thresh")
        _check_penalties(self, "lambda", "penalty_factor")

    def _fold_numbers(self, task: sl3_Task) -> Ints:
        is_discrete = task.outcome_type.type in ("binomial", "categorical")
        if self.params.stratify_cv and not is_discrete:
            warn(LearnerWarning, "The outcome is not discrete, so the folds have no strata.")
        if self.params.stratify_cv is False and is_discrete:
            warn(LearnerWarning, "The folds have no strata. sl3 1.4.5 drops stratify_cv=False.")
            ids = task.id if task.has_node("id") else None
            return folds2foldvec(make_folds(task.nrow, cluster_ids=ids, V=self.params.nfolds))
        if self._own_folds and self.params.foldid is None:
            return current().deal(task.nrow, self.params.nfolds)
        return _inner_folds(task, self.params.nfolds, self.params.foldid)

    def _draw(self, task: sl3_Task) -> None:
        self._fold_numbers(self._expand(self._subset(task)))

    def _train(self, task: sl3_Task) -> NamedList:
        p, y, (names, x) = self.params, self._outcome(task), task._design()
        single = p["lambda"] is not None and np.size(p["lambda"]) == 1
        numbers = self._fold_numbers(task)
        if len(names) < self._least_columns or (len(set(numbers.tolist())) < 3 and not single):
            raise InputError("As in R, glmnet needs two columns and three folds.")
        if p.penalty_factor is not None and np.size(p.penalty_factor) != len(names):
            raise InputError(f"penalty_factor needs an entry for each of {len(names)} columns.")
        if isinstance(y, pd.Categorical) or p.family == "multinomial":
            if task.has_node("offset") or p.family not in (None, "multinomial"):
                raise InputError("A categorical outcome takes no offset, and no other family.")
            family, y = "multinomial", indicators(pd.Categorical(y))
        else:
            (own := family_of(self, task)).start(y, task.weights)
            family = "binomial" if own.binomial else "poisson" if own.poisson else "gaussian"
        check_choice(f"type.measure for the {family} family", p.type_measure, MEASURES[family])
        model = Glmnet(
            family,
            p.alpha,
            p["lambda"],
            p.nlambda,
            p.lambda_min_ratio,
            bool(p.standardize),
            bool(p.intercept),
            p.penalty_factor,
            float(p.thresh),
        )
        data = x, y, task.weights, offset_of(task)
        if single:
            path, risk, error = model.fit(*data), np.zeros(1), np.zeros(1)
        else:
            path, risk, error = model.validate(*data, numbers, p.type_measure)
        best = int(risk.argmin())
        sparse = int(np.argmax(risk <= risk[best] + error[best]))
        table = path.coefficients[sparse].T, ["(Intercept)", *names]
        return NamedList(
            {"lambda": path.penalties},
            cvm=risk * (-1 if p.type_measure == "auc" else 1),
            cvsd=error,
            lambda_min=path.penalties[best],
            lambda_1se=path.penalties[sparse],
            # As in R, these are at lambda.1se, whichever penalty predicts.
            coefficients=(pd.DataFrame if family == "multinomial" else pd.Series)(*table),
            path=path,
            training_offset=task.has_node("offset"),
        )

    def _predict(self, task: sl3_Task) -> Any:
        fit = self.fit_object
        if task.has_node("offset") and not fit.training_offset:
            warn(LearnerWarning, f"{self.name} was trained without an offset, so it uses none.")
        chosen = fit.path.at(np.array([fit.lambda_min if self.params.use_min else fit.lambda_1se]))
        means = chosen.predict(task._design()[1], offset_of(task, fit.training_offset))[..., 0]
        return pack_predictions(means) if means.ndim > 1 else means


class Lrnr_hal9001(Lrnr_base):
    """The highly adaptive lasso of ``ts.learners``, with sl3's defaults and folds.

    What only hal9001 has is fitted by `fit_hal`, on R's own bases, which is slower:
    ``reduce_basis``, several ``lambda_``, the Poisson family, smoothness above 1, and any
    ``fit_control`` but the folds.
    """

    _formals: ClassVar = {
        "max_degree": 2,
        "smoothness_orders": 1,
        "num_knots": 5,
        "fit_control": {"nfolds": 10},
    }
    _extras: ClassVar = {
        "lambda": None,
        "nfolds": None,
        "family": None,
        "n_folds": None,
        "reduce_basis": None,
    }
    properties = ("continuous", "binomial", "weights", "ids", "cv")

    def _check(self) -> None:
        p = self.params
        self._counts(max_degree=1, smoothness_orders=0, nfolds=2, n_folds=2)
        self._numbers(0, 10, "smoothness_orders")
        self._numbers(1e-12, 1 - 1e-12, "reduce_basis")
        _check_penalties(self, "lambda")
        for count in np.ravel(p.num_knots).tolist():
            check_count("num_knots", count, 1)
        if p.family is not None:
            check_choice("family", p.family, _FAMILIES)
        if p.formula is not None:
            raise InputError("Lrnr_hal9001 does not take 'formula' here. Use 'covariates'.")
        if p.n_folds and p.nfolds not in (None, p.n_folds):
            raise InputError("Give nfolds, or its older name n_folds, not both.")
        read_control(p.fit_control)

    def _train(self, task: sl3_Task) -> NamedList:
        from tstmle_py.learners.hal import HALClassifier, HALRegressor

        p, y, family = self.params, self._outcome(task), family_of(self, task)
        control = {python_name(key): value for key, value in (p.fit_control or {}).items()}
        counts = p.nfolds, p.n_folds, control.pop("nfolds", None), control.pop("n_folds", None)
        numbers = control.pop("foldid", None)
        if control.get("cv_select", True):
            numbers = _inner_folds(task, next(filter(None, counts), None), numbers)
        x = np.array(task._design()[1])
        weights = task.weights if task.has_node("weights") else None
        several = np.size(p["lambda"]) > 1
        if control or several or p.reduce_basis or p.smoothness_orders > 1 or family.poisson:
            shared = ("max_degree", "smoothness_orders", "num_knots", "reduce_basis", "lambda")
            fit = fit_hal(
                x,
                y,
                family=family.family.removeprefix("quasi"),
                weights=weights,
                fit_control=control | {"foldid": numbers},
                **{name: p[name] for name in shared},
            )
            return NamedList(model=fit)
        model = (HALClassifier if family.binomial else HALRegressor)(
            max_degree=p.max_degree,
            smoothness_order=p.smoothness_orders,
            num_knots=p.num_knots,
            penalty=None if p["lambda"] is None else np.ravel(p["lambda"]).item(),
            cv=[tuple(fold) for fold in folds_of_numbers(numbers)],
        )
        return NamedList(model=model.fit(x, y, weights))

    def _predict(self, task: sl3_Task) -> Any:
        model, x = self.fit_object.model, np.array(task._design()[1])
        if not isinstance(model, HalFit):
            return model._means(x)
        if (means := model.predict(x)).ndim == 1:
            return means
        return dict(zip((f"lambda_{one:.3e}" for one in model.lambda_star), means.T, strict=True))
