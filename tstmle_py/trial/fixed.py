"""Analyse a trial of fixed design, as `estimate_effect` would."""

from dataclasses import replace

import numpy as np

from tstmle_py.estimators.effect.analysis import analyse
from tstmle_py.estimators.effect.questions import Questions
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.series.checked import Series, read_series, without_unusable_columns
from tstmle_py.series.periods.options import Periods
from tstmle_py.series.sample import TooFewRows
from tstmle_py.trial import running
from tstmle_py.trial.adaptive import predict_forward
from tstmle_py.trial.diary import Diary, Row, as_column
from tstmle_py.trial.fixed_design import FixedDesign
from tstmle_py.trial.status import FixedStatus
from tstmle_py.trial.verdict import Verdict


def fixed_status(diary: Diary, fixed: FixedDesign, rows: list[Row]) -> FixedStatus:
    design, planned = diary.design, diary.planned_rows
    series = _series(diary, fixed, rows)
    periods = Periods(length=fixed.length, washout=fixed.washout, cycle=fixed.cycle)
    learner = None if design.learner == "default" else design.outcome_learner
    fitting = Fitting(lags=design.lags, outcome_learner=learner)
    result = analyse(series, fitting, periods, Questions())
    result.settings.update(design="fixed", maximize=design.maximize, planned_rows=planned)
    if fixed.by_period:
        arms, outcome = series.treatment.values.astype(int), series.outcome.values
        sequences = running.by_period(fixed, arms, outcome, planned, series.binary)
    else:
        sample, _, nuisance = predict_forward(series, design)
        at = sample.context.rows
        sequences = running.by_row(nuisance.initial, at, len(rows), planned, series.binary)
    effects = result._arms.together
    return FixedStatus(
        result, Verdict(series, effects, sequences, diary.stopping, design.maximize, result.trust)
    )


def _series(diary: Diary, fixed: FixedDesign, rows: list[Row]) -> Series:
    """A day that is skipped within a period counts as missed under that period's treatment."""
    frame = diary.frame(rows, dated=fixed.daily)
    drawn = [
        row.assignment or (fixed.assign(diary.design.seed, t) if fixed.by_period else None)
        for t, row in enumerate(rows, 1)
    ]
    labels = [str(label) for label in fixed.arms]
    frame["treatment"] = as_column([one and one.treatment for one in drawn])
    counted = frame["outcome"].notna() & ((frame["t"] - 1) % fixed.length >= fixed.washout)
    for label in (one for one in fixed.arms if one not in set(frame["treatment"][counted])):
        raise TooFewRows(f"No outcome counts yet under treatment {label!r}.")
    if np.ptp(frame["outcome"][counted]) == 0:
        raise TooFewRows("The outcome has not varied yet.")
    roles = replace(
        diary.roles,
        kind="arms",
        control=labels[0],
        arms=tuple(labels),
        probability=None if fixed.cycle else dict(zip(labels, fixed.chances, strict=True)),
        time=diary.date_name if fixed.daily else None,
    )
    return without_unusable_columns(read_series(frame, roles))
