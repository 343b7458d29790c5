"""glmnet's scaling, its sequence of penalties, and ``cv.glmnet``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, softmax, xlogy
from scipy.stats import rankdata

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.solvers.descent import standardise, walk
from tstmle_py.compat.solvers.multinomial import walk_classes
from tstmle_py.compat.solvers.poisson import walk_counts
from tstmle_py.errors import InputError

MEASURES = {
    "gaussian": ("deviance", "default", "mse", "mae"),
    "poisson": ("deviance", "default", "mse", "mae"),
    "binomial": ("deviance", "default", "mse", "mae", "class", "auc"),
    "multinomial": ("deviance", "default", "mse", "mae", "class"),
}
_WIDE = 500
"""From this many columns, glmnet screens them for least squares too."""


@dataclass(frozen=True)
class Path:
    family: str
    penalties: Floats
    coefficients: Floats
    """By penalty, by class if there are several, and by column, with the intercept first."""

    def at(self, penalties: Floats) -> "Path":
        """Between two of its own penalties, glmnet takes a straight line."""
        place = np.interp(-penalties, -self.penalties, np.arange(len(self.penalties)))
        below = place.astype(int)
        low, high = (self.coefficients.take(at, 0, mode="clip") for at in (below, below + 1))
        return Path(self.family, penalties, (low.T + (high - low).T * (place - below)).T)

    def predict(self, x: Floats, offset: Any = 0.0) -> Floats:
        """The means by row, by class if there are several, and by penalty."""
        eta = (self.coefficients[..., :1] + self.coefficients[..., 1:] @ x.T + offset).T
        if self.family == "multinomial":
            return softmax(eta, axis=1)
        if self.family == "poisson":
            return np.exp(np.minimum(eta, 700))
        return 1 / (1 + np.exp(np.minimum(-eta, 700))) if self.family == "binomial" else eta


@dataclass(frozen=True)
class Glmnet:
    """``y`` has a column of indicators for each class if the family is multinomial."""

    family: str = "gaussian"
    alpha: float = 1.0
    penalties: Any = None
    nlambda: int = 100
    least_share: float | None = None
    standardize: bool = True
    intercept: bool = True
    factors: Any = None
    threshold: float = 1e-7

    def fit(self, x: Floats, y: Floats, w: Any = None, offset: Any = None) -> Path:
        n, p = x.shape
        w, offset = np.ones(n) if w is None else w, np.zeros(n) if offset is None else offset
        self._check(y)
        if not (kept := w > 0).all():
            x, y, offset, w = x[kept], y[kept], offset[kept], w[kept]
        x, w = np.require(x, float, ["C", "W"]), w / w.sum()
        design, usable, centre, spread = standardise(x, w, self.standardize, self.intercept)
        if not np.count_nonzero(usable):
            raise InputError("glmnet needs a covariate that varies.")
        usable[-1], factors = self.intercept, np.zeros(p + 1)
        factors[:-1] = (
            1 if self.factors is None else np.multiply(self.factors, p) / np.sum(self.factors)
        )

        level, unit, start = 0.0, 1.0, np.zeros(p + 1)
        if self.family == "gaussian":
            y, offset, usable[-1] = y - offset, 0 * offset, False
            level = w @ y * self.intercept
            unit = np.sqrt(w @ (y - level) ** 2)
            y = (y - level) / unit
        elif self.family == "binomial" and self.intercept:
            start[-1] = _null_intercept(y, w, offset)
        if relative := self.penalties is None:
            least = self.least_share or (1e-2 if n < p else 1e-4)
            penalties = max(least, 1e-6) ** (np.arange(self.nlambda) / (self.nlambda - 1))
        else:
            penalties = -np.sort(-np.ravel(self.penalties).astype(float)) / unit
        shared = (usable, factors, float(self.alpha), penalties, relative)
        if self.family == "multinomial":
            path = walk_classes(design, y.T, w, *shared, self.threshold)
        elif self.family == "poisson":
            path = walk_counts(design, y, w, offset, *shared, self.threshold)
        else:
            logistic = self.family == "binomial"
            screened = logistic or p >= _WIDE
            path = walk(design, y, w, offset, start, *shared, logistic, screened, self.threshold)
        slopes = path[..., :-1] * unit / spread
        first = level + path[..., -1] - self.intercept * slopes @ centre
        coefficients = np.concatenate([first[..., None], slopes], axis=-1)
        return Path(self.family, penalties[: len(path)] * unit, coefficients)

    def _check(self, y: Floats) -> None:
        if not np.count_nonzero(y != y.flat[0]):
            raise InputError("glmnet needs an outcome that varies.")
        fewest = min(min(count, len(y) - count) for count in y.sum(axis=0, keepdims=True).flat)
        if self.family.endswith("nomial") and fewest <= 1 and not (y % 1).any():
            raise InputError("glmnet needs at least two rows of each class.")

    def validate(
        self, x: Floats, y: Floats, w: Floats, offset: Floats, numbers: Ints, measure: str
    ) -> tuple[Path, Floats, Floats]:
        """The path on all rows, with each penalty's held-out risk and its standard error."""
        path, tests = self.fit(x, y, w, offset), np.unique(numbers)[:, None] == numbers
        if measure == "auc" and len(y) < 10 * len(tests):
            raise InputError("type_measure='auc' needs ten rows in each fold. Use 'deviance'.")
        means = np.empty((*y.shape, len(path.penalties)))
        for test in tests:
            train, rows = (~test).nonzero()[0], test.nonzero()[0]
            own = self.fit(x.take(train, axis=0), y[train], w[train], offset[train])
            means[rows] = own.at(path.penalties).predict(x.take(rows, axis=0), offset[rows])
        if measure == "auc":
            risks = np.array([-area_under_curve(means[t], y[t], w[t]) for t in tests])
        else:
            risks = self._losses(y[..., None], means, measure)
            if len(y) < 3 * len(tests):  # glmnet then treats each row as a fold
                tests = np.eye(len(y), dtype=bool)
            risks = (tests * w) @ risks / (tests @ w)[:, None]
        shares = tests @ w / w.sum()
        risk = shares @ risks
        spread = shares @ (risks - risk) ** 2
        return path, risk, np.sqrt(spread / (len(risks) - 1))

    def _losses(self, y: Floats, means: Floats, measure: str) -> Floats:
        if self.family == "poisson" and measure in ("deviance", "default"):
            return 2 * (xlogy(y, y / means) - y + means)
        if self.family in ("gaussian", "poisson"):
            return abs(y - means) if measure == "mae" else (y - means) ** 2
        if self.family == "binomial" and measure in ("deviance", "default"):
            means = np.clip(means, 1e-5, 1 - 1e-5)
            if not (y % 1).any():
                return -2 * np.log(abs(1 - y - means))
            return -2 * (y * np.log(means) + (1 - y) * np.log(1 - means))
        if self.family == "binomial":
            y, means = np.stack([1 - y, y], axis=1), np.stack([1 - means, means], axis=1)
        if measure == "class":
            return 1 - np.take_along_axis(y, means.argmax(axis=1)[:, None], axis=1)[:, 0]
        if measure in ("mse", "mae"):
            return (abs(y - means) ** (1 + (measure == "mse"))).sum(axis=1)
        return -2 * (y * np.log(np.clip(means, 1e-5, 1 - 1e-5))).sum(axis=1)


def _null_intercept(y: Floats, w: Floats, offset: Floats) -> float:
    if not np.count_nonzero(offset):
        return float(logit(w @ y))
    level = 0.0
    for _ in range(100):
        mean = expit(level + offset)
        level += (step := np.clip(w @ (y - mean) / (w @ (mean * (1 - mean))), -5, 5))
        if abs(step) < 1e-10:
            break
    return level


def area_under_curve(scores: Floats, y: Floats, w: Floats) -> Any:
    """For each column of ``scores``: the chance that an event outranks a non-event."""
    events, others = w * y, w * (1 - y)
    areas = []
    for ranks in rankdata(scores.reshape(len(y), -1), "dense", axis=0).T.astype(int):
        tied = np.bincount(ranks, others)
        areas.append(events @ (np.cumsum(tied) - tied / 2)[ranks])
    return np.reshape(areas, scores.shape[1:]) / (events.sum() * others.sum())
