"""What a few long runs would show, had each been one draw."""

from collections.abc import Sequence

import numpy as np

from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.periods import long_run_check
from tstmle_py.estimators.crossover.errors import ResidualErrors
from tstmle_py.estimators.crossover.means import compare_periods, connecting_groups, weighting_for
from tstmle_py.series.periods.boundaries import Boundaries, by_runs
from tstmle_py.series.periods.layout import layout_of
from tstmle_py.series.periods.occasions import find_occasions
from tstmle_py.series.periods.options import Periods
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference


def long_run_checks(series: Series, by_row: Sequence[Inference]) -> list[Check]:
    """For each arm, its effect ``by_row`` against t on the runs' means."""
    occasions = find_occasions(series)
    layout = layout_of(series, Periods(), Boundaries(occasions, by_runs(occasions), runs=True))
    used = ~np.isnan(layout.outcome + layout.treatment)
    if not used.sum() > len(series.arms) == len(np.unique(layout.treatment[used])):
        return []
    groups = connecting_groups(layout, used, layout.units)
    runs = compare_periods(
        layout, used, ResidualErrors(layout), weighting_for(layout, used), groups
    )
    pairs = zip(by_row, runs.fits.effects.infer(), strict=True)
    return [long_run_check(series, *pair) for pair in pairs]
