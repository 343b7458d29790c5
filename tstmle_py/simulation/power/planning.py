"""The power of a length, or the length for a power."""

import warnings
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import DataWarning, InputError, check_between, check_count
from tstmle_py.series.arms import MOST_ARMS
from tstmle_py.series.periods.options import Periods, least_periods, planned_periods
from tstmle_py.simulation.power.periods import Held, by_period
from tstmle_py.simulation.power.pilot import from_pilot
from tstmle_py.simulation.power.plan import Plan
from tstmle_py.simulation.power.rows import by_row, least_rows
from tstmle_py.simulation.power.setting import Setting

_LONGEST = 10**12
_USUAL_LENGTHS = (1, 2, 3, 4, 5, 7, 10, 14, 21, 28)


def power(
    effect: float | None = None,
    *,
    n: int | None = None,
    power: float | None = None,
    noise: float | None = None,
    autocorrelation: float = 0.0,
    probability: float = 0.5,
    alpha: float = 0.05,
    pilot: Any = None,
    periods: Periods | None = None,
    arms: Any = 2,
    rate: float | None = None,
    missed: float | None = None,
    **pilot_arguments: Any,
) -> Plan:
    """The power of a length, or the length for a power, of `estimate_effect`'s two-sided test.

    Parameters
    ----------
    effect : float
        The effect to detect, in the outcome's units. With a pilot, by default its estimate.
    n, power : optional
        Give one. With neither, the length for a power of 0.8 is found.
    noise : float
        The outcome's standard deviation under a constant treatment; by default 1.
    autocorrelation : float
        That noise's lag-one autocorrelation. It helps a draw on every row, and hurts long periods.
    probability : float
        The chance of treatment in each row or period of the planned series.
    alpha : float
    pilot : DataFrame or path, optional
        A series from which to take the noise and the share missed. Further keywords, such as
        ``treatment`` and ``outcome``, go to `estimate_effect`.
    periods : Periods, optional
        How long a treatment will be held, its washout, and the cycle. A day is one row.
    arms : int, or their labels
        With more than two, they have even chances, and one has the effect. It is judged by its
        simultaneous interval.
    rate : float, optional
        For a binary outcome, its chance under control, in place of ``noise``.
    missed : float, optional
        The share of outcomes that will be missed, at random.
    """
    if n is not None and power is not None:
        raise InputError("Give n or power, not both: each is found from the other.")
    count = _count_of(arms)
    held = Held(*planned_periods(periods, count)[:3])
    if check_between("probability", probability, 0, 1) != 0.5 and (count > 2 or held.cycle):
        raise InputError("Cycles and several arms are planned with even chances: omit probability.")
    if pilot is None:
        if pilot_arguments:
            raise InputError(f"{', '.join(pilot_arguments)}: only for a pilot, and none was given.")
        known = _as_stated(effect, noise, autocorrelation, rate)
    elif noise is not None or rate is not None or autocorrelation:
        raise InputError(
            "A pilot needs treatment and outcome, and replaces noise, rate and autocorrelation."
        )
    else:
        known = from_pilot(pilot, pilot_arguments)
    if effect is not None:
        known["effect"] = check_between("effect", effect)
    if missed is not None:
        known["missed"] = 0.0 if missed == 0 else check_between("missed", missed, 0, 1)
    if known["effect"] == 0 or not np.any(known.get("unpredictable", 1)):
        raise InputError("The effect to detect and the noise must not be 0.")
    if known["binary"] and abs(known["effect"]) >= 1:
        message = (
            f"No chance can change by {known['effect']:g}, so the plan is for a numeric outcome. "
            "Give a yes/no outcome's effect as a change in its chance: 0.1 for ten points."
        )
        warnings.warn(DataWarning(message), stacklevel=2)
        known["binary"] = False
    alpha = check_between("alpha", alpha, 0, 1)
    setting = Setting(**known, probability=float(probability), arms=count, alpha=alpha)

    least, chance = _formula(setting, held)
    if n is None:
        wanted = check_between("power", 0.8 if power is None else power, alpha, 1)
        n = _shortest(chance, wanted, least, held.step)
    n = check_count("n", n, least)
    reached, std_error = chance(n)
    finding = _finding(setting, held, n, reached)
    if effect is None:
        finding += " The effect is the pilot's estimate, which may be far from the truth."
    lengths = _other_lengths(setting, held, n) if held.step > 1 else pd.DataFrame()
    chosen = float(setting.chances[1])
    return Plan(n, reached, std_error, setting.effect, chosen, alpha, finding, lengths)


def _count_of(arms: Any) -> int:
    count = check_count("arms", arms if isinstance(arms, Real | str) else len(as_tuple(arms)), 2)
    if count > MOST_ARMS:
        raise InputError(f"arms is {count:,}, above the limit of {MOST_ARMS}.")
    return count


def _as_stated(effect: Any, noise: Any, autocorrelation: float, rate: Any) -> dict[str, Any]:
    effect, lag_one = (
        check_between("effect", effect),
        check_between("autocorrelation", autocorrelation, -1, 1),
    )
    variances = np.full(2, check_between("noise", 1.0 if noise is None else noise, low=0) ** 2)
    if rate is not None:
        if noise is not None:
            raise InputError(
                "Give rate or noise, not both: a binary outcome's rate sets its noise."
            )
        rates = np.array([check_between("rate", rate, 0, 1), rate + effect])
        if not 0 < rates[1] < 1:
            raise InputError(
                f"An effect of {effect:g} would take a rate of {rate:g} to {rates[1]:g}. Give the "
                "effect as a change in the chance, such as 0.1 for ten points."
            )
        variances = rates * (1 - rates)
    shape = {"variances": variances, "autocorrelation": lag_one, "decay": lag_one}
    return shape | {"missed": 0.0, "binary": rate is not None}


def _formula(setting: Setting, held: Held) -> tuple[int, Callable[[int], tuple[float, float]]]:
    """The fewest rows that give an interval, and the power and standard error of any more."""
    if held.step == 1:
        return least_rows(setting), partial(by_row, setting)
    return least_periods(setting.arms, held.cycle) * held.length, partial(by_period, setting, held)


def _shortest(
    chance: Callable[[int], tuple[float, float]], wanted: float, least: int, step: int
) -> int:
    low, high = least // step - 1, _LONGEST // step
    if chance(high * step)[0] < wanted:
        raise InputError("The effect is too small against the noise for any series to detect.")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if chance(middle * step)[0] >= wanted else (middle, high)
    return high * step


def _other_lengths(setting: Setting, held: Held, n: int) -> pd.DataFrame:
    rows = {}
    for length in sorted({*_USUAL_LENGTHS, held.length, held.washout + 1}):
        other = held._replace(length=length)
        least, chance = _formula(setting, other)
        if length > held.washout and n >= least:
            used = n // other.step * other.step
            rows[length] = (used // length, used, *chance(n))
    index = pd.Index(list(rows), name="length")
    return pd.DataFrame(rows.values(), index, ["periods", "rows", "power", "std_error"])


def _finding(setting: Setting, held: Held, n: int, reached: float) -> str:
    drawn = f"each treated with probability {setting.probability:g}"
    if setting.arms > 2:
        drawn = f"each given one of {setting.arms} treatments at random"
    if held.cycle:
        drawn = f"shuffled in cycles of {held.cycle}"
        drawn = f"with {setting.arms} treatments {drawn}" if setting.arms > 2 else drawn
    periods = n // held.step * (held.cycle or 1)
    rows = f"{n:,} rows" + f" in {periods:,} periods of {held.length}" * (held.step > 1)
    rows += f" with a washout of {held.washout}" * bool(held.washout)
    missed = f", and {setting.missed:.0%} of outcomes missed" * bool(setting.missed)
    whose = " of one against the control" * (setting.arms > 2)
    finding = (
        f"With {rows}, {drawn}{missed}, the chance of detecting an effect{whose} of "
        f"{setting.effect:.3g} at the {setting.alpha * 100:g}% level is {reached:.0%}."
    )
    few = held.step > 1 and periods < (6 if held.cycle else 10)
    return finding + " So few periods may switch too seldom for the result to be trusted." * few
