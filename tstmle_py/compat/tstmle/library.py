"""A library of learners as the tstmle packages take it, and their folds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.origami.fold import Fold
from tstmle_py.compat.origami.making import make_folds
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.catalogue import LEARNERS, as_spec, make_learner
from tstmle_py.compat.sl3.composite import Stack
from tstmle_py.compat.sl3.learners.meta import Lrnr_nnls
from tstmle_py.compat.sl3.learners.penalised import Lrnr_glmnet
from tstmle_py.compat.sl3.super_learner import Lrnr_sl
from tstmle_py.compat.sl3.task import as_folds
from tstmle_py.errors import InputError, check_choice, check_count, listed

DEFAULT_LIBRARY = ("Lrnr_mean", "Lrnr_glm_fast", "Lrnr_glmnet")
SL3, OLD_SL3 = "1.4.5", "1.0.0"


def library_items(given: Any) -> list[Any]:
    """Each learner as a (name, arguments) pair, or as the object that it was given as."""
    if isinstance(given, Stack):
        items = list(given.params.learners.values())
    elif as_spec(given):
        items = [given]
    elif isinstance(given, Mapping):
        items = [(k, v) if isinstance(v, Mapping) and "" not in v else v for k, v in given.items()]
    else:
        items = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if not items:
        raise InputError(f"The library is empty. The learners are {listed(LEARNERS, 20)}.")
    return [as_spec(item) or item for item in items]


def sl3_library(given: Any, version: str = SL3) -> list[Lrnr_base]:
    check_choice("sl3_version", version, (SL3, OLD_SL3))
    learners = []
    for item in library_items(given):
        learner = make_learner(item[0], **item[1]) if as_spec(item) else as_learner(item)
        if isinstance(learner, Lrnr_glmnet):
            learner = learner.reparameterize({})
            learner._least_columns = 1  # R cannot run at all with a context of one cell
            learner._own_folds = version == OLD_SL3
        learners.append(learner)
    return learners


def super_learner(library: Any, version: str = SL3) -> Lrnr_sl:
    """sl3 1.0.0 leaves the weights as they are, where 1.4.5 scales them to sum to one."""
    return Lrnr_sl(sl3_library(library, version), Lrnr_nnls(convex=version != OLD_SL3))


def given_folds(folds: Any, n: int) -> list[Fold]:
    """From each row's fold number, or from folds that validate each row once."""
    wanted = f"folds must give a fold number for each of the {n} rows analysed."
    if not hasattr(folds, "__len__") or (np.isscalar(next(iter(folds), 0)) and len(folds) != n):
        raise InputError(wanted)
    made = as_folds(folds, n)
    rows = np.sort(np.concatenate([fold.validation_set for fold in made]))
    if len(made) < 2 or not np.array_equal(rows, np.arange(n)):
        raise InputError(wanted)
    return made


def outer_folds(given: Any, count: Any, a: Floats, y: Floats, stratify: bool) -> list[Fold]:
    """The user's folds, or R's. R cannot run if a stratum has one row; then there are no strata."""
    if given is not None:
        return given_folds(given, len(a))
    if (count := check_count("V", count, 2)) > len(a):
        raise InputError(f"V is {count}, but there are only {len(a)} rows.")
    strata = 2 * a + y.round()
    if stratify and pd.Series(strata).value_counts().min() > 1:
        return make_folds(strata_ids=strata, V=count)
    return make_folds(len(a), V=count)
