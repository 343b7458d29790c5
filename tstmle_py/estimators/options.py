"""The fitting arguments that every estimator shares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.crossfit import Regression
from tstmle_py.ensembles.workers import check_jobs
from tstmle_py.errors import InputError, check_between, check_choice, check_count
from tstmle_py.learners.library import as_library
from tstmle_py.models.base import Names, Task
from tstmle_py.models.smooth.learner import Smooth
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.series import Series
from tstmle_py.series.summaries import as_summaries
from tstmle_py.targeting.fluctuation import FLUCTUATIONS
from tstmle_py.targeting.point_treatment import default_bound

CROSS_FITS = ("blocked", "forward", "none")
OWN_FOLDS = "own folds"


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    lags: Any = "auto"
    summaries: Any = ()
    outcome_learner: Any = None
    treatment_learner: Any = None
    cross_fit: Any = "blocked"
    fluctuation: str = "covariate"
    probability_bound: float | None = None
    seed: int = 0
    n_jobs: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.cross_fit, str) or self.cross_fit is None:
            check_choice("cross_fit", self.cross_fit, CROSS_FITS)
        check_choice("fluctuation", self.fluctuation, FLUCTUATIONS)
        if self.probability_bound not in (None, 0):
            check_between("probability_bound", self.probability_bound, 0, 0.5)
        object.__setattr__(self, "seed", check_count("seed", self.seed))
        as_library(self.outcome_learner)
        as_library(self.treatment_learner)
        object.__setattr__(self, "summaries", as_summaries(self.summaries))
        object.__setattr__(self, "n_jobs", check_jobs(self.n_jobs))

    @property
    def mode(self) -> str:
        return self.cross_fit if isinstance(self.cross_fit, str) else OWN_FOLDS

    @property
    def forward(self) -> bool:
        return self.mode == "forward"

    def for_other_rows(self) -> "FitOptions":
        """The user's own folds are for the rows of the main fit. Any other fit uses blocks."""
        return replace(self, cross_fit="blocked") if self.mode == OWN_FOLDS else self

    def for_models(self) -> list[str]:
        """The arguments that were given, and that only an analysis with models can use."""
        given = {
            "lags": self.lags not in ("auto", 1),
            "summaries": bool(self.summaries),
            "outcome_learner": self.outcome_learner is not None,
            "treatment_learner": self.treatment_learner is not None,
            "cross_fit": self.mode != "blocked",
            "fluctuation": self.fluctuation != "covariate",
            "probability_bound": self.probability_bound is not None,
        }
        return [name for name in given if given[name]]

    def lags_for(self, series: Series, known: bool = False, rows_per_draw: float = 1.0) -> int:
        """The number of lags. ``known`` says that the treatment needs no model."""
        libraries = (as_library(self.outcome_learner), as_library(self.treatment_learner))
        timed = self.mode == "blocked" and all(Smooth() in library for library in libraries)
        return choose_lags(series, self.lags, self.forward, known, timed, rows_per_draw)

    def bound(self, n: int, arms: int = 2) -> Any:
        """The bound on estimated probabilities. Going forward, each row has its own."""
        if self.probability_bound is not None:
            if self.probability_bound >= 1 / arms:
                raise InputError(
                    f"With {arms} treatments, probability_bound must be below {1 / arms:.2g}."
                )
            return max(self.probability_bound, 1e-12)
        return default_bound(np.arange(1, n + 1) if self.forward else n) * 2 / arms

    def outcome_model(
        self, series: Series, x: Floats, y: Any, logistic: bool, names: Names, treatments: int = 1
    ) -> Regression:
        # With nothing to train on, the best guess at a level is the first outcome recorded.
        known = series.outcome.values[~np.isnan(series.outcome.values)]
        start = 0.5 if logistic or not len(known) else float(known[0])
        library = as_library(self.outcome_learner, online=self.forward)
        current = len(series.coded_names)
        task = Task(logistic, treatments * current, self.seed, names, current=current)
        return Regression(library, x, y, task, start)
