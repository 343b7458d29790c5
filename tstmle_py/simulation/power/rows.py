"""The power of a fresh draw on every row."""

import numpy as np
from scipy.special import bdtrc, ndtr

from tstmle_py.series.sample import LEAST_PER_ARM, LEAST_ROWS
from tstmle_py.simulation.power.setting import Setting
from tstmle_py.targeting.inference import Inference

MEANS_COST, LAGS_COST = 2, 8
"""Rows' worth of precision spent on learning the arms' means, and on finding and fitting lags."""


def least_rows(setting: Setting) -> int:
    return int(np.ceil(LEAST_ROWS / (1 - setting.missed))) + setting.lags


def by_row(setting: Setting, n: int) -> tuple[float, float]:
    """The power of ``n`` rows, and their standard error."""
    rows, chances = (n - setting.lags) * (1 - setting.missed), setting.chances
    by_arm, predictable = setting.unpredictable, np.inf
    if by_arm is None:  # a missed outcome predicts nothing
        left = 1 - setting.autocorrelation**2 * (1 - setting.missed)
        by_arm, predictable = setting.variances * left, 1 / left - 1
    # Lags never cost more than ignoring them would.
    cost = MEANS_COST / rows + min(LAGS_COST / rows, predictable)
    std_error = float(np.sqrt(np.sum(by_arm / chances) * (1 + cost) / rows))
    # With normal noise, the influence curve has this kurtosis, and so these degrees of freedom.
    kurtosis = 3 * np.sum(chances**-3) / np.sum(1 / chances) ** 2
    df = max(min(2 * rows / (kurtosis - 1), rows - 2), 2)
    critical = Inference(0.0, 1.0, df).interval(setting.level)[1]
    shift, spread = abs(setting.effect) / std_error, np.sqrt(1 + critical**2 / (2 * df))
    found = ndtr((shift - critical) / spread) + ndtr((-shift - critical) / spread)
    enough = bdtrc(LEAST_PER_ARM - 1, min(int(rows), 10**9), np.resize(chances, setting.arms))
    return float(found * enough.prod()), std_error
