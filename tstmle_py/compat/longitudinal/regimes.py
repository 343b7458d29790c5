"""``abar`` and ``rule`` as each row's treatments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.longitudinal.nodes import Panel
from tstmle_py.errors import InputError


def read_regimes(panel: Panel, abar: Any, rule: Any) -> Floats:
    """By regime, row and treatment. With two regimes, the first is the treatment."""
    if rule is not None and abar is not None:
        raise InputError("Give abar or rule, not both.")
    if rule is not None:
        rules = _pair(rule) if isinstance(rule, list | tuple | Mapping) else [rule]
        return np.array([_by_row(panel, _applied(own, panel)) for own in rules])
    if abar is None and panel.nodes.A:
        raise InputError("Give abar, the value of each treatment; or a rule.")
    if abar is None:
        return np.zeros((1, panel.n, 0))
    given = _pair(abar) if _is_contrast(abar, len(panel.nodes.A)) else [abar]
    return np.array([_by_row(panel, own) for own in given])


def _is_contrast(abar: Any, treatments: int) -> bool:
    """R's ``list(a, b)``. Two numbers are one regime, unless there is only one treatment."""
    if isinstance(abar, list | tuple) and len(abar) == 2:
        return treatments == 1 or not np.isscalar(abar[0])
    return isinstance(abar, Mapping)


def _pair(given: Any) -> list[Any]:
    if isinstance(given, Mapping):
        if list(given) == ["control", "treatment"]:
            raise InputError("The first regime is taken as the treatment, so put 'control' last.")
        given = list(given.values())
    if len(given) != 2:
        raise InputError("A contrast has two regimes: the treatment, and then the control.")
    return list(given)


def _applied(rule: Any, panel: Panel) -> list[Any]:
    if not callable(rule):
        raise InputError("rule must be a function of one row, or a list of two such functions.")
    return [np.ravel(rule(row)) for _, row in panel.frame().iterrows()]


def _by_row(panel: Panel, given: Any) -> Floats:
    n, count = panel.n, len(panel.nodes.A)
    if callable(given):
        raise InputError("abar cannot be a function. Pass it as rule.")
    wanted = (
        f"A regime must give 0 or 1 for each of the {count} treatments: once for all rows, or in "
        f"a matrix of {n} rows. For a contrast, give a list of two."
    )
    try:
        table = pd.DataFrame([given] if np.isscalar(given) else given)
        values = table.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if values.shape == (count, 1):
        values = np.tile(values.T, (n, 1))
    if values.shape != (n, count) or not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError(wanted)
    return values


def check_complete(panel: Panel, regimes: Floats) -> None:
    for k, node in enumerate(panel.nodes.A):
        at_risk = panel.uncensored(node) & np.isnan(panel.settled_outcome(node, for_g=True))
        if np.isnan(regimes[:, at_risk, k]).any():
            raise InputError(
                f"The regime gives no value of {panel.names[node]!r} for some rows that are "
                "neither censored nor past an event."
            )
