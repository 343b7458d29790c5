"""The logistic fluctuation that every estimator shares."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from tstmle_py._arrays import Floats

FLUCTUATIONS = ("covariate", "weighted")
EDGE = 1e-9
"""How near its bounds a scaled prediction may come."""


@dataclass(frozen=True)
class Scale:
    """Maps the outcome to [0, 1] and back."""

    low: float = 0.0
    high: float = 1.0

    @classmethod
    def of(cls, outcome: Floats, bounds: tuple[float, float] | None = None) -> "Scale":
        low, high = bounds or (float(np.nanmin(outcome)), float(np.nanmax(outcome)))
        return cls(low, high if high > low else low + 1)

    def around(self, predicted: Floats) -> "Scale":
        """Widened to hold the predictions, by at most half the range on a side.

        The highest row's outcome under the other treatment may well be higher still. Cutting it
        off biases an effect that is large beside the noise, as on a steep trend.
        """
        room = (self.high - self.low) / 2
        low = max(min(float(predicted.min()) - room / 5, self.low), self.low - room)
        high = min(max(float(predicted.max()) + room / 5, self.high), self.high + room)
        return Scale(low, high)

    def to_unit(self, values: Floats) -> Floats:
        return (values - self.low) / (self.high - self.low)

    def from_unit(self, values: Floats) -> Floats:
        return self.low + (self.high - self.low) * values

    def to_logit(self, values: Floats) -> Floats:
        return logit(np.clip(self.to_unit(values), EDGE, 1 - EDGE))

    def from_logit(self, values: Floats) -> Floats:
        return self.from_unit(expit(values))


def fluctuate(offset: Floats, y: Floats, covariates: Floats, weights: Floats) -> Floats:
    """The coefficients that solve sum(weights * covariates * (y - expit(offset + ...))) = 0.

    Rows of zero weight are ignored, so their outcome may be missing. If no finite solution
    exists, as when an arm has no events, the coefficients go as far as makes a difference.
    """
    used = np.flatnonzero((weights > 0) & covariates.any(axis=1))
    offset, y, h, w = offset[used], y[used], covariates[used], weights[used]
    epsilon, size = np.zeros(h.shape[1]), w @ np.abs(h)

    def loss(at: Floats) -> float:
        eta = offset + h @ at
        return float(w @ (np.log1p(np.exp(-np.abs(eta))) + np.maximum(eta, 0) - y * eta))

    current = loss(epsilon)
    for _ in range(200):
        mean = expit(offset + h @ epsilon)
        score = (w * (y - mean)) @ h
        if np.all(np.abs(score) <= 1e-14 * size):
            break
        hessian = (h.T * (w * np.maximum(mean * (1 - mean), 1e-300))) @ h
        step = np.linalg.lstsq(hessian, score)[0]
        if (moves := np.abs(h @ step)).max() > 4:
            step /= max(1.0, float(np.median(moves)) / 4)
        for _ in range(50):
            if (trial := loss(epsilon + step)) <= current + 1e-13 * abs(current):
                break
            step /= 2
        else:
            break
        epsilon, current = epsilon + step, trial
    return epsilon


def fluctuate_arms(
    logits: Floats,
    taken: Floats,
    y: Floats,
    ratios: Floats,
    counted: Floats,
    fluctuation: str,
    directions: Floats | None = None,
) -> Floats:
    """Move both arms' logits (rows 0 and 1) along the clever covariate.

    ``ratios`` holds each arm's inverse-probability weight, ``taken`` the arm that each row got,
    and ``counted`` is 1 for rows whose outcome is seen. ``directions`` (arm, row, k) multiplies
    the ratio to make k covariates. With "weighted", the ratio moves into the weights.
    """
    directions = np.ones((*logits.shape, 1)) if directions is None else directions
    arm, rows = taken.astype(int), np.arange(len(y))
    if fluctuation == "weighted":
        counted = counted * ratios[arm, rows]
    else:
        directions = directions * ratios[:, :, None]
    epsilon = fluctuate(logits[arm, rows], y, directions[arm, rows], counted)
    return logits + directions @ epsilon
