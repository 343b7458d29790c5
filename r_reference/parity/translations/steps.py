"""``scripts/steps.R``."""

from typing import Any

import pandas as pd

from tstmle_py import compat
from tstmle_py.compat import origami, runif, set_seed


def run(data: pd.DataFrame) -> dict[str, Any]:
    cells = pd.DataFrame({"data": data[["arm", "event", "W1"]].to_numpy().ravel()})
    cells.index = [f"{node}_{t}" for t in range(160) for node in ("A", "Y", "W1")]
    frames = compat.initFrame(cells, Cy=4, Ca=3)
    set_seed(9)
    folds = origami.make_folds(frames.Y, V=3)
    q = compat.initEst(frames.Y.Y, frames.Y.iloc[:, 1:], folds, ["Lrnr_mean", "Lrnr_glmnet"])
    g = compat.initEst(frames.A.A, frames.A.iloc[:, 1:], folds, ["Lrnr_mean", "Lrnr_glm_fast"])
    treated = compat.initEst_setA(frames.Y, q, setA=1).valY
    control = compat.initEst_setA(frames.Y, q, setA=0).valY
    table = frames.Y[["A", "Y"]].assign(
        gk=compat.bound(g.valY, [0.47, 0.53]), Qk=q.valY, Q1k=treated, Q0k=control
    )
    fit = compat.tmleSI(table)
    return {
        "columns": [*frames.Y, *frames.A],
        "risks": q.cvRisk.MSE,
        "psi": fit.psi,
        "ED2": fit.ED2,
        "next_number": runif(1),
    }
