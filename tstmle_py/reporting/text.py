"""Numbers, names and tables as plain text."""

import math
from collections.abc import Sequence
from typing import Any

from tstmle_py.targeting.variance import Inference


def plain(text: Any) -> str:
    """Text as typed, with control characters spelled out so that a terminal cannot obey them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def quoted(text: Any) -> str:
    return f"'{plain(text)}'"


def number(value: float, precision: float = 0.0, digits: int = 3) -> str:
    """A number to the places that give ``precision``, its standard error, this many digits."""
    if not math.isfinite(value):
        return ""
    size = precision if precision > 1e-9 * abs(value) else abs(value)
    places = digits - 1 - math.floor(math.log10(size)) if size else 0
    if places > 8 or abs(value) >= 1e12:
        return f"{value:.3g}"
    return f"{round(value, max(places, 0)) + 0.0:,.{max(places, 0)}f}"


def p_text(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def with_interval(inference: Inference, percent: str | None = None, flip: bool = False) -> str:
    """Such as "0.30 (95% interval 0.07 to 0.53)". ``percent`` is a proportion's unit."""
    factor = (100 if percent else 1) * (-1 if flip else 1)
    ends = sorted(factor * end for end in inference.interval())
    value, low, high = (
        number(x, abs(factor) * inference.std_error, 2)
        for x in (factor * inference.estimate, *ends)
    )
    return f"{value}{percent or ''} (95% interval {low} to {high})"


def changed(what: str, inference: Inference, proportion: bool) -> str:
    """Such as "raised X by 0.30 (...)". An interval that holds 0 claims no direction."""
    low, high = inference.interval()
    unit = " percentage points" if proportion else None
    if low <= 0 <= high:
        return (
            f"changed {what} by an estimated {with_interval(inference, unit)}, "
            "which does not rule out no effect"
        )
    verb = "raised" if low > 0 else "lowered"
    return f"{verb} {what} by {with_interval(inference, unit, flip=high < 0)} on average"


def outcome_phrase(name: Any, event: str | None) -> str:
    return quoted(name) if event is None else f"the chance that {quoted(name)} is {plain(event)}"


def grid(rows: Sequence[Sequence[str]]) -> str:
    """Align a table: the first column left, the others right."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    return "\n".join(lines)
