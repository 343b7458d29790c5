"""R's ways with names, lists and factors."""

import keyword
import re
import sys
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError, TstmleWarning, listed, suggestion


class NamedList(dict[Any, Any]):
    """A dict whose entries are attributes too, so that R's ``fit$name`` is ``fit.name``."""

    def __getattr__(self, name: str) -> Any:
        if name.removesuffix("_") not in self:
            raise AttributeError(f"There is no {name!r}.{suggestion(name, self)}")
        return self[name.removesuffix("_")]

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            return list(self.values())[key]
        if (plain := python_name(key)) in self:
            return self[plain]
        raise KeyError(key)


def python_name(name: Any) -> str:
    """One spelling for ``num.trees`` and ``num_trees``, or ``lambda`` and ``lambda_``."""
    return str(name).replace(".", "_").rstrip("_")


def known_arguments(owner: str, given: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """The arguments under their Python names. One that ``owner`` does not take is refused."""
    found: dict[str, Any] = {}
    shown = [name + "_" * keyword.iskeyword(name) for name in known]
    for name, value in given.items():
        if (plain := python_name(name)) not in known:
            raise InputError(
                f"{owner} does not take {name!r} here.{suggestion(plain, shown)} "
                f"It takes {listed(shown, 30) or 'no arguments'}."
            )
        if plain in found:
            raise InputError(f"{owner} was given {plain!r} twice.")
        found[plain] = value
    return found


def deparse(value: Any, quoted: bool = False) -> str:
    """A plain value or vector as R's ``paste`` writes it."""
    if isinstance(value, list | tuple | np.ndarray):
        items = [deparse(item, quoted=len(value) > 1) for item in value]
        return items[0] if len(items) == 1 else f"c({', '.join(items)})"
    if value is None or isinstance(value, bool | np.bool_):
        return "NULL" if value is None else str(value).upper()
    if isinstance(value, str):
        return f'"{value}"' if quoted else value
    fixed = np.format_float_positional(float(f"{value:.15g}"), trim="-")
    scientific = np.format_float_scientific(float(f"{value:.15g}"), trim="-")
    return min(fixed, scientific, key=len).replace("inf", "Inf")


def make_name(text: Any) -> str:
    """R's ``make.names``."""
    text = text if isinstance(text, str) else deparse(text)
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", text) else "X"
    return prefix + re.sub(r"[^\w.]", ".", text) + "." * (text in ("TRUE", "FALSE", "NA", "NULL"))


def make_unique(names: Iterable[str]) -> list[str]:
    """R's ``make.unique`` with ``sep = "_"``."""
    names = list(names)
    unique: list[str] = []
    for name in names:
        count, new = 0, name
        while new in unique or (count and new in names):
            count += 1
            new = f"{name}_{count}"
        unique.append(new)
    return unique


def factor(values: Any) -> pd.Categorical:
    """R's ``factor``: a Categorical keeps its levels, and text sorts as in a dictionary."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return pd.Categorical(values)
    found = pd.Categorical(values)
    if all(isinstance(level, str) for level in found.categories):
        order = sorted(found.categories, key=lambda text: (text.casefold(), text.swapcase()))
        return found.reorder_categories(order)
    return found


def warn(kind: type[TstmleWarning], message: str) -> None:
    """Warn at the user's line, however deep the learners are nested."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("tstmle_py."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)


def not_offered(package: str, name: str, offered: Iterable[str], reason: str) -> Exception:
    """For a module's ``__getattr__``."""
    return NotOffered(f"{package} has no {name!r} here.{suggestion(name, offered)} {reason}")


class NotOffered(InputError, AttributeError):
    """An R name with no twin. ``hasattr`` still works."""
