"""GLMs that start and stop where R's do.

R stops while its predictions can still be 1e-8 from the maximum, and after 25 steps if the classes
are separable. An exact solver would differ from it by that much.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.solvers.families import Family


def settled(before: float, now: float) -> bool:
    return abs(now - before) < 1e-8 * (abs(now) + 0.1)


def independent_columns(x: Floats, tolerance: float = 1e-11) -> Ints:
    """As R's QR decides it: a column goes if those before it explain it."""
    kept = np.flatnonzero(x.any(axis=0))
    while len(kept):
        left = np.abs(np.diag(np.linalg.qr(x[:, kept], mode="r")))
        spare = left < tolerance * np.linalg.norm(x[:, kept[: len(left)]], axis=0)
        if not spare.any():
            return kept[: len(left)]
        kept = np.delete(kept, spare.argmax())
    return kept


def _pivoted_columns(x: Floats) -> Ints:
    """As speedglm decides it, by a pivoted Cholesky factor."""
    _, pivots, rank, _ = lapack.dpstrf(x.T @ x)
    chosen = np.sort(pivots[:rank] - 1)
    return chosen[independent_columns(x[:, chosen])]


def least_squares(x: Floats, y: Floats) -> Floats:
    """For columns that are independent."""
    if not (p := x.shape[1]):
        return np.zeros(0)
    factor = lapack.dgeqrf(np.column_stack([x, y]))[0]
    solution, singular = lapack.dtrtrs(factor[:p, :p], factor[:p, p])
    if singular:
        raise np.linalg.LinAlgError("the columns are not independent")
    return np.asarray(solution)


@dataclass(frozen=True)
class GlmData:
    x: Floats
    y: Floats
    w: Floats
    offset: Floats
    family: Family


def fit_glm(data: GlmData, maxit: int = 25, pivoted: bool = False) -> Floats:
    """The coefficients, with NaN for a column that repeats others."""
    family, y, w, x = data.family, data.y, data.w, data.x
    mean = family.start(y, w)
    eta, now = family.linkfun(mean), family.deviance(y, w, mean)
    first = x * family.working(y, w, eta, mean)[1][:, None]
    kept = _pivoted_columns(first) if pivoted else independent_columns(first)
    coefficients, x = np.full(x.shape[1], np.nan), x[:, kept]
    for _ in range(maxit if len(kept) else 0):
        z, root = family.working(y, w, eta, mean)
        coefficients[kept] = least_squares(x * root[:, None], (z - data.offset) * root)
        eta = x @ coefficients[kept] + data.offset
        mean = family.linkinv(eta)
        before, now = now, family.deviance(y, w, mean)
        if family.link == "identity" or settled(before, now):
            break
    return coefficients


def fit_bayesglm(data: GlmData, intercept: bool, prior: tuple[Any, ...], scaled: bool) -> Floats:
    """The mode under Student priors, by approximate EM: Gelman, Jakulin, Pittau and Su (2008).

    ``prior`` holds each column's centre, scale and degrees of freedom.
    """
    family, y, w, x = data.family, data.y, data.w, data.x
    (centre, scale, df), pseudo = prior, np.eye(x.shape[1])
    spread = scale
    if scaled:
        scale = scale * (2 * y.std(ddof=1) if family.family == "gaussian" else 1)
        distinct = np.array([len(np.unique(column)) for column in x.T])
        widths = np.select([distinct == 2, distinct > 2], [np.ptp(x, 0), 2 * x.std(0, ddof=1)], 1)
        spread = np.maximum(scale / widths, 1e-12)
        # arm divides by the columns' widths only at the start, if the outcome is Gaussian.
        scale = scale if family.family == "gaussian" else spread
        pseudo[0] = x.mean(axis=0) if intercept else pseudo[0]
    free = family.family not in ("binomial", "poisson")
    mean, dispersion = family.start(y, w), y.var(ddof=1) / 1e4 if free else 1.0
    eta, now = family.linkfun(mean), family.deviance(y, w, mean)
    for step in range(25):
        z, root = family.working(y, w, eta, mean)
        z, roots = z - data.offset, np.append(root, np.sqrt(dispersion) / spread)
        design = np.vstack([x, pseudo]) * roots[:, None]
        beta = least_squares(design, np.append(z, centre) * roots)
        inverse = np.linalg.inv(np.linalg.qr(design, mode="r"))
        squares = (beta - centre) ** 2 + dispersion * np.sum(inverse**2, axis=1)
        spread = np.sqrt(scale**2 + (squares - scale**2) / (1 + df))
        eta = x @ beta + data.offset
        mean, earlier = family.linkinv(eta), dispersion
        if free:
            unsure = np.mean(np.sum((x @ inverse) ** 2, axis=1))
            dispersion = np.mean((root * (z - x @ beta)) ** 2) + unsure * dispersion
        before, now = now, family.deviance(y, w, mean)
        if step and settled(before, now) and settled(earlier, dispersion):
            break
    return beta
