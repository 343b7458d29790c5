"""Targets of a changed dose (Diaz and van der Laan, 2012), given the contexts that occurred."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.targeting.estimate import Estimate, WorkingModel
from tstmle_py.targeting.fluctuation import Scale, fluctuate_arms
from tstmle_py.targeting.inference import Limits


class AtDoses(NamedTuple):
    """The held-out predictions at some dose for each row."""

    Q: Floats
    p_observed: Floats


@dataclass(frozen=True)
class ShiftNuisance:
    """The rows analysed, with their predictions at the given dose A and at the shifted d(A)."""

    Y: Floats
    given: AtDoses
    shifted: AtDoses
    riesz: Floats
    """r - 1, where r is the density ratio of d(A) to A: at A (row 0) and at d(A) (row 1)."""
    scale: Scale
    rows: Ints
    max_lag: int
    limits: Limits

    def fluctuated(self, V: Floats, fluctuation: str) -> Floats:
        """Q* at both doses, moved along V and V (r - 1), for the columns of V."""
        Q, p_observed = np.stack([self.given, self.shifted], axis=1)
        riesz = self.riesz / (float(self.riesz[0].std()) or 1.0)
        directions = np.concatenate([np.array([V, V]), riesz[:, :, None] * V], axis=2)
        logits = fluctuate_arms(
            self.scale.to_logit(Q),
            np.zeros(len(self.Y)),
            self.scale.to_unit(self.Y),
            1 / p_observed,
            ~np.isnan(self.Y) * 1.0,
            fluctuation,
            directions,
        )
        return self.scale.from_logit(logits)

    def weighted_residuals(self, Q_star: Floats) -> Floats:
        """(Y - Q*(C, A)) / P(seen), and 0 where Y is missing."""
        return np.nan_to_num(self.Y - Q_star[0]) / self.given.p_observed


def target_shift(nuisance: ShiftNuisance, fluctuation: str) -> tuple[Estimate, Estimate]:
    """The means of Q(C, A) and of Q(C, d(A)), whose curves are Y - Q* and r (Y - Q*)."""
    Q_star = nuisance.fluctuated(np.ones((len(nuisance.Y), 1)), fluctuation)
    residuals = nuisance.weighted_residuals(Q_star)

    def mean(by_row: Floats, influence: Floats) -> Estimate:
        value = float(by_row.mean())
        rows, max_lag = nuisance.rows, nuisance.max_lag
        return Estimate(value, influence, by_row - value, rows, max_lag, nuisance.limits)

    return mean(Q_star[0], residuals), mean(Q_star[1], (1 + nuisance.riesz[0]) * residuals)


def target_shift_projection(
    nuisance: ShiftNuisance, V: Floats, fluctuation: str, counted: Bools
) -> list[Estimate]:
    """The coefficients of the projection of Q(C, d(A)) - Q(C, A) on the columns of V, over the
    ``counted`` rows.

    With r right, their curves are (V'V / N)^-1 V (r - 1)(Y - Q*). r was fitted for the overall
    mean, so the sandwich takes the place of (V'V / N)^-1: it is how far the fluctuation along
    V (r - 1) moves the coefficients, over how far it moves its own score.
    """
    n = len(V)
    V = V * counted[:, None]
    orthonormal, triangle = np.linalg.qr(V / np.sqrt(n))
    orthonormal = orthonormal * np.sqrt(n)
    contrast_weights = np.linalg.solve(triangle, orthonormal.T)
    Q_star = nuisance.fluctuated(orthonormal, fluctuation)
    blip = Q_star[1] - Q_star[0]
    coefficients = contrast_weights @ blip / n

    at_given, at_shifted = nuisance.riesz
    of_coefficients = contrast_weights * (at_shifted - at_given) @ orthonormal
    of_score = orthonormal.T * at_given**2 @ orthonormal
    sandwich = of_coefficients @ np.linalg.pinv(of_score, rtol=1e-12)
    curves = sandwich @ orthonormal.T * at_given * nuisance.weighted_residuals(Q_star)
    scores = V.T @ V / n @ curves + V.T * (blip - V @ coefficients)
    template = Estimate(0.0, curves[0], rows=nuisance.rows, max_lag=nuisance.max_lag)
    return [
        replace(template, value=value, influence=curve, working_model=WorkingModel(V.T, scores, k))
        for k, (value, curve) in enumerate(zip(coefficients.tolist(), curves, strict=True))
    ]
