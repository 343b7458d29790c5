"""Check a new trial's design, and put it in the form that is stored."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import DataWarning, InputError, check_between, check_count, listed
from tstmle_py.reading.table import normalise_name
from tstmle_py.series.context import check_size
from tstmle_py.series.periods.options import least_periods
from tstmle_py.series.sample import LEAST_PER_ARM, LEAST_ROWS
from tstmle_py.targeting.anytime import PLANNED_ROWS, running_t
from tstmle_py.trial.design import Design
from tstmle_py.trial.diary import COLUMNS, PERIOD_COLUMNS
from tstmle_py.trial.fixed_design import FixedDesign
from tstmle_py.trial.running import ALPHA

_PLANNED_PERIODS, _LEAST_BURN_IN = 12, 10


def design_entries(
    design: Design, planned_rows: int | None, stops: bool, **fixed: Any
) -> dict[str, Any]:
    """``fixed`` holds the arguments of `FixedDesign.of`."""
    if planned_rows is not None:
        planned_rows = check_count("planned_rows", planned_rows, 1)
    if design.design != "fixed":
        for name in (name for name, given in fixed.items() if given is not None):
            raise InputError(
                f'{name} belongs to a design that does not adapt. Add design="fixed" '
                "(--design fixed), or leave it out."
            )
        if design.design == "control" and design.burn_in <= design.lags:
            _warn(
                "This design treats only where its rule says so, and without a burn-in the rule "
                f"never learns to. Start anew with a burn_in (--burn-in) of {LEAST_ROWS} or more."
            )
        elif design.design == "control" and design.burn_in < _LEAST_BURN_IN:
            _warn(
                f"After a burn-in of {design.burn_in} this design may never treat again, and then "
                f"has no estimate. Start anew with a burn_in of {LEAST_ROWS} or more."
            )
        return asdict(design) | {"planned_rows": planned_rows or PLANNED_ROWS}

    schedule = FixedDesign.of(**fixed)
    usual = Design(seed=0)
    idle = ("burn_in", "floor", "width", "update_every")
    if given := [name for name in idle if getattr(design, name) != getattr(usual, name)]:
        _warn(f"A fixed design does not adapt, so it makes no use of {listed(given)}.")
    arms = len(schedule.arms)
    least = max(LEAST_ROWS, LEAST_PER_ARM * arms) + design.lags
    planned = PLANNED_ROWS
    if schedule.by_period:
        least = least_periods(arms, schedule.cycle) * schedule.length
        planned = max(_PLANNED_PERIODS * schedule.length, 2 * least, 100 * (schedule.length == 1))
        least = max(least, _periods_to_stop(arms, schedule.cycle) * schedule.length * stops)
    if (planned := planned_rows or planned) < least:
        raise InputError(
            f"This design has no {'confidence sequence' if stops else 'interval'} before {least} "
            f"rows, but planned_rows (--planned-rows) is {planned}. "
            f"Plan for more{', or use shorter periods' if schedule.length > 1 else ''}."
        )
    return asdict(design) | {"planned_rows": planned, "fixed": asdict(schedule)}


def _periods_to_stop(arms: int, cycle: int | None) -> int:
    """The shortest plan at whose end the sequence has bounds."""
    draws = np.arange(1, 100)
    df = draws * (cycle - 1) - (arms - 1) if cycle else draws - arms
    bounded = ~np.isnan(running_t(df.astype(float), np.ones(len(df)), ALPHA / (arms - 1)))
    return int(draws[bounded][0]) * (cycle or 1)


def stopping_entries(design: Design, stop: Any, smallest_effect: Any) -> dict[str, Any]:
    if not isinstance(stop, bool):
        raise InputError(f"stop must be True or False, not {stop!r}.")
    if smallest_effect is not None:
        low, high = design.outcome_bounds or (0, np.inf)
        smallest_effect = check_between("smallest_effect", smallest_effect, 0, high - low)
    return {"stopping": {"smallest_effect": smallest_effect}} if stop or smallest_effect else {}


def column_entries(
    design: Design, covariates: Sequence[str], pre_treatment: Sequence[str]
) -> dict[str, Any]:
    columns = {"covariates": as_tuple(covariates), "pre_treatment": as_tuple(pre_treatment)}
    reserved = COLUMNS + PERIOD_COLUMNS * (design.design == "fixed")
    taken = set(reserved)
    for name in (name for names in columns.values() for name in names):
        if not isinstance(name, str) or not normalise_name(name) or normalise_name(name) in taken:
            raise InputError(
                f"{name!r} cannot name a column: names must be text, different from each "
                f"other and from {listed(reserved, 10)}."
            )
        taken.add(normalise_name(name))
    check_size(1, (design.lags + 1) * (len(taken) - len(reserved) + 2))
    return columns


def _warn(message: str) -> None:
    warnings.warn(DataWarning(message), stacklevel=4)
