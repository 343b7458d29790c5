"""The sequential-regression TMLE."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.ensembles.crossfit import CrossFit, Regression
from tstmle_py.ensembles.ensemble import Ensemble, RiskTable
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.sequence.regime import Leg, design_matrix
from tstmle_py.series.blocks import Blocks
from tstmle_py.targeting.fluctuation import Scale, fluctuate_arms
from tstmle_py.targeting.point_treatment import both_arms


def stage_regression(
    blocks: Blocks, options: FitOptions, at: int, targets: Floats | list[Floats]
) -> Regression:
    stage = blocks.stages[at]
    x = design_matrix(blocks.history.matrix, blocks.treatments, stage.columns, stage.treatments)
    names = blocks.names(stage.columns, stage.treatments)
    return options.outcome_model(
        blocks.series, x, targets, blocks.fractional, names, stage.treatments
    )


def _averaged(policy: Floats, by_arm: Floats) -> Floats:
    return (1 - policy) * by_arm[0] + policy * by_arm[1]


class SequentialRegression:
    """From the last node back: regress, fluctuate, and average the treatment over the regime."""

    def __init__(
        self,
        blocks: Blocks,
        options: FitOptions,
        cross_fitter: CrossFitter,
        scale: Scale,
        last: CrossFit | None,
        prognoses: Floats | None = None,
    ) -> None:
        """``last`` is the fit of the outcome itself, if there is one already. A stage's
        models get the ``prognoses`` of the block's rows up to its own."""
        self.blocks = blocks
        self.options = options
        self.cross_fitter = cross_fitter
        self.scale = scale
        self.prognoses = prognoses
        problem = self._problem(-1, blocks.outcome)
        self.last = last or cross_fitter.fit(problem, whole=False)
        self.held_out_outcomes = self.last.predict(problem.x)
        self.risk_tables: dict[str, RiskTable] = {"outcome": self.last.risk_table}

    def mean(self, legs: Sequence[Leg], name: str) -> tuple[Floats, Floats]:
        """Target the held-out predictions on all blocks together.

        Returns each block's mean under the regime given its context, and the influence curve:
        the sum over the stages of H_j (Q_j+1 - Q_j) (paper, section 5.3).
        """
        influence = np.zeros(len(self.blocks))
        later = self.blocks.outcome
        for leg, (logits, known) in zip(reversed(legs), self._held_out(legs, name), strict=True):
            targeted = self._fluctuate(leg, logits, later, slice(None)) if known is None else known
            fitted = np.where(leg.taken == 1, targeted[1], targeted[0])
            influence += np.where(leg.follows, leg.weights * (later - fitted), 0)
            later = _averaged(leg.policy, targeted)
        return later, influence

    def _held_out(self, legs: Sequence[Leg], name: str) -> list[tuple[Floats, Floats | None]]:
        """Each stage's logits, last stage first, from models that never saw the block. If no block
        is held out, the recursion is the final one, and its targeted means come too.

        Every fold runs the whole recursion on its own training blocks, fluctuations included, so
        a held-out block cannot reach its predictions through the pseudo-outcomes.
        """
        n = len(self.blocks)
        folds = self.cross_fitter.folds
        held_out = []
        fit = self.last
        targets = [self.blocks.outcome] * len(folds)
        for at in reversed(range(len(legs))):
            leg = legs[at]
            logits = np.zeros((2, n))
            known = None
            x = design_matrix(
                self.blocks.history.matrix, leg.history, leg.stage.columns, leg.stage.treatments
            )
            for number, (test, model) in enumerate(zip(fit.tests, fit.models, strict=True)):
                train = folds[number].train
                if len(folds) == 1 and np.array_equal(train, test):
                    logits = self._logits(model, leg, x, np.arange(n))
                    known = self._fluctuate(leg, logits, targets[0], slice(None))
                    targets = [_averaged(leg.policy, known)]
                    continue
                logits[:, test] = self._logits(model, leg, x, test)
                if at:
                    in_sample = self._logits(model, leg, x, train)
                    targeted = self._fluctuate(leg, in_sample, targets[number], train)
                    targets[number] = np.full(n, np.nan)
                    targets[number][train] = _averaged(leg.policy[train], targeted)
                    # Held-out blocks get a pseudo-outcome too, only to score the candidates.
                    unseen = test[np.isnan(targets[number][test])]
                    means = self.scale.from_logit(logits[:, unseen])
                    targets[number][unseen] = _averaged(leg.policy[unseen], means)
            held_out.append((logits, known))
            if at:
                alive = legs[at - 1].stage.survivors
                later = [np.where(alive, y, np.nan) for y in targets]
                problem = self._problem(at - 1, later)
                fit = self.cross_fitter.fit(problem, whole=False)
                self.risk_tables[f"{name} after {legs[at - 1].stage.nodes[-1].name}"] = (
                    fit.risk_table
                )
        return held_out

    def _problem(self, at: int, targets: Floats | list[Floats]) -> Regression:
        problem = stage_regression(self.blocks, self.options, at, targets)
        if self.prognoses is None:
            return problem
        known = self.prognoses[:, : self.blocks.stages[at].treatments]
        return replace(problem, extra=(known, known))

    def _logits(self, model: Ensemble, leg: Leg, x: Floats, rows: Ints) -> Floats:
        logits = np.zeros((2, len(rows)))
        for arm, needed in enumerate(both_arms(leg.policy[rows]) > 0):
            if not len(wanted := rows[needed]):
                continue
            part = x.take(wanted, axis=0)
            if leg.stage.treatment is not None:
                part[:, 0] = arm
            logits[arm][needed] = self.scale.to_logit(model.predict(part, wanted))
        return logits

    def _fluctuate(self, leg: Leg, logits: Floats, later: Floats, rows: Ints | slice) -> Floats:
        y = self.scale.to_unit(later[rows])
        counted = leg.follows[rows].astype(float)
        moved = fluctuate_arms(
            logits, leg.taken[rows], y, leg.ratios[:, rows], counted, self.options.fluctuation
        )
        return self.scale.from_logit(moved)
