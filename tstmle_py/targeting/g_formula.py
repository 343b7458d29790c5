"""The G-formula on a tree of discrete states, and its targeting along q(1 + eps D)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from tstmle_py._arrays import Floats, Ints

SUBMODELS = ("local", "universal")
_UNIVERSAL_STEPS = 20
_MOST_UPDATES = 400


@dataclass
class Level:
    """One variable of a block: a covariate with a fitted law, or a treatment set by the regime."""

    chances: Floats
    """By block, state so far, and value."""
    observed: Ints
    """The value that each block took."""
    clever: Floats | None = None
    """For a law: the factor of D_j in the submodel, by block and state."""
    weight: Floats | None = None
    """For a law: each block's real H_j. Whatever of it ``clever`` lacks weighs the likelihood."""


class Tree:
    """Every block's possible paths, ending in the logit of the scaled outcome's mean."""

    def __init__(
        self, levels: list[Level], logits: Floats, clever: Floats, weight: Floats, outcome: Floats
    ) -> None:
        self.levels, self.logits, self.clever, self.weight = levels, logits, clever, weight
        self.outcome = outcome
        self.blocks = np.arange(len(outcome))
        self.path = [np.zeros(len(outcome), dtype=int)]
        for level in levels:
            self.path.append(self.path[-1] * level.chances.shape[2] + level.observed)
        self._evaluate()

    def _evaluate(self) -> None:
        """The G-formula, from the last level back: the mean outcome given each state."""
        self.values = [expit(self.logits)]
        for level in reversed(self.levels):
            later = self.values[0].reshape(level.chances.shape)
            self.values.insert(0, np.einsum("nsb,nsb->ns", level.chances, later))

    def on_path(self, depth: int, by_state: Floats | None = None) -> Floats:
        return (self.values[depth] if by_state is None else by_state)[self.blocks, self.path[depth]]

    def influence(self) -> Floats:
        total = self.weight * (self.outcome - self.on_path(-1))
        for depth, level in enumerate(self.levels):
            if level.weight is not None:
                total += level.weight * (self.on_path(depth + 1) - self.on_path(depth))
        return total

    def target(self, submodel: str) -> None:
        """Update the laws until the mean of the influence curve is negligible.

        "local" takes the maximum-likelihood step each time. "universal" takes small steps and
        recomputes the direction after each, which follows the universal submodel.
        """
        longest = np.inf
        for _ in range(_MOST_UPDATES):
            influence = self.influence()
            if abs(influence.sum()) <= 1e-9 * np.sqrt(influence @ influence) + 1e-12:
                return
            scores = self._scores()
            epsilon = self._likeliest_step(scores)
            if submodel == "universal":
                longest = abs(epsilon) / _UNIVERSAL_STEPS if np.isinf(longest) else longest * 1.05
                epsilon = float(np.clip(epsilon, -longest, longest))
            for depth, score in scores.items():
                self.levels[depth].chances = self.levels[depth].chances * (1 + epsilon * score)
            # For a mean in [0, 1], the logistic curve is the submodel with this score.
            self.logits = self.logits + epsilon * self.clever
            self._evaluate()

    def _scores(self) -> dict[int, Floats]:
        """D_j of each law, by block, state and value."""
        return {
            depth: level.clever[:, :, None]
            * (self.values[depth + 1].reshape(level.chances.shape) - self.values[depth][:, :, None])
            for depth, level in enumerate(self.levels)
            if level.clever is not None
        }

    def _likeliest_step(self, scores: dict[int, Floats]) -> float:
        observed = []
        for depth, score in scores.items():
            level = self.levels[depth]
            assert level.weight is not None
            score_seen = score[self.blocks, self.path[depth], level.observed]
            observed.append((level.weight / self.on_path(depth, level.clever), score_seen))
        logit = self.on_path(-1, self.logits)
        clever = self.on_path(-1, self.clever)

        def slope(epsilon: float) -> float:
            total = self.weight @ (self.outcome - expit(logit + epsilon * clever))
            return float(total + sum(w @ (d / (1 + epsilon * d)) for w, d in observed))

        # Every probability must stay positive, and no logit may leap.
        sign = np.sign(slope(0.0))
        steepest = max([float(np.max(-sign * score)) for score in scores.values()], default=0.0)
        limit = float(sign / max(steepest / 0.9, float(np.median(clever)) / 5))
        return limit if slope(limit) * sign >= 0 else float(brentq(slope, 0, limit, xtol=1e-16))
