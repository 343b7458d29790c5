"""Regression with AR(1) errors, by REML, as reports of N-of-1 trials give it."""

import numpy as np
from scipy.optimize import minimize_scalar

from tstmle_py._arrays import Floats, Ints
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.inference import Inference


def ar1_regression(layout: Layout) -> Inference | None:
    """On the rows after the washouts, with an intercept for each unit that had both treatments.

    Units that share their draws are averaged at each time first.
    """
    occasions = layout.boundaries.occasions
    rows = np.flatnonzero(layout.counted)
    at, first, occasion = np.unique(occasions.of_row[rows], return_index=True, return_inverse=True)
    y = np.bincount(occasion, layout.series.outcome.values[rows]) / np.bincount(occasion)
    a = layout.treatment[layout.of_row[rows[first]]]
    units = occasions.units[at]
    gaps = np.diff(occasions.slots[at]).astype(float)
    if occasions.time is not None and len(at) > 1:
        elapsed = np.diff(occasions.time[at])
        if (elapsed > 0).any():
            gaps = np.rint(elapsed / np.median(elapsed[elapsed > 0]))
    gaps = np.append(0, np.where(np.diff(units) == 0, np.clip(gaps, 1, 1e6), 0)).astype(int)
    switched = (np.diff(a) != 0) & (np.diff(units) == 0)
    groups = np.unique(units * switched.any(), return_inverse=True)[1]
    return _reml(a, y - y.mean(), gaps, groups)


def _reml(a: Floats, y: Floats, gaps: Ints, groups: Ints) -> Inference | None:
    """``gaps`` holds the steps since the row before, or 0 where a unit begins."""
    df = len(y) - int(groups.max()) - 2
    if df < 2 or not y.any():
        return None
    columns = np.array([np.ones(len(y)), a, y])
    distinct, which = np.unique(gaps, return_inverse=True)

    def fit(rho: float) -> tuple[float, float, float]:
        link = np.where(distinct > 0, rho**distinct, 0.0)[which]
        left = 1 - link**2
        ones, x, z = (columns - link * np.roll(columns, 1, axis=1)) / np.sqrt(left)
        size = np.bincount(groups, ones**2)
        x, z = (v - ones * (np.bincount(groups, ones * v) / size)[groups] for v in (x, z))
        slope = x @ z / (x @ x)
        noise = max(np.sum((z - slope * x) ** 2) / df, 1e-30 * (y @ y))
        deviance = df * np.log(noise) + np.log(left).sum() + np.log(size).sum() + np.log(x @ x)
        return float(deviance), float(slope), float(np.sqrt(noise / (x @ x)))

    best = minimize_scalar(lambda rho: fit(rho)[0], bounds=(-0.999, 0.9999), method="bounded")
    return Inference(*fit(float(best.x))[1:], df, plain_t=True)
