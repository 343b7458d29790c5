"""Levels for more units or dates than the smooth learner can hold as terms.

The slopes come from what is left within the levels (Frisch and Waugh, 1933), and each row's level
is then the mean residual of its group's other rows.
"""

from dataclasses import dataclass, replace

import numpy as np

from tstmle_py._arrays import Floats, Ints, chunks
from tstmle_py.models.base import Link
from tstmle_py.models.smooth import panel_terms
from tstmle_py.models.smooth.learner import MOST_FITTED, SmoothFit
from tstmle_py.series.calendar import Calendar

_CHUNK_ROWS = 4096
_SWEEPS = 8
_MOST_FACTOR = 3
"""By which a level, added on the scale of chances, may bring one nearer to 0 or 1."""
_LEAST_EXCESS = 2.0
"""In SDs. With hundreds of levels, any that could bias an estimate stand far above this."""


@dataclass(frozen=True)
class WithLevels:
    """A fit, to whose predictions each row's levels are added."""

    fit: SmoothFit
    levels: Floats
    """By row, learned from other rows."""
    is_chance: bool = False

    def __call__(self, x: Floats) -> Floats:
        raise TypeError("held-out predictions need their rows")

    def at(self, x: Floats, rows: Ints) -> Floats:
        own = self.fit.at(x, rows)
        total = own + self.levels[rows, None]
        return (
            total.clip(own / _MOST_FACTOR, 1 - (1 - own) / _MOST_FACTOR)
            if self.is_chance
            else total
        )


def with_many_levels(
    fit: SmoothFit, x: Floats, y: Floats, gaps: tuple[int, int]
) -> WithLevels | None:
    """The groups of ``fit``, fitted again beside the levels. None if no such levels differ."""
    calendar = fit.terms.calendar
    if not calendar or all(panel_terms.fits(kind, calendar) for kind in calendar.factors):
        return None
    if not (factors := _differing(calendar, y - _predictions(fit, x))):
        return None
    whole_groups = np.flatnonzero(factors[0] <= factors[0].max() * MOST_FITTED / len(y))
    rows = whole_groups[~np.isnan(y[whole_groups])]
    columns = np.vstack([y[rows], fit.terms.design(fit.groups, x[rows], rows)])
    codes = [factor[rows] for factor in factors]
    within = np.array([column - _means(column, codes).sum(axis=0) for column in columns])
    beta = np.linalg.lstsq(within[1:].T, within[0], rcond=1e-6)[0]
    beta[0] += np.mean(columns[0] - beta @ columns[1:])
    linear = replace(fit, beta=beta, link=Link(False), shifts=None)
    return WithLevels(linear, held_out_levels(y - _predictions(linear, x), factors, gaps))


def with_shrunk_levels(
    fit: SmoothFit, x: Floats, y: Floats, gaps: tuple[int, int]
) -> WithLevels | None:
    """For a propensity: the levels, shrunk by the slope of the residuals on them.

    Weights that ignored what the outcome's model adjusts for would make the interval too narrow.
    """
    calendar = fit.terms.calendar
    if not calendar or all(panel_terms.fits(kind, calendar) for kind in calendar.factors):
        return None
    residual = y - _predictions(fit, x)
    if not (factors := _differing(calendar, residual)):
        return None
    levels = held_out_levels(residual, factors, gaps)
    slope = np.nansum(levels * residual) / max(float(levels @ levels), 1e-300)
    return WithLevels(fit, np.clip(slope, 0, 1) * levels, is_chance=True)


def _differing(calendar: Calendar, residual: Floats) -> list[Ints]:
    """The units always, since earlier outcomes hide their levels from the ``residual``."""
    return [
        codes
        for kind, codes in calendar.factors.items()
        if not panel_terms.fits(kind, calendar)
        and (kind == "unit" or panel_terms.excess(codes, np.nan_to_num(residual)) > _LEAST_EXCESS)
    ][:2]


def _predictions(fit: SmoothFit, x: Floats) -> Floats:
    rows = np.arange(len(x))
    return np.concatenate([fit.at(x[p], rows[p])[:, 0] for p in chunks(len(x), _CHUNK_ROWS)])


def _means(values: Floats, factors: list[Ints]) -> Floats:
    """By factor and row, the least-squares level, by backfitting."""
    parts = np.zeros((len(factors), len(values)))
    for _ in range(_SWEEPS if len(factors) > 1 else 1):
        for part, codes in zip(parts, factors, strict=True):
            left = values - parts.sum(axis=0)
            part += (np.bincount(codes, left) / np.maximum(np.bincount(codes), 1))[codes]
    return parts


def held_out_levels(residual: Floats, factors: list[Ints], gaps: tuple[int, int]) -> Floats:
    """Each row's levels, from the other rows of its groups: not the ``gaps[0]`` rows after it, nor
    the ``gaps[1]`` before. A ``residual`` is NaN where the outcome is missing."""
    n, seen = len(residual), ~np.isnan(residual)
    parts = np.zeros((len(factors), n))
    parts[:, seen] = _means(residual[seen], [codes[seen] for codes in factors])
    levels = np.zeros(n)
    for codes, others in zip(factors, parts.sum(axis=0) - parts, strict=True):
        left = np.nan_to_num(residual - others)
        total, count = np.bincount(codes, left)[codes], np.bincount(codes, seen)[codes]
        for step in range(-gaps[1], gaps[0] + 1):
            near = np.arange(n) + step
            counted = (near >= 0) & (near < n) & (codes.take(near, mode="clip") == codes)
            total -= counted * left.take(near, mode="clip")
            count -= counted & seen.take(near, mode="clip")
        levels += total / np.maximum(count, 1)
    return levels
