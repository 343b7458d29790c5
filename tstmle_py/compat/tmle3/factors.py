"""Likelihood factors: how one node depends on its parents."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import deparse
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import unpack_predictions
from tstmle_py.compat.tmle3.task import R6, tmle3_Task
from tstmle_py.compat.tmle3.task import bound as bounded
from tstmle_py.errors import InputError, check_choice


class LF_base(R6):
    """A factor gives each row's "density", the chance of the value that it has; or its "mean".

    ``bound`` is a pair, or b for b and 1 - b. With ``cache``, values are worked out once.
    """

    def __init__(
        self, name: str, bound: Any = None, *, type: str = "density", cache: bool = True
    ) -> None:
        check_choice("type", type, ("density", "mean"))
        if bound is not None:
            bounded(0.5, bound)
        self.name, self.bound, self.type, self.cache = name, bound, type, cache
        self.training_task: Any = None

    def delayed_train(self, tmle_task: tmle3_Task) -> Any:
        """The job that fits the factor's learner, if it has one."""
        return None

    def train(self, tmle_task: tmle3_Task, learner_fit: Any = None) -> None:
        self.training_task = tmle_task

    def get_density(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        raise InputError(f"{self!r} has no density. Give it type='mean'.")

    def get_mean(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        raise InputError(f"{self!r} has no mean.")

    def get_likelihood(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        get = self.get_mean if self.type == "mean" else self.get_density
        values = np.asarray(get(tmle_task, fold_number), dtype=float)
        if values.shape != (tmle_task.nrow,) or not np.isfinite(values).all():
            raise InputError(f"{self!r} must give one finite value for each row.")
        return values if self.bound is None else bounded(values, self.bound)

    def cf_values(self, tmle_task: tmle3_Task) -> Any:
        raise InputError(f"{self!r} is not an intervention. Use LF_static.")

    def __repr__(self) -> str:
        return f"{self.name}: {type(self).__name__}"


def define_lf(LF_class: Any, *given: Any, **arguments: Any) -> LF_base:
    """A factor of the given class."""
    if not (isinstance(LF_class, type) and issubclass(LF_class, LF_base)):
        raise InputError(f"define_lf takes a class such as LF_fit, not {LF_class!r}.")
    return LF_class(*given, **arguments)


class LF_emp(LF_base):
    """The empirical distribution: 1 / n for each row."""

    def get_density(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        return np.full(tmle_task.nrow, 1 / tmle_task.nrow)


class LF_static(LF_base):
    """The intervention that gives every row ``value``."""

    def __init__(self, name: str, type: str = "density", value: Any = None, **options: Any) -> None:
        super().__init__(name, type=type, **options)
        if not np.isscalar(value):
            raise InputError(f"LF_static needs one value, as in value=1; not {value!r}.")
        self.value: Any = value * 1 if isinstance(value, bool) else value

    def get_mean(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        return self.cf_values(tmle_task)

    def get_density(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        codes, distinct = pd.factorize(tmle_task.get_tmle_node(self.name), use_na_sentinel=False)
        return np.array([deparse(level) == deparse(self.value) for level in distinct])[codes] * 1.0

    def cf_values(self, tmle_task: tmle3_Task) -> Any:
        return np.full(tmle_task.nrow, self.value)


def _chance_of_observed(predictions: Any, task: sl3_Task) -> Floats:
    if task.outcome_type.type == "binomial":
        return np.where(task.Y == 1, predictions, 1 - np.asarray(predictions))
    if task.outcome_type.type == "categorical":
        chances = unpack_predictions(predictions)
        return chances[np.arange(task.nrow), task.outcome_type.format(task.Y).codes]
    return predictions


class LF_fit(LF_base):
    """A factor that an sl3 learner estimates."""

    def __init__(
        self,
        name: str,
        learner: Any,
        *,
        bound: Any = None,
        type: str = "density",
        cache: bool = True,
    ) -> None:
        super().__init__(name, bound, type=type, cache=cache)
        self.learner = as_learner(learner)

    def _task(self, tmle_task: tmle3_Task, training: bool = False) -> sl3_Task:
        task = tmle_task.get_regression_task(self.name, drop_censored=training)
        kind = task.outcome_type.type
        if self.type == "mean" and kind == "categorical":
            raise InputError(
                f"{self.name!r} is taken to be categorical, so it has no mean. If its values are "
                f"numbers, give variable_types={{{self.name!r}: 'continuous'}}."
            )
        discrete = kind in ("binomial", "categorical")
        if self.type == "density" and not (discrete or "density" in self.learner.properties):
            raise InputError(
                f"{self.name!r} is {kind}, and no learner here gives its density. If its values "
                "are levels, make it a factor. For a dose, use ts.estimate_shift."
            )
        return task

    def delayed_train(self, tmle_task: tmle3_Task) -> Any:
        if self.learner.is_trained:
            return self.learner
        return self.learner._job(self._task(tmle_task, training=True))

    def train(self, tmle_task: tmle3_Task, learner_fit: Any = None) -> None:
        super().train(tmle_task)
        self.learner = learner_fit or self.learner

    def _predict(self, task: sl3_Task, fold_number: Any) -> Any:
        predictions = self.learner.predict_fold(task, fold_number)
        if isinstance(predictions, pd.DataFrame):
            raise InputError(
                f"The learner for {self.name!r} gives several predictions for a row. Put a stack "
                "in Lrnr_sl."
            )
        if len(predictions) != task.nrow:
            raise InputError(
                "The folds do not hold each row out once, so there is no held-out prediction to "
                "target. Use V-fold folds, or an updater with cvtmle=False."
            )
        return predictions

    def get_mean(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        scaled = self._predict(self._task(tmle_task), fold_number)
        return (self.training_task or tmle_task).unscale(scaled, self.name)

    def get_density(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        task = self._task(tmle_task)
        return _chance_of_observed(self._predict(task, fold_number), task)


class LF_derived(LF_fit):
    """A regression on the sl3 task that ``task_generator(tmle_task, base_likelihood)`` makes."""

    def __init__(
        self,
        name: str,
        learner: Any,
        base_likelihood: Any,
        task_generator: Callable[..., sl3_Task],
        **options: Any,
    ) -> None:
        super().__init__(name, learner, **options)
        self.base_likelihood, self.task_generator = base_likelihood, task_generator

    def _task(self, tmle_task: tmle3_Task, training: bool = False) -> sl3_Task:
        return self.task_generator(tmle_task, self.base_likelihood)

    def get_mean(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        return self._predict(self._task(tmle_task), fold_number)

    get_density = get_mean


class LF_known(LF_base):
    """A factor that functions of the node's regression task give, as in a randomised trial.

    For a binary node, ``density_fun`` returns the chance of its last level.
    """

    def __init__(
        self, name: str, mean_fun: Any = None, density_fun: Any = None, **options: Any
    ) -> None:
        super().__init__(name, **options)
        self.mean_fun, self.density_fun = mean_fun, density_fun
        if not callable(mean_fun if self.type == "mean" else density_fun):
            raise InputError(f"LF_known of type {self.type!r} needs a function, {self.type}_fun.")

    def get_mean(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        if self.mean_fun is None:
            return super().get_mean(tmle_task)
        return self.mean_fun(tmle_task.get_regression_task(self.name))

    def get_density(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        if self.density_fun is None:
            return super().get_density(tmle_task)
        task = tmle_task.get_regression_task(self.name)
        return _chance_of_observed(self.density_fun(task), task)


class LF_targeted(LF_base):
    """A node's values in another likelihood, which may have been targeted."""

    def __init__(self, name: str, base_likelihood: Any, **options: Any) -> None:
        super().__init__(name, **options)
        self.base_likelihood = base_likelihood

    def get_density(self, tmle_task: tmle3_Task, fold_number: Any = "full") -> Floats:
        return self.base_likelihood.get_likelihood(tmle_task, self.name, fold_number)

    get_mean = get_density
