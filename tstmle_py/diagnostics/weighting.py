"""Check whether counting by period and by row give different answers."""

import numpy as np
from scipy.special import stdtr

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics.check import Check, checked, worst
from tstmle_py.errors import PeriodWarning
from tstmle_py.series.periods.layout import Layout

_LEVEL = 0.005


def weighting_checks(layout: Layout, usable: Bools) -> list[Check]:
    """They differ clearly if chance does not explain it, and it exceeds a standard error."""
    a, y = layout.treatment[usable], layout.means[usable]
    rows = layout.count(layout.expected)[usable].astype(float)
    counts = np.bincount(a.astype(int))
    if counts.min() < 3 or np.ptp(rows) == 0:
        return []

    per_row = np.empty(len(a))  # its mean under an arm is that arm's mean per row
    for arm in range(len(counts)):
        its = a == arm
        theta = np.average(y[its], weights=rows[its])
        per_row[its] = theta + (y[its] - theta) * rows[its] / rows[its].mean()

    def contrast(values: Floats, arm: int) -> tuple[float, float]:
        sides = values[a == arm], values[a == 0]
        variance = sum(side.var(ddof=1) / len(side) for side in sides)
        return float(sides[0].mean() - sides[1].mean()), max(float(np.sqrt(variance)), 1e-300)

    checks = []
    for arm in range(1, len(counts)):
        by_period, std_error = contrast(y, arm)
        gap, its_error = contrast(per_row - y, arm)
        p = float(2 * stdtr(counts.min() - 1, -abs(gap) / its_error))
        warning = PeriodWarning(
            f"Busy periods have another effect than quiet ones: unadjusted, it is {by_period:.3g} "
            f"with each period counted once, as here, and {by_period + gap:.3g} with each row "
            "counted once. For the effect per row, use ts.Periods(weight='row') (--weight row)."
        )
        differs = p * (len(counts) - 1) < _LEVEL and abs(gap) > std_error
        meaning = "p-value of one effect by period and by row"
        checks.append(checked("weighting", p, meaning, differs, warning))
    return worst(checks)
