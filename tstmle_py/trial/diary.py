"""A trial's rows, as its log of events leaves them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.errors import InputError, check_between, listed, suggestion
from tstmle_py.reading.numbers import MISSING, parse_number
from tstmle_py.reading.table import Table, normalise_name
from tstmle_py.reading.values import NO, YES
from tstmle_py.series.read import read_series, without_unusable_columns
from tstmle_py.series.roles import Roles
from tstmle_py.series.series import Series
from tstmle_py.trial.design import Assignment, Design
from tstmle_py.trial.entries import LITERAL, as_table, is_literal
from tstmle_py.trial.fixed_design import FixedDesign, Scheduled
from tstmle_py.trial.stopping import StoppingRule
from tstmle_py.trial.store import Event

COLUMNS = ("t", "treatment", "probability", "outcome", "decision", "status")
PERIOD_COLUMNS = ("period", "washout")


@dataclass
class Row:
    assignment: Assignment | Scheduled | None = None
    """None for a day that was skipped."""
    values: dict[str, Any] = field(default_factory=dict)
    """The outcome and the other columns, by name."""
    waiting: bool = False
    day: date | None = None

    @property
    def status(self) -> str:
        if self.waiting or self.assignment is None:
            return "waiting" if self.waiting else "skipped"
        return "missed" if self.values.get("outcome") is None else "recorded"


class Diary:
    def __init__(self, events: Sequence[Event]) -> None:
        plan = events[0].content
        self.design = Design(**{part.name: plan[part.name] for part in fields(Design)})
        self.planned_rows = plan["planned_rows"]
        self.covariates = plan["covariates"]
        self.pre_treatment = plan["pre_treatment"]
        self.fixed = FixedDesign(**plan["fixed"]) if "fixed" in plan else None
        self.stopping = StoppingRule(**plan["stopping"]) if "stopping" in plan else None
        self.literal = is_literal(events)
        self.rows: list[Row] = []
        self.dated = any("date" in event.content for event in events)
        form: Any = Scheduled if self.fixed else Assignment
        for at, kind, t, content in events[1:]:
            if kind in ("assign", "skip"):
                drawn = form(*map(content.get, form._fields)) if kind == "assign" else None
                self.rows.append(Row(drawn, day=date.fromisoformat(at[:10])))
            row = self.rows[t - 1]
            row.day = date.fromisoformat(content["date"]) if "date" in content else row.day
            row.values.update(content["values"])
            row.waiting = kind == "assign" or (row.waiting and kind == "correct")

    @property
    def waiting(self) -> Assignment | Scheduled | None:
        """The assignment whose outcome has not been recorded yet."""
        return self.rows[-1].assignment if self.rows and self.rows[-1].waiting else None

    @property
    def last_day(self) -> date | None:
        return self.rows[-1].day if self.rows else None

    @property
    def daily(self) -> bool:
        return bool(self.fixed and self.fixed.daily)

    @property
    def date_name(self) -> str:
        """One of the user's own columns may be called "date"."""
        name = "date"
        taken = {*map(normalise_name, self.covariates + self.pre_treatment)}
        while name in taken:
            name = f"row_{name}"
        return name

    @property
    def roles(self) -> Roles:
        return Roles(
            treatment="treatment",
            outcome="outcome",
            covariates=self.covariates,
            pre_treatment=self.pre_treatment,
            probability="probability",
            outcome_bounds=self.design.outcome_bounds,
        )

    def frame(self, rows: Sequence[Row], dated: bool = False) -> pd.DataFrame:
        def drawn(name: str) -> Any:
            return as_column([getattr(row.assignment, name, None) for row in rows])

        t = np.arange(1, len(rows) + 1)
        columns = {"t": t} | {name: drawn(name) for name in COLUMNS[1:3]}
        for name in ("outcome", *self.pre_treatment, *self.covariates):
            columns[name] = as_column([row.values.get(name) for row in rows])
        if self.fixed is None:
            columns["decision"] = drawn("decision")
        elif self.fixed.by_period:
            period, place = np.divmod(t - 1, self.fixed.length)
            columns |= {"period": period + 1, "washout": place < self.fixed.washout}
        frame = pd.DataFrame(columns | {"status": [row.status for row in rows]})
        if dated:
            frame[self.date_name] = pd.to_datetime([str(row.day) for row in rows])
        return frame

    def table(self, frame: pd.DataFrame) -> Table:
        return as_table(frame, self.pre_treatment + self.covariates, self.literal)

    def series(self, rows: Sequence[Row]) -> Series:
        return without_unusable_columns(read_series(self.table(self.frame(rows)), self.roles))

    def stamp(self, day: date) -> dict[str, str]:
        """What the event that adds a row says beside its values."""
        return {"date": str(day)} | (LITERAL if self.literal else {})

    def checked(self, given: Any, allowed: Sequence[str], t: int) -> dict[str, Any]:
        """Entries for row t, under their declared names. Nothing gets in that the analysis could
        not read later."""
        if not isinstance(given, Mapping | None):
            raise InputError(f"values must be a dict by column name, not {given!r}.")
        names = {normalise_name(name): name for name in allowed}
        values: dict[str, Any] = {}
        for key, raw in (given or {}).items():
            if normalise_name(key) not in names:
                raise InputError(
                    f"{key!r} cannot be entered here.{suggestion(key, allowed)} This step takes "
                    f"{listed(allowed) or 'no values'}."
                )
            name = names[normalise_name(key)]
            value = values[name] = _parsed(name, raw)
            others = (row.values.get(name) for at, row in enumerate(self.rows, 1) if at != t)
            usual = 0.0 if name == "outcome" else next((v for v in others if v is not None), value)
            if value is not None and isinstance(value, str) != isinstance(usual, str):
                kind = f"text, such as {usual!r}" if isinstance(usual, str) else "numbers"
                raise InputError(f"{name!r} holds {kind}, so {raw!r} was not recorded.")
        low, high = self.design.outcome_bounds or (-np.inf, np.inf)
        if values.get("outcome") is not None and not low <= values["outcome"] <= high:
            raise InputError(
                f"The outcome must lie from {low:g} to {high:g}, not {values['outcome']:g}."
            )
        return values


def as_column(values: list[Any]) -> Any:
    text = any(isinstance(value, str) for value in values)
    return pd.Categorical(values) if text else np.array(values, dtype=float)


def _parsed(name: str, raw: Any) -> float | str | None:
    if raw is None or (text := normalise_name(raw)) in MISSING:
        return None
    if isinstance(raw, str):
        readings = {parse_number(text, mark) for mark in ("." if "," not in text else ".,")} - {
            None
        }
        if len(readings) > 1:
            raise InputError(
                f"{name!r} is {raw!r}, which can be read in two ways. Use a decimal point."
            )
        if not readings and name == "outcome" and text in YES | NO:
            return float(text in YES)
        if not readings:
            return raw.strip()
        raw = readings.pop()
    return check_between(
        repr(name), float(raw) if isinstance(raw, Real | np.bool_) else raw, -1e50, 1e50
    )
