"""The result of `estimate_effect`."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import check_between
from tstmle_py.reporting.charts import Chart, Delays, Units
from tstmle_py.reporting.tables import cells
from tstmle_py.results.base import Quantity, Record, Result

_MOST_PERIODS_SHOWN = 24


class Noise(NamedTuple):
    by_arm: Floats
    """The mean squared held-out residual."""
    bias_scale: float
    """The bias that a hidden confounder can cause, but for a factor that its strength sets."""


class ByPeriod(NamedTuple):
    table: pd.DataFrame
    chart: Chart
    randomization_test: dict[str, Any] | None


class EffectResult(Result):
    """The effect of one treatment. `to_frame` also has both means, ratios and simpler estimates."""

    def __init__(
        self,
        title: str,
        finding: str,
        quantities: dict[str, Quantity],
        record: Record,
        tables: Mapping[str, pd.DataFrame] | None,
        remarks: Iterable[str] = (),
        *,
        noise: Noise,
        by_period: ByPeriod | None = None,
    ) -> None:
        super().__init__(title, finding, quantities, record, tables, remarks)
        self._by_period = by_period
        self._effect = quantities["effect"].inference
        self._noise_by_arm, self._bias_scale = noise
        modelled = self.settings["cross_fit"] is not None and "mean_intervention" not in quantities
        if self.settings["probability"] != "known" and modelled:
            self._remarks.append(self._sensitivity_sentence())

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
        """Each unit's own effect, with ``by_unit=True``."""
        return self._tables.get("units", pd.DataFrame())

    @property
    def placebo(self) -> pd.DataFrame:
        """The "effect" on an earlier outcome, with ``placebo=True``."""
        return self._tables.get("placebo", pd.DataFrame())

    @property
    def periods(self) -> pd.DataFrame:
        """Each period's span, treatment, counts of rows and ``mean``, if analysed by period."""
        return self._by_period.table if self._by_period else pd.DataFrame()

    @property
    def randomization_p_value(self) -> float | None:
        """Of Fisher's test of no effect, for periods with a constant coin or in cycles."""
        test = self._by_period and self._by_period.randomization_test
        return test["p_value"] if test else None

    def sensitivity(self, strength: float | None = None) -> dict[str, float]:
        """How strong a hidden confounder must be to remove the effect.

        A confounder's strength is the larger of two shares that it explains beyond the context:
        of the outcome's variance, and of the treatment's (as the variance of its weights).

        Returns
        -------
        dict
            ``to_remove_effect`` and ``to_remove_significance``: the least strengths that could
            move the estimate, or its 95% interval, to 0. With a ``strength``, also the most
            ``bias`` that it could cause.
        """
        low, high = self._effect.interval()

        def least(distance: float) -> float:
            f2 = (distance / self._bias_scale) ** 2 if self._bias_scale else np.inf
            return float(2 / (1 + np.sqrt(1 + 4 / f2))) if f2 > 0 else 0.0

        found = {
            "to_remove_effect": least(abs(self._effect.estimate)),
            "to_remove_significance": least(max(low, -high, 0.0)),
        }
        if strength is not None:
            check_between("strength", strength, 0, 1)
            found["bias"] = self._bias_scale * strength / float(np.sqrt(1 - strength))
        return found

    def _sensitivity_sentence(self) -> str:
        needed = self.sensitivity()
        return (
            "This assumes that the context holds every common cause. A hidden one would have to "
            f"explain {needed['to_remove_effect']:.1%} of what remains of at least one of the "
            "treatment and the outcome, to remove the estimated effect."
        )

    def _extras(self) -> dict[str, Any]:
        extras: dict[str, Any] = {}
        if self.settings["probability"] != "known":
            extras["sensitivity"] = self.sensitivity()
        if parts := self._by_period:
            extras |= {"periods": parts.table, "randomization_test": parts.randomization_test}
        return extras

    def _sections(self) -> list[tuple[str, list[list[str]]]]:
        sections = super()._sections()
        if 0 < len(self.periods) <= _MOST_PERIODS_SHOWN:
            table = self.periods.drop(columns="end")
            plain = [
                name
                for name, usual in (("washout", 0), ("analysed", True))
                if (table[name] == usual).all()
            ]
            sections.append(("Periods", cells(table.drop(columns=plain))))
        return sections

    def _assumptions(self) -> list[str]:
        held = "A period's treatment does not reach past the washout of the next."
        return super()._assumptions() + [held] * bool(self._by_period)

    def _own_charts(self) -> dict[str, Chart]:
        outcome, charts = str(self._series.outcome.name), dict[str, Chart]()
        if self._by_period:
            charts["periods"] = self._by_period.chart
        if "delays" in self._tables:
            charts["delays"] = Delays(self.delays, outcome)
        if "units" in self._tables:
            charts["units"] = Units(self.units, self._effect.estimate, outcome)
        return charts
