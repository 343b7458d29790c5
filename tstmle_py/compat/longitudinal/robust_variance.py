"""ltmle's second estimate of the variance: Tran, Petersen, Schwab and van der Laan (2018).

The influence curve's variance is a sum over nodes of E_d[Var(Q_next | past) / g]. The sample
variance misses it when few rows follow the regime. Here each term is itself a mean under the
regime d, which is estimated by TMLE or by weighting.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import logit

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import warn
from tstmle_py.compat.longitudinal.outcome import Step, clever_weights, targeted
from tstmle_py.compat.longitudinal.regression import (
    LEAST_RANGE,
    Model,
    Regressor,
    bounded_logit,
    main_terms,
)
from tstmle_py.compat.longitudinal.study import Study
from tstmle_py.compat.longitudinal.treatment import Mechanism
from tstmle_py.errors import OverlapWarning
from tstmle_py.targeting.fluctuation import Scale

_GUESS = "(guess of the term)"


def _rescaled(values: Floats, low: float, high: float) -> Floats:
    """Stretched to fill [low, high]. A constant stays if it lies there, and else goes midway."""
    least, most = np.nanmin(values), np.nanmax(values)
    if most > least:
        return low + (high - low) * (values - least) / (most - least)
    return np.full(len(values), least if low <= least <= high else (low + high) / 2)


@dataclass(frozen=True)
class _Node:
    """One node's share of the variance, with a step and a mechanism for each regime."""

    study: Study
    mechanisms: list[Mechanism]
    steps: list[Step]

    @property
    def node(self) -> int:
        return self.steps[0].node

    def agree(self, first: int, second: int) -> Floats:
        """Whether two regimes have given a row the same treatments so far."""
        earlier = np.array(self.study.panel.nodes.A, dtype=int) < self.node
        regimes = self.study.regimes[:, :, earlier]
        return (regimes[first] == regimes[second]).all(axis=1)

    def conditional_covariance(self, first: int, second: int) -> Floats:
        """Of two regimes' targets given the past, with the treatments of the first."""
        panel, own, other = self.study.panel, self.steps[first], self.steps[second]
        if self.node == panel.nodes.LY[-1]:
            return own.q * (1 - own.q)
        alive = np.isnan(panel.settled_outcome(self.node))
        products = np.where(alive, (own.target - own.q) * (other.target - other.q), np.nan)
        if not alive.any():
            return np.zeros(panel.n)
        if np.nanmax(products) - np.nanmin(products) <= LEAST_RANGE:
            return np.where(alive, np.nanmin(products), 0)
        model, scale = self.study.outcome_models[self.node], Scale.of(products)
        rows = ~np.isnan(products + model.design(panel.columns, panel.n)[1].sum(axis=1))
        unweighted = Regressor(np.ones(panel.n))
        fit = unweighted.fit(model, panel.columns, scale.to_unit(products), rows, "the variance")
        predicted = fit.chances(panel.under(self.study.regimes[first], self.node).columns)
        return np.where(alive, scale.from_unit(predicted), 0)

    def term(self, d: int, covariance: Floats, partners: Floats) -> float:
        """E_d[covariance / g], times g over its bounded value, since weights are bounded too.

        ``partners`` counts the regimes whose covariances a row's sum has.
        """
        study, g = self.study, self.mechanisms[d]
        k = sum(other < self.node for other in study.panel.nodes.AC) - 1

        def inverse(unbounded: Floats) -> Floats:
            return unbounded * (study.weights / unbounded.clip(*g.bounds)) ** 2

        z = covariance * inverse(g.unbounded[:, k])
        robust = study.variance_method == "tmle"
        if not np.nan_to_num(z).any() or (robust and len(study.panel.nodes.LY) == 1):
            return float(np.nanmean(z))
        least, spread = np.nanmin(z), np.nanmax(z) - np.nanmin(z)
        if robust:
            guesses = partners * inverse(g.at_typical[:, :, k])
            return float(least + spread * self._targeted_mean(d, _rescaled(z, 0, 1), guesses))
        ones = np.ones(len(z))
        weights = clever_weights(study.panel, study.regimes[d], self.node, g, ones)
        return (
            float(np.average(z[weights > 0], weights=weights[weights > 0]))
            if weights.any()
            else np.nan
        )

    def _targeted_mean(self, d: int, z: Floats, guesses: Floats) -> float:
        """The TMLE of E_d[z], by GLMs that also see what was known of 1 / g at their time."""
        study, panel, regime = self.study, self.study.panel, self.study.regimes[d]
        q = z
        for j, node in reversed(list(enumerate(panel.nodes.LY))):
            if node > self.node:
                continue
            settled = np.where(np.isnan(panel.settled_outcome(node)), np.nan, z)
            if node == self.node:
                logits = bounded_logit(z)
            else:
                guess = {_GUESS: logit(_rescaled(guesses[j], 0.01, 0.99))}
                model = Model((*main_terms(panel, node).variables, _GUESS))
                rows = panel.uncensored(node) & np.isnan(settled)
                fit = Regressor(study.weights).fit(
                    model, panel.columns | guess, q, rows, "the variance"
                )
                logits = fit.logits(panel.under(regime, node).columns | guess)
            clever = clever_weights(panel, regime, node, self.mechanisms[d], study.weights)
            q = targeted(logits, settled, q, clever)
        return float(q.mean())

    def variance(self, design: Floats) -> Floats:
        """Of the score of the coefficients, where ``design`` has a row for each regime."""
        count, n = len(design), self.study.panel.n
        apart = count == 1 or not self.agree(0, 1).any()
        covariance = cache(self.conditional_covariance)

        @cache
        def term(d: int, partners: tuple[int, ...]) -> float:
            agree = [np.ones(n, dtype=bool) if apart else self.agree(d, e) for e in partners]
            parts = [
                np.where(rows, covariance(d, e), 0) for rows, e in zip(agree, partners, strict=True)
            ]
            return self.term(d, np.sum(parts, axis=0), np.sum(agree, axis=0))

        matrix = np.zeros((count, count))
        for i, j in zip(*np.tril_indices(count), strict=True):
            for d in np.flatnonzero(design[:, i]):
                partners = tuple(e for e in np.flatnonzero(design[:, j]) if e == d or not apart)
                matrix[i, j] += term(d, partners) if partners else 0
            matrix[j, i] = matrix[i, j]
        return _nearest_covariance(matrix)


def _nearest_covariance(matrix: Floats) -> Floats:
    """Without negative eigenvalues; or NaN if, by R's limits, that changes it too much."""
    if np.isnan(matrix).any():
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    if values.min() >= -1e-8:
        return matrix
    nearest = vectors * values.clip(0) @ vectors.T
    change = abs(nearest - matrix)
    return np.where(
        ((change > 0.001) & (change > 0.1 * matrix) & (matrix >= 0)).any(), np.nan, nearest
    )


def robust_variance(
    study: Study,
    mechanisms: list[Mechanism],
    steps: list[list[Step]],
    design: Floats,
    means: Floats,
) -> Floats:
    """n times the covariance of the coefficients beta, where logit(means) = design @ beta."""
    nodes = [_Node(study, mechanisms, list(at_node)) for at_node in zip(*steps, strict=True)]
    of_score = np.sum([node.variance(design) for node in nodes], axis=0)
    shares = np.array(
        [np.nanmean(g.share_left_by_bounds() ** 2 * study.weights) for g in mechanisms]
    )
    if np.isnan(of_score).any() or not shares.all():
        warn(
            OverlapWarning,
            "The robust variance cannot be estimated, so the standard errors are the influence "
            "curve's, which can be too small.",
        )
        return np.full_like(of_score, np.nan)
    inverse = np.linalg.inv(design)
    bread = inverse / (shares * means * (1 - means)) @ inverse.T
    return bread @ of_score @ bread.T
