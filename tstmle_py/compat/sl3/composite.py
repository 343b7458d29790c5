"""Learners side by side, and one after another."""

from collections.abc import Collection, Mapping
from copy import copy
from typing import Any, Self

import numpy as np

from tstmle_py.compat.idioms import NamedList, make_unique, warn
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.jobs import Job, bundle
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import Columns
from tstmle_py.errors import InputError, LearnerWarning


def _named(given: tuple[Any, ...], named: Mapping[str, Any]) -> NamedList:
    if len(given) == 1 and isinstance(given[0], Mapping):
        named = {**given[0], **named}
        given = given[1:]
    elif len(given) == 1 and isinstance(given[0], list | tuple):
        given = tuple(given[0])
    learners = [as_learner(item) for item in (*given, *named.values())]
    if not learners:
        raise InputError("At least one learner is needed.")
    names = [learner.name for learner in learners[: len(given)]] + list(map(str, named))
    return NamedList(zip(make_unique(names), learners, strict=True))


class _Composite(Lrnr_base):
    _likeness = "equal"

    def __init__(self, *learners: Any, **named: Any) -> None:
        super().__init__()
        self.params["learners"] = members = _named(learners, named)
        if all(learner.is_trained for learner in members.values()):
            self.fit_object = NamedList(learner_fits=members, learner_errors={})
            self.training_task = members[0].training_task

    @property
    def learner_fits(self) -> NamedList:
        """The trained members, by name or by position from 0."""
        self.assert_trained()
        return self.fit_object.learner_fits


class Stack(_Composite):
    """Learners side by side: ``Stack(a, b)``, ``Stack([a, b])`` or ``Stack({"name": a})``.

    It predicts a column for each. A learner that fails is dropped, with a warning.
    """

    def __init__(self, *learners: Any, **named: Any) -> None:
        if len(learners) == 1 and isinstance(learners[0], Stack):
            learners = (learners[0].params.learners,)
        super().__init__(*learners, **named)

    def __repr__(self) -> str:
        return f"Stack({', '.join(self.params.learners)})"

    def _subjobs(self, task: Any) -> Job:
        jobs = [one if one.is_trained else one._job(task) for one in self.params.learners.values()]
        for job in jobs:
            if isinstance(job, Job):
                job.may_fail = True
        return bundle(*jobs)

    def _assemble(self, task: sl3_Task, parts: Any) -> NamedList:
        results = dict(zip(self.params.learners, parts, strict=True))
        errors = {name: fit for name, fit in results.items() if isinstance(fit, Exception)}
        if len(errors) == len(results):
            causes = " ".join(f"{name}: {error}" for name, error in errors.items())
            raise InputError(f"Every learner in the stack failed. {causes}")
        for name, error in errors.items():
            warn(LearnerWarning, f"{name} failed, and is dropped from the stack: {error}")
        fits = NamedList((name, fit) for name, fit in results.items() if name not in errors)
        return NamedList(learner_fits=fits, learner_errors=errors)

    def _without(self, names: Collection[str]) -> Self:
        """A copy of the fit, less some learners."""
        new = copy(self)
        fits = NamedList(
            (name, fit) for name, fit in self.learner_fits.items() if name not in names
        )
        new.fit_object = NamedList(self.fit_object, learner_fits=fits)
        return new

    def _predict(self, task: sl3_Task) -> Columns:
        columns: Columns = {}
        for name, fit in self.learner_fits.items():
            own = fit._predictions(task)
            if isinstance(own, dict) and len(own) > 1:
                columns |= {f"{name}_{part}": values for part, values in own.items()}
            else:
                columns[name] = np.asarray(*own.values()) if isinstance(own, dict) else own
        if len({len(values) for values in columns.values()}) > 1:
            raise InputError("Give every learner of the stack the same n_ahead, or none.")
        return columns


class Pipeline(_Composite):
    """Learners in turn, each trained on the task that the one before it passes on."""

    def __init__(self, *learners: Any) -> None:
        super().__init__(*learners)
        self.name = f"Pipeline({'->'.join(one.name for one in self.params.learners.values())})"

    def _subjobs(self, task: Any) -> Job:
        fits = []
        for learner in self.params.learners.values():
            fits.append(learner._job(task))
            task = Job(Lrnr_base.chain, fits[-1], task)
        return bundle(*fits)

    def _assemble(self, task: sl3_Task, parts: Any) -> NamedList:
        return NamedList(learner_fits=NamedList(zip(self.params.learners, parts, strict=True)))

    def _predict(self, task: sl3_Task) -> Any:
        *earlier, last = self.learner_fits.values()
        for fit in earlier:
            task = fit.chain(task)
        return last._predictions(task)

    def predict_fold(self, task: sl3_Task, fold_number: Any = "full") -> Any:
        *earlier, last = self.learner_fits.values()
        for fit in earlier:
            task = (
                fit.chain_fold(task, fold_number) if hasattr(fit, "chain_fold") else fit.chain(task)
            )
        if any(hasattr(fit, "chain_fold") for fit in earlier) and not hasattr(last, "cv_risk"):
            return last.predict(task)
        return last.predict_fold(task, fold_number)
