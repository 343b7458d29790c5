"""The penalised path: proximal Newton steps on a working set, warm-started along the path."""

import math

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.models.compiled import lean_kernel
from tstmle_py.models.quadratic import solve_quadratic

EXCLUDED = 1e100
"""A lasso penalty that keeps a column out."""

WHOLE_GRAM = 256
"""Up to so many terms, one Gram matrix serves a whole path of least squares."""

_CHUNK = 512
_MOST_STEPS = 60
_MOST_HALVINGS = 39
_SAFE_MOVE = 0.6
"""While the logit stays this near where the Hessian was taken, a full step lowers the loss."""


@lean_kernel
def _gram(design: Floats, working: Ints, weight: Floats, total: Floats) -> None:
    """Add the lower half of some columns' weighted Gram matrix to ``total``, which has a spare
    row and three spare columns.

    Rows come in chunks that stay in cache, and columns in tiles of 2 by 4 that stay in registers.
    """
    m, last = len(working), len(working) - 1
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


@lean_kernel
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


@lean_kernel
def _loss(eta: Floats, y: Floats, w: Floats, beta: Floats, l1: Floats, l2: Floats) -> float:
    loss = 0.0
    for i in range(len(y)):
        z = eta[i]
        loss += w[i] * (max(z, 0.0) + math.log(1 + math.exp(-abs(z))) - y[i] * z)
    for j in range(len(beta)):
        size = abs(beta[j])
        loss += size * (l1[j] + 0.5 * l2[j] * size)
    return loss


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
    share, start = 1.0, _loss(eta, y, w, old, l1, l2)
    for _ in range(_MOST_HALVINGS):
        if _loss(eta + move, y, w, new, l1, l2) <= start + 1e-14:
            return share
        share, move, new = share / 2, move / 2, (old + new) / 2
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
    p, n = design.shape
    path, beta, eta = np.empty_like(l1), start.copy(), start @ design
    residual, curvature = np.empty(n), np.empty(n)
    member, order, m = np.zeros(p, bool), np.empty(p, np.int64), 0
    whole, moved, drift = not logistic and p <= WHOLE_GRAM, True, 0.0
    most_drift, inner_tol = 1e-3 if tol < 1e-6 else _SAFE_MOVE / 2, min(tol, 1e-4) / 4
    for k in range(len(l1)):
        progress, lasso, ridge = math.inf, l1[k], l2[k]
        for _ in range(_MOST_STEPS):
            if moved:
                residuals(eta, y, w, logistic, residual, curvature)
                score, moved = design.dot(residual), False
            known, m = m, _admit(score, beta, lasso, whole, member, order, m)
            if m == known and progress < tol * tol:
                break
            if m > known:
                working, hessian = order[:m], np.empty((m, m))
                pull, new, own_lasso = np.empty(m), np.empty(m), np.empty(m)
            if m > known or drift > most_drift:
                gram, drift = np.zeros((m + 1, m + 3)), 0.0
                _gram(design, working, curvature, gram)
            _gather(working, gram, score, beta, lasso, ridge, hessian, pull, new, own_lasso)
            solve_quadratic(hessian, pull, new, own_lasso, inner_tol)
            target, move, share = beta.copy(), np.zeros(n), 1.0
            progress, furthest = _scatter(working, design, hessian, new, target, move)
            if logistic:
                if drift + furthest > _SAFE_MOVE:
                    share = descent_share(eta, move, y, w, beta, target, lasso, ridge)
                drift += share * furthest
            beta = target if share == 1 else beta + share * (target - beta)
            eta += move if share == 1 else share * move
            moved = True
            if share == 0 or (not logistic and tol >= 1e-6):
                progress = 0.0
            elif logistic and share == 1 and drift < 1:
                progress *= drift * drift  # the next step is at most this one times the drift
        path[k] = beta
    return path


@lean_kernel
def _admit(
    score: Floats, beta: Floats, l1: Floats, whole: bool, member: Bools, order: Ints, m: int
) -> int:
    """Append to the ``m`` columns in ``order`` those that should move, and return the new count.

    If there are any, near misses join too, so that Gram matrices are fewer.
    """
    count, violated = m, False
    for j in range(len(score)):
        needed = whole or beta[j] != 0
        if not member[j] and (needed or abs(score[j]) >= 0.7 * l1[j]):
            violated |= needed or abs(score[j]) >= l1[j]
            order[count] = j
            count += 1
    if not violated:
        return m
    for a in range(m, count):
        member[order[a]] = True
    return count


@lean_kernel
def _gather(
    working: Ints,
    gram: Floats,
    score: Floats,
    beta: Floats,
    l1: Floats,
    l2: Floats,
    hessian: Floats,
    pull: Floats,
    new: Floats,
    lasso: Floats,
) -> None:
    """Fill the last four with the working set's quadratic problem."""
    for a in range(len(working)):
        for b in range(a + 1):
            hessian[a, b] = hessian[b, a] = gram[a, b]
        j = working[a]
        hessian[a, a] += l2[j]
        pull[a], new[a], lasso[a] = score[j] - l2[j] * beta[j], beta[j], l1[j]


@lean_kernel
def _scatter(
    working: Ints, design: Floats, hessian: Floats, new: Floats, beta: Floats, move: Floats
) -> tuple[float, float]:
    """Put the ``new`` coefficients into ``beta``, and add each row's change to ``move``.

    Returns the largest squared change in one term's fit, and the largest change in one row.
    """
    progress = furthest = 0.0
    for a in range(len(working)):
        j = working[a]
        step, beta[j] = new[a] - beta[j], new[a]
        progress = max(progress, hessian[a, a] * step * step)
        if step != 0:
            for i in range(len(move)):
                move[i] += step * design[j, i]
    for i in range(len(move)):
        furthest = max(furthest, abs(move[i]))
    return progress, furthest
