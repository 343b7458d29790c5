"""glmnet's path for several classes: one class at a time, with the others held."""

import numpy as np
from scipy.special import softmax

from tstmle_py._arrays import Bools, Floats
from tstmle_py.compat.solvers.descent import EDGE, descend


def _least_shift(beta: Floats, alpha: float) -> float:
    """What to take from a column's coefficients for the least penalty; the fit stays the same."""
    ordered, count = np.sort(beta), len(beta)
    if alpha in (0, 1) or count == 2:
        return float(np.median(beta) if alpha == 1 else beta.mean())
    between = beta.mean() + alpha / (1 - alpha) * (count - 2 * np.arange(1, count)) / count
    shifts = np.append(ordered, np.clip(between, ordered[:-1], ordered[1:]))
    left = beta - shifts[:, None]
    return float(shifts[np.argmin(((1 - alpha) / 2 * left**2 + alpha * abs(left)).sum(axis=1))])


def walk_classes(
    x: Floats,
    y: Floats,
    w: Floats,
    usable: Bools,
    factors: Floats,
    alpha: float,
    penalties: Floats,
    relative: bool,
    threshold: float,
) -> Floats:
    """As ``descent.walk``, where ``y`` has a row of indicators for each class."""
    beta, entered = np.zeros((len(y), len(x))), np.full(len(x), -1)
    beta[:, -1] = usable[-1] * (np.log(y @ w) - np.log(y @ w).mean())
    strong = usable & (np.arange(len(x)) == len(x) - 1)

    def state() -> tuple[Floats, float]:
        means = softmax(beta @ x, axis=0)
        loss = -float(w @ np.log(np.maximum((means * y).sum(axis=0), EDGE)))
        return np.abs((w * (y - means)) @ x.T).max(axis=0), loss

    (scores, null), explained, previous = state(), 0.0, 0.0
    path: list[Floats] = []
    for k in range(len(penalties)):
        if relative and k == 1:
            penalised = usable & (factors > 0)
            previous = (scores[penalised] / factors[penalised]).max() / max(alpha, 1e-3)
            penalties *= previous
        penalty = 9.9e35 if relative and k == 0 else penalties[k]
        l1, l2 = factors * penalty * alpha, factors * penalty * (1 - alpha)
        strong |= usable & (scores > factors * alpha * (2 * penalty - previous))
        for _ in range(1000):
            moved = 0.0
            for own, (coefficients, seen) in enumerate(zip(beta, y, strict=True)):
                mean = softmax(beta @ x, axis=0)[own].clip(EDGE, 1 - EDGE)
                step = (w * mean * (1 - mean), w * (seen - mean), coefficients, l1, l2)
                rules = strong, entered, False, threshold * null
                moved = max(moved, descend(x, *step, *rules, np.empty((len(x) + 2, max(x.shape)))))
            for j in [*entered[entered >= 0], -1]:
                beta[:, j] -= _least_shift(beta[:, j], alpha if factors[j] else 0)
            if moved <= threshold * null:
                fresh, loss = state()
                scores = np.where(strong, scores, fresh)
                if not (late := usable & ~strong & (scores > l1)).any():
                    break
                strong |= late
        path.append(beta.copy())
        previous, before, explained = penalty, explained, 1 - loss / null
        if relative and k >= 4 and (explained - before < 1e-5 or explained > 0.999):
            break
    return np.array(path)
