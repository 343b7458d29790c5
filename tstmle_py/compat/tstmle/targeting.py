"""tstmle's steps that target given predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.tstmle.conventions import BOUNDS, Effect, bounded, reported
from tstmle_py.errors import InputError, check_count, listed
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.fluctuation import fluctuate


def bound(x: Any, bds: Any) -> Any:
    """``x``, kept between the least and the largest of ``bds``."""
    return np.clip(x, min(bds), max(bds))


def _columns(table: Any, names: Sequence[str]) -> list[Floats]:
    if absent := [name for name in names if name not in table]:
        raise InputError(f"tmledata lacks the column {listed(absent)}.")
    a, y, g, *rest = (np.asarray(table[name], dtype=float) for name in names)
    if not (np.isin(a, (0, 1)).all() and ((y >= 0) & (y <= 1)).all()):
        raise InputError("A must be 0 or 1, and Y must lie in [0, 1], with no missing value.")
    if not np.isfinite([g, *rest]).all() or not g.all():
        raise InputError("The predictions must be finite, and no probability may be 0.")
    return [a, y, g, *rest]


def _solved(table: pd.DataFrame, estimate: Estimate) -> NamedList:
    curve = estimate.influence
    moments = {"ED": float(curve.mean()), "ED2": float(np.mean(curve**2))}
    return NamedList(tmledata=table, psi=estimate.value, steps=1, IC=curve, **moments)


def tmleSI(tmledata: Any, maxIter: int = 1000, Qbounds: Any = BOUNDS) -> NamedList:
    """Target a table of ``A``, ``Y``, ``gk``, ``Q1k`` and ``Q0k``: ``psi``, ``IC`` and ``ED2``."""
    check_count("maxIter", maxIter, 1)
    a, y, g, *arms = _columns(tmledata, ("A", "Y", "gk", "Q0k", "Q1k"))
    if not ((g > 0) & (g < 1)).all():
        raise InputError("gk must lie between 0 and 1. Use bound(gk, [0.0001, 0.9999]).")
    targeted = Effect(a, y, bounded(np.array(arms), Qbounds, "Qbounds"), g).targeted()
    return _solved(targeted.frame().assign(**targeted.covariates()), targeted.estimate())


def tmleOPT(
    tmledata: Any, maxIter: int = 1000, Qbounds: Any = BOUNDS, *, reproduce_r: bool = False
) -> NamedList:
    """Target the mean under a rule, where ``A`` marks the rows that followed it.

    ``reproduce_r=True`` updates only those rows, as R does.
    """
    check_count("maxIter", maxIter, 1)
    followed, y, g, q = _columns(tmledata, ("A", "Y", "gk", "Qk"))
    offset = logit(bounded(q, Qbounds, "Qbounds"))
    epsilon = fluctuate(offset, y, (followed / g)[:, None], followed)[0]
    q = expit(offset + epsilon * (followed if reproduce_r else 1) / g)
    table = pd.DataFrame({"A": followed, "Y": y, "gk": g, "Qk": q, "H1": 1 / g, "HA": followed / g})
    return _solved(table, Estimate(float(q.mean()), followed / g * (y - q) + q - q.mean()))


def ruletmle(
    obsA: Any,
    obsY: Any,
    pA1: Any,
    Q0W: Any,
    Q1W: Any,
    ruleA: Any,
    maxIter: int = 1000,
    Qbounds: Any = BOUNDS,
    *,
    reproduce_r: bool = False,
) -> NamedList:
    """The mean under the rule ``ruleA``, from given predictions. See `tmleOPT`."""
    try:
        a, y, g, q0, q1, rule = np.broadcast_arrays(
            *map(np.ravel, (obsA, obsY, pA1, Q0W, Q1W, ruleA))
        )
    except ValueError:
        raise InputError("ruletmle's vectors must all have one length.") from None
    if not np.isin([a, rule], (0, 1)).all():
        raise InputError("obsA and ruleA must be 0 or 1.")
    chosen = {"gk": np.where(rule, g, 1 - g), "Qk": np.where(rule, q1, q0)}
    initial = pd.DataFrame({"A": (a == rule) * 1.0, "Y": y} | chosen)
    fit = tmleOPT(initial, maxIter, Qbounds, reproduce_r=reproduce_r)
    std_error, interval = reported(Estimate(fit.psi, fit.IC))
    found = {"tmlePsi": fit.psi, "tmleSD": std_error, "tmleCI": interval, "rule": rule.copy()}
    return NamedList(found, IC=fit.IC, steps=1, initialData=initial, tmleData=fit.tmledata)
