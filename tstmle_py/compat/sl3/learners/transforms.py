"""Learners that change the task, or split it among copies of another learner."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import logit, softmax

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.base import REQUIRED, Lrnr_base, fold_name
from tstmle_py.compat.sl3.jobs import Job, bundle, compute
from tstmle_py.compat.sl3.learners.linear import Lrnr_glm_fast
from tstmle_py.compat.sl3.revere import sl3_revere_Task
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import Columns, pack_predictions
from tstmle_py.errors import InputError, listed


class _Fixed(Lrnr_base):
    """Has nothing to learn."""

    properties: ClassVar[tuple[str, ...]] = ("preprocessing",)
    _likeness = "equal"

    def _train(self, task: sl3_Task) -> NamedList:
        return NamedList()


class Lrnr_subset_covariates(_Fixed):
    """Passes on the task with only its ``covariates``."""

    def _predict(self, task: sl3_Task) -> Columns:
        names, x = task._design()
        return dict(zip(names, x.T, strict=True))

    def _chain(self, task: sl3_Task) -> sl3_Task:
        return task


class Lrnr_define_interactions(_Fixed):
    """Passes on the task with the product of each group of covariates added."""

    _formals: ClassVar = {"interactions": REQUIRED, "warn_on_existing": True}

    def _chain(self, task: sl3_Task) -> sl3_Task:
        return task.add_interactions(self.params.interactions, self.params.warn_on_existing)


class Lrnr_bound(_Fixed):
    """Keeps the predictions before it within bounds. For a chance, b means [b, 1 - b]."""

    _formals: ClassVar = {"bound": 0.005}
    properties = ("continuous", "binomial", "weights", "wrapper")

    def _predict(self, task: sl3_Task) -> Any:
        (names, x), (low, *high) = task._design(), np.ravel(self.params.bound)
        top = np.inf if self.training_outcome_type.type == "continuous" else 1 - low
        x = np.clip(x, low, high[0] if high else top)
        return x[:, 0] if len(names) == 1 else dict(zip(names, x.T, strict=True))


class Lrnr_pca(Lrnr_base):
    """The first principal components. Their signs may differ from R's.

    ``retx`` keeps the training rows' scores, as ``fit_object.x``.
    """

    _formals: ClassVar = {"n_comp": 2, "center": True, "scale": True}
    _extras: ClassVar = {"retx": False}
    properties = ("preprocessing",)
    _likeness = "equal"

    def _check(self) -> None:
        self._counts(n_comp=1)

    def _train(self, task: sl3_Task) -> NamedList:
        x, p = task._design()[1], self.params
        centre = x.mean(axis=0) * bool(p.center)
        scale = np.sqrt(((x - centre) ** 2).sum(axis=0) / (len(x) - 1)) if p.scale else 1
        if not np.all(scale) or p.n_comp > min(x.shape):
            raise InputError(f"Lrnr_pca needs {p.n_comp} or more columns, which must all vary.")
        rotation = np.linalg.svd((x - centre) / scale, full_matrices=False)[2][: p.n_comp]
        scores = (x - centre) / scale @ rotation.T if p.retx else None
        return NamedList(center=centre, scale=scale, rotation=rotation.T, x=scores)

    def _predict(self, task: sl3_Task) -> Columns:
        centre, scale, rotation, _ = self.fit_object.values()
        scores = (task._design()[1] - centre) / scale @ rotation
        return {f"PC{k}": values for k, values in enumerate(scores.T, 1)}


class Lrnr_stratified(Lrnr_base):
    """A fit of ``learner`` within each value of the covariate ``variable_stratify``."""

    _formals: ClassVar = {"learner": REQUIRED, "variable_stratify": REQUIRED}
    properties = ("continuous", "binomial", "wrapper")
    _likeness = "equal"

    def _check(self) -> None:
        p = self.params
        p["learner"] = as_learner(p.learner)
        self.name = p.name or f"strat_{p.variable_stratify}_{p.learner.name}"

    def _strata(self, task: sl3_Task) -> dict[Any, tuple[Any, sl3_Task]]:
        (name,) = task._known([self.params.variable_stratify])
        rest = task.next_in_chain([other for other in task.nodes.covariates if other != name])
        masks = {
            value: np.asarray(task._columns[name] == value)
            for value in pd.unique(task._columns[name])
        }
        return {value: (own, rest.subset_task(own, True)) for value, own in masks.items()}

    def _train(self, task: sl3_Task) -> NamedList:
        train = self.params.learner.train
        return NamedList((value, train(part)) for value, (_, part) in self._strata(task).items())

    def _predict(self, task: sl3_Task) -> Any:
        predictions, strata = np.empty(task.nrow), self._strata(task)
        if unseen := [value for value in strata if value not in self.fit_object]:
            raise InputError(f"{self.name} was not trained on the stratum {listed(unseen)}.")
        for value, (own, part) in strata.items():
            predictions[own] = self.fit_object[value]._predictions(part)
        return predictions


class Lrnr_independent_binomial(Lrnr_base):
    """A categorical outcome, by a binomial fit of each class against the first."""

    _formals: ClassVar = {"binomial_learner": None}
    properties = ("categorical", "weights")
    _likeness = "equal"

    def _check(self) -> None:
        given = self.params.binomial_learner
        self.params["binomial_learner"] = Lrnr_glm_fast() if given is None else as_learner(given)
        self.name = self.params.name or type(self).__name__

    def _train(self, task: sl3_Task) -> NamedList:
        if not isinstance(y := self._outcome(task), pd.Categorical):
            raise InputError("Lrnr_independent_binomial needs a categorical outcome.")
        columns = task._columns | {"binary_outcome": (y.codes > 0) * 1.0}
        binary = task.next_in_chain(outcome="binary_outcome", column_names=columns)
        train, classes = self.params.binomial_learner.train, range(1, len(y.categories))
        return NamedList(fits=[train(binary[np.isin(y.codes, (0, k))]) for k in classes])

    def _predict(self, task: sl3_Task) -> Any:
        odds = [
            logit(fit._predictions(task).clip(1e-16, 1 - 1e-16)) for fit in self.fit_object.fits
        ]
        return pack_predictions(softmax(np.column_stack([np.zeros(task.nrow), *odds]), axis=1))


class Lrnr_multivariate(Lrnr_base):
    """A fit of ``learner`` to each of several outcomes. Its predictions are packed."""

    _formals: ClassVar = {"learner": None}
    properties = ("multivariate", "wrapper")
    _likeness = "equal"

    def _check(self) -> None:
        given = self.params.learner
        self.params["learner"] = Lrnr_glm_fast() if given is None else as_learner(given)
        self.name = self.params.name or f"{self.params.learner.name}_multivariate"

    def _subjobs(self, task: Any) -> Job:
        task = compute(task)
        tasks = [task.next_in_chain(outcome=name) for name in as_tuple(task.nodes.outcome)]
        return bundle(*map(self.params.learner._job, tasks))

    def _assemble(self, task: sl3_Task, parts: Any) -> NamedList:
        outcomes = as_tuple(task.nodes.outcome)
        return NamedList(outcome_fits=NamedList(zip(outcomes, parts, strict=True)))

    def _predict(self, task: sl3_Task) -> Any:
        fits = self.fit_object.outcome_fits.values()
        return pack_predictions(np.column_stack([fit._predictions(task) for fit in fits]))


class Lrnr_revere_task(_Fixed):
    """Passes on an `sl3_revere_Task`, whose folds ``revere_function(task, fold_number)`` makes."""

    _formals: ClassVar = {"revere_function": REQUIRED}

    def _check(self) -> None:
        if not callable(self.params.revere_function):
            raise InputError("revere_function must be a function of (task, fold_number).")

    def _train(self, task: sl3_Task) -> NamedList:
        return NamedList(revere_task=sl3_revere_Task(self.params.revere_function, task))

    def _chain(self, task: sl3_Task) -> sl3_Task:
        made = self.fit_object.revere_task
        if task._columns is made.input_task._columns:
            return made
        return sl3_revere_Task(self.params.revere_function, task)

    def chain_fold(self, task: sl3_Task, fold_number: Any = "validation") -> sl3_Task:
        passed = self.chain(task)
        if (fold := fold_name(fold_number)) == "validation":
            return passed  # each fold's fit predicts from its own task
        return passed.revere_fold_task(fold)
