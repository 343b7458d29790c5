"""A likelihood as a list of factors, and the same under an intervention."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, deparse
from tstmle_py.compat.sl3.base import fold_name
from tstmle_py.compat.sl3.jobs import bundle, compute
from tstmle_py.compat.streams import seeded
from tstmle_py.compat.tmle3.factors import LF_base
from tstmle_py.compat.tmle3.task import R6, tmle3_Task
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, check_choice


def by_node(factors: Any) -> NamedList:
    """From one factor, or a list or dict of them."""
    given = list(factors.values()) if isinstance(factors, Mapping) else as_tuple(factors)
    if not all(isinstance(factor, LF_base) for factor in given):
        raise InputError(f"Likelihood factors from define_lf are needed, not {factors!r}.")
    if len(named := NamedList({factor.name: factor for factor in given})) < len(given):
        raise InputError("Two likelihood factors have one node.")
    return named


def check_task(task: Any) -> tmle3_Task:
    if not isinstance(task, tmle3_Task):
        raise InputError(f"A tmle3_Task is needed, not a {type(task).__name__}.")
    return task


class Likelihood_cache:
    """The values that have been worked out, by node, task and fold."""

    def __init__(self) -> None:
        self._values: dict[tuple[str, str, Any], Floats] = {}

    def get_values(
        self, likelihood_factor: LF_base, tmle_task: tmle3_Task, fold_number: Any
    ) -> Any:
        """None if they are not kept."""
        values = self._values.get((likelihood_factor.name, tmle_task.uuid, fold_name(fold_number)))
        return None if values is None else values.copy()

    def _keep(self, factor: LF_base, task: tmle3_Task, fold: Any, values: Floats) -> None:
        if factor.cache:
            self._values[factor.name, task.uuid, fold] = values.copy()

    def _forget(self, node: str) -> None:
        self._values = {key: values for key, values in self._values.items() if key[0] != node}


class Likelihood(R6):
    """A factor for each node. ``train`` returns a trained copy."""

    def __init__(self, factor_list: Any) -> None:
        self.factor_list = by_node(factor_list)
        self.training_task: Any = None
        self.cache = Likelihood_cache()

    @property
    def nodes(self) -> list[str]:
        return list(self.factor_list)

    def train(self, task: tmle3_Task, *, seed: int | None = None) -> Self:
        """``seed`` is as if ``set_seed`` were called first, for this call only."""
        for name in self.factor_list:
            check_choice("A factor's node", name, check_task(task).npsem)
        trained = copy(self)
        trained.factor_list, trained.cache = NamedList(), Likelihood_cache()
        trained.training_task = task
        with seeded(seed):
            task.folds  # noqa: B018 - R draws them first
            trained.add_factors(self.factor_list)
        return trained

    def add_factors(self, factor_list: Any) -> None:
        """Train more factors on the training task."""
        factors, task = [copy(factor) for factor in by_node(factor_list).values()], self._task(None)
        with one_thread():
            fits = compute(bundle(*(factor.delayed_train(task) for factor in factors)))
        for factor, fit in zip(factors, fits, strict=True):
            factor.train(task, fit)
            self.factor_list[factor.name] = factor
            self.cache._forget(factor.name)

    def _task(self, given: Any) -> tmle3_Task:
        if self.training_task is None:
            raise InputError(
                "The likelihood is not trained. Use what likelihood.train(task) returns."
            )
        return self.training_task if given is None else check_task(given)

    def get_likelihood(self, tmle_task: Any, node: str, fold_number: Any = "full") -> Floats:
        """One node's values, from the "full" fit, the "validation" fits, or one fold's."""
        check_choice("node", node, self.factor_list)
        task, factor, fold = self._task(tmle_task), self.factor_list[node], fold_name(fold_number)
        if (values := self.cache.get_values(factor, task, fold)) is None:
            values = factor.get_likelihood(task, fold)
            self.cache._keep(factor, task, fold, values)
        return values

    def get_likelihoods(
        self, tmle_task: Any = None, nodes: Any = None, fold_number: Any = "full"
    ) -> Any:
        """A DataFrame with a column for each node; for a single node, an array."""
        names = as_tuple(nodes) or self.nodes
        values = {name: self.get_likelihood(tmle_task, name, fold_number) for name in names}
        return pd.DataFrame(values) if len(names) > 1 else values[names[0]]

    def __repr__(self) -> str:
        return "\n".join(map(repr, self.factor_list.values()))


make_Likelihood = Likelihood


class CF_Likelihood(Likelihood):
    """A likelihood in which interventions replace some factors."""

    def __init__(self, observed_likelihood: Likelihood, intervention_list: Any) -> None:
        self.observed_likelihood = observed_likelihood
        self.intervention_list = by_node(intervention_list)
        super().__init__(observed_likelihood.factor_list | self.intervention_list)
        self.training_task = observed_likelihood._task(None)
        self._tasks: dict[str, tmle3_Task] = {}
        self.cf_tasks = self.enumerate_cf_tasks(self.training_task)

    @property
    def name(self) -> str:
        values = {node: getattr(lf, "value", None) for node, lf in self.intervention_list.items()}
        return ", ".join(f"{node}={deparse(value)}" for node, value in values.items())

    def enumerate_cf_tasks(self, tmle_task: tmle3_Task) -> list[tmle3_Task]:
        """A list of one task: the given one, with the interventions' values."""
        if (key := check_task(tmle_task).uuid) not in self._tasks:
            values = {node: lf.cf_values(tmle_task) for node, lf in self.intervention_list.items()}
            self._tasks[key] = tmle_task.generate_counterfactual_task(new_data=values)
        return [self._tasks[key]]

    def get_likelihood(self, tmle_task: Any, node: str, fold_number: Any = "full") -> Floats:
        if node in self.intervention_list:
            return super().get_likelihood(tmle_task, node, fold_number)
        return self.observed_likelihood.get_likelihood(tmle_task, node, fold_number)


make_CF_Likelihood = CF_Likelihood
