"""Checks on a design whose rows share draws."""

import numpy as np

from tstmle_py._text import quoted, with_interval
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.errors import OptionWarning, PeriodWarning, RandomizationWarning
from tstmle_py.series.arms import by_arm
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.periods.occasions import SharedDraws
from tstmle_py.series.periods.options import FORCE_ROWS
from tstmle_py.series.periods.recognition import Held
from tstmle_py.series.sample import LEAST_ROWS
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference

_BY_COLUMN = "a column that numbers the periods: periods=ts.Periods(column=...) (--period)"


def _by_runs(series: Series) -> str:
    name = series.treatment.name
    return f"periods=ts.Periods(column={name!r}) (--period {name!r})"


def _statement_of(series: Series, held: Held) -> str:
    """The option that gives the periods that were recognised, or else the way to give one's own."""
    grid = held.grid
    if grid is None:
        return _by_runs(series)
    if grid.tick in ("day", "hour"):
        length = f"{grid.length}{'D' if grid.tick == 'day' else 'h'}"
        return f"periods=ts.Periods(length='{length}') (--period-length {length})"
    if grid.tick == "row" and not grid.shifted:
        return f"periods=ts.Periods(length={grid.length}) (--period-length {grid.length})"
    return _BY_COLUMN


def _statement(layout: Layout) -> str:
    if held := layout.boundaries.held:
        return _statement_of(layout.series, held)
    if clock := layout.series.clock:
        return f"periods=ts.Periods(column={clock.name!r}) (--period {clock.name!r})"
    return _BY_COLUMN


def recognition_checks(layout: Layout) -> list[Check]:
    """Say so, if the periods were not stated."""
    periods, held, series = layout.periods, layout.boundaries.held, layout.series
    shared = layout.is_shared
    if periods.column is not None or periods.length is not None or not (held or shared):
        return []
    signs = ["is the same in all units at each time"] if shared else []
    if held:
        signs.append(held.sign)
    warning = PeriodWarning(
        f"The treatment {quoted(series.treatment.name)} {' and '.join(signs)}, so its rows are "
        f"not separate draws. It was analysed {'by period' if held else 'by time'}: "
        f"{len(layout):,} periods in place of {len(series):,} rows. State that with "
        f"{_statement(layout)}, adding a washout if effects linger. If every row did have its own "
        f"draw, use {FORCE_ROWS}."
    )
    meaning = "periods recognised without being stated"
    by_time = not held and series.clock is not None
    return [checked("held", len(layout), meaning, True, warning, harmless=by_time)]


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


def unused_probability_checks(layout: Layout) -> list[Check]:
    """Cycles fix the chances, and runs alternate, so neither can use a stated probability."""
    stated, cycle = layout.series.probability, layout.periods.cycle
    if stated is None or layout.probability is not None or (layout.boundaries.held and not cycle):
        return []
    meaning = "1 if the stated probability does not describe the periods"
    chances = by_arm(stated)[:, layout.first_rows]
    if not cycle or np.ptp(chances, axis=1).any():
        how = "cycles fix the chances" if cycle else "runs alternate by construction"
        notice = OptionWarning(f"probability was not used, since {how}.")
        return [checked("unused_probability", 1, meaning, True, notice)]
    given = layout.treatment[~np.isnan(layout.treatment)].astype(int)
    shares = np.bincount(given, minlength=len(chances)) / len(given)
    if any(np.abs(chances[:, 0] - fitting).max() < 0.02 for fitting in (shares, 1 / len(shares))):
        return []
    warning = RandomizationWarning(
        f"probability gives {quoted(layout.series.arms[1])} a chance of {chances[1, 0]:.2g}, but "
        f"cycles of {cycle} gave it {shares[1]:.0%} of the periods. The cycles were used, and the "
        "probability was not. Leave out the one that is wrong."
    )
    return [checked("unused_probability", 1, meaning, True, warning)]


def held_but_by_row(series: Series, held: Held, what: str) -> Check:
    # Runs of arms alternate by construction, so no model of the treatment could be fitted to them.
    statement = _BY_COLUMN if series.arms and not held.grid else _statement_of(series, held)
    instead = f"From {LEAST_ROWS} periods in no fixed order, state them with {statement}."
    if series.arms:
        instead += " The plain effect (estimate_effect, tstmle estimate) needs only a few."
    warning = PeriodWarning(
        f"The treatment {quoted(series.treatment.name)} {held.sign}, but {what} took each row "
        f"for a fresh draw, so the interval may be far too narrow. {instead} "
        "If every row did have its own "
        f"draw, use {FORCE_ROWS}."
    )
    return checked("held", 1, "1 if the treatment looks held", True, warning, fatal=True)


def units_apart_check(draws: int) -> Check:
    warning = PeriodWarning(
        f"All units had each period together, which makes {draws:,} draws, and those cannot answer "
        "what was asked. Each unit's periods were counted apart, so the interval may be far too "
        "narrow. The plain effect (estimate_effect, tstmle estimate) counts each period once."
    )
    meaning = "1 if shared periods were counted apart"
    return checked("shared_periods", 1, meaning, True, warning, fatal=True)


def shared_draw_check(series: Series, shared: SharedDraws) -> Check:
    where = (
        "time, with each time as one draw"
        if series.clock
        else "position within the units, which is right only if they are in step: name the time "
        "with time= (--time)"
    )
    draws = round(len(series) / shared.design_effect())
    few = draws < LEAST_ROWS
    too_few = (
        f" That is about {draws} draws, and the models need {LEAST_ROWS}, so the interval may "
        "miss. Go on for more."
    )
    warning = PeriodWarning(
        f"Units share draws of {quoted(series.treatment.name)} (their treatments at one time have "
        f"a correlation of {shared.correlation:.2f}), so it was analysed by {where}."
        f"{too_few if few else ''} If every row did have its own draw, use {FORCE_ROWS}."
    )
    lengths = np.bincount(series.units)
    fatal = series.clock is None and np.ptp(lengths[lengths > 0]) > 0
    meaning = "correlation of the units' treatments at one time"
    # Chosen treatments that go together only in part point to a common cause at each time.
    explained = series.probability is not None or shared.correlation > 1 - 1e-9
    harmless = series.clock is not None and explained and not few
    return checked("shared_draws", shared.correlation, meaning, True, warning, fatal, harmless)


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
