"""An outcome that was read before its step's treatment is not its effect, and may be its cause."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import DataWarning
from tstmle_py.reading.column import Column
from tstmle_py.reading.merged import Merged
from tstmle_py.reading.options import Reading, decision_offset
from tstmle_py.reading.reshaping.decision import parted
from tstmle_py.reading.table import Clock, Table
from tstmle_py.series.roles import Roles

_DAY = 86_400
_MOST_MISPLACED = 0.01
"""The share of the treated steps' readings. So few cannot move an estimate by much."""
_MOST_TIMES_TRIED = 50
_IF_EVENTS = (
    ". If the rows are events in a switchback, give estimate_effect its periods' length of time "
    "(--period-length)"
)


@dataclass(frozen=True)
class Order:
    """The outcome's readings in the steps that were treated."""

    read_at: Floats
    treated_at: Floats
    dated: bool

    @classmethod
    def of(cls, treatment: Merged, outcome: Merged, steps: int) -> "Order":
        outcome = outcome.recorded
        onsets = treatment.onsets(steps)[outcome.step]
        treated = ~np.isnan(onsets)
        return cls(outcome.latest[treated], onsets[treated], outcome.dated)

    @classmethod
    def in_table(cls, table: Table, treatment: Hashable, outcome: Hashable) -> "Order | None":
        """None unless ``every=`` made both columns."""
        columns = [table.known.get(table.find(name)) for name in (treatment, outcome)]
        first, second = (column and column.merged for column in columns)
        return cls.of(first, second, len(table.frame)) if first and second else None

    def misplaced(self, decided_at: float) -> float:
        """The share of the readings that this time puts on the wrong side of their treatment."""
        wrong = (self.read_at < decided_at) != (self.read_at < self.treated_at)
        return float(wrong.mean()) if len(wrong) else 0.0

    @property
    def merges_earlier_outcomes(self) -> bool:
        return self.misplaced(0) > _MOST_MISPLACED

    @property
    def parting_time(self) -> str | float | None:
        """A ``decided_at`` that parts the readings as the treatments do, and leaves an outcome."""
        shares = np.linspace(0, 1, _MOST_TIMES_TRIED)
        times = np.unique(np.quantile(self.treated_at, shares, method="lower"))
        times = times // 60 * 60 if self.dated else times.round(9)
        best = float(min(times, key=self.misplaced))
        if self.misplaced(best) > _MOST_MISPLACED or (self.read_at < best).all():
            return None
        return f"{best // 3600:02.0f}:{best % 3600 // 60:02.0f}" if self.dated else best


def at_decision(table: Table, roles: Roles) -> tuple[Table, Roles]:
    """Under ``decided_at``, earlier readings are pre-treatment. A doubt says where the file's own
    times show that the readings are still on the wrong side of the treatment."""
    reading = roles.reading or Reading()
    if reading.every is None:
        return table, roles
    if order := Order.in_table(table, roles.treatment, roles.outcome):
        table = replace(table, doubts=(*table.doubts, *_doubts(order, roles, reading)))
    later = [table.find(name) for name in (roles.outcome, *roles.covariates)]
    earlier = [table.find(name) for name in roles.pre_treatment if table.has(name)]
    table, added = parted(table, reading, later, earlier)
    listed = {table.find(name) for name in roles.pre_treatment}
    unlisted = [name for name in added if name not in listed]
    return table, replace(roles, pre_treatment=(*roles.pre_treatment, *unlisted))


def _doubts(order: Order, roles: Roles, reading: Reading) -> list[DataWarning]:
    stated = reading.decided_at
    decided_at = 0.0 if stated is None else decision_offset(stated)
    if len(order.read_at) and (order.read_at < decided_at).all():
        decided_at = 0.0  # such a column stays whole
    if (share := order.misplaced(decided_at)) <= _MOST_MISPLACED:
        return []
    readings = f"{share:.0%} of the readings of {roles.outcome!r} in treated steps"
    if stated is not None and decision_offset(stated) == 0:
        message = (
            f"{readings} precede the record of {roles.treatment!r}, which was decided earlier."
        )
        return [DataWarning(message)._as_notice()]
    found = (
        f"every= merged outcomes from before the treatment: {readings} precede {roles.treatment!r}."
    )
    if decided_at:
        found = f"decided_at={stated!r} puts {readings} on the wrong side of {roles.treatment!r}."
    return [
        DataWarning(f"{found} Those are not its effect, and may be its cause. {_advice(order)}")
    ]


def _advice(order: Order) -> str:
    start = "00:00" if order.dated else 0
    ahead = f"If the treatment was fixed before its step began, say so with {_option(start)}."
    if (time := order.parting_time) is not None:
        return f"Make the earlier ones context with {_option(time)}. {ahead}"
    return (
        "No one time parts the readings, so leave every= out or shorten it, and ask for a later "
        f"outcome with delay= (--delay). {ahead}"
    )


def _option(time: str | float) -> str:
    return f"decided_at={time!r} (--decided-at {time})"


def how_to_combine(clock: Clock, units: Ints, treatment: Column, outcome: Column) -> str:
    """The advice to combine rows by day, such that it merges no outcome from before its treatment.
    The arguments run over the same rows."""
    length = _DAY if clock.dated else 1
    day, offset = np.divmod(clock.local, length)
    step = np.unique(units + 1j * day, return_inverse=True)[1]
    how = "any" if treatment.levels is None else "last"
    order = Order.of(
        Merged(step, offset, treatment.values, how, clock.dated),
        Merged(step, offset, outcome.values, "mean", clock.dated),
        int(step.max()) + 1,
    )
    every = f"--every {'1D' if clock.dated else 1}"
    if not order.merges_earlier_outcomes:
        return f"combine rows with every= ({every}){_IF_EVENTS if clock.dated else ''}"
    if (time := order.parting_time) is None:
        return f"average the rows of each time{_IF_EVENTS if clock.dated else ''}"
    return f"combine rows with every= and decided_at= ({every} --decided-at {time})"
