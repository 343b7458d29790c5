"""Put a fitted effect into words and tables."""

import numpy as np

from tstmle_py._text import plain, quoted
from tstmle_py.estimators.effect.answer import Answer
from tstmle_py.reporting.text import changed, level_phrase, outcome_phrase
from tstmle_py.results.base import Quantity, Record
from tstmle_py.results.effect import EffectResult, Noise
from tstmle_py.series.checked import Series
from tstmle_py.targeting.variance import ratio

_COMPARISONS = {
    "aipw": "Effect by AIPW",
    "ipw": "Effect by IPW",
    "plain_difference": "Plain difference",
    "ar1_regression": "Regression with AR(1) errors",
}


def effect_result(answer: Answer) -> EffectResult:
    sample = answer.evidence.sample
    series, headline = sample.series, answer.under or answer.effect
    record = answer.evidence.record(answer.checks, influence=headline.influence)
    quantities = effect_quantities(series, answer)
    opening = f"Over {rows_meant(answer, 'rows')},"
    finding = effect_finding(series, answer, record, opening, "row")
    return EffectResult(
        effect_title(series), finding, quantities, record, answer.tables, noise=noise_of(answer)
    )


def rows_meant(answer: Answer, what: str) -> str:
    initial = answer.evidence.initial
    if initial.among == "treated":
        return f"the {initial.treatment.sum():,.0f} treated {what} analysed"
    weighted = ", weighted toward those where either treatment was likely"
    return (
        f"the {len(initial.treatment):,} {what} analysed{weighted * (initial.among == 'overlap')}"
    )


def effect_title(series: Series) -> str:
    return f"Effect of {quoted(series.treatment.name)} on {quoted(series.outcome.name)}"


def effect_quantities(series: Series, answer: Answer) -> dict[str, Quantity]:
    control, treated, sample = answer.control, answer.treated, answer.evidence.sample
    off, on = (plain(label) for label in series.arms)
    quantities = {}
    if answer.under:
        mean = answer.under.inference()
        quantities["mean_intervention"] = Quantity("Mean under the intervention", mean, False)
    quantities |= {
        "effect": Quantity("Effect", answer.effect.inference()),
        "mean_treated": Quantity(f"Mean if treated ({on})", treated.inference(), False),
        "mean_control": Quantity(f"Mean if not ({off})", control.inference(), False),
    }
    scale = answer.evidence.initial.scale
    floor, lowest = 1e-6 * (scale.high - scale.low), scale.low
    if not sample.bounds:  # the scale and a stand-in may be negative where no outcome is
        lowest = float(np.nanmin(series.outcome.values if sample.completed else sample.outcome))
    elif sample.completed:
        lowest = sample.bounds[0]
    if lowest >= 0 and min(control.value, treated.value) > floor:
        quantities["ratio"] = Quantity("Ratio of means", ratio(treated, control))
        if series.binary and not sample.horizon and max(control.value, treated.value) < 1 - floor:
            quantities["odds_ratio"] = Quantity("Odds ratio", ratio(treated, control, odds=True))
    return quantities | {k: Quantity(_COMPARISONS[k], v) for k, v in answer.comparisons.items()}


def effect_finding(series: Series, answer: Answer, record: Record, opening: str, step: str) -> str:
    """``step`` is what a delay counts."""
    sample = answer.evidence.sample
    what = outcome_phrase(series.outcome.name, series.event)
    if sample.horizon:
        name = quoted(series.outcome.name)
        total = (
            f"the number of times that {name} is {plain(series.event)}" if series.binary else name
        )
        what = f"{total}, summed over {sample.horizon + 1} {step}s"
        what += f" from {sample.delay} later," if sample.delay else " from its own,"
    elif sample.delay:
        what += f" {sample.delay} {step}(s) later"
    proportion = series.outcome.percent or (series.binary and not sample.horizon)
    if answer.under:
        level = level_phrase(what, answer.under.inference(), proportion, record.trust)
        return f"{opening} the intervention {level}."
    off, on = (plain(label) for label in series.arms)
    change = changed(what, answer.effect.inference(), proportion, record.trust)
    return f"{opening} setting {quoted(series.treatment.name)} to {on} rather than {off} {change}."


def noise_of(answer: Answer) -> Noise:
    initial = answer.evidence.initial
    weights = initial.weights(1.0) + initial.weights(0.0)
    squares = initial.residuals(initial.predicted)[initial.seen] ** 2
    arm = initial.treatment[initial.seen]
    return Noise(
        np.array([squares[arm == a].mean() for a in (0, 1)]),
        float(np.sqrt(squares.mean() * np.mean(weights**2))),
    )
