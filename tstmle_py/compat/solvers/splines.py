"""Additive models with thin plate regression splines: Wood (2003, 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import brentq

from tstmle_py._arrays import Floats
from tstmle_py.compat.solvers.glm import GlmData
from tstmle_py.compat.solvers.smoothness import search_least_squares, search_likelihood
from tstmle_py.errors import InputError

_MOST_KNOTS = 1000
_LEAST_RIDGE = 1e-9
_WIDEST_LOG = 40
"""A penalty this far from its start, on the log scale, is as good as 0 or infinity."""


def _complement(rows: Floats) -> Floats:
    """A basis of what ``rows`` send to 0, by reflecting each onto its last place."""
    basis = np.eye(rows.shape[1])
    for row in rows:
        mirror = row @ basis
        mirror[-1] += np.copysign(np.linalg.norm(mirror), mirror[-1])
        basis = (basis - np.outer(basis @ mirror, 2 * mirror / (mirror @ mirror)))[:, :-1]
    return basis


@dataclass(frozen=True)
class Smooth:
    """The basis of one column: its line, then bends whose penalty is their sum of squares."""

    centre: float
    spread: float
    knots: Floats
    bends: Floats
    mgcv_basis: Floats
    """The bends of mgcv's own basis, in terms of these."""

    @classmethod
    def of(cls, x: Floats, size: int) -> "Smooth":
        knots = np.unique(x)
        if not 3 <= size <= len(knots):
            raise InputError(f"A smooth's k must be from 3 to its {len(knots)} distinct values.")
        if len(knots) > _MOST_KNOTS:
            knots = np.quantile(knots, np.linspace(0, 1, _MOST_KNOTS))
        knots = (knots - x.mean()) / x.std()
        energy, vectors = np.abs(knots[:, None] - knots) ** 3, np.eye(size)
        if size < len(knots):
            values, vectors = np.linalg.eigh(energy)
            vectors = vectors[:, np.sort(np.argsort(-np.abs(values))[:size])[::-1]]
        free = vectors @ _complement(np.vander(knots, 2, increasing=True).T @ vectors)
        costs, turns = np.linalg.eigh(free.T @ energy @ free)
        roots = np.sqrt(abs(costs))
        return cls(x.mean(), x.std(), knots, free @ turns / roots, (turns * roots).T)

    def __call__(self, x: Floats) -> Floats:
        z = (x[:, None] - self.centre) / self.spread
        return np.hstack([z, np.abs(z - self.knots) ** 3 @ self.bends])

    @property
    def penalties(self) -> Floats:
        """A row for each penalty: its weight on each coefficient's square."""
        return np.append(0, np.ones(self.bends.shape[1]))[None]

    def diagonals(self, basis: Floats, w: Floats) -> list[tuple[Floats, Floats]]:
        """Of X'WX and of each penalty, in mgcv's basis: scaled, and then made to sum to zero."""
        columns = basis[:, 1:] @ self.mgcv_basis
        sizes = np.sqrt(np.mean(columns**2, axis=0))
        columns = np.column_stack([columns / sizes, np.ones(len(w))])
        centred = np.linalg.qr(columns.mean(axis=0)[:, None], "complete")[0][:, 1:]
        penalty = self.mgcv_basis / sizes @ centred[:-1]
        return [(w @ (columns @ centred) ** 2, np.sum(penalty**2, axis=0))]


@dataclass(frozen=True)
class Tensor:
    """The products of two natural cubic splines' bases, less the constant: Wood (2006).

    Each margin is turned so that its penalty on the values at the knots is diagonal.
    """

    margins: list[CubicSpline]
    penalties: Floats

    @classmethod
    def of(cls, x: Floats, size: int) -> "Tensor":
        margins, costs = [], []
        for values in map(np.unique, x.T):
            if not 3 <= size <= len(values):
                raise InputError(
                    f"A smooth's k must be from 3 to its {len(values)} distinct values."
                )
            knots = np.quantile(values, np.linspace(0, 1, size))
            bends, gaps = (
                CubicSpline(knots, np.eye(size), bc_type="natural")(knots, 2),
                np.diff(knots),
            )
            # The integral of a product of two functions that are straight between the knots.
            overlap = np.diag(np.convolve(gaps, [2, 2])) + np.diag(gaps, 1) + np.diag(gaps, -1)
            own, turns = np.linalg.eigh(bends.T @ overlap @ bends)
            turns[:, :2] = np.linalg.qr(np.vander(knots - knots.mean(), 2, increasing=True))[0]
            margins.append(CubicSpline(knots, turns, bc_type="natural"))
            costs.append(np.append([0, 0], own[2:] / own[-1]))
        return cls(margins, np.array([np.repeat(costs[0], size), np.tile(costs[1], size)])[:, 1:])

    def __call__(self, x: Floats) -> Floats:
        bases = []
        for spline, values in zip(self.margins, x.T, strict=True):
            within = values.clip(spline.x[0], spline.x[-1])  # beyond the knots it is straight
            bases.append(spline(within) + spline(within, 1) * (values - within)[:, None])
        return (bases[0][:, :, None] * bases[1][:, None]).reshape(len(x), -1)[:, 1:]

    def diagonals(self, basis: Floats, w: Floats) -> list[tuple[Floats, Floats]]:
        squares = w @ (basis - basis.mean(axis=0)) ** 2
        return [(squares[own > 0], own[own > 0]) for own in self.penalties]


def _first_penalties(diagonals: Sequence[tuple[Floats, Floats]]) -> Floats:
    """Each in balance with its data; then all times the power of 10 that leaves the data 40%."""
    first = np.array([data.mean() / penalty.mean() for data, penalty in diagonals])
    ratios = np.concatenate([own * s / x for own, (x, s) in zip(first, diagonals, strict=True)])
    powers = 10.0 ** np.arange(12, -13, -1)
    return first * next(power for power in powers if np.mean(1 / (1 + power * ratios)) >= 0.4)


class _Penalised:
    """Penalised fits. Each starts from the one before."""

    def __init__(self, data: GlmData, groups: Floats, method: str, gamma: float) -> None:
        self.data, self.groups, self.method, self.gamma = data, groups, method, gamma
        self.is_linear = data.family.link == "identity"
        self.gram, self.moments = data.x.T @ data.x, data.x.T @ data.y
        self.beta: Floats | None = None

    def fit(self, logs: Floats) -> tuple[Floats, Floats]:
        """Set `beta`, and return the ridge and the Cholesky factor of X'WX plus it."""
        x, y, w, family = self.data.x, self.data.y, self.data.w, self.data.family
        ridge = np.exp(logs) @ self.groups + _LEAST_RIDGE
        if self.is_linear:
            factor = cho_factor(self.gram + np.diag(ridge), check_finite=False)
            self.beta = cho_solve(factor, self.moments, check_finite=False)
            return ridge, factor

        def cost(beta: Floats) -> float:
            return family.deviance(y, w, family.linkinv(x @ beta)) + float(ridge @ beta**2)

        now = np.inf if self.beta is None else cost(self.beta)
        for _ in range(100):
            eta = family.linkfun(family.start(y, w)) if self.beta is None else x @ self.beta
            z, root = family.working(y, w, eta, family.linkinv(eta))
            rooted = x * root[:, None]
            factor = cho_factor(rooted.T @ rooted + np.diag(ridge), check_finite=False)
            beta, before = cho_solve(factor, rooted.T @ (z * root), check_finite=False), now
            for _ in range(40):  # Newton's step can overshoot from another penalty's fit
                if (now := cost(beta)) <= before * (1 + 1e-9) or self.beta is None:
                    break
                beta = (beta + self.beta) / 2
            self.beta = beta
            if np.abs(root * (x @ beta - eta)).max() < 1e-9 * (1 + np.abs(root * z).max()):
                break
        return ridge, factor

    def score(self, logs: Floats) -> float:
        """REML; or with tau degrees of freedom, n D / (n - tau)^2, or (D + 2 tau) / n - 1."""
        data, n = self.data, len(self.data.y)
        try:
            ridge, factor = self.fit(logs)
        except np.linalg.LinAlgError:
            return np.inf
        assert self.beta is not None
        deviance = data.family.deviance(data.y, data.w, data.family.linkinv(data.x @ self.beta))
        known_scale = data.family.family in ("binomial", "poisson")
        if self.method == "REML":
            cost, penalised = deviance + float(ridge @ self.beta**2), self.groups.any(axis=0)
            fit = cost if known_scale else (n - np.sum(~penalised)) * np.log(max(cost, 1e-300))
            volume = 2 * np.log(np.diag(factor[0])).sum() - np.log(ridge[penalised]).sum()
            return float(fit / self.gamma + volume) / 2
        inverse = cho_solve(factor, np.eye(len(ridge)), check_finite=False)
        used = self.gamma * (len(ridge) - ridge @ np.diag(inverse))
        if known_scale:
            return float(deviance + 2 * used) / n - 1
        return float(n * deviance / max(n - used, 1e-9) ** 2)


def _penalty_with(df: float, bends: Floats, line: Floats, w: Floats) -> float:
    """The log penalty at which a smooth alone has ``df`` degrees of freedom, with its line's."""
    root = np.sqrt(w)[:, None]
    lines = np.linalg.qr(root * np.column_stack([np.ones(len(w)), line]))[0]
    sizes = np.linalg.svd(root * bends - lines @ (lines.T @ (root * bends)), compute_uv=False) ** 2

    def excess(log: float) -> float:
        return float(1 + np.sum(sizes / (sizes + np.exp(log))) - df)

    low, high = np.log(sizes.max()) + np.array([-_WIDEST_LOG, _WIDEST_LOG / 2])
    return low if excess(low) <= 0 else high if excess(high) >= 0 else brentq(excess, low, high)


def fit_gam(
    data: GlmData,
    smooths: dict[int, Smooth | Tensor],
    method: str,
    gamma: float,
    df: float | None = None,
) -> Floats:
    """The coefficients. ``smooths`` has each smooth by the place of its first column.

    The penalties minimise ``method``'s score, unless every smooth is to have ``df``.
    """
    family, mean = data.family, data.family.start(data.y, data.w)
    w = family.working(data.y, data.w, family.linkfun(mean), mean)[1] ** 2
    places = {at: slice(at, at + one.penalties.shape[1]) for at, one in smooths.items()}
    # Centred columns keep the equations well conditioned; the first is the intercept.
    centre = np.append(0, data.x[:, 1:].mean(axis=0))
    spread = np.sqrt(np.mean((data.x - centre) ** 2, axis=0))
    spread[spread == 0] = 1
    groups = np.zeros((0, len(spread)))
    for at, place in places.items():
        own = np.pad(smooths[at].penalties, [(0, 0), (at, len(spread) - place.stop)])
        groups = np.vstack([groups, own / spread**2])
    model = _Penalised(replace(data, x=(data.x - centre) / spread), groups, method, gamma)
    logs, bases = np.zeros(0), {at: data.x[:, place] for at, place in places.items()}
    if df is not None:
        if len(groups) > len(smooths):
            raise InputError("deg_gam cannot be used with te().")
        logs = np.array([_penalty_with(df, one[:, 1:], one[:, 0], w) for one in bases.values()])
    elif smooths:
        diagonals = [pair for at in bases for pair in smooths[at].diagonals(bases[at], w)]
        first = np.log(_first_penalties(diagonals))
        search = search_least_squares if model.is_linear and method != "REML" else search_likelihood
        limits = first - _WIDEST_LOG, first + _WIDEST_LOG
        logs = search(lambda at: model.score(at.clip(*limits)), first).clip(*limits)
    model.fit(logs)
    assert model.beta is not None
    beta = model.beta / spread
    beta[0] -= beta @ centre
    return beta
