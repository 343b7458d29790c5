"""Q: regress and target, from the last node back to the first."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from tstmle_py._arrays import Floats
from tstmle_py.compat.longitudinal.nodes import Panel
from tstmle_py.compat.longitudinal.study import Study
from tstmle_py.compat.longitudinal.treatment import ALL_SETTLED, Mechanism
from tstmle_py.targeting.fluctuation import fluctuate


@dataclass(frozen=True)
class Step:
    """One regime's targeted regression at one node."""

    node: int
    target: Floats
    """The next node's targeted prediction, or the final outcome."""
    q: Floats
    clever: Floats
    """The weight over g for the uncensored rows that followed the regime, and 0 for the others."""
    shown: Any = None

    @property
    def influence(self) -> Floats:
        return np.where(self.clever > 0, self.clever * (self.target - self.q), 0)


def clever_weights(
    panel: Panel, regime: Floats, node: int, g: Mechanism, weights: Floats
) -> Floats:
    followed = panel.uncensored(node) & panel.follows(regime, node) & (weights > 0)
    return np.divide(weights, g.before(panel, node), out=np.zeros(panel.n), where=followed)


def targeted(logits: Floats, settled: Floats, target: Floats, clever: Floats) -> Floats:
    """Add one number to the logits, so that sum(clever * (target - Q)) = 0."""
    offset = np.where(np.isnan(settled), logits, logit(settled))
    used = np.where(np.isfinite(offset), clever, 0)
    return expit(offset + fluctuate(offset, target, np.ones((len(target), 1)), used)[0])


def regress_backwards(study: Study, mechanisms: list[Mechanism]) -> list[list[Step]]:
    """For each regime, its steps in the order of time."""
    panel = study.panel
    steps: list[list[Step]] = [[] for _ in study.regimes]
    for node in reversed(panel.nodes.LY):
        at_risk, fit = panel.uncensored(node) & np.isnan(panel.settled_outcome(node)), None
        for regime, g, later in zip(study.regimes, mechanisms, steps, strict=True):
            target = later[0].q if later else panel[panel.nodes.Y[-1]]
            treated = panel.under(regime, node)
            settled = treated.settled_outcome(node)
            logits, shown = np.full(panel.n, np.nan), ALL_SETTLED
            if np.isnan(settled).any():
                # The regimes share the last node's fit, since they share its target.
                if fit is None or later or study.stratify:
                    rows = at_risk & panel.follows(regime, node) if study.stratify else at_risk
                    model, name = study.outcome_models[node], panel.names[node]
                    fit = study.outcome_regressor.fit(model, panel.columns, target, rows, name)
                logits, shown = fit.logits(treated.columns), fit.shown
            clever = clever_weights(panel, regime, node, g, study.weights)
            q = targeted(logits, settled, target, np.zeros(panel.n) if study.gcomp else clever)
            later.insert(0, Step(node, target, q, clever, shown))
    return steps
