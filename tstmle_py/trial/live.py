"""A trial that a person runs, one row at a time."""

import os
import secrets
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd

from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import DataWarning, InputError, check_count, listed
from tstmle_py.series.periods.options import Periods
from tstmle_py.series.read import check_bounds
from tstmle_py.series.sample import LEAST_ROWS, TooFewRows
from tstmle_py.trial import store
from tstmle_py.trial.adaptive import adaptive_status
from tstmle_py.trial.dates import as_date, next_dates
from tstmle_py.trial.design import Assignment, Design
from tstmle_py.trial.diary import Diary, Row
from tstmle_py.trial.fixed import fixed_status
from tstmle_py.trial.fixed_design import Scheduled
from tstmle_py.trial.learned import Learned
from tstmle_py.trial.plan import column_entries, design_entries, stopping_entries
from tstmle_py.trial.status import EarlyStatus, FixedStatus, TrialStatus

_UNCHANGED: Any = object()


class Trial:
    """A trial in one series, kept in one file.

    ``Trial(path)`` opens a trial that `Trial.new` started. Each method reads the file, and
    commits before it returns, so there is nothing to save or close.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self._learned = Learned()
        self._diary()

    @classmethod
    def new(
        cls,
        path: str | os.PathLike[str],
        *,
        covariates: Sequence[str] = (),
        pre_treatment: Sequence[str] = (),
        lags: int = 1,
        burn_in: int = 30,
        floor: float | Mapping[int, float] = 0.1,
        width: float | Mapping[int, float] = 0.05,
        update_every: int = 1,
        design: str = "smooth",
        maximize: bool = True,
        learner: str = "default",
        outcome_bounds: tuple[float, float] | None = None,
        planned_rows: int | None = None,
        seed: int | None = None,
        probability: float | Mapping[Any, float] | None = None,
        periods: Periods | None = None,
        arms: Sequence[Any] | None = None,
        stop: bool = False,
        smallest_effect: float | None = None,
    ) -> Self:
        """Start a trial. An existing file is never overwritten.

        Parameters
        ----------
        covariates, pre_treatment : names
            Values entered with each outcome, and before each assignment.
        lags : int
        burn_in : int
            Rows at the start that are treated with probability 1/2.
        floor, width : float, or dict of values by first row
            The least chance of either treatment, and the gain (as a share of the outcome's
            range) at which it is reached. Both may shrink: ``{1: 0.2, 100: 0.1}``.
        update_every : int
            Rows between updates of the rule, after the burn-in.
        design : {"smooth", "control", "fixed"}
            Randomise around the rule, toss a coin between control and the rule, or never adapt.
        maximize : bool
            Whether a high outcome is good.
        learner : str
            A learner's name, or "parametric" for a GLM with treatment interactions.
        outcome_bounds : (float, float), optional
            Outcomes outside them are refused.
        planned_rows : int, optional
            What the confidence sequence is tuned to: by default 500 rows, or 12 periods.
        seed : int, optional
            By default a random one, so that assignments cannot be foreseen.
        probability : float, or dict by label
            In a fixed design, the chance of treatment. By default the chances are even.
        periods : Periods, optional
            In a fixed design, how long a treatment is held, its washout, and the cycle. With a
            length such as "7D", the trial has one row a day and follows the calendar.
        arms : labels, optional
            In a fixed design, the treatments, the control first.
        stop : bool
            Stop once the confidence sequence excludes zero.
        smallest_effect : float, optional
            Stop then, or once it excludes every effect of this size or more, in either direction.
            For a yes/no outcome, 0.05 is five percentage points.
        """
        plan = Design(
            seed=secrets.randbits(63) if seed is None else seed,
            lags=lags,
            burn_in=burn_in,
            floor=floor,
            width=width,
            update_every=update_every,
            design=design,
            maximize=maximize,
            learner=learner,
            outcome_bounds=check_bounds(outcome_bounds),
        )
        if isinstance(maximize, str):
            message = (
                f"maximize is the text {maximize!r}, which counts as {plan.maximize}: a "
                f"{'high' if plan.maximize else 'low'} outcome is taken to be good. If that is "
                "wrong, start anew with maximize=True or maximize=False."
            )
            warnings.warn(DataWarning(message), stacklevel=2)
        stopping = stopping_entries(plan, stop, smallest_effect)
        fixed = {"arms": arms, "probability": probability, "periods": periods}
        store.create(
            Path(path).expanduser(),
            design_entries(plan, planned_rows, bool(stopping), **fixed)
            | column_entries(plan, covariates, pre_treatment)
            | stopping,
        )
        return cls(path)

    def assign(
        self, values: Mapping[str, Any] | None = None, *, date: Any = None
    ) -> Assignment | Scheduled:
        """Draw the next treatment, given the pre-treatment ``values`` (None where unknown).

        Until its outcome is recorded, asking again returns the same assignment. The row's ``date``
        is by default today. Where periods are counted in days, it is at least the day after the
        last row, and any days in between are skipped.
        """
        with store.open_log(self.path, write=True) as log:
            diary = Diary(log.events)
            t = len(diary.rows) + (diary.waiting is None)
            entered = diary.checked(values, diary.pre_treatment, t)
            if diary.waiting:
                row = diary.rows[-1]
                if not entered.items() <= row.values.items():
                    message = f"Row {t} was assigned with other values. Use correct."
                    warnings.warn(DataWarning(message), stacklevel=2)
                if date is not None and as_date(date) != row.day:
                    message = f"Row {t}, of {row.day}, is still waiting. Record or skip it first."
                    warnings.warn(DataWarning(message), stacklevel=2)
                return diary.waiting
            if absent := [name for name in diary.pre_treatment if name not in entered]:
                raise InputError(
                    f"The assignment needs {listed(absent)}. Enter NA for an unknown value."
                )
            *passed, day = next_dates(diary.last_day, date, diary.daily)
            t = _add_skips(log, diary, passed) + 1
            assignment: Assignment | Scheduled
            if diary.fixed:
                assignment = diary.fixed.assign(diary.design.seed, t)
                rule = {}
            else:
                gain = self._gain(diary, entered)
                assignment = diary.design.assign(t, gain)
                rule = {"gain": gain, "taught_by": diary.design.taught_by(t)}
            content = assignment.to_dict() | rule | {"values": entered} | diary.stamp(day)
            log.add("assign", t, content)
        return assignment

    def record(
        self, outcome: Any, values: Mapping[str, Any] | None = None, *, t: int | None = None
    ) -> int:
        """Record the waiting row's outcome (None if it was missed) and covariates; return its t.

        Give ``t`` to be sure of the row when several people or programs use the file.
        """
        with store.open_log(self.path, write=True) as log:
            diary = Diary(log.events)
            if diary.waiting is None or t not in (None, diary.waiting.t):
                raise InputError(
                    f"{'No row is' if t is None else f'Row {t} is not'} waiting for an outcome. "
                    "Assign first; to change a recorded value, correct it."
                )
            t = diary.waiting.t
            entered = diary.checked(values, diary.covariates, t)
            log.add(
                "record",
                t,
                {"values": entered | diary.checked({"outcome": outcome}, ["outcome"], t)},
            )
        return t

    def skip(self, *, date: Any = None) -> int:
        """Pass over a row, and return its t. The schedule of periods goes on as it would have.

        If it was already assigned, it stays in the analysis with a missed outcome: the choice to
        skip may have depended on the assignment. Where periods are counted in days, every day up
        to ``date`` is skipped.
        """
        with store.open_log(self.path, write=True) as log:
            diary = Diary(log.events)
            if diary.waiting:
                log.add("record", diary.waiting.t, {"values": {"outcome": None}})
                if date is None or as_date(date) == diary.last_day or not diary.daily:
                    return diary.waiting.t
            return _add_skips(log, diary, next_dates(diary.last_day, date, diary.daily, skip=True))

    def correct(
        self,
        t: int,
        *,
        outcome: Any = _UNCHANGED,
        values: Mapping[str, Any] | None = None,
        date: Any = None,
    ) -> None:
        """Replace entries of row t. The old ones stay in the `log`, and no assignment changes."""
        with store.open_log(self.path, write=True) as log:
            diary = Diary(log.events)
            if (t := check_count("t", t, 1)) > len(diary.rows):
                raise InputError(f"There is no row {t}: the trial has {len(diary.rows)} so far.")
            row = diary.rows[t - 1]
            entered = diary.checked(
                values, diary.pre_treatment + diary.covariates * (not row.waiting), t
            )
            if outcome is not _UNCHANGED:
                if row.waiting:
                    raise InputError(f"Row {t} has no outcome to correct yet. Record it instead.")
                entered |= diary.checked({"outcome": outcome}, ["outcome"], t)
            if not entered and date is None:
                raise InputError("Give the outcome, the values or the date to correct.")
            if date is not None and diary.daily:
                raise InputError("This trial's dates set its periods, so they cannot be changed.")
            was = {name: row.values.get(name) for name in entered}
            dated = {} if date is None else {"date": str(as_date(date))}
            log.add("correct", t, {"values": entered, "was": was} | dated)

    def status(self) -> TrialStatus | FixedStatus | EarlyStatus:
        """Whether the treatment helps, by an interval and by a confidence sequence. An adaptive
        trial adds the mean under the rules that were in force, and the rule."""
        status = status_of(self._diary())
        return status if isinstance(status, EarlyStatus) else status._announced()

    def export(self) -> pd.DataFrame:
        """Every row: ``t``, ``treatment``, ``probability``, ``outcome``, the other entries, the
        rule's ``decision`` or the ``period`` and ``washout``, the ``status`` and the ``date``."""
        diary = self._diary()
        return diary.frame(diary.rows, diary.dated)

    def log(self) -> pd.DataFrame:
        """Every event after the design, in order, corrections included."""
        with store.open_log(self.path) as log:
            return pd.DataFrame(log.events[1:], columns=list(store.Event._fields))

    def __repr__(self) -> str:
        return f"Trial({str(self.path)!r})"

    def _diary(self) -> Diary:
        with store.open_log(self.path) as log:
            return Diary(log.events)

    def _gain(self, diary: Diary, entered: dict[str, Any]) -> float:
        if not any(row.status == "recorded" for row in diary.rows[diary.design.lags :]):
            return 0.0
        with one_thread():
            series = diary.series([*diary.rows, Row(values=entered)])
            gains, context = self._learned.rule_at(len(diary.rows) + 1, diary.design, series)
            return float(gains(context.matrix[-1:])[0])


def status_of(diary: Diary) -> TrialStatus | FixedStatus | EarlyStatus:
    lags = diary.design.lags
    fixed = diary.fixed
    rows = [r for r in diary.rows if not r.waiting]
    recorded = sum(row.status == "recorded" for row in rows[lags:])
    if recorded < LEAST_ROWS and not (fixed and fixed.by_period):
        return EarlyStatus(diary, f"It takes at least {LEAST_ROWS + lags}.")
    try:
        with one_thread():
            return fixed_status(diary, fixed, rows) if fixed else adaptive_status(diary, rows)
    except TooFewRows as error:
        return EarlyStatus(diary, str(error))


def _add_skips(log: store.Log, diary: Diary, days: Sequence[Any]) -> int:
    """Returns the last row's t."""
    for t, day in enumerate(days, len(diary.rows) + 1):
        log.add("skip", t, {"values": {"outcome": None}} | diary.stamp(day))
    return len(diary.rows) + len(days)
