"""Learners' arguments in R's form. Text that R would run as code is refused."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from tstmle_py.compat.tstmle.library import library_items, sl3_library
from tstmle_py.errors import InputError, listed

_DOTTED = ("glmnet", "ranger", "randomForest", "gbm", "bayesglm", "polspline", "arima", "expSmooth")
"""The learners whose arguments have dots where Python has underscores."""
_CALLS = ("I", "s", "te", "log", "log1p", "exp", "sqrt", "abs", "sin", "cos", "factor", "poly")


def vector(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, list | tuple) else value


def _check_formula(text: Any) -> None:
    bare = re.sub(r",\s*k\s*=\s*\d+", "", str(text))
    calls = re.findall(r"([\w.]+|\))\s*\(", bare)
    if re.search(r"[^\w.~+\-*/:^(), ]|::", bare) or set(calls) - set(_CALLS):
        raise InputError(
            f"R would run the formula {text!r} as code, so it may hold only names, arithmetic "
            f"and {listed(_CALLS, 20)}."
        )


def r_arguments(learner: str, given: Mapping[str, Any]) -> dict[str, Any]:
    arguments = {}
    for key, value in given.items():
        name = key.rstrip("_")
        if learner.removeprefix("Lrnr_") in _DOTTED and name not in ("use_min", "outcome_type"):
            name = name.replace("_", ".")
        if "formula" in name or (isinstance(value, str) and "~" in value):
            _check_formula(value)
        if name == "SL_wrapper" and not re.fullmatch(r"(SL|screen)\.[\w.]+|All", str(value)):
            raise InputError(f"SL_wrapper must be a name such as 'SL.glm', not {value!r}.")
        arguments[name] = r_arguments("", value) if isinstance(value, Mapping) else vector(value)
    return arguments


def r_library(given: Any) -> list[dict[str, Any]]:
    """Only known names pass, since sl3 looks a name up as an R object."""
    sl3_library(given)
    items = library_items(given)
    if not all(isinstance(item, tuple) and isinstance(item[0], str) for item in items):
        raise InputError("For R, give learners by name: 'Lrnr_glm', or ('Lrnr_glmnet', {...}).")
    return [{"learner_class": name} | r_arguments(name, own) for name, own in items]
