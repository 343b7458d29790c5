"""Cross-validated fits, and the Super Learner."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from tstmle_py.compat.idioms import NamedList, python_name, warn
from tstmle_py.compat.origami.fold import Fold, validation_order
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.base import (
    REQUIRED,
    Lrnr_base,
    check_task,
    fold_name,
    shown,
    with_predictions,
)
from tstmle_py.compat.sl3.composite import Pipeline, Stack
from tstmle_py.compat.sl3.jobs import Job, bundle, compute
from tstmle_py.compat.sl3.learners.meta import Lrnr_nnls, Lrnr_solnp
from tstmle_py.compat.sl3.losses import (
    Loss,
    default_loss,
    metalearner_linear_multinomial,
    metalearner_linear_multivariate,
    risk_table,
)
from tstmle_py.compat.sl3.online import reusable_fits, updated_folds
from tstmle_py.compat.sl3.task import as_folds, sl3_Task, train_task, validation_task
from tstmle_py.compat.sl3.variables import Columns, unpack_predictions
from tstmle_py.compat.streams import current, seeded
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, LearnerWarning, check_choice, listed

_PACKED = {
    "categorical": metalearner_linear_multinomial,
    "multivariate": metalearner_linear_multivariate,
}
"""How the default metalearner combines predictions that have several numbers to a row."""


def as_columns(predictions: Any, name: str) -> Columns:
    if isinstance(predictions, pd.DataFrame):
        return {column: values.to_numpy() for column, values in predictions.items()}
    return predictions if isinstance(predictions, dict) else {name: predictions}


def _has_gaps(predictions: Any) -> bool:
    return bool(pd.isna(unpack_predictions(predictions)).any())


def _by_row(predictions: Any, folds: Sequence[Fold]) -> Any:
    """Average the predictions of a row that several folds validate."""
    means = pd.DataFrame(predictions).groupby(validation_order(folds)[0]).mean()
    return means.reset_index(drop=True) if np.ndim(predictions) > 1 else means[0].to_numpy()


class Lrnr_cv(Lrnr_base):
    """A learner fitted in each fold. It predicts each row from the fold that held it out."""

    _formals: ClassVar = {"learner": REQUIRED, "folds": None, "full_fit": False}
    properties = ("wrapper", "cv")
    _likeness = "equal"

    def _check(self) -> None:
        given = self.params.learner
        several = isinstance(given, list | tuple | Mapping)
        self.params["learner"] = Stack(given) if several else as_learner(given)
        self.name = self.params.name or f"CV_{self.params.learner.name}"

    def _subjobs(self, task: Any) -> Job:
        task = compute(task)
        folds = task.folds if self.params.folds is None else as_folds(self.params.folds, task.nrow)
        if not isinstance(folds, list):
            folds = task.get_folds(V=folds)
        return self._fits(task, folds, [None] * len(folds))

    def _fits(self, task: sl3_Task, folds: list[Fold], kept: Sequence[Any]) -> Job:
        """The full fit and each fold's, unless ``kept`` has one for it."""
        learner = self.params.learner
        if empty := [fold.v for fold in folds if not len(fold.training_set)]:
            raise InputError(f"Fold {listed(empty)} has no rows to train on.")
        whole = learner._job(task.revere_fold_task("full")) if self.params.full_fit else None
        fits = [
            fit or learner._job(train_task(task.revere_fold_task(number), fold))
            for number, (fold, fit) in enumerate(zip(folds, kept, strict=True), 1)
        ]
        return bundle(whole, bundle(*fits), folds)

    def update(self, task: sl3_Task, drop_old: bool = False, *, seed: int | None = None) -> Self:
        """Online cross-validation: fit only the folds of a longer task that are new.

        A fold's fit is kept if its training rows are the same, with the same values. Earlier folds
        that the task no longer has are kept too, unless ``drop_old``.
        """
        if not self.is_trained:
            return self.train(task, seed=seed)
        with seeded(seed), one_thread():
            task = self._subset(check_task(task))
            folds = updated_folds(self.fit_object.folds, task, drop_old)
            task = task.next_in_chain(folds=folds)
            kept = reusable_fits(self.fit_object, self.training_task, task)
            # As in sl3, the full fit sees the new folds, which decides if glmnet draws its own.
            new = [fold for fold, fit in zip(folds, kept, strict=True) if fit is None]
            jobs = self._fits(self._expand(task.next_in_chain(folds=new or folds)), folds, kept)
            return self.reparameterize({"folds": None})._trained(task, compute(jobs))

    def _assemble(self, task: sl3_Task, parts: Any) -> NamedList:
        whole, fits, folds = parts
        if isinstance(self.params.learner, Stack):
            stacks = [fit for fit in (*fits, whole) if fit is not None]
            failed = {name for fit in stacks for name in fit.fit_object.learner_errors}
            if len(failed) == len(self.params.learner.params.learners):
                raise InputError(f"No learner could be fitted on every fold: {listed(failed)}.")
            fits = [fit._without(failed) for fit in fits]
            whole = whole and whole._without(failed)
        return NamedList(folds=folds, fold_fits=fits, full_fit=whole)

    def _folds_of(self, task: sl3_Task) -> list[Fold]:
        """The folds of the fits. sl3 would take the task's, and predict rows that it trained on."""
        folds, given = self.fit_object.folds, task._folds
        if isinstance(given, list) and len(given) == len(folds):
            pairs = zip(folds, given, strict=True)
            if all(np.array_equal(a.validation_set, b.validation_set) for a, b in pairs):
                return folds
        if not np.array_equal(task.row_index, self.training_task.row_index):
            if isinstance(given, list) and len(given) == len(folds):
                return given
            raise InputError(
                "Held-out predictions exist only for the training rows. For other rows, use "
                "predict_fold(task, 'full') with full_fit=True, or give a fold's number."
            )
        warn(
            LearnerWarning,
            "The task's folds are not those of the fits, so the fits' own are used. sl3 would "
            "differ: it takes the task's, and predicts rows that it trained on.",
        )
        return folds

    def _held_out(self, task: sl3_Task, folds: Sequence[Fold]) -> Any:
        pairs = zip(self.fit_object.fold_fits, folds, strict=True)
        parts = [
            as_columns(fit._predictions(validation_task(task.revere_fold_task(number), fold)), "")
            for number, (fit, fold) in enumerate(pairs, 1)
            if len(fold.validation_set)
        ]
        order = validation_order(folds)[2]
        columns = {
            name: np.concatenate([part[name] for part in parts])[order]
            for name in parts[0]
            if all(name in part and not _has_gaps(part[name]) for part in parts)
        }
        if lost := [name or self.name for name in parts[0] if name not in columns]:
            if not columns:
                raise InputError(f"{listed(lost)} gave missing predictions.")
            warn(LearnerWarning, f"{listed(lost)} gave missing predictions, and is dropped.")
        return columns.get("", columns)

    def _predict(self, task: sl3_Task) -> Any:
        return self._held_out(task, self._folds_of(task))

    def _chain(self, task: sl3_Task) -> sl3_Task:
        folds = self._folds_of(task)
        predictions, rows = self._held_out(task, folds), validation_order(folds)[0]
        task = task.revere_fold_task("validation")
        if len(rows) != task.nrow:
            current().branch(len(folds))  # sl3 gathers the rows with cross_validate
        if not np.array_equal(rows, np.arange(task.nrow)):
            task = task.subset_task(rows, drop_folds=True)
        return with_predictions(task, predictions, offset=None)

    def predict_fold(
        self, task: sl3_Task, fold_number: Any = "validation", pred_unique_ts: bool = False
    ) -> Any:
        """Held-out predictions, or those of the "full" fit, or of one fold, counted from 1."""
        self.assert_trained()
        fits = self.fit_object.fold_fits
        if (fold := fold_name(fold_number)) == "validation":
            predictions = self.predict(task)
            return _by_row(predictions, self.fit_object.folds) if pred_unique_ts else predictions
        if fold == "full" and not self.params.full_fit:
            raise InputError("There is no fit to all rows. Make Lrnr_cv with full_fit=True.")
        if fold != "full" and fold > len(fits):
            raise InputError(f"fold_number is {fold}, but there are {len(fits)} folds.")
        fit = self.fit_object.full_fit if fold == "full" else fits[fold - 1]
        return fit.predict(task.revere_fold_task(fold) if isinstance(task, sl3_Task) else task)

    def chain_fold(self, task: sl3_Task, fold_number: Any = "validation") -> sl3_Task:
        if fold_name(fold_number) == "validation":
            return self.chain(task)
        predictions = as_columns(self.predict_fold(task, fold_number), "predictions")
        return with_predictions(task.revere_fold_task(fold_name(fold_number)), predictions)

    def cv_risk(self, eval_fun: Loss) -> pd.DataFrame:
        """A row for each learner: its held-out risk, with its standard error and range by fold."""
        self.assert_trained()
        task, folds = self.training_task, self.fit_object.folds
        return _risks(
            as_columns(self._held_out(self._prepared(task), folds), self.name), self, eval_fun
        )


def _risks(predictions: Columns, fit: Lrnr_cv, eval_fun: Loss) -> pd.DataFrame:
    folds = fit.fit_object.folds
    current().branch(len(folds))  # sl3 gathers the outcomes with cross_validate
    table = risk_table(predictions, fit.training_task, folds, eval_fun)
    table.insert(1, "coefficients", np.nan)
    return table


class Lrnr_sl(Lrnr_base):
    """The Super Learner: a ``metalearner`` trained on the learners' held-out predictions.

    The default is `Lrnr_nnls`, or `Lrnr_solnp` for classes or several outcomes. ``cv_control``
    replaces the task's folds: a dict of ``fold_fun``, its arguments, ``strata`` and
    ``cluster_by_id``.
    """

    _formals: ClassVar = {
        "learners": REQUIRED,
        "metalearner": "default",
        "cv_control": None,
        "keep_extra": True,
        "verbose": None,
    }
    properties = ("wrapper", "cv")
    _likeness = "equal"

    def _check(self) -> None:
        self.params["learners"] = Stack(self.params.learners).params.learners
        if isinstance(self.params.metalearner, str):
            check_choice("metalearner, if it is text,", self.params.metalearner, ("default",))
        else:
            self.params["metalearner"] = as_learner(self.params.metalearner)
        if not isinstance(self.params.cv_control or {}, Mapping):
            raise InputError("cv_control must be a dict, such as {'V': 5}.")
        self.name = self.params.name or "CV_"

    def _with_own_folds(self, task: sl3_Task) -> sl3_Task:
        given = self.params.cv_control or {}
        if not (control := {python_name(k): v for k, v in given.items() if v is not None}):
            return task
        if (strata := control.pop("strata", "none")) != "none":
            control["strata_ids"] = task.get_data(columns=strata)[strata].array
        if not control.pop("cluster_by_id", True) and task.has_node("id"):
            warn(
                LearnerWarning, "As in sl3, folds keep each id together whatever cluster_by_id is."
            )
        return task.next_in_chain(folds=task.get_folds(**control))

    def _subjobs(self, task: Any) -> Job:
        task = self._with_own_folds(compute(task))
        return self._combined(Lrnr_cv(Stack(self.params.learners), full_fit=True)._job(task), task)

    def _combined(self, fits: Any, task: sl3_Task) -> Job:
        """The learners' fits, their held-out predictions, and the metalearner's fit to those."""
        metalearner = self.params.metalearner
        if isinstance(metalearner, str):
            packed = _PACKED.get(task.outcome_type.type)
            metalearner = Lrnr_solnp(packed, default_loss(task)) if packed else Lrnr_nnls()
        held_out = Job(Lrnr_base.chain, fits, task)
        return bundle(fits, held_out, metalearner._job(held_out))

    def update(self, task: sl3_Task, drop_old: bool = False, *, seed: int | None = None) -> Self:
        """The online Super Learner: `Lrnr_cv.update`, and then new weights."""
        if not self.is_trained:
            return self.train(task, seed=seed)
        with seeded(seed), one_thread():
            task = self._subset(check_task(task))
            fits = self._cv_fit.update(self._with_own_folds(self._expand(task)), drop_old)
            parts = compute(self._combined(fits, fits.training_task))
        warn(
            LearnerWarning,
            "sl3 1.4.5 would differ: its Lrnr_sl$update fits the old folds again, and predicts the "
            "new folds with those fits.",
        )
        return self._trained(task.next_in_chain(folds=fits.fit_object.folds), parts)

    def _assemble(self, task: sl3_Task, parts: Any) -> NamedList:
        fits, held_out, meta = parts
        kept = NamedList(full_fit=Pipeline(fits.fit_object.full_fit, meta))
        extra = {"cv_fit": fits, "cv_meta_task": held_out, "cv_meta_fit": meta}
        return NamedList(kept | extra) if self.params.keep_extra else kept

    def _predict(self, task: sl3_Task) -> Any:
        stack, meta = self.fit_object.full_fit.learner_fits.values()
        task = task.revere_fold_task("full")
        return meta._predictions(with_predictions(task, stack._predictions(task), offset=None))

    @property
    def _cv_fit(self) -> Lrnr_cv:
        self.assert_trained()
        if not self.params.keep_extra:
            raise InputError("The fits of the folds were dropped. Train with keep_extra=True.")
        return self.fit_object.cv_fit

    @property
    def _meta(self) -> Lrnr_base:
        self.assert_trained()
        return self.fit_object.full_fit.learner_fits[1]

    @property
    def coefficients(self) -> pd.Series | None:
        """The metalearner's weight of each learner."""
        return self._meta.coefficients

    @property
    def learner_fits(self) -> NamedList:
        """Each learner's fit to all rows, by name or by position from 0."""
        self.assert_trained()
        return self.fit_object.full_fit.learner_fits[0].learner_fits

    def metalearner_fit(self) -> Any:
        return self._meta.fit_object

    def predict_fold(
        self, task: sl3_Task, fold_number: Any = "validation", pred_unique_ts: bool = False
    ) -> Any:
        """The learners' predictions as in `Lrnr_cv`, combined by the one metalearner."""
        if fold_name(fold_number) == "full":
            return self.predict(task)
        chained = self._cv_fit.chain_fold(task, fold_number).next_in_chain(offset=None)
        predictions = shown(self._meta._predictions(chained))
        if pred_unique_ts and fold_name(fold_number) == "validation":
            means = _by_row(predictions, self._cv_fit.fit_object.folds)
            if len(means) < len(predictions):
                warn(LearnerWarning, "sl3 would differ: it averages predictions of other rows.")
            return means
        return predictions

    def cv_risk(self, eval_fun: Loss, get_sl_revere_risk: bool = False) -> pd.DataFrame:
        """A row for each learner: its weight, and its held-out risk.

        ``get_sl_revere_risk`` adds the Super Learner, whose weights have seen every outcome.
        """
        fits = self._cv_fit
        table = fits.cv_risk(eval_fun)
        if self.coefficients is not None:
            table["coefficients"] = self.coefficients.reindex(table["learner"]).to_numpy()
        if not get_sl_revere_risk:
            return table
        own = _risks({"SuperLearner": self.predict_fold(fits.training_task)}, fits, eval_fun)
        return pd.concat([table, own], ignore_index=True)

    def __repr__(self) -> str:
        if not (self.is_trained and self.params.keep_extra):
            return f"Lrnr_sl({', '.join(self.params.learners)})"
        with seeded(0):  # a look at the fit must not move the stream
            loss = self._meta.params.get("eval_function") or default_loss(self.training_task)
            return f"Cross-validated risk:\n{self.cv_risk(loss).to_string()}"
