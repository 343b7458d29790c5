"""``scripts/additive.R``."""

from typing import Any

import pandas as pd

from tstmle_py.compat import sl3


def run(data: pd.DataFrame) -> dict[str, Any]:
    covariates = ["W1", "W2", "W3", "W4", "arm"]
    return {
        outcome: sl3.Lrnr_gam().train(sl3.make_sl3_Task(data, covariates, outcome)).predict()
        for outcome in ("Y", "crest")
    }
