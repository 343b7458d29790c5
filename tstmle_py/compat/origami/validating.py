"""``cross_validate``: run a function on each fold, and join what it returns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat.idioms import NamedList, factor, known_arguments, warn
from tstmle_py.compat.origami.fold import Fold
from tstmle_py.compat.streams import current, drawing_from, seeded
from tstmle_py.errors import InputError, LearnerWarning, listed


def combiner_c(x: Sequence[Any]) -> Any:
    """Join vectors end to end."""
    return np.concatenate([np.ravel(part) for part in x])


def combiner_rbind(x: Sequence[Any]) -> Any:
    """Stack tables, or the rows of matrices."""
    return pd.concat(x, ignore_index=True) if isinstance(x[0], pd.DataFrame) else np.vstack(x)


def combiner_array(x: Sequence[Any]) -> Any:
    """Join arrays along their first axis."""
    return np.concatenate([np.atleast_1d(part) for part in x])


def combiner_factor(x: Sequence[Any]) -> Any:
    """Join factors end to end, with their levels in the order of arrival."""
    return pd.api.types.union_categoricals([factor(part) for part in x])


def _guess(first: Any) -> Callable[[Sequence[Any]], Any]:
    if isinstance(first, pd.DataFrame) or getattr(first, "ndim", 0) > 1:
        return combiner_rbind
    if isinstance(getattr(first, "dtype", None), pd.CategoricalDtype):
        return combiner_factor
    return combiner_c if np.isscalar(first) or isinstance(first, np.ndarray | pd.Series) else list


def combine_results(
    results: Mapping[str, Sequence[Any]],
    combiners: Mapping[str, Callable[..., Any]] | None = None,
    smart_combiners: bool = True,
) -> NamedList:
    """Join each entry's values by fold: tables are stacked, numbers joined, the rest listed."""
    chosen = combiners or {}
    return NamedList(
        (name, chosen.get(name, _guess(parts[0]) if smart_combiners else list)(parts))
        for name, parts in results.items()
    )


def wrap_in_try(fun: Callable[..., Any]) -> Callable[..., Any]:
    """A function that returns the error which ``fun`` would raise."""

    def wrapped(*given: Any, **arguments: Any) -> Any:
        try:
            return fun(*given, **arguments)
        except Exception as error:
            return error

    return wrapped


def cross_validate(
    cv_fun: Callable[..., Mapping[str, Any]],
    folds: Sequence[Fold],
    *given: Any,
    use_future: bool = True,
    combine: bool = True,
    combine_control: Mapping[str, Any] | None = None,
    seed: int | None = None,
    **arguments: Any,
) -> NamedList:
    """Call ``cv_fun(fold, ...)``, which returns a dict, on each fold, and join the entries.

    With ``use_future``, each fold draws from its own stream, as in R; the folds still run in turn.
    A fold that fails is left out with a warning, and listed by number under ``errors``.
    """
    combine = arguments.pop(".combine", combine)
    control = known_arguments(
        "combine_control",
        arguments.pop(".combine_control", combine_control) or {},
        ("combiners", "smart_combiners"),
    )
    results, errors = [], NamedList(index=[], error=[])
    with seeded(seed):
        streams = current().branch(len(folds)) if use_future else [current()] * len(folds)
        for number, (fold, stream) in enumerate(zip(folds, streams, strict=True), 1):
            with drawing_from(stream):
                result = wrap_in_try(cv_fun)(fold, *given, **arguments)
            if isinstance(result, Exception):
                errors.index.append(number)
                errors.error.append(result)
            else:
                results.append(result)
    if errors.index:
        which = f"fold {listed(errors.index)}" if results else "every fold"
        warn(LearnerWarning, f"cv_fun failed on {which}: {errors.error[0]!r}")
    if not all(isinstance(one, Mapping) and list(one) == list(results[0]) for one in results):
        raise InputError("cv_fun must return a dict, with the same keys for every fold.")
    by_name = {name: [one[name] for one in results] for name in (results or [{}])[0]}
    return NamedList(combine_results(by_name, **control) if combine else by_name, errors=errors)
