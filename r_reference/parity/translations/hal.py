"""``scripts/hal.R``."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat import fit_hal, runif, set_seed


def run(data: pd.DataFrame) -> dict[str, Any]:
    new = data[-20:]
    data = data[:-20]
    few = ["W1", "W3", "arm"]
    every = [*(f"W{j}" for j in range(1, 7)), "arm"]

    def at_penalty(columns: list[str], y: str, **others: Any) -> Any:
        control = {"cv_select": False}
        fit = fit_hal(data[columns], data[y], lambda_=0.01, fit_control=control, **others)
        return np.append(len(fit.basis_list), fit.predict(new[columns]))

    set_seed(5)
    chosen = fit_hal(data[few], data.wave, max_degree=2, id=data.house, fit_control={"nfolds": 4})
    free = fit_hal(
        data[few],
        data.Y,
        X_unpenalized=data[["W2"]],
        offset=data.W4,
        weights=data.weight,
        lambda_=[0.1, 0.02],
        fit_control={"cv_select": False},
    )
    return {
        "hinges": at_penalty(every, "wave"),
        "steps": at_penalty(every, "wave", smoothness_orders=0),
        "binary": at_penalty(few, "crest", family="binomial"),
        "binary_steps": at_penalty(
            few, "crest", family="binomial", smoothness_orders=0, reduce_basis=0.2
        ),
        "mixed_orders": at_penalty(few, "wave", smoothness_orders=[2, 1, 0], num_knots=[6, 3]),
        "counts": at_penalty(few, "count", family="poisson"),
        "chosen": np.append(chosen.lambda_star, chosen.predict(new[few])),
        "free": free.predict(new[few], new[["W2"]], offset=new.W4),
        "next_number": runif(1),
    }
