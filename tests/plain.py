"""Plain, slow versions of the estimators. They share no code with the package."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit


def glm(x, y, logistic):
    """Fit by Newton's method, and return the function that predicts."""

    def with_intercept(rows):
        return np.column_stack([np.ones(len(rows)), rows])

    design = with_intercept(x)
    if not logistic:
        beta = np.linalg.lstsq(design, y)[0]
        return lambda rows: with_intercept(rows) @ beta
    beta = np.zeros(design.shape[1])
    for _ in range(30):
        p = expit(design @ beta)
        beta += np.linalg.lstsq(design.T * (p * (1 - p)) @ design, design.T @ (y - p))[0]
    return lambda rows: expit(with_intercept(rows) @ beta)


def context(frame, lags):
    lagged = [frame[["X", "A", "Y", "W"]].shift(lag) for lag in range(1, lags + 1)]
    return pd.concat([frame["X"], *lagged], axis=1).to_numpy(float)[lags:]


def held_out(x, a, y, lags, blocked, binary):
    """Q by arm and g: from the other four blocks less a gap, or from all rows."""
    n = len(y)
    q, g = np.zeros((2, n)), np.zeros(n)
    for test in np.array_split(np.arange(n), 5 if blocked else 1):
        train = [t for t in range(n) if not blocked or not test[0] <= t <= test[-1] + lags]
        outcome = glm(np.column_stack([a, x])[train], y[train], binary)
        for arm in (0, 1):
            q[arm, test] = outcome(np.column_stack([np.full(len(test), arm), x[test]]))
        g[test] = glm(x[train], a[train], True)(x[test])
    bound = 5 / np.sqrt(n) / np.log(n)
    return q, np.clip(g, bound, 1 - bound)


def policy_mean(policy, a, y, q, g, weighted=False):
    """The TMLE of the mean under a chance of treatment, and its influence curve."""
    low, span, rows = y.min(), np.ptp(y), np.arange(len(y))
    offsets = logit(np.clip((q - low) / span, 1e-9, 1 - 1e-9))
    h = np.array([(1 - policy) / (1 - g), policy / g])

    def moved(epsilon):
        return low + span * expit(offsets + epsilon * (1 if weighted else h))

    def curve(epsilon):
        return h[a, rows] * (y - moved(epsilon)[a, rows])

    epsilon = brentq(lambda e: curve(e).sum(), -5, 5, xtol=1e-14)
    control, treated = moved(epsilon)
    return np.mean(policy * treated + (1 - policy) * control), curve(epsilon)


def std_error(curve):
    return np.sqrt(np.sum(curve**2)) / len(curve)
