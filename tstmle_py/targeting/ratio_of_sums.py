"""A ratio of sums over periods, as the mean of one working outcome for each period.

Let S(t) be a period's sum of the outcome and N(t) its sum of the denominator. The mean per row
under arm a is theta(a) = E S(a) / E N(a), since the treatment may change N too. Given a first
estimate theta0 and an estimate n(a) of E N(a), the working outcome is

    Z(t) = theta0(A) + [S(t) - theta0(A) N(t)] / n(A).

Its mean under a is theta(a) to second order, and its influence curve is that of the ratio,
1(A = a) / g [(S - Q_S) - theta (N - Q_N)] / n(a) (the delta method). So any estimator of a mean
serves. With terms V by row, S is the sum of V Y, N that of V V', and theta the coefficients
of the outcome's regression on V.
"""

from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats, Ints


class Sums(NamedTuple):
    S: Floats
    """By period and term; NaN where the period's outcomes were all missed."""
    N: Floats
    """By period, term and term."""

    @classmethod
    def of_rows(
        cls, periods: Ints, count: int, V: Floats, Y: Floats, denominator: Floats, weights: Floats
    ) -> "Sums":
        def total(values: Floats) -> Floats:
            return np.bincount(periods, weights * values, count).astype(float)

        S = np.column_stack([total(v * Y) for v in V.T])
        N = np.array([[total(u * v * denominator) for v in V.T] for u in V.T])
        return cls(S, N.transpose(2, 0, 1))


class Linearisation(NamedTuple):
    """By arm."""

    theta: Floats
    n: Floats


def by_weighted_sums(sums: Sums, weights: Floats) -> Linearisation:
    """Hajek's estimates. ``weights`` runs over arms and periods, and is 1(A = a) / g."""
    seen = ~np.isnan(sums.S[:, 0])
    shares = weights[:, seen] / weights[:, seen].sum(axis=1, keepdims=True)
    n = np.tensordot(shares, sums.N[seen], 1)
    theta = np.linalg.solve(n, (shares @ sums.S[seen])[..., None])[..., 0]
    return Linearisation(theta, n)


def working_outcomes(sums: Sums, arms: Ints, at: Linearisation) -> Floats:
    """Z, by period and term."""
    theta = at.theta[arms]
    residuals = sums.S - np.einsum("tjk,tk->tj", sums.N, theta)
    return theta + np.einsum("tjk,tk->tj", np.linalg.inv(at.n)[arms], residuals)
