"""The sequential-regression TMLE."""

from collections.abc import Sequence

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.ensembles.crossfit import CrossFit, Regression
from tstmle_py.ensembles.ensemble import Ensemble, Scoreboard
from tstmle_py.estimators.cross_fitting import CrossFitter
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.sequence.regime import Leg, design
from tstmle_py.series.blocks import Blocks
from tstmle_py.targeting.fluctuation import Scale, fluctuate_arms
from tstmle_py.targeting.one_step import both_arms


def stage_regression(
    blocks: Blocks, fitting: Fitting, at: int, targets: Floats | list[Floats]
) -> Regression:
    stage = blocks.stages[at]
    x = design(blocks.history.matrix, blocks.treatments, stage.columns, stage.treatments)
    names = blocks.names(stage.columns, stage.treatments)
    return fitting.outcome_model(
        blocks.series, x, targets, blocks.fractional, names, stage.treatments
    )


class SequentialRegression:
    """From the last node back: regress, fluctuate, and average the treatment over the regime."""

    def __init__(
        self,
        blocks: Blocks,
        fitting: Fitting,
        cross_fitter: CrossFitter,
        scale: Scale,
        last: CrossFit | None,
    ) -> None:
        """``last`` is the fit of the outcome itself, if there is one already."""
        self.blocks, self.fitting = blocks, fitting
        self.cross_fitter, self.scale = cross_fitter, scale
        problem = stage_regression(blocks, fitting, -1, blocks.outcome)
        self.last = last or cross_fitter.fit(problem, whole=False)
        self.held_out_outcomes = self.last.predict(problem.x)
        self.scoreboards: dict[str, Scoreboard] = {"outcome": self.last.scoreboard}

    def mean(self, legs: Sequence[Leg], name: str) -> tuple[Floats, Floats]:
        """Target the held-out predictions on all blocks together.

        Returns each block's mean under the regime given its context, and the influence curve.
        """
        everyone, influence = np.arange(len(self.blocks)), np.zeros(len(self.blocks))
        later = self.blocks.outcome
        for leg, logits in zip(reversed(legs), self._held_out(legs, name), strict=True):
            targeted = self._fluctuate(leg, logits, later, everyone)
            fitted = np.where(leg.taken == 1, targeted[1], targeted[0])
            influence += np.where(leg.follows, leg.weights * (later - fitted), 0)
            later = (both_arms(leg.policy) * targeted).sum(axis=0)
        return later, influence

    def _held_out(self, legs: Sequence[Leg], name: str) -> list[Floats]:
        """Each stage's logits, last stage first, from models that never saw the block.

        Every fold runs the whole recursion on its own training blocks, fluctuations included, so
        a held-out block cannot reach its predictions through the pseudo-outcomes.
        """
        n, folds = len(self.blocks), self.cross_fitter.folds
        held_out, fit = [], self.last
        targets = [self.blocks.outcome] * len(folds)
        for at in reversed(range(len(legs))):
            leg, logits = legs[at], np.zeros((2, n))
            x = design(
                self.blocks.history.matrix, leg.history, leg.stage.columns, leg.stage.treatments
            )
            for number, (test, model) in enumerate(zip(fit.tests, fit.models, strict=True)):
                logits[:, test] = self._logits(model, leg, x, test)
                if at:
                    train = folds[number].train
                    own = (
                        logits
                        if np.array_equal(train, test)
                        else self._logits(model, leg, x, train)
                    )
                    targeted = self._fluctuate(leg, own, targets[number], train)
                    targets[number] = np.full(n, np.nan)
                    targets[number][train] = (both_arms(leg.policy[train]) * targeted).sum(axis=0)
                    # Held-out blocks get a pseudo-outcome too, only to score the candidates.
                    unseen = test[np.isnan(targets[number][test])]
                    scored = both_arms(leg.policy[unseen]) * self.scale.from_logit(
                        logits[:, unseen]
                    )
                    targets[number][unseen] = scored.sum(axis=0)
            held_out.append(logits)
            if at:
                alive = legs[at - 1].stage.survivors
                later = [np.where(alive, y, np.nan) for y in targets]
                problem = stage_regression(self.blocks, self.fitting, at - 1, later)
                fit = self.cross_fitter.fit(problem, whole=False)
                self.scoreboards[f"{name} after {legs[at - 1].stage.nodes[-1].name}"] = (
                    fit.scoreboard
                )
        return held_out

    def _logits(self, model: Ensemble, leg: Leg, x: Floats, rows: Ints) -> Floats:
        logits = np.zeros((2, len(rows)))
        for arm, needed in enumerate(both_arms(leg.policy[rows]) > 0):
            part = x[rows[needed]]
            if leg.stage.treatment is not None:
                part[:, 0] = arm
            logits[arm, needed] = self.scale.to_logit(model.predict(part, rows[needed]))
        return logits

    def _fluctuate(self, leg: Leg, logits: Floats, later: Floats, rows: Ints) -> Floats:
        y, counted = self.scale.to_unit(later[rows]), leg.follows[rows].astype(float)
        moved = fluctuate_arms(
            logits, leg.taken[rows], y, leg.ratios[:, rows], counted, self.fitting.fluctuation
        )
        return self.scale.from_logit(moved)
