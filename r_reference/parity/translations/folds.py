"""``scripts/folds.R``."""

from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat import origami, runif, sample, set_seed


def run(data: pd.DataFrame) -> dict[str, Any]:
    def rows(folds: Any) -> Any:
        return np.concatenate(
            [np.r_[origami.training(), -1, origami.validation(), -1] for fold in folds]
        )

    def score(fold: Any, table: pd.DataFrame) -> dict[str, Any]:
        guess = origami.training(table).Y.mean()
        error = ((origami.validation(table).Y - guess) ** 2).mean()
        return {"error": error, "draws": sample(1000, 2), "number": origami.fold_index()}

    make_folds, numbers = origami.make_folds, origami.folds2foldvec
    set_seed(5)
    scored = origami.cross_validate(score, make_folds(data, V=4), data)
    return {
        "error": scored.error,
        "draws": scored.draws,
        "number": scored.number,
        "in_turn": origami.cross_validate(
            score, make_folds(data, V=2), data, use_future=False
        ).draws,
        "strata": numbers(make_folds(strata_ids=data.grade, V=3)),
        "rare_stratum": numbers(make_folds(strata_ids=data.W1 > 2)),
        "clusters": numbers(make_folds(cluster_ids=data.house, V=5)),
        "loo": rows(make_folds(4, fold_fun=origami.folds_loo)),
        "resubstitution": rows(make_folds(4, fold_fun=origami.folds_resubstitution)),
        "montecarlo": rows(make_folds(15, fold_fun=origami.folds_montecarlo, V=3, pvalidation=0.3)),
        "bootstrap": rows(make_folds(15, fold_fun=origami.folds_bootstrap, V=3)),
        "repeated": rows(origami.make_repeated_folds(2, 9, V=3)),
        "pooled_origin": rows(
            make_folds(
                24,
                fold_fun=origami.folds_rolling_origin_pooled,
                t=8,
                first_window=3,
                validation_size=2,
                batch=2,
            )
        ),
        "pooled_window": rows(
            make_folds(
                24,
                fold_fun=origami.folds_rolling_window_pooled,
                t=8,
                id=np.tile([1, 2, 3], 8),
                time=np.arange(1, 9).repeat(3),
                window_size=3,
                validation_size=1,
                gap=1,
            )
        ),
        "next_number": runif(1),
    }
