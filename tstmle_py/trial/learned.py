"""The rule that a trial's rows have taught."""

from collections.abc import Callable
from functools import partial

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.series.context import Context, build_context
from tstmle_py.series.series import Series
from tstmle_py.trial.design import Design, RuleInForce


class Learned:
    """The rule is always learned anew from the log. What is kept here only saves time, and is used
    only while the rows that it learned from are unchanged."""

    def __init__(self) -> None:
        self._kept: tuple[RuleInForce, Floats] | None = None

    def rule_at(
        self, t: int, design: Design, series: Series
    ) -> tuple[Callable[[Floats], Floats], Context]:
        """The gain function of the rule in force at row t, and the series' contexts."""
        context = build_context(series, design.lags)
        treatment = series.treatment.values[context.rows]
        x = np.column_stack([np.nan_to_num(treatment), context.matrix])
        y = np.where(np.isnan(treatment), np.nan, series.outcome.values[context.rows])
        taught = np.column_stack([x, y])[: design.taught_by(t)]
        binary = bool(np.isin(np.nan_to_num(taught[:, -1]), (0, 1)).all())
        rule = RuleInForce(design, binary)
        if self._kept:
            kept, rows = self._kept
            same = np.array_equal(rows, taught[: len(rows)], equal_nan=True)
            rule = kept if same and (kept.design, kept.binary) == (design, binary) else rule
        self._kept = rule, taught
        return partial(rule.gains, t, x, y), context
