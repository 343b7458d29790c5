"""A GLM that starts and stops where R's does.

R stops while its predictions can still be 1e-8 from the maximum, and after 25 steps if the classes
are separable. An exact solver would differ from it by that much.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, rel_entr

from tstmle_py._arrays import Floats
from tstmle_py.models.base import Predictor, Training

_TINY = np.finfo(float).eps


@dataclass(frozen=True)
class RGlm:
    labels: tuple[str, ...]

    def fit(self, data: Training) -> Predictor:
        scaling, scaled = data.scaled
        design = np.column_stack([np.ones(len(data)), scaled.T])
        logistic = data.task.logistic
        beta = _reweighted(design, data.y) if logistic else np.linalg.lstsq(design, data.y)[0]

        def predict(x: Floats) -> Floats:
            eta = (beta[0] + beta[1:] @ scaling.apply(x))[:, None]
            return expit(eta) if logistic else eta

        return predict


def _reweighted(design: Floats, y: Floats) -> Floats:
    def deviance(mean: Floats) -> float:
        return 2 * float(np.sum(rel_entr(y, mean) + rel_entr(1 - y, 1 - mean)))

    mean = (y + 0.5) / 2
    eta, now = logit(mean), deviance(mean)
    for _ in range(25):
        root = np.sqrt(mean * (1 - mean))
        beta = np.linalg.lstsq(design * root[:, None], eta * root + (y - mean) / root)[0]
        eta = design @ beta
        mean = np.clip(expit(eta), _TINY, 1 - _TINY)
        before, now = now, deviance(mean)
        if abs(now - before) < 1e-8 * (now + 0.1):
            break
    return beta
