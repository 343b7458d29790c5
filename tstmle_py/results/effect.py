"""The result of `estimate_effect`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import check_between
from tstmle_py.reporting.charts import Chart, Delays, Units
from tstmle_py.results.base import Quantity, Record, Result


class EffectResult(Result):
    """The effect of one treatment. `to_frame` also has both means, ratios and simpler estimates."""

    def __init__(
        self,
        title: str,
        finding: str,
        quantities: dict[str, Quantity],
        record: Record,
        tables: Mapping[str, pd.DataFrame] | None,
        *,
        noise_by_arm: Floats,
        bias_scale: float,
    ) -> None:
        super().__init__(title, finding, quantities, record, tables)
        self._effect = quantities["effect"].inference
        self._noise_by_arm, self._bias_scale = noise_by_arm, bias_scale
        if self.settings["probability"] != "known" and "mean_intervention" not in quantities:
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

    def sensitivity(self, strength: float | None = None) -> dict[str, float]:
        """How strong a hidden confounder must be to remove the effect.

        A confounder's strength is the share that it explains, beyond the context, both of the
        outcome's variance and of the treatment's (as the variance of its weights).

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
            f"explain {needed['to_remove_effect']:.1%} of what remains of both treatment and "
            "outcome to remove the estimated effect."
        )

    def _extras(self) -> dict[str, Any]:
        return (
            {"sensitivity": self.sensitivity()} if self.settings["probability"] != "known" else {}
        )

    def _own_charts(self) -> dict[str, Chart]:
        outcome, charts = str(self._series.outcome.name), dict[str, Chart]()
        if "delays" in self._tables:
            charts["delays"] = Delays(self.delays, outcome)
        if "units" in self._tables:
            charts["units"] = Units(self.units, self._effect.estimate, outcome)
        return charts
