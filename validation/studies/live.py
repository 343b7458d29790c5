"""A live trial's status: its intervals, its power and its stopping rule."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import tstmle_py as ts
from tstmle_py.simulation.processes import PROCESSES, Process
from tstmle_py.trial.design import Assignment, Design
from tstmle_py.trial.diary import Diary
from tstmle_py.trial.fixed_design import FixedDesign
from tstmle_py.trial.live import status_of
from tstmle_py.trial.plan import design_entries, stopping_entries
from tstmle_py.trial.store import Event
from validation.studies.common import Draws, Row, covers, percent
from validation.studies.held import noise
from validation.studies.trials import run_trial


def _constant(effect: float) -> Process:
    return Process("", 1, lambda s: 0.5, lambda s, a: effect * a, {}, lambda c: c.normal())


def _sparse(rate: float, amounts: bool) -> Process:
    def outcome(chance: Any) -> Any:
        return chance.coin(rate) * -np.log(chance.uniform())

    mean = 0.0 if amounts else rate
    return Process("", 1, lambda s: 0.5, lambda s, a: mean, {}, outcome if amounts else None)


ADAPTIVE = {
    "a harm of 0.7": _constant(-0.7),
    "a gain of 0.7": _constant(0.7),
    "2a (binary)": PROCESSES["2a"],
    "normal": _constant(0.0),
    "yes on 10% of days": _sparse(0.1, False),
    "amounts on 10% of days": _sparse(0.1, True),
}


def in_memory(plan: dict[str, Any], drawn: Any, values: pd.DataFrame) -> Any:
    """The status of a trial that has these assignments and entries, without its file."""
    columns = {"covariates": list(values.columns.drop("outcome")), "pre_treatment": []}
    events = [Event("", "design", 0, plan | columns)]
    entries = values.astype(object).where(values.notna(), None).to_dict("records")
    for one, entered in zip(drawn, entries, strict=True):
        events.append(Event("2025-01-01", "assign", one.t, one.to_dict() | {"values": {}}))
        events.append(Event("2025-01-01", "record", one.t, {"values": entered}))
    return status_of(Diary(events))


def adaptive(frame: pd.DataFrame, design: Design, planned: int, stop: bool = False) -> Any:
    logged = frame[["A", "true_probability", "decision"]].itertuples(name=None)
    drawn = [Assignment(at + 1, int(a), p, int(d)) for at, a, p, d in logged]
    values = frame[["Y", *frame.attrs["covariates"]]].rename(columns={"Y": "outcome"})
    plan = asdict(design) | {"planned_rows": planned} | stopping_entries(design, stop, None)
    return in_memory(plan, drawn, values.astype(float))


def one_status(seed: int, process: str) -> Row:
    whole, figures = run_trial(ADAPTIVE[process], design := Design(seed=seed), 90, seed), {}
    for days in (60, 90):
        status, rows = adaptive(whole[:days], design, 500), whole[design.lags : days]
        never, effect = rows["true_control"], rows["true_effect"]
        policies = {"always": 1, "never": 0, "observed": rows["true_probability"]}
        means = {key: (never + policy * effect).mean() for key, policy in policies.items()}
        truth = {"effect": effect.mean(), "value": (value := rows["true_value"].mean())}
        for key, mean in means.items():
            truth |= {f"mean_{key}": mean, f"versus_{key}": value - mean}
        table = status.to_frame()
        for key, true in truth.items():
            low, high = table.loc[key, ["ci_lower", "ci_upper"]]
            figures[f"{days} {key}"] = bool(low - 1e-12 <= true <= high + 1e-12)
        figures[f"found {days}"] = not status.finding.startswith("Not known")
    return figures


def status(draws: Draws) -> Iterator[Row]:
    """An adaptive trial at default settings: the coverage of its status, and what it finds."""
    for process in list(ADAPTIVE)[:3]:
        own = draws(one_status, 1000, process=process)
        for days in (60, 90):
            rows = {key[3:]: percent(own[key]) for key in own if key.startswith(str(days))}
            effect, found = rows.pop("effect"), percent(own[f"found {days}"])
            worst = min(rows, key=rows.__getitem__)
            enough = found >= 55 or (process, days) != ("a harm of 0.7", 90)
            yield {
                "process": process,
                "days": days,
                "effect": effect,
                "least of the other rows": f"{rows[worst]} ({worst})",
                "effect found, %": found,
                "met": min(effect, rows[worst]) >= 92.5 and enough,
            }


def _periods(plan: dict[str, Any]) -> ts.Periods:
    return ts.Periods(None, plan.get("length"), plan.get("washout", 0), plan.get("cycle"))


def fixed(seed: int, plan: dict[str, Any], stop: bool = False) -> Any:
    """A trial of the design that these arguments of `ts.power` describe. The effect is the second
    arm's, and takes the washout to set in and to wear off."""
    arms = list(range(plan.get("arms", 2)))
    base, drawing = Design(seed=seed, design="fixed"), {"arms": arms, "periods": _periods(plan)}
    entries = design_entries(base, plan["n"], stop, probability=None, **drawing)
    entries |= stopping_entries(base, stop, None)
    design, chance = FixedDesign(**entries["fixed"]), np.random.default_rng(seed)
    drawn = [design.assign(seed, t + 1) for t in range(plan["n"])]
    given = pd.Series([one.treatment == 1 for one in drawn], dtype=float)
    felt = given.rolling(design.washout + 1, min_periods=1).mean().to_numpy()
    mean, own = plan["effect"] * felt, noise(chance, plan["n"], plan.get("autocorrelation", 0.0))
    if "rate" in plan:  # each day repeats the last day's luck, or draws its own
        fresh = pd.Series(ndtr(noise(chance, plan["n"], 0.0)))
        kept = (chance.random(plan["n"]) < plan.get("autocorrelation", 0)) & (fresh.index > 0)
        y = (fresh.mask(kept).ffill().to_numpy() < plan["rate"] + mean) * 1.0
    else:
        y = mean + own
    if "amounts" in plan:
        y = (own > ndtri(1 - plan["amounts"])) * chance.exponential(size=len(y))
    y[chance.random(len(y)) < plan.get("missed", 0)] = np.nan
    return in_memory(entries, drawn, pd.DataFrame({"outcome": y}))


def one_fixed(seed: int, **plan: Any) -> Row:
    if not (found := fixed(seed, plan)).ready:
        return {"ready": False, "covered": False, "rejected": False}
    row = found.contrasts.iloc[0]
    return {
        "ready": True,
        "covered": bool(row["ci_lower"] <= plan["effect"] <= row["ci_upper"]),
        "rejected": bool(row["simultaneous_lower"] * row["simultaneous_upper"] > 0),
    }


def stated_power(plan: dict[str, Any]) -> float:
    others = {k: v for k, v in plan.items() if k not in ("length", "washout", "cycle")}
    return round(100 * ts.power(periods=_periods(plan), **others).power, 1)


_NAMES = ("effect", "n", "length", "washout", "cycle", "arms", "autocorrelation", "missed", "rate")
CROSSOVERS: list[tuple[Any, ...]] = [
    (1.5, 60, 10, 3, 2, 2, 0.4, 0.0, None),
    (0.9, 84, 7, 2, 2, 2, 0.6, 0.15, None),
    (1.1, 64, 4, 1, None, 2, 0.7, 0.05, None),
    (0.9, 108, 6, 1, 3, 3, 0.3, 0.1, None),
    (0.3, 140, 7, 2, 2, 2, 0.2, 0.1, 0.25),
    (0.8, 144, 6, 2, None, 2, 0.5, 0.1, None),
    (0.5, 72, 3, 1, 2, 2, 0.85, 0.0, None),
    (0.25, 150, None, 0, None, 2, 0.0, 0.3, 0.4),
]
"""Chosen after the formula for power was settled."""


def crossovers(draws: Draws) -> Iterator[Row]:
    """Trials of fixed design: their coverage, and the power stated against that delivered."""
    for values in CROSSOVERS:
        plan = {name: one for name, one in zip(_NAMES, values, strict=True) if one is not None}
        own, stated = draws(one_fixed, 1000, **plan), stated_power(plan)
        coverage, found = percent(own["covered"][own["ready"]]), percent(own["rejected"])
        figures = {"coverage": coverage, "stated, %": stated, "delivered, %": found}
        met = covers(coverage, 93, 97) and abs(stated - found) <= 5
        yield dict(zip(_NAMES, values, strict=True)) | figures | {"met": met}


_NULL: dict[str, dict[str, Any]] = {
    "normal": {"autocorrelation": 0.7, "missed": 0.1},
    "yes on 10% of days": {"rate": 0.1, "autocorrelation": 0.3},
    "amounts on 10% of days": {"amounts": 0.1, "autocorrelation": 0.3},
}
_STOPPED: dict[str, dict[str, Any]] = {
    "a coin each day": {"n": 200},
    "a coin each week": {"n": 364, "length": 7, "washout": 2},
    "weeks in pairs": {"n": 168, "length": 7, "washout": 2, "cycle": 2},
    "three arms in cycles": {"n": 180, "length": 5, "washout": 1, "cycle": 3, "arms": 3},
}


def one_stop(seed: int, design: str, outcome: str) -> Row:
    if design in _STOPPED:
        found = fixed(seed, {"effect": 0.0} | _STOPPED[design] | _NULL[outcome], stop=True)
    else:
        own = Design(seed=seed)
        found = adaptive(run_trial(ADAPTIVE[outcome], own, 120, seed), own, 90, stop=True)
    return {"claimed": found.should_stop}


def stopping(draws: Draws) -> Iterator[Row]:
    """With no effect, the percentage of trials that meet the stopping rule at any row."""
    for design in ("adaptive", *_STOPPED):
        count = 500 if design in ("adaptive", "a coin each day") else 1000
        rates = {
            outcome: percent(draws(one_stop, count, design=design, outcome=outcome)["claimed"])
            for outcome in _NULL
        }
        yield {"design": design, "trials": count} | rates | {"met": max(rates.values()) <= 5}
