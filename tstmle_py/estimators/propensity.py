"""The models of the treatment."""

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.crossfit import Regression
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.cross_fitting import CrossFitter
from tstmle_py.series.sample import Sample

_EDGE = 1e-12


class Assignment:
    """Several arms are each regressed against one reference, on the rows of those two. Their odds
    are those of a multinomial model (Begg and Gray, 1984), and any learner can give them."""

    def __init__(self, cross_fitter: CrossFitter, sample: Sample, names: tuple[str, ...]) -> None:
        self.cross_fitter, self.context = cross_fitter, sample.context.matrix
        series, a = sample.series, sample.treatment
        targets, self.others = {"treatment": a}, [1]
        if series.several:
            arms = list(dict.fromkeys(a.astype(int).tolist()))
            # The commonest makes the best reference, but later rows decide which that is.
            counts = np.bincount(a.astype(int)) * (not cross_fitter.fitting.forward)
            reference = max(arms, key=counts.__getitem__)
            self.others = [arm for arm in arms if arm != reference]
            targets = {
                f"treatment: {series.arms[arm]}": np.select(
                    [a == arm, a == reference], [1, 0], np.nan
                )
                for arm in self.others
            }
        self.problems: dict[str, Regression] = {
            model: cross_fitter.propensity(self.context, y, names) for model, y in targets.items()
        }

    def scout(self) -> None:
        for model, problem in self.problems.items():
            self.cross_fitter.scout(problem, model)

    def predict(self) -> tuple[Floats, dict[str, RiskTable]]:
        """Held out, in the form of a series' ``probability``."""
        fits = {m: self.cross_fitter.fit_propensity(one, m) for m, one in self.problems.items()}
        boards = {model: fit.risk_table for model, fit in fits.items()}
        chances = np.array([fit.predict(self.context) for fit in fits.values()])
        if len(chances) == 1:
            return chances[0], boards
        odds = np.ones((1 + len(chances), len(self.context)))
        odds[self.others] = np.maximum(chances, _EDGE) / np.maximum(1 - chances, _EDGE)
        return odds / odds.sum(axis=0), boards
