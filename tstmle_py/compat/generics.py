"""R's generic functions, for fitted objects."""

from typing import Any

from tstmle_py.compat.common import RList, refuse_others
from tstmle_py.compat.longitudinal.results import ContrastFit, MeanFit
from tstmle_py.compat.super_learner.cross_validated import CrossValidatedFit
from tstmle_py.errors import InputError


def summary(
    object: Any, estimator: str | None = None, *, obsWeights: Any = None, **others: Any
) -> RList:
    """The estimates and intervals of an `ltmle`, or the risks of a `CV_SuperLearner`.

    For ltmle, ``estimator`` may be "iptw". One regime gives ``treatment``, and two give
    ``effect.measures``: each has its ``estimate``, ``std.dev``, ``pvalue`` and ``CI``.
    For CV_SuperLearner it gives ``Table``, whose risks ``obsWeights`` weights.
    """
    refuse_others(summary, others)
    if isinstance(object, MeanFit | ContrastFit) and obsWeights is None:
        return object.summary(estimator)
    if isinstance(object, CrossValidatedFit) and estimator is None:
        return object.summary(obsWeights)
    raise InputError(
        "summary takes the result of ltmle, with an estimator; or of CV_SuperLearner, with "
        "obsWeights. A fit of tmle3 has fit.summary, and one of SuperLearner prints its risks."
    )


def predict(object: Any, *given: Any, **arguments: Any) -> Any:
    """Predictions for new rows, from any fit's own ``predict``.

    For a `SuperLearner`, ``predict(fit, newdata)`` gives ``pred`` and ``library.predict``. With
    ``onlySL=True``, learners of no weight are skipped. R's ``X`` and ``Y`` are never needed.
    """
    if not callable(getattr(object, "predict", None)):
        raise InputError(
            f"predict takes a fit such as SuperLearner's, not a {type(object).__name__}."
        )
    return object.predict(*given, **arguments)
