"""A scikit-learn estimator as an sl3 learner."""

import warnings
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.base import REQUIRED, Lrnr_base
from tstmle_py.compat.sl3.clock import times_of
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import pack_predictions
from tstmle_py.compat.streams import current
from tstmle_py.errors import InputError


def _timing(model: Any, task: sl3_Task) -> dict[str, Any]:
    """The task's time and id, for an estimator that asks for them, as R's forecasters do."""
    if not getattr(model, "_reads_time", False):
        return {}
    return {"time": times_of(task), "id": task.id if task.has_node("id") else None}


class EstimatorLearner(Lrnr_base):
    properties: ClassVar[tuple[str, ...]] = ("continuous", "binomial", "categorical", "weights")

    def _estimator(self, task: sl3_Task, classes: bool) -> Any:
        """An unfitted estimator: a classifier if ``classes``, where there is a choice."""
        raise NotImplementedError

    def _train(self, task: sl3_Task) -> NamedList:
        from sklearn.exceptions import ConvergenceWarning

        y, kind = self._outcome(task), self.get_outcome_type(task)
        model = self._estimator(task, kind.type in ("binomial", "categorical"))
        settings = model.get_params() if hasattr(model, "get_params") else {}
        if unseeded := [k for k, v in settings.items() if k.endswith("random_state") and v is None]:
            model.set_params(**dict.fromkeys(unseeded, current().seed()))
        x, weights = task.X, task.weights if task.has_node("weights") else None
        if classifies := hasattr(model, "predict_proba"):
            if kind.type == "quasibinomial":  # an event of weight y, and a non-event of the rest
                weights = np.tile(task.weights, 2) * np.append(y, 1 - y)
                x, y = pd.concat([x, x]), np.repeat([1, 0], len(y))
            elif kind.type == "continuous":
                raise InputError("A classifier cannot predict a continuous outcome.")
            y = y.codes if kind.type == "categorical" else y.astype(int)
        elif hasattr(model, "predict") and (
            kind.type == "categorical" or hasattr(model, "decision_function")
        ):
            raise InputError("This outcome needs a classifier that has predict_proba.")
        key = f"{model.steps[-1][0]}__sample_weight" if hasattr(model, "steps") else "sample_weight"
        with warnings.catch_warnings():
            if type(self) is not Lrnr_sklearn:  # R's limits on the iterations are meant
                warnings.simplefilter("ignore", ConvergenceWarning)
            model.fit(x, y, **({} if weights is None else {key: weights}), **_timing(model, task))
        return NamedList(model=model, classifies=classifies)

    def _predict(self, task: sl3_Task) -> Any:
        (model, classifies), kind = self.fit_object.values(), self.training_outcome_type
        if not hasattr(model, "predict"):
            made = model.transform(task.X)
            made = np.asarray(made.toarray() if hasattr(made, "toarray") else made, dtype=float)
            return {f"V{k}": values for k, values in enumerate(made.T, 1)}
        if not classifies:
            return np.ravel(model.predict(task.X, **_timing(model, task))).astype(float)
        given = np.asarray(model.predict_proba(task.X), dtype=float)
        if given.ndim == 1:
            return given
        chances = np.zeros((task.nrow, len(kind.levels or (0, 1))))
        chances[:, np.asarray(getattr(model, "classes_", range(given.shape[1])), int)] = given
        return pack_predictions(chances) if kind.type == "categorical" else chances[:, 1]


class Lrnr_sklearn(EstimatorLearner):
    """Any scikit-learn estimator or transformer. A stack or pipeline wraps one by itself."""

    _formals: ClassVar = {"estimator": REQUIRED}
    properties = (*EstimatorLearner.properties, "importance")

    def _check(self) -> None:
        self.name = self.params.name or type(self.params.estimator).__name__

    def _estimator(self, task: sl3_Task, classes: bool) -> Any:
        from sklearn.base import clone

        return clone(self.params.estimator, safe=False)

    @property
    def coefficients(self) -> pd.Series | None:
        self.assert_trained()
        values, names = np.ravel(getattr(self.fit_object.model, "coef_", [])), self._names()
        return pd.Series(values, names) if len(values) == len(names) else None

    def _names(self) -> list[str]:
        return self._prepared(None)._design()[0]

    def importance(self) -> pd.Series:
        """The estimator's ``feature_importances_``, largest first."""
        names, values = self._names(), getattr(self.fit_object.model, "feature_importances_", None)
        if values is None:
            raise InputError(f"{self.name} has no feature_importances_.")
        return pd.Series(values, names).sort_values(ascending=False, kind="stable")


def as_learner(given: Any) -> Lrnr_base:
    """Accept an sl3 learner, or any scikit-learn estimator."""
    if isinstance(given, Lrnr_base):
        return given
    if isinstance(given, type | str) or not hasattr(given, "fit"):
        raise InputError(
            f"A learner must be made first, as in sl3.Lrnr_glm() or sl3.make_learner('Lrnr_glm'), "
            f"or be a scikit-learn estimator; not {given!r}."
        )
    return Lrnr_sklearn(given)
