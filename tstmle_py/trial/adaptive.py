"""Analyse an adaptive trial, from its logged probabilities and decisions."""

from dataclasses import replace

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py._text import number
from tstmle_py.estimators.anytime import running_table
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import Nuisance, predict_out_of_fold
from tstmle_py.estimators.rule.blip import value_rule
from tstmle_py.estimators.rule.findings import rule_result
from tstmle_py.results.base import Quantity
from tstmle_py.results.rule import Rule
from tstmle_py.series.sample import Sample, select_sample
from tstmle_py.series.series import Series
from tstmle_py.targeting.adaptive import by_design, steadied
from tstmle_py.targeting.one_step import Initial, target_arms
from tstmle_py.targeting.variance import Estimate, Inference
from tstmle_py.trial import running
from tstmle_py.trial.design import Design
from tstmle_py.trial.diary import Diary, Row
from tstmle_py.trial.learned import Learned
from tstmle_py.trial.status import TrialStatus
from tstmle_py.trial.verdict import Verdict


def predict_forward(series: Series, design: Design) -> tuple[Sample, Fitting, Nuisance]:
    """Predictions from earlier rows only, which keep an adaptive design's errors a martingale.

    A row that the design forced to control stays in: its rule said control too.
    """
    fitting = Fitting(outcome_learner=design.outcome_learner, cross_fit="forward")
    sample = select_sample(series, design.lags, keep_forced=True)
    return sample, fitting, predict_out_of_fold(sample, fitting)


def adaptive_status(diary: Diary, rows: list[Row]) -> TrialStatus:
    design, series = diary.design, diary.series(rows)
    sample, fitting, nuisance = predict_forward(series, design)
    forward = nuisance.initial
    if not diary.literal:  # version 0.1 did not shrink them, and its trials keep their estimates
        nuisance = replace(nuisance, initial=steadied(forward))
    decisions = np.array([getattr(row.assignment, "decision", 0) for row in rows], float)
    policy, evidence = decisions[sample.context.rows], Evidence.of(sample, fitting, nuisance)
    evidence.settings.update(design=design.design, burn_in=design.burn_in, maximize=design.maximize)
    evidence.settings.update(planned_rows=diary.planned_rows, update_every=design.update_every)
    current = Learned().rule_at(len(series) + 1, design, series)
    rule = Rule(*current, series, diary.roles, design.lags, ())
    values = value_rule(nuisance, policy, fitting.fluctuation)
    status = rule_result(
        evidence,
        values,
        decisions,
        rule,
        TrialStatus,
        own=_by_design(nuisance.initial, values, policy),
    )

    at = sample.context.rows[open_ := forward.probability > 0]
    effect = _effect(nuisance.initial.take(open_), fitting.fluctuation)
    label = "Effect" if open_.all() else "Effect where it could be given"
    status._quantities["effect"] = Quantity(label, effect)
    planned, scope = diary.planned_rows, "" if open_.all() else "where it could be given, "
    sequences = running.by_row(forward.take(open_), at, len(rows), planned, series.binary)
    verdict = Verdict(
        series, [effect], sequences, diary.stopping, design.maximize, status.trust, scope
    )
    value = running_table(sample, forward, policy, 0.95, planned)
    status._conclude(verdict, {"effect": sequences[0], "value": value})
    status.finding = f"{verdict.text()} {status.finding}"
    lower, upper = (number(end, status.std_error, 2) for end in value.iloc[-1, 1:])
    if lower:
        status.finding += (
            f" Its confidence sequence puts the mean under the rule from {lower} to {upper}."
        )
    return status


def _effect(initial: Initial, fluctuation: str) -> Inference:
    control, treated = target_arms(initial, fluctuation)
    shares = initial.spread(1.0) - initial.spread(0.0)
    return by_design(initial, treated - control, shares).inference()


def _by_design(
    initial: Initial, values: dict[str, Estimate], policy: Floats
) -> dict[str, Inference]:
    """The rows that lean on the arm which the rule avoids."""
    rule, chances = initial.spread(policy), initial.chances
    luck = float(chances.prod(axis=0) @ (initial.predicted[1] - initial.predicted[0]) ** 2)
    observed = by_design(initial, values["rule"] - values["observed"], rule - chances, luck)
    found = {"versus_observed": observed}
    for key, arm in (("always", 1.0), ("never", 0.0)):
        if key in values:
            shares, gain = initial.spread(arm), values["rule"] - values[key]
            found[f"mean_{key}"] = by_design(initial, values[key], shares)
            found[f"versus_{key}"] = by_design(initial, gain, rule - shares)
    return {key: estimate.inference() for key, estimate in found.items()}
