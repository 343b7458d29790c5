"""The online ensemble: score each new batch, then train on it."""

from collections.abc import Sequence
from copy import copy, deepcopy
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.ensembles.crossfit import CrossFit, Regression, capped, early_mean
from tstmle_py.ensembles.ensemble import Ensemble, RiskTable, describe, error_products, fit_one
from tstmle_py.ensembles.folds import FIRST_REFIT, refit_points
from tstmle_py.ensembles.workers import one_thread, run_all, with_progress
from tstmle_py.models.base import Learner, Task, Training
from tstmle_py.models.incremental import Incremental, decay

_STEPS_BETWEEN_REFITS = 4


class OnlineEnsemble:
    """Incremental learners take each batch; the others keep their fit until told to refit."""

    def __init__(
        self,
        library: Sequence[Learner],
        task: Task,
        start: float = 0.5,
        forgetting: float = 0.0,
        weighting: str = "simplex",
        n_jobs: int = 1,
    ) -> None:
        self.library, self.task, self.forgetting = library, task, forgetting
        self.weighting, self.n_jobs = weighting, n_jobs
        self.streams = [
            learner.stream(task, forgetting) if isinstance(learner, Incremental) else None
            for learner in library
        ]
        candidates = sum(len(learner.labels) for learner in library)
        self.model = Ensemble(library, [None] * len(library), start, np.zeros(candidates))
        self.errors, self.loss, self.mass = np.zeros((candidates, candidates)), 0.0, 0.0
        self.rows = 0
        self.past: list[tuple[Floats, Floats]] = []
        """Every batch, if a learner must be refitted; else only the first few rows."""

    @property
    def risks(self) -> Floats:
        """Each candidate's mean squared error on rows that it had not yet seen."""
        return self.errors.diagonal() / self.mass if self.mass else self.errors.diagonal() * np.nan

    def update(self, x: Floats, y: Floats, refit: bool) -> None:
        """Score a batch, train on it, and replace `model`. Earlier models stay as they were."""
        model = Ensemble(
            self.library, list(self.model.fits), self.model.fallback, self.model.weights
        )
        if len(y):
            self._score(model, x, y)
            if self.rows < FIRST_REFIT or not all(self.streams):
                self.past.append((x, y))
            self.rows += len(y)
            if self.rows <= FIRST_REFIT or not model.is_fitted.any():
                model.fallback = early_mean(np.concatenate([y for _, y in self.past]), self.task)
            for at, stream in enumerate(self.streams):
                try:
                    model.fits[at] = stream.update(x, y) if stream else model.fits[at]
                except Exception as error:  # a user's estimator may raise anything
                    model.fits[at] = describe(error)
        if refit and self.rows and not all(self.streams):
            self._refit(model)
        model.weigh(self.errors, self.weighting)
        self.model = model

    def _score(self, model: Ensemble, x: Floats, y: Floats) -> None:
        predictions = model.candidates(x)
        if not (is_fitted := model.is_fitted).any():
            return
        combined = model.combine(predictions)
        # A candidate that is not fitted yet is scored as the ensemble, so it joins on equal terms.
        errors = np.where(is_fitted, predictions, combined[:, None]) - y[:, None]
        kept, weights = decay(len(y), self.forgetting)
        self.errors = kept * self.errors + error_products(errors, weights)
        self.loss = kept * self.loss + float(weights @ (combined - y) ** 2)
        self.mass = kept * self.mass + float(weights.sum())

    def _refit(self, model: Ensemble) -> None:
        x, y = (np.concatenate(part) for part in zip(*self.past, strict=True))
        self.past = [(x, y)]
        rows = capped(np.arange(len(y)), x.shape[1], self.task.seed)
        weights = None
        if self.forgetting:
            weights = decay(len(y), self.forgetting)[1][rows]
            rows, weights = rows[weights > 1e-6], weights[weights > 1e-6]
        data = Training(x[rows], y[rows], self.task, weights)
        batch = [at for at, stream in enumerate(self.streams) if stream is None]
        fits = run_all(lambda at: fit_one(self.library[at], data), batch, self.n_jobs)
        for at, fit in zip(batch, fits, strict=True):
            model.fits[at] = fit

    def branch(self) -> "OnlineEnsemble":
        """A copy that can be updated without changing this one."""
        other = copy(self)
        other.streams, other.past = deepcopy(self.streams), list(self.past)
        return other


def update_points(n: int, incremental: bool = True) -> list[int]:
    """The row counts, from 0 up to ``n``, at which forward fitting updates its model."""
    refits = refit_points(2 * n + 2 * FIRST_REFIT)
    steps = _STEPS_BETWEEN_REFITS if incremental else 1
    between = [a + (b - a) * k // steps for a, b in pairwise(refits) for k in range(steps)]
    return [point for point in (*range(FIRST_REFIT), *between) if point <= n]


class ForwardFit:
    """Replays a series through an online ensemble on a schedule that ignores its length.

    The model for the first k rows is therefore the same however many rows follow, and however
    often the replay was stopped and started.
    """

    def __init__(
        self, library: Sequence[Learner], task: Task, start: float = 0.5, n_jobs: int = 1
    ) -> None:
        self.online = OnlineEnsemble(library, task, start, n_jobs=n_jobs)
        self.incremental = any(self.online.streams)
        self.fed = 0

    def model_after(self, x: Floats, y: Floats, rows: int) -> Ensemble:
        """The model that has seen exactly the first ``rows`` rows, which may only grow."""
        refits = refit_points(rows)
        with one_thread():
            for point in update_points(rows, self.incremental):
                if point > self.fed:
                    self._feed(self.online, x, y, point, point in refits)
                    self.fed = point
            if rows == self.fed:
                return self.online.model
            branch = self.online.branch()
            self._feed(branch, x, y, rows, True)
        return branch.model

    def _feed(self, online: OnlineEnsemble, x: Floats, y: Floats, stop: int, refit: bool) -> None:
        rows = self.fed + np.flatnonzero(~np.isnan(y[self.fed : stop]))
        online.update(x[rows], y[rows], refit)


def forward_fit(problem: Regression, order: Ints, n_jobs: int = 1, delay: int = 0) -> CrossFit:
    """Predict each row from earlier rows. The last model, with no rows, has seen them all.

    ``order`` lists the rows as they arrived. With a ``delay``, a row's target is not known until
    that many rows later.
    """
    x, y, extra = problem.x, problem.y(0), problem.extra and problem.extra[0]
    x = x if extra is None else np.column_stack([x, extra])
    if np.any(np.diff(order) < 0):
        x, y = x[order], y[order]
    replay = ForwardFit(problem.library, problem.extra_task(), problem.start, n_jobs)
    points = [*update_points(len(y) - 1, replay.incremental), len(y)]
    fitted = (replay.model_after(x, y, point) for point in points)
    models = list(with_progress(fitted, len(points)))
    models = [replace(model, extra=extra) for model in models]
    edges = np.minimum([0, *(point + delay for point in points[1:]), len(y)], len(y))
    tests = [order[start:stop] for start, stop in pairwise(edges)]
    return CrossFit(tests, models, RiskTable.of(models[-1:], replay.online.risks))
