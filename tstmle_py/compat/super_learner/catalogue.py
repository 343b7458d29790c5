"""A library as ``SL_library`` gives it: wrappers and screens by name, and users' own."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import known_arguments, make_unique
from tstmle_py.compat.sl3 import Lrnr_base, Lrnr_pkg_SuperLearner, make_sl3_Task, sl3_Task
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.solvers.glmnet import MEASURES
from tstmle_py.compat.super_learner import wrappers
from tstmle_py.compat.super_learner.methods import METHODS
from tstmle_py.compat.super_learner.sample import Covariates, Sample
from tstmle_py.compat.super_learner.wrappers import Predictor
from tstmle_py.errors import InputError, check_choice, check_count, listed, suggestion

EQUAL: dict[str, Callable[..., Predictor]] = {
    "SL.mean": wrappers.mean,
    "SL.glm": wrappers.glm,
    "SL.glm.interaction": wrappers.glm_interaction,
    "SL.lm": wrappers.lm,
    "SL.bayesglm": wrappers.bayesglm,
    "SL.glmnet": wrappers.glmnet,
    "SL.nnls": wrappers.nnls,
    "SL.step": wrappers.step,
    "SL.step.forward": wrappers.step_forward,
    "SL.step.interaction": wrappers.step_interaction,
    "SL.stepAIC": wrappers.step_aic,
}
ALIKE = (
    *("SL.gam", "SL.earth", "SL.polymars", "SL.gbm", "SL.xgboost"),
    *("SL.ranger", "SL.randomForest", "SL.rpart", "SL.svm", "SL.nnet"),
)
"""These are sl3's twins, with the wrapper's defaults. They are like R's, and not equal."""
SCREENS: dict[str, Callable[..., Any]] = {
    "All": wrappers.keep_all,
    "screen.corP": wrappers.screen_cor_p,
    "screen.corRank": wrappers.screen_cor_rank,
    "screen.glmnet": wrappers.screen_glmnet,
}
NAMES = (*EQUAL, *ALIKE, *SCREENS, *METHODS)

_CHOICES = {"direction": ("both", "backward", "forward"), "loss": MEASURES["binomial"]}
_LEAST = {"nfolds": 3, "nlambda": 2, "steps": 0, "minscreen": 0, "rank": 1}
_MOST = {"alpha": 1, "minPvalue": 1, "k": np.inf}


@dataclass(frozen=True)
class Candidate:
    """A wrapper, behind one of the library's screens."""

    name: str
    train: Callable[[Sample], Predictor]
    screen: int


@dataclass(frozen=True)
class Library:
    candidates: list[Candidate]
    screens: list[tuple[str, Callable[[Sample], Any]]]

    @property
    def names(self) -> list[str]:
        pairs = ((own.name, self.screens[own.screen][0]) for own in self.candidates)
        return make_unique(f"{wrapper}_{screen}" for wrapper, screen in pairs)


def _has_arguments(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[1], Mapping)


def read_library(given: Any) -> Library:
    """Each entry is a wrapper, or a list of a wrapper and its screens."""
    several = isinstance(given, list | tuple | np.ndarray) and not _has_arguments(given)
    candidates, screens = [], []
    for entry in list(given) if several else [given]:
        screened = isinstance(entry, list | tuple) and entry and not _has_arguments(entry)
        wrapper, *own_screens = entry if screened else [entry]
        for screen in own_screens or ["All"]:
            if screen not in screens:
                screens.append(screen)
            candidates.append(Candidate(*_wrapper(wrapper), screens.index(screen)))
    if not candidates:
        raise InputError(f"SL_library is empty. The wrappers are {listed([*EQUAL, *ALIKE], 30)}.")
    return Library(candidates, [_screen(screen) for screen in screens])


def _with_arguments(name: str, function: Callable[..., Any], given: Mapping[str, Any]) -> Any:
    """Check the arguments now: during the fit, an error would only drop the wrapper."""
    arguments = known_arguments(name, given, list(inspect.signature(function).parameters)[1:])
    for key, value in arguments.items():
        if key in _CHOICES:
            check_choice(key, value, _CHOICES[key])
        if key in _LEAST:
            check_count(key, value, _LEAST[key])
        if key in _MOST and not (isinstance(value, Real) and 0 <= float(value) <= _MOST[key]):
            raise InputError(f"{key} must be a number in [0, {_MOST[key]:g}], not {value!r}.")
    return partial(function, **arguments)


def _wrapper(given: Any) -> tuple[str, Callable[[Sample], Predictor]]:
    name, arguments = given if _has_arguments(given) else (given, {})
    if isinstance(name, str) and name in EQUAL:
        return name, _with_arguments(name, EQUAL[name], arguments)
    if isinstance(name, str) and name not in ALIKE:
        raise InputError(
            f"There is no wrapper {name!r} here.{suggestion(name, [*EQUAL, *ALIKE])} The wrappers "
            f"are {listed([*EQUAL, *ALIKE], 30)}. A library also takes sl3's learners and "
            "scikit-learn's, such as r_reference.RLearner, which runs any wrapper in R itself."
        )
    if arguments:
        raise InputError(
            f"{name!r} takes no arguments here. Put a learner of sl3 or scikit-learn that has "
            "them in the library, such as sl3.Lrnr_ranger(num_trees=100)."
        )
    if isinstance(name, str):
        return name, partial(_by_sl3, Lrnr_pkg_SuperLearner(name))
    if callable(name) and not hasattr(name, "fit"):
        return getattr(name, "__name__", "wrapper"), partial(_by_function, name)
    learner = as_learner(name)
    return learner.name, partial(_by_sl3, learner)


def _screen(given: Any) -> tuple[str, Callable[[Sample], Any]]:
    name, arguments = given if _has_arguments(given) else (given, {})
    if callable(name) and not arguments:
        return getattr(name, "__name__", "screen"), partial(_call, name)
    check_choice("A screen", name, SCREENS)
    return name, _with_arguments(name, SCREENS[name], arguments)


def _task(x: Covariates, **roles: Any) -> sl3_Task:
    kind = roles.pop("outcome_type", None)
    named = {role: f"({role})" for role, values in roles.items() if values is not None}
    frame = x.frame().assign(**{name: roles[role] for role, name in named.items()})
    return make_sl3_Task(frame, list(x.columns), outcome_type=kind, **named)  # type: ignore[arg-type]


def _by_sl3(learner: Lrnr_base, sample: Sample) -> Predictor:
    kind = "continuous"
    if sample.family.binomial:
        kind = "quasibinomial" if (sample.y % 1).any() else "binomial"
    weights = sample.weights if np.ptp(sample.weights) else None
    fit = learner.train(
        _task(sample.x, outcome=sample.y, weights=weights, id=sample.ids, outcome_type=kind)
    )
    return lambda new: np.ravel(fit.predict(_task(new)))


def _call(function: Callable[..., Any], sample: Sample, **more: Any) -> Any:
    """Call a user's wrapper or screen with those of R's arguments that it takes."""
    ids = np.arange(1, len(sample.y) + 1) if sample.ids is None else sample.ids.copy()
    offered = {"Y": sample.y.copy(), "X": sample.x.frame(), "family": sample.family}
    offered |= {"obsWeights": sample.weights.copy(), "id": ids, **more}
    taken = inspect.signature(function).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values()):
        offered = {name: value for name, value in offered.items() if name in taken}
    return function(**offered)


def _by_function(function: Callable[..., Any], sample: Sample) -> Predictor:
    """A wrapper in R's manner trains and predicts in one call, so it runs for each new table."""

    def predict(new: Covariates) -> Floats:
        found = _call(function, sample, newX=new.frame())
        return np.ravel(found["pred"] if isinstance(found, Mapping) else found).astype(float)

    return predict
