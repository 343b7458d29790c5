"""Test statistics behind the diagnostics. Each allows for serial dependence in its own way."""

import numpy as np
from scipy.special import chdtrc, kolmogorov, ndtr

from tstmle_py._arrays import Floats, Ints

LAST = slice(-100_000, None)
"""The rows of a long series that are examined."""


def autocorrelation(values: Floats, lags: range) -> tuple[float, float]:
    """The largest autocorrelation among ``lags``, and a portmanteau p-value that is robust to
    changing variance."""
    values = values - values.mean()
    values = values / (np.abs(values).max() or 1.0)
    products = [values[k:] * values[:-k] for k in lags if k < len(values)]
    products = [product for product in products if product.any()]
    if not products:
        return 0.0, 1.0
    statistic = sum(product.sum() ** 2 / (product @ product) for product in products)
    largest = max((product.sum() for product in products), key=abs)
    return float(largest / (values @ values)), float(chdtrc(len(products), statistic))


def drift(terms: Floats, max_lag: int) -> tuple[int, float]:
    """Where the running sum of centred terms strays furthest, and its p-value as a bridge."""
    centred = terms - terms.mean()
    squares = np.cumsum(centred**2)
    if not squares[-1]:
        return 0, 1.0
    overlap = sum(2 * centred[k:] @ centred[:-k] for k in range(1, min(max_lag + 1, len(terms))))
    path = np.abs(np.cumsum(centred)) / np.sqrt(squares[-1] + max(overlap, 0))
    return int(path.argmax()), float(kolmogorov(path.max()))


def predictability(
    surprise: Floats, variance: Floats, past: Floats, draws: Ints | None = None
) -> tuple[float, Floats]:
    """Score tests that ``surprise`` has mean 0 given the columns of ``past``.

    Rows with one number in ``draws`` count once. Returns the joint p-value and each column's own.
    """
    scores, information = surprise @ past, (past.T * variance) @ past
    if draws is not None:
        summed = np.array([np.bincount(draws, surprise * column) for column in past.T])
        information = summed @ summed.T
    scale = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), np.inf))
    z, information = scores / scale, information / scale / scale[:, None]
    solved, _, rank, _ = np.linalg.lstsq(information, z, rcond=1e-9)
    return float(chdtrc(max(rank, 1), z @ solved)), 2 * ndtr(-np.abs(z))


def by_group(values: Floats, groups: Ints) -> float:
    """The p-value of equal means in runs of rows, allowing for first-order memory within them."""
    seen = ~np.isnan(values)
    values, groups = values[seen], np.unique(groups[seen], return_inverse=True)[1]
    counts = np.bincount(groups)
    means = np.bincount(groups, values) / counts
    within = values - means[groups]
    if len(counts) < 2 or not within.any():
        return float(np.ptp(means) == 0)
    memory = (within[1:] * within[:-1]) @ (np.diff(groups) == 0) / (within @ within)
    # Taking out each group's mean biases the autocorrelation down by about this much.
    memory = np.clip(memory + (1 + 3 * memory) / counts.mean(), 0, 0.99)
    noise = within @ within / (len(values) - len(counts)) * (1 + memory) / (1 - memory)
    return float(chdtrc(len(counts) - 1, counts @ (means - values.mean()) ** 2 / noise))


def keeps_time(values: Floats, place: Ints) -> bool:
    """Whether a column rises or falls with the row's place, as a clock does."""
    seen = ~np.isnan(values)
    first, second = (part[seen] - part[seen].mean() for part in (values, place))
    return bool(abs(first @ second) > 0.9 * np.linalg.norm(first) * np.linalg.norm(second))


def separation(values: Floats, treatment: Floats) -> float:
    """The area under the ROC curve of one column, or of its negative if that is larger."""
    controls, treated = np.sort(values[treatment == 0]), values[treatment == 1]
    below = np.searchsorted(controls, treated) + np.searchsorted(controls, treated, side="right")
    area = float(below.mean() / 2 / len(controls))
    return max(area, 1 - area)


def calibration(actual: Floats, predicted: Floats) -> tuple[float, float, float]:
    """The slope of actual on predicted, the share of squared error that correcting it would
    remove, and the z of its distance from 1."""
    centred, error = predicted - predicted.mean(), actual - predicted
    terms, spread = centred * error, float(centred @ centred)
    if spread <= 1e-12 * (error @ error) or not terms.any():
        return 1.0, 0.0, 0.0
    total = float(terms.sum())
    # Held-out means lean away from their own rows. Reversing them would be no correction.
    gain = max(total, -spread) ** 2 / spread
    return 1 + total / spread, gain / float(error @ error), total / float(np.linalg.norm(terms))
