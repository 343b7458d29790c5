"""Analyse an adaptive trial, from its logged probabilities and decisions."""

from dataclasses import replace

import numpy as np

from tstmle_py._text import number
from tstmle_py.estimators import support
from tstmle_py.estimators.anytime.running import running_table
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.find_design import find_design
from tstmle_py.estimators.findings import gather
from tstmle_py.estimators.nuisance.examination import point_record
from tstmle_py.estimators.nuisance.point import NuisanceFit, cross_fit_nuisance
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.rule.findings import (
    decisions_by_input_row,
    rule_finding,
    rule_quantities,
    rule_title,
)
from tstmle_py.estimators.rule.value import RuleValue, rule_checks, value_rule
from tstmle_py.results.findings import Quantity
from tstmle_py.results.rule import Rule
from tstmle_py.series.periods.options import BY_ROW
from tstmle_py.series.sample import select_sample
from tstmle_py.series.series import Series
from tstmle_py.targeting.adaptive import DesignBased, shrink_predictions
from tstmle_py.targeting.inference import Inference
from tstmle_py.targeting.point_treatment import Nuisance, aipw_terms, target_arms
from tstmle_py.trial import running
from tstmle_py.trial.design import Design as TrialDesign
from tstmle_py.trial.diary import Diary, Row
from tstmle_py.trial.learned import Learned
from tstmle_py.trial.status import TrialStatus
from tstmle_py.trial.verdict import Verdict


def predict_forward(series: Series, trial: TrialDesign) -> tuple[Design, FitOptions, NuisanceFit]:
    """Predictions from earlier rows only, which keep an adaptive design's errors a martingale.

    A row that the design forced to control stays in: its rule said control too.
    """
    options = FitOptions(
        lags=trial.lags, outcome_learner=trial.outcome_learner, cross_fit="forward"
    )
    design = find_design(support.RULE, series, BY_ROW, Estimand(), options)
    sample = select_sample(series, design.lags, keep_forced=True)
    return design, options, cross_fit_nuisance(design, sample, options)


def adaptive_status(diary: Diary, rows: list[Row]) -> TrialStatus:
    trial, planned = diary.design, diary.planned_rows
    series = diary.series(rows)
    design, options, forward = predict_forward(series, trial)
    sample, analysed = forward.sample, forward.sample.context.rows
    models = forward
    if not diary.literal:  # version 0.1 did not shrink them, and its trials keep their estimates
        models = replace(forward, nuisance=shrink_predictions(forward.nuisance))
    decisions = np.array([getattr(row.assignment, "decision", 0) for row in rows], float)
    value = value_rule(models, decisions[analysed], options.fluctuation)

    possible = forward.nuisance.g[1] > 0
    effect = _effect(models.nuisance.take(possible), options.fluctuation)
    quantities = rule_quantities(value, _inferences(design, value))
    label = "Effect" if possible.all() else "Effect where it could be given"
    quantities["effect"] = Quantity(label, effect)
    checks = rule_checks(design, value, by_design=True)
    settings = {
        "design": trial.design,
        "burn_in": trial.burn_in,
        "maximize": trial.maximize,
        "planned_rows": planned,
        "update_every": trial.update_every,
    }
    record = point_record(models, value.mean.influence, checks, settings)
    findings = gather(design, options, record, quantities)

    open_rows = forward.nuisance.take(possible)
    sequences = running.by_row(open_rows, analysed[possible], len(rows), planned, series.binary)
    scope = "" if possible.all() else "where it could be given, "
    verdict = Verdict(
        series, [effect], sequences, diary.stopping, trial.maximize, findings.trust, scope
    )
    of_value = running_table(
        design, sample, *aipw_terms(forward.nuisance, value.policy), 0.95, planned
    )
    finding = f"{verdict.text()} {rule_finding(design, value, findings)}"
    std_error = quantities["value"].inference.std_error
    lower, upper = (number(end, std_error, 2) for end in of_value.iloc[-1, 1:])
    if lower:
        finding += f" Its confidence sequence puts the mean under the rule from {lower} to {upper}."

    gain, context = Learned().rule_at(len(series) + 1, trial, series)
    rule = Rule(gain, context, series, diary.roles, trial.lags, ())
    decided = decisions_by_input_row(design, decisions, rule)
    return TrialStatus(rule_title(series), finding, findings, decided, rule, verdict, of_value)


def _effect(nuisance: Nuisance, fluctuation: str) -> Inference:
    control, treated = target_arms(nuisance, fluctuation)
    return DesignBased(nuisance).infer(treated - control, nuisance.always(1) - nuisance.always(0))


def _inferences(design: Design, value: RuleValue) -> dict[str, Inference]:
    """The design follows the rule, so the rule's mean and the observed one have many rows each.
    Every other quantity leans on the arm that the rule avoids, and gets the design's variance."""
    by_design = DesignBased(value.models.nuisance)
    inferences = {"value": design.martingale.infer(value.mean)}
    for name, other in value.alternatives.items():
        if name == "observed":
            mean = design.martingale.infer(other.mean)
            added = by_design.assignment_variance
        else:
            mean = by_design.infer(other.mean, other.policy)
            added = 0.0
        inferences[f"mean_{name}"] = mean
        gain = value.mean - other.mean
        inferences[f"versus_{name}"] = by_design.infer(gain, value.policy - other.policy, added)
    return inferences
