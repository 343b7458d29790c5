"""Empirical Bayes estimates of the units' own effects."""

import numpy as np

from tstmle_py._arrays import Floats

_BISECTIONS = 60


def shrunk(estimates: Floats, std_errors: Floats) -> tuple[Floats, float]:
    """Each estimate moved toward the others, and the SD tau of the true values.

    An estimate keeps tau^2 / (tau^2 + SE^2) of its distance from the weighted mean. tau makes the
    weighted sum of squares equal its degrees of freedom (Paule and Mandel, 1982). Estimates that
    are missing stay so.
    """
    known = np.isfinite(estimates + std_errors)
    y = estimates[known]
    noise = np.maximum(std_errors[known] ** 2, 1e-300)
    moved = np.full(len(estimates), np.nan)
    if len(y) < 2:
        return moved, np.nan
    low, high = 0.0, float(y.var(ddof=1))
    for _ in range(_BISECTIONS):
        between = (low + high) / 2
        weights = 1 / (noise + between)
        centre = weights @ y / weights.sum()
        if weights @ (y - centre) ** 2 > len(y) - 1:
            low = between
        else:
            high = between
    moved[known] = centre + low / (low + noise) * (y - centre)
    return moved, float(np.sqrt(low))
