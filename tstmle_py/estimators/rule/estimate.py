"""Learn the best treatment rule from the past, and value it on rows that it had not seen."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tstmle_py._arguments import grouped
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import check_choice
from tstmle_py.estimators import support
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.find_design import find_design
from tstmle_py.estimators.findings import gather
from tstmle_py.estimators.nuisance.examination import point_record
from tstmle_py.estimators.nuisance.point import cross_fit_nuisance
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.rule.blip import BLIPS, learn_forward
from tstmle_py.estimators.rule.findings import (
    decisions_by_input_row,
    rule_finding,
    rule_quantities,
    rule_title,
)
from tstmle_py.estimators.rule.value import rule_checks, value_rule
from tstmle_py.reading.options import Reading
from tstmle_py.results.rule import Rule, RuleResult
from tstmle_py.series.periods.options import Periods, as_periods
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import select_sample


def learn_rule(
    data: Any,
    treatment: Hashable,
    outcome: Hashable,
    *,
    covariates: Sequence[Hashable] = (),
    pre_treatment: Sequence[Hashable] = (),
    lags: int | str = "auto",
    summaries: Any = (),
    probability: Any = None,
    treated: Any = None,
    event: Any = None,
    time: Hashable | None = None,
    calendar_lags: bool | str | float = False,
    unit: Hashable | None = None,
    available: Hashable | None = None,
    outcome_bounds: tuple[float, float] | None = None,
    reading: Reading | None = None,
    outcome_learner: Any = None,
    treatment_learner: Any = None,
    cross_fit: Any = "blocked",
    fluctuation: str = "covariate",
    probability_bound: float | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    blip: str = "outcome",
    maximize: bool = True,
    periods: Periods | None = None,
    control: Any = None,
    population: bool = False,
) -> RuleResult:
    """Learn when to treat, and estimate the mean outcome had the rule been followed.

    Each row is decided by a rule learned from earlier rows only, so the value is honest. It is
    one step ahead: each row's own outcome, given the past that really occurred. The data, role
    and learner arguments are those of `estimate_effect`, but ``lags="auto"`` means 3.
    ``cross_fit`` applies to the models that value the rule.

    Parameters
    ----------
    blip : {"outcome", "parametric", "direct"}
        Learn the gain from treatment through ``outcome_learner``, through a GLM with treatment
        interactions, or by regressing doubly robust gains on the context.
    maximize : bool
        Whether a high outcome is good.
    periods : Periods, optional
        With periods, the rule decides each period from what was known when it began, and
        ``lags="auto"`` means 1.
    control : optional
        With up to ten treatments, the label to start from. The rule then chooses among them all.
    population : bool
        Give intervals for the population that the units came from.

    Returns
    -------
    RuleResult
    """
    arguments = locals()
    roles = grouped(Roles, arguments, kind="arms")
    options = grouped(FitOptions, arguments)
    estimand = Estimand.checked(grouped(Estimand, arguments))
    check_choice("blip", blip, BLIPS)
    periods = as_periods(periods)

    series = check_series(data, roles, periods._columns)
    with one_thread():
        design = find_design(support.RULE, series, periods, estimand, options)
        sample = select_sample(design.series, design.lags, design.summaries)
        variance = design.variance(sample.context.rows[~np.isnan(sample.outcome)])
        learned = learn_forward(design, sample, options, blip, maximize)
        models = cross_fit_nuisance(design, sample, options)
        value = value_rule(models, learned.decisions[sample.context.rows], fluctuation)
        checks = rule_checks(design, value)

    models = replace(models, risk_tables={**models.risk_tables, "rule": learned.risk_table})
    settings = {"blip": blip, "maximize": bool(maximize)}
    record = point_record(models, value.mean.influence, checks, settings)
    inferences = {key: variance.infer(estimate) for key, estimate in value.estimates().items()}
    findings = gather(design, options, record, rule_quantities(value, inferences))
    rule = Rule(
        learned.gain,
        learned.context,
        series,
        roles,
        design.row_lags,
        options.summaries,
        design.layout,
    )
    decisions = decisions_by_input_row(design, learned.decisions, rule)
    finding = rule_finding(design, value, findings)
    return RuleResult(rule_title(series), finding, findings, decisions, rule)._announced()
