"""What every sl3 learner can do."""

import inspect
import keyword
import sys
from collections.abc import Callable, Mapping
from copy import copy
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.idioms import NamedList, deparse, known_arguments, python_name, warn
from tstmle_py.compat.sl3.formula import Formula
from tstmle_py.compat.sl3.jobs import Job, compute
from tstmle_py.compat.sl3.options import OPTIONS
from tstmle_py.compat.sl3.regressor import Regressor, task_of
from tstmle_py.compat.sl3.revere import sl3_revere_Task
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import Columns, Variable_Type, variable_type
from tstmle_py.compat.streams import seeded
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import DataWarning, InputError, LearnerWarning, check_count, listed

REQUIRED: Any = inspect.Parameter.empty
_COMMON = dict.fromkeys(("name", "covariates", "formula", "outcome_type", "verbose"))


def shown(predictions: Any) -> Any:
    """Several columns as a DataFrame; one as an array."""
    return pd.DataFrame(predictions) if isinstance(predictions, dict) else predictions


def fold_name(fold_number: Any) -> Any:
    """ "full", "validation", or a fold's number from 1."""
    if fold_number in ("full", "validation", -1, 0):
        return {-1: "full", 0: "validation"}.get(fold_number, fold_number)
    return check_count("fold_number, if not 'full' or 'validation',", fold_number, 1)


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple | np.ndarray):
        return len(value) > 0 and all(map(np.isscalar, value))
    return value is None or np.isscalar(value)


def check_task(task: Any) -> sl3_Task:
    if not isinstance(task, sl3_Task):
        raise InputError(f"A task from make_sl3_Task is needed, not a {type(task).__name__}.")
    return task


class Lrnr_base(Regressor):
    """A learner. ``train`` returns a trained copy, and leaves the learner as it was.

    Every learner also takes ``name``, ``covariates``, ``formula``, ``outcome_type`` and
    ``verbose``. Write R's ``num.trees`` as ``num_trees``, and ``lambda`` as ``lambda_``.
    With ``fit(X, y)`` and ``predict(X)`` it is also a regressor for the native estimators.

    A learner of one's own defines ``_train(task)``, which returns its ``fit_object``, and
    ``_predict(task)``. Its ``__init__`` passes its arguments on as ``params``.
    """

    _formals: ClassVar[Mapping[str, Any]] = {}
    """R's own arguments, in order. They are always part of the learner's name."""
    _extras: ClassVar[Mapping[str, Any]] = {}
    """What R passes on to the package behind the learner."""
    properties: ClassVar[tuple[str, ...]] = ()
    _likeness: ClassVar[str] = "family"
    """How near R's learner the parity suite finds it: "equal", "close", or of the same "family"."""
    _custom_chain: Callable[["Lrnr_base", sl3_Task], sl3_Task] | None = None

    def __init_subclass__(cls) -> None:
        kinds = {inspect.Parameter.POSITIONAL_OR_KEYWORD: cls._formals}
        kinds[inspect.Parameter.KEYWORD_ONLY] = {  # type: ignore[index]
            k: v for k, v in {**cls._extras, **_COMMON}.items() if k not in cls._formals
        }
        if cls.__init__ is Lrnr_base.__init__:
            cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
                [
                    inspect.Parameter(name + "_" * keyword.iskeyword(name), kind, default=default)
                    for kind, group in kinds.items()
                    for name, default in group.items()
                ]
            )

        elif "__init__" in vars(cls):
            cls.__signature__ = None  # type: ignore[attr-defined]

    def __init__(self, *given: Any, **arguments: Any) -> None:
        kind, known = type(self).__name__, {**self._formals, **self._extras}
        if type(self).__init__ is not Lrnr_base.__init__:  # a learner of one's own
            declared = dict(arguments.pop("params", {}))
            known |= {python_name(name): value for name, value in declared.items()}
            arguments = declared | arguments
        stated = known_arguments(kind, arguments, _COMMON | known)
        open_places = [name for name in self._formals if name not in stated]
        if len(given) > len(open_places):
            raise InputError(f"{kind} has too many arguments by position. Give them by name.")
        stated = {**self._formals, **dict(zip(open_places, given, strict=False)), **stated}
        if absent := [name for name, value in stated.items() if value is REQUIRED]:
            raise InputError(f"{kind} needs {listed(absent)}.")
        self.params = NamedList(_COMMON | known | stated)
        parts = [deparse(value) for value in stated.values() if _is_plain(value)]
        self.name: str = self.params.name or "_".join([kind, *parts])
        self.fit_object: Any = None
        self.training_task: Any = None
        self.training_outcome_type: Any = None
        self._check()

    @classmethod
    def new(cls, *given: Any, **arguments: Any) -> Self:
        """R's ``$new``."""
        return cls(*given, **arguments)

    def __repr__(self) -> str:
        return self.name

    def _check(self) -> None:
        """Refuse bad arguments now: within a stack, an error would only drop the learner."""

    def _counts(self, **least: int) -> None:
        """Check whole-number arguments that are given, and make ints of R's doubles."""
        for name, lowest in least.items():
            if self.params[name] is not None:
                self.params[name] = check_count(name, self.params[name], lowest)

    def _numbers(self, low: float, high: float, *names: str) -> None:
        for name in names:
            value = self.params[name]
            if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
                raise InputError(f"{name} must be a number in [{low:g}, {high:g}], not {value!r}.")

    def _subjobs(self, task: Any) -> Job | None:
        """The fits that a composite learner needs first. ``task`` may still be a job."""
        return None

    def _train(self, task: sl3_Task) -> Any:
        raise InputError(f"{type(self).__name__} must define _train and _predict.")

    def _assemble(self, task: sl3_Task, parts: Any) -> Any:
        """The ``fit_object``, given the value of `_subjobs`."""
        return self._train(task)

    def _predict(self, task: sl3_Task) -> Any:
        raise InputError(f"{self.name} only prepares a task. Put a learner after it in a Pipeline.")

    def _chain(self, task: sl3_Task) -> sl3_Task:
        return with_predictions(task, self._checked_predict(task))

    def _draw(self, task: sl3_Task) -> None:
        """Use the random numbers that training would, where the fit itself is not needed."""
        compute(self._job(task))

    @property
    def is_trained(self) -> bool:
        return self.fit_object is not None

    def assert_trained(self) -> None:
        if not self.is_trained:
            raise InputError(f"{self.name} is not trained. Use what learner.train(task) returns.")

    @property
    def coefficients(self) -> Any:
        """A Series by column, or None if the learner has none."""
        self.assert_trained()
        fit = self.fit_object
        return fit.get("coefficients") if isinstance(fit, Mapping) else None

    def get_outcome_type(self, task: sl3_Task) -> Variable_Type:
        given = self.params.outcome_type
        return task.outcome_type if given is None else variable_type(given, x=task.Y)

    def _outcome(self, task: sl3_Task) -> Any:
        """The outcome to train on, if this learner can take the task."""
        kind = self.get_outcome_type(task)
        if np.any(pd.isna(y := task.Y)):
            raise InputError(
                "Some outcomes are missing. Make the task with drop_missing_outcome=True."
            )
        if kind.type == "categorical" and kind.type not in self.properties:
            raise InputError(
                f"{self.name} cannot fit a categorical outcome, which this is taken to be, with "
                f"{len(kind.levels or ())} values. For numbers, give outcome_type='continuous'."
            )
        if kind.type == "multivariate" and kind.type not in self.properties:
            raise InputError(f"{self.name} fits one outcome. Wrap it in Lrnr_multivariate.")
        if task.has_node("offset") and "offset" not in self.properties:
            warn(LearnerWarning, f"{self.name} does not use the task's offset.")
        if task.has_node("weights") and "weights" not in self.properties:
            warn(LearnerWarning, f"{self.name} does not use the task's weights.")
        return kind.format(y)

    def _subset(self, task: sl3_Task) -> sl3_Task:
        if self.params.covariates is None:
            return task
        wanted, columns = list(as_tuple(self.params.covariates)), None
        absent = [name for name in wanted if name not in task.nodes.covariates]
        if flags := [name for name in absent if str(name).startswith("delta_")]:
            warn(
                DataWarning,
                f"The task lacks {listed(flags)}. As in sl3 it is set to 0, which marks every "
                "value as missing. To mark them as seen, add it as a covariate that is 1.",
            )
            columns = task._columns | dict.fromkeys(flags, np.zeros(task.nrow))
        if lacking := [name for name in absent if name not in flags]:
            raise InputError(f"{self.name} needs the covariates {listed(lacking)} in the task.")
        if self.is_trained:
            columns = _aligned(columns or task._columns, self.training_task, wanted) or columns
        return task.next_in_chain(wanted, column_names=columns)

    def _expand(self, task: sl3_Task, trained_on: sl3_Task | None = None) -> sl3_Task:
        """The task with the formula's columns as its covariates."""
        if self.params.formula is None:
            return task
        formula = self._formula(task, trained_on)
        made = formula.columns()
        if formula.polynomials and trained_on is not None:
            afresh = None if task.nrow < trained_on.nrow else self._formula(task).columns()
            if afresh is None or not all(np.allclose(made[k], afresh[k]) for k in made):
                warn(
                    LearnerWarning,
                    "poly() keeps the training rows' polynomials. sl3 would differ: it makes new "
                    "ones from the rows predicted, which the coefficients do not belong to.",
                )
        if set(made) - set(task.nodes.covariates):
            return task.next_in_chain(list(made), column_names=task._columns | made)
        if len(made) < len(task.nodes.covariates) and not self.is_trained:
            warn(
                LearnerWarning,
                f"As in sl3, the formula {formula.text!r} makes no new column, so every covariate "
                f"is used. To use only its own, give covariates={list(made)!r}.",
            )
        return task

    def _formula(self, task: sl3_Task, trained_on: sl3_Task | None = None) -> Formula:
        covariates = {name: task._columns[name] for name in task.nodes.covariates}
        kept = None
        if trained_on is not None and "poly" in self.params.formula:
            kept = self._formula(trained_on).polynomials
        return Formula(self.params.formula, covariates, task.nodes.outcome, polynomials=kept)

    def _job(self, task: Any) -> Job:
        if isinstance(task, Job):
            prepared: Any = Job(self._expand, Job(self._subset, task))
        else:
            prepared = self._expand(self._subset(task))
        return Job(self._trained, task, self._subjobs(prepared))

    def _trained(self, task: sl3_Task, parts: Any) -> Self:
        task, fit = self._subset(task), copy(self)
        verbose = OPTIONS["sl3.verbose"] if self.params.verbose is None else self.params.verbose
        if verbose and verbose != -1:  # LightGBM's word for silence
            print(f"Training {self.name} on {task.nrow} rows.", file=sys.stderr)
        fit.fit_object = self._assemble(self._expand(task), parts)
        if fit.fit_object is None:
            raise InputError(f"The _train of {self.name} must return its fit.")
        if parts is None or not isinstance(task, sl3_revere_Task):  # whose folds' covariates vary
            fit.params = NamedList(self.params, covariates=task.nodes.covariates)
        fit.training_task, fit.training_outcome_type = task, self.get_outcome_type(task)
        return fit

    def _prepared(self, task: Any) -> sl3_Task:
        self.assert_trained()
        task = self._subset(self.training_task if task is None else check_task(task))
        return self._expand(task, self.training_task)

    def _predictions(self, task: Any) -> Any:
        """An array, or a dict of them."""
        return self._checked_predict(self._prepared(task))

    def _checked_predict(self, task: sl3_Task) -> Any:
        predictions = self._predict(task)
        if str(self._predict.__module__).startswith("tstmle_py."):
            return predictions
        return _checked_predictions(predictions, task.nrow, self.name)

    def train(self, task: sl3_Task, *, seed: int | None = None) -> Self:
        """A trained copy. ``seed`` is as if ``set_seed`` were called first, for this call only."""
        with seeded(seed), one_thread():
            return compute(self._job(check_task(task)))

    def retrain(self, new_task: sl3_Task) -> Self:
        """Train on a task that may have other covariates."""
        return self.reparameterize({"covariates": None}).train(new_task)

    def reparameterize(self, new_params: Mapping[str, Any]) -> Self:
        new = copy(self)
        new.params = NamedList(self.params | known_arguments(self.name, new_params, self.params))
        new._check()
        return new

    def predict(self, task: Any = None) -> Any:
        """An array, or a DataFrame for a stack. By default for the training task."""
        if task is not None and not isinstance(task, sl3_Task) and hasattr(self, "n_features_in_"):
            task = task_of(task)
        with one_thread():
            return shown(self._predictions(task))

    def predict_fold(self, task: sl3_Task, fold_number: Any = "full") -> Any:
        """Only `Lrnr_cv` and `Lrnr_sl` have folds. Any other warns, and predicts as usual."""
        if fold_name(fold_number) != "full":
            warn(
                LearnerWarning,
                f"{self.name} is not cross-validated, so as in sl3 it predicts from all rows. "
                "For held-out predictions, wrap it in Lrnr_cv(..., full_fit=True).",
            )
        return self.predict(task)

    def chain(self, task: sl3_Task | None = None) -> sl3_Task:
        """The task that the next learner of a pipeline gets."""
        task = self._prepared(task)
        if self._custom_chain is None:
            return self._chain(task)
        return check_task(self._custom_chain(self, task))

    def custom_chain(self, new_chain_fun: Any = None) -> None:
        """From now on, pass on the task ``new_chain_fun(fit, task)``. None restores the usual."""
        if new_chain_fun is not None and not callable(new_chain_fun):
            raise InputError("custom_chain needs a function of (fit, task).")
        self._custom_chain = new_chain_fun

    def clone(self) -> Self:
        new = copy(self)
        new.params = NamedList(self.params)
        return new

    def base_train(self, task: sl3_Task) -> Self:
        """`train`. In R, the ``base_`` methods bypass the scheduler."""
        return self.train(task)

    def base_predict(self, task: sl3_Task | None = None) -> Any:
        return self.predict(task)

    def base_chain(self, task: sl3_Task | None = None) -> sl3_Task:
        return self.chain(task)


def _checked_predictions(given: Any, n: int, name: str) -> Any:
    """What a user's ``_predict`` returns, as an array or a dict of them."""
    if isinstance(given, pd.DataFrame | Mapping):
        return {str(key): _checked_predictions(given[key], n, name) for key in given}
    values = np.asarray(given)
    if values.shape not in ((n,), (n, 1)) or values.dtype.kind not in "biufO":
        raise InputError(
            f"The _predict of {name} must return a number for each of the {n} rows, not an array "
            f"of shape {values.shape}. For the chances of classes, use pack_predictions."
        )
    return values.ravel() if values.dtype == object else values.ravel().astype(float)


def _aligned(columns: Columns, trained: sl3_Task, names: list[str]) -> Columns | None:
    """Give new data's factors the levels of the training data, if they differ."""
    changed = {}
    for name in names:
        old, new = trained._columns.get(name, columns[name]), columns[name]
        if isinstance(old, pd.Categorical):
            if isinstance(new, pd.Categorical) and new.categories.equals(old.categories):
                continue
            labels = {deparse(level): at for at, level in enumerate(old.categories)}
            if unseen := sorted({*map(deparse, set(new))} - set(labels)):
                raise InputError(f"{name!r} has {listed(unseen)}, which training did not have.")
            codes = [labels[deparse(value)] for value in new]
            changed[name] = pd.Categorical.from_codes(codes, dtype=old.dtype)
        elif isinstance(new, pd.Categorical):
            raise InputError(f"{name!r} was numeric in training, but is now a factor.")
    return columns | changed if changed else None


def with_predictions(task: sl3_Task, predictions: Any, **roles: Any) -> sl3_Task:
    """The task with predictions in place of its covariates."""
    columns = predictions if isinstance(predictions, dict) else {"predictions": predictions}
    task = task.revere_fold_task("full")
    if any(len(values) != task.nrow for values in columns.values()):  # a forecaster's n_ahead
        return sl3_Task(columns, list(columns))
    return task.next_in_chain(list(columns), column_names=task._columns | columns, **roles)
