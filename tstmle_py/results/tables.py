"""A result that can have an effect's further tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tstmle_py._text import number
from tstmle_py.reporting.charts import Chart
from tstmle_py.reporting.effect_charts import Delays, Units
from tstmle_py.results.base import Result
from tstmle_py.targeting.shrinkage import shrunk


class ResultWithTables(Result):
    """Each table is empty unless it was asked for."""

    @property
    def modifiers(self) -> pd.DataFrame:
        """The effect where all modifiers are 0, and its change per unit of each."""
        return self._tables.get("modifiers", pd.DataFrame())

    @property
    def delays(self) -> pd.DataFrame:
        """The effect at each delay, with the simultaneous ``band_lower`` and ``band_upper``."""
        return self._tables.get("delays", pd.DataFrame())

    @property
    def units(self) -> pd.DataFrame:
        """Each unit's own effect, with ``by_unit=True``. With ``population=True``, also that effect
        ``shrunk`` toward the others'."""
        return self._tables.get("units", pd.DataFrame())

    @property
    def placebo(self) -> pd.DataFrame:
        """The "effect" on an earlier outcome, with ``placebo=True``."""
        return self._tables.get("placebo", pd.DataFrame())

    def _pooled_effects(self) -> Sequence[float]:
        return [self.estimate]

    def _scope_remarks(self) -> list[str]:
        remarks = super()._scope_remarks()
        units = self.units
        if "shrunk" in units and not self._series.several:
            spread = shrunk(units["estimate"].to_numpy(), units["std_error"].to_numpy())[1]
            if not np.isnan(spread):
                size = number(spread, digits=2)
                remarks[0] += f" Their own effects have an estimated SD of {size}."
        return remarks

    def _own_charts(self) -> dict[str, Chart]:
        outcome = str(self._series.outcome.name)
        charts = dict[str, Chart]()
        if "delays" in self._tables:
            charts["delays"] = Delays(self.delays, outcome)
        if "units" in self._tables:
            charts["units"] = Units(self.units, self._pooled_effects(), outcome)
        return charts
