"""Each function's stages: their names, a quantity, Python's value and R's.

Python runs first, so that bad input gets our message and not R's.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from r_reference.estimators.calls import SPECS, EstimatorCalls
from tstmle_py import compat
from tstmle_py.compat.origami.fold import folds2foldvec
from tstmle_py.compat.streams import Twister, drawing_from
from tstmle_py.compat.tstmle.library import library_items, sl3_library, super_learner

Stages = Iterator[tuple[str, str, Any, Any]]


def _from_seed(seed: int, run: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the next random number."""
    with drawing_from(stream := Twister(seed)):
        return run(), stream.uniform()


def tmle3(r: EstimatorCalls, data: Any, options: Mapping[str, Any]) -> Stages:
    name, nodes, libraries = options["spec"], options["node_list"], options["learner_list"]
    spec = getattr(compat.tmle3, f"tmle_{name}")(*options.get("levels", SPECS[name]))
    spec = compat.tmle3.tmle_stratified(spec) if "V" in nodes else spec
    learners = {
        node: super_learner(own) if len(library_items(own)) > 1 else sl3_library(own)[0]
        for node, own in libraries.items()
    }
    fit, next_number = _from_seed(
        options.get("seed", 0),
        lambda: compat.tmle3.tmle3(spec, data, nodes, learners, reproduce_r=True),
    )
    theirs = r.tmle3(data=data, **options)
    yield "folds", "fold of each row", folds2foldvec(fit.tmle_task.folds), theirs["folds"]
    for key, node in (("g", "A"), ("Q", "Y")):
        held_out = fit.likelihood.initial_likelihood.get_likelihood(None, node, "validation")
        yield "predictions", key, held_out, theirs[key]
    yield "predictions", "next random number", next_number, theirs["next_number"]
    ours, table = fit.summary, theirs["summary"]
    yield "predictions", "init_est", ours["init_est"], table["init_est"]
    yield "targeting", "steps", fit.steps, theirs["steps"]
    yield "targeting", "tmle_est", ours["tmle_est"], table["tmle_est"]
    for column in ("se", "lower", "upper"):
        yield "variance", column, ours[column], table[column]


def _measures(fit: Any, estimator: str | None) -> Any:
    found = compat.summary(fit, estimator)
    measures = found.get("effect.measures") or {"treatment": found["treatment"]}
    return np.array(
        [[m["estimate"], m["std.dev"], *m["CI"], m["pvalue"]] for m in measures.values()]
    )


def ltmle(r: EstimatorCalls, data: Any, options: Mapping[str, Any]) -> Stages:
    own = dict(options)
    fit, next_number = _from_seed(own.pop("seed", 0), lambda: compat.ltmle(data, **own))
    theirs = r.ltmle_fit(data, **options)
    yield "predictions", "cum.g", np.nan_to_num(fit["cum.g"]).ravel("F"), theirs["cum.g"]
    yield "predictions", "next random number", next_number, theirs["next_number"]
    ours, weighted = _measures(fit, None), _measures(fit, "iptw")
    yield "predictions", "iptw", weighted[:, 0], theirs["iptw"]["estimate"]
    yield "targeting", "Qstar", fit["Qstar"].ravel("F"), theirs["Qstar"]
    yield "targeting", "estimate", ours[:, 0], theirs["summary"]["estimate"]
    yield "variance", "std.dev", ours[:, 1], theirs["summary"]["std.dev"]
    yield "variance", "iptw's std.dev", weighted[:, 1], theirs["iptw"]["std.dev"]
    # A ratio's upper limit can be in the thousands, so limits are compared on a gentler scale.
    limits = theirs["summary"][["lower", "upper"]]
    yield "variance", "arcsinh of the CI", np.arcsinh(ours[:, 2:4]), np.arcsinh(limits)


def super_learner_stages(r: EstimatorCalls, data: Any, options: Mapping[str, Any]) -> Stages:
    """``data`` is the pair of Y and X. The risks' standard errors come from ``CV_SuperLearner``."""
    own = dict(options)
    seed = own.pop("seed", 0)
    fit, next_number = _from_seed(seed, lambda: compat.SuperLearner(*data, **own))
    theirs = r.SuperLearner(*data, **options)
    folds = np.zeros(len(fit["Z"]))
    for v, rows in enumerate(fit["validRows"], 1):
        folds[rows] = v
    yield "folds", "fold of each row", folds, theirs["folds"]
    yield "predictions", "Z", fit["Z"], theirs["Z"]
    yield "predictions", "next random number", next_number, theirs["next_number"]
    for key in ("coef", "SL.predict"):
        yield "weights", key, fit[key], theirs[key]

    own["innerCvControl"] = own.get("cvControl")
    theirs = r.CV_SuperLearner(*data, seed=seed, **own)
    fit, _ = _from_seed(seed, lambda: compat.CV_SuperLearner(*data, **own))
    table = compat.summary(fit)["Table"]
    yield "risks", "held-out risk", table["Ave"].fillna(0), theirs["Table"]["Ave"].fillna(0)
    yield "variance", "its standard error", table["se"].fillna(0), theirs["Table"]["se"].fillna(0)


STAGES = {"tmle3": tmle3, "ltmle": ltmle, "SuperLearner": super_learner_stages}
