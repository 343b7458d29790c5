"""The result of `estimate_shift`."""

from typing import Any

import pandas as pd

from tstmle_py.reporting.charts import Chart
from tstmle_py.reporting.effect_charts import Doses, Shifts
from tstmle_py.results.findings import Findings
from tstmle_py.results.tables import ResultWithTables


class ShiftResult(ResultWithTables):
    """The effect of changing a dose. The headline is the first shift that changes any, and the
    tables of modifiers, delays, units and the placebo are about that one."""

    _positivity = "Each shifted dose could have been given in its row's context."

    def __init__(self, title: str, finding: str, findings: Findings, curve: pd.DataFrame) -> None:
        super().__init__(title, finding, findings)
        self._curve = curve

    @property
    def curve(self) -> pd.DataFrame:
        """By shift, the effect. ``band_lower`` and ``band_upper`` hold for all shifts together,
        and ``unsupported`` is the share of rows moved outside the doses seen in their context."""
        return self._curve

    def _extras(self) -> dict[str, Any]:
        return {"curve": self.curve}

    def _curve_chart(self) -> Chart:
        series = self._series
        return Shifts(self.curve, str(series.treatment.name), str(series.outcome.name))

    def _estimates_chart(self) -> Chart:
        return self._curve_chart() if len(self.curve) > 1 else super()._estimates_chart()

    def _overlap_chart(self) -> Chart:
        by_row = self._findings.by_row
        return Doses(by_row["dose"], by_row["dose_shifted"], str(self._series.treatment.name))

    def _assumptions(self) -> list[str]:
        one_at_a_time = "One dose is changed at a time, and earlier ones stay as they were."
        return [*super()._assumptions(), one_at_a_time]
