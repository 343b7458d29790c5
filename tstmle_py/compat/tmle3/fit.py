"""Target parameters together, and tabulate them."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.common import covariance_of_means, refuse_others
from tstmle_py.compat.tmle3.likelihood import check_task
from tstmle_py.compat.tmle3.task import R6, tmle3_Task
from tstmle_py.compat.tmle3.update import Targeted_Likelihood, influence_curves, tmle3_Update
from tstmle_py.errors import InputError
from tstmle_py.targeting.inference import Inference, simultaneous_level


def summary_from_estimates(
    task: tmle3_Task,
    estimates: Any,
    param_types: Any = None,
    param_names: Any = None,
    init_psi: Any = None,
    simultaneous_ci: bool = False,
) -> pd.DataFrame:
    """A row for each estimate. As in R, the influence curve is averaged within each id."""
    curves = influence_curves(estimates)
    if task.has_node("id"):
        curves = pd.DataFrame(curves).groupby(np.asarray(task.id)).mean().to_numpy()
    covariance = covariance_of_means(curves.T)
    level = simultaneous_level(covariance, 0.95, seed=0) if simultaneous_ci else 0.95
    values = np.hstack([estimate["psi"] for estimate in estimates])
    errors = np.sqrt(covariance.diagonal())
    limits = np.array(
        [Inference(*pair).interval(level) for pair in zip(values, errors, strict=True)]
    )

    owners = np.repeat(range(len(estimates)), [np.size(own["psi"]) for own in estimates])
    transforms = [estimates[owner].get("transform") or np.asarray for owner in owners]
    pairs = zip(transforms, np.column_stack([values, limits]), strict=True)
    shown = np.array([transform(row) for transform, row in pairs])
    return pd.DataFrame(
        {
            "type": None if param_types is None else np.array(as_tuple(param_types))[owners],
            "param": param_names,
            "init_est": np.nan if init_psi is None else init_psi,
            "tmle_est": values,
            "se": errors,
            "lower": limits[:, 0],
            "upper": limits[:, 1],
            "psi_transformed": shown[:, 0],
            "lower_transformed": shown[:, 1],
            "upper_transformed": shown[:, 2],
        }
    )


class tmle3_Fit(R6):
    """Targets the parameters. ``fit_tmle3`` is another name for it.

    It has their ``summary``, their ``estimates`` with influence curves, ``ED``, the curves' means,
    and the number of ``steps``. As in R, ``init_est`` comes from the fits to all rows.
    """

    def __init__(
        self,
        tmle_task: tmle3_Task,
        likelihood: Targeted_Likelihood,
        tmle_params: Any,
        updater: tmle3_Update | None = None,
        **others: Any,
    ) -> None:
        refuse_others(tmle3_Fit, others)
        if not isinstance(likelihood, Targeted_Likelihood):
            raise InputError("fit_tmle3 needs a Targeted_Likelihood. Wrap the likelihood in one.")
        self.tmle_task, self.likelihood = check_task(tmle_task), likelihood
        self.updater = updater or likelihood.updater
        self.updater.tmle_params = tmle_params
        self.tmle_params = list(self.updater.tmle_params)
        self._check_parameters()
        self.tmle_param_names = [name for own in self.tmle_params for name in as_tuple(own.name)]
        self.tmle_param_types = [own.type for own in self.tmle_params]
        self.initial_psi = np.hstack([own.estimates(tmle_task)["psi"] for own in self.tmle_params])

        self.updater.update(likelihood, tmle_task)
        fold = self.updater.update_fold
        self.estimates = [own.estimates(tmle_task, fold) for own in self.tmle_params]
        self.ED = influence_curves(self.estimates).mean(axis=0)
        self.steps = self.updater.step_number

    def _check_parameters(self) -> None:
        if not self.updater.update_nodes:
            raise InputError(
                "Nothing would be targeted. List the parents of a Param_delta in tmle_params too."
            )
        for parameter in self.tmle_params:
            own = parameter.observed_likelihood
            if isinstance(own, Targeted_Likelihood) and own is not self.likelihood:
                raise InputError(
                    f"{parameter!r} belongs to another targeted likelihood, so this fit would not "
                    "move it. Define it on the one that is given to fit_tmle3."
                )

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each parameter. For a ratio, only the ``_transformed`` columns are not logs."""
        return summary_from_estimates(
            self.tmle_task,
            self.estimates,
            self.tmle_param_types,
            self.tmle_param_names,
            self.initial_psi,
        )

    def __repr__(self) -> str:
        return f"A tmle3_Fit that took {self.steps} step(s)\n{self.summary.to_string(index=False)}"


fit_tmle3 = tmle3_Fit
