"""Any learner of sl3 or SuperLearner, run by R, as a scikit-learn estimator."""

import os
import uuid
import weakref
from collections.abc import Mapping
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from r_reference.arguments import r_arguments
from r_reference.errors import RError
from r_reference.session import Session
from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import make_name, make_unique
from tstmle_py.errors import InputError, check_choice, check_count, suggestion

_UNUSED: list[str] = []
"""The keys of fits that R may forget."""


@cache
def _session(library: tuple[str, ...], timeout: float, process: int) -> Session:
    """One R serves all of a process's learners, since starting it takes seconds."""
    return Session(library, timeout=timeout)


@cache
def _exports(session: Session, package: str) -> list[str]:
    return session._call("exports", package=package)


class RLearner(RegressorMixin, BaseEstimator):
    """A real R learner. It predicts the target's mean, which for 0/1 is the chance of 1.

    A fit lives in R. After R restarts, or in another process, it is made again from the same data
    and seed.

    Parameters
    ----------
    learner : str
        Of sl3, such as "Lrnr_earth", or of SuperLearner, such as "SL.gam".
    params : dict, optional
        Its arguments, by R's names. Those without a dot may be keywords too. A formula uses the
        names of X's columns, or X1, X2, ... for an array.
    outcome_type : {"continuous", "binomial", "quasibinomial"}, optional
        By default binomial for a 0/1 target, and continuous for any other.
    library, timeout
        As for `Session`.
    random_state : int, optional
        R's seed; by default 0.
    """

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

    def _table(self, x: Floats) -> pd.DataFrame:
        """Learners write names into formulas, so they get R's legal ones."""
        names = getattr(self, "feature_names_in_", [f"X{j + 1}" for j in range(x.shape[1])])
        return pd.DataFrame(x, columns=make_unique(map(make_name, names)))

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Train in R."""
        name = self.learner
        package = "SuperLearner" if str(name).startswith("SL.") else "sl3"
        arguments = r_arguments(str(name), {**(self.params or {}), **self._arguments})
        if package == "sl3" and "~" in str(formula := arguments.get("formula")):
            arguments["formula"] = (
                ".y ~" + str(formula).partition("~")[2]
            )  # the outcome's name in R
        x, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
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
        request |= {"x": self._table(x), "y": y.astype(float), "weights": weights}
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

    def predict(self, X: Any) -> Floats:
        """R's predictions."""
        check_is_fitted(self)
        x = self._table(validate_data(self, X, reset=False, dtype=np.float64))
        question = {"key": self.request_["key"], "seed": self.request_["seed"], "x": x}
        with self._r()._lock:
            if (answer := self._r()._call("predict", **question)) is None:
                self._train(self.request_)
                answer = self._r()._call("predict", **question)
        if np.size(answer) != len(x) or not np.isfinite(answer).all():
            raise RError(f"R's {self.learner} did not give one finite prediction for each row.")
        return np.ravel(answer).astype(float)
