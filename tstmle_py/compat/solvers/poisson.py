"""glmnet's path for counts."""

import numpy as np
from scipy.special import xlogy

from tstmle_py._arrays import Bools, Floats
from tstmle_py.compat.solvers.descent import descend


def walk_counts(
    x: Floats,
    y: Floats,
    w: Floats,
    offset: Floats,
    usable: Bools,
    factors: Floats,
    alpha: float,
    penalties: Floats,
    relative: bool,
    threshold: float,
) -> Floats:
    """As ``descent.walk``, with the log link."""
    beta, entered = np.zeros(len(x)), np.full(len(x), -1)
    beta[-1] = usable[-1] * np.log(w @ y / (w @ np.exp(offset)))
    strong, space = usable & (np.arange(len(x)) == len(x) - 1), np.empty((len(x) + 2, max(x.shape)))

    def means() -> Floats:
        return np.exp(np.clip(offset + beta @ x, -250, 250))

    def half_deviance(mean: Floats) -> float:
        return float(w @ (xlogy(y, y / mean) - y + mean))

    scores, null, previous = np.abs(x @ (w * (y - means()))), half_deviance(means()), 0.0
    path: list[Floats] = []
    explained: list[float] = []
    for k in range(len(penalties)):
        if relative and k == 1:
            penalised = usable & (factors > 0)
            previous = (scores[penalised] / factors[penalised]).max() / max(alpha, 1e-3)
            penalties *= previous
        penalty = 9.9e35 if relative and k == 0 else penalties[k]
        l1, l2 = factors * penalty * alpha, factors * penalty * (1 - alpha)
        strong |= usable & (scores > factors * alpha * (2 * penalty - previous))
        for _ in range(1000):
            step = w * means(), w * (y - means()), beta, l1, l2
            if (
                descend(x, *step, strong, entered, False, threshold * null, space)
                < threshold * null
            ):
                scores = np.where(strong, scores, np.abs(x @ (w * (y - means()))))
                if not (late := usable & ~strong & (scores > l1)).any():
                    break
                strong |= late
        path.append(beta.copy())
        explained.append(1 - half_deviance(means()) / null)
        previous = penalty
        # For counts, glmnet looks at the gain over the last four penalties.
        is_flat = k >= 4 and explained[-1] - explained[-5] < 1e-4 * explained[-1]
        if relative and k >= 4 and (is_flat or explained[-1] > 0.999):
            break
    return np.array(path)
