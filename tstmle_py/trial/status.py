"""What a trial shows so far."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py._text import number
from tstmle_py.estimators.anytime import running_table
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import Nuisance, predict_out_of_fold
from tstmle_py.estimators.rule.blip import value_rule
from tstmle_py.estimators.rule.findings import rule_result
from tstmle_py.reporting.charts import Chart, Running
from tstmle_py.reporting.page import Appendix, Page
from tstmle_py.results.base import FORMAT_VERSION
from tstmle_py.results.rule import Rule, RuleResult
from tstmle_py.series.checked import Series
from tstmle_py.series.context import Context
from tstmle_py.series.sample import LEAST_ROWS, Sample, TooFewRows, select_sample
from tstmle_py.trial.design import Design
from tstmle_py.trial.diary import Diary


class TrialStatus(RuleResult):
    """The value of the rules that were in force.

    Attributes
    ----------
    ready : bool
        True. Until there are enough rows, `Trial.status` returns an object on which it is False
        and the estimates are None.
    confidence_sequence : DataFrame
        By row, the running value with bounds that may be looked at any time.
    """

    ready = True
    confidence_sequence: pd.DataFrame

    def _own_charts(self) -> dict[str, Chart]:
        return {"running": Running(self.confidence_sequence)}

    def _extras(self) -> dict[str, Any]:
        latest = self.confidence_sequence.iloc[-1].to_dict()
        return super()._extras() | {"ready": True, "confidence_sequence": latest}


class EarlyStatus:
    """A trial with too few rows for an estimate."""

    ready = False
    trust = "unreliable"
    estimate = std_error = p_value = confidence_sequence = rule = None
    n_used = 0

    def __init__(self, diary: Diary, reason: str) -> None:
        self.warnings: list[Warning] = []
        recorded = sum(row.status == "recorded" for row in diary.rows)
        self.finding = (
            f"There are too few rows for an estimate: {recorded} recorded so far. {reason}"
        )

    def summary(self) -> str:
        return self.finding

    def _text(self, with_warnings: bool) -> str:
        return self.finding

    def __repr__(self) -> str:
        return self.finding

    def to_dict(self) -> dict[str, Any]:
        absent = (
            "estimate",
            "std_error",
            "ci_lower",
            "ci_upper",
            "p_value",
            "confidence_sequence",
            "rule",
        )
        known = {"format_version": FORMAT_VERSION, "ready": False, "finding": self.finding}
        return known | {"trust": self.trust} | dict.fromkeys(absent) | {"n_used": 0, "warnings": []}

    def report(self, path: str | os.PathLike[str]) -> None:
        from tstmle_py.reporting.html import write_report

        write_report(path, Page("An adaptive trial", self.finding), Appendix())


def predict_forward(series: Series, design: Design) -> tuple[Sample, Fitting, Nuisance]:
    """Predictions from earlier rows only, which keep an adaptive design's errors a martingale.

    A row that the design forced to control stays in: its rule said control too.
    """
    fitting = Fitting(outcome_learner=design.outcome_learner, cross_fit="forward")
    sample = select_sample(series, design.lags, keep_forced=True)
    return sample, fitting, predict_out_of_fold(sample, fitting)


def status_of(
    diary: Diary, current: Callable[[Series], tuple[Callable[[Floats], Floats], Context]]
) -> TrialStatus | EarlyStatus:
    """``current`` gives the gain function of the rule now in force, with its context."""
    design, rows = diary.design, [row for row in diary.rows if not row.waiting]
    if sum(row.status == "recorded" for row in rows[design.lags :]) < LEAST_ROWS:
        return EarlyStatus(diary, f"It takes at least {LEAST_ROWS + design.lags}.")
    series = diary.series(rows)
    try:
        sample, fitting, nuisance = predict_forward(series, design)
    except TooFewRows as error:
        return EarlyStatus(diary, str(error))
    decisions = np.array([row.assignment.decision if row.assignment else 0 for row in rows], float)
    policy, evidence = decisions[sample.context.rows], Evidence.of(sample, fitting, nuisance)
    evidence.settings.update(design=design.design, burn_in=design.burn_in, maximize=design.maximize)
    evidence.settings.update(planned_rows=diary.planned_rows, update_every=design.update_every)
    rule = Rule(*current(series), series, diary.roles, design.lags, ())
    values = value_rule(nuisance, policy, fitting.fluctuation)
    status = rule_result(evidence, values, decisions, rule, TrialStatus)
    status.confidence_sequence = running_table(
        sample, nuisance.initial, policy, 0.95, diary.planned_rows
    )
    lower, upper = (number(x, status.std_error, 2) for x in status.confidence_sequence.iloc[-1, 1:])
    status.finding += " That holds for one look, planned in advance."
    if lower:
        status.finding += (
            f" If you look repeatedly, use the confidence sequence: it puts the mean under the "
            f"rule from {lower} to {upper}."
        )
    return status
