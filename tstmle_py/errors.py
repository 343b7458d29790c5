"""The error for bad input, and the named warnings for doubts."""

import difflib
import math
import re
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, Self

__all__ = [
    "AutocorrelationWarning",
    "CalibrationWarning",
    "CarryoverWarning",
    "ConfoundingWarning",
    "ConvergenceWarning",
    "DataWarning",
    "DriftWarning",
    "InputError",
    "LeakageWarning",
    "LearnerWarning",
    "OptionWarning",
    "OverlapWarning",
    "PeriodWarning",
    "PlaceboWarning",
    "RandomizationWarning",
    "SparseOutcomeWarning",
    "TstmleWarning",
]


_ESCAPE = re.compile(r"\\\\|\\(?:x|u)(a0|ad|200[0-9acd]|202f|205f|3000)")


def as_typed(message: str) -> str:
    """Messages quote names with repr, which would spell a no-break space as an escape."""
    return _ESCAPE.sub(lambda m: chr(int(m[1], 16)) if m[1] else m[0], message)


class _AsTyped(Exception):
    def __str__(self) -> str:
        return as_typed(super().__str__())


class InputError(_AsTyped, ValueError):
    """The data or an argument cannot be used. The message names the cause."""


class TstmleWarning(_AsTyped, UserWarning):
    """Base of every doubt that the package raises and keeps on a result."""

    _notice = False
    """Whether it only informs, and so leaves a result's trust as it is."""

    def _as_notice(self) -> Self:
        self._notice = True
        return self


class DataWarning(TstmleWarning):
    """A column was left out, or the series has gaps."""


class LearnerWarning(TstmleWarning):
    """A learner failed and was dropped."""

    _notice = True


class OptionWarning(TstmleWarning):
    """An option has no part in this analysis."""

    _notice = True


class OverlapWarning(TstmleWarning):
    """Too few comparable rows got each treatment, or followed the regime."""


class SparseOutcomeWarning(TstmleWarning):
    """The interval rests on a handful of events or extreme outcomes."""


class ConvergenceWarning(TstmleWarning):
    """Targeting did not solve its score equation."""


class CalibrationWarning(TstmleWarning):
    """A model's held-out predictions disagree with what happened."""


class AutocorrelationWarning(TstmleWarning):
    """The context is too short to explain the series' memory."""


class DriftWarning(TstmleWarning):
    """The effect changes over time."""


class RandomizationWarning(TstmleWarning):
    """The data contradict the stated treatment probability."""


class LeakageWarning(TstmleWarning):
    """A pre-treatment column nearly determines the treatment."""


class ConfoundingWarning(TstmleWarning):
    """Units or periods differ in both treatment and outcome, and are not adjusted for."""


class PeriodWarning(TstmleWarning):
    """Rows share one draw of the treatment, or the periods cannot support an interval."""


class CarryoverWarning(TstmleWarning):
    """A treatment's later effects change the picture that its first effect gives."""


class PlaceboWarning(TstmleWarning):
    """The treatment appears to change an earlier outcome."""


def listed(values: Iterable[Any], most: int = 8) -> str:
    """Join values for a message, cutting a long list short."""
    shown = [f"{v:g}" if isinstance(v, float) else repr(v) for v in values]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def suggestion(name: Any, known: Iterable[Any]) -> str:
    """Return " Did you mean ...?" with the nearest known name, or nothing if none is near."""
    by_text = {str(k).casefold(): k for k in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_text, n=1, cutoff=0.5)
    return f" Did you mean {by_text[nearest[0]]!r}?" if nearest else ""


def check_choice(argument: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value that is not one of an argument's names."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{argument} must be one of {listed(choices, 20)}, not {value!r}."
            + suggestion(value, choices)
        )


def check_count(argument: str, value: Any, least: int = 0) -> int:
    """Return a whole number of at least ``least``, or refuse it. R writes 6 as 6.0."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_between(
    argument: str, value: Any, low: float = -math.inf, high: float = math.inf
) -> float:
    """Return a number strictly between two limits, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        limits = [f"above {low:g}"] * math.isfinite(low) + [f"below {high:g}"] * math.isfinite(high)
        wanted = f"a number {' and '.join(limits)}" if limits else "a finite number"
        raise InputError(f"{argument} must be {wanted}, not {value!r}.")
    return float(value)
