"""The logistic fluctuation that every estimator shares."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tstmle_py._arrays import Floats

FLUCTUATIONS = ("covariate", "weighted")
EDGE = 1e-9
"""How near its bounds a scaled prediction may come."""
_SAFE_MOVE, _LAST_MOVE = 0.6, 1e-7
"""Newton's step lowers the loss if it moves no logit by the first. After one that moves none by the
second, only rounding is left."""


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
        return np.log((unit := np.clip(self.to_unit(values), EDGE, 1 - EDGE)) / (1 - unit))

    def from_logit(self, values: Floats) -> Floats:
        return self.from_unit(expit(values))


def fluctuate(offset: Floats, y: Floats, covariates: Floats, weights: Floats) -> Floats:
    """The coefficients that solve sum(weights * covariates * (y - expit(offset + ...))) = 0.

    Rows of zero weight are ignored, so their outcome may be missing. If no finite solution
    exists, as when an arm has no events, the coefficients go as far as makes a difference.
    """
    used = ((weights > 0) & covariates.any(axis=1)).nonzero()[0]
    eta = offset[used]
    y = y[used]
    h = covariates.T.take(used, axis=1)
    w = weights[used]
    weighted = h * w
    epsilon = np.zeros(len(h))
    small = 1e-14 * np.abs(weighted).sum(axis=1)

    def loss(at: Floats) -> float:
        return float(w @ (np.log1p(np.exp(-np.abs(at))) + np.maximum(at, 0) - y * at))

    for _ in range(200):
        mean = expit(eta)
        score = weighted @ (y - mean)
        if (np.abs(score) <= small).all():
            break
        hessian = (weighted * np.maximum(mean * (1 - mean), 1e-300)) @ h.T
        plain = len(h) == 1 and hessian[0, 0] > 0
        step = score / hessian[0] if plain else np.linalg.lstsq(hessian, score)[0]
        move = step.dot(h)
        share = 1.0
        if (furthest := np.abs(move).max()) > _SAFE_MOVE:
            share /= max(1.0, float(np.median(np.abs(move))) / 4) if furthest > 4 else 1.0
            current = loss(eta)
            for _ in range(50):
                if loss(eta + share * move) <= current + 1e-13 * abs(current):
                    break
                share /= 2
            else:
                break
        epsilon += share * step
        eta += share * move
        if furthest < _LAST_MOVE:
            break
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
    at_given = taken.astype(int) * len(y) + np.arange(len(y))
    if fluctuation == "weighted":
        counted = counted * ratios.take(at_given)
    else:
        directions = directions * ratios[:, :, None]
    covariates = directions.reshape(-1, directions.shape[2]).take(at_given, axis=0)
    epsilon = fluctuate(logits.take(at_given), y, covariates, counted)
    return logits + (directions[..., 0] * epsilon[0] if len(epsilon) == 1 else directions @ epsilon)
