"""The density-based TMLE: fit each covariate's law, and target the G-formula."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.ensembles.crossfit import CrossFit
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.sequence import bin_correction
from tstmle_py.estimators.sequence.discretisation import Variable
from tstmle_py.estimators.sequence.regime import Leg, Mechanism, Regime, design_matrix
from tstmle_py.series.blocks import Node, Stage
from tstmle_py.targeting.fluctuation import EDGE, Scale
from tstmle_py.targeting.g_formula import Level, Tree
from tstmle_py.targeting.point_treatment import both_arms

_CHUNK_ROWS = 50_000


@dataclass(frozen=True)
class States:
    """The paths so far, which all blocks share: their covariates and their treatments."""

    context: Floats
    covariates: Floats
    treatments: Floats

    def __len__(self) -> int:
        return len(self.covariates)

    def then(self, values: Floats, treatment: bool = False) -> "States":
        """Every path, continued by every value."""
        parts = [
            np.repeat(part, len(values), axis=0) for part in (self.covariates, self.treatments)
        ]
        parts[treatment] = np.column_stack([parts[treatment], np.tile(values, len(self))])
        return States(self.context, *parts)

    def chunks(self, blocks: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Some blocks at a time, with the history and treatments of each block in each state."""
        size = max(_CHUNK_ROWS // len(self), 1)
        for start in range(0, len(blocks), size):
            rows = blocks[start : start + size]
            context = np.repeat(self.context[rows], len(self), axis=0)
            history = np.column_stack([context, np.tile(self.covariates, (len(rows), 1))])
            yield rows, history, np.tile(self.treatments, (len(rows), 1))

    def each(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """A function of (history, treatments), by block and state."""
        parts = [function(*chunk[1:]) for chunk in self.chunks(np.arange(len(self.context)))]
        return np.concatenate(parts).reshape(len(self.context), len(self))

    def predict(self, fit: CrossFit) -> Floats:
        """A cross-fitted model's prediction, by block and state."""
        predictions = np.empty((len(self.context), len(self)))
        for test, model in zip(fit.tests, fit.models, strict=True):
            for rows, history, treatments in self.chunks(test):
                x = design_matrix(history, treatments, history.shape[1], treatments.shape[1])
                each = model.predict(x, np.repeat(rows, len(self)))
                predictions[rows] = each.reshape(len(rows), len(self))
        return predictions


class DensityForm:
    """The fitted laws of a block, from which any regime's mean can be targeted."""

    def __init__(
        self,
        mechanism: Mechanism,
        variables: dict[int, Variable],
        options: FitOptions,
        cross_fitter: CrossFitter,
        scale: Scale,
        outcome: CrossFit | None,
    ) -> None:
        """``outcome`` is the fit of the outcome, if there is one already."""
        self.mechanism = mechanism
        self.variables = variables
        self.options = options
        self.scale = scale
        self.blocks = blocks = mechanism.blocks
        binned = blocks.history.matrix.copy()
        for j, variable in variables.items():
            binned[:, j] = variable.values[variable.codes]
        self.offsets = blocks.history.matrix - binned
        self.risk_tables: dict[str, RiskTable] = {}

        def fit(name: str, stage: Stage, columns: int, y: Floats, logistic: bool) -> CrossFit:
            x = design_matrix(binned, blocks.treatments, columns, stage.treatments)
            y = np.where(stage.survivors, y, np.nan)
            names = blocks.names(columns, stage.treatments)
            fitted = cross_fitter.fit(
                options.outcome_model(blocks.series, x, y, logistic, names, stage.treatments),
                model=name if name == "outcome" else None,
            )
            if fitted.risk_table.failures:
                self.risk_tables[name] = fitted.risk_table
            return fitted

        last = blocks.stages[-1]
        self.outcome = outcome or fit(
            "outcome", last, last.columns, blocks.outcome, blocks.fractional
        )
        self.risk_tables["outcome"] = self.outcome.risk_table
        x = design_matrix(binned, blocks.treatments, last.columns, last.treatments)
        self.held_out_outcomes = self.outcome.predict(x)
        # A law is a chain of yes/no regressions, each halving a range of the variable's values.
        self.splits: dict[int, list[tuple[int, int, int, CrossFit]]] = {j: [] for j in variables}
        for j, variable in variables.items():
            stage = [stage for stage in blocks.stages if stage.columns <= j][-1]
            for low, middle, high in _halves(0, len(variable.values)):
                inside = (variable.codes >= low) & (variable.codes < high)
                upper = np.where(inside, variable.codes >= middle, np.nan)
                self.splits[j].append((low, middle, high, fit("covariate", stage, j, upper, True)))

    def mean(self, regime: Regime, legs: Sequence[Leg], submodel: str) -> tuple[Floats, Floats]:
        """Each block's targeted mean given its context, and the influence curve (paper, 5.2)."""
        blocks = self.blocks
        n = len(self.blocks)
        states = States(blocks.history.matrix[:, : legs[0].stage.columns], *np.zeros((2, 1, 0)))
        levels: list[Level] = []
        choices: list[tuple[int, Floats, Floats]] = []
        stages = []
        clever = np.ones((n, 1))
        weight = np.ones(n)
        done = legs[0].stage.columns
        for leg in legs:
            for j in range(done, leg.stage.columns):
                variable = self.variables[j]
                levels.append(Level(self._law(j, states), variable.codes, clever, weight))
                states = states.then(variable.values)
                clever = np.repeat(clever, len(variable.values), 1)
            done = leg.stage.columns
            depth = len(levels)
            for node in leg.stage.nodes:
                chance = self._chance(node, states)
                if node.censoring:
                    clever = clever / chance[1]
                    continue
                policy = both_arms(states.each(partial(regime.chance, blocks, node)))
                real = both_arms(leg.policy)
                arms = np.flatnonzero(policy.any(axis=(1, 2)) | real[:, node.alive].any(axis=1))
                choices.append((len(levels), real[arms].T, weight))
                observed = np.minimum(np.searchsorted(arms, node.values), len(arms) - 1)
                levels.append(Level(np.moveaxis(policy[arms], 0, 2), observed))
                clever = np.moveaxis(clever / chance[arms], 0, 2).reshape(n, -1)
                states = states.then(arms.astype(float), treatment=True)
            weight = leg.weights
            stages.append((done, depth, len(levels), weight))
        logits = self.scale.to_logit(states.predict(self.outcome))
        tree = Tree(
            levels, logits, clever, weight, np.nan_to_num(self.scale.to_unit(blocks.outcome))
        )
        tree.target(submodel)
        lost = bin_correction.in_confounders(tree, blocks.history.matrix, self.offsets, stages)
        lost += sum(bin_correction.in_decisions(tree, *choice) for choice in choices)
        means = self.scale.from_unit(tree.values[0][:, 0] + lost.mean())
        influence = tree.influence() + lost - lost.mean()
        return means, influence * (self.scale.high - self.scale.low)

    def _law(self, j: int, states: States) -> Floats:
        law = np.ones((len(self.blocks), len(states), len(self.variables[j].values)))
        for low, middle, high, fit in self.splits[j]:
            upper = np.clip(states.predict(fit), EDGE, 1 - EDGE)[:, :, None]
            law[:, :, low:middle] *= 1 - upper
            law[:, :, middle:high] *= upper
        return law

    def _chance(self, node: Node, states: States) -> Floats:
        """By arm, block and state: the mechanism's chance, as far as the tree can know it.

        It only shapes the submodel. Whatever it lacks of the real weight goes to the likelihood.
        """
        shape = (len(self.blocks), len(states))
        if self.options.fluctuation == "weighted":
            return np.ones((2, *shape))
        if node.probability is None:
            bound = np.reshape(self.mechanism.bound, (-1, 1))
            chances = both_arms(states.predict(self.mechanism.fits[node.name]))
            return np.clip(chances, bound, 1 if node.censoring else 1 - bound)
        # A later node's column of probabilities says nothing about the paths not taken.
        known = node.probability[:, None] if not node.treatments else node.probability.mean()
        return both_arms(np.broadcast_to(known, shape))


def _halves(low: int, high: int) -> Iterator[tuple[int, int, int]]:
    if high - low > 1:
        middle = (low + high) // 2
        yield low, middle, high
        yield from _halves(low, middle)
        yield from _halves(middle, high)
