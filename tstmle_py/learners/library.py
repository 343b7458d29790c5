"""Learners by name, and the default library."""

from collections.abc import Mapping
from typing import Any

from tstmle_py.errors import InputError, check_choice
from tstmle_py.models.base import Learner
from tstmle_py.models.boosting import Boosting
from tstmle_py.models.derived import Derived
from tstmle_py.models.hal.path import HALPath
from tstmle_py.models.incremental import RunningRidge
from tstmle_py.models.linear import GLM, LassoPath, Mean
from tstmle_py.models.smooth.learner import Smooth

Library = tuple[Learner, ...]

_LINEAR: Library = (
    GLM(ridge=1.0, rows_per_term=5),
    GLM(("glm with interactions",), "interactions", ridge=1.0, rows_per_term=15),
    LassoPath(),
)
_SPLINES = LassoPath("splines", "splines", (2.2, 1.2, 0.5), refits=0, least_rows=120)
_BOOSTING = Boosting(least_rows=120)
_DEFAULT: Library = (Mean(), *_LINEAR, _BOOSTING, Derived(), Smooth())
_RUNNING_MEAN = RunningRidge(("running mean",), (0.0,), treatments_only=True, rows_per_term=4)
_INCREMENTAL: Library = (
    _RUNNING_MEAN,
    RunningRidge(),
    RunningRidge(("running ridge with interactions",), (0.5,), interactions=True, rows_per_term=4),
)
# The searches for derived and smooth terms are too slow to repeat at every update.
_ONLINE_DEFAULT: Library = (_RUNNING_MEAN, RunningRidge(), *_LINEAR, _SPLINES, _BOOSTING)

NAMED: dict[str, Library] = {
    "default": _DEFAULT,
    "mean": (Mean(),),
    "glm": (GLM(),),
    "glm_interactions": (GLM(("glm with interactions",), "interactions"),),
    "logistic": (GLM(("logistic",), always_logistic=True),),
    "lasso": (LassoPath(),),
    "elastic_net": (LassoPath("elastic net", refits=0, ridge_share=0.5),),
    "splines": (LassoPath("splines", "splines", refits=0),),
    "smooth": (Smooth(),),
    "boosting": (Boosting(),),
    "hal": (HALPath(),),
    "incremental": _INCREMENTAL,
}


def as_library(given: Any, online: bool = False) -> Library:
    """Accept a name, an estimator, a list of them or of (name, estimator) pairs, or a dict."""
    if given is None:
        given = "default"
    if isinstance(given, Mapping):
        given = list(given.items())
    items = given if isinstance(given, list | tuple) else [given]
    if not items:
        raise InputError("The list of learners is empty.")
    library: list[Learner] = []
    for item in items:
        name, item = item if isinstance(item, tuple) and len(item) == 2 else (None, item)
        if isinstance(item, str):
            check_choice("A learner's name", item, NAMED)
            members = _ONLINE_DEFAULT if online and item == "default" else NAMED[item]
            library += [member for member in members if member not in library]
        elif hasattr(item, "labels") and hasattr(item, "fit") and not hasattr(item, "predict"):
            library.append(item)
        elif hasattr(item, "fit") and hasattr(item, "predict") and not isinstance(item, type):
            from tstmle_py.learners.adapter import Adapter

            label = str(name or type(item).__name__)
            repeats = sum(member.labels[0].split(" #")[0] == label for member in library)
            library.append(Adapter(item, (f"{label} #{repeats + 1}" if repeats else label,)))
        else:
            raise InputError(
                f"A learner must be a name or a scikit-learn estimator (an instance), not {item!r}."
            )
    return tuple(library)
