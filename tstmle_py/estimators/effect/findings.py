"""Put a fitted effect into words and tables."""

import numpy as np
import pandas as pd

from tstmle_py._text import plain, quoted
from tstmle_py.diagnostics.check import Check
from tstmle_py.estimators.effect.answer import Answer
from tstmle_py.reporting.text import changed, level_phrase, outcome_phrase
from tstmle_py.results.base import Quantity, Record
from tstmle_py.results.effect import Arms, EffectResult, Noise
from tstmle_py.series.arms import index_labels
from tstmle_py.series.series import Series
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.variance import Inference, ratio, together

_COMPARISONS = {
    "aipw": "Effect by AIPW",
    "ipw": "Effect by IPW",
    "plain_difference": "Plain difference",
    "ar1_regression": "Regression with AR(1) errors",
}
_MOST_TOLD = 3
"""With more contrasts, the finding tells only the clear ones."""


def effect_result(answer: Answer) -> EffectResult:
    series, record = answer.evidence.sample.series, record_of(answer, answer.checks)
    return EffectResult(
        effect_title(series),
        effect_finding(series, answer, record, f"{over(answer, 'rows')},", "row"),
        effect_quantities(series, answer),
        record,
        effect_tables(series, answer),
        arms=arms_of(series, answer),
    )


def record_of(answer: Answer, checks: list[Check]) -> Record:
    initial = answer.evidence.initial
    influence = (initial.weights(1.0) - initial.weights(0.0)) * initial.residuals(initial.predicted)
    record = answer.evidence.record(
        checks, influence=answer.by_row.influence if answer.by_row else influence
    )
    record.settings["population"] = answer.population
    return record


def over(answer: Answer, what: str) -> str:
    """How a finding opens: with the question that it answers."""
    sample, initial = answer.evidence.sample, answer.evidence.initial
    weighted = ", weighted toward those where either treatment was likely"
    rows = f"the {len(sample):,} {what} analysed{weighted * (initial.among == 'overlap')}"
    if initial.among == "treated":
        rows = f"the {initial.treatment.sum():,.0f} treated {what} analysed"
    if not answer.population:
        return f"Over {rows}"
    units = len(np.unique(sample.series.units[sample.context.rows]))
    return f"In the population that these {units:,} units came from, going by {rows}"


def effect_title(series: Series) -> str:
    return f"Effect of {quoted(series.treatment.name)} on {quoted(series.outcome.name)}"


def effect_quantities(series: Series, answer: Answer) -> dict[str, Quantity]:
    if series.several:
        return _quantities_by_arm(series, answer)
    (control, treated), (off, on) = answer.means, map(plain, series.arms)
    quantities = {}
    if answer.under:
        mean = answer.under.inference()
        quantities["mean_intervention"] = Quantity("Mean under the intervention", mean, False)
    return quantities | {
        "effect": Quantity("Effect", answer.effects[0].inference()),
        "mean_treated": Quantity(f"Mean if treated ({on})", treated.inference(), False),
        "mean_control": Quantity(f"Mean if not ({off})", control.inference(), False),
        **_other_measures(series, answer, 1),
    }


def _quantities_by_arm(series: Series, answer: Answer) -> dict[str, Quantity]:
    quantities, control = {}, plain(series.arms[0])
    for arm, effect in zip(series.arms[1:], answer.effects, strict=True):
        quantities[f"effect[{arm}]"] = Quantity(f"{plain(arm)} less {control}", effect.inference())
    for arm, mean in zip(series.arms, answer.means, strict=True):
        quantities[f"mean[{arm}]"] = Quantity(f"Mean under {plain(arm)}", mean.inference(), False)
    for at, arm in enumerate(series.arms[1:], 1):
        for key, one in _other_measures(series, answer, at).items():
            label = f"{one.label}, {plain(arm)} to {control}"
            quantities[f"{key}[{arm}]"] = Quantity(label, one.inference, shown=key == "ratio")
    return quantities


def _other_measures(series: Series, answer: Answer, arm: int) -> dict[str, Quantity]:
    """Ratios, where they have a meaning, and the simpler estimates."""
    control, treated, sample = answer.means[0], answer.means[arm], answer.evidence.sample
    scale, quantities = answer.evidence.initial.scale, {}
    floor, lowest = 1e-6 * (scale.high - scale.low), scale.low
    if not sample.bounds:  # the scale and a stand-in may be negative where no outcome is
        lowest = float(np.nanmin(series.outcome.values if sample.completed else sample.outcome))
    elif sample.completed:
        lowest = sample.bounds[0]
    if lowest >= 0 and min(control.value, treated.value) > floor:
        quantities["ratio"] = Quantity("Ratio of means", ratio(treated, control))
        if series.binary and not sample.horizon and max(control.value, treated.value) < 1 - floor:
            quantities["odds_ratio"] = Quantity("Odds ratio", ratio(treated, control, odds=True))
    simpler = answer.comparisons[arm - 1]
    return quantities | {key: Quantity(_COMPARISONS[key], one) for key, one in simpler.items()}


def effect_tables(series: Series, answer: Answer) -> dict[str, pd.DataFrame]:
    """With several arms, each table has a row for each of them, named in its column ``arm``."""
    if not series.several:
        return {name: tables[0] for name, tables in answer.tables.items()}
    labels = index_labels(series.table, series.treatment.name, series.arms)[1:]
    return {
        name: pd.concat(one.assign(arm=arm) for arm, one in zip(labels, own, strict=True))[
            ["arm", *own[0].columns]
        ]
        for name, own in answer.tables.items()
    }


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
    off, *others = (plain(label) for label in series.arms)
    joint = dict(zip(others, _together(answer), strict=True))
    told = list(joint) if len(joint) <= _MOST_TOLD else _clearest(joint)
    changes = [
        f"{on} rather than {off} {changed(what, joint[on], proportion, record.trust)}"
        for on in told
    ]
    finding = f"{opening} setting {quoted(series.treatment.name)} to {'; '.join(changes)}."
    if untold := [on for on in joint if on not in told]:
        finding += f" No clear difference from {off} shows for {', '.join(untold)}."
    every = "both" if len(joint) == 2 else f"all {len(joint)}"
    jointly = f" These intervals hold for {every} comparisons together."
    return finding + jointly * (series.several and record.trust != "unreliable")


def _clearest(contrasts: dict[str, Inference]) -> list[str]:
    clear = [label for label, one in contrasts.items() if one.p_value < 0.05]
    return clear or [min(contrasts, key=lambda label: contrasts[label].p_value)]


def _together(answer: Answer) -> list[Inference]:
    return together(answer.effects, answer.evidence.settings["seed"])


def arms_of(series: Series, answer: Answer) -> Arms:
    initial = answer.evidence.initial
    return Arms(
        index_labels(series.table, series.treatment.name, series.arms),
        [mean.inference() for mean in answer.means],
        [effect.inference() for effect in answer.effects],
        _together(answer),
        [_noise(initial.pair(arm)) for arm in range(1, initial.arms)],
    )


def _noise(initial: Initial) -> Noise:
    weights = initial.weights(1.0) + initial.weights(0.0)
    squares = initial.residuals(initial.predicted)[initial.seen] ** 2
    arm = initial.treatment[initial.seen]
    return Noise(
        np.array([squares[arm == a].mean() for a in (0, 1)]),
        float(np.sqrt(squares.mean() * np.mean(weights**2))),
    )
