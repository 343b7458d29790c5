"""``tstmleMI``: what R's documentation describes, since R's function cannot run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.origami.fold import Fold, folds2foldvec
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.streams import current, seeded
from tstmle_py.compat.tstmle.cells import check_rows, read_cells
from tstmle_py.compat.tstmle.conventions import BOUNDS, bounded, reported
from tstmle_py.compat.tstmle.initial import initEst
from tstmle_py.compat.tstmle.library import DEFAULT_LIBRARY, outer_folds, sl3_library
from tstmle_py.errors import InputError, check_count
from tstmle_py.estimators.sequence.estimate import estimate_sequence
from tstmle_py.models.base import Predictor, Training
from tstmle_py.targeting.estimate import Estimate


@dataclass(frozen=True)
class _StackLearner:
    """An sl3 library, as one native learner."""

    library: Any
    folds: list[Fold]
    bounds: Any
    labels: tuple[str, ...] = ("sl3",)

    def fit(self, data: Training) -> Predictor:
        names = [f"X{j}" for j in range(data.x.shape[1])]
        with seeded(data.task.seed):
            fit = initEst(data.y, pd.DataFrame(data.x, columns=names), self.folds, self.library)

        def predict(x: Floats) -> Floats:
            with seeded(data.task.seed):
                means = fit.fullFit.predict(sl3_Task(pd.DataFrame(x, columns=names), names))
            return bounded(means, self.bounds, "bounds")[:, None]

        return predict


def tstmleMI(
    data: Any,
    Co: int | None = None,
    block: int = 1,
    folds: Any = None,
    V: int = 5,
    stratifyAY: bool = True,
    Q_library: Any = DEFAULT_LIBRARY,
    g_library: Any = DEFAULT_LIBRARY,
    gbounds: Any = BOUNDS,
    Qbounds: Any = BOUNDS,
    maxIter: int = 1000,
    fold_fn: str = "folds_rolling_origin",
    window: int = 1,
    skip: int = 0,
    *,
    seed: int | None = None,
    reproduce_r: bool = False,
) -> dict[str, Any]:
    """The effect on a block's last outcome of treating at all ``block`` time points, against none.

    ``Co`` counts the cells before a block that form its context; by default one time point's.
    ``folds`` gives each block's fold number. The estimator is sequential regression, with the
    conventions of `tstmleSI`: in-sample predictions, and the i.i.d. term in the variance.

    Returns
    -------
    dict
        As from `tstmleSI`. ``initialData`` has a row for each block; ``tmleData`` has each
        block's targeted means and weights.
    """
    if reproduce_r:
        raise InputError("R's tstmleMI stops with an error, so there is no result to reproduce.")
    check_count("maxIter", maxIter, 1)
    for library, bounds, argument in (
        (Q_library, Qbounds, "Qbounds"),
        (g_library, gbounds, "gbounds"),
    ):
        sl3_library(library)
        bounded(np.zeros(0), bounds, argument)
    cells, block = read_cells(data), check_count("block", block, 1)
    step = len(cells.nodes)
    context = step if Co is None else check_count("Co", Co)
    size, starts = (block - 1) * step + 2, cells.positions("A")
    starts = starts[starts >= context][::block]
    ends = starts[starts + size <= len(cells.values)] + size
    values = cells.before(ends, size + context)[:, ::-1]
    first = cells.nodes.index("A")
    names = [f"Co_{back}" for back in range(context, 0, -1)]
    names += [f"{cells.nodes[at % step]}_{at // step}" for at in range(first, first + size)]
    table = pd.DataFrame(values, columns=names).dropna().reset_index(drop=True)
    check_rows(len(table))
    with seeded(seed, 0):
        a, y = table["A_0"].to_numpy(), table[names[-1]].to_numpy()
        splits, seed = outer_folds(folds, V, a, y, stratifyAY), current().seed()

    result = estimate_sequence(
        table,
        [f"A_{j}" for j in range(block)],
        names[-1],
        nodes=names,
        regime=(1,) * block,
        reference=(0,) * block,
        lags=0,
        outcome_bounds=(0, 1),
        outcome_learner=_StackLearner(Q_library, splits, Qbounds),
        treatment_learner=_StackLearner(g_library, splits, gbounds),
        cross_fit="none",
        probability_bound=min(gbounds),
        seed=seed,
    )
    rows = result.rows.drop(columns="status")
    spread = rows["mean_regime"] - rows["mean_reference"] - result.estimate
    estimate = Estimate(result.estimate, (rows["influence"] + spread).to_numpy())
    std_error, interval = reported(estimate)
    return {
        "tmlePsi": estimate.value,
        "iptwPsi": float(
            ((rows["weight_regime"] - rows["weight_reference"]) * table[names[-1]]).mean()
        ),
        "tmleSD": std_error,
        "tmleCI": interval,
        "IC": estimate.influence,
        "steps": 1,
        "initialData": table,
        "tmleData": rows,
        "folds": folds2foldvec(splits),
    }
