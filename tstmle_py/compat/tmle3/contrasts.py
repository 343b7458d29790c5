"""Functions of other parameters. Of two means, the first is the baseline."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.tmle3.likelihood import Likelihood
from tstmle_py.compat.tmle3.parameters import Param_base
from tstmle_py.errors import InputError
from tstmle_py.targeting.estimate import Estimate


class Param_delta(Param_base):
    """A function of other parameters, by the delta method.

    ``delta_param`` is a dict: its ``type``; ``name(names)``; ``f(x, dx)`` and ``df(x, dx)`` of the
    parents' values and curves; and perhaps a ``transform`` for the summary's last columns.
    """

    def __init__(
        self, observed_likelihood: Likelihood, delta_param: Any, parent_parameters: Any
    ) -> None:
        super().__init__(observed_likelihood, outcome_node=None)
        if not isinstance(delta_param, Mapping) or {"type", "name", "f", "df"} - set(delta_param):
            raise InputError("delta_param must be a dict like delta_param_ATE.")
        self.delta_param, self.type = delta_param, delta_param["type"]
        self.parent_parameters = list(as_tuple(parent_parameters))
        if not all(isinstance(parent, Param_base) for parent in self.parent_parameters):
            raise InputError("parent_parameters must be a list of parameters.")
        if len(self.parent_parameters) != delta_param.get("parents", len(self.parent_parameters)):
            raise InputError(f"The {self.type} needs two parents: the baseline, and the contrast.")
        self._register()

    @property
    def name(self) -> str:
        return self.delta_param["name"]([parent.name for parent in self.parent_parameters])

    @property
    def update_nodes(self) -> list[str]:
        return []

    def clever_covariates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        return NamedList()

    def estimates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        parents = [parent.estimates(tmle_task, fold_number) for parent in self.parent_parameters]
        values, curves = [own["psi"] for own in parents], [own["IC"] for own in parents]
        return NamedList(
            psi=self.delta_param["f"](values, curves),
            IC=self.delta_param["df"](values, curves),
            transform=self.delta_param.get("transform"),
        )


def _log(mean: Estimate) -> Estimate:
    if not mean.value > 0:
        raise InputError(f"A ratio needs positive means, but one is {mean.value:g}. Use the ATE.")
    return mean.log()


def _logit(mean: Estimate) -> Estimate:
    if not 0 < mean.value < 1:
        raise InputError(f"An odds ratio needs means between 0 and 1, but one is {mean.value:g}.")
    return mean.logit()


def _contrast(
    kind: str, name: str, link: Callable[[Estimate], Estimate], transform: Any = None
) -> NamedList:
    def difference(x: Any, dx: Any) -> Estimate:
        return link(Estimate(x[1], dx[1])) - link(Estimate(x[0], dx[0]))

    return NamedList(
        type=kind,
        name=lambda names: name.format(*names),
        f=lambda x, dx: difference(x, dx).value,
        df=lambda x, dx: difference(x, dx).influence,
        transform=transform,
        parents=2,
    )


delta_param_ATE = _contrast("ATE", "{1} - {0}", lambda mean: mean)
"""The second mean less the first."""
delta_param_PAR = _contrast("PAR", "PAR({0})", lambda mean: mean)
"""The attributable risk: the mean as it was, less that under the baseline."""
delta_param_RR = _contrast("RR", "RR({1}/{0})", _log, np.exp)
"""The logarithm of the second mean over the first."""
delta_param_OR = _contrast("OR", "OR({1}/{0})", _logit, np.exp)
"""The logarithm of the odds ratio."""
delta_param_PAF = _contrast("PAF", "PAF({0})", _log, lambda x: 1 - np.exp(-x))
"""The attributable fraction, as the logarithm of the ratio of the two means of the PAR."""
