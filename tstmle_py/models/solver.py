"""The penalised path: proximal Newton steps on a working set, warm-started along the path."""

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.compiled import kernel

EXCLUDED = 1e100
"""A lasso penalty that keeps a column out."""

_CHUNK = 2048
_MOST_STEPS = 60
_MOST_SWEEPS = 2000
_SAFE_MOVE = 0.6
"""While the logit stays this near where the Hessian was taken, a full step lowers the loss."""


@kernel
def _solve_ordered(hessian: Floats, support: Ints, m: int | np.int64, rhs: Floats) -> None:
    """Solve in place by Cholesky. A column that repeats earlier ones gets 0, as in R's glm."""
    factor = np.zeros((m, m))
    for a in range(m):
        for b in range(a + 1):
            value = hessian[support[a], support[b]]
            for k in range(b):
                value -= factor[a, k] * factor[b, k]
            if b < a:
                factor[a, b] = value / factor[b, b] if factor[b, b] > 0 else 0.0
            elif value > 1e-11 * hessian[support[a], support[a]]:
                factor[a, a] = np.sqrt(value)
        for k in range(a):
            rhs[a] -= factor[a, k] * rhs[k]
        rhs[a] = rhs[a] / factor[a, a] if factor[a, a] > 0 else 0.0
    for a in range(m - 1, -1, -1):
        rhs[a] = rhs[a] / factor[a, a] if factor[a, a] > 0 else 0.0
        for k in range(a):
            rhs[k] -= factor[a, k] * rhs[a]


@kernel
def _jump(hessian: Floats, score: Floats, beta: Floats, l1: Floats) -> None:
    """Go straight to the optimum for the present signs, or to where a sign would change."""
    support, step, m = np.empty(len(beta), np.int64), np.empty(len(beta)), np.int64(0)
    for j in range(len(beta)):
        if beta[j] != 0 or l1[j] == 0:
            support[m] = j
            step[m] = score[j] - (l1[j] if beta[j] > 0 else -l1[j])
            m += 1
    _solve_ordered(hessian, support, m, step)
    share, blocking = 1.0, -1
    for a in range(m):
        j = support[a]
        if l1[j] > 0 and beta[j] * (beta[j] + share * step[a]) < 0:
            share, blocking = -beta[j] / step[a], j
    for a in range(m):
        j = support[a]
        change = -beta[j] if j == blocking else share * step[a]
        beta[j] += change
        for k in range(len(beta)):
            score[k] -= change * hessian[j, k]


@kernel
def solve_quadratic(hessian: Floats, score: Floats, beta: Floats, l1: Floats, tol: float) -> None:
    """Minimise a quadratic plus a lasso penalty, updating ``beta`` and its ``score`` in place.

    Coordinate descent finds the signs. It crawls on correlated columns, so once it has spent
    what a Cholesky factor would cost, one exact step is taken.
    """
    m, penalised = len(beta), False
    for j in range(m):
        penalised = penalised or l1[j] > 0
    if not penalised:
        _jump(hessian, score, beta, l1)
        return
    since_jump = 0
    for _ in range(_MOST_SWEEPS):
        largest, active = 0.0, 0
        for j in range(m):
            curvature = hessian[j, j]
            if curvature <= 0:
                continue
            pull = score[j] + curvature * beta[j]
            size = max(abs(pull) - l1[j], 0.0) / curvature
            change = (size if pull > 0 else -size) - beta[j]
            if change != 0:
                beta[j] += change
                for k in range(m):
                    score[k] -= change * hessian[j, k]
                largest = max(largest, curvature * change * change)
                active += 1
        if largest < tol * tol:
            return
        since_jump += 1
        if since_jump > 4 + active // 5:
            _jump(hessian, score, beta, l1)
            since_jump = 0


@kernel
def _gram(design: Floats, working: Ints, m: int | np.int64, weight: Floats) -> Floats:
    """The weighted Gram matrix of some columns, by BLAS, in chunks that stay in cache."""
    n, total = design.shape[1], np.zeros((m, m))
    for start in range(0, n, _CHUNK):
        size = min(_CHUNK, n - start)
        root, chunk = np.empty(size), np.empty((m, size))
        for i in range(size):
            root[i] = np.sqrt(weight[start + i])
        for a in range(m):
            column = design[working[a], start : start + size]
            for i in range(size):
                chunk[a, i] = column[i] * root[i]
        part = np.dot(chunk, chunk.T)
        for a in range(m):
            for b in range(m):
                total[a, b] += part[a, b]
    return total


@kernel
def residuals(
    eta: Floats, y: Floats, w: Floats, logistic: bool, residual: Floats, curvature: Floats
) -> None:
    """Fill in each row's weighted residual and second derivative."""
    for i in range(len(y)):
        mean, variance = eta[i], 1.0
        if logistic:
            mean = 1 / (1 + np.exp(-max(eta[i], -700.0)))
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
            loss += w[i] * (max(z, 0.0) + np.log(1 + np.exp(-abs(z))) - y[i] * z)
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


@kernel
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
    path, beta = np.zeros((len(l1), p)), start.copy()
    eta, residual, curvature = np.dot(beta, design), np.empty(n), np.empty(n)
    residuals(eta, y, w, logistic, residual, curvature)
    score = np.dot(design, residual)
    working, member, m = np.empty(p, np.int64), np.zeros(p, np.bool_), np.int64(0)
    gram, drift, step = np.zeros((0, 0)), 0.0, np.zeros(p)
    whole = not logistic and p <= 256  # then one Gram matrix serves the whole path
    for k in range(len(l1)):
        progress = np.inf
        for _ in range(_MOST_STEPS):
            violated = False
            for j in range(p):
                if not member[j] and (whole or beta[j] != 0 or abs(score[j]) >= l1[k, j]):
                    violated = True
            if violated:  # admit near misses too, so that the Gram matrix is rebuilt less often
                for j in range(p):
                    if not member[j] and (whole or beta[j] != 0 or abs(score[j]) >= 0.7 * l1[k, j]):
                        member[j], working[m] = True, j
                        m += 1
            elif progress < tol * tol:
                break
            if violated or drift > (0.0 if tol < 1e-6 else _SAFE_MOVE / 2):
                gram, drift = _gram(design, working, m, curvature), 0.0
            hessian, pull, new, lasso = gram.copy(), np.empty(m), np.empty(m), np.empty(m)
            for a in range(m):
                j = working[a]
                hessian[a, a] += l2[k, j]
                pull[a], new[a], lasso[a] = score[j] - l2[k, j] * beta[j], beta[j], l1[k, j]
            solve_quadratic(hessian, pull, new, lasso, tol / 4)
            target, progress = beta.copy(), 0.0
            for a in range(m):
                j = working[a]
                target[j], step[j] = new[a], new[a] - beta[j]
                progress = max(progress, hessian[a, a] * step[j] * step[j])
            move, share, furthest = np.dot(step, design), 1.0, 0.0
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
            residuals(eta, y, w, logistic, residual, curvature)
            score = np.dot(design, residual)
            if share == 0 or (not logistic and tol >= 1e-6):
                progress = 0.0
            elif logistic and share == 1:  # the next step is at most this one times the drift
                progress *= min(drift, 1.0) ** 2
        for j in range(p):
            path[k, j] = beta[j]
    return path
