"""Fit an analysis's regressions so that no row predicts itself."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.diagnostics.confounding import Adjustment
from tstmle_py.ensembles.crossfit import CrossFit, Regression, cross_fit
from tstmle_py.ensembles.neighbours import (
    InTurns,
    alone,
    cross_fit_with,
    search_in_turns,
    smooth_training,
)
from tstmle_py.ensembles.online import forward_fit
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.nuisance.folds import folds_for
from tstmle_py.estimators.nuisance.hindsight import Hindsight
from tstmle_py.estimators.options import FitOptions
from tstmle_py.learners.library import as_library
from tstmle_py.models.base import Names, Task
from tstmle_py.models.smooth.learner import Search, Smooth
from tstmle_py.models.smooth.many_levels import with_many_levels, with_shrunk_levels
from tstmle_py.models.smooth.marginal_likelihood import Group
from tstmle_py.models.smooth.panel_terms import fits
from tstmle_py.series.calendar import calendar_of

_NEAR = 3
"""With no lags, the rows after a held-out one that a local level may not learn from."""
SHORT = 200
"""With fewer rows, a fifth is too much to hold out, and the default is the smooth learner alone."""


class CrossFitter:
    """The folds and the calendar of one analysis, shared by all its regressions."""

    def __init__(
        self,
        design: Design,
        options: FitOptions,
        rows: Ints,
        after: int,
        delay: int = 0,
        known: bool = False,
    ) -> None:
        """``after`` rows follow a block too closely to train on; outcomes come ``delay`` later.

        Later outcomes carry a treatment's lasting effect, so a level learned from them would take
        some of the effect away. Where the probability is ``known``, nothing calls for that risk.
        """
        series = design.series
        self.options, self.known = options, known
        self.current = len(series.coded_names)
        """How many columns stand for a row's treatment."""
        self.gaps = (after + max(delay, 0), abs(delay))
        self.overlap = 1 + max(delay, 0)
        self.order, self.wait = design.arrivals(rows, max(delay, 0))
        self.calendar = calendar_of(series, rows, after, local=not known)
        self.by_row = options.mode == "blocked" and design.can_hold_out_one_step(known)
        """Whether a learner may hold out single rows."""
        self.hindsight = Hindsight(self.calendar, self.gaps)
        if delay < 0 or not self.by_row:  # a placebo's outcome is one of the neighbours
            self.calendar = self.calendar.without_neighbours()
        smooth = Smooth() in as_library(options.outcome_learner)
        self.chosen_terms: dict[str, list[Group]] = {}
        """By model, the groups that the smooth learner chose."""
        self._preselected: dict[str | None, Search] = {}
        # Dates with levels of their own leave each row a piece of evidence.
        levelled = not known and self.by_row and fits("date", self.calendar)
        self.rows_per_draw = 1.0 if levelled and smooth else design.rows_per_draw(rows)
        self.unit_levels = smooth and options.mode == "blocked" and fits("unit", self.calendar)
        """Whether the outcome's models can give each unit a level."""
        self.folds = folds_for(design, options, rows, self.gaps, self.unit_levels)
        self.least_gap = _NEAR if self.calendar.local else int(design.layout is not None)
        """The next rows may carry a row's treatment, and the next period holds its outcome."""
        self.unshrunk = False
        """Whether the outcome's model has unshrunk levels, whose predictions may pass any bound."""

    @property
    def adjustment(self) -> Adjustment:
        """What the models that were fitted so far could allow for."""
        factors = {"unit"} if self.unit_levels else set()
        if "outcome" in self.chosen_terms and not self.known:
            factors |= self.calendar.factors.keys()
        return Adjustment(self._has_local_level(), factors, self.unshrunk, self.hindsight.bias())

    def _has_local_level(self) -> dict[str, bool]:
        by_model = dict[str, bool]()
        for name, groups in self.chosen_terms.items():
            model = name.partition(":")[0]  # several arms have a model of the treatment each
            has_level = any(group.kind == "level" for group in groups)
            by_model[model] = by_model.get(model, False) or has_level
        return by_model

    @property
    def bound(self) -> Any:
        """How near 0 and 1 an estimated probability may come. Going forward, it differs by row."""
        bound = self.options.bound(len(self.order), arms=self.current + 1)
        return bound[np.argsort(self.order)] if np.ndim(bound) else bound

    def fit(self, problem: Regression, whole: bool = True, model: str | None = None) -> CrossFit:
        """``whole=False`` keeps every learner to `folds`, for targets that differ by fold.

        The models that are given a name share their context, and try each other's smooth terms.
        """
        if self.options.forward:
            fit = self._fit_forward(problem, whole)
            if model and not self.known and problem.library == as_library(None, online=True):
                self.hindsight.add(model, self._placed(problem), fit)
            return fit
        problem = self._placed(problem)
        n = len(problem.x)
        data = smooth_training(problem) if whole and self.by_row else None
        if data is None:
            return cross_fit(problem, self.folds, self.options.n_jobs)
        if n < SHORT and model == "outcome":
            searches = search_in_turns(data, self._hints(model))
        else:
            searches = [
                (self._preselected.pop(model, None) or Search(data)).run(self._hints(model))
            ]
        if model:
            counts = Counter(group for search in searches[1:] for group in search.variances)
            self.chosen_terms[model] = [
                *searches[0].variances,
                *(g for g in counts if counts[g] > 1),
            ]
        gaps = (self.gaps[0] or self.least_gap, self.gaps[1])
        smooth = InTurns([search.fit(n, gaps) for search in searches])
        del searches, data  # they hold every term that was tried
        add_levels = with_shrunk_levels if problem.task.propensity else with_many_levels
        many = None if self.known else add_levels(smooth.fits[0], problem.x, problem.y(0), gaps)
        # Held-out error would favour the learners that shrink the levels, and so leave a bias.
        if many or any(fit.unshrunk for fit in smooth.fits):
            self.unshrunk |= model == "outcome"
            return alone(many or smooth, problem)
        if len(problem.library) == 1 or (n < SHORT and problem.library == as_library(None)):
            return alone(smooth, problem)
        return cross_fit_with(smooth, problem, self.folds, self.options.n_jobs)

    def preselect_terms(self, problem: Regression, model: str) -> None:
        """Search for a model's smooth terms ahead of its fit, so that the others can try them."""
        if self.by_row and (data := smooth_training(self._placed(problem))):
            self._preselected[model] = search = Search(data).run()
            self.chosen_terms[model] = list(search.variances)

    def _placed(self, problem: Regression) -> Regression:
        overlap = 1 if problem.task.propensity else self.overlap
        task = problem.task._replace(repeats=self.rows_per_draw, overlap=overlap)
        return replace(problem, calendar=self.calendar, task=task)

    def _hints(self, model: str | None) -> list[Group]:
        others = [groups for name, groups in self.chosen_terms.items() if model and name != model]
        return [group for groups in others for group in groups]

    def _fit_forward(self, problem: Regression, online: bool) -> CrossFit:
        """The default learners get the weekday and the hour, if those could confound."""
        extra = self.calendar.cycles()
        jobs = self.options.n_jobs
        if extra.size and not self.known and problem.library == as_library(None, online=True):
            problem = replace(problem, extra=(extra, extra))
        if online:
            return forward_fit(problem, self.order, jobs, self.wait)
        return cross_fit(problem, self.folds, jobs, forward=True)

    def propensity(self, x: Floats, y: Floats, names: Names, treatments: int = 0) -> Regression:
        """The regression of a treatment, or of being observed."""
        library = as_library(self.options.treatment_learner, online=self.options.forward)
        task = Task(
            True, treatments, self.options.seed, names, propensity=True, current=self.current
        )
        return Regression(library, x, y, task, rows_per_draw=self.rows_per_draw)

    def fit_propensity(self, problem: Regression, model: str | None = None) -> CrossFit:
        fit = self.fit(problem, model=model)
        blocked = self.options.mode == "blocked" and len(fit.models) > 1
        if blocked and problem.library == as_library(None):
            fit.level(problem.x, problem.y(0))
        return fit
