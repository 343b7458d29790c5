"""Checks on a design whose rows share draws."""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from tstmle_py._text import quoted, with_interval
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.errors import CarryoverWarning, PeriodWarning
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.periods.occasions import SharedDraws
from tstmle_py.series.periods.options import FORCE_ROWS
from tstmle_py.series.periods.recognition import Held
from tstmle_py.series.sample import LEAST_ROWS
from tstmle_py.series.series import Series
from tstmle_py.targeting.variance import Inference


def _by_runs(series: Series) -> str:
    name = series.treatment.name
    return f"periods=ts.Periods(column={name!r}) (--period {name!r})"


def _statement(layout: Layout) -> str:
    """The option that gives these very periods, or else the way to give one's own."""
    held = layout.boundaries.held
    if held and layout.boundaries.runs:
        return _by_runs(layout.series)
    grid = held.grid if held else None
    if grid and grid.tick in ("day", "hour"):
        length = f"{grid.length}{'D' if grid.tick == 'day' else 'h'}"
        return f"periods=ts.Periods(length='{length}') (--period-length {length})"
    if grid and grid.tick == "row" and not grid.shifted:
        return f"periods=ts.Periods(length={grid.length}) (--period-length {grid.length})"
    if not held and (clock := layout.series.clock):
        return f"periods=ts.Periods(column={clock.name!r}) (--period {clock.name!r})"
    return "a column that numbers the periods: periods=ts.Periods(column=...) (--period)"


def recognition_checks(layout: Layout) -> list[Check]:
    """Say so, if the periods were not stated."""
    periods, held, series = layout.periods, layout.boundaries.held, layout.series
    shared = layout.boundaries.occasions.shared
    if periods.column is not None or periods.length is not None or not (held or shared):
        return []
    signs = ["is the same in all units at each time"] * shared + ([held.sign] if held else [])
    warning = PeriodWarning(
        f"The treatment {quoted(series.treatment.name)} {' and '.join(signs)}, so its rows are "
        f"not separate draws. It was analysed {'by period' if held else 'by time'}: "
        f"{len(layout):,} periods in place of {len(series):,} rows. State that with "
        f"{_statement(layout)}, adding a washout if effects linger. If every row did have its own "
        f"draw, use {FORCE_ROWS}."
    )
    return [checked("held", len(layout), "periods recognised without being stated", True, warning)]


def switch_check(layout: Layout, switches: int, confounded: bool) -> Check:
    often = "too seldom in each unit, in the same order in all"
    if switches <= len(layout.series.arms):
        often = {0: "never", 1: "only once", 2: "only twice"}.get(
            switches, f"only {switches} times"
        )
    elif not layout.series.several:
        often = often.replace("too seldom", "at most twice")
    warning = PeriodWarning(
        f"The treatment {quoted(layout.series.treatment.name)} switches {often}, so no interval "
        "can separate it from time: anything else that changed would look the same. Go on for "
        "more periods, and switch between them by a coin."
    )
    return checked("switches", switches, "switches of treatment", confounded, warning, fatal=True)


def unrandomised_check(layout: Layout, adjusted: bool) -> Check:
    series = layout.series
    unused = "" if adjusted or not series.pre_treatment else " No column was adjusted for."
    warning = PeriodWarning(
        "The periods are not known to be randomised, so whatever else differed between them is "
        f"part of the estimate.{unused} If chance chose their treatments, state the periods with "
        "probability= (--probability) or cycle= (--cycle)."
    )
    return checked("randomised", 0, "1 if the periods are known to be randomised", True, warning)


def carryover_checks(layout: Layout) -> list[Check]:
    """After a switch, a period's first rows would lean toward the treatment before."""
    if (layout.last == layout.first).all():
        return []
    place, counted = layout.place.astype(float), layout.counted
    early = place < layout.mean(place, counted)[layout.of_row]
    outcome = layout.series.outcome.values
    lean = layout.mean(outcome, counted & early) - layout.mean(outcome, counted & ~early)
    level, switch = layout.treatment, "to treatment"
    if layout.series.several:  # what lingers is the difference between the two arms' means
        level = pd.Series(layout.outcome).groupby(layout.treatment).transform("mean").to_numpy()
        switch = "that changes the mean by 1"
    step = np.where(np.diff(layout.units) == 0, np.diff(level), np.nan)
    kept = ~np.isnan(step + lean[1:])
    lean, step, df = lean[1:][kept], step[kept], int(kept.sum()) - 2
    if df < 2 or np.ptp(step) == 0 or np.ptp(lean) == 0:
        return []
    lean, step = lean - lean.mean(), step - step.mean()
    slope = lean @ step / (step @ step)
    error = np.sqrt(np.sum((lean - slope * step) ** 2) / df / (step @ step))
    p = float(2 * stdtr(df, -abs(slope) / max(error, 1e-12 * abs(slope), 1e-300)))
    warning = CarryoverWarning(
        f"After a switch {switch}, the first half of a period differs from the second by "
        f"{abs(slope):.2g}, and the other way after a switch back. The effect builds up or "
        "lingers, so the estimate mixes the two treatments. Leave more rows out with "
        "ts.Periods(washout=...) (--washout)."
    )
    return [checked("carryover", p, "p-value of no carry-over", p < 0.02, warning)]


def held_but_by_row(series: Series, held: Held, what: str) -> Check:
    instead = "The plain effect (estimate_effect, tstmle estimate) is analysed by period."
    if not series.arms:
        instead = f"Go on until there are {LEAST_ROWS} periods, and it is analysed by period."
    warning = PeriodWarning(
        f"The treatment {quoted(series.treatment.name)} {held.sign}, but {what} needs a fresh "
        f"draw on every row, so the interval may be far too narrow. {instead} "
        "If every row did have its own "
        f"draw, use {FORCE_ROWS}."
    )
    return checked("held", 1, "1 if the treatment looks held", True, warning, fatal=True)


def shared_draw_check(series: Series, shared: SharedDraws) -> Check:
    where = (
        "time, with each time as one draw"
        if series.clock
        else "position within the units, which is right only if they are in step: name the time "
        "with time= (--time)"
    )
    warning = PeriodWarning(
        f"Units share draws of {quoted(series.treatment.name)} (their treatments at one time have "
        f"a correlation of {shared.correlation:.2f}), so it was analysed by {where}. If "
        f"every row did have its own draw, use {FORCE_ROWS}."
    )
    lengths = np.bincount(series.units)
    fatal = series.clock is None and np.ptp(lengths[lengths > 0]) > 0
    meaning = "correlation of the units' treatments at one time"
    return checked("shared_draws", shared.correlation, meaning, True, warning, fatal)


def long_run_check(series: Series, by_row: Inference, by_run: Inference) -> Check:
    """For runs that a sticky treatment and a held one could both give."""
    warning = PeriodWarning(
        f"The treatment {quoted(series.treatment.name)} comes in a few long runs, and the effect "
        "shows only if each row had a fresh draw. If it was held, the runs give "
        f"{with_interval(by_run)}: use {_by_runs(series)}. If not, confirm it with {FORCE_ROWS}."
    )
    failed = by_row.p_value < 0.05 <= by_run.p_value
    meaning = "p-value of no effect, if each run was one draw"
    return checked("by_run", by_run.p_value, meaning, failed, warning, fatal=True)
