"""Make the tables that were asked for, for any target."""

from collections.abc import Sequence

import pandas as pd

from tstmle_py.diagnostics.check import Check
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.tables.delays import delay_tables
from tstmle_py.estimators.tables.modifiers import modifier_tables
from tstmle_py.estimators.tables.placebo import placebo
from tstmle_py.estimators.tables.target import Refit, Target

Tables = dict[str, Sequence[pd.DataFrame]]
"""By name, a table for each effect."""


def further_tables(
    design: Design, estimand: Estimand, target: Target, refit: Refit, seed: int
) -> tuple[Tables, list[Check]]:
    """The tables of modifiers, delays and the placebo, and the placebo's checks."""
    tables = Tables()
    checks = list[Check]()
    if estimand.modifiers:
        tables["modifiers"] = modifier_tables(design, target, estimand.modifiers)
    if estimand.delays:
        later = (refit(estimand.at(delay, estimand.horizon)) for delay in estimand.delays[1:])
        effects = [target.effects, *(fit.effects for fit in later)]
        tables["delays"] = delay_tables(estimand.delays, effects, target.variance, seed)
    if estimand.placebo:
        tables["placebo"], checks = placebo(design, estimand, refit)
    return tables, checks
