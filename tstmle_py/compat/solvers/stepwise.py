"""Linear splines and their pairs, added and dropped singly: Kooperberg, Bose and Stone (1997)."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.compat.solvers.glm import GlmData, fit_glm
from tstmle_py.compat.solvers.mars import Term, basis


def _simpler(term: Term) -> set[Term]:
    """The terms that must be in the model before this one: lines before hinges, singles first."""
    needed: set[Term] = {(part,) for part in term} if len(term) > 1 else set()
    for at, (column, _, side) in enumerate(term):
        if side:
            needed.add((*term[:at], (column, 0.0, 0), *term[at + 1 :]))
    return needed


@dataclass(frozen=True)
class Stepwise:
    """Least squares is scored by generalised cross-validation, and a likelihood by BIC."""

    most_terms: int
    penalty: float
    """What each term costs in the cross-validation score."""
    additive: bool
    knot_space: int

    def fit(self, data: GlmData) -> list[Term]:
        data = replace(data, w=data.w / data.w.mean())
        terms: list[Term] = [()]
        knots, scored = [self._knots(column) for column in data.x.T], []
        while True:
            score, design, target = self._fit(terms, data)
            scored.append((score, [*terms]))
            offered = self._candidates(terms, knots)
            if len(terms) >= self.most_terms or not offered:
                break
            # The first column is the root of the weights, since the first term is 1.
            gains = _gains(design, target, basis(offered, data.x) * design[:, :1])
            if not gains.any():
                break
            terms.append(offered[gains.argmax()])
        while len(terms) > 1:
            inverse = np.linalg.pinv(design / np.linalg.norm(design, axis=0))
            losses = (inverse @ target) ** 2 / (np.sum(inverse**2, axis=1) + 1e-300)
            held = {()}.union(*map(_simpler, terms))
            terms.pop(int(np.where([term in held for term in terms], np.inf, losses).argmin()))
            score, design, target = self._fit(terms, data)
            scored.append((score, [*terms]))
        return min(scored)[1]

    def _knots(self, column: Floats) -> list[float]:
        n, ordered = len(column), np.sort(column)
        count = min(20, round(n / 4), n // self.knot_space - 1)
        inner = ordered[np.linspace(0, n - 1, max(count, 0) + 2).astype(int)]
        return np.unique(inner[(inner > ordered[0]) & (inner < ordered[-1])]).tolist()

    def _candidates(self, terms: list[Term], knots: list[list[float]]) -> list[Term]:
        offered: list[Term] = [((j, 0.0, 0),) for j in range(len(knots))]
        offered += [((j, knot, 1),) for j, own in enumerate(knots) for knot in own]
        if not self.additive:
            singles = sorted(term[0] for term in terms if len(term) == 1)
            offered += [(a, b) for a, b in combinations(singles, 2) if a[0] != b[0]]
        present = set(terms)
        return [term for term in offered if term not in present and _simpler(term) <= present]

    def _fit(self, terms: list[Term], data: GlmData) -> tuple[float, Floats, Floats]:
        """The model's score, and the least-squares problem that approximates it at its fit."""
        design, family, n = basis(terms, data.x), data.family, len(data.y)
        eta = design @ np.nan_to_num(fit_glm(replace(data, x=design)))
        mean = family.linkinv(eta)
        deviance, (z, root) = (
            family.deviance(data.y, data.w, mean),
            family.working(data.y, data.w, eta, mean),
        )
        if family.binomial:
            score = deviance + np.log(n) * len(terms)
        else:
            room = 1 - self.penalty * len(terms) / n
            score = deviance / room**2 if room > 0 else np.inf
        return score, design * root[:, None], z * root


def _gains(design: Floats, target: Floats, columns: Floats) -> Floats:
    """What each column would take off the sum of squares: Rao's statistic."""
    span = np.linalg.qr(design)[0]
    rest = columns - span @ (span.T @ columns)
    sizes = np.sum(rest**2, axis=0)
    return (target @ rest) ** 2 / np.where(
        sizes > 1e-10 * np.sum(columns**2, axis=0), sizes, np.inf
    )
