"""Put a rule's value into words and tables."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py._text import plain, quoted
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.lasting import lasting_rule_checks
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.reporting.text import changed, level_phrase, outcome_phrase
from tstmle_py.results.base import Quantity
from tstmle_py.results.rule import Rule, RuleResult
from tstmle_py.series.series import Series
from tstmle_py.targeting.variance import Estimate, Inference

R = TypeVar("R", bound=RuleResult)
_ALTERNATIVES = {"always": "always treating", "never": "never treating", "observed": "as assigned"}


def rule_result(
    evidence: Evidence,
    values: Mapping[str, Estimate],
    decisions: Floats,
    rule: Rule,
    kind: type[R],
    design: Sequence[Check] = (),
    own: Mapping[str, Inference] | None = None,
) -> R:
    """``own`` replaces the inferences of some quantities, by ones that allow for a rare arm."""
    sample, value = evidence.sample, values["rule"]
    series = sample.series
    others = _alternatives(series, values)
    quantities = {"value": Quantity("Mean under the rule", value.inference(), False)}
    for key, (words, other) in others.items():
        quantities[f"versus_{key}"] = Quantity(f"Rule less {words}", (value - other).inference())
    for key, (words, other) in others.items():
        quantities[f"mean_{key}"] = Quantity(f"Mean, {words}", other.inference(), False)
    for key, inference in (own or {}).items():
        quantities[key] = quantities[key]._replace(inference=inference)
    policy, gain = decisions[sample.context.rows], value.value - values["observed"].value
    checks = [*design, *evidence.checks(value, policy)]
    checks = [c for c in checks if not own or c.fatal or c.name != "effective_sample_size"]
    checks += lasting_rule_checks(sample, evidence.initial, policy, gain)
    record = evidence.record(checks, influence=value.influence)
    what = outcome_phrase(series.outcome.name, series.event)
    finding = (
        f"Over the {len(sample):,} rows analysed, and one step ahead, following the rule as it "
        f"was learned {level_phrase(what, value.inference(), series.in_percent, record.trust)}"
    )
    if record.trust != "unreliable":
        against = quantities["versus_never"].inference
        change = changed("that row's own mean", against, series.in_percent, record.trust)
        finding += f"; against {others['never'][0]}, it {change}"
    finding += ". Effects on later rows are not counted."
    title = f"A rule for {quoted(series.treatment.name)}, to improve {quoted(series.outcome.name)}"
    by_row = series.for_each_input_row(decisions, 0)
    decided = pd.Series(rule._labelled(by_row), index=series.table.frame.index, name="decision")
    return kind(title, finding, quantities, record, decisions=decided, rule=rule)


def _alternatives(
    series: Series, values: Mapping[str, Estimate]
) -> dict[str, tuple[str, Estimate]]:
    """By key, what the rule is compared with, in words and as an estimate."""
    found = {key: (words, values[key]) for key, words in _ALTERNATIVES.items() if key in values}
    if not series.several:
        return found
    always = {
        f"always[{label}]": (f"always {plain(label)}", values[f"always {arm}"])
        for arm, label in enumerate(series.arms[1:], 1)
    }
    return always | found | {"never": (f"always {plain(series.arms[0])}", values["never"])}
