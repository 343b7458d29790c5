"""A regime's course through the blocks: what it would give, and the weight of following it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.ensembles.crossfit import CrossFit, Regression
from tstmle_py.errors import InputError
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.policy import apply_rule, check_chance
from tstmle_py.reading.table import normalise_name
from tstmle_py.series.blocks import Blocks, Node, Stage
from tstmle_py.targeting.point_treatment import both_arms


def design_matrix(history: Floats, treatments: Floats, columns: int, count: int) -> Floats:
    """The first ``count`` treatments, latest first, then the first ``columns`` of the history."""
    return np.column_stack([treatments[:, :count][:, ::-1], history[:, :columns]])


@dataclass(frozen=True)
class Regime:
    """For each treatment node: a chance of treatment, or a function of the history."""

    steps: tuple[Any, ...]
    argument: str

    @classmethod
    def of(cls, given: Sequence[Any], blocks: Blocks, argument: str) -> "Regime":
        arms = [normalise_name(label) for label in blocks.series.arms]
        steps = [
            arms.index(normalise_name(s)) if isinstance(s, str) and normalise_name(s) in arms else s
            for s in given
        ]
        return cls(tuple(s if callable(s) else check_chance(s, argument) for s in steps), argument)

    def __str__(self) -> str:
        return f"({', '.join('a rule' if callable(s) else f'{s:g}' for s in self.steps)})"

    def chance(self, blocks: Blocks, node: Node, history: Floats, treatments: Floats) -> Floats:
        step = self.steps[node.treatments]
        if callable(step):
            frame = blocks.view(node, history, treatments)
            step = apply_rule(step, frame, self.argument, blocks.series, blocks.history_at(node))
        forced = node.forced(history)
        return np.where(np.isnan(forced), step, forced)


def propensity_of(
    node: Node, stage: Stage, blocks: Blocks, cross_fitter: CrossFitter
) -> Regression:
    history = blocks.history.matrix
    x = design_matrix(history, blocks.treatments, node.columns, node.treatments)
    y = np.where(node.alive & np.isnan(node.forced(history)), node.values, np.nan)
    after = stage.treatment is not None and node.treatments == stage.treatments
    return cross_fitter.propensity(x, y, blocks.names(node.columns, node.treatments), int(after))


class Mechanism:
    """The probability of each treatment, and of staying uncensored, given the history."""

    def __init__(self, blocks: Blocks, options: FitOptions, cross_fitter: CrossFitter) -> None:
        self.blocks = blocks
        self.bound = cross_fitter.bound
        self.cumulative = options.probability_bound is not None
        """A stated bound applies to the product over nodes, as in ltmle."""
        self.fits: dict[str, CrossFit] = {}
        self.chances: dict[str, Floats] = {}
        """By node, before any bound: for each arm of its stage, the chance of that course."""
        self.held_out: list[tuple[Floats, Floats]] = []
        """For each estimated node, what happened and its predicted chance."""
        for stage in blocks.stages:
            for node in stage.nodes:
                if node.probability is not None:
                    self.chances[node.name] = both_arms(node.probability)
                    continue
                problem = propensity_of(node, stage, blocks, cross_fitter)
                x, y = problem.x, problem.y(0)
                model = "observation" if node.censoring else "treatment"
                fit = cross_fitter.fit_propensity(problem, model if blocks.one_step else None)
                self.fits[node.name] = fit
                chance = fit.predict(x)
                seen = ~np.isnan(y)
                self.held_out.append((y[seen], chance[seen]))
                if problem.task.treatments:  # censoring that follows the stage's treatment
                    self.chances[node.name] = np.array([fit.predict(x, arm) for arm in (0, 1)])
                else:
                    self.chances[node.name] = (
                        np.array([chance] * 2) if node.censoring else both_arms(chance)
                    )

    def bounded(self, node: Node, chances: Floats, bound: Any) -> Floats:
        # A lone treatment keeps both of its bounds, as in the effect of one treatment.
        first = self.blocks.stages[0].nodes[0]
        if self.cumulative and (len(self.blocks.stages) > 1 or node is not first):
            return np.maximum(chances, 1e-12)
        return np.clip(chances, bound, 1 if node.censoring else 1 - bound)

    def factors(self, stage: Stage) -> tuple[Floats, Floats]:
        """By arm, the chance of passing a stage: its known part and its estimated part."""
        known, estimated = np.ones((2, 2, len(self.blocks)))
        for node in stage.nodes:
            free = np.isnan(node.forced(self.blocks.history.matrix))
            if node.probability is None:
                estimated *= np.where(
                    free, self.bounded(node, self.chances[node.name], self.bound), 1
                )
            else:
                known *= np.where(free, self.chances[node.name], 1)
        return known, estimated


@dataclass(frozen=True)
class Leg:
    """A regime at one stage. Arrays by arm have control first."""

    stage: Stage
    history: Floats
    """The treatments so far, changed to the regime's wherever it leaves no choice.

    They stay as they came if the history has summaries of them, which they must agree with.
    """
    policy: Floats
    taken: Floats
    ratios: Floats
    """By arm: the product of the regime's chances over the mechanism's."""
    follows: Bools
    bounded: int
    """How many of the following blocks had a probability moved by the bound."""

    @property
    def weights(self) -> Floats:
        """The clever covariate H of the next regression."""
        return self.follows * np.where(self.taken == 1, self.ratios[1], self.ratios[0])


def follow(regime: Regime, mechanism: Mechanism) -> list[Leg]:
    """The regime at each stage, with H_j, the product of g* / g over the nodes so far."""
    blocks = mechanism.blocks
    legs: list[Leg] = []
    n = len(blocks)
    history = blocks.treatments.copy()
    follows = np.ones(n, dtype=bool)
    wanted, known, estimated = np.ones((3, n))
    for stage in blocks.stages:
        node = stage.treatment
        policy, taken = np.ones((2, n))
        if node is not None:
            alive = slice(None) if node.alive.all() else node.alive
            policy[alive] = regime.chance(
                blocks, node, blocks.history.matrix[alive], history[alive]
            )
            taken = node.values
        arm = np.where((policy == 0) | (policy == 1), policy, taken).astype(int)
        if node is not None and not blocks.summarised:
            history[:, node.treatments] = arm
        follows = follows & (arm == taken) & stage.survivors
        if not follows.any():
            raise InputError(
                f"No block follows the {regime.argument} {regime} through {stage.nodes[-1].name}, "
                "so the data say nothing about it. Try a shorter or a commoner sequence."
            )
        factors = mechanism.factors(stage)
        parts = both_arms(policy) * wanted, factors[0] * known, factors[1] * estimated
        floor = mechanism.bound if mechanism.cumulative and np.any(parts[2] < 1) else 0.0
        ratios = parts[0] / parts[1] / np.maximum(parts[2], floor)
        wanted, known, estimated = (np.where(arm, part[1], part[0]) for part in parts)
        moved = estimated < floor
        for member in stage.nodes:
            if member.probability is None:
                free = np.isnan(member.forced(blocks.history.matrix))
                moved |= free & (
                    np.where(arm, *mechanism.chances[member.name][::-1]) < mechanism.bound
                )
        # Blocks that followed until now could have gone on, so they all count toward overlap.
        at_risk = legs[-1].follows if legs else np.ones(n, dtype=bool)
        legs.append(
            Leg(stage, history.copy(), policy, taken, ratios, follows, int(moved[at_risk].sum()))
        )
    return legs
