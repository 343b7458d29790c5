"""The running effect, with bounds that hold at every look."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from tstmle_py._arguments import grouped
from tstmle_py._arrays import Floats
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.lasting import lasting_effect_checks, lasting_rule_checks
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import check_between, check_choice
from tstmle_py.estimators import support
from tstmle_py.estimators.anytime.running import as_they_end, running_table
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.find_design import find_design
from tstmle_py.estimators.findings import gather
from tstmle_py.estimators.nuisance.examination import point_checks, point_record
from tstmle_py.estimators.nuisance.point import NuisanceFit, cross_fit_nuisance
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.policy import columns_in, read_policy
from tstmle_py.estimators.rule.blip import learn_forward
from tstmle_py.reading.options import Reading
from tstmle_py.results.findings import announce
from tstmle_py.series.arms import index_labels
from tstmle_py.series.periods.options import Periods, as_periods
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.sample import select_sample
from tstmle_py.targeting.anytime import PLANNED_ROWS
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.point_treatment import aipw_terms


def confidence_sequence(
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
    cross_fit: str = "forward",
    probability_bound: float | None = None,
    seed: int = 0,
    n_jobs: int = 1,
    intervention: Any = None,
    maximize: bool | None = None,
    level: float = 0.95,
    planned_rows: int = PLANNED_ROWS,
    variance: float | None = None,
    periods: Periods | None = None,
    control: Any = None,
) -> pd.DataFrame:
    """The running effect, with bounds that hold at all rows at once.

    Later rows never change an earlier row's figures, so the call can be repeated as data arrive.
    The data, role and learner arguments are those of `estimate_effect`; fitting is always
    forward, and ``lags="auto"`` means 3.

    Parameters
    ----------
    intervention : float, column name or function, optional
        Follow the mean outcome under this rule, instead of the effect.
    maximize : bool, optional
        Follow the value of the rule that is learned as rows arrive, for a high (True) or a low
        (False) outcome. ``intervention`` overrides it, with a warning.
    level : float
    planned_rows : int
        Where the bounds should be tightest. Choose it before you look, and keep it.
    variance : float, optional
        A guess at N times the squared standard error, also fixed in advance. By default it comes
        from the rows before the first look.
    periods : Periods, optional
        With periods, each counts from the row that shows it to have ended: its last if the
        length is a number of rows, and else the first of the next.
    control : optional
        With up to ten treatments, the label with which each other one is compared.

    Returns
    -------
    DataFrame
        ``estimate``, ``lower`` and ``upper`` by input row. The bounds start at the 20th row
        analysed, or once a rare outcome has occurred a few times, and are NaN before. ``attrs``
        holds the ``trust`` and the ``warnings``. With several treatments the rows are repeated for
        each contrast, named in a column ``arm``, and the bounds hold for all of them together.
    """
    arguments = locals()
    check_choice("cross_fit", cross_fit, ("forward",))
    roles = grouped(Roles, arguments, kind="arms")
    options = grouped(FitOptions, arguments)
    estimand = Estimand.checked(grouped(Estimand, arguments))
    periods = as_periods(periods)
    own_options = [] if maximize is None else ["maximize"]

    series = check_series(data, roles, [*columns_in(intervention), *periods._columns])
    with one_thread():
        estimator = support.CONFIDENCE_SEQUENCE
        design = as_they_end(
            find_design(estimator, series, periods, estimand, options, own_options)
        )
        sample = select_sample(design.series, design.lags, design.summaries)
        models = cross_fit_nuisance(design, sample, options)
        nuisance, policy = models.nuisance, None
        if intervention is not None:
            policy = read_policy(intervention, sample)
        elif maximize is not None:
            decisions = learn_forward(design, sample, options, "outcome", maximize).decisions
            policy = nuisance.following(decisions[sample.context.rows])
        if policy is None:
            terms = [aipw_terms(nuisance.pair(arm)) for arm in range(1, nuisance.arms)]
        else:
            terms = [aipw_terms(nuisance, policy)]
        estimates = [nuisance.estimate(by_row.mean(), corrections) for by_row, corrections in terms]
        checks = _checks(design, models, estimates, policy, learned=intervention is None)

    each_level = 1 - (1 - check_between("level", level, 0, 1)) / len(terms)  # Bonferroni's
    tables = [
        running_table(design, sample, *pair, each_level, planned_rows, variance) for pair in terms
    ]
    table = tables[0]
    if len(tables) > 1:
        labels = index_labels(series.table, series.treatment.name, series.arms)[1:]
        table = pd.concat(part.assign(arm=arm) for arm, part in zip(labels, tables, strict=True))
    findings = gather(design, options, point_record(models, terms[0][1], checks, {}), {})
    table.attrs["warnings"] = [f"{type(doubt).__name__}: {doubt}" for doubt in findings.warnings]
    table.attrs["remarks"] = [*series.table.notes, *findings.reservations]
    table.attrs["trust"] = findings.trust
    announce(findings.warnings, stacklevel=3)
    return table


def _checks(
    design: Design,
    models: NuisanceFit,
    estimates: Sequence[Estimate],
    policy: Floats | None,
    learned: bool,
) -> list[Check]:
    """Those that the effect, or the rule, would get from its own estimator."""
    sample, nuisance = models.sample, models.nuisance
    checks = point_checks(design, models, estimates, are_effects=policy is None, targeted=False)
    if policy is None:
        effects = [estimate.value for estimate in estimates]
        checks += lasting_effect_checks(sample, nuisance, effects, design.martingale, design.step)
    elif learned:
        gain = estimates[0].value - float(aipw_terms(nuisance, nuisance.g)[0].mean())
        checks += lasting_rule_checks(
            sample, nuisance, policy, gain, design.martingale, design.step
        )
    return checks
