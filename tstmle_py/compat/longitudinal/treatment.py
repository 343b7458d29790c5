"""g: each row's chance of following a regime, uncensored, up to each node."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.longitudinal.nodes import Panel
from tstmle_py.compat.longitudinal.regression import Fitted
from tstmle_py.compat.longitudinal.study import Study
from tstmle_py.errors import InputError

ALL_SETTLED = "No fit, since every row is deterministic."


@dataclass(frozen=True)
class Mechanism:
    """One regime's cumulative products, by row and A or C node. They are NaN after censoring."""

    unbounded: Floats
    at_typical: Floats
    """The same for each L or Y regression but the last, with the covariates from it on at their
    mean or mode. The robust variance uses these as what is known of g at that time."""
    bounds: tuple[float, float]
    fits: dict[str, Any]

    @property
    def bounded(self) -> Floats:
        return self.unbounded.clip(*self.bounds)

    def before(self, panel: Panel, node: int) -> Floats:
        """The bounded chance of reaching ``node``."""
        count = sum(other < node for other in panel.nodes.AC)
        return self.bounded[:, count - 1] if count else np.ones(panel.n)

    def share_left_by_bounds(self) -> Floats:
        """The last g over its bounded value. A censored row takes the last that is known of it."""
        if not self.unbounded.shape[1]:
            return np.ones(len(self.unbounded))
        known = pd.DataFrame([*self.at_typical[:, :, -1], self.unbounded[:, -1]]).ffill()
        last = known.iloc[-1].to_numpy()
        return np.asarray(last / last.clip(*self.bounds))


def _typical(values: Any) -> Any:
    """The mean of numbers. For a factor or a 0/1 column, the mode that appears first."""
    seen = pd.Series(values).dropna()
    if seen.empty:
        return np.nan
    if isinstance(values, pd.Categorical) or seen.isin([0, 1]).all():
        codes, distinct = pd.factorize(seen)
        return distinct[np.bincount(codes).argmax()]
    return seen.mean()


def _filled(regime: Floats) -> Floats:
    typical = [_typical(column) for column in regime.T]
    return np.where(np.isnan(regime), typical, regime)


def _at_typical(panel: Panel, regime: Floats, node: int, rows: Any, fit: Fitted) -> Floats:
    """By L or Y regression but the last, the predictions with later covariates made typical."""
    typical = {}
    for covariate in (k for k in panel.nodes.L + panel.nodes.Y if k < node):
        typical[covariate] = panel[covariate].copy()
        typical[covariate][:] = _typical(panel[covariate][rows])
    treated = panel.under(regime, node)
    changed = [{k: v for k, v in typical.items() if k >= first} for first in panel.nodes.LY[:-1]]
    predictions = [fit.chances(treated.with_values(values).columns) for values in changed]
    return np.reshape(predictions, (len(changed), panel.n))


def _of_following(chances: Floats, panel: Panel, regime: Floats, node: int) -> Floats:
    """From the chance of a 1, that of the regime's value."""
    wanted = regime[:, panel.nodes.A.index(node)] if node in panel.nodes.A else 1
    return wanted * chances + (1 - wanted) * (1 - chances)


def _fit_node(study: Study, node: int) -> list[tuple[Floats, Floats, Any]]:
    """For each regime: the chance of a 1, the same at typical covariates, and the fit to show."""
    panel, found, fit = study.panel, [], None
    unknown = np.full((max(len(panel.nodes.LY) - 1, 0), panel.n), np.nan)
    free = np.isnan(panel.settled_outcome(node, for_g=True)) & np.isnan(panel.settled_chance(node))
    for regime in study.regimes:
        rows = panel.uncensored(node) & free
        if study.stratify:
            rows &= panel.follows(regime, node)
        treated = panel.under(regime, node)
        stated = panel.under(regime, node + 1).settled_chance(node)
        chances, at_typical, shown = stated, unknown, ALL_SETTLED
        if (np.isnan(stated) & np.isnan(treated.settled_outcome(node, for_g=True))).any():
            if fit is None or study.stratify:
                model, name = study.treatment_models[node], panel.names[node]
                fit = study.treatment_regressor.fit(model, panel.columns, panel[node], rows, name)
            chances, shown = fit.chances(treated.columns), fit.shown
            if study.variance_method != "ic":
                at_typical = _at_typical(panel, _filled(regime), node, rows, fit)
        is_free = np.isnan(stated)
        found.append(
            (np.where(is_free, chances, stated), np.where(is_free, at_typical, stated), shown)
        )
    return found


def fit_mechanisms(study: Study) -> list[Mechanism]:
    """One for each regime."""
    panel, nodes, count = study.panel, study.panel.nodes, len(study.regimes)
    g = np.empty((count, panel.n, len(nodes.AC)))
    g_typical = np.empty((count, max(len(nodes.LY) - 1, 0), panel.n, len(nodes.AC)))
    fits: list[dict[str, Any]] = [{} for _ in range(count)]
    for k, node in enumerate(nodes.AC):
        if study.known_chances is None:
            predicted = _fit_node(study, node)
        else:
            reason = "No fit, since gform is numeric."
            predicted = [(known[:, k], known[:, k], reason) for known in study.known_chances]
        for d, (chances, at_typical, shown) in enumerate(predicted):
            regime = study.regimes[d]
            # Once the outcome is settled, a row follows every regime.
            ended = ~np.isnan(panel.under(regime, node).settled_outcome(node, for_g=True))
            g[d, :, k] = np.where(ended, 1, _of_following(chances, panel, regime, node))
            typical = _of_following(at_typical, panel, _filled(regime), node)
            g_typical[d, :, :, k] = np.where(ended, 1, typical)
            fits[d][panel.names[node]] = shown
        if np.isnan(g[:, panel.uncensored(node), k]).any():
            raise InputError(
                f"Some uncensored rows have no chance of {panel.names[node]!r}. A numeric gform "
                "may be missing only after censoring."
            )
    products = zip(g.cumprod(axis=-1), g_typical.cumprod(axis=-1), fits, strict=True)
    return [Mechanism(own, typical, study.gbounds, shown) for own, typical, shown in products]
