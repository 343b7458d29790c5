"""A series as periods: the rows of each, its washout, its treatment and its mean."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.series.periods.boundaries import Boundaries, find_boundaries
from tstmle_py.series.periods.calendar import OUTSIDE, calendar_grid, fitting_origin
from tstmle_py.series.periods.occasions import first_of_each, open_treatment
from tstmle_py.series.periods.options import BY_ROW, DAY, Periods, seconds
from tstmle_py.series.periods.recognition import opens_run
from tstmle_py.series.sample import LEAST_ROWS
from tstmle_py.series.series import Series

_HOUR = 3600


@dataclass(frozen=True)
class Layout:
    series: Series
    periods: Periods
    boundaries: Boundaries
    of_row: Ints
    """Each row's period, or `OUTSIDE`."""
    first: Ints
    """Each period's first occasion."""
    last: Ints
    completed_means: Floats | None = None
    """The periods' means with stand-ins for their missing outcomes, if those call for it."""
    working_outcome: Floats | None = None
    """What is analysed in place of the means; see `targeting/ratio_of_sums.py`."""
    uses_each_event: bool = False
    """Whether the estimator takes an event's own columns by row, if the rows are events."""

    def __len__(self) -> int:
        return len(self.first)

    @property
    def units(self) -> Ints:
        return self.boundaries.occasions.units[self.first]

    @property
    def is_shared(self) -> bool:
        """Whether all units had each period together, and so count as one."""
        return self.boundaries.occasions.shared

    @cached_property
    def has_short_units(self) -> bool:
        """Whether the treatment switches within units that have too few periods each to show a
        model their own levels."""
        usable = ~np.isnan(self.outcome + self.treatment)
        a = self.treatment[usable]
        units = self.units[usable]
        count = len(np.unique(units))
        least = LEAST_ROWS * len(self.series.arms) // 2
        switches = np.diff(a)[np.diff(units) == 0].any()
        return bool(count > 1 and switches and len(a) < least * count)

    @property
    def numbers(self) -> Ints:
        return self.boundaries.index[self.first]

    @property
    def slots(self) -> Ints:
        """Each period's place in time. One that has no row still counts."""
        steps = np.where(np.diff(self.units) == 0, np.maximum(np.diff(self.numbers), 1), 1)
        return np.append(0, np.cumsum(steps))

    @property
    def starts(self) -> Floats | None:
        """When each period began on the wall clock, if their length is one of time."""
        starts = self.boundaries.starts
        return None if starts is None else starts[self.first]

    @property
    def first_rows(self) -> Ints:
        return self.boundaries.occasions.first_row[self.first]

    def first_known(self, values: Floats) -> Floats:
        inside = self.of_row != OUTSIDE
        return first_of_each(self.of_row[inside], values[..., inside], len(self))

    def count(self, rows: Bools) -> Ints:
        return np.bincount(self.of_row[rows & (self.of_row != OUTSIDE)], minlength=len(self))

    def mean(self, values: Floats, rows: Bools) -> Floats:
        """By period; NaN where none of ``rows`` has a value."""
        rows = rows & ~np.isnan(values) & (self.of_row != OUTSIDE)
        count = self.count(rows)
        total = np.bincount(self.of_row[rows], values[rows], len(self))
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    @cached_property
    def treatment(self) -> Floats:
        return self.first_known(open_treatment(self.series))

    @cached_property
    def probability(self) -> Floats | None:
        """As stated on each period's first row. It cannot describe runs, which alternate."""
        series = self.series
        if series.probability is None or self.boundaries.runs or self.periods.cycle:
            return None
        return self.first_known(np.where(series.available, series.probability, np.nan))

    @cached_property
    def opens(self) -> Bools:
        """The first row that each unit has in each period."""
        return opens_run(self.of_row.astype(float), self.series.units)

    @cached_property
    def place(self) -> Ints:
        """How many rows of its unit come before each row in its period. A second form, filled in
        beside another and without an outcome, is no row of its own."""
        counts = ~_second_forms(self.series)
        before: Ints = np.cumsum(counts) - counts
        return before - before[self.opens][np.cumsum(self.opens) - 1]

    @cached_property
    def of_events(self) -> bool:
        """Whether the rows are events, such as orders: mostly under an hour apart, and not by a
        regular step."""
        clock = self.series.clock
        if clock is None or not clock.dated or len(self) == len(clock.values):
            return False
        gaps = np.diff(clock.values)[np.diff(self.series.units) == 0]
        usual = np.median(gaps) if len(gaps) else np.inf
        return bool(usual < _HOUR and np.mean(np.abs(gaps - usual) < usual / 10) < 0.5)

    @cached_property
    def washout(self) -> Bools:
        """The rows that are left out at a period's start, or at its end."""
        return (self._at_start() | self._at_end()) & (self.of_row != OUTSIDE)

    def _at_start(self) -> Bools:
        """A diary's treatment may begin with a period's first row, and a log's with the clock."""
        washout, occasions = self.periods.washout, self.boundaries.occasions
        if not isinstance(washout, str):
            return self.place < washout
        if occasions.time is None or not occasions.dated:
            raise InputError(
                f"A washout of {washout!r} needs dates: name their column with time= (--time), or "
                "give the washout in rows."
            )
        length = seconds(washout) or 0
        if self.starts is not None and (self.of_events or self.periods.origin):
            return self._since_start() < length
        time = occasions.time // DAY * DAY if length % DAY == 0 else occasions.time
        return time[occasions.of_row] - time[self.first][self.of_row] < length

    def _at_end(self) -> Bools:
        burn_out = self.periods.burn_out
        if isinstance(burn_out, str):
            length = seconds(str(self.periods.length)) or 0
            return self._since_start() >= length - (seconds(burn_out) or 0)
        if not burn_out:
            return np.zeros(len(self.of_row), dtype=bool)
        last_place = self.place[np.append(self.opens[1:], True)][np.cumsum(self.opens) - 1]
        return last_place - self.place < burn_out

    def _since_start(self) -> Floats:
        """By row, the seconds since its period began."""
        clock, starts = self.series.clock, self.starts
        assert clock is not None and starts is not None
        return clock.local - starts[self.of_row]

    @cached_property
    def unassigned(self) -> Bools:
        """Rows whose treatment the periods do not settle."""
        series = self.series
        unsettled = (self.of_row == OUTSIDE) | np.isnan(self.treatment)[self.of_row]
        if self.boundaries.runs:  # after a run's last entry, either treatment may have held
            occasions = self.boundaries.occasions
            ends = np.zeros(len(self), dtype=int)
            known = np.flatnonzero(~np.isnan(open_treatment(series)) & ~unsettled)
            np.maximum.at(ends, self.of_row[known], occasions.of_row[known])
            unsettled |= occasions.of_row > ends[self.of_row]
        return unsettled

    @cached_property
    def expected(self) -> Bools:
        """The rows whose outcomes would count, had all been recorded."""
        return self.series.available & ~self.washout & ~self.unassigned

    @cached_property
    def counted(self) -> Bools:
        """The rows whose outcomes make up their period's mean."""
        return self.expected & ~np.isnan(self.series.outcome.values)

    @cached_property
    def outcome(self) -> Floats:
        return self.means if self.working_outcome is None else self.working_outcome

    @cached_property
    def means(self) -> Floats:
        if self.completed_means is not None:
            return self.completed_means
        return self.mean(self.series.outcome.values, self.counted)

    def with_outcome(self, outcome: Floats) -> "Layout":
        layout = replace(self, working_outcome=outcome)
        # What has been worked out row by row still holds.
        kept = vars(self).keys() - vars(layout).keys() - {"outcome", "has_short_units"}
        vars(layout).update({name: vars(self)[name] for name in kept})
        return layout

    def known_ends(self) -> tuple[Ints, Bools]:
        """For each period, the first row that shows it to have ended, and whether there is one."""
        occasions, length = self.boundaries.occasions, self.periods.length
        followed = np.append(np.diff(self.units) == 0, False)
        full = np.zeros(len(self), dtype=bool)
        if isinstance(length, int):
            full = (occasions.since_start(occasions.slots)[self.last] + 1) % length == 0
        ends = np.where(followed & ~full, np.roll(self.first, -1), self.last)
        return occasions.first_row[ends], full | followed

    def when(self, occasion: int) -> str:
        series = self.series
        row = int(self.boundaries.occasions.first_row[occasion])
        return series.clock.label(row) if series.clock else series.table.place(series.order[row])

    def label(self, period: int) -> str:
        labels = self.boundaries.labels
        return labels[self.first[period]] if labels else str(self.numbers[period] + 1)

    def name(self, period: int) -> str:
        """Such as "period 3 of unit 'ann' (2024-01-15 to 2024-01-21)"."""
        label = self.label(period)
        series = self.series
        name = f"period {label if label.isdecimal() else repr(label)}"
        if len(series.unit_labels) > 1 and not self.is_shared:
            name += f" of unit {series.unit_labels[self.units[period]]!r}"
        return f"{name} ({self.when(self.first[period])} to {self.when(self.last[period])})"


def lay_out(series: Series, periods: Periods, pool: bool = True) -> Layout | None:
    """The periods, checked against the data; None if the series is to be analysed by row."""
    if periods == BY_ROW or (boundaries := find_boundaries(series, periods, pool)) is None:
        return None
    layout = layout_of(series, periods, boundaries)
    _check_held(layout)
    _check_washout(layout)
    return layout


def layout_of(series: Series, periods: Periods, boundaries: Boundaries) -> Layout:
    occasions, index = boundaries.occasions, boundaries.index
    opens = opens_run(index.astype(float), occasions.units)
    inside = index != OUTSIDE
    period = np.where(inside, np.cumsum(opens & inside) - 1, OUTSIDE)
    first, last = (np.flatnonzero(ends & inside) for ends in (opens, np.append(opens[1:], True)))
    return Layout(series, periods, boundaries, period[occasions.of_row], first, last)


def _second_forms(series: Series) -> Bools:
    blank = np.isnan(series.outcome.values)
    clock = series.clock
    if clock is None or not blank.any() or blank.sum() > len(blank) - 2:
        return np.zeros(len(blank), dtype=bool)
    usual = np.median(np.abs(np.diff(clock.values[~blank])))
    close = (np.diff(clock.values) < usual / 10) & (np.diff(series.units) == 0)
    return blank & (np.append(False, close) | np.append(close & ~blank[1:], False))


def _check_held(layout: Layout) -> None:
    series, periods, occasions = layout.series, layout.periods, layout.boundaries.occasions
    treatment = open_treatment(series)
    differs = (np.abs(treatment - layout.treatment[layout.of_row]) > 0) & (layout.of_row != OUTSIDE)
    if layout.boundaries.held or not differs.any():
        return
    row = int(differs.argmax())
    name = series.treatment.name
    steps = (
        "If a switch came early or late, make a period of each run with "
        f"periods=ts.Periods(column={name!r}) (--period {name!r})"
        + (", without the cycle" if periods.cycle else "")
        + ", or add a column that numbers the periods as they were run, and name that."
    )
    if periods.origin and (fits := fitting_origin(occasions, seconds(str(periods.length)) or 1)):
        steps = f"The switches do not fit the origin. Use origin={fits!r} (--origin {fits!r})."
    if isinstance(periods.length, int) and occasions.dated:
        for days in (periods.length, 1):
            grid = calendar_grid(occasions, days * DAY)[1]
            if grid and grid.chance < 0.05:
                steps = (
                    "The switches fit periods counted in days, not rows: use "
                    f"periods=ts.Periods(length='{days}D') (--period-length {days}D)."
                )
                break
    raise InputError(
        f"Column {name!r} changes inside {layout.name(layout.of_row[row])}, at "
        f"{layout.when(occasions.of_row[row])}. {steps}"
    )


def _check_washout(layout: Layout) -> None:
    """Refuse a washout as long as a period. One that only missed days leave empty is let pass,
    as is a unit's last, which may still be running."""
    emptied = layout.count(~layout.washout) == 0
    if not emptied.any():
        return
    occasions, washout = layout.boundaries.occasions, layout.periods.washout
    short = emptied & np.append(np.diff(layout.units) == 0, False)
    if isinstance(layout.periods.length, str) or layout.boundaries.shifted:
        short[:] = False
    elif occasions.time is not None:
        elapsed = np.append(np.diff(occasions.time), 0)
        missed = elapsed > 1.5 * np.median(elapsed[:-1])
        spanned = np.cumsum(np.append(0, missed))
        short &= spanned[layout.last + 1] == spanned[np.maximum(layout.first - 1, 0)]
    if short.any() or emptied.mean() > 0.5:
        period = int(np.argmax(short if short.any() else emptied))
        rows = layout.place[layout.of_row == period].max() + 1
        if burn_out := layout.periods.burn_out:
            raise InputError(
                f"A washout of {washout!r} and a burn_out of {burn_out!r} leave no rows in "
                f"{layout.name(period)}, which has {rows}. Shorten them (--washout, --burn-out)."
            )
        raise InputError(
            f"A washout of {washout!r} leaves no rows in {layout.name(period)}, which has {rows}. "
            "Use a shorter washout (--washout)."
        )
