"""The fold functions. Each takes the number of rows, and returns a list of folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat.idioms import warn
from tstmle_py.compat.origami.fold import Fold, folds_of_numbers
from tstmle_py.compat.streams import current
from tstmle_py.ensembles.folds import window_folds
from tstmle_py.errors import DataWarning, InputError, check_between, check_count


def folds_vfold(n: int, V: int = 10) -> list[Fold]:
    """``V`` random folds of even size."""
    n, V = check_count("n", n, 1), check_count("V", V, 1)
    if n <= V:
        warn(DataWarning, f"There are {n} rows or clusters for {V} folds, so each is a fold.")
        return folds_loo(n)
    return folds_of_numbers(current().deal(n, V))


def folds_loo(n: int) -> list[Fold]:
    """Leave each row out in turn."""
    return folds_of_numbers(np.arange(1, check_count("n", n, 1) + 1))


def folds_resubstitution(n: int) -> list[Fold]:
    """One fold that trains and validates on every row."""
    rows = np.arange(check_count("n", n, 1))
    return [Fold(1, rows, rows)]


def _resampled(n: int, count: Any, size: int, replace: bool) -> list[Fold]:
    drawn = [current().sample(n, size, replace) for _ in range(check_count("V", count, 1))]
    return [Fold(v, rows, np.setdiff1d(np.arange(n), rows)) for v, rows in enumerate(drawn, 1)]


def folds_montecarlo(n: int, V: int = 1000, pvalidation: float = 0.2) -> list[Fold]:
    """``V`` random splits, each validating on the share ``pvalidation``."""
    n = check_count("n", n, 2)
    if (size := round((1 - check_between("pvalidation", pvalidation, 0, 1)) * n)) < 2:
        raise InputError(f"pvalidation={pvalidation} leaves under two of {n} rows to train on.")
    return _resampled(n, V, size, False)


def folds_bootstrap(n: int, V: int = 1000) -> list[Fold]:
    """``V`` bootstrap samples, each validating on the rows that it missed."""
    n = check_count("n", n, 1)
    return _resampled(n, V, n, True)


def _rolling(n: Any, window: Any, size: Any, gap: Any, batch: Any, capped: bool) -> list[Fold]:
    window = check_count("window_size" if capped else "first_window", window, 1)
    pairs = window_folds(
        check_count("n", n, 1),
        first_window=window,
        validation_size=check_count("validation_size", size, 1),
        gap=check_count("gap", gap),
        batch=check_count("batch", batch, 1),
        max_window=window if capped else None,
    )
    return [Fold(v, *pair) for v, pair in enumerate(pairs, 1)]


def folds_rolling_origin(
    n: int, first_window: int, validation_size: int, gap: int = 0, batch: int = 1
) -> list[Fold]:
    """Train on all rows up to an origin that moves by ``batch``, and validate after a gap."""
    return _rolling(n, first_window, validation_size, gap, batch, False)


def folds_rolling_window(
    n: int, window_size: int, validation_size: int, gap: int = 0, batch: int = 1
) -> list[Fold]:
    """As `folds_rolling_origin`, training on the last ``window_size`` rows only."""
    return _rolling(n, window_size, validation_size, gap, batch, True)


def _pooled(n: Any, t: Any, id: Any, time: Any, steps: Sequence[Fold], V: Any = None) -> list[Fold]:
    """Spread folds of time points over several series, with the series in ``V`` folds too."""
    n, t = check_count("n", n, 1), check_count("t", t, 1)
    if id is None and time is None:
        if n % t:
            raise InputError(f"n={n} is not a multiple of t={t}. Give id and time for each row.")
        id, time = np.divmod(np.arange(n), t)
    elif id is None or time is None or np.size(id) not in (1, np.size(time)):
        raise InputError("Give both id and time, with an entry for each row, or neither.")
    moment = pd.factorize(np.asarray(time))[0]
    series = pd.factorize(np.resize(np.asarray(id), len(moment)))[0]
    sides = [(np.ones(len(moment), dtype=bool),) * 2]
    if V is not None:
        numbers = current().deal(series.max() + 1, V := check_count("V", V, 2))[series]
        sides = [(numbers != v, numbers == v) for v in range(1, V + 1)]
    pairs = [
        [np.flatnonzero(own & np.isin(moment, at)) for own, at in zip(side, step, strict=True)]
        for side in sides
        for step in steps
    ]
    return [Fold(v, *pair) for v, pair in enumerate(pairs, 1)]


def folds_rolling_origin_pooled(
    n: int, t: int, id: Any = None, time: Any = None, **sizes: int
) -> list[Fold]:
    """`folds_rolling_origin`, with its ``sizes``, over the ``t`` time points of several series."""
    return _pooled(n, t, id, time, folds_rolling_origin(t, **sizes))


def folds_rolling_window_pooled(
    n: int, t: int, id: Any = None, time: Any = None, **sizes: int
) -> list[Fold]:
    """`folds_rolling_window`, with its ``sizes``, over the ``t`` time points of several series."""
    return _pooled(n, t, id, time, folds_rolling_window(t, **sizes))


def _across_series(folds: list[Fold]) -> list[Fold]:
    warn(
        DataWarning,
        "origami 1.0.8 returns other rows here: positions within each time window, where rows of "
        "the data are meant. These folds hold the rows, so results will differ from R's.",
    )
    return folds


def folds_vfold_rolling_origin_pooled(
    n: int, t: int, id: Any = None, time: Any = None, V: int = 10, **sizes: int
) -> list[Fold]:
    """As `folds_rolling_origin_pooled`, validating on series that were not trained on."""
    return _across_series(_pooled(n, t, id, time, folds_rolling_origin(t, **sizes), V))


def folds_vfold_rolling_window_pooled(
    n: int, t: int, id: Any = None, time: Any = None, V: int = 10, **sizes: int
) -> list[Fold]:
    """As `folds_rolling_window_pooled`, validating on series that were not trained on."""
    return _across_series(_pooled(n, t, id, time, folds_rolling_window(t, **sizes), V))


SCHEMES = {name: value for name, value in globals().items() if name.startswith("folds_")}
del SCHEMES["folds_of_numbers"]
