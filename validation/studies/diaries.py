"""Simulated diaries in which the calendar or a smooth shape drives both treatment and outcome.

Each has four AR(1) columns, daily dates, an effect of 0.5 and noise of variance 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from tstmle_py._arrays import Floats
from validation.studies.held import EFFECT, START, noise

COLUMNS = ["X1", "X2", "X3", "X4"]
ROLES: dict[str, Any] = {"treatment": "A", "outcome": "Y", "pre_treatment": COLUMNS, "time": "date"}
Shape = Callable[[Floats, Floats, np.random.Generator], Floats]
"""From the columns and the days since a Monday to a confounder, which is then standardised."""

RECORDED: dict[str, Shape] = {
    "weekends": lambda x, t, c: 1.0 * (t % 7 >= 5),
    "a season of 91 rows": lambda x, t, c: np.sin(2 * np.pi * (t / 91 + c.random())),
    "a bump in two columns": lambda x, t, c: np.exp(-(x[0] ** 2 + x[1] ** 2) / 2),
    "a U shape in one": lambda x, t, c: np.minimum(x[0] ** 2, 4),
    "a sawtooth of 28 rows": lambda x, t, c: (t + c.integers(28)) % 28,
}
UNRECORDED: dict[str, Shape] = {"unrecorded, AR(1) at 0.98": lambda x, t, c: noise(c, len(t), 0.98)}
# No setting of the learner was chosen by its results on these.
UNTUNED: dict[str, Shape] = {
    "Mondays and Thursdays": lambda x, t, c: (t % 7 == 0) + 0.6 * (t % 7 == 3),
    "4 rows in every 17": lambda x, t, c: np.where((t + c.integers(17)) % 17 < 4, 1.0, 0.0),
    "a ridge across two columns": lambda x, t, c: np.exp(-((x[0] - x[3] - 0.5) ** 2) / 2),
    "a wave in one, and a season of 200": lambda x, t, c: (
        np.cos(2 * x[1]) + np.sin(2 * np.pi * (t / 200 + c.random()))
    ),
}
SHAPES = RECORDED | UNTUNED | UNRECORDED


def diary(seed: int, n: int, shape: str) -> pd.DataFrame:
    chance = np.random.default_rng(seed)
    x = np.array([noise(chance, n, 0.5) for _ in COLUMNS])
    days = np.arange(float(n)) + chance.integers(7)
    cause = SHAPES[shape](x, days, chance)
    cause = (cause - cause.mean()) / cause.std()
    a = (chance.random(n) < expit(0.9 * cause + 0.3 * x[2])) * 1
    y = EFFECT * a + 0.8 * cause + 0.5 * x[2] + 0.3 * x[3] + chance.normal(size=n)
    dates = START + pd.to_timedelta(days, unit="D")
    return pd.DataFrame(
        {"date": dates, "A": a, "Y": y, "cause": cause} | dict(zip(COLUMNS, x, strict=True))
    )


def persistent(seed: int, n: int, memory: float, feedback: float) -> pd.DataFrame:
    """An outcome that keeps a share ``memory`` of itself, and whose low values bring treatment."""
    chance, rows, y = np.random.default_rng(seed), [], 0.0
    level, spread = EFFECT / 2 / (1 - memory), 1 / np.sqrt(1 - memory**2)
    for draw, shock in zip(chance.random(n + 100), chance.normal(size=n + 100), strict=True):
        a = int(draw < expit(-feedback * (y - level) / spread))
        y = memory * y + EFFECT * a + shock
        rows.append((a, y))
    return pd.DataFrame(rows[100:], columns=["A", "Y"]).assign(date=pd.date_range(START, periods=n))
