"""The targeting steps, and the likelihood that they move."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.common import covariance_of_means, refuse_others
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.base import fold_name
from tstmle_py.compat.solvers.glm import independent_columns
from tstmle_py.compat.tmle3.likelihood import Likelihood
from tstmle_py.compat.tmle3.task import R6, bound, tmle3_Task
from tstmle_py.errors import (
    ConvergenceWarning,
    InputError,
    check_between,
    check_choice,
    check_count,
)
from tstmle_py.targeting.fluctuation import fluctuate

_EDGE = 0.005
"""How near 0 and 1 R lets a scaled prediction be before each step."""
_KEPT = (
    "These are tmle3's numbers. Its step for the treatment is faulty, which can make the standard "
    "error several times too large. For the right step, give reproduce_r=False."
)
_REPLACED = (
    "tmle3 would differ: its step for the treatment is faulty, and did not solve the equation. The "
    "right step was used. For R's numbers, give reproduce_r=True."
)


@dataclass(frozen=True)
class Submodel:
    """logit(value) = logit(value before) + H epsilon for one node, with the parameters' H."""

    node: str
    parameters: tuple[Any, ...]
    as_in_r: bool
    epsilon: Any = None

    def data(self, likelihood: Likelihood, task: tmle3_Task, fold: Any) -> NamedList:
        """``observed``, ``H`` and ``initial``, on [0, 1]."""
        values = likelihood.get_likelihood(task, self.node, fold)
        initial = likelihood.training_task.scale(values, self.node)
        observed = task.get_tmle_node(self.node, format=True)
        columns = [own.clever_covariates(task, fold).get(self.node) for own in self.parameters]
        if likelihood.factor_list[self.node].type == "density" and not self.as_in_r:
            # The value is the chance of the row's own level, which moves against the other's.
            pairs = zip(columns, self.parameters, strict=True)
            columns = [None if h is None else h * own.signs(task) for h, own in pairs]
            observed = np.ones(task.nrow)
        clever = np.column_stack([h for h in columns if h is not None])
        return NamedList(observed=observed, H=clever, initial=bound(initial, _EDGE))

    def moved(self, likelihood: Likelihood, task: tmle3_Task, fold: Any) -> Floats:
        data = self.data(likelihood, task, fold)
        values = expit(logit(data.initial) + data.H @ self.epsilon)
        return likelihood.training_task.unscale(values, self.node)


def influence_curves(estimates: Any) -> Floats:
    """By row and estimate."""
    return np.column_stack([estimate["IC"] for estimate in estimates])


class tmle3_Update(R6):
    """Takes logistic steps until each influence curve's mean is near zero, or ``maxit`` times.

    Near is SE / min(log n, 10), or 1 / n with ``convergence_type="sample_size"``. ``cvtmle``
    targets held-out predictions. ``one_dimensional`` steps along the curves' means, and
    ``constrain_step`` by at most ``delta_epsilon``. ``use_best`` ends at the nearest step.

    R's step for the treatment, which the ATT and ATC need, has the wrong offset for controls.
    ``reproduce_r=False`` takes the right step, and ``True`` takes R's. By default R's is kept if it
    solves the equation, and a warning says which was taken.
    """

    def __init__(
        self,
        maxit: int = 100,
        cvtmle: bool = True,
        one_dimensional: bool = False,
        constrain_step: bool = False,
        delta_epsilon: float = 1e-4,
        convergence_type: str = "scaled_var",
        fluctuation_type: str = "standard",
        optim_delta_epsilon: bool = True,
        use_best: bool = False,
        verbose: bool = False,
        *,
        reproduce_r: bool | None = None,
        **others: Any,
    ) -> None:
        refuse_others(tmle3_Update, others)
        check_choice("convergence_type", convergence_type, ("scaled_var", "sample_size"))
        check_choice(
            "fluctuation_type, whose 'weighted' fails in R,", fluctuation_type, ["standard"]
        )
        self.maxit, self.cvtmle = check_count("maxit", maxit, 1), bool(cvtmle)
        self.one_dimensional, self.constrain_step = bool(one_dimensional), bool(constrain_step)
        self.delta_epsilon = check_between("delta_epsilon", delta_epsilon, low=0)
        self.convergence_type, self.fluctuation_type = convergence_type, fluctuation_type
        self.optim_delta_epsilon, self.use_best = bool(optim_delta_epsilon), bool(use_best)
        self.verbose, self.reproduce_r = bool(verbose), reproduce_r
        self._as_in_r = reproduce_r is not False
        self._parameters: list[Any] = []
        self.epsilons: list[NamedList] = []
        """By step, the coefficients for each node."""
        self.EDs: list[Floats] = []
        """By step, the mean of each influence curve."""

    @property
    def tmle_params(self) -> list[Any]:
        return self._parameters

    @tmle_params.setter
    def tmle_params(self, given: Any) -> None:
        parameters = list(given.values()) if isinstance(given, Mapping) else list(as_tuple(given))
        if not all(hasattr(parameter, "clever_covariates") for parameter in parameters):
            raise InputError("tmle_params must be a parameter, or one flat list of parameters.")
        self._parameters = parameters

    def register_param(self, new_params: Any) -> None:
        self.tmle_params = [*self.tmle_params, *as_tuple(new_params)]

    @property
    def update_nodes(self) -> list[str]:
        return list(dict.fromkeys(node for own in self.tmle_params for node in own.update_nodes))

    @property
    def update_fold(self) -> str:
        return "validation" if self.cvtmle else "full"

    @property
    def step_number(self) -> int:
        return len(self.epsilons)

    def generate_submodel_data(
        self,
        likelihood: Likelihood,
        tmle_task: tmle3_Task,
        fold_number: Any = "full",
        update_node: str = "Y",
        drop_censored: bool = False,
    ) -> NamedList:
        """The logistic step's ``observed``, ``H`` and ``initial``."""
        check_choice("update_node", update_node, self.update_nodes)
        data = self._submodel(update_node).data(likelihood, tmle_task, fold_number)
        rows = tmle_task.observed(update_node) | (not drop_censored)
        return NamedList({name: values[rows] for name, values in data.items()})

    def _submodel(self, node: str) -> Submodel:
        return Submodel(node, tuple(self.tmle_params), self._as_in_r)

    def _direction(self, task: tmle3_Task, fold: Any, node: str, estimates: list[Any]) -> Floats:
        """The unit vector along the means of those curves that have a clever covariate."""
        pairs = zip(self.tmle_params, estimates, strict=True)
        means = influence_curves(
            [estimate for own, estimate in pairs if node in own.clever_covariates(task, fold)]
        ).mean(axis=0)
        return np.asarray(means / (np.linalg.norm(means) or 1))

    def _fit(self, data: NamedList, clever: Floats, node: str) -> Floats:
        y = data.observed
        if isinstance(y, pd.Categorical) or not (y.min() >= 0 and y.max() <= 1):
            raise InputError(
                f"To be targeted, {node!r} must lie in [0, 1]. Define it with scale=True."
            )
        if self.constrain_step and clever.shape[1] > 1:
            raise InputError(
                "constrain_step needs one clever covariate. Give one_dimensional=True."
            )
        if self.constrain_step and not self.optim_delta_epsilon:
            return np.array([self.delta_epsilon])
        epsilon, kept = np.zeros(clever.shape[1]), independent_columns(clever)
        epsilon[kept] = fluctuate(logit(data.initial), y, clever[:, kept], np.ones(len(y)))
        return epsilon.clip(0, self.delta_epsilon) if self.constrain_step else epsilon

    def _estimates(self, task: tmle3_Task, fold: Any) -> list[Any]:
        return [parameter.estimates(task, fold) for parameter in self.tmle_params]

    def update_step(
        self, likelihood: "Targeted_Likelihood", tmle_task: tmle3_Task, fold_number: Any = "full"
    ) -> None:
        """One step for each node in turn."""
        estimates = self._estimates(tmle_task, fold_number) if self.one_dimensional else []
        epsilons = NamedList()
        for node in self.update_nodes:
            data = self.generate_submodel_data(likelihood, tmle_task, fold_number, node, True)
            directions = np.eye(data.H.shape[1])
            if self.one_dimensional:
                directions = self._direction(tmle_task, fold_number, node, estimates)[:, None]
            epsilons[node] = self._fit(data, data.H @ directions, node)
            likelihood._apply(replace(self._submodel(node), epsilon=directions @ epsilons[node]))
        self.epsilons.append(epsilons)

    def check_convergence(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> bool:
        curves = influence_curves(self._estimates(tmle_task, fold_number))
        n, means = len(set(tmle_task.id)), curves.mean(axis=0)
        allowed = np.full(len(means), 1 / n)
        if self.convergence_type == "scaled_var":
            variances = covariance_of_means(curves.T).diagonal() * len(curves) / n
            allowed = np.sqrt(variances) / min(np.log(n), 10)
        self.EDs[self.step_number - 1 :] = [means]
        if self.verbose:
            print(
                f"Step {self.step_number}: max |mean of D| = {abs(means).max():e}", file=sys.stderr
            )
        return bool((abs(means) <= allowed).all())

    def _iterate(self, likelihood: "Targeted_Likelihood", task: tmle3_Task) -> bool:
        distances = {}
        for _ in range(self.maxit):
            self.update_step(likelihood, task, self.update_fold)
            converged = self.check_convergence(task, self.update_fold)
            distances[len(likelihood._steps)] = float(np.linalg.norm(self.EDs[-1]))
            if converged:
                break
        if self.use_best:
            likelihood._rewind(min(distances, key=distances.__getitem__))
        return converged

    def update(self, likelihood: "Targeted_Likelihood", tmle_task: tmle3_Task) -> None:
        """Move the likelihood until the parameters' equations are solved."""
        if not isinstance(likelihood, Targeted_Likelihood):
            raise InputError(
                "Only a Targeted_Likelihood can be updated. Wrap the likelihood in one."
            )
        steps, moves = self.step_number, len(likelihood._steps)
        converged = self._iterate(likelihood, tmle_task)
        treatment = any(likelihood.factor_list[n].type == "density" for n in self.update_nodes)
        if treatment and self._as_in_r and self.reproduce_r is None:
            warn(ConvergenceWarning, _KEPT if converged else _REPLACED)
            if not converged:
                likelihood._rewind(moves)
                del self.epsilons[steps:], self.EDs[steps:]
                self._as_in_r = False
                converged = self._iterate(likelihood, tmle_task)
        if not converged:
            step = (
                "Give reproduce_r=False."
                if treatment and self._as_in_r
                else "Raise the updater's maxit."
            )
            warn(
                ConvergenceWarning,
                f"After {self.maxit} steps an influence curve's mean is still not near zero, so "
                f"the estimate may be biased and its interval wrong. {step}",
            )


class Targeted_Likelihood(Likelihood):
    """A likelihood with the steps of its ``updater``: a `tmle3_Update`, or a dict of arguments."""

    def __init__(self, initial_likelihood: Likelihood, updater: Any = None) -> None:
        if not isinstance(initial_likelihood, Likelihood):
            raise InputError("Targeted_Likelihood needs a trained Likelihood.")
        if not isinstance(updater, tmle3_Update | Mapping | None):
            raise InputError("updater must be a tmle3_Update, or a dict of its arguments.")
        self.initial_likelihood = initial_likelihood
        self.updater = (
            updater if isinstance(updater, tmle3_Update) else tmle3_Update(**updater or {})
        )
        self.factor_list = initial_likelihood.factor_list
        self.training_task = initial_likelihood._task(None)
        self._steps: list[Submodel] = []
        self._tasks: dict[tuple[str, Any], tmle3_Task] = {}
        """Each task and fold that has been asked for. Every step moves them all."""
        self._moved: dict[tuple[tuple[str, Any], str], Floats] = {}

    def add_factors(self, factor_list: Any) -> None:
        self.initial_likelihood.add_factors(factor_list)

    def get_likelihood(self, tmle_task: Any, node: str, fold_number: Any = "full") -> Floats:
        task, fold = self._task(tmle_task), fold_name(fold_number)
        if (key := (task.uuid, fold)) not in self._tasks:
            self._tasks[key] = task
            self._rewind(len(self._steps))
        if (key, node) in self._moved:
            return self._moved[key, node].copy()
        return self.initial_likelihood.get_likelihood(task, node, fold)

    def _apply(self, step: Submodel) -> None:
        """Clever covariates may ask for further tasks, which then need the step too."""
        moved: dict[tuple[str, Any], Floats] = {}
        while waiting := [key for key in self._tasks if key not in moved]:
            moved |= {key: step.moved(self, self._tasks[key], key[1]) for key in waiting}
        self._moved |= {(key, step.node): values for key, values in moved.items()}
        self._steps.append(step)

    def _rewind(self, count: int) -> None:
        """Take the first ``count`` steps again, from the initial likelihood."""
        steps, self._steps, self._moved = self._steps[:count], [], {}
        for step in steps:
            self._apply(step)
