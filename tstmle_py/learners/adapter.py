"""Let any scikit-learn estimator join a library."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from tstmle_py._arrays import Floats
from tstmle_py.models.base import Names, Predictor, Task, Training
from tstmle_py.models.incremental import Stream


def _is_classifier(estimator: Any) -> bool:
    if hasattr(estimator, "__sklearn_tags__"):
        return bool(estimator.__sklearn_tags__().estimator_type == "classifier")
    return hasattr(estimator, "predict_proba")


@dataclass(frozen=True)
class EstimatorFit:
    model: Any
    classifier: bool
    logistic: bool
    names: Names = ()

    def __call__(self, x: Floats) -> Floats:
        if self.classifier:
            chances = np.asarray(self.model.predict_proba(_as_given(x, self.names)))
            means = chances.reshape(len(x), -1)[:, -1]
        else:
            means = self.model.predict(_as_given(x, self.names))
        means = np.asarray(means, dtype=float).reshape(len(x), 1)
        return np.clip(means, 0, 1) if self.logistic else means


def _as_given(x: Floats, names: Names) -> Floats | pd.DataFrame:
    """A copy, which an estimator may overwrite. An empty context becomes one constant column."""
    if not x.shape[1]:
        return np.zeros((len(x), 1))
    return pd.DataFrame(x.copy(), columns=list(names)) if names else x.copy()


def _named_first(train: Callable[[Names], EstimatorFit], x: Floats, names: Names) -> EstimatorFit:
    """Give named columns, or a plain array to an estimator that cannot take them."""
    if not names:
        return train(())
    try:
        fit = train(names)
        fit(x[:2])
        return fit
    except Exception as with_names:  # a user's estimator may raise anything
        try:
            return train(())
        except Exception as without:
            raise (with_names if "dataframe" in str(without).lower() else without) from None


@dataclass(frozen=True)
class Adapter:
    """Fits a clone of the user's estimator, seeded if the user left it unseeded."""

    estimator: Any
    labels: tuple[str, ...]

    @property
    def classifies(self) -> bool:
        return _is_classifier(self.estimator)

    def fresh(self, task: Task) -> Any:
        model = clone(self.estimator, safe=False)
        settings = model.get_params() if hasattr(model, "get_params") else {}
        unseeded = [k for k, v in settings.items() if k.endswith("random_state") and v is None]
        if unseeded:
            model.set_params(**dict.fromkeys(unseeded, task.seed % 2**32))
        if _is_classifier(model) and not task.logistic:
            raise ValueError("a classifier cannot predict a continuous target; give a regressor")
        return model

    def fit(self, data: Training) -> Predictor:
        x, y, weights = data.x, data.y, data.weights
        classifier = _is_classifier(self.estimator)
        if classifier and data.task.logistic and not np.isin(y, (0, 1)).all():
            # A fraction f is an event of weight f and a non-event of weight 1 - f.
            shares = np.column_stack([y, 1 - y]) * (1 if weights is None else weights[:, None])
            x, y, weights = np.repeat(x, 2, axis=0), np.tile([1.0, 0.0], len(y)), shares.ravel()

        def train(names: Names) -> EstimatorFit:
            model = self.fresh(data.task)
            keywords = {} if weights is None else {_weight_keyword(model): weights}
            model.fit(_as_given(x, names), y.astype(int) if classifier else y.copy(), **keywords)
            return EstimatorFit(model, classifier, data.task.logistic, names)

        return _named_first(train, x, data.task.names)

    def stream(self, task: Task, forgetting: float) -> Stream | None:
        return _PartialFit(self, task) if hasattr(self.estimator, "partial_fit") else None


def _weight_keyword(model: Any) -> str:
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return f"{name}__{_weight_keyword(last)}"
    if not has_fit_parameter(model, "sample_weight"):
        if hasattr(model, "estimator") and hasattr(model, "cv"):  # a search passes them on
            return _weight_keyword(model.estimator)
        raise ValueError("it takes no sample_weight, which fractional targets and weights need")
    return "sample_weight"


class _PartialFit:
    def __init__(self, adapter: Adapter, task: Task) -> None:
        self.adapter, self.task = adapter, task
        self.fit: EstimatorFit | None = None

    def update(self, x: Floats, y: Floats) -> Predictor:
        def train(names: Names) -> EstimatorFit:
            # Predictors already handed out must not change, so train a copy.
            model = deepcopy(self.fit.model) if self.fit else self.adapter.fresh(self.task)
            classifier = _is_classifier(model)
            model.partial_fit(_as_given(x, names), y, **{"classes": [0, 1]} if classifier else {})
            return EstimatorFit(model, classifier, self.task.logistic, names)

        self.fit = train(self.fit.names) if self.fit else _named_first(train, x, self.task.names)
        return self.fit
