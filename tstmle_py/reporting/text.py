"""Findings and tables as plain text."""

from collections.abc import Sequence
from typing import Any

from tstmle_py._text import plain, quoted, with_interval
from tstmle_py.targeting.variance import Inference


def p_text(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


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
