"""Simulated series on which a plausible shortcut gives a wrong number."""

import numpy as np
import pandas as pd
from scipy.special import expit

from tstmle_py._arrays import Floats


def missing_later(seed: int, n: int = 600) -> pd.DataFrame:
    """The effect one row later is 1. It passes through W, which also hides that outcome."""
    chance = np.random.default_rng(seed)
    a = chance.integers(0, 2, n)
    w = a + chance.normal(size=n)
    y, hidden = a / 2 + np.roll(w, 1) + chance.normal(size=n), expit(-2 + 1.5 * np.roll(w, 1))
    return pd.DataFrame({"A": a, "W": w, "Y": np.where(chance.random(n) < hidden, np.nan, y)})


def missing_modifier(seed: int, n: int = 600) -> pd.DataFrame:
    """The effect is 1/2 + X, and 30% of X is missing."""
    chance = np.random.default_rng(seed)
    a, x = chance.integers(0, 2, n), chance.normal(size=n)
    y = a * (0.5 + x) + chance.normal(size=n)
    return pd.DataFrame({"A": a, "X": np.where(chance.random(n) < 0.3, np.nan, x), "Y": y})


def dropping_out(seed: int, units: int = 1000) -> pd.DataFrame:
    """Three rows a unit, and empty ones after a flag that a high W brings. Always treating gives
    a last outcome of 2."""
    chance = np.random.default_rng(seed)
    a = chance.integers(0, 2, (units, 3))
    w = a + chance.normal(size=a.shape)
    last = np.pad(w[:, :-1], [(0, 0), (1, 0)])
    flag = (chance.random(a.shape) < expit(-2.5 + 1.2 * last)) & (np.arange(3) > 0)
    y = np.where(flag, np.nan, a + last + chance.normal(size=a.shape))
    gone = np.cumsum(flag, axis=1) - flag > 0
    columns = {"A": a, "W": np.where(flag, np.nan, w), "Y": y, "C": flag}
    frame = pd.DataFrame({name: np.where(gone, np.nan, v).ravel() for name, v in columns.items()})
    return frame.assign(who=np.arange(units).repeat(3))


def squared_confounder(seed: int, blocks: int = 3000) -> pd.DataFrame:
    """Blocks of three rows in which the last W's square drives treatment and outcome. Always
    against never treating is 1."""
    chance = np.random.default_rng(seed)
    w = chance.normal(size=3 * blocks + 1)
    square = np.roll(w, 1) ** 2
    a = (chance.random(len(w)) < expit(np.minimum(square, 3) - 1)) * 1
    return pd.DataFrame({"A": a, "W": w, "Y": a + square + chance.normal(size=len(w))})


def sparse(seed: int, n: int = 150, amounts: bool = False) -> pd.DataFrame:
    """An outcome that is not 0 in 5% of rows without treatment and 15% with: an effect of 0.1."""
    chance = np.random.default_rng(seed)
    a = chance.integers(0, 2, n)
    size = chance.exponential(size=n) if amounts else 1
    return pd.DataFrame({"A": a, "Y": size * (chance.random(n) < 0.05 + 0.1 * a)})


def product_with_wave(seed: int, n: int = 100) -> tuple[Floats, Floats]:
    """No column alone says anything of the outcome."""
    chance = np.random.default_rng(seed)
    x = chance.normal(size=(n, 3))
    return x, x[:, 0] * np.sin(x[:, 1]) + chance.normal(0, 0.2, n)
