"""Treatments that are held, draws that are shared, and effects that last."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy.special import stdtrit

import tstmle_py as ts
from tstmle_py._arrays import Floats
from tstmle_py.series.periods.occasions import find_occasions
from tstmle_py.series.periods.recognition import recognise
from tstmle_py.series.read import check_series
from tstmle_py.series.roles import Roles
from validation.studies import held
from validation.studies.common import Draws, Row, bias, covers, percent, scored


def t_width(a: Floats, means: Floats, paired: bool) -> float:
    """Of the t interval on the period means, or on the cycles' differences."""
    treated, control = means[a == 1], means[a == 0]
    if paired:
        df, variance = len(treated) - 1, np.var(treated - control, ddof=1) / len(treated)
    else:
        df = len(a) - 2
        pooled = (len(treated) * treated.var() + len(control) * control.var()) / df
        variance = pooled * (1 / len(treated) + 1 / len(control))
    return float(2 * stdtrit(df, 0.975) * np.sqrt(variance))


def declared_design(
    seed: int, periods: int, autocorrelation: float, cycles: bool, binary: bool, washout: int
) -> Row:
    while True:  # an outcome that never varies cannot be analysed by any method
        frame, truth = held.crossover(seed, periods, autocorrelation, cycles, binary, washout > 0)
        by_period = frame["Y"].to_numpy().reshape(periods, 7)[:, washout:]
        if np.ptp(by_period):
            break
        seed += 1
    design = ts.Periods(length=7, washout=washout, cycle=2 if cycles else None)
    result = ts.estimate_effect(
        frame, "A", "Y", periods=design, probability=None if cycles else 0.5
    )
    low, high = result.conf_int()
    plain = t_width(frame["A"].to_numpy()[::7], by_period.mean(axis=1), cycles)
    own = frame["own_effect"].to_numpy().reshape(periods, 7)[:, washout:].mean()
    figures = {"width": high - low, "t_width": plain, "own": bool(low <= own <= high)}
    return scored(result, truth) | figures


def declared(draws: Draws) -> Iterator[Row]:
    """Weeks of 7 rows, stated. Each line is the worst of three autocorrelations."""
    for count, cycles, binary in product((4, 8, 16, 24, 48), (False, True), (False, True)):
        design: dict[str, Any] = {"periods": count, "cycles": cycles, "binary": binary}
        cells = [
            draws(declared_design, 1000, **design, autocorrelation=rho, washout=washout)
            for rho, washout in ((0.3, 2), (0.7, 0), (0.97, 2))
        ]
        coverage = min(percent(own["covered"]) for own in cells)
        width = max(float(own["width"].mean() / own["t_width"].mean()) for own in cells)
        yield {
            "periods": count,
            "design": "cycles" if cycles else "coin",
            "outcome": "binary" if binary else "numeric",
            "least coverage": coverage,
            "of the series' own effect": min(percent(own["own"]) for own in cells),
            "greatest width over t": width,
            "met": coverage >= 93 and width <= 1.1,
        }
    settings = {"autocorrelation": 0.9, "cycles": False, "binary": False, "washout": 0}
    own = draws(declared_design, 1000, periods=48, **settings)
    coverage, width = percent(own["covered"]), float(own["width"].mean() / own["t_width"].mean())
    yield {
        "periods": 48,
        "design": "coin",
        "outcome": "numeric, at 0.9 only",
        "least coverage": coverage,
        "of the series' own effect": percent(own["own"]),
        "greatest width over t": width,
        "met": coverage >= 93 and width <= 0.85,
    }


def nothing_declared(seed: int, kind: str) -> Row:
    frame, arguments, count = held.undeclared(seed, kind)
    try:
        result = ts.estimate_effect(frame, "A", "Y", **arguments)
    except ts.InputError:  # too few rows under one treatment: no claim is made
        return {"excluded": False, "unreliable": True, "recognised": False, "periods": count}
    return {
        "excluded": not scored(result, 0)["covered"],
        "unreliable": result.trust == "unreliable",
        "recognised": result.settings["analysed_by"] == "period",
        "periods": count,
    }


def undeclared(draws: Draws) -> Iterator[Row]:
    """No effect, and nothing stated. A claim is an interval without 0 that is not unreliable."""
    for kind in held.KINDS:
        own = draws(nothing_declared, 500, kind=kind)
        claims, long = percent(own["excluded"] & ~own["unreliable"]), own[own["periods"] >= 8]
        unreliable = percent(long["unreliable"]) if len(long) else None
        yield {
            "series": kind,
            "recognised, %": percent(own["recognised"]),
            "interval excludes 0, %": percent(own["excluded"]),
            "claims, %": claims,
            "unreliable with 8 or more periods, %": unreliable,
            "met": claims <= 8 and (unreliable or 0) <= 15,
        }


def taken_for_held(seed: int, n: int, stay: float) -> Row:
    roles = Roles(treatment="A", outcome="Y", time="time")
    return {
        "held": bool(recognise(find_occasions(check_series(held.sticky(seed, n, stay), roles))))
    }


def fresh(draws: Draws) -> Iterator[Row]:
    """The percentage of series with a fresh draw on each row that are taken for held."""
    for stay in (0.5, 0.7, 0.8, 0.9, 0.95):
        rates = {
            f"{n} rows": percent(draws(taken_for_held, 1000, n=n, stay=stay)["held"])
            for n in (30, 60, 100, 200, 500)
        }
        yield {"chance of staying": stay} | rates | {"met": max(rates.values()) < 2}


def lasting_effect(seed: int, n: int, steps: int, known: bool, missing: float) -> Row:
    frame, stated = held.rebound(seed, n, missing), 0.5 if known else None
    return scored(ts.estimate_effect(frame, "A", "Y", horizon=steps, probability=stated), -0.5)


def horizon(draws: Draws) -> Iterator[Row]:
    """A first step of +0.5, and a total of -0.5."""
    for n, steps, known, missing in (
        (100, 1, True, 0.0),
        (400, 3, True, 0.0),
        (300, 2, False, 0.2),
    ):
        own = draws(lasting_effect, 600, n=n, steps=steps, known=known, missing=missing)
        yield {
            "N": n,
            "horizon": steps,
            "probability": "known" if known else "estimated",
            "missing, %": 100 * missing,
            "coverage": percent(own["covered"]),
            "bias / SE": bias(own),
            "met": covers(percent(own["covered"]), 93, 97),
        }
