"""``Lrnr_glmnet``: glmnet's sequence of penalties and its cross-validation, on our solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.models.base import Constant, Predictor, Training
from tstmle_py.models.linear import LinearFit, Problem


def fit_path(data: Training, penalties: Floats, alpha: float, tol: float = 1e-7) -> LinearFit:
    """The elastic net at glmnet's ``lambda`` values, with standardised columns."""
    problem = Problem(data, "main")
    sizes = np.outer(penalties / data.standard_target()[2], problem.penalised)
    return problem.predictor(problem.solve(sizes * alpha, sizes * (1 - alpha), tol=tol), exact=True)


def _deviance(y: Floats, predictions: Floats, logistic: bool) -> Floats:
    if not logistic:
        return (y[:, None] - predictions) ** 2
    chance = np.clip(predictions, 1e-5, 1 - 1e-5)
    return -2 * (y[:, None] * np.log(chance) + (1 - y[:, None]) * np.log(1 - chance))


@dataclass(frozen=True)
class Glmnet:
    alpha: float = 1.0
    nfolds: int = 10
    nlambda: int = 100
    use_min: bool = True
    penalties: Any = None
    labels: tuple[str, ...] = ("Lrnr_glmnet",)

    def fit(self, data: Training) -> Predictor:
        data = Training(data.x, data.y, data.task._replace(treatments=0))
        if not data.varying:
            return Constant(data.mean)
        if self.penalties is None:
            penalties = self._sequence(data)
        else:
            penalties = np.sort(np.ravel(self.penalties).astype(float))[::-1]
        chosen = self._choose(data, penalties) if len(penalties) > 1 else 0
        return fit_path(data, penalties[chosen : chosen + 1], self.alpha)

    def _sequence(self, data: Training) -> Floats:
        """From the penalty that leaves nothing in, until the fit stops improving."""
        top = np.abs(data.scaled[1] @ (data.w * (data.y - data.mean))).max() / max(self.alpha, 1e-3)
        lowest = 1e-4 if len(data) >= data.x.shape[1] else 1e-2
        penalties = top * lowest ** np.linspace(0, 1, self.nlambda)
        fitted = fit_path(data, penalties, self.alpha, 1e-4)(data.x)
        deviance = _deviance(data.y, fitted, data.task.logistic).sum(axis=0)
        explained = 1 - deviance / deviance[0]
        least_gain = 1e-5 * (1 if data.task.logistic else explained[1:])
        done = ((np.diff(explained) < least_gain) | (explained[1:] > 0.999))[3:]
        return penalties[: done.argmax() + 5] if done.any() else penalties

    def _choose(self, data: Training, penalties: Floats) -> int:
        labels = np.random.default_rng(data.task.seed).permutation(len(data)) % self.nfolds
        risks = []
        for label in np.unique(labels):
            test = labels == label
            part = Training(data.x[~test], data.y[~test], data.task)
            flat = Constant(part.mean, len(penalties))
            fit = flat if part.constant else fit_path(part, penalties, self.alpha, 1e-3)
            risks.append(
                _deviance(data.y[test], fit(data.x[test]), data.task.logistic).mean(axis=0)
            )
        mean = np.mean(risks, axis=0)
        slack = (
            0 if self.use_min else np.std(risks, axis=0, ddof=1)[mean.argmin()] / len(risks) ** 0.5
        )
        return int(np.argmax(mean <= mean.min() + slack))
