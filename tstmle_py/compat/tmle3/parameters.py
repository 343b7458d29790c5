"""Parameters: each gives its clever covariates, its value and its influence curve."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.tmle3.factors import LF_static
from tstmle_py.compat.tmle3.likelihood import CF_Likelihood, Likelihood, by_node
from tstmle_py.compat.tmle3.task import R6, tmle3_Task
from tstmle_py.compat.tmle3.update import Targeted_Likelihood
from tstmle_py.errors import InputError, OptionWarning, check_choice

_LARGEST_WEIGHT = 40
"""R's bound on a clever covariate."""


class Param_base(R6):
    """A parameter of a likelihood. One of your own defines the two methods, and `update_nodes`."""

    type: str = "undefined"
    supports_outcome_censoring = False

    def __init__(self, observed_likelihood: Likelihood, *, outcome_node: str | None = "Y") -> None:
        if not isinstance(observed_likelihood, Likelihood):
            raise InputError("A parameter's first argument must be a trained likelihood.")
        self.observed_likelihood, self.outcome_node = observed_likelihood, outcome_node or ""
        if outcome_node is not None:
            self._check_outcome(outcome_node)
        if not isinstance(observed_likelihood, Targeted_Likelihood):
            warn(
                OptionWarning,
                "As in R, a parameter of a likelihood that is not a Targeted_Likelihood stays at "
                "its initial estimate, whose interval is not valid.",
            )

    def _check_outcome(self, name: str) -> None:
        check_choice("outcome_node", name, self.observed_likelihood.factor_list)
        task = self._task(None)
        node, values = task.npsem[name], task.get_tmle_node(name)
        if node.censoring_node is not None and not self.supports_outcome_censoring:
            raise InputError(
                f"Some outcomes are missing, which {self.__class__.__name__} does not allow. "
                "Drop those rows with process_missing."
            )
        if self.observed_likelihood.factor_list[name].type != "mean":
            raise InputError(f"The likelihood factor of the outcome {name!r} needs type='mean'.")
        two_values = node.variable_type.type == "binomial"
        if isinstance(values, pd.Categorical) or (
            two_values and node.variable_type.levels != (0, 1)
        ):
            raise InputError(f"The outcome {name!r} must be numeric. Code two values as 0 and 1.")

    def _register(self) -> None:
        """Last in each constructor, so that a parameter that is refused is not targeted."""
        if isinstance(self.observed_likelihood, Targeted_Likelihood):
            self.observed_likelihood.updater.register_param(self)

    def _task(self, given: Any) -> tmle3_Task:
        return self.observed_likelihood._task(given)

    def _mean(self, task: tmle3_Task, fold: Any, under: CF_Likelihood | None = None) -> Floats:
        """Each row's predicted outcome, as observed or under an intervention."""
        task = task if under is None else under.enumerate_cf_tasks(task)[0]
        return self.observed_likelihood.get_likelihood(task, self.outcome_node, fold)

    def _residual(self, task: tmle3_Task, fold: Any) -> Floats:
        return task.get_tmle_node(self.outcome_node, impute_censoring=True) - self._mean(task, fold)

    def _intervened(self, interventions: Any) -> CF_Likelihood:
        """Under the interventions, and with every outcome seen."""
        factors = by_node(interventions)
        if censoring := self._task(None).npsem[self.outcome_node].censoring_node:
            factors[censoring.name] = LF_static(censoring.name, value=1)
        return CF_Likelihood(self.observed_likelihood, factors)

    def _weight(self, task: tmle3_Task, fold: Any, under: CF_Likelihood) -> Floats:
        """The chance of a row's own values under the intervention, over that in the data."""
        weight = np.ones(task.nrow)
        for node in under.intervention_list:
            chance = self.observed_likelihood.get_likelihood(task, node, fold)
            weight *= under.get_likelihood(task, node, fold) / np.maximum(chance, 1e-100)
        return weight

    @property
    def name(self) -> Any:
        return self.type

    @property
    def update_nodes(self) -> list[str]:
        return [self.outcome_node]

    def clever_covariates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        """By node that is targeted, its H."""
        raise InputError(f"{self.__class__.__name__} must define clever_covariates and estimates.")

    def estimates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        """``psi``, and its influence curve ``IC``."""
        raise InputError(f"{self.__class__.__name__} must define clever_covariates and estimates.")

    def __repr__(self) -> str:
        return f"{self.__class__.__name__}: {'; '.join(as_tuple(self.name))}"


def define_param(Param_class: Any, *given: Any, **arguments: Any) -> Param_base:
    """A parameter of the given class."""
    if not (isinstance(Param_class, type) and issubclass(Param_class, Param_base)):
        raise InputError(f"define_param takes a class such as Param_TSM, not {Param_class!r}.")
    return Param_class(*given, **arguments)


class Param_TSM(Param_base):
    """The mean outcome under an intervention: D = H (Y - Q) + Q(a) - psi, with H = [A = a] / g."""

    type = "TSM"
    supports_outcome_censoring = True

    def __init__(
        self, observed_likelihood: Likelihood, intervention_list: Any, *, outcome_node: str = "Y"
    ) -> None:
        super().__init__(observed_likelihood, outcome_node=outcome_node)
        self.cf_likelihood = self._intervened(intervention_list)
        self.intervention_list = self.cf_likelihood.intervention_list
        self._register()

    @property
    def name(self) -> str:
        return f"E[{self.outcome_node}_{{{self.cf_likelihood.name}}}]"

    def clever_covariates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        weight = self._weight(self._task(tmle_task), fold_number, self.cf_likelihood)
        return NamedList({self.outcome_node: weight.clip(max=_LARGEST_WEIGHT)})

    def estimates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        task = self._task(tmle_task)
        clever = self.clever_covariates(task, fold_number)[self.outcome_node]
        q = self._mean(task, fold_number, self.cf_likelihood)
        return NamedList(psi=q.mean(), IC=clever * self._residual(task, fold_number) + q - q.mean())


class _Contrast(Param_base):
    def __init__(
        self,
        observed_likelihood: Likelihood,
        intervention_list_treatment: Any,
        intervention_list_control: Any,
        outcome_node: str = "Y",
    ) -> None:
        super().__init__(observed_likelihood, outcome_node=outcome_node)
        self.cf_likelihood_treatment = self._intervened(intervention_list_treatment)
        self.cf_likelihood_control = self._intervened(intervention_list_control)
        self._check_arms()
        self._register()

    def _check_arms(self) -> None:
        if (
            self.cf_likelihood_treatment.cf_tasks[0].uuid
            == self.cf_likelihood_control.cf_tasks[0].uuid
        ):
            raise InputError("The treatment and the control are the same.")

    @property
    def name(self) -> str:
        arms = (self.cf_likelihood_treatment, self.cf_likelihood_control)
        treated, control = (f"{self.outcome_node}_{{{arm.name}}}" for arm in arms)
        return f"{self.type}[{treated}-{control}]"

    def _blip(self, task: tmle3_Task, fold: Any) -> Floats:
        treated = self._mean(task, fold, self.cf_likelihood_treatment)
        return treated - self._mean(task, fold, self.cf_likelihood_control)


class Param_ATE(_Contrast):
    """The difference of two means under interventions, with one clever covariate."""

    type = "ATE"
    supports_outcome_censoring = True

    def clever_covariates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        task = self._task(tmle_task)
        treated = self._weight(task, fold_number, self.cf_likelihood_treatment)
        clever = treated - self._weight(task, fold_number, self.cf_likelihood_control)
        return NamedList({self.outcome_node: clever.clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)})

    def estimates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        task = self._task(tmle_task)
        clever = self.clever_covariates(task, fold_number)[self.outcome_node]
        blip = self._blip(task, fold_number)
        curve = clever * self._residual(task, fold_number) + blip - blip.mean()
        return NamedList(psi=blip.mean(), IC=curve)


class Param_ATT(_Contrast):
    """The effect among the treated: psi = mean(g blip) / mean(g). Both Q and g are targeted.

    D = (H (Y - Q) + A (blip - psi)) / mean(g), with H = A - (1 - A) g / (1 - g).
    """

    type = "ATT"
    _sign = 1
    """-1 if the effect is wanted among the controls."""

    @property
    def _among(self) -> CF_Likelihood:
        return self.cf_likelihood_treatment if self._sign > 0 else self.cf_likelihood_control

    @property
    def _treatment(self) -> str:
        return next(iter(self._among.intervention_list))

    def _check_arms(self) -> None:
        super()._check_arms()
        kind = self._task(None).npsem[self._treatment].variable_type
        if len(self._among.intervention_list) > 1 or kind.type != "binomial":
            raise InputError(
                f"The {self.type} needs one treatment of two levels. Keep only their rows."
            )

    @property
    def update_nodes(self) -> list[str]:
        return [self.outcome_node, self._treatment]

    def signs(self, task: tmle3_Task) -> Floats:
        """1 for the rows that the effect is among, and -1 for the others."""
        return 2 * self._among.get_likelihood(task, self._treatment) - 1

    def _parts(self, task: tmle3_Task, fold: Any) -> tuple[Floats, float, NamedList]:
        among = self._among.enumerate_cf_tasks(task)[0]
        g = self.observed_likelihood.get_likelihood(among, self._treatment, fold)
        blip = self._blip(task, fold)
        psi = float(np.mean(blip * g) / g.mean())
        weight = np.where(self.signs(task) > 0, 1, -g / np.maximum(1 - g, 1e-100))
        return (
            g,
            psi,
            NamedList({self._treatment: blip - psi, self.outcome_node: self._sign * weight}),
        )

    def clever_covariates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        return self._parts(self._task(tmle_task), fold_number)[2]

    def estimates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        task = self._task(tmle_task)
        g, psi, clever = self._parts(task, fold_number)
        of_outcome = clever[self.outcome_node] * self._residual(task, fold_number)
        of_blip = clever[self._treatment] * (self.signs(task) > 0)
        return NamedList(psi=psi, IC=(of_outcome + of_blip) / g.mean())


class Param_ATC(Param_ATT):
    """The effect among the controls."""

    type = "ATC"
    _sign = -1


class Param_mean(Param_base):
    """The mean outcome as it was."""

    type = "E(Y)"

    def __init__(self, observed_likelihood: Likelihood, *, outcome_node: str = "Y") -> None:
        super().__init__(observed_likelihood, outcome_node=outcome_node)
        self._register()

    @property
    def name(self) -> str:
        return f"E[{self.outcome_node}]"

    def clever_covariates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        return NamedList({self.outcome_node: np.ones(self._task(tmle_task).nrow)})

    def estimates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        task = self._task(tmle_task)
        psi = self._mean(task, fold_number).mean()
        return NamedList(psi=psi, IC=task.get_tmle_node(self.outcome_node) - psi)
