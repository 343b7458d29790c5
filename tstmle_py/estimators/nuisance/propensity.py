"""The models of the treatment."""

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.ensembles.crossfit import Regression
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.point_treatment import both_arms

_EDGE = 1e-12
_UNBOUNDED = 1e-9


class TreatmentModel:
    """Several arms are each regressed against one reference, on the rows of those two. Their odds
    are those of a multinomial model (Begg and Gray, 1984), and any learner can give them."""

    def __init__(self, cross_fitter: CrossFitter, sample: Sample, names: tuple[str, ...]) -> None:
        self.cross_fitter = cross_fitter
        self.context = sample.context.matrix
        self.others = [1]
        a = sample.treatment
        targets = {"treatment": a}
        if sample.series.several:
            arms = list(dict.fromkeys(a.astype(int).tolist()))
            # The commonest makes the best reference, but later rows decide which that is.
            counts = np.bincount(a.astype(int))
            reference = arms[0] if cross_fitter.options.forward else max(arms, key=counts.item)
            self.others = [arm for arm in arms if arm != reference]
            targets = {
                f"treatment: {sample.series.arms[arm]}": np.select(
                    [a == arm, a == reference], [1, 0], np.nan
                )
                for arm in self.others
            }
        self.problems: dict[str, Regression] = {
            model: cross_fitter.propensity(self.context, y, names) for model, y in targets.items()
        }

    def preselect_terms(self) -> None:
        for model, problem in self.problems.items():
            self.cross_fitter.preselect_terms(problem, model)

    def predict(self) -> tuple[Floats, dict[str, RiskTable]]:
        """g by arm and row, held out."""
        fits = {
            model: self.cross_fitter.fit_propensity(problem, model)
            for model, problem in self.problems.items()
        }
        risk_tables = {model: fit.risk_table for model, fit in fits.items()}
        chances = np.array([fit.predict(self.context) for fit in fits.values()])
        if len(chances) == 1:
            return both_arms(chances[0]), risk_tables
        odds = np.ones((1 + len(chances), len(self.context)))
        odds[self.others] = np.maximum(chances, _EDGE) / np.maximum(1 - chances, _EDGE)
        return odds / odds.sum(axis=0), risk_tables


def bounded(g: Floats, bound: Floats | float, among: str) -> Floats:
    """g kept from 0, wherever the target divides by it.

    The treated rows need controls like them, and like rows of every other treatment, but no control
    needs a treated row. The overlap's weights need no bound.
    """
    if len(g) == 2:
        low = bound if among == "all" else _UNBOUNDED
        high = 1 - (_UNBOUNDED if among == "overlap" else bound)
        return both_arms(np.clip(g[1], low, high))
    floors = np.broadcast_to(0.0 if among == "overlap" else bound, g.shape).copy()
    if among == "treated":
        floors[1:] *= 1 - g[0]
    return np.clip(g, np.maximum(floors, _UNBOUNDED if among != "all" else 0.0), 1.0)
