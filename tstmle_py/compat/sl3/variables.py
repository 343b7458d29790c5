"""The type of an outcome, and factors as indicator columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import factor, make_name
from tstmle_py.errors import InputError, check_choice, listed

Columns = dict[str, Any]
"""A table as arrays by name: floats, Categoricals, or packed predictions."""

_ALIASES = {"binary": "binomial", "gaussian": "continuous", "multinomial": "categorical"}
_TYPES = (
    "continuous",
    "binomial",
    "quasibinomial",
    "categorical",
    "constant",
    "none",
    "multivariate",
)


@dataclass(frozen=True)
class Variable_Type:
    type: str
    levels: tuple[Any, ...] | None = None
    bounds: Any = None

    @property
    def is_chance(self) -> bool:
        return self.type.endswith("binomial")

    @property
    def event(self) -> Any:
        """The level whose chance is modelled: as in sl3, the largest, or last in the alphabet."""
        levels = self.levels or (0, 1)
        texts = all(isinstance(level, str) for level in levels)
        return factor(list(levels)).categories[-1] if texts else max(levels)

    def format(self, x: Any) -> Any:
        """The outcome as learners take it: 0/1, a Categorical, numbers, or a matrix of them."""
        if self.type == "multivariate":
            return np.asarray(x, dtype=float)
        if self.type == "categorical":
            if unknown := set(x) - set(self.levels or ()):
                raise InputError(f"The outcome has {listed(unknown)}, which is not a level.")
            return pd.Categorical(np.asarray(x), self.levels)
        if self.type == "binomial" and self.levels:
            return (np.asarray(x) == self.event) * 1.0
        if isinstance(x, pd.Categorical):
            raise InputError(f"The outcome is a factor, so it cannot be {self.type}.")
        return x


def _detect(x: Any, pcontinuous: float) -> str:
    if np.ndim(x) > 1 and np.shape(x)[1] > 1:
        return "multivariate"
    distinct = len(pd.Series(x).dropna().unique())
    if distinct <= 2:
        return "binomial" if distinct == 2 else "constant"
    few = distinct < min(20, pcontinuous * len(x))
    return "categorical" if few or not pd.api.types.is_numeric_dtype(pd.Series(x)) else "continuous"


def variable_type(
    type: Any = None,
    levels: Any = None,
    bounds: Any = None,
    x: Any = None,
    pcontinuous: float = 0.05,
) -> Variable_Type:
    """The stated type, or the one that ``x`` suggests.

    As in sl3, numbers with under 20 distinct values, and under 5% of the rows, are categorical.
    """
    if isinstance(type, Variable_Type):
        return type
    if type is None and x is None:
        raise InputError("variable_type needs a type, or an x to tell it from.")
    kind = _detect(x, pcontinuous) if type is None else getattr(type, "family", type)
    check_choice("outcome_type", kind, [*_TYPES, *_ALIASES])
    kind = _ALIASES.get(kind, kind)
    if x is not None and (kind == "multivariate") != (np.ndim(x) > 1 and np.shape(x)[1] > 1):
        raise InputError("outcome_type is 'multivariate' for several outcomes, and only for them.")
    if kind == "quasibinomial" and x is not None and (np.nanmin(x) < 0 or np.nanmax(x) > 1):
        raise InputError("A quasibinomial outcome must lie in [0, 1].")
    if kind in ("binomial", "categorical") and levels is None:
        levels = (0, 1) if x is None else factor(x).categories
        if kind == "binomial" and set(levels) <= {0, 1}:
            levels = (0, 1)
    if kind == "binomial" and len(levels) != 2:
        raise InputError(
            f"A binomial outcome has two values, but this has {listed(levels)}. "
            "For fractions, use outcome_type='quasibinomial'."
        )
    return Variable_Type(kind, None if levels is None else tuple(levels), bounds)


def _indicators(x: pd.Categorical) -> Columns:
    return {level: (x.codes == at) * 1.0 for at, level in enumerate(x.categories) if at}


def factor_to_indicators(x: Any) -> pd.DataFrame:
    """A 0/1 column for each level but the first."""
    return pd.DataFrame(_indicators(factor(x)))


def expand_factors(columns: Mapping[str, Any]) -> Columns:
    """Each factor becomes columns named ``name.level``."""
    expanded: Columns = {}
    for name, values in columns.items():
        parts = {name: values}
        if isinstance(values, pd.Categorical):
            parts = {f"{name}.{make_name(k)}": v for k, v in _indicators(values).items()}
            if len(parts) < len(values.categories) - 1:  # such as "<5" and ">5"
                parts = {f"{name}.{k}": v for k, v in _indicators(values).items()}
        if repeated := set(parts) & set(expanded):
            raise InputError(f"A factor's indicator would be named {listed(repeated)} too.")
        expanded |= parts
    return expanded


def pack_predictions(pred_matrix: Any) -> Any:
    """One entry for each row, which holds its chances of all classes."""
    packed = np.empty(len(pred_matrix), dtype=object)
    packed[:] = list(np.asarray(pred_matrix, dtype=float))
    return packed


def unpack_predictions(x: Any) -> Floats:
    """A row for each entry of packed predictions, and a column for each class."""
    values = np.asarray(x)
    return np.array(values.tolist(), dtype=float) if values.dtype == object else values


def normalize_rows(x: Any) -> Floats:
    """Each row over its sum."""
    values = np.asarray(x, dtype=float)
    return values / values.sum(axis=1, keepdims=True)
