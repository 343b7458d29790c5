"""Minimise a quadratic plus a lasso penalty."""

import math

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.compiled import lean_kernel

_MOST_SWEEPS = 2000


def solve_quadratic(hessian: Floats, score: Floats, beta: Floats, l1: Floats, tol: float) -> None:
    """Update ``beta`` and its ``score`` in place.

    Coordinate descent finds the signs. It crawls on correlated columns, so exact steps come
    between its sweeps.
    """
    m, left, penalised = len(beta), _MOST_SWEEPS, np.count_nonzero(l1)
    while not penalised or (left := _sweep(hessian, score, beta, l1, tol, left)):
        _jump(hessian, score, beta, l1, np.empty((m + 1, m)), np.empty(m, np.int64))
        if not penalised:
            return


@lean_kernel
def _sweep(hessian: Floats, score: Floats, beta: Floats, l1: Floats, tol: float, left: int) -> int:
    """Coordinate descent, until it has spent what a Cholesky factor would cost.

    Returns how many of the ``left`` sweeps remain, or 0 once nothing moves.
    """
    for spent in range(1, left):
        moving, active = False, 0
        for j in range(len(beta)):
            curvature = hessian[j, j]
            if curvature <= 0:
                continue
            pull = score[j] + curvature * beta[j]
            size = (abs(pull) - l1[j]) / curvature
            change = (math.copysign(size, pull) if size > 0 else 0.0) - beta[j]
            if change != 0:
                beta[j] += change
                for k in range(len(beta)):
                    score[k] -= change * hessian[j, k]
                moving |= curvature * change * change >= tol * tol
                active += 1
        if not moving:
            break
        if spent > 4 + active // 5:
            return left - spent
    return 0


@lean_kernel
def _jump(
    hessian: Floats, score: Floats, beta: Floats, l1: Floats, factor: Floats, support: Ints
) -> None:
    """Go straight to the optimum for the present signs, or to where a sign would change.

    The Cholesky factor holds its diagonal inverted. A column that repeats earlier ones gets a 0
    there, and so no coefficient, as in R's glm.
    """
    p, m = len(beta), 0
    step = factor[p]  # a spare row
    for j in range(p):
        if beta[j] != 0 or l1[j] == 0:
            support[m], value = j, score[j] - math.copysign(l1[j], beta[j])
            for b in range(m + 1):
                left = hessian[j, support[b]]
                for k in range(b):
                    left -= factor[m, k] * factor[b, k]
                if b < m:
                    factor[m, b] = left * factor[b, b]
                    value -= factor[m, b] * step[b]
                else:
                    factor[m, m] = 1 / math.sqrt(left) if left > 1e-11 * hessian[j, j] else 0.0
            step[m] = value * factor[m, m]
            m += 1
    share, blocking = 1.0, -1
    for a in range(m - 1, -1, -1):
        j, value = support[a], step[a] * factor[a, a]
        step[a] = value
        for k in range(a):
            step[k] -= factor[a, k] * value
        if l1[j] > 0 and beta[j] * (beta[j] + share * value) < 0:
            share, blocking = -beta[j] / value, j
    for a in range(m):
        j = support[a]
        change = -beta[j] if j == blocking else share * step[a]
        beta[j] += change
        for k in range(p):
            score[k] -= change * hessian[j, k]
