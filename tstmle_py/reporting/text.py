"""Findings and tables as plain text."""

from collections.abc import Sequence
from typing import Any

from tstmle_py._text import bare, plain, quoted, with_interval
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference


def p_text(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


_NO_CLAIM = "but the checks find that unreliable, so it is no evidence"


def changed(what: str, inference: Inference, proportion: bool, trust: str) -> str:
    """Such as "raised X by 0.30 (...)". It claims no more than the checks allow."""
    low, high = inference.interval()
    unit = " percentage points" if proportion else None
    if trust == "unreliable":
        return (
            f"went with a difference of {bare(inference, unit)} in {what}, {_NO_CLAIM} of an effect"
        )
    if low <= 0 <= high:
        return (
            f"changed {what} by an estimated {with_interval(inference, unit)}, "
            "which does not rule out no effect"
        )
    verb = "raised" if low > 0 else "lowered"
    change = f"{verb} {what} by {with_interval(inference, unit, flip=high < 0)} on average"
    return change if trust == "sound" else f"may have {change}, if the warnings do not explain it"


def level_phrase(what: str, inference: Inference, proportion: bool, trust: str) -> str:
    """Such as "would have put X at 0.30 (...) on average"."""
    unit = "%" if proportion else None
    if trust == "unreliable":
        return f"gives an estimate of {bare(inference, unit)} for {what}, {_NO_CLAIM}"
    verb = "would" if trust == "sound" else "might"
    return f"{verb} have put {what} at {with_interval(inference, unit)} on average"


def outcome_phrase(name: Any, event: str | None) -> str:
    return quoted(name) if event is None else f"the chance that {quoted(name)} is {plain(event)}"


def later_outcome_phrase(series: Series, delay: int, horizon: int, step: str) -> tuple[str, bool]:
    """The outcome that an effect is on, and whether it is a proportion."""
    what = outcome_phrase(series.outcome.name, series.event)
    if not horizon:
        return (f"{what} {delay} {step}(s) later" if delay else what), series.in_percent
    total = quoted(series.outcome.name)
    if series.binary:
        total = f"the number of times that {total} is {plain(series.event)}"
    start = f"{delay} later" if delay else "its own"
    return f"{total}, summed over {horizon + 1} {step}s from {start},", series.outcome.percent


def grid(rows: Sequence[Sequence[str]]) -> str:
    """Align a table: the first column left, the others right."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    return "\n".join(lines)
