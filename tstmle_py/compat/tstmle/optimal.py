"""``tstmleOPT``: the mean under four rules, one of them learned."""

from typing import Any

import pandas as pd

from tstmle_py.compat.origami.fold import folds2foldvec
from tstmle_py.compat.streams import seeded
from tstmle_py.compat.tstmle.blip import estBlip, estSplit
from tstmle_py.compat.tstmle.cells import init_frames
from tstmle_py.compat.tstmle.conventions import BOUNDS
from tstmle_py.compat.tstmle.initial import initEst
from tstmle_py.compat.tstmle.library import DEFAULT_LIBRARY, OLD_SL3, outer_folds, sl3_library
from tstmle_py.compat.tstmle.targeting import ruletmle
from tstmle_py.errors import check_count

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
    seed: int | None = None,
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
    (outcome, treatment), a, y = frames.tables(), frames.a, frames.y
    sl3_library(blip_library)
    # R's function runs only with sl3 1.0.0.
    with seeded(seed, 0):
        splits = outer_folds(folds, V, a, y, stratifyAY)
        q = initEst(outcome[["Y"]], outcome.iloc[:, 1:], splits, Q_library, sl3_version=OLD_SL3)
        g = initEst(treatment[["A"]], treatment.iloc[:, 1:], splits, g_library, sl3_version=OLD_SL3)
        bounds = {} if reproduce_r else {"Qbounds": Qbounds, "gbounds": gbounds}
        split = estSplit(splits, outcome, treatment, q, g, **bounds)
        blip = estBlip(splits, split, outcome, blip_library, reproduce_r=reproduce_r)

    rules = pd.DataFrame(dict(zip(RULES, (0 * a, 0 * a + 1, a, blip.optA), strict=True)))
    own = split.valSplit
    targeting: dict[str, Any] = {"reproduce_r": True} if reproduce_r else {"Qbounds": Qbounds}
    fits = {
        name: ruletmle(a, y, own["pA1"], own["Q0W"], own["Q1W"], rule, **targeting)
        for name, rule in rules.items()
    }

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
        "folds": folds2foldvec(splits),
    }
