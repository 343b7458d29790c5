"""The penalised path: proximal Newton steps on a working set, warm-started along the path."""

import math

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.models.compiled import kernel

EXCLUDED = 1e100
"""A lasso penalty that keeps a column out."""

WHOLE_GRAM = 256
"""Up to so many terms, one Gram matrix serves a whole path of least squares."""

_CHUNK = 512
_MOST_STEPS = 60
_MOST_SWEEPS = 2000
_SAFE_MOVE = 0.6
"""While the logit stays this near where the Hessian was taken, a full step lowers the loss."""


@kernel
def _jump(hessian: Floats, score: Floats, beta: Floats, l1: Floats) -> None:
    """Go straight to the optimum for the present signs, or to where a sign would change.

    The Cholesky factor holds its diagonal inverted. A column that repeats earlier ones gets a 0
    there, and so no coefficient, as in R's glm.
    """
    p, m = len(beta), 0
    factor, step, support = np.empty((p, p)), np.empty(p), np.empty(p, np.int64)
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


@kernel
def solve_quadratic(hessian: Floats, score: Floats, beta: Floats, l1: Floats, tol: float) -> None:
    """Minimise a quadratic plus a lasso penalty, updating ``beta`` and its ``score`` in place.

    Coordinate descent finds the signs. It crawls on correlated columns, so once it has spent
    what a Cholesky factor would cost, one exact step is taken.
    """
    m, penalised, since_jump = len(beta), False, 0
    for j in range(m):
        penalised |= l1[j] > 0
    for _ in range(_MOST_SWEEPS if penalised else 1):
        moving, active = False, 0
        for j in range(m if penalised else 0):
            curvature = hessian[j, j]
            if curvature <= 0:
                continue
            pull = score[j] + curvature * beta[j]
            size = (abs(pull) - l1[j]) / curvature
            change = (math.copysign(size, pull) if size > 0 else 0.0) - beta[j]
            if change != 0:
                beta[j] += change
                for k in range(m):
                    score[k] -= change * hessian[j, k]
                moving |= curvature * change * change >= tol * tol
                active += 1
        if penalised and not moving:
            return
        since_jump += 1
        if not penalised or since_jump > 4 + active // 5:
            _jump(hessian, score, beta, l1)
            since_jump = 0


@kernel
def _gram(design: Floats, working: Ints, weight: Floats) -> Floats:
    """The lower half of some columns' weighted Gram matrix.

    Rows come in chunks that stay in cache, and columns in tiles of 2 by 4 that stay in registers.
    """
    m, last = len(working), len(working) - 1
    total = np.empty((m + 1, m + 3))
    for a in range(m + 1):
        for b in range(m + 3):
            total[a, b] = 0.0
    for start in range(0, len(weight), _CHUNK):
        first, stop = np.uint64(start), np.uint64(min(start + _CHUNK, len(weight)))
        for a in range(0, m, 2):
            u, v = working[a], working[min(a + 1, last)]
            for b in range(0, min(a + 2, m), 4):
                c0, c1 = working[b], working[min(b + 1, last)]
                c2, c3 = working[min(b + 2, last)], working[min(b + 3, last)]
                u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = 0.0
                for i in range(first, stop):
                    x, y = design[u, i] * weight[i], design[v, i] * weight[i]
                    z0, z1, z2, z3 = design[c0, i], design[c1, i], design[c2, i], design[c3, i]
                    u0, u1, u2, u3 = u0 + x * z0, u1 + x * z1, u2 + x * z2, u3 + x * z3
                    v0, v1, v2, v3 = v0 + y * z0, v1 + y * z1, v2 + y * z2, v3 + y * z3
                for k in range(4):
                    total[a, b + k] += (u0, u1, u2, u3)[k]
                    total[a + 1, b + k] += (v0, v1, v2, v3)[k]
    return total


@kernel
def _combine(beta: Floats, design: Floats, total: Floats) -> None:
    for i in range(len(total)):
        total[i] = 0.0
    for j in range(len(beta)):
        size = beta[j]
        if size != 0:
            for i in range(len(total)):
                total[i] += size * design[j, i]


@kernel
def residuals(
    eta: Floats, y: Floats, w: Floats, logistic: bool, residual: Floats, curvature: Floats
) -> None:
    """Fill in each row's weighted residual and second derivative."""
    for i in range(len(y)):
        mean, variance = eta[i], 1.0
        if logistic:
            mean = 1 / (1 + math.exp(-max(mean, -700.0)))
            variance = max(mean * (1 - mean), 1e-12)
        residual[i] = w[i] * (y[i] - mean)
        curvature[i] = w[i] * variance


@kernel
def descent_share(
    eta: Floats,
    move: Floats,
    y: Floats,
    w: Floats,
    old: Floats,
    new: Floats,
    l1: Floats,
    l2: Floats,
) -> float:
    """Halve a logistic step from ``old`` to ``new`` until it lowers the penalised loss."""
    share, start = 0.0, 0.0
    for attempt in range(40):
        loss = 0.0
        for i in range(len(y)):
            z = eta[i] + share * move[i]
            loss += w[i] * (max(z, 0.0) + math.log(1 + math.exp(-abs(z))) - y[i] * z)
        for j in range(len(old)):
            value = old[j] + share * (new[j] - old[j])
            loss += l1[j] * abs(value) + 0.5 * l2[j] * value * value
        if attempt == 0:
            share, start = 1.0, loss
        elif loss <= start + 1e-14:
            return share
        else:
            share /= 2
    return 0.0


def penalised_path(
    design: Floats,
    y: Floats,
    w: Floats,
    l1: Floats,
    l2: Floats,
    start: Floats,
    logistic: bool,
    tol: float,
) -> Floats:
    """Minimise the weighted loss + sum(l1 |b|) + sum(l2 b^2) / 2 for each row of the penalties.

    ``design`` has one row per column of the model, the intercept included, and ``w`` sums to 1.
    The loss is half the squared error, or the logistic loss of a target in [0, 1].
    """
    path, member = np.empty_like(l1), np.zeros(len(start), bool)
    _path(design, y, w, l1, l2, start.copy(), start @ design, member, logistic, tol, path)
    return path


@kernel
def _path(
    design: Floats,
    y: Floats,
    w: Floats,
    l1: Floats,
    l2: Floats,
    beta: Floats,
    eta: Floats,
    member: Bools,
    logistic: bool,
    tol: float,
    path: Floats,
) -> None:
    p, n = design.shape
    residual, curvature, move = np.empty(n), np.empty(n), np.empty(n)
    score, step, target, working = np.empty(p), np.empty(p), np.empty(p), np.empty(p, np.int64)
    gram, drift, m, moved = np.empty((p, p)), 0.0, 0, True
    whole = not logistic and p <= WHOLE_GRAM
    for k in range(len(l1)):
        progress = np.inf
        for _ in range(_MOST_STEPS):
            if moved:
                residuals(eta, y, w, logistic, residual, curvature)
                for j in range(p):
                    total = 0.0
                    for i in range(n):
                        total += design[j, i] * residual[i]
                    score[j] = total
            moved = violated = False
            for share in (1.0, 0.7):  # admit near misses too, so that Gram matrices are fewer
                for j in range(p if violated or share == 1 else 0):
                    if not member[j] and (
                        whole or beta[j] != 0 or abs(score[j]) >= share * l1[k, j]
                    ):
                        violated = True
                        if share < 1:
                            member[j], working[m] = True, j
                            m += 1
            if not violated and progress < tol * tol:
                break
            if violated or drift > (1e-3 if tol < 1e-6 else _SAFE_MOVE / 2):
                gram, drift = _gram(design, working[:m], curvature), 0.0
            hessian, pull, new, lasso = np.empty((m, m)), np.empty(m), np.empty(m), np.empty(m)
            for a in range(m):
                for b in range(a + 1):
                    hessian[a, b] = hessian[b, a] = gram[a, b]
                j = working[a]
                hessian[a, a] += l2[k, j]
                pull[a], new[a], lasso[a] = score[j] - l2[k, j] * beta[j], beta[j], l1[k, j]
            solve_quadratic(hessian, pull, new, lasso, min(tol, 1e-4) / 4)
            for j in range(p):
                target[j], step[j] = beta[j], 0.0
            progress, share, furthest = 0.0, 1.0, 0.0
            for a in range(m):
                j = working[a]
                target[j], step[j] = new[a], new[a] - beta[j]
                progress = max(progress, hessian[a, a] * step[j] * step[j])
            _combine(step, design, move)
            if logistic:
                for i in range(n):
                    furthest = max(furthest, abs(move[i]))
                if drift + furthest > _SAFE_MOVE:
                    share = descent_share(eta, move, y, w, beta, target, l1[k], l2[k])
                drift += share * furthest
            for j in range(p):
                beta[j] = target[j] if share == 1 else beta[j] + share * step[j]
            for i in range(n):
                eta[i] += share * move[i]
            moved = True
            if share == 0 or (not logistic and tol >= 1e-6):
                progress = 0.0
            elif logistic and share == 1 and drift < 1:
                progress *= drift * drift  # the next step is at most this one times the drift
        for j in range(p):
            path[k, j] = beta[j]
