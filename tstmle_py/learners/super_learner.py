"""The Super Learner and its online form, as scikit-learn estimators."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.crossfit import Regression, super_learn
from tstmle_py.ensembles.ensemble import WEIGHTINGS, Ensemble, RiskTable
from tstmle_py.ensembles.folds import as_folds, refit_points
from tstmle_py.ensembles.online import OnlineEnsemble, update_points
from tstmle_py.ensembles.workers import check_jobs, one_thread
from tstmle_py.errors import InputError, check_between, check_choice, check_count
from tstmle_py.learners.library import as_library
from tstmle_py.models.base import Task


class _Stack(RegressorMixin, BaseEstimator):
    """Predicts a conditional mean, which for a 0/1 target is a probability."""

    weighting: str
    target: str
    treatment_columns: int
    random_state: int | None
    _model: Ensemble

    def _task(self, y: Floats) -> Task:
        check_choice("weighting", self.weighting, WEIGHTINGS)
        check_choice("target", self.target, ("auto", "probability", "continuous"))
        binary = self.target == "auto" and bool(np.isin(y, (0, 1)).all())
        self.probability_ = binary or self.target == "probability"
        treatments = check_count("treatment_columns", self.treatment_columns)
        return Task(self.probability_, treatments, self.random_state or 0)

    def _rows(self, X: Any, y: Any, reset: bool = True) -> tuple[Floats, Floats]:
        x, y = validate_data(self, X, y, reset=reset, dtype=np.float64, y_numeric=True)
        return x, np.asarray(y, dtype=float)

    def _check_range(self, y: Floats) -> None:
        if self.probability_ and (y.min() < 0 or y.max() > 1):
            raise InputError(
                "The target is taken to be a probability, but has values outside [0, 1]. "
                "Set target='continuous'."
            )

    def _report(self, risk_table: RiskTable) -> None:
        self._risk_table = risk_table
        for warning in risk_table.warnings(type(self).__name__):
            if str(warning) not in self._warned:
                self._warned.append(str(warning))
                warnings.warn(warning, stacklevel=3)

    _warned: list[str]

    @property
    def table_(self) -> pd.DataFrame:
        """Each candidate's held-out mean squared error (``risk``) and ``weight``."""
        table = pd.DataFrame(list(self._risk_table.rows), columns=["learner", "risk", "weight"])
        return table.set_index("learner")

    @property
    def failures_(self) -> dict[str, str]:
        """The learners that were dropped, with the reasons."""
        return dict(self._risk_table.failures)

    def predict(self, X: Any) -> Floats:
        """The predicted mean of each row."""
        check_is_fitted(self)
        return self._model.predict(validate_data(self, X, reset=False, dtype=np.float64))

    @available_if(lambda self: getattr(self, "probability_", False))
    def predict_proba(self, X: Any) -> Floats:
        """The probabilities of 0 and 1, after a fit to a 0/1 or fractional target."""
        chance = self.predict(X)
        return np.column_stack([1 - chance, chance])


class SuperLearner(_Stack):
    """A weighted average of learners, weighted by time-series cross-validation.

    Parameters
    ----------
    learners : optional
        Names, scikit-learn estimators or (name, estimator) pairs. The default library adapts to
        the number of rows.
    cv : int, splitter or list of (train, test), optional
        By default five rolling-origin folds.
    weighting : {"simplex", "discrete"}
        The best convex combination by squared error, or the best single candidate.
    target : {"auto", "probability", "continuous"}
        "auto" takes a 0/1 target as a probability. "probability" also accepts fractions.
    treatment_columns : int
        How many leading columns are treatments, which built-in learners never penalise. The
        estimators put the treatment first, so give 1 in an ``outcome_learner``.
    n_jobs : int, optional
    random_state : int, optional
        Seeds the learners that have no seed of their own.

    Attributes
    ----------
    table_ : DataFrame
    failures_ : dict
    """

    def __init__(
        self,
        learners: Any = None,
        *,
        cv: Any = None,
        weighting: str = "simplex",
        target: str = "auto",
        treatment_columns: int = 0,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.learners = learners
        self.cv = cv
        self.weighting = weighting
        self.target = target
        self.treatment_columns = treatment_columns
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Score each learner on the folds, choose the weights, and refit on all rows."""
        x, y = self._rows(X, y)
        problem = Regression(as_library(self.learners), x, y, self._task(y))
        self._check_range(y)
        folds = as_folds(self.cv, x, y)
        self._model, risk_table = super_learn(
            problem, folds, self.weighting, check_jobs(self.n_jobs)
        )
        self._warned = []
        self._report(risk_table)
        return self


class OnlineSuperLearner(_Stack):
    """A Super Learner that scores each new batch before it trains on it.

    Parameters
    ----------
    learners : optional
        As for `SuperLearner`. ``"incremental"`` and estimators with ``partial_fit`` are updated
        with each batch, at a cost that does not grow. Others are refitted on the stored past.
    forgetting : float
        The share of its weight that the past loses with each row, in the risks and in the
        built-in learners.
    refit_every : int, optional
        Rows between refits. By default a refit comes each time the past has grown by a third.
    weighting, target, treatment_columns, n_jobs, random_state
        As for `SuperLearner`. "auto" judges the target by the first batch.

    Attributes
    ----------
    table_ : DataFrame
    failures_ : dict
    risk_ : float
        The ensemble's own online mean squared error.
    """

    def __init__(
        self,
        learners: Any = None,
        *,
        forgetting: float = 0.0,
        refit_every: int | None = None,
        weighting: str = "simplex",
        target: str = "auto",
        treatment_columns: int = 0,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.learners = learners
        self.forgetting = forgetting
        self.refit_every = refit_every
        self.weighting = weighting
        self.target = target
        self.treatment_columns = treatment_columns
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Start afresh, and take the rows in growing batches."""
        return self._learn(X, y, reset=True)

    def partial_fit(self, X: Any, y: Any) -> Self:
        """Score the learners on new rows, then train on them."""
        return self._learn(X, y, reset=not hasattr(self, "_online"))

    def _learn(self, X: Any, y: Any, reset: bool) -> Self:
        x, y = self._rows(X, y, reset)
        if reset:
            if self.forgetting != 0:
                check_between("forgetting", self.forgetting, 0, 1)
            if self.refit_every is not None:
                check_count("refit_every", self.refit_every, 1)
            library, task = as_library(self.learners, online=True), self._task(y)
            self._online = OnlineEnsemble(
                library, task, 0.5, self.forgetting, self.weighting, check_jobs(self.n_jobs)
            )
            self._refitted_at, self._warned = 0, []
        self._check_range(y)
        # A first batch is cut up, since otherwise no learner would have been scored on it.
        cuts = update_points(len(y) - 1)[1:] if reset else []
        with one_thread():
            for rows in np.split(np.arange(len(y)), cuts):
                seen = self._online.rows + len(rows)
                refit = self._due(seen) or (reset and seen == len(y) > 1)
                self._online.update(x[rows], y[rows], refit)
                self._refitted_at = seen if refit else self._refitted_at
        self._model = self._online.model
        self.risk_ = self._online.loss / self._online.mass if self._online.mass else np.nan
        self._report(RiskTable.of([self._model], self._online.risks))
        return self

    def _due(self, seen: int) -> bool:
        if self.refit_every is not None:
            return seen - self._refitted_at >= self.refit_every
        return max(refit_points(seen), default=0) > self._refitted_at
