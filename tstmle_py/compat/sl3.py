"""sl3's learners by name, with sl3's parameters and defaults."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import nnls

from tstmle_py._arrays import Floats
from tstmle_py.compat.glm import RGlm
from tstmle_py.compat.glmnet import Glmnet
from tstmle_py.errors import InputError, check_between, check_choice, check_count, listed
from tstmle_py.models.base import Learner, Predictor, Training
from tstmle_py.models.boosting import Boosting
from tstmle_py.models.linear import Mean

DEFAULT_LIBRARY = ("Lrnr_mean", "Lrnr_glm_fast", "Lrnr_glmnet")
RANDOM_LEARNERS = {"Lrnr_glmnet", "Lrnr_randomForest", "Lrnr_ranger", "Lrnr_hal9001"}


def nnls_weights(predictions: Floats, y: Floats, convex: bool) -> Floats:
    weights = nnls(predictions, y, maxiter=1000)[0]
    return weights / weights.sum() if convex and weights.any() else weights


@dataclass(frozen=True)
class _Nnls:
    convex: bool
    labels: tuple[str, ...] = ("Lrnr_nnls",)

    def fit(self, data: Training) -> Predictor:
        weights = nnls_weights(data.x, data.y, self.convex)
        return lambda x: x @ weights[:, None]


@dataclass(frozen=True)
class _Forest:
    """Bagged trees. As in R, a node's size counts each bootstrap copy of a row."""

    labels: tuple[str, ...]
    trees: int
    tries: Any
    node_size: int
    depth: int | None = None
    leaves: int | None = None
    votes: bool = False
    """Whether a 0/1 target gives a classification forest, whose nodes count distinct rows."""

    def fit(self, data: Training) -> Predictor:
        from sklearn.tree import DecisionTreeRegressor

        votes = self.votes and data.task.logistic and bool(np.isin(data.y, (0, 1)).all())
        x, chance, trees = data.x.astype(np.float32), np.random.default_rng(data.task.seed), []
        for _ in range(self.trees):
            rows, counts = chance.integers(len(x), size=len(x)), None
            if votes:
                rows, counts = np.unique(rows, return_counts=True)
            tree = DecisionTreeRegressor(
                min_samples_split=self.node_size + 1,
                max_features=self.tries,
                max_depth=self.depth,
                max_leaf_nodes=self.leaves,
                random_state=int(chance.integers(2**31)),
            )
            trees.append(tree.fit(x[rows], data.y[rows], counts, check_input=False))

        def predict(new: Floats) -> Floats:
            new = np.ascontiguousarray(new, dtype=np.float32)
            means = np.array([tree.predict(new, check_input=False) for tree in trees])
            return ((np.sign(means - 0.5) + 1) / 2 if votes else means).mean(axis=0)[:, None]

        return predict


@dataclass(frozen=True)
class _Hal:
    settings: Mapping[str, Any]
    labels: tuple[str, ...] = ("Lrnr_hal9001",)

    def fit(self, data: Training) -> Predictor:
        from tstmle_py.learners.hal import HALClassifier, HALRegressor

        kind = HALClassifier if data.task.logistic else HALRegressor
        model = kind(**self.settings).fit(data.x, data.y)
        return lambda x: model._means(x)[:, None]


def _glmnet(p: Mapping[str, Any]) -> Learner:
    check_choice("type.measure", p["type_measure"], ("deviance",))
    if p["alpha"] not in (0, 1):
        check_between("alpha", p["alpha"], 0, 1)
    folds, count = check_count("nfolds", p["nfolds"], 3), check_count("nlambda", p["nlambda"], 5)
    return Glmnet(float(p["alpha"]), folds, count, bool(p["use_min"]), p["lambda"])


def _xgboost(p: Mapping[str, Any]) -> Learner:
    if check_count("max_depth", p["max_depth"], 1) > 10:
        raise InputError("Lrnr_xgboost's max_depth may be at most 10.")
    rounds, rate = check_count("nrounds", p["nrounds"], 1), check_between("eta", p["eta"], low=0)
    least = max(p["min_child_weight"] - 1e-9, 1e-9)
    return Boosting(("Lrnr_xgboost",), rounds, p["max_depth"], rate, p["lambda"], least)


def _hal(p: Mapping[str, Any]) -> Learner:
    settings = {"max_degree": p["max_degree"], "num_knots": p["num_knots"], "penalty": p["lambda"]}
    folds = dict(p["fit_control"]).get("nfolds", 10)
    return _Hal(settings | {"smoothness_order": p["smoothness_orders"], "cv": folds})


_LEARNERS: dict[str, tuple[dict[str, Any], Callable[[Mapping[str, Any]], Learner]]] = {
    "Lrnr_mean": ({}, lambda p: Mean(False, ("Lrnr_mean",))),
    "Lrnr_glm": ({}, lambda p: RGlm(("Lrnr_glm",))),
    "Lrnr_glm_fast": ({}, lambda p: RGlm(("Lrnr_glm_fast",))),
    "Lrnr_glmnet": (
        {
            "lambda": None,
            "type_measure": "deviance",
            "nfolds": 10,
            "alpha": 1,
            "nlambda": 100,
            "use_min": True,
        },
        _glmnet,
    ),
    "Lrnr_nnls": ({"convex": True}, lambda p: _Nnls(bool(p["convex"]))),
    "Lrnr_randomForest": (
        {"ntree": 500, "nodesize": 5, "mtry": None, "maxnodes": None},
        lambda p: _Forest(
            ("Lrnr_randomForest",), p["ntree"], p["mtry"], p["nodesize"], None, p["maxnodes"], True
        ),
    ),
    "Lrnr_ranger": (
        {"num_trees": 500, "min_node_size": 5, "mtry": "sqrt", "max_depth": None, "num_threads": 1},
        lambda p: _Forest(
            ("Lrnr_ranger",), p["num_trees"], p["mtry"], p["min_node_size"], p["max_depth"] or None
        ),
    ),
    "Lrnr_xgboost": (
        {
            "nrounds": 20,
            "max_depth": 6,
            "eta": 0.3,
            "lambda": 1.0,
            "min_child_weight": 1.0,
            "nthread": 1,
        },
        _xgboost,
    ),
    "Lrnr_hal9001": (
        {
            "max_degree": 2,
            "smoothness_orders": 1,
            "num_knots": 5,
            "lambda": None,
            "fit_control": {},
        },
        _hal,
    ),
}


def learner_specs(given: Any) -> list[tuple[str, dict[str, Any]]]:
    """Accept a name, a (name, parameters) pair, a list of those, or parameters by name."""

    def is_pair(item: Any) -> bool:
        sized = isinstance(item, list | tuple) and len(item) == 2
        return sized and isinstance(item[0], str) and isinstance(item[1], Mapping)

    if isinstance(given, Mapping):
        given = list(given.items())
    items = given if isinstance(given, list | tuple) and not is_pair(given) else [given]
    specs = []
    for item in items:
        alone = item[0] if isinstance(item, list | tuple) and len(item) == 1 else item
        name, parameters = item if is_pair(item) else (alone, {})
        check_choice("A learner's name", name, _LEARNERS)
        # R reads 50.0 as the count 50.
        whole = {k: int(v) for k, v in parameters.items() if isinstance(v, float) and v % 1 == 0}
        specs.append((name, {**parameters, **whole}))
    if not specs:
        raise InputError(f"The library is empty. The learners are {listed(_LEARNERS, 20)}.")
    return specs


def sl3_library(given: Any) -> tuple[Learner, ...]:
    library = []
    for name, parameters in learner_specs(given):
        defaults, build = _LEARNERS[name]
        stated = {key.replace(".", "_").rstrip("_"): value for key, value in parameters.items()}
        if unknown := [key for key in stated if key not in defaults]:
            known = listed(defaults) or "none"
            raise InputError(f"{name} does not take {listed(unknown)} here. It takes {known}.")
        library.append(build(defaults | stated))
    return tuple(library)
