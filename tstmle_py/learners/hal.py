"""The highly adaptive lasso, as scikit-learn estimators."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.ensemble import in_chunks
from tstmle_py.ensembles.folds import Fold, as_folds
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, check_between, check_count
from tstmle_py.models.base import Link, Task, Training
from tstmle_py.models.hal.grid import Grid
from tstmle_py.models.hal.path import HALFit, HALSolver, validate_penalties


class _HAL(BaseEstimator):
    def __init__(
        self,
        *,
        max_degree: int = 2,
        smoothness_order: int = 0,
        num_knots: Any = None,
        cv: Any = 5,
        penalty: float | None = None,
    ) -> None:
        self.max_degree = max_degree
        self.smoothness_order = smoothness_order
        self.num_knots = num_knots
        self.cv = cv
        self.penalty = penalty

    def _knots(self) -> tuple[int, ...]:
        degree = check_count("max_degree", self.max_degree, 1)
        if self.smoothness_order not in (0, 1):
            raise InputError(f"smoothness_order must be 0 or 1, not {self.smoothness_order!r}.")
        default = (10, 5, 3) if self.smoothness_order else (25, 10, 5)
        given = np.ravel(default if self.num_knots is None else self.num_knots).tolist()
        counts = [check_count("num_knots", count, 1) for count in given or [given]]
        return tuple((counts + [min(counts)] * degree)[:degree])

    def _fit(self, x: Floats, y: Floats, sample_weight: Any, logistic: bool) -> Self:
        weights = _check_weights(sample_weight, len(y))
        kept = weights > 0
        folds = [] if self.penalty is not None else _kept_folds(as_folds(self.cv, x, y), kept)
        data = Training(x[kept], y[kept], Task(logistic), weights[kept])
        # Whole weights stand for repeated rows, also in the choice of knots and bases.
        whole = np.all(weights % 1 == 0) and len(data) < weights.sum() <= 1e5
        with one_thread():
            rows = np.repeat(x, weights.astype(int), axis=0) if whole else data.x
            grid = Grid(rows, self.smoothness_order, self._knots())
            self._path(grid, data, folds)
        intercept, _, beta = self._fitted.solutions[0]
        link = self._fitted.link
        self.intercept_, self.coef_ = link.centre + link.unit * intercept, link.unit * beta
        self.variation_norm_ = float(abs(self.intercept_) + np.abs(self.coef_).sum())
        self.n_bases_ = len(grid)
        return self

    def _path(self, grid: Grid, data: Training, folds: list[Fold]) -> None:
        self.cv_risks_ = pd.Series(dtype=float)
        if data.constant:
            level = np.clip(data.mean, 1e-12, 1 - 1e-12)
            start = np.log(level / (1 - level)) if data.task.logistic else data.mean
            nothing = (float(start), np.zeros(0, dtype=int), np.zeros(0))
            self._fitted, self.penalty_ = HALFit(grid, [nothing], Link(data.task.logistic)), 0.0
            return
        solver, link = HALSolver(grid, grid.locate(data.x), data), Link.of(data, exact=True)
        if self.penalty is None:
            penalties, risks = validate_penalties(solver, folds)
            penalty = penalties[int(np.argmin(risks))] if risks else solver.largest_penalty
            self.cv_risks_ = pd.Series(risks, link.unit * np.array(penalties), dtype=float)
        else:
            penalty = check_between("penalty", self.penalty, low=0) / link.unit
        solver.descend(solver.largest_penalty, penalty, tol=min(1e-7, penalty / 1e4))
        self._fitted, self.penalty_ = HALFit(grid, [solver.solution()], link), penalty * link.unit

    @property
    def bases_(self) -> pd.DataFrame:
        """The bases in the fit: their ``columns``, ``knots`` and ``coefficient``.

        A step at a column's smallest value also holds below it, so its knot shows as -inf.
        """
        grid, bases = self._fitted.grid, self._fitted.solutions[0][1]
        used, lowest = grid.columns >= 0, grid.cutoffs == grid.floor[grid.columns]
        knots = np.where(lowest & (grid.order == 0), -np.inf, grid.cutoffs)
        return pd.DataFrame(
            {
                "columns": [tuple(grid.columns[b, used[b]].tolist()) for b in bases],
                "knots": [tuple(knots[b, used[b]].tolist()) for b in bases],
                "coefficient": self.coef_,
            }
        )

    def _means(self, X: Any) -> Floats:
        check_is_fitted(self)
        x = validate_data(self, X, reset=False, dtype=np.float64)
        return in_chunks(self._fitted, x)[:, 0]


def _check_weights(given: Any, n: int) -> Floats:
    weights = np.ones(n) if given is None else np.asarray(given, dtype=float)
    if weights.shape != (n,) or not np.isfinite(weights).all() or weights.min() < 0:
        raise InputError(f"sample_weight must hold one non-negative number for each of {n} rows.")
    if not weights.any():
        raise InputError("sample_weight must not be all zero.")
    return weights


def _kept_folds(folds: list[Fold], kept: Any) -> list[Fold]:
    position = np.cumsum(kept) - 1
    parts = [Fold(*(position[rows[kept[rows]]] for rows in fold)) for fold in folds]
    return [fold for fold in parts if len(fold.train) and len(fold.test)]


class HALRegressor(RegressorMixin, _HAL):
    """A lasso over products of steps or hinges, with squared loss.

    Parameters
    ----------
    max_degree : int
        The most columns in one product.
    smoothness_order : {0, 1}
        0 for steps ``x >= knot``; 1 for hinges ``max(x - knot, 0)``, which are in the columns'
        own units, so scale the columns first.
    num_knots : int or sequence of int, optional
        Knots per column, for each degree. By default (25, 10, 5), or (10, 5, 3) for hinges.
    cv : int, splitter or list of (train, test)
        Chooses the penalty. A number means that many rolling-origin folds.
    penalty : float, optional
        A fixed penalty, on glmnet's scale without standardisation, in place of ``cv``.

    Attributes
    ----------
    bases_ : DataFrame
    coef_, intercept_
    variation_norm_ : float
        The absolute intercept plus the absolute coefficients.
    penalty_ : float
    cv_risks_ : Series
        The validation deviance of each penalty tried.
    n_bases_ : int
        The distinct bases that were on offer.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to rows in time order."""
        x, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        return self._fit(x, np.asarray(y, dtype=float), sample_weight, logistic=False)

    def predict(self, X: Any) -> Floats:
        """The predicted mean of each row."""
        return self._means(X)


class HALClassifier(ClassifierMixin, _HAL):
    """HAL with logistic loss, for two classes or fractions in [0, 1]. See `HALRegressor`."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to rows in time order."""
        x, y = validate_data(self, X, y, dtype=np.float64)
        if y.dtype.kind == "f" and y.min() >= 0 and y.max() <= 1:
            self.classes_ = np.array([0, 1], dtype=y.dtype)
        else:
            check_classification_targets(y)
            self.classes_, y = np.unique(y, return_inverse=True)
        if len(self.classes_) > 2:
            raise InputError("Only binary classification is supported, but y has more classes.")
        return self._fit(x, y.astype(float), sample_weight, logistic=True)

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class."""
        chance = self._means(X)
        if len(self.classes_) == 1:
            return np.ones((len(chance), 1))
        return np.column_stack([1 - chance, chance])

    def predict(self, X: Any) -> Any:
        """The likelier class."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]
