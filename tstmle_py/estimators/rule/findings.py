"""Put a rule's value into words and tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py._text import quoted
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.rule.value import RuleValue
from tstmle_py.reporting.text import changed, level_phrase, outcome_phrase
from tstmle_py.results.findings import Findings, Quantity
from tstmle_py.results.rule import Rule
from tstmle_py.series.periods.calendar import OUTSIDE
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference


def rule_quantities(value: RuleValue, inferences: Mapping[str, Inference]) -> dict[str, Quantity]:
    """``inferences`` has one for each of the value's estimates."""
    quantities = {"value": Quantity("Mean under the rule", inferences["value"], False)}
    for name, other in value.alternatives.items():
        key = f"versus_{name}"
        quantities[key] = Quantity(f"Rule less {other.words}", inferences[key])
    for name, other in value.alternatives.items():
        key = f"mean_{name}"
        quantities[key] = Quantity(f"Mean, {other.words}", inferences[key], False)
    return quantities


def rule_title(series: Series) -> str:
    return f"A rule for {quoted(series.treatment.name)}, to improve {quoted(series.outcome.name)}"


def rule_finding(design: Design, value: RuleValue, findings: Findings) -> str:
    series, step, trust = design.input_series, design.step, findings.trust
    steps = value.models.sample.context.rows
    what = outcome_phrase(series.outcome.name, series.event)
    level = level_phrase(what, findings.quantities["value"].inference, series.in_percent, trust)
    opening = design.scope(steps, f"the {len(steps):,} {step}s analysed")
    finding = f"{opening}, and one step ahead, following the rule as it was learned {level}"
    if trust != "unreliable":
        against = findings.quantities["versus_never"].inference
        change = changed(f"that {step}'s own mean", against, series.in_percent, trust)
        finding += f"; against {value.alternatives['never'].words}, it {change}"
    return f"{finding}. Effects on later {step}s are not counted."


def decisions_by_input_row(design: Design, decisions: Floats, rule: Rule) -> pd.Series:
    """Every row of a period has the period's decision."""
    series = design.input_series
    if layout := design.layout:
        decisions = np.where(layout.of_row == OUTSIDE, 0.0, decisions[layout.of_row])
    by_row = series.for_each_input_row(decisions, 0)
    return pd.Series(rule._labelled(by_row), index=series.table.frame.index, name="decision")
