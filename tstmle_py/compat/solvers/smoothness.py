"""Newton searches for the logs of an additive model's penalties: Wood (2004, 2008).

The score often has several minima, and its lowest can be an overfit. To stop in the one that mgcv
does, these searches take steps of its kinds and sizes.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from tstmle_py._arrays import Floats

Score = Callable[[Floats], float]
_DIFFERENCE = 0.004
_LONGEST_STEP = 5.0
_ROUNDING = 1e-9
"""Below this share of the score, a second difference is noise."""


def _derivatives(score: Score, at: Floats, value: float) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, by central differences."""
    moves = _DIFFERENCE * np.eye(len(at))
    up, down = (np.array([score(at + sign * move) for move in moves]) for sign in (1, -1))
    bends = up + down - 2 * value
    hessian = np.diag(bends)
    for i, j in combinations(range(len(at)), 2):
        both = score(at + moves[i] + moves[j]) + score(at - moves[i] - moves[j]) - 2 * value
        hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
    return (up - down) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2


def _capped(step: Floats) -> Floats:
    return step / max(1, np.abs(step).max() / _LONGEST_STEP)


def _downhill(gradient: Floats) -> Floats:
    return -gradient / (np.abs(gradient).max() or 1)


def search_least_squares(score: Score, at: Floats) -> Floats:
    """For a Gaussian model's GCV: Newton's step where the score is convex, else the steepest."""
    value = score(at)
    for done in range(400):
        gradient, hessian = _derivatives(score, at, value)
        is_convex = np.linalg.eigvalsh(hessian)[0] > 0
        steps = []
        if is_convex:
            newton = _capped(-np.linalg.inv(hessian) @ gradient)
            steps = [newton, newton / 2, newton / 4]
        steps += [_downhill(gradient) / 2**k for k in range(14 - len(steps))]
        step = next((step for step in steps if score(at + step) < value), 0 * at)
        at, before = at + step, value
        value = score(at)
        is_level = np.linalg.norm(gradient) <= 1e-7 ** (1 / 3) * (1 + value)
        if not step.any() or (done >= 2 and is_level and before - value <= 1e-7 * (1 + value)):
            break
    # A penalty that heads for 0 or infinity moves slowly, so each is pushed further.
    for push in np.diag(np.where(_derivatives(score, at, value)[0] < 0, 2.0, -2.0)):
        for _ in range(5):
            if (further := score(at + push)) >= value:
                break
            at, value = at + push, further
    return at


def search_likelihood(score: Score, at: Floats) -> Floats:
    """For any other score: Newton's step, with negative curvature turned positive."""
    value, moving = score(at), np.ones(len(at), dtype=bool)
    gradient, hessian = _derivatives(score, at, value)
    for done in range(200):
        small = 1e-6 * (1 + abs(value))
        bends, turns = np.linalg.eigh(hessian[np.ix_(moving, moving)])
        newton = np.zeros(len(at))
        floor = max(np.abs(bends).max() * 1e-11, 1e-300)
        newton[moving] = -turns @ (turns.T @ gradient[moving] / np.maximum(np.abs(bends), floor))
        line = _Line(score, at, value, gradient, hessian, small)
        step, tried_steepest = line.shortened(_capped(newton), may_turn=done < 9)
        if bends[0] <= 0 and not tried_steepest:
            step = min(step, line.steepest(), key=lambda one: score(at + one))
        at, before = at + step, value
        value = score(at)
        gradient, hessian = _derivatives(score, at, value)
        is_level = np.abs(gradient).max() <= 5 * small and bends[0] > -_ROUNDING * (1 + abs(value))
        if not step.any() or (is_level and before - value <= small):
            break
        moving = np.maximum(np.abs(gradient), np.abs(np.diag(hessian))) > small / 10
        moving |= is_level or not moving.any()
    return at


class _Line:
    """Trial steps from one point. A step must change the score about as its quadratic says."""

    def __init__(
        self,
        score: Score,
        at: Floats,
        value: float,
        gradient: Floats,
        hessian: Floats,
        small: float,
    ) -> None:
        self.change = lambda step: score(at + step) - value
        self.gradient, self.hessian, self.small = gradient, hessian, small

    def _is_foreseen(self, step: Floats, change: float) -> bool:
        expected = float(self.gradient @ step + step @ self.hessian @ step / 2)
        return bool(abs(expected - change) < 0.8 * (max(abs(expected), abs(change)) + self.small))

    def shortened(self, step: Floats, may_turn: bool) -> tuple[Floats, bool]:
        """Halve the step until it gains, and say whether it was turned downhill on the way."""
        for tries in range(31):
            if may_turn and tries == 4:
                length = min(float(np.linalg.norm(step)), 2)
                step = -self.gradient * length / (np.linalg.norm(self.gradient) or 1)
            elif tries:
                step = step / 2
            if (change := self.change(step)) < 0 and (tries > 5 or self._is_foreseen(step, change)):
                return step, may_turn and tries >= 4
        return 0 * step, True

    def steepest(self) -> Floats:
        """The best of ever shorter steps downhill."""
        best = step = _downhill(self.gradient)
        least = self.change(best)
        for _ in range(39):
            step = step / 2
            if (change := self.change(step)) <= least and self._is_foreseen(step, change):
                best, least = step, change
            elif least < min(change, 0):
                break
        return best
