"""``tstmleOPT``: the mean under four rules, one of them learned."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tstmle_py._arrays import Floats
from tstmle_py.compat.cells import init_frames
from tstmle_py.compat.conventions import BOUNDS, Effect, bounded, reported
from tstmle_py.compat.sl3 import DEFAULT_LIBRARY
from tstmle_py.compat.stack import fit_stack, fold_labels
from tstmle_py.errors import check_count
from tstmle_py.targeting.fluctuation import fluctuate
from tstmle_py.targeting.variance import Estimate

RULES = {"A=0": "rule0", "A=1": "rule1", "A=A": "ruleA", "A=optA": "ruleOpt"}


def tstmleOPT(
    data: Any,
    Cy: int = 1,
    Ca: int = 1,
    V: int = 5,
    stratifyAY: bool = True,
    Q_library: Any = DEFAULT_LIBRARY,
    g_library: Any = DEFAULT_LIBRARY,
    blip_library: Any = (*DEFAULT_LIBRARY, "Lrnr_randomForest", "Lrnr_xgboost"),
    gbounds: Any = BOUNDS,
    Qbounds: Any = BOUNDS,
    maxIter: int = 1000,
    *,
    folds: Any = None,
    seed: int = 0,
    reproduce_r: bool = False,
) -> dict[str, Any]:
    """The mean under never, always, the observed treatment and a learned rule.

    The arguments are those of `tstmleSI`. R leaves the learned rule in fold order, lets the blip
    see the current treatment, updates only the rows that followed a rule, and ignores the
    bounds. ``reproduce_r=True`` does all that too.

    Returns
    -------
    dict
        ``tmlePsi``, ``tmleSD`` and ``steps`` as Series, and ``tmleCI`` as a DataFrame, by rule;
        ``IC`` and ``rule`` with a column for each rule; ``initialData``, ``tmleData`` and ``all``
        by R's names for the rules; also the ``folds`` used.
    """
    check_count("maxIter", maxIter, 1)
    frames = init_frames(data, Cy, Ca)
    a, y, x = frames.a, frames.y, frames.x_outcome
    labels = fold_labels(folds, V, (2 * a + y.round()) * bool(stratifyAY), seed)
    # The sl3 that tstmleOPT needs leaves its weights unnormalised.
    q = fit_stack(Q_library, x, y, labels, seed, convex=False, whole=False)
    g = fit_stack(g_library, frames.x_treatment, a, labels, seed, convex=False, whole=False)
    splits = [
        Effect(a, y, q.by_arm(x, v), g.predict(frames.x_treatment, v)) for v in range(len(q.folds))
    ]
    if not reproduce_r:
        splits = [
            Effect(a, y, bounded(s.q, Qbounds, "Qbounds"), bounded(s.g, gbounds, "gbounds"))
            for s in splits
        ]
    gains = [(estimate := split.estimate()).influence + estimate.value for split in splits]
    blip = fit_stack(
        blip_library, x if reproduce_r else x[:, 1:], gains, labels, seed, False, whole=False
    )
    used = blip.weights > 0
    learned = (blip.held_out[:, used] @ blip.weights[used] > 0) * 1.0
    if not reproduce_r:
        learned = learned[np.argsort(np.concatenate([fold.test for fold in blip.folds]))]

    held_out = Effect(
        a, y, q.in_row_order([s.q for s in splits]), q.in_row_order([s.g for s in splits])
    )
    rules = pd.DataFrame(dict(zip(RULES, (0 * a, 0 * a + 1, a, learned), strict=True)))
    fits = {name: rule_tmle(held_out, rules[name].to_numpy(), reproduce_r) for name in RULES}

    def by_rule(key: str) -> list[Any]:
        return [fit[key] for fit in fits.values()]

    return {
        "tmlePsi": pd.Series(by_rule("tmlePsi"), list(RULES), name="Psi"),
        "tmleSD": pd.Series(by_rule("tmleSD"), list(RULES), name="SD"),
        "tmleCI": pd.DataFrame(by_rule("tmleCI"), list(RULES), ["lower", "upper"]),
        "IC": pd.DataFrame(dict(zip(RULES, by_rule("IC"), strict=True))),
        "rule": rules.astype(int),
        "steps": pd.Series(by_rule("steps"), list(RULES), name="steps"),
        "initialData": dict(zip(RULES.values(), by_rule("initialData"), strict=True)),
        "tmleData": dict(zip(RULES.values(), by_rule("tmleData"), strict=True)),
        "all": dict(zip(RULES.values(), fits.values(), strict=True)),
        "folds": labels,
    }


def rule_tmle(initial: Effect, rule: Floats, reproduce_r: bool) -> dict[str, Any]:
    """R's ``ruletmle``: the mean under one rule."""
    followed, y = (initial.a == rule) * 1.0, initial.y
    q, g = (
        np.where(rule == 1, initial.q[1], initial.q[0]),
        np.where(rule == 1, initial.g, 1 - initial.g),
    )
    offset = logit(np.clip(q, *BOUNDS) if reproduce_r else q)
    epsilon = fluctuate(offset, y, (followed / g)[:, None], followed)[0]
    targeted = expit(offset + epsilon * (followed if reproduce_r else 1) / g)
    estimate = Estimate(
        float(targeted.mean()), followed / g * (y - targeted) + targeted - targeted.mean()
    )
    std_error, interval = reported(estimate)
    frame = pd.DataFrame({"A": followed, "Y": y, "gk": g, "Qk": q})
    return {
        "tmlePsi": estimate.value,
        "tmleSD": std_error,
        "tmleCI": interval,
        "IC": estimate.influence,
        "steps": 1,
        "initialData": frame,
        "tmleData": frame.assign(Qk=targeted, H1=1 / g, HA=followed / g),
    }
