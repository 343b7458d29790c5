"""Learn the best treatment rule from the past, and value it on rows that it had not seen."""

from collections.abc import Hashable, Sequence
from typing import Any

from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import check_choice
from tstmle_py.estimators.draws import allow_for_draws, rows_only
from tstmle_py.estimators.evidence import Evidence
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import predict_out_of_fold
from tstmle_py.estimators.rule.blip import BLIPS, learn_forward, value_rule
from tstmle_py.estimators.rule.findings import rule_result
from tstmle_py.reading.options import Reading
from tstmle_py.results.rule import Rule, RuleResult
from tstmle_py.series.lags import choose_lags
from tstmle_py.series.periods.options import Periods
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import select_sample
from tstmle_py.series.series import check_series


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
        Only ``Periods(length=1)``, which confirms that each row had a draw of its own.
    control : optional
        With up to ten treatments, the label to start from. The rule then chooses among them all.

    Returns
    -------
    RuleResult
    """
    roles = Roles(
        treatment=treatment,
        outcome=outcome,
        covariates=covariates,
        pre_treatment=pre_treatment,
        probability=probability,
        treated=treated,
        event=event,
        time=time,
        unit=unit,
        available=available,
        calendar_lags=calendar_lags,
        outcome_bounds=outcome_bounds,
        reading=reading,
        kind="arms",
        control=control,
    )
    fitting = Fitting(
        lags=lags,
        summaries=summaries,
        outcome_learner=outcome_learner,
        treatment_learner=treatment_learner,
        cross_fit=cross_fit,
        fluctuation=fluctuation,
        probability_bound=probability_bound,
        seed=seed,
        n_jobs=n_jobs,
    )
    check_choice("blip", blip, BLIPS)
    periods = rows_only(periods, "a rule")
    series = check_series(data, roles)
    fitting, checks = allow_for_draws(series, fitting, periods, "a rule")
    with one_thread():
        sample = select_sample(series, choose_lags(series, lags, forward=True), fitting.summaries)
        learned = learn_forward(sample, fitting, blip, maximize)
        rule = Rule(learned.gain, learned.context, series, roles, sample.lags, fitting.summaries)
        nuisance = predict_out_of_fold(sample, fitting)
        nuisance.risk_tables["rule"] = learned.risk_table
        evidence = Evidence.of(sample, fitting, nuisance)
        evidence.settings.update(blip=blip, maximize=bool(maximize))
        values = value_rule(nuisance, learned.decisions[sample.context.rows], fluctuation)
        result = rule_result(evidence, values, learned.decisions, rule, RuleResult, checks)
    return result._announced()
