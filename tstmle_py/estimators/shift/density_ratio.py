"""The density ratio r of the shifted dose to the given one, in each context.

For every function f, the mean of (r - 1) f(A, C) is the mean of f(d(A), C) - f(A, C). Least
squares finds the r - 1 that has this property among a basis of functions (Kanamori and others,
2009; Chernozhukov, Newey and Singh, 2022). A classifier of shifted against given doses estimates
the same ratio, but one that is chosen for its fit finds no sign of a small shift, and then gives
r = 1 and a standard error of 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import rankdata

from tstmle_py._arrays import Bools, Floats

_ROWS_PER_KNOT, _MOST_KNOTS = 100, 5
_ROWS_PER_COLUMN, _MOST_COLUMNS = 10, 60
_RIDGE = 5.0
"""In rows. It also keeps out the slight lean of held-out predictions against their own rows."""


@dataclass(frozen=True)
class DoseModel:
    """What each row's context says of its dose, held out."""

    doses: Floats
    centre: Floats
    """The mean of the doses outside the pile."""
    spread: Floats
    pile: float | None
    piled: Floats
    """The chance of the pile."""

    def free(self, doses: Floats) -> Bools:
        return np.asarray(doses != self.pile)

    def standard(self, doses: Floats) -> Floats:
        """How far doses lie from what was expected; 0 in the pile."""
        return self.free(doses) * (doses - self.centre) / self.spread

    @cached_property
    def expected(self) -> Floats:
        return self.centre + self.piled * ((self.pile or 0.0) - self.centre)


class DensityRatio:
    """One basis serves every shift."""

    def __init__(self, model: DoseModel, context: Floats) -> None:
        self.model = model
        n = len(context)
        places = np.linspace(0, 1, min(n // _ROWS_PER_KNOT, _MOST_KNOTS) + 2)[1:-1]
        free = model.free(model.doses)
        standard = model.standard(model.doses)[free]
        self.square = float(np.mean(standard**2))
        self.bends = np.quantile(standard, places)
        self.bend_means = np.array([np.maximum(standard - knot, 0).mean() for knot in self.bends])
        self.knots = np.unique(np.quantile(model.doses[free], places, method="lower"))
        self.rank = _by_rank(model.expected, model.doses.std())

        given = self._terms(model.doses)
        self.scales = np.where(given.std(axis=0) > 1e-9, given.std(axis=0), np.inf)
        self.given = given / self.scales
        basis = np.column_stack([self.given, self._context_terms(context, places)])
        self.basis = basis - basis.mean(axis=0)
        ridge = np.full(basis.shape[1], _RIDGE / n)
        ridge[: 1 + (model.pile is not None)] = 1e-10
        self.gram = self.basis.T @ self.basis / n + np.diag(ridge)

    def riesz(self, shifted: Floats) -> Floats:
        """r - 1 at the given doses (row 0) and at the shifted ones (row 1)."""
        moves = self._terms(shifted) / self.scales - self.given
        wanted = np.pad(moves.mean(axis=0), (0, len(self.gram) - moves.shape[1]))
        slopes = np.linalg.solve(self.gram, wanted)
        at_given = self.basis @ slopes
        # The ridge shrinks it. This restores the property for f = r - 1 itself.
        size = wanted @ slopes / max(float(np.mean(at_given**2)), 1e-300)
        return size * np.array([at_given, at_given + moves @ slopes[: moves.shape[1]]])

    def _terms(self, doses: Floats) -> Floats:
        """The first is right for a small shift of a normal dose, and the second for a pile."""
        model = self.model
        free = model.free(doses)
        u = model.standard(doses)
        weight = model.spread.mean() / model.spread / (1 - model.piled)
        main = [u * weight]
        if model.pile is not None:
            main.append((free - 1 + model.piled) / (1 - model.piled))
        bent = (np.maximum(u[:, None] - self.bends, 0) - self.bend_means) * (free * weight)[:, None]
        steps = np.maximum(doses[:, None] - self.knots, 0) / model.doses.std()
        terms = [*main, doses / model.doses.std(), bent, steps]
        if model.pile is not None:
            terms.append(free)
        if len(self.bends):
            terms += [term * self.rank for term in main]
            # Squares carry a bend on into the tails, where the knots end.
            centred = (doses - model.doses.mean()) / model.doses.std()
            terms += [centred**2, (u**2 - self.square) * free * weight]
        return np.column_stack(terms)

    def _context_terms(self, context: Floats, places: Floats) -> Floats:
        model = self.model
        context = context[:, : min(len(context) // _ROWS_PER_COLUMN, _MOST_COLUMNS)]
        spread = context.std(axis=0)
        centre = (model.centre - model.centre.mean()) / model.doses.std()
        steps = np.maximum(centre[:, None] - np.quantile(centre, places), 0)
        varying = context[:, spread > 0] / spread[spread > 0]
        return np.column_stack([centre, steps, model.piled, model.piled * centre, varying])


def _by_rank(expected: Floats, spread: float) -> Floats:
    """From -1 to 1, or 0 throughout if the context says next to nothing of the dose."""
    telling = expected.std() > 3 * spread / np.sqrt(len(expected))
    return np.asarray(telling * (2 * rankdata(expected) / (len(expected) + 1) - 1))
