"""``tstmleSI``: the effect of one treatment."""

from typing import Any

import numpy as np

from tstmle_py.compat.cells import init_frames
from tstmle_py.compat.conventions import BOUNDS, Effect, bounded, reported
from tstmle_py.compat.sl3 import DEFAULT_LIBRARY
from tstmle_py.compat.stack import fit_stack, fold_labels
from tstmle_py.errors import InputError, check_count

_UNUSED_LIBRARY = ("Lrnr_mean", "Lrnr_arima", "Lrnr_expSmooth")


def tstmleSI(
    data: Any,
    Co: bool = True,
    Cy: int = 1,
    Ca: int = 1,
    V: int = 5,
    stratifyAY: bool = True,
    Q_library: Any = DEFAULT_LIBRARY,
    g_library: Any = DEFAULT_LIBRARY,
    Q_SLlibrary: Any = _UNUSED_LIBRARY,
    g_SLlibrary: Any = _UNUSED_LIBRARY,
    gbounds: Any = BOUNDS,
    Qbounds: Any = BOUNDS,
    maxIter: int = 1000,
    fold_fn: str = "folds_rolling_origin",
    window: int = 1,
    skip: int = 0,
    *,
    folds: Any = None,
    seed: int = 0,
    reproduce_r: bool = False,
) -> dict[str, Any]:
    """The effect of one treatment, as the R package tstmle computes it.

    ``data`` is in R's one-column format, or is an .rda or .rds file that holds it. ``Cy`` and
    ``Ca`` count cells, and ``Cy`` counts A(t). ``folds`` gives each analysed row's fold number;
    without it, ``seed`` draws them. As in R, the ``SLlibrary`` arguments, ``fold_fn``, ``window``
    and ``skip`` have no effect. Nor has ``reproduce_r``: this function has no known defect.

    Returns
    -------
    dict
        ``tmlePsi``, ``iptwPsi``, ``tmleSD`` (a standard error), ``tmleCI``, ``IC``, ``steps``,
        ``initialData`` and ``tmleData``; also the ``folds`` used.
    """
    if not Co:
        raise InputError("Co=False is not supported, in R or here. Set the context with Cy and Ca.")
    check_count("maxIter", maxIter, 1)
    frames = init_frames(data, Cy, Ca)
    labels = fold_labels(folds, V, (2 * frames.a + frames.y.round()) * bool(stratifyAY), seed)
    q = fit_stack(Q_library, frames.x_outcome, frames.y, labels, seed).by_arm(frames.x_outcome)
    g = fit_stack(g_library, frames.x_treatment, frames.a, labels, seed).predict(frames.x_treatment)
    initial = Effect(
        frames.a, frames.y, bounded(q, Qbounds, "Qbounds"), bounded(g, gbounds, "gbounds")
    )
    targeted = initial.targeted()
    estimate, clever = targeted.estimate(), initial.clever
    std_error, interval = reported(estimate)
    return {
        "tmlePsi": estimate.value,
        "iptwPsi": float(np.mean(initial.taken(clever) * frames.y)),
        "tmleSD": std_error,
        "tmleCI": interval,
        "IC": estimate.influence,
        "steps": 1,  # the fluctuation is solved exactly, so R's loop would stop here
        "initialData": initial.frame(),
        "tmleData": targeted.frame().assign(H1=clever[1], H0=clever[0], HA=initial.taken(clever)),
        "folds": labels,
    }
