"""``scripts/seeds.R``."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat import rbinom, rnorm, runif, sample, set_seed


def run(data: pd.DataFrame) -> dict[str, Any]:
    def draws(seed: int, kind: str) -> Any:
        set_seed(seed, sample_kind=kind)
        return np.r_[
            sample(10),
            sample(1),
            sample(70000, 3),
            sample(2e7, 3),
            sample([2, 4, 8], 5, replace=True),
            runif(700, -1, 2)[[0, -1]],
            rnorm(4, [0, 10], 2),
            rbinom(6, 1, [0.2, 0.9, 0]),
            rbinom(3, 20, 0.6),
        ]

    return {
        "rounding": draws(-3, "Rounding"),
        "rejection": draws(1, "Rejection"),
        "largest": draws(2**31 - 1, "Rejection"),
    }
