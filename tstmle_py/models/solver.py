"""The penalised path: proximal Newton steps on a working set, warm-started along the path."""

import math

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.compiled import kernel

EXCLUDED = 1e100
"""A lasso penalty that keeps a column out."""

WHOLE_GRAM = 256
"""Up to so many terms, least squares needs no working set."""

_DAMPING = 2e-6
"""Keeps a Gram matrix in single precision positive."""
_MOST_STEPS = 60
_MOST_JUMPS = 300
_SAFE_MOVE = 0.6
"""While the logit stays this near where the Hessian was taken, a full step lowers the loss."""


@kernel
def _descend(gram: Floats, score: Floats, beta: Floats, l1: Floats, l2: Floats, tol: float) -> bool:
    """Coordinate descent. It crawls on correlated columns, so it gives up, and returns False,
    once it has spent what a Cholesky factor would cost."""
    sweeps = active = 0
    while sweeps <= 4 + active // 5:
        moving, active, sweeps = False, 0, sweeps + 1
        for j in range(len(beta)):
            curvature, pull = gram[j, j] + l2[j], score[j] + gram[j, j] * beta[j]
            size = (abs(pull) - l1[j]) / curvature
            change = (math.copysign(size, pull) if size > 0 else 0.0) - beta[j]
            if change != 0 and curvature > 0:
                beta[j] += change
                for k in range(len(beta)):
                    score[k] -= change * gram[j, k]
                moving |= curvature * change * change >= tol * tol
                active += 1
        if not moving:
            return True
    return False


@kernel
def _jump(
    gram: Floats, score: Floats, beta: Floats, l1: Floats, l2: Floats, free: Ints, factor: Floats
) -> None:
    """Go straight to the optimum for the present signs, or to where a sign would change.

    The Cholesky factor holds its diagonal inverted, and the step in its last row. A column that
    repeats earlier ones gets a 0 on the diagonal, and so no coefficient, as in R's glm.
    """
    m = len(free)
    for a in range(m):
        j = free[a]
        value = score[j] - l2[j] * beta[j] - math.copysign(l1[j], beta[j])
        for b in range(a + 1):
            left = gram[j, free[b]]
            for k in range(b):
                left -= factor[a, k] * factor[b, k]
            if b < a:
                factor[a, b] = left = left * factor[b, b]
                value -= left * factor[m, b]
            elif left + l2[j] > 1e-11 * gram[j, j]:
                factor[a, a] = 1 / math.sqrt(left + l2[j])
        factor[m, a] = value * factor[a, a]
    share, blocking = 1.0, -1
    for back in range(m):
        a = m - 1 - back
        j, value = free[a], factor[m, a] * factor[a, a]
        factor[m, a] = value
        for k in range(a):
            factor[m, k] -= factor[a, k] * value
        if l1[j] > 0 and beta[j] * (beta[j] + share * value) < 0:
            share, blocking = -beta[j] / value, j
    for a in range(m):
        j = free[a]
        change = -beta[j] if j == blocking else share * factor[m, a]
        beta[j] += change
        for k in range(len(beta)):
            score[k] -= change * gram[j, k]


def solve_quadratic(
    gram: Floats, score: Floats, beta: Floats, l1: Floats, l2: Floats, tol: float
) -> None:
    """Minimise a quadratic plus its penalties, updating ``beta`` and the quadratic's ``score`` in
    place. Coordinate descent finds the signs, and exact steps help it on."""
    penalised = np.count_nonzero(l1)
    for _ in range(_MOST_JUMPS if penalised else 1):
        if penalised and _descend(gram, score, beta, l1, l2, tol):
            return
        free = np.logical_or(beta, l1 == 0).nonzero()[0]
        _jump(gram, score, beta, l1, l2, free, np.zeros((len(free) + 1, len(free))))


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
    path, working, eta = np.zeros_like(l1), start.nonzero()[0], start @ design
    beta, (residual, curvature, move) = start[working], np.empty((3, len(y)))
    residuals(eta, y, w, logistic, residual, curvature)
    score, drift = design @ residual, 0.0
    # A column joins the working set once its score reaches its bar. In least squares one Gram
    # matrix can serve the whole path.
    bars = l1 * (logistic or len(design) > WHOLE_GRAM)
    bars[:, working] = 0
    # Scores decide where Newton's steps end, so a Hessian in single precision only steers them.
    quick = logistic and tol >= 1e-6
    single = design.astype(np.float32) if quick else design
    for k, bar in enumerate(bars):
        progress = np.inf
        for _ in range(_MOST_STEPS):
            if grown := np.count_nonzero(np.abs(score) >= bar):
                # Near misses join too, so that the Gram matrix is rebuilt less often.
                path[k, working], bars[:, np.abs(score) >= 0.7 * bar] = beta, np.inf
                working = (bar == np.inf).nonzero()[0]
                beta, rough = path[k, working], single.take(working, axis=0)
                lasso, ridge = l1.take(working, axis=1), l2.take(working, axis=1)
            elif progress < tol * tol:
                break
            if grown or drift > (1e-3 if tol < 1e-6 else _SAFE_MOVE / 2):
                scaled = rough * np.sqrt(curvature, dtype=rough.dtype)
                gram, drift = (scaled @ scaled.T).astype(float, copy=False), 0.0
                if quick:
                    gram.reshape(-1)[:: len(gram) + 1] *= 1 + _DAMPING
            new = beta.copy()
            solve_quadratic(gram, score[working], new, lasso[k], ridge[k], min(tol, 1e-4) / 4)
            progress, furthest = _measure(design, working, gram, ridge[k], beta, new, move)
            share = 1.0
            if logistic:
                if drift + furthest > _SAFE_MOVE:
                    share = descent_share(eta, move, y, w, beta, new, lasso[k], ridge[k])
                drift += share * furthest
            beta = new if share == 1 else beta + share * (new - beta)
            eta += move if share == 1 else share * move
            residuals(eta, y, w, logistic, residual, curvature)
            score = design @ residual
            if share == 0 or (not logistic and tol >= 1e-6):
                progress = 0.0
            elif logistic and share == 1:  # the next step is at most this one times the drift
                progress *= min(drift, 1.0) ** 2
        path[k, working] = beta
    return path


@kernel
def _measure(
    design: Floats, working: Ints, gram: Floats, l2: Floats, old: Floats, new: Floats, move: Floats
) -> tuple[float, float]:
    """Fill in how a step moves each row. Returns its largest squared change in one term's fit, and
    its largest move."""
    progress = furthest = 0.0
    for i in range(len(move)):
        move[i] = 0.0
    for a in range(len(old)):
        step, j = new[a] - old[a], working[a]
        progress = max(progress, (gram[a, a] + l2[a]) * step * step)
        for i in range(len(move) if step else 0):
            move[i] += step * design[j, i]
    for i in range(len(move)):
        furthest = max(furthest, abs(move[i]))
    return progress, furthest
