"""Any learner of sl3 or SuperLearner, run by R, as a scikit-learn estimator."""

import os
import re
import uuid
import weakref
from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)

from r_reference.arguments import r_arguments
from r_reference.errors import RError
from r_reference.session import Session
from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import make_name, make_unique
from tstmle_py.compat.sl3.catalogue import as_spec
from tstmle_py.errors import InputError, check_choice, check_count, suggestion

_UNUSED: list[str] = []
"""The keys of fits that R may forget."""
_TIMED = (
    *("Lrnr_arima", "Lrnr_expSmooth", "Lrnr_HarmonicReg", "Lrnr_tsDyn", "Lrnr_rugarch"),
    *("Lrnr_gts", "Lrnr_hts", "Lrnr_gru_keras", "Lrnr_lstm_keras"),
    *("Lrnr_multiple_ts", "Lrnr_ts_weights"),
)
"""The learners that read the task's time."""
_HOLD_LEARNERS = (
    "learner",
    "learners",
    "metalearner",
    "screener",
    "binomial_learner",
    "lrnr_baseline",
)
_TSDYN = ("linear", "setar", "lstar", "star", "aar", "nnetTs", "lineVar", "VECM", "TVAR", "TVECM")
"""sl3 calls any function that Lrnr_tsDyn's ``learner`` names, so only these pass."""


@cache
def _session(library: tuple[str, ...], timeout: float, process: int) -> Session:
    """One R serves all of a process's learners, since starting it takes seconds."""
    return Session(library, timeout=timeout)


@cache
def _exports(session: Session, package: str) -> list[str]:
    return session._call("exports", package=package)


def _spec(name: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """A learner as the glue takes it, with the learners among its arguments in that form too."""
    holders = {} if name == "Lrnr_tsDyn" else {k: given[k] for k in _HOLD_LEARNERS if k in given}
    if name == "Lrnr_tsDyn":
        check_choice("learner", given.get("learner"), _TSDYN)
    arguments = r_arguments(str(name), {k: v for k, v in given.items() if k not in holders})
    if str(name).startswith("Lrnr_") and "~" in str(formula := arguments.get("formula")):
        arguments["formula"] = ".y ~" + str(formula).partition("~")[2]  # the outcome's name in R
    for key, value in holders.items():
        arguments[key] = list(map(_inner, as_tuple(value))) if key == "learners" else _inner(value)
    return {"learner_class": name} | arguments


def _inner(given: Any) -> dict[str, Any]:
    if isinstance(given, RLearner):
        spec = given._as_spec()
    elif named := as_spec(given):
        spec = _spec(*named)
    else:
        spec = {"learner_class": None}
    if not re.fullmatch(r"Lrnr_\w+", str(spec["learner_class"])):
        raise InputError(
            "A learner within an RLearner runs in R too. Give it as 'Lrnr_glm', or as "
            f"RLearner('Lrnr_glmnet', alpha=0.5), not as {given!r}."
        )
    return spec


def _names_in(spec: Any) -> set[str]:
    """The learners that a spec has, at any depth."""
    if not isinstance(spec, dict | list):
        return set()
    own = {spec.get("learner_class", "")} if isinstance(spec, dict) else set()
    return own.union(*map(_names_in, spec.values() if isinstance(spec, dict) else spec))


def _with_inner_learner(initialise: Callable[..., None]) -> Callable[..., None]:
    """Let ``learner=`` be the R learner's own argument, where its name came by position."""

    @wraps(initialise)
    def wrapped(self: Any, *given: Any, **arguments: Any) -> None:
        if given and "learner" in arguments:
            params = given[1] if len(given) > 1 else arguments.pop("params", None)
            given = given[0], {**(params or {}), "learner": arguments.pop("learner")}, *given[2:]
        initialise(self, *given, **arguments)

    return wrapped


class RLearner(RegressorMixin, BaseEstimator):
    """A real R learner. It predicts the target's mean, which for 0/1 is the chance of 1.

    A fit lives in R. After R restarts, or in another process, it is made again from the same data
    and seed. In an sl3 stack, a learner for time series gets the task's time and id; after
    ``fit(X, y)`` alone, the rows to predict follow the training rows.

    Parameters
    ----------
    learner : str
        Of sl3, such as "Lrnr_earth", or of SuperLearner, such as "SL.gam".
    params : dict, optional
        Its arguments, by R's names. Those without a dot may be keywords too. A formula uses the
        names of X's columns, or X1, X2, ... for an array. A learner among them is a name or
        another RLearner.
    outcome_type : {"continuous", "binomial", "quasibinomial"}, optional
        By default binomial for a 0/1 target, and continuous for any other.
    library, timeout
        As for `Session`.
    random_state : int, optional
        R's seed; by default 0.
    """

    @_with_inner_learner
    def __init__(
        self,
        learner: str,
        params: Mapping[str, Any] | None = None,
        *,
        outcome_type: str | None = None,
        library: Any = (),
        timeout: float = 600,
        random_state: int | None = None,
        **arguments: Any,
    ) -> None:
        self.learner = learner
        self.params = params
        self.outcome_type = outcome_type
        self.library = library
        self.timeout = timeout
        self.random_state = random_state
        self._arguments = arguments

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, with the learner's keywords."""
        return super().get_params(deep) | self._arguments

    def set_params(self, **params: Any) -> Self:
        """Change settings, or the learner's keywords."""
        own = {name: params.pop(name) for name in self._get_param_names() if name in params}
        self._arguments = self._arguments | params
        return super().set_params(**own)

    def _r(self) -> Session:
        return _session(tuple(map(str, as_tuple(self.library))), self.timeout, os.getpid())

    def _as_spec(self) -> dict[str, Any]:
        return _spec(self.learner, {**(self.params or {}), **self._arguments})

    @property
    def _reads_time(self) -> bool:
        return not _names_in(self._as_spec()).isdisjoint(_TIMED)

    def _numbers(self, X: Any, reset: bool) -> Floats:
        """A forecaster may have no columns, which scikit-learn's check would refuse."""
        may_be_empty = self._reads_time and (reset or getattr(self, "n_features_in_", 0) == 0)
        if may_be_empty and np.shape(X)[1:] == (0,):
            self.n_features_in_ = 0
            if hasattr(self, "feature_names_in_"):
                delattr(self, "feature_names_in_")
            return np.zeros(np.shape(X))
        return validate_data(self, X, reset=reset, dtype=np.float64)

    def _table(self, x: Floats, time: Any, id: Any, last_time: float) -> pd.DataFrame:
        """Learners write names into formulas, so they get R's legal ones."""
        names = getattr(self, "feature_names_in_", [f"X{j + 1}" for j in range(x.shape[1])])
        roles = [".y", ".weights", ".time", ".id"]
        table = pd.DataFrame(x, columns=make_unique([*roles, *map(make_name, names)])[len(roles) :])
        for name, values in (("time", time), ("id", id)):
            if values is not None and (np.shape(values) != (len(x),) or not self._reads_time):
                raise InputError(
                    f"{name} is for a time-series learner, with an entry for each row."
                )
        if self._reads_time:
            table[".time"] = (
                last_time + np.arange(1.0, len(x) + 1) if time is None else np.ravel(time)
            )
        if id is not None:
            table[".id"] = pd.Categorical(np.asarray(id)).rename_categories(str)
        return table

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, time: Any = None, id: Any = None
    ) -> Self:
        """Train in R. A learner for time series may be given each row's ``time`` and ``id``."""
        name, arguments = self.learner, self._as_spec()
        package = "SuperLearner" if str(arguments.pop("learner_class")).startswith("SL.") else "sl3"
        x = self._numbers(X, reset=True)
        y = check_array(
            column_or_1d(y, warn=True), ensure_2d=False, dtype=np.float64, input_name="y"
        )
        check_consistent_length(x, y)
        kind = self.outcome_type or ("binomial" if np.isin(y, (0, 1)).all() else "continuous")
        check_choice("outcome_type", kind, ("continuous", "binomial", "quasibinomial"))
        known = [own for own in _exports(self._r(), package) if own.startswith(("Lrnr_", "SL."))]
        if name not in known:
            raise InputError(f"R's {package} has no learner {name!r}.{suggestion(name, known)}")
        weights = None if sample_weight is None else np.asarray(sample_weight, dtype=float)
        if weights is not None and weights.shape != y.shape:
            raise InputError(f"sample_weight must have one number for each of the {len(y)} rows.")
        request: dict[str, Any] = {
            "package": package,
            "name": name,
            "arguments": arguments,
            "outcome_type": kind,
        }
        request |= {"x": self._table(x, time, id, 0), "y": y.astype(float), "weights": weights}
        request |= {
            "key": uuid.uuid4().hex,
            "seed": check_count("random_state", self.random_state or 0) % 2**31,
        }
        self._train(request)
        self.request_ = request
        return self

    def _train(self, request: dict[str, Any]) -> None:
        forget, _UNUSED[:] = list(_UNUSED), []
        self._r()._call("train", forget=forget, **request)
        weakref.finalize(self, _UNUSED.append, request["key"])

    def predict(self, X: Any, *, time: Any = None, id: Any = None) -> Floats:
        """R's predictions."""
        check_is_fitted(self)
        trained = self.request_["x"]
        if (id is None) == (".id" in trained):
            raise InputError("Give id to both fit and predict, or to neither.")
        last = trained[".time"].max() if ".time" in trained else 0
        x = self._table(self._numbers(X, reset=False), time, id, last)
        question = {"key": self.request_["key"], "seed": self.request_["seed"], "x": x}
        with self._r()._lock:
            if (answer := self._r()._call("predict", **question)) is None:
                self._train(self.request_)
                answer = self._r()._call("predict", **question)
        if np.size(answer) != len(x) or not np.isfinite(answer).all():
            raise RError(f"R's {self.learner} did not give one finite prediction for each row.")
        return np.ravel(answer).astype(float)
