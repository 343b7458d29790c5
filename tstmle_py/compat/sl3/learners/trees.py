"""Forests and boosted trees. Those that sample have their own random numbers, not R's."""

from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import logit

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.learners.linear import indicators, offset_of
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import pack_predictions
from tstmle_py.compat.solvers.greedy import Xgboost
from tstmle_py.compat.solvers.trees import Boosting, Forest
from tstmle_py.compat.streams import current
from tstmle_py.errors import InputError, check_choice


class _Trees(Lrnr_base):
    properties: ClassVar[tuple[str, ...]] = (
        "continuous",
        "binomial",
        "categorical",
        "weights",
        "importance",
    )

    def _data(self, task: sl3_Task) -> tuple[Floats, Floats, Floats]:
        y, x = self._outcome(task), task._design()[1]
        if not x.shape[1]:
            raise InputError("Trees need a covariate.")
        return x, indicators(y) if isinstance(y, pd.Categorical) else y[:, None], task.weights

    def _draw(self, task: sl3_Task) -> None:
        current().seed()

    def _shaped(self, means: Floats) -> Any:
        categorical = self.training_outcome_type.type == "categorical"
        return pack_predictions(means) if categorical else means[:, -1]

    def _predict(self, task: sl3_Task) -> Any:
        return self._shaped(self.fit_object.model(task._design()[1]))

    def importance(self) -> pd.Series:
        """Each column's importance, largest first."""
        names = self._prepared(None)._design()[0]
        values = pd.Series(self.fit_object.model.importance, names)
        return values.sort_values(ascending=False, kind="stable")


def _tries(given: Any, columns: int) -> Any:
    if isinstance(given, int) and given > columns:
        raise InputError(f"mtry is {given}, but there are {columns} columns.")
    return given


class Lrnr_ranger(_Trees):
    """A random forest with ranger's defaults. As in sl3, a 0/1 outcome is fitted as a number.

    ``oob_error`` gives ``fit_object.prediction_error``. As in R, ``save_memory`` changes no result,
    and nor does ``respect_unordered_factors``, since the task has made indicators of the factors.
    """

    _formals: ClassVar = {
        "num_trees": 500,
        "write_forest": True,
        "importance": "none",
        "num_threads": 1,
    }
    _extras: ClassVar = {
        "mtry": None,
        "min_node_size": None,
        "max_depth": None,
        "replace": True,
        "sample_fraction": None,
        "seed": None,
        "oob_error": False,
        "save_memory": False,
        "respect_unordered_factors": None,
        "probability": None,
    }

    def _check(self) -> None:
        kinds = ("none", "impurity", "impurity_corrected", "permutation")
        check_choice("importance", self.params.importance, kinds)
        self._counts(num_trees=1, min_node_size=1, max_depth=0, num_threads=0, seed=0)
        self._counts(**({} if self.params.mtry == "sqrt" else {"mtry": 1}))
        self._numbers(1e-9, 1, "sample_fraction")
        if not isinstance(factors := self.params.respect_unordered_factors, bool | None):
            check_choice("respect_unordered_factors", factors, ("ignore", "order", "partition"))
        if not self.params.write_forest:
            raise InputError("With write_forest=False there would be no forest to predict with.")

    def _train(self, task: sl3_Task) -> NamedList:
        p, (x, y, w) = self.params, self._data(task)
        kind = self.get_outcome_type(task).type
        if p.probability is not None and (
            kind == "continuous" if p.probability else kind == "categorical"
        ):
            raise InputError(
                f"probability={p.probability} does not fit a {kind} outcome. As in sl3, classes "
                "get their chances, and numbers their mean. Leave it out."
            )
        model = Forest.grow(
            x,
            y,
            w,
            current().seed() if p.seed is None else p.seed,
            p.num_trees,
            p.sample_fraction or (1 if p.replace else 0.632),
            bool(p.replace),
            votes=False,
            permute=p.importance in ("permutation", "impurity_corrected"),
            min_samples_split=1 + (p.min_node_size or (5 if y.shape[1] == 1 else 10)),
            max_features=_tries(p.mtry or "sqrt", x.shape[1]),
            max_depth=p.max_depth or None,
        )
        error = model.out_of_bag_error(x, y) if p.oob_error else None
        return NamedList(model=model, prediction_error=error)

    def _predict(self, task: sl3_Task) -> Any:
        current().seed()  # ranger draws one to predict too, which keeps other learners in step
        return super()._predict(task)


class Lrnr_randomForest(_Trees):
    """A random forest with randomForest's defaults. As in sl3, every column is tried."""

    _formals: ClassVar = {"ntree": 500, "keep_forest": True, "nodesize": 5}
    _extras: ClassVar = {
        "mtry": None,
        "maxnodes": None,
        "replace": True,
        "sampsize": None,
        "importance": False,
    }

    def _check(self) -> None:
        self._counts(ntree=1, nodesize=1, mtry=1, maxnodes=2, sampsize=1)
        if not self.params.keep_forest:
            raise InputError("With keep_forest=False there would be no forest to predict with.")

    def _train(self, task: sl3_Task) -> NamedList:
        p, (x, y, w), kind = self.params, self._data(task), self.get_outcome_type(task).type
        share = (p.sampsize + 0.5) / len(x) if p.sampsize else 1 if p.replace else 0.632
        model = Forest.grow(
            x,
            np.hstack([1 - y, y]) if kind == "binomial" else y,
            w,
            current().seed(),
            p.ntree,
            share,
            bool(p.replace),
            votes=kind in ("binomial", "categorical"),
            permute=bool(p.importance),
            min_samples_split=1 + p.nodesize,
            max_features=p.mtry and min(p.mtry, x.shape[1]),
            max_leaf_nodes=p.maxnodes,
        )
        return NamedList(model=model)


class _Boosted(_Trees):
    properties = (*_Trees.properties, "offset")
    _objective: ClassVar[tuple[str, dict[str, bool]]]
    """The argument that names the loss, and whether each of its values is for chances."""

    def _settings(self) -> Boosting | Xgboost:
        raise NotImplementedError

    def _level(self, mean: float, chances: bool) -> float:
        return float(logit(np.clip(mean, 1e-12, 1 - 1e-12))) if chances else mean

    def _check(self) -> None:
        argument, choices = self._objective
        if self.params[argument] is not None:
            check_choice(argument, self.params[argument], choices)

    def _train(self, task: sl3_Task) -> NamedList:
        (x, y, w), (argument, choices) = self._data(task), self._objective
        chances = choices.get(self.params[argument], self.get_outcome_type(task).is_chance)
        chances, used = chances or y.shape[1] > 1, task.has_node("offset")
        if chances and (y.min() < 0 or y.max() > 1):
            raise InputError(f"{argument}={self.params[argument]!r} needs an outcome in [0, 1].")
        means = np.average(y, axis=0, weights=w)
        level = np.array([0.0 if used else self._level(mean, chances) for mean in means])
        start, settings = offset_of(task)[:, None] + level, self._settings()
        model = settings.fit(x, y, w, start, chances, current().seed() if self._random else 0)
        return NamedList(model=model, level=level, training_offset=used)

    @property
    def _random(self) -> bool:
        raise NotImplementedError

    def _draw(self, task: sl3_Task) -> None:
        if self._random:
            current().seed()

    def _predict(self, task: sl3_Task) -> Any:
        model, level, used = self.fit_object.values()
        return self._shaped(model(task._design()[1], offset_of(task, used)[:, None] + level))


class Lrnr_xgboost(_Boosted):
    """xgboost's exact method. As in sl3, ``early_stopping_rounds`` watches the training loss."""

    _formals: ClassVar = {"nrounds": 20, "nthread": 1}
    _extras: ClassVar = {
        "eta": 0.3,
        "max_depth": 6,
        "min_child_weight": 1,
        "gamma": 0,
        "lambda": 1,
        "alpha": 0,
        "subsample": 1,
        "colsample_bytree": 1,
        "objective": None,
        "base_score": 0.5,
        "early_stopping_rounds": None,
    }
    _objective: ClassVar = (
        "objective",
        {"reg:squarederror": False, "reg:linear": False}
        | dict.fromkeys(("binary:logistic", "reg:logistic", "multi:softprob"), True),
    )
    _likeness = "close"

    def _check(self) -> None:
        super()._check()
        self._counts(nrounds=1, max_depth=0, nthread=-1, early_stopping_rounds=1)
        self._numbers(0, np.inf, "eta", "min_child_weight", "gamma", "lambda", "alpha")
        self._numbers(1e-9, 1, "subsample", "colsample_bytree")

    def _level(self, mean: float, chances: bool) -> float:
        return super()._level(self.params.base_score, chances)

    @property
    def _random(self) -> bool:
        return min(self.params.subsample, self.params.colsample_bytree) < 1

    def _settings(self) -> Xgboost:
        return Xgboost(*(self.params[field.name] for field in fields(Xgboost)))


class Lrnr_gbm(_Boosted):
    """Boosted trees with gbm's defaults. Steps under 0.02 are merged into fewer of that size."""

    _formals: ClassVar = {"n_trees": 10000, "interaction_depth": 2, "shrinkage": 0.001}
    _extras: ClassVar = {"n_minobsinnode": 10, "bag_fraction": 0.5, "distribution": None}
    _objective: ClassVar = ("distribution", {"gaussian": False, "bernoulli": True})

    def _check(self) -> None:
        super()._check()
        self._counts(n_trees=1, interaction_depth=1, n_minobsinnode=1)
        self._numbers(1e-9, 1, "shrinkage", "bag_fraction")

    @property
    def _random(self) -> bool:
        return self.params.bag_fraction < 1

    def _settings(self) -> Boosting:
        p = self.params
        rounds = min(p.n_trees, max(round(p.n_trees * p.shrinkage / 0.02), 100))
        return Boosting(
            rounds,
            p.shrinkage * p.n_trees / rounds,
            leaves=p.interaction_depth + 1,
            least_rows=p.n_minobsinnode,
            row_share=p.bag_fraction,
        )
