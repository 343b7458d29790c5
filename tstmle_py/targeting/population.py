"""Errors that count each unit as one draw from a population."""

from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.targeting.variance import Estimate

_MOST_LISTED = 1_000
"""With more units, their leverage on each other no longer matters."""


def over_units(values: Floats, basis: Floats, residual: Floats, units: Ints) -> list[Estimate]:
    """Least-squares coefficients with cluster-robust errors, one term for each unit.

    ``basis`` (column, row) is the design, and ``residual`` what the fit left. A unit pulls the
    fit toward itself, so its term is scaled up by its leverage (Bell and McCaffrey, 2002). The
    degrees of freedom, and any bias that remains, are worked out for units that each have
    coefficients of their own (Imbens and Kolesar, 2016), since those dominate in long series.
    """
    units = np.unique(units, return_inverse=True)[1]
    orthonormal, triangle = np.linalg.qr(basis.T)
    scores = np.transpose([np.bincount(units, column * residual) for column in orthonormal.T])
    shares = np.array([[np.bincount(units, a * b) for a in orthonormal.T] for b in orthonormal.T]).T
    left, axes = np.linalg.eigh(np.eye(len(basis)) - shares)
    widen = axes / np.sqrt(np.where(left > 1e-9, left, np.inf))[:, None] @ axes.swapaxes(1, 2)
    found = []
    for value, contrast in zip(values, np.linalg.inv(triangle), strict=True):
        levers = widen @ contrast
        shortfall, df = _small_sample(shares, levers, contrast)
        terms = np.sum(levers * scores, axis=1) * np.sqrt(shortfall) * len(scores)
        found.append(Estimate(float(value), terms, design_df=df))
    return found


def _small_sample(shares: Floats, levers: Floats, contrast: Floats) -> tuple[float, float]:
    """The true variance over the mean of its estimate, and Satterthwaite's degrees of freedom."""
    own = np.einsum("ijk,ik->ij", shares, levers)
    squares = np.sum(own**2, axis=1)
    if len(own) > _MOST_LISTED:
        return 1.0, float(squares.sum() ** 2 / (squares @ squares)) - 1
    pulled = np.einsum("ijk,ik->ij", shares, own) @ own.T
    moments = np.diag(squares) - pulled - pulled.T + own @ np.sum(shares @ shares, axis=0) @ own.T
    if (expected := float(moments.trace())) < 1e-12 * (true := np.sum((shares @ contrast) ** 2)):
        return 1.0, 0.0  # one unit alone decides the coefficient
    return max(float(true) / expected, 1.0), expected**2 / float(np.sum(moments**2))


def population_mean(value: float, terms: Floats, units: Ints) -> Estimate:
    """An estimate whose error is the mean of ``terms``, if its units were drawn at random."""
    return over_units(np.array([value]), np.ones((1, len(terms))), terms - terms.mean(), units)[0]


def with_shared_draws(population: Estimate, by_time: Estimate) -> Estimate:
    """Add what draws that the units share add to the variance (Cameron and others, 2011)."""
    extra = by_time.std_error**2 - replace(by_time, slots=None).std_error ** 2
    factor = np.sqrt(1 + max(extra, 0) / max(population.std_error**2, 1e-300))
    return replace(population, influence=population.influence * factor)


def shrunk(estimates: Floats, std_errors: Floats) -> tuple[Floats, float]:
    """Each estimate moved toward the others by as much as its noise warrants, and the SD of the
    true values (Paule and Mandel, 1982). Those that are missing stay so."""
    known = np.isfinite(estimates + std_errors)
    y, noise = estimates[known], np.maximum(std_errors[known] ** 2, 1e-300)
    if len(y) < 2:
        return np.full(len(estimates), np.nan), np.nan
    low, high = 0.0, float(y.var(ddof=1))
    for _ in range(60):
        weights = 1 / (noise + (between := (low + high) / 2))
        centre = weights @ y / weights.sum()
        low, high = (between, high) if weights @ (y - centre) ** 2 > len(y) - 1 else (low, between)
    moved = np.full(len(estimates), np.nan)
    moved[known] = centre + low / (low + noise) * (y - centre)
    return moved, float(np.sqrt(low))
