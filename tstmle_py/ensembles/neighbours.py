"""Cross-fit a library whose smooth learner holds out only each row and its neighbours.

A block is an extrapolation in time, so no model of the other blocks can learn its season.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.ensembles.crossfit import CrossFit, Regression, cross_fit, some_of
from tstmle_py.ensembles.ensemble import Ensemble, RiskTable
from tstmle_py.ensembles.folds import BLOCKS, Fold
from tstmle_py.ensembles.workers import run_all
from tstmle_py.models.base import Predictor, Training
from tstmle_py.models.smooth.learner import MOST_FITTED, Search, Smooth, SmoothFit
from tstmle_py.models.smooth.marginal_likelihood import Group

_LEAST_ROWS, _CHUNK_ROWS = 10, 10_000


@dataclass(frozen=True)
class InTurns:
    """Fits that take the rows in turn. One fit takes them all."""

    fits: Sequence[SmoothFit]

    def __call__(self, x: Floats) -> Floats:
        raise TypeError("held-out predictions need their rows")

    def at(self, x: Floats, rows: Ints) -> Floats:
        predictions = np.empty((len(x), 1))
        for fit, own in self._shares(rows):
            predictions[own] = fit.at(x[own], rows[own])
        return predictions

    def time_part(self, rows: Ints) -> Floats:
        parts = np.empty((2, len(rows)))
        for fit, own in self._shares(rows):
            parts[:, own] = fit.time_part(rows[own])
        return parts

    def _shares(self, rows: Ints) -> Iterator[tuple[SmoothFit, Bools]]:
        for turn, fit in enumerate(self.fits):
            if (own := rows % len(self.fits) == turn).any():
                yield fit, own


def smooth_training(problem: Regression) -> Training | None:
    """None if the library has no smooth learner, or the target leaves nothing to learn."""
    y = problem.y(0)
    rows = some_of(np.flatnonzero(~np.isnan(y)), MOST_FITTED, problem.task.seed)
    if Smooth() not in problem.library or len(rows) < _LEAST_ROWS:
        return None
    data = problem.training(rows, y)
    return None if data.constant else data


def cross_fit_with(
    smooth: InTurns, problem: Regression, folds: Sequence[Fold], n_jobs: int
) -> CrossFit:
    """What the smooth fit learned of time is one more column for the other learners.

    They train on its plain values. Held-out ones lean away from their own rows' targets, which a
    learner would soon find out.
    """
    problem = replace(problem, fitted={problem.library.index(Smooth()): smooth})
    if any(fit.uses_time for fit in smooth.fits):
        n = len(problem.x)
        parts = np.array_split(np.arange(n), 1 + n // _CHUNK_ROWS)
        plain, held_out = np.concatenate(run_all(smooth.time_part, parts, n_jobs), axis=1)
        problem = replace(problem, extra=(plain[:, None], held_out[:, None]))
    return cross_fit(problem, folds, n_jobs)


def alone(smooth: Predictor, problem: Regression) -> CrossFit:
    """One model for all rows, with nothing to weigh."""
    rows, model = np.arange(len(problem.x)), Ensemble([Smooth()], [smooth], 0.0, np.ones(1))
    risk = np.nanmean((model.predict(problem.x, rows) - problem.y(0)) ** 2)
    return CrossFit([rows], [model], RiskTable.of([model], np.array([risk])))


def search_in_turns(data: Training, hints: Collection[Group]) -> list[Search]:
    """A search without every fifth row, for each fifth.

    On a short series, terms that were chosen with a row fit it too well even when their
    coefficients leave it out, and the interval would be too narrow.
    """
    turn = (np.arange(len(data)) if data.rows is None else data.rows) % BLOCKS
    parts = [np.flatnonzero(turn != k) for k in range(BLOCKS)]
    return [Search(data, part if len(part) > len(data) / 2 else None).run(hints) for part in parts]
