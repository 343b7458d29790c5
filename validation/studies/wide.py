"""Simulated tables of 60 mixed columns, with steps, products, poor overlap and a varying effect."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from tstmle_py._arrays import Floats

COLUMNS = [f"X{j}" for j in range(60)]
_TELLING = 16


def _table(chance: np.random.Generator, n: int) -> Floats:
    """Normal, skewed, counted and yes/no columns in turn, correlated through three factors."""
    loadings = np.random.default_rng(0).normal(0, 0.35, (3, 60))
    x = chance.normal(size=(n, 3)) @ loadings + chance.normal(size=(n, 60))
    x /= np.sqrt(1 + (loadings**2).sum(axis=0))
    x[:, 1::4], x[:, 2::4] = np.exp(0.6 * x[:, 1::4]), chance.poisson(np.exp(0.5 + x[:, 2::4] / 2))
    x[:, 3::4] = x[:, 3::4] > 0.4
    return x


def _term(form: np.random.Generator, columns: Floats) -> Floats:
    u, v = columns[form.choice(len(columns), 2, replace=False)]
    low, high = form.uniform(-0.3, 0.8, 2)
    kinds: list[Callable[[], Floats]] = [
        lambda: u,
        lambda: (u > low).astype(float),
        lambda: u * v,
        lambda: ((u > low) & (v < high)).astype(float),
        lambda: np.tanh(2 * u) + np.minimum(u * u, 4) / 2,
        lambda: v * (u > low),
    ]
    term = kinds[form.integers(len(kinds))]()
    return np.clip((term - term.mean()) / (term.std() or 1), -4, 4)


def wide(seed: int, process: int, n: int = 5000) -> tuple[pd.DataFrame, float]:
    """A table, with the true effect on its treated rows. ``process`` draws the formulas."""
    chance, form = np.random.default_rng(seed), np.random.default_rng([process, 60])
    x = _table(chance, n)
    telling = ((x - x.mean(axis=0)) / x.std(axis=0)).T[form.choice(60, _TELLING, replace=False)]
    terms = np.array([_term(form, telling) for _ in range(18)])
    assignment = form.normal(size=9) @ terms[:9]
    # Some rows are never treated, so only the effect on the treated is identified.
    g = 0.9 * expit(1.3 * assignment / assignment.std() - 0.4) * (terms[3] < 1.2)
    level = form.normal(size=12) @ terms[3:15]
    effect = 1 + 0.4 * form.normal(size=4) @ terms[[4, 15, 16, 17]]
    a = (chance.random(n) < g) * 1
    y = 2 * level / level.std() + effect * a + chance.normal(size=n)
    return pd.DataFrame(x, columns=COLUMNS).assign(A=a, Y=y), float(effect[a == 1].mean())
