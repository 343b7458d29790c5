"""The changes of dose that were asked for."""

import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple, distinct
from tstmle_py._arrays import Floats
from tstmle_py._text import plain, quoted
from tstmle_py.errors import InputError, check_between
from tstmle_py.series.read import check_bounds
from tstmle_py.targeting.inference import UNLIMITED, Limits

MOST_SHIFTS = 100
_PERCENT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*%\s*")


@dataclass(frozen=True)
class Shift:
    label: Hashable
    change: Callable[[Floats], Any]
    words: str
    """For the finding, with {} in place of the dose's name."""
    bounds: Limits

    def of(self, doses: Floats) -> Floats:
        """A dose that lies outside the bounds already is not moved further out, nor pulled in."""
        moved = self.change(doses)
        try:
            moved = np.broadcast_to(np.asarray(moved, dtype=float), doses.shape)
        except (TypeError, ValueError):
            raise InputError(
                f"The shift {self.label!r} must give one number for each of the {len(doses):,} "
                "doses that it is given."
            ) from None
        if (wrong := ~np.isfinite(moved)).any():
            raise InputError(
                f"The shift {self.label!r} turns the dose {doses[wrong.argmax()]:g} into "
                f"{moved[wrong.argmax()]:g}. It must give a finite number for every dose."
            )
        return np.clip(moved, np.minimum(doses, self.bounds[0]), np.maximum(doses, self.bounds[1]))

    def phrase(self, dose: Hashable) -> str:
        """Such as "raising 'dose' by 10"."""
        low, high = self.bounds
        before, after = self.words.split("{}", 1)
        kept = "" if self.bounds == UNLIMITED else f", within {low:g} and {high:g},"
        if np.isinf(low) != np.isinf(high):
            kept = f", to at most {high:g}," if np.isinf(low) else f", to at least {low:g},"
        return f"{before}{quoted(dose)}{after}{kept}"


def read_shifts(given: Any, dose_bounds: Any) -> list[Shift]:
    bounds = _read_bounds(dose_bounds)
    if hasattr(given, "__len__") and not isinstance(given, str) and len(given) > MOST_SHIFTS:
        raise InputError(f"shift has {len(given):,} entries, above the limit of {MOST_SHIFTS}.")
    entries = list(given.values()) if isinstance(given, Mapping) else as_tuple(given)
    parts = [_read_shift(entry) for entry in entries]
    labels = [label for label, _, _ in parts]
    stated = [label for label, entry in zip(labels, entries, strict=True) if not callable(entry)]
    if not parts or len(set(stated)) < len(stated):
        raise InputError(f"shift must be a shift or a list of different ones, not {given!r}.")
    if isinstance(given, Mapping):
        labels = list(given)
    elif not all(isinstance(label, Real) for label in labels):
        labels = list(distinct(map(str, labels)))
    return [
        Shift(label, change, words or f"changing {{}} by {plain(label)}", bounds)
        for label, (_, change, words) in zip(labels, parts, strict=True)
    ]


def _read_bounds(given: Any) -> Limits:
    """Either end may be left open, as None or infinity."""
    if isinstance(given, list | tuple) and len(given) == 2:
        if given[1] in (None, np.inf):
            return check_between("The lowest of dose_bounds", given[0]), np.inf
        if given[0] in (None, -np.inf):
            return -np.inf, check_between("The highest of dose_bounds", given[1])
    return check_bounds(given, "dose_bounds") or UNLIMITED


def _read_shift(entry: Any) -> tuple[Hashable, Callable[[Floats], Any], str | None]:
    if callable(entry):
        name = str(getattr(entry, "__name__", "<"))
        return "the function" if name.startswith("<") else name, _on_doses(entry), None
    if isinstance(entry, str) and (match := _PERCENT.fullmatch(entry)):
        share = float(match[1])
        return f"{share:+g}%", lambda doses: doses * (1 + share / 100), _by(share) + "%"
    if (
        isinstance(entry, Real)
        and not isinstance(entry, bool)
        and np.isfinite(amount := float(entry))
    ):
        label = int(amount) if amount.is_integer() else amount
        return label, lambda doses: doses + amount, _by(amount)
    raise InputError(
        f"A shift must be a number, a percentage such as '20%', or a function of the doses, not "
        f"{entry!r}."
    )


def _by(amount: float) -> str:
    return f"{'lowering' if amount < 0 else 'raising'} {{}} by {abs(amount):g}"


def _on_doses(function: Callable[[Any], Any]) -> Callable[[Floats], Any]:
    """A function may take all the doses at once, or be written for one."""

    def change(doses: Floats) -> Any:
        try:
            return function(pd.Series(doses, copy=True))
        except (TypeError, ValueError, AttributeError, KeyError):
            pass
        try:
            return [function(dose) for dose in doses.tolist()]
        except (TypeError, ValueError, AttributeError, LookupError, ArithmeticError) as error:
            raise InputError(
                f"The function given as shift failed on the doses: {type(error).__name__}: {error}"
            ) from error

    return change
