"""Put a comparison of arms into words and tables."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from tstmle_py._text import bare, plain, quoted
from tstmle_py.estimators.arms import ArmComparison
from tstmle_py.estimators.crossover.description import describe_periods, p_phrase
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.findings import gather
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.tables.further import Tables
from tstmle_py.reporting.text import changed, later_outcome_phrase, level_phrase, outcome_phrase
from tstmle_py.results.effect import Arms, ByPeriod, EffectFindings
from tstmle_py.results.findings import Quantity
from tstmle_py.series.arms import index_labels
from tstmle_py.series.periods.events import varies_within_periods
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference, simultaneous_intervals

_LABELS = {
    "ratio": "Ratio of means",
    "odds_ratio": "Odds ratio",
    "aipw": "Effect by AIPW",
    "ipw": "Effect by IPW",
    "plain_difference": "Plain difference",
    "ar1_regression": "Regression with AR(1) errors",
}
_MOST_TOLD = 3
"""With more contrasts, the finding tells only the clear ones."""


def effect_findings(
    design: Design,
    estimand: Estimand,
    options: FitOptions,
    comparison: ArmComparison,
    units: Tables,
) -> EffectFindings:
    series = design.input_series
    labels = index_labels(series.table, series.treatment.name, series.arms)
    joint = simultaneous_intervals(comparison.effects, comparison.effects_covariance, options.seed)
    per = _per(design, estimand)
    periods = describe_periods(design, comparison.record, options.seed, bool(per))

    quantities = _quantities(design, comparison, periods.comparisons)
    quantities |= _of_volume(design, estimand, comparison)
    tables = _stacked(comparison.tables | units, labels[1:])
    remarks = [*periods.remarks, *comparison.remarks]
    if design.layout and not (per or design.layout.of_events):
        remarks += _at_first_rows(design.layout, estimand.modifiers)
    findings = gather(design, options, comparison.record, quantities, tables, remarks)
    if estimand.denominator is not None:
        settings = {**findings.settings, "denominator": str(estimand.denominator)}
        findings = replace(findings, settings=settings)
    finding = _finding(design, estimand, comparison, joint, findings.trust)
    if comparison.intervention is None and findings.trust != "unreliable":
        finding += _disagreement(joint, periods.by_period)
    return EffectFindings(
        f"Effect of {quoted(series.treatment.name)} on {quoted(series.outcome.name)}",
        finding,
        findings,
        Arms(labels, comparison.means, comparison.effects, joint, comparison.noise),
        periods.by_period,
    )


def _per(design: Design, estimand: Estimand) -> str:
    """How a finding says that its effect is a ratio of sums."""
    if estimand.denominator is not None:
        return f" per {quoted(estimand.denominator)}"
    return " per row" if design.layout and design.layout.periods.weight == "row" else ""


def _at_first_rows(layout: Layout, modifiers: Sequence[Hashable]) -> list[str]:
    table = layout.series.table
    named = {table.find(name) for name in modifiers if table.has(name)}
    return [
        f"The modifier {quoted(column.name)} varies within periods, and was taken at each one's "
        "first row. If the treatment cannot change it, ts.Periods(weight='row') (--weight row) "
        "uses every row."
        for column in layout.series.pre_treatment
        if column.name in named and varies_within_periods(layout, column.values)
    ]


def _of_volume(
    design: Design, estimand: Estimand, comparison: ArmComparison
) -> dict[str, Quantity]:
    what = "rows" if estimand.denominator is None else quoted(estimand.denominator)
    label = f"Effect on {what} per period"
    quantities = {}
    for arm, effect in zip(design.series.arms[1:], comparison.volume, strict=False):
        if design.series.several:
            quantities[f"volume[{arm}]"] = Quantity(f"{label}, {plain(arm)}", effect)
        else:
            quantities["volume"] = Quantity(label, effect)
    return quantities


def _quantities(
    design: Design, comparison: ArmComparison, by_period: Mapping[str, Inference]
) -> dict[str, Quantity]:
    quantities = {}
    if mean := comparison.intervention:
        quantities["mean_intervention"] = Quantity("Mean under the intervention", mean, False)
    if design.series.several:
        return quantities | _quantities_by_arm(design.series.arms, comparison)
    off, on = map(plain, design.series.arms)
    quantities |= {
        "effect": Quantity("Effect", comparison.effects[0]),
        "mean_treated": Quantity(f"Mean if treated ({on})", comparison.means[1], False),
        "mean_control": Quantity(f"Mean if not ({off})", comparison.means[0], False),
    }
    # With no models, AIPW is the effect itself, and IPW seldom adds anything.
    hidden = ["aipw", "ipw"] if design.too_few_for_models else []
    if design.layout and design.layout.of_events:
        hidden.append("ar1_regression")
    for key, inference in {**comparison.ratios[0], **comparison.simpler[0], **by_period}.items():
        quantities[key] = Quantity(_LABELS[key], inference, shown=key not in hidden)
    return quantities


def _quantities_by_arm(arms: Sequence[str], comparison: ArmComparison) -> dict[str, Quantity]:
    quantities = {}
    control = plain(arms[0])
    for arm, effect in zip(arms[1:], comparison.effects, strict=True):
        quantities[f"effect[{arm}]"] = Quantity(f"{plain(arm)} less {control}", effect)
    for arm, mean in zip(arms, comparison.means, strict=True):
        quantities[f"mean[{arm}]"] = Quantity(f"Mean under {plain(arm)}", mean, False)
    for arm, ratios, simpler in zip(arms[1:], comparison.ratios, comparison.simpler, strict=True):
        for key, inference in {**ratios, **simpler}.items():
            label = f"{_LABELS[key]}, {plain(arm)} to {control}"
            quantities[f"{key}[{arm}]"] = Quantity(label, inference, shown=key == "ratio")
    return quantities


def _stacked(tables: Tables, labels: Sequence[object]) -> dict[str, pd.DataFrame]:
    """With several arms, each table has rows for each of them, named in its column ``arm``."""
    if len(labels) == 1:
        return {name: by_arm[0] for name, by_arm in tables.items()}
    stacked = {}
    for name, by_arm in tables.items():
        parts = [table.assign(arm=arm) for arm, table in zip(labels, by_arm, strict=True)]
        stacked[name] = pd.concat(parts)[["arm", *by_arm[0].columns]]
    return stacked


def _finding(
    design: Design,
    estimand: Estimand,
    comparison: ArmComparison,
    joint: Sequence[Inference],
    trust: str,
) -> str:
    series, steps = design.input_series, comparison.record.steps
    if design.confounded_with_time and comparison.intervention is None:
        return _without_interval(series, len(steps), comparison.effects)
    opening = design.scope(steps, _averaged_over(design, estimand.among, comparison))
    what, proportion = later_outcome_phrase(series, estimand.delay, estimand.horizon, design.step)
    what += _per(design, estimand)
    if mean := comparison.intervention:
        finding = f"{opening}, the intervention {level_phrase(what, mean, proportion, trust)}."
    else:
        finding = f"{opening}, {_changes(series, joint, what, proportion, trust)}"
    if design.layout and not design.randomised:
        finding += " As far as was stated, the periods were not randomised."
    return finding


def _averaged_over(design: Design, among: str, comparison: ArmComparison) -> str:
    series, steps = design.series, comparison.record.steps
    if among == "treated":
        count = int((series.treatment.values[steps] > 0).sum())
        if series.several:
            return f"the {count:,} {design.step}s analysed that did not get {plain(series.arms[0])}"
        return f"the {count:,} treated {design.step}s analysed"
    analysed = f"the {len(steps):,} {design.step}s analysed"
    if among == "overlap":
        which = "every" if series.several else "either"
        return f"{analysed}, weighted toward those where {which} treatment was likely"
    return analysed


def _changes(
    series: Series, joint: Sequence[Inference], what: str, proportion: bool, trust: str
) -> str:
    off, *others = map(plain, series.arms)
    effects = dict(zip(others, joint, strict=True))
    told = list(effects) if len(effects) <= _MOST_TOLD else _clearest(effects)
    changes = [
        f"{on} rather than {off} {changed(what, effects[on], proportion, trust)}" for on in told
    ]
    words = f"setting {quoted(series.treatment.name)} to {'; '.join(changes)}."
    if untold := [on for on in effects if on not in told]:
        words += f" No clear difference from {off} shows for {', '.join(untold)}."
    if series.several and trust != "unreliable":
        every = "both" if len(effects) == 2 else f"all {len(effects)}"
        words += f" These intervals hold for {every} comparisons together."
    return words


def _disagreement(joint: Sequence[Inference], by_period: ByPeriod | None) -> str:
    """If the randomisation test and the interval fall on different sides of 5%."""
    test = by_period.randomization_test if by_period else None
    shown = any(effect.p_value < 0.05 for effect in joint)
    if test is None or shown == (test["p_value"] < 0.05):
        return ""
    says = "does not rule out no effect" if shown else "does point to an effect"
    return f" The randomisation test disagrees: at p {p_phrase(test['p_value'])} it {says}."


def _clearest(effects: Mapping[str, Inference]) -> list[str]:
    clear = [label for label, effect in effects.items() if effect.p_value < 0.05]
    return clear or [min(effects, key=lambda label: effects[label].p_value)]


def _without_interval(series: Series, count: int, effects: Sequence[Inference]) -> str:
    unit = " percentage points" if series.in_percent else None
    differences = ", and ".join(
        f"by {bare(effect, unit)} with {quoted(series.treatment.name)} at {plain(on)}"
        for effect, on in zip(effects, series.arms[1:], strict=True)
    )
    return (
        f"Over {count:,} periods, {outcome_phrase(series.outcome.name, series.event)} differed "
        f"{differences} rather than {plain(series.arms[0])}. With so few switches, no interval can "
        "separate the treatment from time."
    )
