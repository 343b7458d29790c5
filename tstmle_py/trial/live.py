"""A trial that a person runs, one row at a time."""

import os
import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import DataWarning, InputError, check_count, listed
from tstmle_py.reading.table import fold
from tstmle_py.series.checked import Series, check_bounds
from tstmle_py.series.context import Context, build_context, check_size
from tstmle_py.targeting.anytime import PLANNED_ROWS
from tstmle_py.trial import store
from tstmle_py.trial.design import Assignment, Design, RuleInForce
from tstmle_py.trial.diary import COLUMNS, Diary, Row
from tstmle_py.trial.status import EarlyStatus, TrialStatus, status_of

_UNCHANGED: Any = object()


class Trial:
    """An adaptive trial in one series, kept in one file.

    ``Trial(path)`` opens a trial that `Trial.new` started. Each method reads the file, and
    commits before it returns, so there is nothing to save or close.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        self._learned: tuple[RuleInForce, Floats] | None = None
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
        planned_rows: int = PLANNED_ROWS,
        seed: int | None = None,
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
        design : {"smooth", "control"}
            Randomise around the rule, or toss a coin between control and the rule.
        maximize : bool
            Whether a high outcome is good.
        learner : str
            A learner's name, or "parametric" for a GLM with treatment interactions.
        outcome_bounds : (float, float), optional
            Outcomes outside them are refused.
        planned_rows : int
            Where the confidence sequence is tightest.
        seed : int, optional
            By default a random one, so that assignments cannot be foreseen.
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
        columns = {"covariates": as_tuple(covariates), "pre_treatment": as_tuple(pre_treatment)}
        taken = set(COLUMNS)
        for name in (name for names in columns.values() for name in names):
            if not isinstance(name, str) or not fold(name) or fold(name) in taken:
                raise InputError(
                    f"{name!r} cannot name a column: names must be text, different from each "
                    f"other and from {listed(COLUMNS)}."
                )
            taken.add(fold(name))
        check_size(1, (plan.lags + 1) * (len(taken) - len(COLUMNS) + 2))
        planned = {"planned_rows": check_count("planned_rows", planned_rows, 1)}
        store.create(Path(path).expanduser(), asdict(plan) | columns | planned)
        return cls(path)

    def assign(self, values: Mapping[str, Any] | None = None) -> Assignment:
        """Draw the next treatment, given the pre-treatment ``values`` (None where unknown).

        Until its outcome is recorded, asking again returns the same assignment.
        """
        with store.open_log(self.path, write=True) as log:
            diary = Diary(log.events)
            t = len(diary.rows) + (diary.waiting is None)
            entered = diary.checked(values, diary.pre_treatment, t)
            if diary.waiting:
                if not entered.items() <= diary.rows[-1].values.items():
                    message = f"Row {t} was assigned with other values. Use correct."
                    warnings.warn(DataWarning(message), stacklevel=2)
                return diary.waiting
            if absent := [name for name in diary.pre_treatment if name not in entered]:
                raise InputError(
                    f"The assignment needs {listed(absent)}. Enter NA for an unknown value."
                )
            gain = 0.0
            if any(row.status == "recorded" for row in diary.rows[diary.design.lags :]):
                with one_thread():
                    series = diary.series([*diary.rows, Row(values=entered)])
                    gains, context = self._rule_at(t, diary.design, series)
                    gain = float(gains(context.matrix[-1:])[0])
            assignment = diary.design.assign(t, gain)
            rule = {"gain": gain, "taught_by": diary.design.taught_by(t), "values": entered}
            log.add("assign", t, assignment.to_dict() | rule)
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

    def skip(self) -> int:
        """Pass over a row, and return its t.

        If it was already assigned, it stays in the analysis with a missed outcome: the choice to
        skip may have depended on the assignment.
        """
        with store.open_log(self.path, write=True) as log:
            diary = Diary(log.events)
            t = len(diary.rows) + (diary.waiting is None)
            log.add("record" if diary.waiting else "skip", t, {"values": {"outcome": None}})
        return t

    def correct(
        self, t: int, *, outcome: Any = _UNCHANGED, values: Mapping[str, Any] | None = None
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
            if not entered:
                raise InputError("Give the outcome or the values to correct.")
            log.add(
                "correct", t, {"values": entered, "was": {n: row.values.get(n) for n in entered}}
            )

    def status(self) -> TrialStatus | EarlyStatus:
        """The mean under the rules that were in force, its confidence sequence, and the rule."""
        diary = self._diary()
        with one_thread():
            status = status_of(
                diary, lambda s: self._rule_at(len(s) + 1, diary.design, s, keep=False)
            )
        return status._announced() if isinstance(status, TrialStatus) else status

    def export(self) -> pd.DataFrame:
        """Every row: ``t``, ``treatment``, ``probability``, ``outcome``, the other entries, the
        rule's ``decision`` and the row's ``status``."""
        return self._diary().frame()

    def log(self) -> pd.DataFrame:
        """Every event after the design, in order, corrections included."""
        with store.open_log(self.path) as log:
            return pd.DataFrame(log.events[1:], columns=list(store.Event._fields))

    def __repr__(self) -> str:
        return f"Trial({str(self.path)!r})"

    def _diary(self) -> Diary:
        with store.open_log(self.path) as log:
            return Diary(log.events)

    def _rule_at(
        self, t: int, design: Design, series: Series, keep: bool = True
    ) -> tuple[Callable[[Floats], Floats], Context]:
        """The rule is always learned anew from the log. What is kept only saves time, and is used
        only while the rows that it learned from are unchanged."""
        context = build_context(series, design.lags)
        treatment = series.treatment.values[context.rows]
        x = np.column_stack([np.nan_to_num(treatment), context.matrix])
        y = np.where(np.isnan(treatment), np.nan, series.outcome.values[context.rows])
        taught = np.column_stack([x, y])[: design.taught_by(t)]
        binary = bool(np.isin(np.nan_to_num(taught[:, -1]), (0, 1)).all())
        rule = RuleInForce(design, binary)
        if keep and self._learned:
            kept, rows = self._learned
            same = np.array_equal(rows, taught[: len(rows)], equal_nan=True)
            rule = kept if same and (kept.design, kept.binary) == (design, binary) else rule
        if keep:
            self._learned = rule, taught
        return partial(rule.gains, t, x, y), context
