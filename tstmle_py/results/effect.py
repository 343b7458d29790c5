"""The result of `estimate_effect`."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.diagnostics.fit import Check
from tstmle_py.errors import check_between
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.reporting.text import changed, outcome_phrase, plain, quoted, with_interval
from tstmle_py.results.base import Quantity, Result
from tstmle_py.targeting.one_step import comparisons
from tstmle_py.targeting.variance import Estimate, Inference, ratio

_COMPARISONS = {
    "aipw": "Effect by AIPW",
    "ipw": "Effect by IPW",
    "plain_difference": "Plain difference",
}


class EffectResult(Result):
    """The effect of one treatment. `to_frame` also has both means, ratios and simpler estimates."""

    _effect: Inference
    _bias_scale: float
    _noise_by_arm: Floats

    @classmethod
    def from_fit(
        cls,
        evidence: Evidence,
        control: Estimate,
        treated: Estimate,
        under: tuple[Floats, Estimate] | None = None,
        tables: Mapping[str, pd.DataFrame] | None = None,
        checks: list[Check] | None = None,
    ) -> Self:
        """Assemble a result; for the estimators' own use."""
        sample, initial, effect = evidence.sample, evidence.initial, treated - control
        series, (policy, headline) = sample.series, under or (None, effect)
        off, on = (plain(label) for label in series.arms)
        quantities = {
            "effect": Quantity("Effect", effect.inference()),
            "mean_treated": Quantity(f"Mean if treated ({on})", treated.inference(), False),
            "mean_control": Quantity(f"Mean if not ({off})", control.inference(), False),
        }
        floor = 1e-6 * (initial.scale.high - initial.scale.low)
        if initial.scale.low >= 0 and min(control.value, treated.value) > floor:
            quantities["ratio"] = Quantity("Ratio of means", ratio(treated, control))
            if series.binary and max(control.value, treated.value) < 1 - floor:
                quantities["odds_ratio"] = Quantity(
                    "Odds ratio", ratio(treated, control, odds=True)
                )
        quantities |= {k: Quantity(_COMPARISONS[k], v) for k, v in comparisons(initial).items()}

        name, later = (
            quoted(series.treatment.name),
            f" {sample.delay} row(s) later" * bool(sample.delay),
        )
        what = outcome_phrase(series.outcome.name, series.event) + later
        opening = f"Over the {len(sample):,} rows analysed,"
        if policy is None:
            change = changed(what, effect.inference(), series.binary)
            finding = f"{opening} setting {name} to {on} rather than {off} {change}."
        else:
            mean = Quantity("Mean under the intervention", headline.inference(), False)
            quantities = {"mean_intervention": mean} | quantities
            level = with_interval(mean.inference, "%" if series.binary else None)
            finding = f"{opening} the intervention would have put {what} at {level} on average."

        weights = initial.weights(1.0) + initial.weights(0.0)
        record = evidence.record(
            evidence.checks(headline, policy) + (checks or []), influence=headline.influence
        )
        title = f"Effect of {name} on {quoted(series.outcome.name)}"
        result = cls(title, finding, quantities, record, tables)
        result._effect = effect.inference()
        squares, arm = (
            initial.residuals(initial.predicted)[initial.seen] ** 2,
            initial.treatment[initial.seen],
        )
        result._noise_by_arm = np.array([squares[arm == a].mean() for a in (0, 1)])
        result._bias_scale = float(np.sqrt(squares.mean() * np.mean(weights**2)))
        if evidence.unbounded is not None and policy is None:
            result._remarks.append(result._sensitivity_sentence())
        return result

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
