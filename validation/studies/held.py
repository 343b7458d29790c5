"""Simulated series whose rows share draws, and sticky ones whose rows do not."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

from tstmle_py._arrays import Floats, Ints

EFFECT = 0.5
START = pd.Timestamp("2024-01-01")
KINDS = (
    "weeks, a coin",
    "weeks, alternating",
    "weeks, missed days",
    "weeks, two forms a day",
    "three rows a day",
    "one switch",
    "units share a coin",
    "units share a coin, missed rows",
    "unequal periods, alternating",
    "unequal periods, a coin",
)


def noise(chance: np.random.Generator, n: int, autocorrelation: float) -> Floats:
    """A stationary AR(1) series of variance 1."""
    shocks = chance.normal(size=n) * np.sqrt(1 - autocorrelation**2)
    shocks[0] = chance.normal()
    return np.asarray(lfilter([1], [1, -autocorrelation], shocks))


def coins(chance: np.random.Generator, count: int) -> Ints:
    """Tossed again until both treatments occur, as a trial's would be."""
    while np.ptp(arms := chance.integers(0, 2, count)) == 0:
        continue
    return arms


def crossover(
    seed: int, periods: int, autocorrelation: float, cycles: bool, binary: bool, carryover: bool
) -> tuple[pd.DataFrame, float]:
    """Weeks of daily rows, with the process's average effect, and each row's own in a column.
    A carry-over takes two rows to pass."""
    chance = np.random.default_rng(seed)
    arms = coins(chance, periods)
    if cycles:
        arms = (chance.integers(0, 2, periods // 2)[:, None] ^ np.array([0, 1])).ravel()
    a = np.repeat(arms, 7)
    felt = lfilter([0.4, 0.3, 0.3], [1], a) if carryover else a
    untreated = noise(chance, len(a), autocorrelation)
    y = EFFECT * felt + untreated
    frame = pd.DataFrame({"A": a, "Y": (y > 0.25) * 1 if binary else y})
    changed = (untreated + EFFECT > 0.25) & (untreated <= 0.25)
    frame["own_effect"] = changed * 1.0 if binary else EFFECT
    return frame, float(ndtr(EFFECT - 0.25) - ndtr(-0.25)) if binary else EFFECT


def undeclared(seed: int, kind: str) -> tuple[pd.DataFrame, dict[str, Any], int]:
    """A series with no effect, the arguments that a user would give, and its number of periods."""
    chance = np.random.default_rng(seed)
    autocorrelation, count = chance.uniform(0.3, 0.97), int(chance.choice([4, 8, 8, 12, 16, 24]))
    if kind.startswith("units"):
        days, sites = 40, 12
        day, common = np.tile(np.arange(days), sites), noise(chance, days, autocorrelation / 2)
        columns = {"site": np.repeat(np.arange(sites), days), "day": day}
        y = common[day] + chance.normal(0, 0.5, len(day))
        frame = pd.DataFrame(columns | {"A": coins(chance, days)[day], "Y": y})
        kept = chance.random(len(frame)) > 0.2 * kind.endswith("rows")
        return frame[kept], {"time": "day", "unit": "site"}, days
    lengths = chance.integers(4, 13, count) if kind.startswith("unequal") else np.full(count, 7)
    if kind == "one switch":
        count, lengths = 2, chance.integers(20, 60, 2)
    elif kind == "three rows a day":
        count, lengths = 60, np.full(60, 3)
    alternates = kind.endswith("alternating") or kind == "one switch"
    a = np.repeat(np.arange(count) % 2 if alternates else coins(chance, count), lengths)
    step = pd.Timedelta(hours=8 if kind == "three rows a day" else 24)
    y = noise(chance, len(a), autocorrelation)
    frame = pd.DataFrame({"time": START + step * np.arange(len(a)), "A": a, "Y": y})
    if kind.endswith("missed days"):
        frame = frame[chance.random(len(a)) > 0.2]
    elif kind.endswith("two forms a day"):
        second = frame.assign(time=frame["time"] + pd.Timedelta(minutes=1), Y=np.nan)
        frame = pd.concat([frame, second], ignore_index=True)
    return frame, {"time": "time"}, count


def sticky(seed: int, n: int, stay: float) -> pd.DataFrame:
    """Each row keeps the last treatment with chance ``stay``."""
    chance = np.random.default_rng(seed)
    while np.ptp(a := np.cumsum(chance.random(n) > stay) % 2) == 0:
        continue
    y = EFFECT * a + noise(chance, n, 0.5)
    return pd.DataFrame({"time": pd.date_range(START, periods=n), "A": a, "Y": y})


def rebound(seed: int, n: int, missing: float = 0.0) -> pd.DataFrame:
    """A treatment adds 0.5 at once and takes 1 from the next row, so its total is -0.5."""
    chance = np.random.default_rng(seed)
    a = chance.integers(0, 2, n)
    y = 5 + lfilter([0.5, -1.0], [1], a) + noise(chance, n, 0.3)
    return pd.DataFrame({"A": a, "Y": np.where(chance.random(n) < missing, np.nan, y)})
