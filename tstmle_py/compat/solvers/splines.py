"""Additive models with thin plate regression splines: Wood (2003, 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from tstmle_py._arrays import Floats
from tstmle_py.compat.solvers.glm import GlmData, settled
from tstmle_py.errors import InputError

_MOST_KNOTS = 1000


@dataclass(frozen=True)
class Smooth:
    """The basis of one column: its line, then bends whose penalty is their sum of squares."""

    centre: float
    spread: float
    knots: Floats
    bends: Floats

    @classmethod
    def of(cls, x: Floats, size: int) -> "Smooth":
        knots = np.unique(x)
        if not 3 <= size <= len(knots):
            raise InputError(f"A smooth's k must be from 3 to its {len(knots)} distinct values.")
        if len(knots) > _MOST_KNOTS:
            knots = np.quantile(knots, np.linspace(0, 1, _MOST_KNOTS))
        knots = (knots - x.mean()) / x.std()
        values, vectors = np.linalg.eigh(np.abs(knots[:, None] - knots) ** 3)
        top = np.argsort(-np.abs(values))[:size]
        free = null_space(np.vander(knots, 2).T @ vectors[:, top])
        costs, turns = np.linalg.eigh(free.T * values[top] @ free)
        return cls(x.mean(), x.std(), knots, vectors[:, top] @ free @ turns / np.sqrt(abs(costs)))

    def __call__(self, x: Floats) -> Floats:
        z = (x[:, None] - self.centre) / self.spread
        return np.hstack([z, np.abs(z - self.knots) ** 3 @ self.bends])


def fit_gam(data: GlmData, owners: Sequence[int], method: str, gamma: float) -> Floats:
    """The coefficients. ``owners`` gives the smooth that penalises each column, or -1."""
    family, y, n = data.family, data.y, len(data.y)
    # Centred columns keep the equations well conditioned; the first is the intercept.
    centre = np.append(0, data.x[:, 1:].mean(axis=0))
    spread = np.sqrt(np.mean((data.x - centre) ** 2, axis=0))
    spread[spread == 0] = 1
    data = replace(data, x=(data.x - centre) / spread)
    groups = np.equal.outer(np.unique([k for k in owners if k >= 0]), owners) / spread**2
    groups /= np.exp([np.log(row[row > 0]).mean() for row in groups]).reshape(-1, 1)
    known_scale, start = family.family in ("binomial", "poisson"), family.start(y, data.w)
    latest: Floats | None = None

    def solve(logs: Floats) -> tuple[float, Floats]:
        nonlocal latest
        ridge = np.exp(logs) @ groups + 1e-9

        def cost(beta: Floats) -> float:
            return family.deviance(y, data.w, family.linkinv(data.x @ beta)) + ridge @ beta**2

        now = np.inf if latest is None else cost(latest)
        for step in range(50):
            eta = family.linkfun(start) if latest is None else data.x @ latest
            z, root = family.working(y, data.w, eta, family.linkinv(eta))
            rooted = data.x * root[:, None]
            hessian = rooted.T @ rooted + np.diag(ridge)
            beta, before = np.linalg.solve(hessian, rooted.T @ (z * root)), now
            for _ in range(40):  # Newton's step can overshoot from another penalty's fit
                if (now := cost(beta)) <= before * (1 + 1e-9) or latest is None:
                    break
                beta = (beta + latest) / 2
            latest = beta
            if family.link == "identity" or (step and settled(before * 1e3 - now * 999, now)):
                break
        deviance = now - ridge @ beta**2
        if method == "REML":
            penalised = groups.any(axis=0)
            fit = now if known_scale else (n - np.sum(~penalised)) * np.log(now)
            volume = np.linalg.slogdet(hessian)[1] - np.log(ridge[penalised]).sum()
            return (fit / gamma + volume) / n, beta
        used = gamma * (len(beta) - ridge @ np.diag(np.linalg.inv(hessian)))
        if known_scale:
            return (deviance + 2 * used) / n, beta
        return np.log(max(deviance, 1e-300)) - 2 * np.log(max(n - used, 1e-9)), beta

    logs = np.zeros(len(groups))
    if len(logs):
        settings = {"ftol": 1e-12, "gtol": 1e-7, "eps": 1e-5}
        bounds = [(-15, 22)] * len(logs)
        # The score can have several minima, so the search starts both stiffer and looser.
        starts = [logs + np.log(n) + shift for shift in (-3, -7, 1)]
        found = [
            minimize(lambda at: solve(at)[0], s, bounds=bounds, options=settings) for s in starts
        ]
        logs = min(found, key=lambda one: one.fun).x
    beta = solve(logs)[1] / spread
    beta[0] -= beta @ centre
    return beta
