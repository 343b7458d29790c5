"""Weighted least squares within groups, and Student's t on its coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.targeting.inference import UNLIMITED, Inference, Limits


@dataclass(frozen=True)
class LinearFit:
    """Estimates that are linear in the outcomes, with their covariance."""

    coefficients: Floats
    covariance: Floats
    df: Floats
    """By coefficient. 0 allows no interval."""
    components: Sequence[tuple[Floats, float]] = ()
    """If the covariance is a sum of independent estimates: each, with its degrees of freedom."""

    @classmethod
    def of_terms(cls, coefficients: Floats, terms: Floats, df: Floats | float) -> "LinearFit":
        """``terms`` (coefficient, term) are uncorrelated parts of the errors."""
        return cls(coefficients, terms @ terms.T, np.broadcast_to(df, len(coefficients)))

    def infer(self, limits: Limits = UNLIMITED) -> list[Inference]:
        return [self.combination(weights, limits) for weights in np.eye(len(self.df))]

    def combination(self, weights: Floats, limits: Limits = UNLIMITED) -> Inference:
        """w'b, whose variance is w'Cw. With components, the degrees of freedom are Welch's."""
        variance = float(weights @ self.covariance @ weights)
        df = float(self.df[weights != 0].min())
        if self.components and df:
            shares = [
                (weights @ part @ weights / variance, part_df) for part, part_df in self.components
            ]
            df = 1 / sum(float(share) ** 2 / part_df for share, part_df in shares)
        return Inference.students_t(float(weights @ self.coefficients), variance, df, limits)

    def ratio(self, top: int, bottom: int, odds: bool = False) -> Inference:
        """The ratio of two coefficients, or of their odds, by the delta method on the log scale."""
        pair = self.coefficients[[top, bottom]]
        rest = 1 - pair if odds else np.ones(2)
        gradient = np.zeros(len(self.coefficients))
        gradient[[top, bottom]] = np.array([1, -1]) / (pair * rest)
        logs = np.log(pair / rest)
        return replace(self.combination(gradient), estimate=float(logs[0] - logs[1])).exp()

    def widened(self, factor: float) -> "LinearFit":
        components = [(factor**2 * part, df) for part, df in self.components]
        return replace(self, covariance=factor**2 * self.covariance, components=components)

    def without_intervals(self) -> "LinearFit":
        return replace(self, df=np.zeros(len(self.df)))


@dataclass(frozen=True)
class Regression:
    """The fit of y on some terms, after the groups' levels and other columns were taken out."""

    design: Floats
    """What is left of the terms, by term and row, times the square root of the weights."""
    contrast_weights: Floats
    """By term and row. The coefficients are these times y."""
    coefficients: Floats
    residuals: Floats
    weights: Floats
    grouped: bool
    df: int


class Collinear(ValueError):
    """The groups or the other columns leave nothing of some term."""


def less_group_means(values: Floats, groups: Ints, weights: Floats | None = None) -> Floats:
    weights = np.ones(len(groups)) if weights is None else weights
    means = np.bincount(groups, weights * values) / np.bincount(groups, weights)
    return values - means[groups]


def regress(
    terms: Floats, y: Floats, groups: Ints, weights: Floats, columns: Floats | None = None
) -> Regression:
    """Weighted least squares of y on ``terms`` (term, row), by partialling out a level for each
    of the ``groups``, numbered from 0, and the ``columns`` (row, column) (Frisch and Waugh)."""
    root = np.sqrt(weights)

    def within_groups(lines: Floats) -> Floats:
        return root * np.array([less_group_means(line, groups, weights) for line in lines])

    left = within_groups(np.vstack([terms, y]))
    df = len(y) - (int(groups.max()) + 1) - len(terms)
    if columns is not None:
        spread = columns.std(axis=0)
        basis = _orthonormal(within_groups(columns.T).T / np.where(spread > 0, spread, 1))
        left = left - left @ basis @ basis.T
        df -= basis.shape[1]
    design = left[:-1]
    y_left = left[-1]
    gram = design @ design.T
    sizes = np.maximum(np.abs(terms).max(axis=1), 1e-150)
    if np.linalg.eigvalsh(gram / sizes / sizes[:, None])[0] < 1e-8:
        raise Collinear
    contrast_weights = root * np.linalg.solve(gram, design)
    coefficients = contrast_weights @ y
    residuals = (y_left - coefficients @ design) / root
    grouped = bool(groups.any())
    return Regression(design, contrast_weights, coefficients, residuals, weights, grouped, df)


def _orthonormal(columns: Floats) -> Floats:
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-8 * np.sqrt(len(columns))])
