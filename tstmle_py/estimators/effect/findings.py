"""Put a fitted effect into words and tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py._text import plain, quoted, with_interval
from tstmle_py.diagnostics.check import Check
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.reporting.text import changed, outcome_phrase
from tstmle_py.results.base import Quantity
from tstmle_py.results.effect import EffectResult
from tstmle_py.targeting.one_step import comparisons
from tstmle_py.targeting.variance import Estimate, ratio

_COMPARISONS = {
    "aipw": "Effect by AIPW",
    "ipw": "Effect by IPW",
    "plain_difference": "Plain difference",
}


def effect_result(
    evidence: Evidence,
    control: Estimate,
    treated: Estimate,
    under: tuple[Floats, Estimate] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    checks: list[Check] | None = None,
) -> EffectResult:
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
            quantities["odds_ratio"] = Quantity("Odds ratio", ratio(treated, control, odds=True))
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
    squares = initial.residuals(initial.predicted)[initial.seen] ** 2
    arm = initial.treatment[initial.seen]
    return EffectResult(
        title,
        finding,
        quantities,
        record,
        tables,
        noise_by_arm=np.array([squares[arm == a].mean() for a in (0, 1)]),
        bias_scale=float(np.sqrt(squares.mean() * np.mean(weights**2))),
    )
