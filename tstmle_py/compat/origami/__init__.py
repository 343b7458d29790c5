"""origami's folds and cross-validation. Rows are positions from 0; folds are numbered from 1."""

from typing import Any

from tstmle_py.compat.idioms import not_offered
from tstmle_py.compat.origami.fold import (
    fold_from_foldvec,
    fold_index,
    folds2foldvec,
    get_from_fold,
    make_fold,
    training,
    validation,
)
from tstmle_py.compat.origami.making import id_folds_to_folds, make_folds, make_repeated_folds
from tstmle_py.compat.origami.schemes import (
    folds_bootstrap,
    folds_loo,
    folds_montecarlo,
    folds_resubstitution,
    folds_rolling_origin,
    folds_rolling_origin_pooled,
    folds_rolling_window,
    folds_rolling_window_pooled,
    folds_vfold,
    folds_vfold_rolling_origin_pooled,
    folds_vfold_rolling_window_pooled,
)
from tstmle_py.compat.origami.validating import (
    combine_results,
    combiner_array,
    combiner_c,
    combiner_factor,
    combiner_rbind,
    cross_validate,
    wrap_in_try,
)

__all__ = [
    "combine_results",
    "combiner_array",
    "combiner_c",
    "combiner_factor",
    "combiner_rbind",
    "cross_validate",
    "fold_from_foldvec",
    "fold_index",
    "folds2foldvec",
    "folds_bootstrap",
    "folds_loo",
    "folds_montecarlo",
    "folds_resubstitution",
    "folds_rolling_origin",
    "folds_rolling_origin_pooled",
    "folds_rolling_window",
    "folds_rolling_window_pooled",
    "folds_vfold",
    "folds_vfold_rolling_origin_pooled",
    "folds_vfold_rolling_window_pooled",
    "get_from_fold",
    "id_folds_to_folds",
    "make_fold",
    "make_folds",
    "make_repeated_folds",
    "training",
    "validation",
    "wrap_in_try",
]


def __getattr__(name: str) -> Any:
    raise not_offered("origami", name, __all__, "The manual lists what is offered.")
