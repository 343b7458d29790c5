"""Check whether a period's treatment reaches into the next."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from tstmle_py._arrays import Floats, Ints
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.errors import CarryoverWarning
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.least_squares import Collinear, regress

_LEVEL = 0.02
_ADVICE = "Leave more rows out with ts.Periods(washout=...) (--washout)."


class _Sign(NamedTuple):
    """What the last period's treatment adds."""

    size: float
    p_value: float


def carryover_checks(layout: Layout, by_tmle: bool) -> list[Check]:
    """Under a coin, the TMLE's interval holds for a period's own effect whatever lingers."""
    level = layout.treatment
    if layout.series.several:  # what lingers is the difference between the two arms' means
        level = pd.Series(layout.outcome).groupby(layout.treatment).transform("mean").to_numpy()
    last = np.where(np.append(False, np.diff(layout.units) == 0), np.roll(level, 1), np.nan)
    lean = _lean(layout, level, last)
    checks = []
    if lean:
        switch = "to treatment" if layout.series.arms else "that raises the dose by 1"
        switch = "that changes the mean by 1" if layout.series.several else switch
        warning = CarryoverWarning(
            f"After a switch {switch}, the first half of a period differs from the second by "
            f"{abs(lean.size):.2g}, and the other way after a switch back. The effect builds up or "
            f"lingers, so the estimate is not that of a treatment that has settled. {_ADVICE}"
        )
        p = lean.p_value
        harmless = by_tmle and layout.probability is not None
        meaning = "p-value of no carry-over"
        checks.append(checked("carryover", p, meaning, p < _LEVEL, warning, harmless=harmless))
    if layout.periods.cycle and (between := _between_cycles(layout, level, last)):
        p = between.p_value
        warning = CarryoverWarning(
            "A period's outcomes go with the treatment of the period before. Within a cycle that "
            f"is mostly another one, so the effect is biased. {_ADVICE}"
        )
        failed = p < _LEVEL and not any(check.warning for check in checks)
        meaning = "p-value of no carry-over in the periods' means"
        checks.append(checked("carryover_in_cycles", p, meaning, failed, warning))
    return checks


def _lean(layout: Layout, level: Floats, last: Floats) -> _Sign | None:
    """After a switch, a period's first rows would lean toward the treatment before."""
    if (layout.last == layout.first).all():
        return None
    place, counted = layout.place.astype(float), layout.counted
    early = place < layout.mean(place, counted)[layout.of_row]
    outcome = layout.series.outcome.values
    lean = layout.mean(outcome, counted & early) - layout.mean(outcome, counted & ~early)
    one_group = np.zeros(len(layout), dtype=int)
    # An effect may be greater late in its own period, which a coin lets us tell from lingering.
    if layout.probability is not None:
        return _slope(lean, last, one_group, level)
    return _slope(lean, last - level, one_group)


def _between_cycles(layout: Layout, level: Floats, last: Floats) -> _Sign | None:
    """A cycle's first period follows one whose treatment was drawn apart from its own."""
    size = layout.periods.cycle or 2
    opens = np.append(True, (np.diff(layout.numbers // size) != 0) | (np.diff(layout.units) != 0))
    return _slope(layout.outcome, last, np.cumsum(opens), level)


def _slope(y: Floats, x: Floats, groups: Ints, beside: Floats | None = None) -> _Sign | None:
    """Of y on x, by least squares within the groups. None if it cannot be tested."""
    kept = ~np.isnan(y + x)
    if kept.sum() < 4 or np.ptp(y[kept]) == 0:
        return None
    groups = np.unique(groups[kept], return_inverse=True)[1]
    columns = None if beside is None else beside[kept, None]
    try:
        fit = regress(x[None, kept], y[kept], groups, np.ones(kept.sum()), columns)
    except Collinear:
        return None
    if fit.df < 2:
        return None
    slope = float(fit.coefficients[0])
    error = np.linalg.norm(fit.residuals) * np.linalg.norm(fit.contrast_weights) / np.sqrt(fit.df)
    t = abs(slope) / max(error, 1e-12 * abs(slope), 1e-300)
    return _Sign(slope, float(2 * stdtr(fit.df, -t)))
