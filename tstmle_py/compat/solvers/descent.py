"""Coordinate descent along a path of penalties: Friedman, Hastie and Tibshirani (2010).

glmnet stops while its predictions are still about 1e-4 from the optimum. To give its numbers,
these kernels visit the columns in its order and stop by its rules. Each column is a row of ``x``.
"""

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.models.compiled import kernel

EDGE = 1e-9
"""How near 0 and 1 a probability may come."""
_SERIES = 1 / np.cumprod(np.append(1.0, np.arange(1, 13)))[::-1]
"""Of exp, highest power first."""


@kernel
def descend(
    x: Floats,
    v: Floats,
    r: Floats,
    beta: Floats,
    l1: Floats,
    l2: Floats,
    strong: Bools,
    entered: Ints,
    active_first: bool,
    threshold: float,
    space: Floats,
) -> float:
    """Solve one weighted lasso in place, and return the largest weighted squared move.

    ``r`` holds the residuals times the weights ``v``. ``entered`` lists the columns in the order
    of their first move, then -1. The last column is the intercept, which every sweep ends with.
    ``space`` has two more rows than ``x``, each of at least p entries, to work in.
    """
    p, n = x.shape
    curvature, start, count = space[p], space[p + 1], 0
    for j in range(p):
        count += entered[j] >= 0
        curvature[j], start[j] = 0.0, beta[j]
        if strong[j]:
            total = 0.0
            for i in range(n):
                space[j, i] = weighted = v[i] * x[j, i]
                total += weighted * x[j, i]
            curvature[j] = total
    whole = not active_first
    for _ in range(100_000):
        largest, visits = 0.0, p if whole else count + 1
        for visit in range(visits):
            j = p - 1 if visit == visits - 1 else visit if whole else entered[visit]
            if not strong[j]:
                continue
            pull = 0.0
            for i in range(n):
                pull += r[i] * x[j, i]
            pull += curvature[j] * beta[j]
            size = max(abs(pull) - l1[j], 0.0) / (curvature[j] + l2[j])
            change = (size if pull > 0 else -size) - beta[j]
            if change == 0:
                continue
            if beta[j] == 0 and j < p - 1:
                known = False
                for k in range(count):
                    known = known or entered[k] == j
                if not known:
                    entered[count] = j
                    count += 1
            beta[j] += change
            largest = max(largest, curvature[j] * change * change)
            for i in range(n):
                r[i] -= change * space[j, i]
        if whole and largest < threshold:
            break
        whole = largest < threshold
    moved = 0.0
    for j in range(p):
        moved = max(moved, curvature[j] * (beta[j] - start[j]) ** 2)
    return moved


@kernel
def _reweigh(eta: Floats, y: Floats, w: Floats, v: Floats, r: Floats, means: Floats) -> float:
    """Fill in the logistic means, weights and residuals, and return the weights' sum."""
    total, far = 0.0, np.log(1 / EDGE - 1)
    for i in range(len(y)):  # exp(-eta) to 1e-14, as a power of a series, which vectorises
        small, even, odd = -min(max(eta[i], -far), far) / 64, _SERIES[0], 0.0
        for k in range(1, len(_SERIES), 2):  # two short chains run side by side
            even, odd = even * small**2 + _SERIES[k + 1], odd * small**2 + _SERIES[k]
        odds = even + small * odd
        for _ in range(6):
            odds *= odds
        means[i] = 1 / (1 + odds)
    for i in range(len(y)):
        mean = 0.0 if eta[i] < -far else 1.0 if eta[i] > far else means[i]
        means[i], v[i], r[i] = mean, w[i] * mean * (1 - mean), w[i] * (y[i] - mean)
        total += v[i]
    return total


@kernel
def _half_deviance(y: Floats, w: Floats, means: Floats, r: Floats, logistic: bool) -> float:
    total = 0.0
    for i in range(len(y)):
        if not logistic:
            total += r[i] * r[i] / w[i]
            continue
        mean = min(max(means[i], EDGE), 1 - EDGE)
        if y[i] > 0:
            total += w[i] * y[i] * np.log(y[i] / mean)
        if y[i] < 1:
            total += w[i] * (1 - y[i]) * np.log((1 - y[i]) / (1 - mean))
    return total


@kernel
def _mean_surprise(y: Floats, means: Floats) -> float:
    """`_half_deviance` for a 0/1 outcome with equal weights. 32 rows share one logarithm."""
    total = 0.0
    for start in range(0, len(y), 32):
        product, seen, chances = 1.0, y[start : start + 32], means[start : start + 32]
        for i in range(len(seen)):
            product *= min(max(abs(1 - seen[i] - chances[i]), EDGE), 1 - EDGE)
        total -= np.log(product)
    return total / len(y)


@kernel
def standardise(
    x: Floats, w: Floats, scaled: bool, centred: bool
) -> tuple[Floats, Bools, Floats, Floats]:
    """The columns as rows, then a row of ones; which columns vary; their centres and spreads."""
    n, p = x.shape
    design, varies = np.empty((p + 1, n)), np.zeros(p + 1, np.bool_)
    centre, spread = np.empty(p), np.empty(p)
    design[p] = 1.0
    for j in range(p):
        own, mean, square, differs = design[j], 0.0, 0.0, 0
        for i in range(n):
            own[i] = x[i, j]
        for i in range(n):
            mean += w[i] * own[i]
            differs += own[i] != own[0]
        for i in range(n):
            square += w[i] * (own[i] - mean) ** 2
        centre[j], varies[j], shift = mean, differs > 0, mean * centred
        spread[j] = size = np.sqrt(square) if differs and scaled else 1.0
        for i in range(n):
            own[i] = (own[i] - shift) / size
    return design, varies, centre, spread


@kernel
def walk(
    x: Floats,
    y: Floats,
    w: Floats,
    offset: Floats,
    beta: Floats,
    usable: Bools,
    factors: Floats,
    alpha: float,
    penalties: Floats,
    relative: bool,
    logistic: bool,
    screened: bool,
    threshold: float,
) -> Floats:
    """The coefficients at each penalty, until the fit stops improving. ``w`` is positive.

    ``relative`` penalties are shares of the least one that leaves nothing in; they are replaced
    by the penalties themselves. If ``screened``, a sweep skips columns that are unlikely to enter.
    """
    p, n = x.shape
    v, r, means = w.copy(), w * (y - offset), np.zeros(n)
    if logistic:
        _reweigh(offset + beta[p - 1], y, w, v, r, means)
    null, explained = _half_deviance(y, w, means, r, logistic), 0.0
    plain = logistic
    for i in range(n):
        plain = plain and w[i] == w[0] and y[i] * (1 - y[i]) == 0
    scores, strong, entered = np.dot(x, r), usable.copy(), np.full(p, -1)
    for j in range(p - 1):
        strong[j] = usable[j] and not screened
    space, eta, l1, l2 = np.empty((p + 2, max(n, p))), np.empty(n), np.empty(p), np.empty(p)
    path, previous, swept = np.zeros((len(penalties), p)), 0.0, False
    for k in range(len(penalties)):
        if relative and k == 1:
            previous = 0.0
            for j in range(p - 1):
                if usable[j] and factors[j] > 0:
                    previous = max(previous, abs(scores[j]) / factors[j] / max(alpha, 1e-3))
            for later in range(len(penalties)):
                penalties[later] *= previous
        penalty = 9.9e35 if relative and k == 0 else penalties[k]
        for j in range(p):  # the strong rule: Tibshirani and others (2012)
            l1[j], l2[j] = factors[j] * (penalty * alpha), factors[j] * (penalty * (1 - alpha))
            if usable[j] and abs(scores[j]) > factors[j] * alpha * (2 * penalty - previous):
                strong[j] = True
        previous, saturated = penalty, False
        for _ in range(1000):
            moved = descend(x, v, r, beta, l1, l2, strong, entered, swept, threshold * null, space)
            if logistic:
                for i in range(n):
                    eta[i] = offset[i] + beta[p - 1]
                for j in range(p - 1):
                    slope = beta[j]
                    for i in range(n if slope else 0):
                        eta[i] += slope * x[j, i]
                saturated = _reweigh(eta, y, w, v, r, means) <= EDGE
                if moved >= threshold * null and not saturated:
                    continue
            done = True
            for j in range(p):
                if not (screened and strong[j]):  # glmnet keeps a strong column's old score
                    total = 0.0
                    for i in range(n):
                        total += x[j, i] * r[i]
                    scores[j] = total
                if usable[j] and not strong[j] and abs(scores[j]) > l1[j]:
                    strong[j], done = True, False
            if done or saturated:
                break
        for j in range(p):
            path[k, j] = beta[j]
        # Least squares begins each later penalty with the columns that are already in.
        swept = not logistic and entered[0] >= 0 and (k > 0 or not relative or alpha > 0)
        left = _mean_surprise(y, means) if plain else _half_deviance(y, w, means, r, logistic)
        before, explained = explained, 1 - left / null
        flat = explained - before < 1e-5 * (1.0 if logistic else explained)
        if saturated or (relative and k >= 4 and (flat or explained > 0.999)):
            return path[: k + 1]
    return path
