"""Simulated series whose treatment has more than two values.

In both, X is slow and known before the treatment, and the last outcome sways the next treatment.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from tstmle_py._arrays import Floats

ARMS = ("water", "tea", "coffee")


def _slow(random: np.random.Generator, n: int) -> Floats:
    x = random.standard_normal(n)
    for t in range(1, n):
        x[t] = 0.5 * x[t - 1] + np.sqrt(0.75) * x[t]
    return x


def three_arms(n: int, seed: Any) -> pd.DataFrame:
    """Against water, tea adds 0.5 + 0.3 X and coffee takes away 0.3."""
    random, last, rows = np.random.default_rng(seed), 0.0, []
    for x in _slow(random, n):
        chances = softmax([0, 0.5 * x, -0.4 * x - 0.3 * last])
        means = 0.8 * x + 0.3 * last + np.array([0, 0.5 + 0.3 * x, -0.3])
        arm = min(int(np.searchsorted(np.cumsum(chances), random.random())), 2)
        last = means[arm] + random.standard_normal()
        rows.append((ARMS[arm], last, x, *chances, *means))
    truths = [f"true_{what}_{arm}" for what in ("probability", "mean") for arm in ARMS]
    return pd.DataFrame(rows, columns=["A", "Y", "X", *truths])


def response(dose: Any) -> Any:
    """What a dose adds to the outcome: less and less, the higher it is."""
    return 6 * (1 - np.exp(-dose / 5))


def _normal(random: np.random.Generator, drive: float) -> float:
    return 5 + drive + random.standard_normal()


def dosed(
    n: int, seed: Any, law: Callable[[np.random.Generator, float], float] = _normal
) -> pd.DataFrame:
    """``law`` draws a dose, given what drives it."""
    random, last, rows = np.random.default_rng(seed), 0.0, []
    for x in _slow(random, n):
        dose = law(random, 0.6 * x - 0.15 * (last - 3))
        mean = response(dose) + 0.8 * x + 0.3 * last
        last = mean + random.standard_normal()
        rows.append((dose, last, x, mean))
    return pd.DataFrame(rows, columns=["A", "Y", "X", "true_mean"])


TREATMENTS: dict[str, Callable[[int, Any], pd.DataFrame]] = {"arms": three_arms, "dose": dosed}
