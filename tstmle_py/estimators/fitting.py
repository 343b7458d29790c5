"""The fitting arguments that every estimator shares."""

from dataclasses import dataclass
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
from tstmle_py.series.periods.occasions import SharedDraws
from tstmle_py.series.series import Series
from tstmle_py.series.summaries import as_summaries
from tstmle_py.targeting.fluctuation import FLUCTUATIONS
from tstmle_py.targeting.one_step import default_bound

CROSS_FITS = ("blocked", "forward", "none")


@dataclass(frozen=True, kw_only=True)
class Fitting:
    lags: Any = "auto"
    summaries: Any = ()
    outcome_learner: Any = None
    treatment_learner: Any = None
    cross_fit: Any = "blocked"
    fluctuation: str = "covariate"
    probability_bound: float | None = None
    seed: int = 0
    n_jobs: int = 1
    shared: SharedDraws | None = None
    """Set if the rows of one time do not have draws of their own."""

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
        return self.cross_fit if isinstance(self.cross_fit, str) else "own folds"

    @property
    def forward(self) -> bool:
        return self.mode == "forward"

    def lags_for(self, series: Series, known: bool = False) -> int:
        """The number of lags. ``known`` says that the treatment needs no model."""
        libraries = (as_library(self.outcome_learner), as_library(self.treatment_learner))
        timed = self.mode == "blocked" and all(Smooth() in library for library in libraries)
        repeats = self.shared.repeats() if self.shared else 1.0
        return choose_lags(series, self.lags, self.forward, known, timed, repeats)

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

    def settings(self, series: Series, lags: int, columns: int) -> dict[str, Any]:
        """How the fit was made, for the result."""

        def names(given: Any) -> list[str]:
            if isinstance(given, str | None):
                return [given or "default"]
            return [learner.labels[0] for learner in as_library(given)]

        return {
            "treatment": str(series.treatment.name),
            "treated": series.arms[1] if len(series.arms) == 2 else None,
            "control": series.arms[0] if series.arms else None,
            **({"arms": list(series.arms)} if series.several else {}),
            "outcome": str(series.outcome.name),
            "event": series.event,
            "covariates": [str(column.name) for column in series.covariates],
            "pre_treatment": [str(column.name) for column in series.pre_treatment],
            "summaries": [summary.name for summary in self.summaries],
            "lags": lags,
            "context_columns": columns,
            "outcome_learner": names(self.outcome_learner),
            "treatment_learner": names(self.treatment_learner),
            "cross_fit": self.mode,
            "fluctuation": self.fluctuation,
            "seed": int(self.seed),
        }
