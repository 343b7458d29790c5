"""Our kernels beside the Python libraries that could stand in for them."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

import tstmle_py as ts
from r_reference.parity.subjects import hal_data
from tstmle_py.models.base import Task, Training
from tstmle_py.models.boosting import Boosting
from validation.bench.measure import Work, in_python
from validation.studies.common import Row

_LAGS, _COVARIATES = 7, ["W1", "W2"]


def _series() -> pd.DataFrame:
    return ts.simulate("1c", 1000 + _LAGS)[["A", "Y", *_COVARIATES]]


def _default() -> Work:
    frame = _series()
    return lambda: ts.estimate_effect(frame, "A", "Y", covariates=_COVARIATES, lags=_LAGS).estimate


def _library(treatment: bool) -> list[Any]:
    """The default library's candidates, each a scikit-learn pipeline."""
    from sklearn.dummy import DummyClassifier
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler

    def linear(terms: Any, size: float | None = None) -> Any:
        lasso = size and {"C": 0.1 / size, "l1_ratio": 1, "solver": "liblinear"}
        return make_pipeline(terms, StandardScaler(), LogisticRegression(**lasso or {}))

    crossed = (
        FunctionTransformer(lambda x: np.hstack([x, x[:, :1] * x[:, 1:]])) if treatment else None
    )
    return [
        DummyClassifier(),
        linear(None),
        *[linear(crossed)] * treatment,
        *(linear(crossed, size) for size in (3, 2.2, 1.6, 1.1, 0.7, 0.3)),
        *(linear(SplineTransformer(degree=1), size) for size in (2.2, 1.2, 0.5)),
        HistGradientBoostingClassifier(max_iter=32, max_depth=2, learning_rate=0.2, max_bins=32),
    ]


def _nested() -> Work:
    from sklearn.model_selection import KFold, cross_val_predict

    frame = _series()
    context = pd.concat([frame.shift(lag) for lag in range(1, _LAGS + 1)], axis=1).to_numpy()[
        _LAGS:
    ]
    a, y = frame["A"].to_numpy()[_LAGS:], frame["Y"].to_numpy()[_LAGS:]

    def cross_fit(x: Any, target: Any, treatment: bool) -> Any:
        predictions = np.zeros(len(x))
        for train, test in KFold(5).split(x):
            rows, library = (x[train], target[train]), _library(treatment)
            inner = [
                cross_val_predict(m, *rows, cv=KFold(5), method="predict_proba") for m in library
            ]
            weights = nnls(np.array(inner)[:, :, 1].T, target[train])[0]
            outer = [model.fit(*rows).predict_proba(x[test])[:, 1] for model in library]
            predictions[test] = weights @ outer / weights.sum()
        return predictions

    return lambda: (cross_fit(np.column_stack([a, context]), y, True), cross_fit(context, a, False))


def nested() -> Iterator[Row]:
    """A default fit of 1,000 rows by 28 columns, beside the same library in scikit-learn."""
    own, other = in_python(_default), in_python(_nested, repeats=1)
    ratio = other.warm / own.warm
    yield own.columns("ours") | other.columns("scikit-learn") | {"ratio": ratio, "met": ratio >= 4}


_BOOSTERS: dict[str, tuple[str, dict[str, Any]]] = {
    "sklearn.ensemble": (
        "HistGradientBoostingClassifier",
        {"max_iter": 32, "max_bins": 32, "early_stopping": False},
    ),
    "lightgbm": ("LGBMClassifier", {"n_estimators": 32, "max_bin": 32, "n_jobs": 1, "verbose": -1}),
    "xgboost": ("XGBClassifier", {"n_estimators": 32, "max_bin": 32, "n_jobs": 1}),
}


def _boost(library: str, n: int) -> Work:
    (x, y, _), new = hal_data(n, 28, True, 0), hal_data(1000, 28, True, 1)[0]
    if library == "tstmle_py":
        ours: Any = Boosting(rounds=32, depth=2)
        return lambda: ours.fit(Training(x, y, Task(True)))(new)[:, -1]
    name, options = _BOOSTERS[library]
    model = getattr(import_module(library), name)(max_depth=2, learning_rate=0.2, **options)
    return lambda: model.fit(x, y).predict_proba(new)[:, 1]


def boosting() -> Iterator[Row]:
    """32 boosted trees of depth 2 on 800 rows by 28 columns: one fold of a usual fit."""
    truth, own = hal_data(1000, 28, True, 1)[2], in_python(_boost, "tstmle_py", 800, repeats=20)
    for library in ("tstmle_py", *_BOOSTERS):
        if not find_spec(library):
            yield {"library": f"{library} is not installed", "met": False}
            continue
        cost = own if library == "tstmle_py" else in_python(_boost, library, 800, repeats=20)
        yield {
            "library": library,
            "warm, ms": 1000 * cost.warm,
            "over ours": cost.warm / own.warm,
            "test error": float(np.mean((cost.value - truth) ** 2)),
        }
