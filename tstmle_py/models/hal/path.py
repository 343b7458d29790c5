"""The lasso over HAL's bases, on a working set whose Gram matrix grows a column at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.models.base import Link, Predictor, Training
from tstmle_py.models.hal.grid import Grid, Rows
from tstmle_py.models.quadratic import solve_quadratic
from tstmle_py.models.solver import descent_share, residuals

_STEP = 0.82
"""The ratio of one penalty to the one before."""
_MOST_PENALTIES = 70
_PATIENCE, _MOST_PATIENCE, _FEW_ROWS = 3, 16, 3000
_MOST_BASES = 4000


class HALSolver:
    """One training set's fit, warm-started from each penalty to the next."""

    def __init__(self, grid: Grid, rows: Rows, data: Training, free: Sequence[int] = ()) -> None:
        self.grid, self.rows, self.data = grid, rows, data
        self.x = np.asfortranarray(data.x)
        self.y, self.logistic = data.standard_target()[0], bool(data.task.logistic)
        self.intercept = data.null_intercept
        self.eta = np.full(len(data), self.intercept)
        self.residual, self.curvature = np.empty(len(data)), np.empty(len(data))
        self.penalised = np.ones(len(grid))
        self.penalised[list(free)] = 0
        self._rescore()
        self.bases: Ints = np.zeros(0, dtype=int)
        self.beta: Floats = np.zeros(0)
        self._rebuild()

    @property
    def largest_penalty(self) -> float:
        return float(np.abs(self.score).max(initial=0))

    def _rescore(self) -> None:
        residuals(self.eta, self.y, self.data.w, self.logistic, self.residual, self.curvature)
        self.score = self.grid.scores(self.rows, self.residual)

    def _rebuild(self) -> None:
        """Take the Hessian afresh, at the present fit."""
        bases, beta = self.bases[self.beta != 0], self.beta[self.beta != 0]
        self.weight = self.curvature.copy()
        self.mass = float(self.weight.sum())
        self.means = self.grid.scores(self.rows, self.weight) / self.mass
        self.bases, self.beta, self.gram = bases[:0], beta[:0], np.zeros((0, 0))
        self._admit(bases)
        self.beta, self.slow_steps = beta, 0

    def _admit(self, new: Ints) -> None:
        """Add bases. The Gram matrix is centred, which takes the intercept out of the problem."""
        old, self.bases = len(self.bases), np.concatenate([self.bases, new])
        gram = np.empty((len(self.bases),) * 2)
        gram[:old, :old] = self.gram
        centres = self.mass * self.means[self.bases]
        if len(new):
            products = self.grid.products(self.rows, self.x, self.weight, new, self.bases)
            gram[old:] = products - self.means[new, None] * centres
            gram[:, old:] = gram[old:].T
        self.gram, self.beta = gram, np.concatenate([self.beta, np.zeros(len(new))])

    def _violators(self, penalty: float, slack: float) -> Ints:
        """The worst few. Neighbouring bases are so alike that the first to enter stops the rest."""
        excess = np.abs(self.score) - penalty * (1 + slack) * self.penalised
        excess[self.bases] = 0
        found = np.flatnonzero(excess > 0)
        return found[np.argsort(-excess[found], kind="stable")[: 8 + len(self.bases) // 8]]

    def solve(self, penalty: float, tol: float = 1e-3) -> None:
        """Fit at a penalty, until a step moves the fit by less than ``tol``."""
        idle = self.beta == 0
        if idle.sum() > 20 + len(idle) // 3:
            keep = ~idle | (np.abs(self.score[self.bases]) > 0.9 * penalty)
            self.bases, self.beta = self.bases[keep], self.beta[keep]
            self.gram = self.gram[np.ix_(keep, keep)]
        moved = np.inf
        for _ in range(1000):
            new = self._violators(penalty, 10 * tol)
            if (not len(new) and moved < tol) or len(self.bases) > _MOST_BASES:
                return
            if self.slow_steps > 10 + len(self.bases) // 4:
                self._rebuild()
                new = self._violators(penalty, 10 * tol)
            if len(new):
                self._admit(new)
            before, moved = moved, self._step(penalty, tol)
            self.slow_steps += not len(new) and moved > before / 2
            moved *= self.logistic

    def _step(self, penalty: float, tol: float) -> float:
        l1, total = penalty * self.penalised[self.bases], float(self.residual.sum())
        centres, target = self.means[self.bases], self.beta.copy()
        solve_quadratic(self.gram, self.score[self.bases] - total * centres, target, l1, tol / 20)
        shift = total / self.mass - float(centres @ (target - self.beta))
        move = shift + self.grid.combine(self.rows, self.bases, target - self.beta)
        share = 1.0
        if self.logistic:
            share = descent_share(
                self.eta, move, self.y, self.data.w, self.beta, target, l1, 0 * l1
            )
        self.beta = target if share == 1 else self.beta + share * (target - self.beta)
        self.intercept += share * shift
        self.eta += share * move
        self._rescore()
        return share * float(np.sqrt(self.weight @ move**2))

    def descend(self, start: float, penalty: float, tol: float = 1e-3) -> None:
        """Reach a small penalty by way of larger ones, which keeps the working set small."""
        while start * _STEP**2 > penalty:
            start *= _STEP**2
            self.solve(start)
        self.solve(penalty, tol)

    def solution(self) -> tuple[float, Ints, Floats]:
        return self.intercept, self.bases[self.beta != 0], self.beta[self.beta != 0]


def _deviance(eta: Floats, y: Floats, logistic: bool) -> Floats:
    return 2 * (np.logaddexp(0, eta) - y * eta) if logistic else (y - eta) ** 2


def validate_penalties(
    whole: HALSolver, folds: Sequence[tuple[Ints, Ints]]
) -> tuple[list[float], list[float]]:
    """Walk every fold down the path together, and stop once the validation risk has turned up."""
    data, grid = whole.data, whole.grid
    parts = []
    for train, test in folds:
        part = Training(data.x[train], data.y[train], data.task, data.w[train])
        if not part.constant:
            solver = HALSolver(grid, whole.rows.take(train), part)
            parts.append((solver, data.w[train].sum(), whole.rows.take(test), test))
    unit = data.standard_target()[2]
    penalties: list[float] = []
    risks: list[float] = []
    for power in range(_MOST_PENALTIES if parts else 0):
        penalty, loss, mass = whole.largest_penalty * _STEP**power, 0.0, 0.0
        for solver, share, rows, test in parts:
            _, centre, own_unit = solver.data.standard_target()
            # The noise in a score falls as 1 / sqrt(n), so a shorter fold needs a larger penalty.
            solver.solve(penalty * unit / own_unit / np.sqrt(share))
            intercept, bases, beta = solver.solution()
            eta = centre + own_unit * (intercept + grid.combine(rows, bases, beta))
            loss += float(data.w[test] @ _deviance(eta, data.y[test], solver.logistic))
            mass += float(data.w[test].sum())
        penalties.append(penalty)
        risks.append(loss / mass)
        best = int(np.argmin(risks))
        # On few rows the first bases are often wrong, so the risk may rise before it falls.
        clearly = 1 + max(1, _FEW_ROWS / len(data)) / len(data)
        worse = power - best >= _PATIENCE and risks[-1] > risks[best] * clearly
        if worse or power - best >= _MOST_PATIENCE:
            break
    return penalties, risks


@dataclass(frozen=True)
class HALFit:
    grid: Grid
    solutions: Sequence[tuple[float, Ints, Floats]]
    link: Link

    def linear(self, x: Floats) -> Floats:
        rows = self.grid.locate(x)
        return np.column_stack(
            [b0 + self.grid.combine(rows, bases, beta) for b0, bases, beta in self.solutions]
        )

    def __call__(self, x: Floats) -> Floats:
        return self.link(self.linear(x))


@dataclass(frozen=True)
class HALPath:
    """HAL as a library member: order 0, pairs of columns, and each penalty a candidate."""

    path: tuple[float, ...] = (1.5, 1.1, 0.8, 0.55)
    """Penalties, in residual SDs over sqrt(n)."""

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"hal {size:g}" for size in self.path)

    def fit(self, data: Training) -> Predictor:
        knots = (25, 6) if len(data) < 2000 else (50, 10)
        grid = Grid(data.x, 0, knots if data.varying <= 60 else knots[:1])
        alone = (grid.columns[:, 1:] < 0).all(axis=1)
        free = np.flatnonzero(alone & (grid.columns[:, 0] < data.task.treatments))
        solver = HALSolver(grid, grid.locate(data.x), data, free.tolist())
        solutions, reached = [], solver.largest_penalty
        for size in self.path:
            for _ in range(20):
                noise = np.sqrt(solver.residual @ (solver.residual / data.w))
                penalty = size * max(float(noise), 1e-3) / np.sqrt(len(data))
                if penalty > 0.9 * reached and solver.beta.any():
                    break
                reached = max(penalty, reached * _STEP**2)
                solver.solve(reached)
                if not solver.beta.any() and reached == penalty:
                    break
            solutions.append(solver.solution())
        return HALFit(grid, solutions, Link.of(data))
