"""Users' names and our numbers, as they appear in any message."""

import math
import re
from typing import Any, Protocol

# Spaces of any width, and the joiners of Persian and emoji, which Python calls unprintable.
_HARMLESS = re.compile("[\u00a0\u00ad\u2000-\u200a\u200c\u200d\u202f\u205f\u3000]")


class Interval(Protocol):
    @property
    def estimate(self) -> float: ...

    @property
    def std_error(self) -> float: ...

    def interval(self) -> tuple[float, float]: ...


def plain(text: Any) -> str:
    """Text as typed, with control characters spelled out so that a terminal cannot obey them."""
    return "".join(c if c.isprintable() or _HARMLESS.match(c) else repr(c)[1:-1] for c in str(text))


def quoted(text: Any) -> str:
    return f"'{plain(text)}'"


def number(value: float, precision: float = 0.0, digits: int = 3) -> str:
    """A number to the places that give ``precision``, its standard error, this many digits."""
    if not math.isfinite(value):
        return ""
    size = precision if 1e-9 * abs(value) < precision < math.inf else abs(value)
    places = digits - 1 - math.floor(math.log10(size)) if size else 0
    if places > 8 or abs(value) >= 1e12:
        return f"{value:.3g}"
    return f"{round(value, max(places, 0)) + 0.0:,.{max(places, 0)}f}"


def bare(inference: Interval, percent: str | None = None) -> str:
    """The estimate alone, to two significant digits or more."""
    factor = 100 if percent else 1
    precision = min(inference.std_error, abs(inference.estimate))
    return f"{number(factor * inference.estimate, factor * precision, 2)}{percent or ''}"


def with_interval(inference: Interval, percent: str | None = None, flip: bool = False) -> str:
    """Such as "0.30 (95% interval 0.07 to 0.53)". ``percent`` is a proportion's unit."""
    factor = (100 if percent else 1) * (-1 if flip else 1)
    ends = sorted(factor * end for end in inference.interval())
    value, low, high = (
        number(x, abs(factor) * inference.std_error, 2)
        for x in (factor * inference.estimate, *ends)
    )
    return f"{value}{percent or ''} (95% interval {low} to {high})"
