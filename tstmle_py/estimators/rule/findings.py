"""Put a rule's value into words and tables."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py._text import quoted, with_interval
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.reporting.text import changed, outcome_phrase
from tstmle_py.results.base import Quantity
from tstmle_py.results.rule import Rule, RuleResult
from tstmle_py.targeting.variance import Estimate

R = TypeVar("R", bound=RuleResult)
_ALTERNATIVES = {"always": "always treating", "never": "never treating", "observed": "as assigned"}


def rule_result(
    evidence: Evidence, values: Mapping[str, Estimate], decisions: Floats, rule: Rule, kind: type[R]
) -> R:
    sample, value = evidence.sample, values["rule"]
    series, others = sample.series, [key for key in _ALTERNATIVES if key in values]
    quantities = {"value": Quantity("Mean under the rule", value.inference(), False)}
    for key in others:
        contrast = (value - values[key]).inference()
        quantities[f"versus_{key}"] = Quantity(f"Rule less {_ALTERNATIVES[key]}", contrast)
    for key in others:
        quantities[f"mean_{key}"] = Quantity(
            f"Mean, {_ALTERNATIVES[key]}", values[key].inference(), False
        )
    what = outcome_phrase(series.outcome.name, series.event)
    level = with_interval(value.inference(), "%" if series.binary else None)
    change = changed("the mean", quantities["versus_never"].inference, series.binary)
    finding = (
        f"Over the {len(sample):,} rows analysed, following the rule as it was learned would "
        f"have put {what} at {level}; against never treating, it {change}."
    )
    policy = decisions[sample.context.rows]
    record = evidence.record(evidence.checks(value, policy), influence=value.influence)
    title = f"A rule for {quoted(series.treatment.name)}, to improve {quoted(series.outcome.name)}"
    by_row = series.by_input_row(np.arange(len(series)), decisions, 0)
    decided = pd.Series(by_row, index=series.table.frame.index, name="decision")
    return kind(title, finding, quantities, record, decisions=decided, rule=rule)
