"""Check that a shift asks only about doses like those that were given."""

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.errors import OverlapWarning
from tstmle_py.series.doses import levels_of

_MOST_NEVER_GIVEN, _MOST_OUT_OF_CONTEXT, _HOPELESS = 0.05, 0.1, 0.4
_ROWS_PER_GROUP, _MOST_GROUPS = 100, 10


def unsupported(doses: Floats, shifted: Floats, expected: Floats, standard: Floats) -> Bools:
    """The rows whose shifted dose lies outside the doses given in contexts like theirs.

    Contexts are alike if their ``expected`` doses are. ``standard`` holds how far the given
    (row 0) and the shifted doses (row 1) lie from that, in units of their spread.
    """
    outside = _beyond(shifted, doses) | _between(shifted, doses)
    if levels_of(doses) is None:
        outside |= _beyond(standard[1], standard[0])
    groups = int(np.clip(len(doses) // _ROWS_PER_GROUP, 1, _MOST_GROUPS))
    for rows in np.array_split(np.argsort(expected, kind="stable"), groups):
        outside[rows] |= _beyond(shifted[rows], doses[rows])
    return outside


def support_check(doses: Floats, shifted: Floats, outside: Bools, change: str) -> Check:
    """``change`` is the shift in words. Any shift moves the last row out, so one is let pass."""

    def share(rows: Bools) -> float:
        return max(int(rows.sum()) - 1, 0) / len(rows)

    beyond, between = share(_beyond(shifted, doses)), share(_between(shifted, doses))
    low, high = f"{doses.min():g}", f"{doses.max():g}"
    where, step = "outside those given in contexts like theirs", "Ask about a smaller shift"
    if between > _MOST_NEVER_GIVEN:
        where, step = "that was never given", "Ask about a shift from one given dose to another"
    elif beyond > _MOST_NEVER_GIVEN:
        where = f"outside all that were given ({low} to {high})"
        step = f"Keep the doses within dose_bounds=({low}, {high}) (--dose-bounds {low} {high})"
        step += ", or ask about a smaller shift" * (levels_of(doses) is None)
    return checked(
        "support",
        share(outside),
        "share of rows shifted outside the doses seen in their context",
        share(outside) > _MOST_OUT_OF_CONTEXT or max(beyond, between) > _MOST_NEVER_GIVEN,
        OverlapWarning(
            f"Poor overlap (positivity): {change.rstrip(',')} gives {outside.mean():.0%} of the "
            f"rows a dose {where}. Their effect rests on the outcome model alone, and the interval "
            f"may miss. {step}."
        ),
        fatal=share(outside) - between > _HOPELESS,
    )


def _beyond(values: Floats, seen: Floats) -> Bools:
    room = 1e-9 * np.ptp(seen)
    return (values < seen.min() - room) | (values > seen.max() + room)


def _between(values: Floats, doses: Floats) -> Bools:
    """Which values fall between the levels of a dose that has only a few."""
    if (levels := levels_of(doses)) is None:
        return np.zeros(len(values), dtype=bool)
    distance = np.abs(values[:, None] - levels).min(axis=1)
    return (distance > 1e-9 * np.ptp(levels)) & ~_beyond(values, doses)
