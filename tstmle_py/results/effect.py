"""The result of `estimate_effect`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py._text import number, quoted
from tstmle_py.errors import InputError, check_between, listed
from tstmle_py.reporting.charts import Chart
from tstmle_py.reporting.effect_charts import Delays, Units
from tstmle_py.reporting.tables import cells, inference_table
from tstmle_py.results.base import Quantity, Record, Result
from tstmle_py.targeting.population import shrunk
from tstmle_py.targeting.variance import Inference

_MOST_PERIODS_SHOWN = 24
_TOGETHER = ["simultaneous_lower", "simultaneous_upper"]


class Noise(NamedTuple):
    by_arm: Floats
    """The mean squared held-out residual."""
    bias_scale: float
    """The bias that a hidden confounder can cause, but for a factor that its strength sets."""


class Arms(NamedTuple):
    """The labels and means have the control first, and the rest leave it out."""

    labels: Sequence[Any]
    means: Sequence[Inference]
    effects: Sequence[Inference]
    together: Sequence[Inference]
    """The effects, widened to hold for all at once."""
    noise: Sequence[Noise]


class ByPeriod(NamedTuple):
    table: pd.DataFrame
    chart: Chart
    randomization_test: dict[str, Any] | None


class EffectResult(Result):
    """The effect of one treatment. `to_frame` also has the means, ratios and simpler estimates.

    With several arms, the headline is the first row of `contrasts`.
    """

    def __init__(
        self,
        title: str,
        finding: str,
        quantities: dict[str, Quantity],
        record: Record,
        tables: Mapping[str, pd.DataFrame] | None,
        remarks: Iterable[str] = (),
        *,
        arms: Arms,
        by_period: ByPeriod | None = None,
    ) -> None:
        super().__init__(title, finding, quantities, record, tables, remarks)
        self._by_period, self._arms = by_period, arms
        self._effects, self._noise_by_arm = arms.effects, arms.noise[0].by_arm
        if self.settings["population"]:
            self._remarks[0] = self._population_sentence()
        modelled = self.settings["cross_fit"] is not None and "mean_intervention" not in quantities
        if self.settings["probability"] != "known" and modelled:
            self._remarks.append(self._sensitivity_sentence())

    @property
    def arms(self) -> pd.DataFrame:
        """By label, the mean outcome under each treatment, control first."""
        return inference_table("arm", dict(zip(self._arms.labels, self._arms.means, strict=True)))

    @property
    def contrasts(self) -> pd.DataFrame:
        """By label, each treatment less the control. ``simultaneous_lower`` and
        ``simultaneous_upper`` hold for all of them together."""
        arms = self._arms
        table = inference_table("arm", dict(zip(arms.labels[1:], arms.effects, strict=True)))
        table[_TOGETHER] = [one.interval() for one in arms.together]
        return table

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

    @property
    def periods(self) -> pd.DataFrame:
        """Each period's span, treatment, counts of rows and ``mean``, if analysed by period."""
        return self._by_period.table if self._by_period else pd.DataFrame()

    @property
    def randomization_p_value(self) -> float | None:
        """Of Fisher's test of no effect, for periods with a constant coin or in cycles."""
        test = self._by_period and self._by_period.randomization_test
        return test["p_value"] if test else None

    def sensitivity(self, strength: float | None = None, *, arm: Any = None) -> dict[str, float]:
        """How strong a hidden confounder must be to remove the effect.

        A confounder's strength is the larger of two shares that it explains beyond the context:
        of the outcome's variance, and of the treatment's (as the variance of its weights).
        ``arm`` is a label of `contrasts`, by default the first.

        Returns
        -------
        dict
            ``to_remove_effect`` and ``to_remove_significance``: the least strengths that could
            move the estimate, or its 95% interval, to 0. With a ``strength``, also the most
            ``bias`` that it could cause.
        """
        labels = list(self._arms.labels[1:])
        if arm is not None and arm not in labels:
            raise InputError(f"arm must be one of {listed(labels, 10)}, not {arm!r}.")
        at = 0 if arm is None else labels.index(arm)
        effect, bias_scale = self._effects[at], self._arms.noise[at].bias_scale
        low, high = effect.interval()

        def least(distance: float) -> float:
            f2 = (distance / bias_scale) ** 2 if bias_scale else np.inf
            return float(2 / (1 + np.sqrt(1 + 4 / f2))) if f2 > 0 else 0.0

        found = {
            "to_remove_effect": least(abs(effect.estimate)),
            "to_remove_significance": least(max(low, -high, 0.0)),
        }
        if strength is not None:
            check_between("strength", strength, 0, 1)
            found["bias"] = bias_scale * strength / float(np.sqrt(1 - strength))
        return found

    def _sensitivity_sentence(self) -> str:
        needed = self.sensitivity()
        which = f" of {quoted(self._series.arms[1])}" if self._series.several else ""
        return (
            "This assumes that the context holds every common cause. A hidden one would have to "
            f"explain {needed['to_remove_effect']:.1%} of what remains of at least one of the "
            f"treatment and the outcome, to remove the estimated effect{which}."
        )

    def _population_sentence(self) -> str:
        sentence = "The intervals are about a population, of which the units are a random sample."
        own = self.units
        spread = shrunk(own["estimate"].to_numpy(), own["std_error"].to_numpy())[1]
        if self._series.several or np.isnan(spread):
            return sentence
        return f"{sentence} Their own effects have an estimated SD of {number(spread, digits=2)}."

    def _extras(self) -> dict[str, Any]:
        extras: dict[str, Any] = {"arms": self.arms, "contrasts": self.contrasts}
        if self.settings["probability"] != "known":
            extras["sensitivity"] = self.sensitivity()
        if parts := self._by_period:
            extras |= {"periods": parts.table, "randomization_test": parts.randomization_test}
        return extras

    def _sections(self) -> list[tuple[str, list[list[str]]]]:
        sections = super()._sections()
        if self._series.several:
            table = self.contrasts[["estimate", "std_error", *_TOGETHER]]
            sections.insert(1, ("Against the control, for all arms together", cells(table)))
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
        assumptions = super()._assumptions() + [held] * bool(self._by_period)
        if self.settings["population"]:
            assumptions[0] = (
                "The units are a random sample of the population, and independent of each other. "
                "Each counts by its rows or periods, with the past that they really had."
            )
        return assumptions

    def _own_charts(self) -> dict[str, Chart]:
        outcome, charts = str(self._series.outcome.name), dict[str, Chart]()
        if self._by_period:
            charts["periods"] = self._by_period.chart
        if "delays" in self._tables:
            charts["delays"] = Delays(self.delays, outcome)
        if "units" in self._tables:
            charts["units"] = Units(self.units, [one.estimate for one in self._effects], outcome)
        return charts
