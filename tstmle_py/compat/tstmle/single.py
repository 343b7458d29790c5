"""``tstmleSI``: the effect of one treatment."""

from typing import Any

import numpy as np

from tstmle_py.compat.origami.fold import folds2foldvec
from tstmle_py.compat.streams import seeded
from tstmle_py.compat.tstmle.cells import init_frames
from tstmle_py.compat.tstmle.conventions import BOUNDS, Effect, bounded, reported
from tstmle_py.compat.tstmle.initial import covariate_task, trained
from tstmle_py.compat.tstmle.library import DEFAULT_LIBRARY, SL3, outer_folds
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
    seed: int | None = None,
    reproduce_r: bool = False,
    sl3_version: str = SL3,
) -> dict[str, Any]:
    """The effect of one treatment, as the R package tstmle computes it.

    ``data`` is in R's one-column format, or is an .rda or .rds file that holds it. ``Cy`` and
    ``Ca`` count cells, and ``Cy`` counts A(t). ``folds`` gives each analysed row's fold number;
    without it they are R's for ``seed``, or for the last `set_seed`, or else for seed 0.
    ``sl3_version="1.0.0"`` follows the sl3 of the paper's time. As in R, the ``SLlibrary``
    arguments, ``fold_fn``, ``window`` and ``skip`` have no effect. With ``Ca=1``, R loses the
    one cell and fits the treatment on nothing; ``reproduce_r=True`` does so too.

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
    outcome, treatment = frames.tables()
    lost = reproduce_r and Ca == 1 and Cy > 1 and sl3_version == SL3  # R stops in the other cases
    context = treatment.iloc[:, 2 if lost else 1 :]
    with seeded(seed, 0):
        splits = outer_folds(folds, V, frames.a, frames.y, stratifyAY)
        q = trained(outcome[["Y"]], outcome.iloc[:, 1:], splits, Q_library, sl3_version)
        g = trained(treatment[["A"]], context, splits, g_library, sl3_version).predict()
        arms = np.array([q.predict(covariate_task(outcome, arm)) for arm in (0, 1)])
    initial = Effect(
        frames.a, frames.y, bounded(arms, Qbounds, "Qbounds"), bounded(g, gbounds, "gbounds")
    )
    targeted = initial.targeted()
    estimate = targeted.estimate()
    std_error, interval = reported(estimate)
    return {
        "tmlePsi": estimate.value,
        "iptwPsi": float(np.mean(initial.taken(initial.clever) * frames.y)),
        "tmleSD": std_error,
        "tmleCI": interval,
        "IC": estimate.influence,
        "steps": 1,  # the fluctuation is solved exactly, so R's loop would stop here
        "initialData": initial.frame(),
        "tmleData": targeted.frame().assign(**initial.covariates()),
        "folds": folds2foldvec(splits),
    }
