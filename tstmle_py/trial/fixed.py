"""Analyse a trial of fixed design, as `estimate_effect` would."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.estimators.effect.estimate import analyse_effect
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.options import FitOptions
from tstmle_py.series.periods.options import Periods
from tstmle_py.series.read import read_series, without_unusable_columns
from tstmle_py.series.sample import LEAST_PER_ARM, TooFewRows
from tstmle_py.series.series import Series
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
    options = FitOptions(lags=design.lags, outcome_learner=learner)
    effect = analyse_effect(series, periods, Estimand(), options)
    of_trial = {"design": "fixed", "maximize": design.maximize, "planned_rows": planned}
    findings = replace(effect.findings, settings=effect.findings.settings | of_trial)
    if fixed.by_period:
        arms = series.treatment.values.astype(int)
        outcome = series.outcome.values
        sequences = running.by_period(fixed, arms, outcome, planned, series.binary)
    else:
        forward = predict_forward(series, design)[2]
        analysed = forward.sample.context.rows
        sequences = running.by_row(forward.nuisance, analysed, len(rows), planned, series.binary)
    effects = effect.arms.simultaneous
    verdict = Verdict(series, effects, sequences, diary.stopping, design.maximize, findings.trust)
    return FixedStatus(effect._replace(findings=findings), verdict)


def _series(diary: Diary, fixed: FixedDesign, rows: list[Row]) -> Series:
    """The arms are read by codes, so that no label can be taken for a number, a time or a gap."""
    frame = diary.frame(rows, dated=fixed.daily)
    labels = tuple(map(str, fixed.arms))
    codes = [f"arm_{k}" if isinstance(entry, str) else k for k, entry in enumerate(fixed.arms)]
    drawn = [row.assignment for row in rows]
    if fixed.by_period:
        # A skipped day is a day of its period. A period that was never shown has no outcome.
        shown = pd.Series([entry is not None for entry in drawn]).groupby(frame["period"])
        frame["outcome"] = frame["outcome"].where(shown.transform("any"))
        drawn = [entry or fixed.assign(diary.design.seed, t) for t, entry in enumerate(drawn, 1)]
    frame["treatment"] = as_column(
        [entry and codes[fixed.arms.index(entry.treatment)] for entry in drawn]
    )
    _require_outcomes(frame, fixed, codes, diary.design.lags)
    roles = replace(
        diary.roles,
        kind="arms",
        control=codes[0],
        arms=tuple(map(str, codes)),
        probability=None if fixed.cycle else dict(zip(codes, fixed.chances, strict=True)),
        time=diary.date_name if fixed.daily else None,
    )
    series = without_unusable_columns(read_series(diary.table(frame), roles))
    treatment = replace(series.treatment, levels=labels if series.several else None)
    return replace(series, arms=labels, treatment=treatment)


def _require_outcomes(frame: pd.DataFrame, fixed: FixedDesign, codes: list[Any], lags: int) -> None:
    counted = ~frame["washout"] if fixed.by_period else frame["t"] > lags
    least = LEAST_PER_ARM
    known = frame[counted & frame["outcome"].notna() & frame["treatment"].notna()]
    for label, code in zip(fixed.arms, codes, strict=True):
        if (count := list(known["treatment"]).count(code)) < (1 if fixed.by_period else least):
            raise TooFewRows(f"Treatment {label!r} has {count} outcome(s) that count. Go on.")
    if np.ptp(known["outcome"]) == 0:
        raise TooFewRows("The outcome has not varied yet.")
