"""Fit a library on each fold, and weigh it without the rows that it will predict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise

import numpy as np

from tstmle_py._arrays import Floats, Ints, chunks
from tstmle_py.ensembles.ensemble import (
    Ensemble,
    RiskTable,
    error_products,
    fit_one,
    shrink_to_simplest,
)
from tstmle_py.ensembles.folds import FIRST_REFIT, Fold, window_folds
from tstmle_py.ensembles.workers import count_workers, one_thread, run_all
from tstmle_py.models.base import Learner, Predictor, Task, Training
from tstmle_py.models.linear import Mean
from tstmle_py.series.calendar import Calendar

MOST_TRAINING_CELLS = 8_000_000
LEAST_TRAINING_CAP = 50_000
"""A fold trains on a random part of its rows once it has more of both."""
_PART_ROWS = 16_384


@dataclass(frozen=True)
class Regression:
    """What to learn. Rows whose target is NaN are predicted, but never trained on."""

    library: Sequence[Learner]
    x: Floats
    target: Floats | Sequence[Floats]
    """One target, or one for each fold."""
    task: Task
    start: float = 0.5
    """The prediction when there is nothing to train on."""
    weights: Floats | None = None
    rows_per_draw: float = 1.0
    """How many rows repeat each target, so that they count as one piece of evidence."""
    calendar: Calendar | None = None
    fitted: Mapping[int, Predictor | str | None] = field(default_factory=dict)
    """By place in the library, the fits that serve every fold, since they hold rows out already."""
    extra: tuple[Floats, Floats] | None = None
    """More columns, which callers need not pass: their values to train on, and to predict from."""

    def training(self, rows: Ints, y: Floats) -> Training:
        weights = None if self.weights is None else self.weights[rows]
        x, task = self.x.take(rows, axis=0), self.task
        if self.extra is not None:
            x, task = np.column_stack([x, self.extra[0][rows]]), self.extra_task()
        return Training(x, y[rows], task, weights, self.calendar, rows)

    def extra_task(self) -> Task:
        count = 0 if self.extra is None or not self.task.names else self.extra[0].shape[1]
        return self.task._replace(names=(*self.task.names, *(f"(time {k})" for k in range(count))))

    def y(self, fold: int) -> Floats:
        return self.target if isinstance(self.target, np.ndarray) else self.target[fold]


@dataclass(frozen=True)
class CrossFit:
    """For each fold, the rows it predicts and the model that predicts them."""

    tests: Sequence[Ints]
    models: Sequence[Ensemble]
    risk_table: RiskTable
    n_jobs: int = 1

    def predict(self, x: Floats, first_column: float | Floats | None = None) -> Floats:
        """Each row's prediction from its own fold, optionally with the treatment set."""
        predictions = np.full(len(x), np.nan)

        def fill(job: tuple[int, Ints]) -> None:
            rows = x.take(job[1], axis=0)
            if first_column is not None:
                rows[:, : np.size(first_column)] = first_column
            predictions[job[1]] = self.models[job[0]].predict(rows, job[1])

        with one_thread():
            _in_parts(fill, self.tests, self.models[0].library, self.n_jobs)
        return predictions

    def level(self, x: Floats, y: Floats) -> None:
        """Refit each fold's intercept on all rows, by one Newton step, for a 0/1 target.

        A model trained on the other blocks errs against its own block: a block with many treated
        rows gets the lowest probabilities. When the series drifts, that adds to the confounding.
        """
        predictions = self.predict(x)
        information = np.nansum(np.where(np.isnan(y), np.nan, predictions * (1 - predictions)))
        for test, model in zip(self.tests, self.models, strict=True):
            step = np.nansum(y[test] - predictions[test]) / max(information, 1.0)
            model.odds = float(np.exp(np.clip(step, -1, 1)))


def cross_fit(
    problem: Regression, folds: Sequence[Fold], n_jobs: int = 1, forward: bool = False
) -> CrossFit:
    """One fit per fold serves twice: for its own rows, and to weigh the other folds' candidates.

    A fold's weights use only errors on its own training rows, so under forward folds they use
    only the past. A fold that trains on its own rows gets rolling-origin weights instead.
    """
    tests = [fold.test for fold in folds]
    if len(folds) == 1 and np.array_equal(*folds[0]):
        model, risk_table = super_learn(problem, None, "simplex", n_jobs)
        return CrossFit(tests, [model], risk_table, n_jobs)
    with one_thread():
        models = fit_folds(problem, [fold.train for fold in folds], n_jobs, forward)
        scored, errors = _held_out_errors(problem, models, tests, n_jobs)

        def weigh(job: tuple[Fold, Ensemble]) -> None:
            (fold, model), trained = job, np.zeros(len(problem.x), dtype=bool)
            trained[fold.train] = True
            own = trained[scored].nonzero()[0]
            parts = (errors.take(own[part], axis=0) for part in chunks(len(own), _PART_ROWS))
            model.weigh(products := reduce(np.add, map(error_products, parts)))
            if isinstance(problem.library[0], Mean) and model.is_fitted[0]:
                draws = len(own) / problem.rows_per_draw
                model.weights = shrink_to_simplest(model.weights, products, draws)

        run_all(
            weigh, list(zip(folds, models, strict=True)), n_jobs if len(scored) > _PART_ROWS else 1
        )
    return CrossFit(tests, models, RiskTable.of(models, _risks(errors)), n_jobs)


def super_learn(
    problem: Regression, folds: Sequence[Fold] | None, weighting: str, n_jobs: int
) -> tuple[Ensemble, RiskTable]:
    """Score the candidates on folds (by default rolling-origin), then refit on all rows."""
    y = problem.y(0)
    problem = replace(problem, target=y)
    candidates = sum(len(learner.labels) for learner in problem.library)
    if folds is None:
        folds = window_folds(len(y)) if candidates > 1 and len(y) > 1 else []
    with one_thread():
        *models, whole = fit_folds(problem, [*(f.train for f in folds), np.arange(len(y))], n_jobs)
        whole.candidates(problem.x[:100], np.arange(min(len(y), 100)))
        errors = np.zeros((0, candidates))
        if folds:
            errors = _held_out_errors(problem, models, [fold.test for fold in folds], n_jobs)[1]
        for at in range(len(whole.fits)):  # a fit that could not be scored is not trusted
            reasons = [model.fits[at] for model in models if isinstance(model.fits[at], str)]
            if models and len(reasons) == len(models):
                whole.fits[at] = reasons[-1]
        whole.weigh(error_products(errors), weighting)
    return whole, RiskTable.of([whole], _risks(errors))


def fit_folds(
    problem: Regression, trains: Sequence[Ints], n_jobs: int, forward: bool = False
) -> list[Ensemble]:
    """Fit every learner to every training set. Workers take a fold each, and share the learners
    of a fold that is left over."""
    library, jobs = problem.library, list(enumerate(trains))

    def fit(job: tuple[int, Ints], workers: int = 1) -> Ensemble:
        y, rows = problem.y(job[0]), job[1]
        too_early = forward and len(rows) < FIRST_REFIT
        rows = capped(rows[~np.isnan(y[rows])], problem.x.shape[1], problem.task.seed)
        if not len(rows):
            return Ensemble(library, [None] * len(library), problem.start)
        data = problem.training(rows, y)
        if too_early:
            return Ensemble(library, [None] * len(library), early_mean(y[rows], problem.task))

        def one(at: int) -> Predictor | str | None:
            return problem.fitted[at] if at in problem.fitted else fit_one(library[at], data)

        fits = run_all(one, range(len(library)), workers)
        return Ensemble(library, fits, data.mean, extra=problem.extra and problem.extra[1])

    whole = len(jobs) - (len(jobs) % count_workers(n_jobs) == 1)
    return run_all(fit, jobs[:whole], n_jobs) + [fit(job, n_jobs) for job in jobs[whole:]]


def early_mean(y: Floats, task: Task) -> float:
    """The mean of a few rows. A probability is kept off 0 and 1."""
    return float((y.sum() + 1) / (len(y) + 2) if task.logistic else y.mean())


def capped(rows: Ints, columns: int, seed: int) -> Ints:
    return some_of(rows, max(MOST_TRAINING_CELLS // max(columns, 1), LEAST_TRAINING_CAP), seed)


def some_of(rows: Ints, most: int, seed: int) -> Ints:
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(seed).choice(rows, most, replace=False, shuffle=False))


def _in_parts(
    work: Callable[[tuple[int, Ints]], None],
    rows: Sequence[Ints],
    library: Sequence[Learner],
    n_jobs: int,
) -> None:
    """Hand out each fold's rows in parts, which are the same for any number of workers."""
    jobs = [
        [(at, own[part]) for part in chunks(len(own), _PART_ROWS)] for at, own in enumerate(rows)
    ]
    long = any(len(parts) > 1 for parts in jobs)
    # A user's estimator may keep state while it predicts, so one worker takes all of its fold.
    if all(type(learner).__module__.startswith("tstmle_py.models.") for learner in library):
        jobs = [[part] for parts in jobs for part in parts]
    run_all(lambda parts: [*map(work, parts)], jobs, n_jobs if long else 1)


def _held_out_errors(
    problem: Regression, models: Sequence[Ensemble], tests: Sequence[Ints], n_jobs: int
) -> tuple[Ints, Floats]:
    """The rows scored, and every candidate's error on each."""
    width, seed = problem.x.shape[1], problem.task.seed
    own = [
        capped(test[~np.isnan(problem.y(at)[test])], width, seed) for at, test in enumerate(tests)
    ]
    scored, edges = np.concatenate(own), np.cumsum([0, *map(len, own)])
    errors = np.empty((len(scored), len(models[0].is_fitted)))

    def predict(job: tuple[int, Ints]) -> None:
        if len(rows := scored[job[1]]):
            errors[job[1]] = models[job[0]].candidates(problem.x.take(rows, axis=0), rows)

    _in_parts(predict, [np.arange(*ends) for ends in pairwise(edges)], problem.library, n_jobs)
    for at, (model, rows) in enumerate(zip(models, own, strict=True)):
        error, is_fitted = errors[edges[at] : edges[at + 1]], model.is_fitted
        # A candidate without a fit here is scored as the average of those that have one.
        if not is_fitted.any():
            error[:] = model.fallback
        elif not is_fitted.all():
            error[:, ~is_fitted] = 0
            error[:, ~is_fitted] = error.sum(axis=1, keepdims=True) / is_fitted.sum()
        error -= problem.y(at)[rows, None]
        if problem.weights is not None:
            error *= np.sqrt(problem.weights[rows, None] / problem.weights.mean())
    return scored, errors


def _risks(errors: Floats) -> Floats:
    return np.einsum("ij,ij->j", errors, errors) / (len(errors) or np.nan)
