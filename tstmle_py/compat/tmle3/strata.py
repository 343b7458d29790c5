"""A parameter within strata."""

from typing import Any

import numpy as np

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, deparse, warn
from tstmle_py.compat.tmle3.likelihood import CF_Likelihood, Likelihood
from tstmle_py.compat.tmle3.parameters import Param_ATT, Param_base
from tstmle_py.compat.tmle3.task import tmle3_Task
from tstmle_py.errors import InputError, OverlapWarning, listed


class Param_stratified(Param_base):
    """A parameter within each stratum of the columns ``strata_variable``, as they first appear."""

    supports_outcome_censoring = True

    def __init__(
        self,
        observed_likelihood: Likelihood,
        param_base: Param_base,
        strata_variable: Any,
        *,
        outcome_node: str = "Y",
    ) -> None:
        super().__init__(observed_likelihood, outcome_node=outcome_node)
        if isinstance(param_base, Param_ATT | Param_stratified):
            raise InputError(f"The {param_base.type} cannot be stratified. Analyse each stratum.")
        self.param_base, self.type = param_base, f"stratified {param_base.type}"
        self.strata_variable = list(as_tuple(strata_variable))
        values = self._task(None).get_data(columns=self.strata_variable)
        if not self.strata_variable or values.isna().any(axis=None):
            raise InputError("The strata need columns, such as node_list['V'], with no gaps.")
        self.strata = values.drop_duplicates(ignore_index=True)
        self._rows: dict[str, list[tuple[Any, tmle3_Task]]] = {}
        sizes = [rows.sum() for rows, _ in self._split(self._task(None))]
        self.strata["weight"] = len(values) / np.array(sizes)
        self._check_arms()
        self._register()

    def _check_arms(self) -> None:
        arms = [own for own in vars(self.param_base).values() if isinstance(own, CF_Likelihood)]
        for name, (_, stratum) in zip(self.name, self._split(self._task(None)), strict=True):
            if absent := [arm.name for arm in arms if not self._followed(arm, stratum).any()]:
                warn(
                    OverlapWarning,
                    f"No row has {listed(absent)} in the stratum of {name}. Its estimate rests on "
                    "the regression alone, and its standard error does not show that.",
                )

    @staticmethod
    def _followed(arm: CF_Likelihood, task: tmle3_Task) -> Floats:
        return np.prod([arm.get_likelihood(task, node) for node in arm.intervention_list], axis=0)

    def _split(self, task: tmle3_Task) -> list[tuple[Any, tmle3_Task]]:
        """Each stratum's rows, and their task."""
        if task.uuid not in self._rows:
            values = task.get_data(columns=self.strata_variable).to_numpy()
            masks = [(values == own).all(axis=1) for own in self._levels()]
            self._rows[task.uuid] = [(rows, task[rows]) for rows in masks]
        return self._rows[task.uuid]

    def _levels(self) -> Any:
        return self.strata.iloc[:, : len(self.strata_variable)].to_numpy()

    @property
    def name(self) -> list[str]:
        labels = [", ".join(map(deparse, own)) for own in self._levels()]
        return [f"{self.param_base.name} | V={label}" for label in labels]

    def get_strata_weights(self, tmle_task: Any = None) -> Floats:
        """By row and stratum: 1 over the stratum's share of the rows, or 0 outside it."""
        masks = [rows for rows, _ in self._split(self._task(tmle_task))]
        return np.column_stack(masks) * self.strata["weight"].to_numpy()

    def clever_covariates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        weights = self.get_strata_weights(tmle_task)
        base = self.param_base.clever_covariates(tmle_task, fold_number)
        return NamedList({node: clever[:, None] * weights for node, clever in base.items()})

    def estimates(self, tmle_task: Any = None, fold_number: Any = "full") -> NamedList:
        curves, values = self.get_strata_weights(tmle_task), []
        for curve, (rows, stratum) in zip(
            curves.T, self._split(self._task(tmle_task)), strict=True
        ):
            estimate = self.param_base.estimates(stratum, fold_number)
            curve[rows] *= estimate["IC"]
            values.append(estimate["psi"])
        return NamedList(psi=np.array(values), IC=curves, transform=estimate.get("transform"))
