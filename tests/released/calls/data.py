"""Small simulated series. Changing a value here means recording every release again."""

import numpy as np
import pandas as pd

GLMS = {"outcome_learner": "glm", "treatment_learner": "glm"}
ROLES = {"treatment": "A", "outcome": "Y", "covariates": ["W"], "pre_treatment": ["X"], "lags": 1}
ARMS = ("a", "b", "c")


def series(rows=96, *, units=1, hold=1, cycle=0, shared=False, chosen=False, kind="two"):
    """``rows`` days for each of ``units``, with a treatment drawn every ``hold`` days.

    ``kind`` is "two", "arms" or "dose". A ``chosen`` treatment leans on X, with the chance p.
    B is a binary outcome, M is Y with gaps, G is a category, and C censors.
    """
    chance = np.random.default_rng([rows, units, hold, cycle, shared, chosen, len(kind)])
    n, draws = rows * units, -(-rows // hold)
    who, day = np.divmod(np.arange(n), rows)
    draw = day // hold + (0 if shared else who * draws)
    x, w, noise = chance.normal(size=(3, n)).round(3)
    opening = x[np.unique(draw, return_index=True)[1]]
    p = (1 / (1 + np.exp(-0.6 * chosen * opening))).round(3)
    if cycle:
        arms = np.arange(cycle) % (3 if kind == "arms" else 2)
        a = np.concatenate([chance.permutation(arms) for _ in range(len(p) // cycle)])
    elif kind == "dose":
        a = (5 + 0.5 * chosen * opening + chance.normal(size=len(p))).round(2)
    elif kind == "arms":
        a = (chance.random(len(p)) < p) * 1 + (chance.random(len(p)) < 1 / 2)
    else:
        a = (chance.random(len(p)) < p) * 1
    a = a[draw]
    level, gain = 0.5 * chance.normal(size=(2, units))[:, who]
    y = (0.7 + 0.3 * x + gain) * a + 0.2 * np.roll(a, 1) + 0.6 * x + 0.4 * np.roll(w, 1)
    y = (4 + y + level + noise).round(3)
    return pd.DataFrame(
        {
            "A": np.array(ARMS)[a] if kind == "arms" else a,
            "Y": y,
            "W": w,
            "X": x,
            "G": chance.choice(["low", "mid", "high"], n),
            "B": (y > np.median(y)) * 1,
            "M": np.where(chance.random(n) < 0.12, np.nan, y),
            "C": (chance.random(n) < 0.08) * 1,
            "p": p[draw],
            "q": np.where(x > 0, 0.8, 0.3),
            "open": (chance.random(n) < 0.9) | (a != 0),
            "who": [f"u{unit}" for unit in who],
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, unit="D"),
            "week": day // hold,
        }
    )
