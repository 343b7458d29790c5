"""Choose the rows that enter the average, and account for all the others."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.reading.numbers import parse_number
from tstmle_py.reading.table import typed_option
from tstmle_py.series.arms import forced
from tstmle_py.series.context import Context, build_context, rows_with_history
from tstmle_py.series.series import Series
from tstmle_py.series.set_aside import BASELINE, CONFOUNDER_MISSING, OUTAGE
from tstmle_py.series.summaries import Summary

LEAST_ROWS = 20
LEAST_PER_ARM = 3

STATUSES = (
    "analysed",
    "analysed, outcome missing",
    "context only",
    "treatment missing",
    "unavailable",
    "forced",
    "outcome outside the series",
    "incomplete block",
    "empty",
    "washout",
    "outcome missing",
    "incomplete cycle",
    "merged with another row",
    OUTAGE,
    CONFOUNDER_MISSING,
    BASELINE,
)


class TooFewRows(InputError):
    """More rows would cure it."""


Selection = TypeVar("Selection")


def sparing_few_rows(series: Series, select: Callable[[Series], Selection]) -> Selection:
    """``select(series)``, but with no row set aside if that would leave too few."""
    try:
        return select(series)
    except TooFewRows:
        if not series.set_aside:
            raise
    return select(replace(series, set_aside={}))


class RowCounts(dict[str, int]):
    """Rows by status. A status that no row has may be looked up, and gives 0."""

    def __missing__(self, status: str) -> int:
        if status not in STATUSES:
            raise KeyError(status)
        return 0


class RowStatus:
    """Why each row is, or is not, in the average. The first reason given stands."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self.codes = np.zeros(len(series), dtype=np.int8)
        self.always_listed: set[str] = set()
        """The statuses that `counts` lists even if no row has them."""

    def mark(self, rows: Bools, status: str) -> None:
        self.codes[rows & (self.codes == 0)] = STATUSES.index(status)

    def mark_closed(self, rows: Bools, keep_forced: bool = False) -> None:
        """Among ``rows``, mark those whose treatment was unknown or not open to chance, and those
        that were set aside."""
        series = self.series
        self.mark(rows & ~series.available, "unavailable")
        self.mark(rows & np.isnan(series.treatment.values), "treatment missing")
        if series.probability is not None and not keep_forced:
            self.mark(rows & forced(series.probability), "forced")
        for status, set_aside in series.set_aside.items():
            self.mark(rows & set_aside, status)

    def by_input_row(self) -> Ints:
        series = self.series
        codes = series.by_input_row(np.arange(len(series)), self.codes, STATUSES.index("empty"))
        if series.merged_into is not None:
            moved = series.merged_into != np.arange(len(codes))
            codes[moved] = STATUSES.index("merged with another row")
        return codes

    def has(self, status: str) -> Bools:
        return np.asarray(self.codes == STATUSES.index(status))

    def count(self, status: str, among: Bools | bool = True) -> int:
        return int(np.sum(self.has(status) & among))

    def counts(self) -> dict[str, int]:
        counts = np.bincount(
            self.codes if self.series.alone else self.by_input_row(), minlength=len(STATUSES)
        )
        return RowCounts(
            (status, int(count))
            for status, count in zip(STATUSES, counts, strict=True)
            if count or status in self.always_listed
        )

    def require(self, count: int, what: str = "rows") -> None:
        if count < LEAST_ROWS:
            reasons = ", ".join(f"{n:,} {status}" for status, n in self.counts().items() if n)
            raise TooFewRows(
                f"Too few rows: column {self.series.outcome.name!r} has {count} usable {what}, but "
                f"at least {LEAST_ROWS} are needed (rows: {reasons}). Collect more, or use fewer "
                "lags."
            )


def start_row_status(series: Series, lags: int) -> RowStatus:
    row_status = RowStatus(series)
    early = np.ones(len(series), dtype=bool)
    early[rows_with_history(series, lags)] = False
    row_status.mark(early, "context only")
    return row_status


@dataclass(frozen=True)
class Sample:
    """The rows analysed, each with its context."""

    series: Series
    row_status: RowStatus
    context: Context
    treatment: Floats
    outcome: Floats
    probability: Floats | None
    lags: int
    delay: int = 0
    horizon: int = 0
    completed: bool = False
    """Whether stand-ins took the place of missing outcomes."""

    def __len__(self) -> int:
        return len(self.treatment)

    @property
    def binary(self) -> bool:
        return self.series.binary and not self.horizon and not self.completed

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The range that the true means must lie in, if it is known."""
        each = (0.0, 1.0) if self.series.binary else self.series.bounds
        return each and (each[0] * (1 + self.horizon), each[1] * (1 + self.horizon))

    @property
    def reach(self) -> int:
        """How many slots from its treatment the furthest outcome lies; negative if earlier."""
        return max(self.delay, self.delay + self.horizon, key=abs)

    @property
    def cut_off(self) -> int:
        """How many rows were left out because their unit ended before their outcome."""
        return self.row_status.count("outcome outside the series") if self.reach > 0 else 0


def _left_out(series: Series, label: str) -> str:
    # On the command line it applies to every column, which a number would not survive.
    option = (
        "" if parse_number(label, ".") is not None else f" ({typed_option('--missing', label)})"
    )
    missing = {series.treatment.name: [label]}
    return f" To leave those rows out, use reading=ts.Reading(missing={missing!r}){option}."


def select_sample(
    series: Series,
    lags: int,
    summaries: Sequence[Summary] = (),
    delay: int = 0,
    keep_forced: bool = False,
    horizon: int = 0,
    completed: Floats | None = None,
) -> Sample:
    """Pair each treatment with its context, and with the outcome ``delay`` slots later, plus the
    ``horizon`` outcomes after that. ``completed`` replaces the series' own outcomes."""
    timing = (delay, horizon)
    return sparing_few_rows(
        series, lambda rows: _select(rows, lags, summaries, *timing, keep_forced, completed)
    )


def _select(
    series: Series,
    lags: int,
    summaries: Sequence[Summary],
    delay: int,
    horizon: int,
    keep_forced: bool,
    completed: Floats | None,
) -> Sample:
    row_status = start_row_status(series, lags)
    row_status.mark_closed(np.ones(len(series), dtype=bool), keep_forced)
    inside = series.shifted(delay)[1] & series.shifted(delay + horizon)[1]
    row_status.mark(~inside, "outcome outside the series")
    rows = np.flatnonzero(row_status.codes == 0)
    values = series.outcome.values if completed is None else completed
    outcome = np.zeros(len(series))
    lacking = np.zeros(len(series), dtype=bool)
    for step in range(delay, delay + horizon + 1) if len(rows) else ():
        source, _, exact = series.shifted(step)
        outcome += np.where(exact, values[source], np.nan)
        lacking |= ~exact | np.isnan(series.outcome.values[source] + values[source])
    row_status.mark(lacking, "analysed, outcome missing")
    treatment = series.treatment.values[rows]
    outcome = outcome[rows]

    seen = ~np.isnan(outcome)
    row_status.require(int(seen.sum()))
    arms = Counter(treatment[seen].tolist())
    for arm, label in enumerate(series.arms):
        if arms[arm] < LEAST_PER_ARM:
            raise TooFewRows(
                f"Column {series.treatment.name!r} is {label!r} in only {arms[arm]} of the rows "
                f"that can be analysed, but each treatment needs at least {LEAST_PER_ARM}."
                + (_left_out(series, label) if series.several else "")
            )
    if np.ptp(outcome[seen]) == 0:
        raise TooFewRows(
            f"Column {series.outcome.name!r} is the outcome, but never varies in the rows that "
            "can be analysed."
        )
    probability = None if series.probability is None else series.probability[..., rows]
    context = build_context(series, lags, summaries, rows)
    timing = lags, delay, horizon, completed is not None
    return Sample(series, row_status, context, treatment, outcome, probability, *timing)
