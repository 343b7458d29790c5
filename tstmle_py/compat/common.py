"""What tmle3, ltmle and SuperLearner share: R's lists, arguments and variance."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, known_arguments, not_offered, python_name
from tstmle_py.errors import InputError, suggestion
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.variance import Martingale


class RList(NamedList):
    """A dict with R's keys: ``fit$SL.predict`` is ``fit["SL.predict"]``, or ``fit.SL_predict``."""

    def __getattr__(self, name: str) -> Any:
        for key in self:
            if python_name(key) == python_name(name):
                return self[key]
        raise AttributeError(f"There is no {name!r}.{suggestion(name, self)}")

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            return list(self.values())[key]
        try:
            return self.__getattr__(key)
        except AttributeError:
            raise KeyError(key) from None


def refuse_others(owner: Any, others: Mapping[str, Any]) -> None:
    """Refuse by name the arguments that the ``**others`` of a function or class caught."""
    known = [name for name in inspect.signature(owner).parameters if name != "others"]
    for name in known_arguments(owner.__name__, others, known):
        raise InputError(f"Write {owner.__name__}'s arguments without dots: {name}.")


def left_out(
    package: str, name: str, offered: Sequence[str], steps: Mapping[str, str]
) -> Exception:
    """For a module's ``__getattr__``. ``steps`` has the next step for groups of R's names."""
    for names, step in steps.items():
        if python_name(name) in names.split():
            return not_offered(package, name, (), step)
    return not_offered(package, name, offered, "")


def covariance_of_means(curves: Sequence[Floats] | Floats) -> Floats:
    """R's ``cov(IC) / n``, from an influence curve for each estimate: centred, and over n - 1."""
    centred = [Estimate(0.0, curve - curve.mean()) for curve in curves]
    n = len(centred[0].influence)
    return Martingale().covariance(centred) * n / (n - 1)
