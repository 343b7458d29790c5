"""What forward fitting leaves unadjusted, as the whole series shows it afterwards.

A forward model cannot know a season before it has recurred, nor a unit's level on its first rows.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.crossfit import CrossFit, Regression
from tstmle_py.ensembles.neighbours import InTurns, alone, smooth_training
from tstmle_py.models.smooth.learner import Search, Smooth
from tstmle_py.models.smooth.marginal_likelihood import Group
from tstmle_py.series.calendar import Calendar


@dataclass
class Hindsight:
    calendar: Calendar
    gaps: tuple[int, int]
    fits: dict[str, tuple[Regression, CrossFit]] = field(default_factory=dict)

    def add(self, model: str, problem: Regression, forward: CrossFit) -> None:
        self.fits[model] = replace(problem, library=(Smooth(),), calendar=self.calendar), forward

    def bias(self) -> float | None:
        """The estimate's bias in standard errors, or None if there was no forward fit to examine.

        A doubly robust estimate errs by the mean product of its two models' errors. Each is taken
        as its distance from the smooth learner's fit, in SDs of its residuals:
        bias / SE = sqrt(n) mean(dQ dg).
        """
        treatments = [model for model in self.fits if model.partition(":")[0] == "treatment"]
        if "outcome" not in self.fits or not treatments:
            return None
        of_outcome, groups = self._errors("outcome", [])
        seen = ~np.isnan(self.fits["outcome"][0].y(0))
        products = [np.mean(of_outcome * self._errors(model, groups)[0]) for model in treatments]
        return float(np.sqrt(seen.sum()) * np.abs(products).max())

    def _errors(self, model: str, hints: list[Group]) -> tuple[Floats, list[Group]]:
        problem, forward = self.fits[model]
        x = problem.x
        if (data := smooth_training(problem)) is None:
            return np.zeros(len(x)), []
        search = Search(data).run(hints)
        smooth = alone(InTurns([search.fit(len(x), self.gaps)]), problem)
        usual = x[:, : problem.task.treatments].mean(axis=0)
        spread = np.sqrt(np.nanmean((problem.y(0) - forward.predict(x)) ** 2))
        errors = smooth.predict(x, usual) - forward.predict(x, usual)
        return errors / max(spread, 1e-300), list(search.variances)
