"""Cross-fit a library whose smooth learner holds out only each row and its neighbours.

A block is an extrapolation in time, so no model of the other blocks can learn its season.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from tstmle_py.ensembles.crossfit import CrossFit, Regression, capped, cross_fit
from tstmle_py.ensembles.ensemble import Ensemble, Scoreboard
from tstmle_py.ensembles.folds import BLOCKS, Fold
from tstmle_py.models.base import Training
from tstmle_py.models.smooth.evidence import Group
from tstmle_py.models.smooth.learner import Search, Smooth, SmoothFit

_LEAST_ROWS, _CHUNK_ROWS = 10, 10_000


def smooth_training(problem: Regression) -> Training | None:
    """None if the library has no smooth learner, or the target leaves nothing to learn."""
    y = problem.y(0)
    rows = capped(np.flatnonzero(~np.isnan(y)), problem.x.shape[1], problem.task.seed)
    if Smooth() not in problem.library or len(rows) < _LEAST_ROWS:
        return None
    data = problem.training(rows, y)
    return None if data.constant else data


def cross_fit_with(
    smooth: SmoothFit, problem: Regression, folds: Sequence[Fold], n_jobs: int
) -> CrossFit:
    """What the smooth fit learned of time is one more column for the other learners.

    They train on its plain values. Held-out ones lean away from their own rows' targets, which a
    learner would soon find out.
    """
    problem = replace(problem, fitted={problem.library.index(Smooth()): smooth})
    if smooth.uses_time and len(problem.library) > 1:
        n = len(problem.x)
        parts = np.array_split(np.arange(n), 1 + n // _CHUNK_ROWS)
        plain, held_out = np.concatenate([smooth.time_part(rows) for rows in parts], axis=1)
        problem = replace(problem, extra=(plain[:, None], held_out[:, None]))
    return cross_fit(problem, folds, n_jobs)


def alone(problem: Regression, smooths: Sequence[SmoothFit]) -> CrossFit:
    """The smooth learner with nothing to weigh. The fits take the rows in turn."""
    tests = [np.arange(k, len(problem.x), len(smooths)) for k in range(len(smooths))]
    models = [Ensemble([Smooth()], [smooth], 0.0, np.ones(1)) for smooth in smooths]
    errors = CrossFit(tests, models, Scoreboard()).predict(problem.x) - problem.y(0)
    return CrossFit(tests, models, Scoreboard.of(models, np.array([np.nanmean(errors**2)])))


def search_in_turns(data: Training, hints: Collection[Group]) -> list[Search]:
    """A search without every fifth row, for each fifth.

    On a short series, terms that were chosen with a row fit it too well even when their
    coefficients leave it out, and the interval would be too narrow.
    """
    turn = (np.arange(len(data)) if data.rows is None else data.rows) % BLOCKS
    parts = [np.flatnonzero(turn != k) for k in range(BLOCKS)]
    return [Search(data, part if len(part) > len(data) / 2 else None).run(hints) for part in parts]
