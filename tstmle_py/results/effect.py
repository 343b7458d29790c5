"""The result of `estimate_effect`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py._text import quoted
from tstmle_py.errors import InputError, check_between, listed
from tstmle_py.reporting.charts import Chart
from tstmle_py.reporting.tables import cells, inference_table
from tstmle_py.results.findings import Findings
from tstmle_py.results.tables import ResultWithTables
from tstmle_py.targeting.inference import Inference

_MOST_PERIODS_SHOWN = 24
_SIMULTANEOUS = ["simultaneous_lower", "simultaneous_upper"]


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
    simultaneous: Sequence[Inference]
    """The effects, widened to hold for all at once."""
    noise: Sequence[Noise]


class ByPeriod(NamedTuple):
    table: pd.DataFrame
    chart: Chart
    randomization_test: dict[str, Any] | None


class EffectFindings(NamedTuple):
    title: str
    finding: str
    findings: Findings
    arms: Arms
    by_period: ByPeriod | None


class EffectResult(ResultWithTables):
    """The effect of one treatment. `to_frame` also has the means, ratios and simpler estimates.

    With several arms, the headline is the first row of `contrasts`.
    """

    def __init__(self, effect: EffectFindings) -> None:
        super().__init__(effect.title, effect.finding, effect.findings)
        self._arms = effect.arms
        self._by_period = effect.by_period

    @property
    def _noise_by_arm(self) -> Floats:
        return self._arms.noise[0].by_arm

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
        table[_SIMULTANEOUS] = [effect.interval() for effect in arms.simultaneous]
        return table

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
        effect = self._arms.effects[at]
        bias_scale = self._arms.noise[at].bias_scale
        low, high = effect.interval()

        def least(distance: float) -> float:
            f2 = (distance / bias_scale) ** 2 if bias_scale else np.inf
            return float(2 / (1 + np.sqrt(1 + 4 / f2))) if f2 > 0 else 0.0

        strengths = {
            "to_remove_effect": least(abs(effect.estimate)),
            "to_remove_significance": least(max(low, -high, 0.0)),
        }
        if strength is not None:
            check_between("strength", strength, 0, 1)
            strengths["bias"] = bias_scale * strength / float(np.sqrt(1 - strength))
        return strengths

    def _sensitivity_sentence(self) -> str:
        needed = self.sensitivity()
        which = f" of {quoted(self._series.arms[1])}" if self._series.several else ""
        return (
            "This assumes that the context holds every common cause. A hidden one would have to "
            f"explain {needed['to_remove_effect']:.1%} of what remains of at least one of the "
            f"treatment and the outcome, to remove the estimated effect{which}."
        )

    def _remarks(self) -> list[str]:
        remarks = super()._remarks()
        method = self._method
        modelled = method.context_columns is not None
        if (
            modelled
            and not method.known_probability
            and "mean_intervention" not in self._quantities
        ):
            remarks.append(self._sensitivity_sentence())
        return remarks

    def _extras(self) -> dict[str, Any]:
        extras: dict[str, Any] = {"arms": self.arms, "contrasts": self.contrasts}
        if not self._method.known_probability:
            extras["sensitivity"] = self.sensitivity()
        if parts := self._by_period:
            extras |= {"periods": parts.table, "randomization_test": parts.randomization_test}
        return extras

    def _sections(self) -> list[tuple[str, list[list[str]]]]:
        sections = super()._sections()
        if self._series.several:
            table = self.contrasts[["estimate", "std_error", *_SIMULTANEOUS]]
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

    def _pooled_effects(self) -> Sequence[float]:
        return [effect.estimate for effect in self._arms.effects]

    def _own_charts(self) -> dict[str, Chart]:
        periods = {"periods": self._by_period.chart} if self._by_period else {}
        return periods | super()._own_charts()
