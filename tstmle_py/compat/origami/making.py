"""``make_folds``: a fold function, applied to rows, clusters or strata."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.compat.idioms import factor, known_arguments, warn
from tstmle_py.compat.origami.fold import Fold
from tstmle_py.compat.origami.schemes import SCHEMES, folds_vfold
from tstmle_py.compat.streams import seeded
from tstmle_py.errors import DataWarning, InputError, check_choice, check_count


def _codes(name: str, ids: Any, n: int) -> Ints:
    if (
        isinstance(ids, np.ndarray)
        and ids.shape == (n,)
        and ids.dtype.kind in "iuf"
        and np.isfinite(ids).all()
    ):
        return np.unique(ids, return_inverse=True)[1]
    levels = factor(ids).remove_unused_categories()
    if len(levels) != n or (levels.codes < 0).any():
        raise InputError(f"{name} must have a value for each of the {n} rows.")
    return levels.codes.astype(int)


def is_nested(cluster_ids: Any, strata_ids: Any) -> bool:
    """Whether each cluster lies in one stratum."""
    return len(set(zip(cluster_ids, strata_ids, strict=True))) == len(set(cluster_ids))


def _arguments(fold_fun: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Check the arguments by name, and fill in the number of folds."""
    name = getattr(fold_fun, "__name__", "fold_fun")
    parameters = dict(list(inspect.signature(fold_fun).parameters.items())[1:])
    if SCHEMES.get(name) is fold_fun:
        if parameters.pop("sizes", None):
            plain = SCHEMES[name.replace("vfold_", "").removesuffix("_pooled")]
            parameters |= list(inspect.signature(plain).parameters.items())[1:]
        given = known_arguments(name, given, parameters)
        for needed, parameter in parameters.items():
            if parameter.default is parameter.empty and needed not in given:
                raise InputError(f"{name} needs {needed}.")
    return ({"V": parameters["V"].default} if "V" in parameters else {}) | given


def make_folds(
    n: Any = None,
    fold_fun: Callable[..., list[Fold]] | str = folds_vfold,
    cluster_ids: Any = None,
    strata_ids: Any = None,
    *,
    seed: int | None = None,
    **arguments: Any,
) -> list[Fold]:
    """Folds for ``n`` rows, or for the rows of a table. Other arguments go to ``fold_fun``.

    A cluster's rows stay together. As in origami 1.0.8, ``strata_ids`` shuffles runs of adjacent
    rows with the strata's sizes, which stratifies only data sorted with the rarest stratum first.
    """
    if isinstance(fold_fun, str) or not callable(fold_fun):
        check_choice("fold_fun", fold_fun, SCHEMES)
        fold_fun = SCHEMES[fold_fun]
    rows = next((given for given in (n, strata_ids, cluster_ids) if given is not None), None)
    n = len(rows) if hasattr(rows, "__len__") and not isinstance(rows, str) else rows  # type: ignore[arg-type]
    n, arguments = check_count("n", n, 1), _arguments(fold_fun, arguments)
    if "t" in arguments and (cluster_ids is not None or strata_ids is not None):
        raise InputError("A pooled fold function takes id and time, not cluster_ids or strata_ids.")
    clusters = None if cluster_ids is None else _codes("cluster_ids", cluster_ids, n)
    with seeded(seed):
        if strata_ids is None:
            return _by_cluster(fold_fun, n, clusters, arguments)
        return _by_stratum(fold_fun, _codes("strata_ids", strata_ids, n), clusters, arguments)


def _by_cluster(fold_fun: Any, n: int, clusters: Any, arguments: dict[str, Any]) -> list[Fold]:
    if clusters is None:
        return fold_fun(n, **arguments)
    return id_folds_to_folds(fold_fun(len(set(clusters)), **arguments), clusters)


def _by_stratum(
    fold_fun: Any, strata: Ints, clusters: Any, arguments: dict[str, Any]
) -> list[Fold]:
    if clusters is not None and not is_nested(clusters, strata):
        raise InputError("Each cluster must lie within one stratum. Leave out strata_ids.")
    sizes = np.sort(np.bincount(strata))
    if "V" in arguments and sizes[0] < check_count("V", arguments["V"], 1):
        warn(DataWarning, f"The rarest stratum has {sizes[0]} rows, so V falls to {sizes[0]}.")
        arguments = arguments | {"V": sizes[0]}
    runs = np.split(np.arange(len(strata)), np.cumsum(sizes)[:-1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        parts = [
            _by_cluster(fold_fun, len(run), None if clusters is None else clusters[run], arguments)
            for run in runs
        ]
    if min(map(len, parts)) < len(parts[0]):
        raise InputError("A stratum has fewer folds than the rarest one. Leave out strata_ids.")

    def joined(v: int, side: int) -> Ints:
        return np.concatenate([run[own[v][side]] for run, own in zip(runs, parts, strict=True)])

    return [Fold(v + 1, joined(v, 0), joined(v, 1)) for v in range(len(parts[0]))]


def id_folds_to_folds(idfolds: Sequence[Fold], cluster_ids: Any) -> list[Fold]:
    """Turn folds of clusters, in sorted order, into folds of their rows."""
    codes = _codes("cluster_ids", cluster_ids, len(cluster_ids))
    return [Fold(f.v, *(np.flatnonzero(np.isin(codes, own)) for own in f)) for f in idfolds]


def make_repeated_folds(
    repeats: int, *given: Any, seed: int | None = None, **arguments: Any
) -> list[Fold]:
    """The folds of several calls of `make_folds`, in one list."""
    with seeded(seed):
        count = check_count("repeats", repeats, 1)
        return [fold for _ in range(count) for fold in make_folds(*given, **arguments)]
