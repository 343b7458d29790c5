"""Learners that scikit-learn fits."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from tstmle_py.compat.idioms import known_arguments, warn
from tstmle_py.compat.sl3.adapter import EstimatorLearner
from tstmle_py.compat.sl3.base import REQUIRED
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.errors import InputError, LearnerWarning, check_choice, check_count


def _standardised(model: Any, classes: bool) -> Any:
    from sklearn.compose import TransformedTargetRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    inner = model if classes else TransformedTargetRegressor(model, transformer=StandardScaler())
    return make_pipeline(StandardScaler(), inner)


class Lrnr_svm(EstimatorLearner):
    """A support vector machine, with e1071's defaults."""

    _formals: ClassVar = {
        "scale": True,
        "type": None,
        "kernel": "radial",
        "fitted": True,
        "probability": False,
    }
    _extras: ClassVar = {"cost": 1, "gamma": None, "epsilon": 0.1, "degree": 3, "coef0": 0}
    _KERNELS: ClassVar = {
        "radial": "rbf",
        "linear": "linear",
        "polynomial": "poly",
        "sigmoid": "sigmoid",
    }

    def _check(self) -> None:
        check_choice("kernel", self.params.kernel, self._KERNELS)
        if self.params.type is not None:
            check_choice("type", self.params.type, ("eps-regression", "C-classification"))
        self._counts(degree=1)
        self._numbers(0, np.inf, "cost", "gamma", "epsilon")

    def _estimator(self, task: sl3_Task, classes: bool) -> Any:
        from sklearn.calibration import CalibratedClassifierCV
        from sklearn.svm import SVC, SVR

        p = self.params
        classes = classes if p.type is None else p.type == "C-classification"
        kind = self.get_outcome_type(task)
        if classes and kind.type == "binomial" and kind.format(task.Y)[0] == 1:
            warn(
                LearnerWarning,
                "Lrnr_svm predicts the chance of 1. sl3 would differ: where the first outcome is "
                "1, as here, it returns the chance of 0.",
            )
        shared = {"kernel": self._KERNELS[p.kernel], "C": p.cost, "gamma": p.gamma or "auto"}
        shared |= {"degree": p.degree, "coef0": p.coef0}
        if classes:
            model = CalibratedClassifierCV(SVC(**shared, random_state=0), ensemble=False)
        else:
            model = SVR(**shared, epsilon=p.epsilon)
        return _standardised(model, classes) if p.scale else model


def _network(classes: bool, size: int, decay: float, maxit: int) -> Any:
    from sklearn.neural_network import MLPClassifier, MLPRegressor

    kind = MLPClassifier if classes else MLPRegressor
    return kind(
        hidden_layer_sizes=[size],
        activation="logistic",
        solver="lbfgs",
        alpha=decay,
        max_iter=maxit,
    )


class Lrnr_nnet(EstimatorLearner):
    """A network with one hidden layer. A continuous outcome needs ``linout=True``."""

    _formals: ClassVar = {"size": 5, "decay": 0, "maxit": 100, "linout": False}
    _extras: ClassVar = {"trace": False}

    def _check(self) -> None:
        self._counts(size=1, maxit=1)
        self._numbers(0, np.inf, "decay")
        if self.params.trace:
            raise InputError("Lrnr_nnet takes only trace=False. Use verbose=True.")

    def _estimator(self, task: sl3_Task, classes: bool) -> Any:
        p = self.params
        if not (p.linout or classes or self.get_outcome_type(task).is_chance):
            raise InputError("Without linout=True, the network's output stays within [0, 1].")
        return _network(not p.linout, p.size, p.decay, p.maxit)


class Lrnr_lightgbm(EstimatorLearner):
    """Boosted trees on binned columns, by scikit-learn's version of LightGBM, with its defaults."""

    _formals: ClassVar = {"num_threads": 1}
    _extras: ClassVar = {
        "nrounds": 100,
        "learning_rate": 0.1,
        "num_leaves": 31,
        "max_depth": -1,
        "min_data_in_leaf": 20,
        "lambda_l2": 0,
        "num_class": None,
    }

    def _check(self) -> None:
        self._counts(num_threads=0, nrounds=1, num_leaves=2, max_depth=-1, min_data_in_leaf=1)
        self._numbers(1e-9, np.inf, "learning_rate")
        self._numbers(0, np.inf, "lambda_l2")

    def _estimator(self, task: sl3_Task, classes: bool) -> Any:
        from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

        p, levels = self.params, self.get_outcome_type(task).levels or ()
        if p.num_class not in (None, len(levels)):
            raise InputError(f"num_class is {p.num_class}, but the outcome has {len(levels)}.")
        return (HistGradientBoostingClassifier if classes else HistGradientBoostingRegressor)(
            max_iter=p.nrounds,
            learning_rate=p.learning_rate,
            max_leaf_nodes=p.num_leaves,
            max_depth=p.max_depth if p.max_depth > 0 else None,
            min_samples_leaf=p.min_data_in_leaf,
            l2_regularization=p.lambda_l2,
            early_stopping=False,
            random_state=0,
        )


class Lrnr_rpart(EstimatorLearner):
    """One tree, with rpart's defaults."""

    _formals: ClassVar = {"factor_binary_outcome": True}
    _extras: ClassVar = {"cp": 0.01, "minsplit": 20, "minbucket": None, "maxdepth": 30}

    def _check(self) -> None:
        self._counts(minsplit=2, minbucket=1, maxdepth=1)
        self._numbers(0, 1, "cp")

    def _estimator(self, task: sl3_Task, classes: bool) -> Any:
        from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

        p, y = self.params, self._outcome(task)
        several = isinstance(y, pd.Categorical)
        classes = several or (classes and bool(p.factor_binary_outcome))
        spread = 1 - (pd.Series(y).value_counts(normalize=True) ** 2).sum() if classes else y.var()
        return (DecisionTreeClassifier if classes else DecisionTreeRegressor)(
            max_depth=p.maxdepth,
            min_samples_split=p.minsplit,
            min_samples_leaf=p.minbucket or max(round(p.minsplit / 3), 1),
            ccp_alpha=p.cp * spread,
            random_state=0,
        )


def _tuned(method: str, classes: bool, columns: int) -> tuple[Any, dict[str, Any]]:
    """An estimator, and caret's grid of three values for each setting."""
    from sklearn import ensemble, neighbors, tree

    if method == "nnet":
        sizes = [[1], [3], [5]]
        return _network(classes, 1, 0, 100), {"hidden_layer_sizes": sizes, "alpha": [0, 1e-4, 0.1]}
    methods: dict[str, tuple[Any, str, Any, Any]] = {
        "knn": (neighbors, "KNeighbors", {}, {"n_neighbors": [5, 7, 9]}),
        "rpart": (tree, "DecisionTree", {"min_samples_leaf": 7}, {"max_leaf_nodes": [2, 4, 8]}),
        "rf": (
            ensemble,
            "RandomForest",
            {},
            {"max_features": sorted({*np.linspace(min(2, columns), columns, 3, dtype=int)})},
        ),
        "gbm": (
            ensemble,
            "GradientBoosting",
            {"subsample": 0.5, "min_samples_leaf": 10},
            {"max_depth": [1, 2, 3], "n_estimators": [50, 100, 150]},
        ),
    }
    family, stem, settings, grid = methods[method]
    return getattr(family, stem + ("Classifier" if classes else "Regressor"))(**settings), grid


class Lrnr_caret(EstimatorLearner):
    """A grid search over "glm", "nnet", "knn", "rpart", "rf" or "gbm"."""

    _formals: ClassVar = {
        "method": REQUIRED,
        "metric": None,
        "trControl": {"method": "cv", "number": 10},
        "factor_binary_outcome": True,
    }
    _extras: ClassVar = {"seed": None}
    _METRICS: ClassVar = {
        "RMSE": "neg_root_mean_squared_error",
        "MAE": "neg_mean_absolute_error",
        "Rsquared": "r2",
        "Accuracy": "accuracy",
        "ROC": "roc_auc",
        "logLoss": "neg_log_loss",
    }

    def _check(self) -> None:
        p = self.params
        check_choice("method", p.method, ("glm", "nnet", "knn", "rpart", "rf", "gbm"))
        self._counts(seed=0)
        check_choice("metric", p.metric or "RMSE", self._METRICS)
        control = known_arguments("trControl", p.trControl, ("method", "number"))
        check_choice("trControl's method", control.get("method", "cv"), ("cv",))
        check_count("trControl's number", control.get("number", 10), 2)

    def _estimator(self, task: sl3_Task, classes: bool) -> Any:
        from sklearn.linear_model import LinearRegression, LogisticRegression
        from sklearn.model_selection import GridSearchCV

        p = self.params
        classes = classes and (p.factor_binary_outcome or not self.get_outcome_type(task).is_chance)
        if p.method == "glm":
            return (
                LogisticRegression(C=np.inf, tol=1e-8, max_iter=1000)
                if classes
                else LinearRegression()
            )
        folds = [tuple(fold) for fold in task.get_folds(V=p.trControl.get("number", 10))]
        scoring = self._METRICS[p.metric or ("Accuracy" if classes else "RMSE")]
        model, grid = _tuned(p.method, classes, task.X.shape[1])
        if "random_state" in model.get_params():
            model.set_params(random_state=p.seed)
        return GridSearchCV(model, grid, scoring=scoring, cv=folds)
