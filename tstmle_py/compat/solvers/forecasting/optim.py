"""The two searches behind R's ``optim``: Nash (1990), algorithms 19 and 21.

R's forecasters often stop short of the optimum, or at one of several. SciPy's searches take other
steps, and so stop elsewhere; these take R's steps, and stop by its rules.
"""

from collections.abc import Callable

import numpy as np

from tstmle_py._arrays import Floats

Objective = Callable[[Floats], float]
_TOLERANCE = np.finfo(float).eps ** 0.5
_DIFFERENCE = 1e-3


def slope(objective: Objective, at: Floats) -> Floats:
    """The gradient, by central differences."""
    moves = _DIFFERENCE * np.eye(len(at))
    return np.array([objective(at + h) - objective(at - h) for h in moves]) / (2 * _DIFFERENCE)


def curvature(objective: Objective, at: Floats) -> Floats:
    """The Hessian, by central differences of `slope`."""
    moves = _DIFFERENCE * np.eye(len(at))
    rows = [slope(objective, at + h) - slope(objective, at - h) for h in moves]
    return np.reshape(rows, moves.shape) / (2 * _DIFFERENCE)


def _backtrack(
    objective: Objective, at: Floats, value: float, direction: Floats, descent: float
) -> tuple[Floats, float]:
    """The first of the steps 1, 1/5, 1/25, ... that gains enough; or no move."""
    length = 1.0
    while (10 + (trial := at + length * direction) != 10 + at).any():
        reached = objective(trial)
        if np.isfinite(reached) and reached <= value + 1e-4 * length * descent:
            return trial, reached
        length /= 5
    return at, value


def bfgs(
    objective: Objective, start: Floats, gradient: Callable[[Floats], Floats] | None = None
) -> tuple[Floats, bool]:
    """The point reached, and whether it converged within 100 gradients.

    The inverse Hessian starts again from the identity when a step fails, and every 2 p steps.
    """
    gradient = gradient or (lambda at: slope(objective, at))
    at, value, pull = start, objective(start), gradient(start)
    inverse, age, used = np.eye(len(at)), 0, 1
    while used < 100:
        if not (np.isfinite(value) and np.isfinite(pull).all()):
            raise FloatingPointError("the objective is not finite")
        if age == 0:
            inverse = np.eye(len(at))
        direction, before, earlier = -inverse @ pull, at, value
        if (descent := float(direction @ pull)) < 0:
            at, value = _backtrack(objective, at, value, direction, descent)
        if abs(value - earlier) <= _TOLERANCE * (abs(earlier) + _TOLERANCE):
            if age == 0:
                return at, True
            age = 0
            continue
        step, change = at - before, (latest := gradient(at)) - pull
        pull, used, age = latest, used + 1, age + 1
        if (bend := step @ change) <= 0 or age > 2 * len(at):
            age = 0
            continue
        cross = np.outer(inverse @ change, step)
        stretch = 1 + change @ inverse @ change / bend
        inverse = inverse + (stretch * np.outer(step, step) - cross - cross.T) / bend
    return at, False


def nelder_mead(objective: Objective, start: Floats, most_calls: int) -> Floats:
    """The best corner of a simplex whose first edges are a tenth of the largest coordinate."""
    calls = 0

    def value_at(point: Floats) -> float:
        nonlocal calls
        calls += 1
        value = objective(point)
        return value if np.isfinite(value) else 1e35

    p, edge = len(start), 0.1 * np.abs(start).max() or 0.1
    corners = np.vstack([start, start + edge * np.eye(p)])
    values = np.array([value_at(corner) for corner in corners])
    enough, size, best = _TOLERANCE * (abs(values[0]) + _TOLERANCE), edge * p, 0
    while calls <= most_calls:
        if values.min() < values[best]:
            best = int(values.argmin())
        worst = int(values.argmax())
        if values[worst] <= values[best] + enough:
            break
        centre = (corners.sum(axis=0) - corners[worst]) / p
        reflected = 2 * centre - corners[worst]
        gain = value_at(reflected)
        improved = gain < values[worst]
        if improved:
            corners[worst], values[worst] = reflected, gain
        is_best = gain < values[best]
        trial = 2 * reflected - centre if is_best else (corners[worst] + centre) / 2
        if (further := value_at(trial)) < values[worst]:
            corners[worst], values[worst] = trial, further
        elif not improved:
            corners = corners[best] + (corners - corners[best]) / 2
            if (shrunk := np.abs(corners - corners[best]).sum()) >= size:
                break
            size = shrunk
            for j in np.flatnonzero(np.arange(p + 1) != best):
                values[j] = value_at(corners[j])
    return corners[best]
