"""Simulated series on which version 0.2 was sound and wrong: one process for each kind of fault."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import ttest_ind

import tstmle_py as ts
from tstmle_py._arrays import Floats
from validation.scenarios.causes import autoregression
from validation.scenarios.recording import outages

Generator = np.random.Generator
EFFECT = 0.5
_MONDAY = pd.Timestamp("2024-01-01")


class Case(NamedTuple):
    frame: pd.DataFrame
    arguments: dict[str, Any]
    """For `estimate_effect`, after the treatment A and the outcome Y."""
    truth: float = EFFECT
    quantity: str = "effect"
    rival_width: float | None = None
    """Of an interval that ours should not exceed."""


class Fault(NamedTuple):
    process: Callable[[Generator], Case]
    remedy: str = "covers"
    """Or "covers or doubted", "never sound", or "covers and sound"."""


def _confounded(chance: Generator, cause: Any, **columns: Any) -> pd.DataFrame:
    """One SD of the ``cause`` adds 0.9 to the log odds of treatment, and 0.8 to the outcome."""
    cause = np.ravel(cause).astype(float)
    cause = (cause - cause.mean()) / cause.std()
    x = chance.normal(size=len(cause))
    a = 1 * (chance.random(len(cause)) < expit(0.9 * cause))
    y = EFFECT * a + 0.8 * cause + 0.4 * x + chance.normal(size=len(cause))
    return pd.DataFrame({"A": a, "Y": y, "X": x} | columns)


def _dates(chance: Generator, days: Any) -> pd.DatetimeIndex:
    return _MONDAY + pd.to_timedelta(days + chance.integers(365), unit="D")


def _panel(chance: Generator, units: int, days: int) -> dict[str, Any]:
    unit, day = np.divmod(np.arange(units * days), days)
    return {"who": np.char.add("unit ", unit.astype(str)), "time": _dates(chance, day)}


_DATED: dict[str, Any] = {"time": "time", "pre_treatment": ["X"]}
_PANEL = _DATED | {"unit": "who"}


def _merged_day(chance: Generator, **reading: str) -> Case:
    """Pain at 8, 14 and 20 h. A tablet at 9 h, likelier after a bad morning, lowers the rest."""
    days = _dates(chance, np.arange(120))
    pain = 5 + chance.normal(size=(120, 1)) + 0.7 * chance.normal(size=(120, 3))
    taken = chance.random(120) < expit(pain[:, 0] - 5)
    pain[:, 1:] -= EFFECT * taken[:, None]
    readings = [
        pd.DataFrame({"time": days + pd.Timedelta(hours=hour), "A": 0, "Y": own})
        for hour, own in zip((8, 14, 20), pain.T, strict=True)
    ]
    tablets = pd.DataFrame({"time": days[taken] + pd.Timedelta(hours=9), "A": 1})
    frame = pd.concat([*readings, tablets]).sort_values("time", ignore_index=True)
    options: dict[str, Any] = {"every": "1D", **reading}
    return Case(frame, {"time": "time", "reading": ts.Reading(**options)}, -EFFECT)


def _short_units_with_carry_over(chance: Generator) -> Case:
    a = chance.integers(0, 2, (80, 3))
    weeks = (
        EFFECT * a + 0.4 * np.pad(a, [(0, 0), (1, 0)])[:, :3] + 0.5 * chance.normal(size=(80, 1))
    )
    y = weeks.repeat(7) + chance.normal(size=80 * 21)
    frame = pd.DataFrame({"A": a.repeat(7), "Y": y} | _panel(chance, 80, 21))
    stated = {"time": "time", "unit": "who", "probability": 0.5, "periods": ts.Periods(length=7)}
    return Case(frame, stated)


def _periods_with_missing_outcomes(chance: Generator) -> Case:
    a, x = chance.integers(0, 2, 40).repeat(7), chance.normal(size=280)
    y = EFFECT * a + x + 0.7 * chance.normal(size=280)
    blank = chance.random(280) < np.where(a, expit(2 * x - 1.8), 0.25)
    columns = {"A": a, "X": x, "Y": np.where(blank, np.nan, y)}
    frame = pd.DataFrame(columns | {"time": _dates(chance, np.arange(280))})
    return Case(frame, _DATED | {"probability": 0.5, "periods": ts.Periods(length=7)})


def _peak_hours(chance: Generator) -> Case:
    time = _dates(chance, np.zeros(504)) + pd.to_timedelta(np.arange(504), unit="h")
    peak = np.where(
        time.day_of_week >= 5, time.hour.isin(range(11, 17)), time.hour.isin((7, 8, 9, 17, 18))
    )
    return Case(_confounded(chance, peak, time=time), _DATED)


def _pay_days(chance: Generator) -> Case:
    time = _dates(chance, np.arange(190))
    return Case(_confounded(chance, time.day.isin((1, 2, 3, 15, 16, 17)), time=time), _DATED)


def _irregular_visits(chance: Generator) -> Case:
    gaps = np.ceil(chance.lognormal(1.5, 0.9, 190))
    return Case(_confounded(chance, np.log(gaps), time=_dates(chance, gaps.cumsum())), _DATED)


def _running_mean(chance: Generator) -> Case:
    w = chance.normal(size=365)
    cause = lfilter([0, *np.ones(14)], [1], w)
    frame = _confounded(chance, cause, W=w, time=_dates(chance, np.arange(365)))
    return Case(frame, _DATED | {"covariates": ["W"]})


def _own_weekdays(chance: Generator) -> Case:
    busy = chance.permuted(np.tile([1, 1, 1, 0, 0, 0, 0], (6, 1)), axis=1)
    return Case(_confounded(chance, busy[:, np.arange(60) % 7], **_panel(chance, 6, 60)), _PANEL)


def _levels(chance: Generator, units: int, days: int, listed: list[str]) -> Case:
    frame = _confounded(
        chance, chance.normal(size=units).repeat(days), **_panel(chance, units, days)
    )
    return Case(frame, _PANEL | {"pre_treatment": ["X", *listed]})


def _date_shocks(chance: Generator) -> Case:
    shocks = np.tile(chance.normal(size=48), 4)
    return Case(_confounded(chance, shocks, **_panel(chance, 4, 48)), _PANEL)


def _season_going_forward(chance: Generator) -> Case:
    season = np.sin(2 * np.pi * (np.arange(300) / 91 + chance.random()))
    frame = _confounded(chance, season, time=_dates(chance, np.arange(300)))
    return Case(frame, _DATED | {"cross_fit": "forward"})


def _persistent(chance: Generator, feedback: float) -> pd.DataFrame:
    """Y(t) = 0.9 Y(t - 1) + 0.5 A(t) + noise, and one SD of Y adds ``feedback`` to the log odds."""
    x, rows, y = chance.normal(size=450), [], 2.5
    for own, uniform, noise in zip(x, chance.random(450), chance.normal(size=450), strict=True):
        a = int(uniform < expit(0.5 * own + feedback * (y - 2.5) / 2.3))
        y = 0.9 * y + EFFECT * a + 0.3 * own + noise
        rows.append((a, own, y))
    frame = pd.DataFrame(rows[50:], columns=["A", "X", "Y"])
    return frame.assign(time=_dates(chance, np.arange(400)))


def _long_horizon(chance: Generator) -> Case:
    lasting = EFFECT * float(np.sum(0.9 ** np.arange(6)))
    return Case(_persistent(chance, 0.0), _DATED | {"horizon": 5}, lasting)


def _missing_driver(chance: Generator) -> Case:
    frame = _persistent(chance, -1.0)
    return Case(frame.assign(Y=frame["Y"].mask(chance.random(400) < 0.25)), _DATED)


def _outages(chance: Generator, delay: int) -> Case:
    a = chance.integers(0, 2, 400)
    y = EFFECT * np.roll(a, delay) + autoregression(chance.normal(size=400), 0.5)
    y[outages((400, 1), chance)[:, 0]] = np.nan
    later = y[delay:]
    arms = [later[(a[: len(later)] == arm) & ~np.isnan(later)] for arm in (0, 1)]
    lower, upper = ttest_ind(*arms).confidence_interval()
    frame = pd.DataFrame({"A": a, "Y": y, "time": np.arange(400)})
    return Case(
        frame, {"time": "time", "probability": 0.5, "delay": delay}, rival_width=upper - lower
    )


def _ratio_by_day(chance: Generator) -> Case:
    a = np.arange(70) % 2
    days: Floats = np.where(a, 0.4, 4) * chance.lognormal(-0.32, 0.8, 70)
    y = days.repeat(4) * chance.lognormal(-0.02, 0.2, 280)
    frame = pd.DataFrame({"A": a.repeat(4), "Y": y, "time": _dates(chance, np.arange(280) / 4)})
    return Case(frame, {"time": "time", "periods": ts.Periods(length="1D")}, 0.1, "ratio")


def _shared_coin(chance: Generator) -> Case:
    a = np.tile(chance.integers(0, 2, 80), 5)
    y = EFFECT * a + np.tile(chance.normal(size=80), 5) + chance.normal(size=400)
    frame = pd.DataFrame({"A": a, "Y": y} | _panel(chance, 5, 80))
    return Case(frame, {"time": "time", "unit": "who", "probability": 0.5})


FAULTS = {
    "a day's readings merged": Fault(_merged_day, "never sound"),
    "the same, with decided_at": Fault(lambda chance: _merged_day(chance, decided_at="09:00")),
    "80 units of 3 weeks, carry-over": Fault(_short_units_with_carry_over),
    "40 weeks, missing by a column if treated": Fault(_periods_with_missing_outcomes),
    "peak hours that differ at weekends": Fault(_peak_hours),
    "pay days": Fault(_pay_days),
    "the time since the last visit": Fault(_irregular_visits),
    "a covariate's 14-day mean": Fault(_running_mean),
    "6 people's own weekdays": Fault(_own_weekdays, "covers or doubted"),
    "20 people's levels, 14 days": Fault(lambda chance: _levels(chance, 20, 14, [])),
    "40 people's levels, 7 days, listed": Fault(lambda chance: _levels(chance, 40, 7, ["who"])),
    "4 shops, a shock on each date": Fault(_date_shocks, "covers or doubted"),
    "a season, fitted forward": Fault(_season_going_forward, "covers or doubted"),
    "AR(0.9), a horizon of 5": Fault(_long_horizon, "covers and sound"),
    "AR(0.9) drives treatment, a quarter missing": Fault(_missing_driver),
    "a coin with outages": Fault(lambda chance: _outages(chance, 0)),
    "the same, one row later": Fault(lambda chance: _outages(chance, 1)),
    "a ratio of 0.1 over days": Fault(_ratio_by_day),
    "a shared coin": Fault(_shared_coin, "covers and sound"),
}


def known_fault(seed: int, name: str) -> dict[str, Any]:
    case = FAULTS[name].process(np.random.default_rng(seed))
    result = ts.estimate_effect(case.frame, "A", "Y", **case.arguments)
    row = result.to_frame().loc[case.quantity]
    return {
        "error": row["estimate"] - case.truth,
        "std_error": row["std_error"],
        "covered": bool(row["ci_lower"] <= case.truth <= row["ci_upper"]),
        "trust": result.trust,
        "failed": list(result.diagnostics.index[~result.diagnostics["passed"]]),
        "width": row["ci_upper"] - row["ci_lower"],
        "rival_width": case.rival_width,
    }
