"""Delayed effects, modifiers, power and the diagnostics."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tstmle_py as ts
from tstmle_py.simulation.processes import PROCESSES, expit
from tstmle_py.simulation.simulator import draw
from validation.studies.common import Draws, Row, covers, percent, roles, series

DELAYS = 4


def curve(seed: int) -> dict[str, Any]:
    """In carryover, a treatment adds 0.5 to the next row, and half of any outcome persists."""
    frame, arguments = series("carryover", 1000, seed)
    result = ts.estimate_effect(frame, delay=range(DELAYS), modifiers=["W1"], **arguments)
    now = frame["true_effect"].iloc[arguments["lags"] :]
    truth = pd.Series(
        [
            now.mean(),
            *((0.5 * now.iloc[:-k].mean() + 0.5) * 0.5 ** (k - 1) for k in range(1, DELAYS)),
        ]
    )
    delays, slopes = result.delays, result.modifiers
    inside = truth.between(delays["ci_lower"], delays["ci_upper"])
    terms = pd.Series([0.4, 0.3], slopes.index).between(slopes["ci_lower"], slopes["ci_upper"])
    return (
        {f"delay {k}": covered for k, covered in inside.items()}
        | {"band for all four": truth.between(delays["band_lower"], delays["band_upper"]).all()}
        | {f"modifier: {name}": covered for name, covered in terms.items()}
    )


def delays(draws: Draws) -> Iterator[Row]:
    """Delayed effects and modifiers on carryover, at N = 1,000."""
    for name, covered in draws(curve, 500).items():
        yield {"interval": name, "coverage": percent(covered), "met": covers(percent(covered))}


DESIGNS: tuple[dict[str, Any], ...] = (
    {"effect": 0.5, "n": 100, "noise": 1.0, "autocorrelation": 0.0, "probability": 0.5},
    {"effect": 0.6, "n": 200, "noise": 2.0, "autocorrelation": 0.7, "probability": 0.5},
    {"effect": 0.3, "n": 400, "noise": 1.0, "autocorrelation": 0.3, "probability": 0.25},
)


def rejects(
    seed: int, effect: float, n: int, noise: float, autocorrelation: float, probability: float
) -> Row:
    chance = np.random.default_rng(seed)
    shocks = chance.normal(0, noise * np.sqrt(1 - autocorrelation**2), n + 100)
    treatment = (chance.random(n) < probability) * 1
    outcome = effect * treatment + lfilter([1], [1, -autocorrelation], shocks)[100:]
    result = ts.estimate_effect(
        pd.DataFrame({"A": treatment, "Y": outcome}), "A", "Y", probability=probability
    )
    return {"rejected": result.p_value < 0.05}


def power(draws: Draws) -> Iterator[Row]:
    """Stated power against the default estimator's rejection rate."""
    for design in DESIGNS:
        stated, found = (
            100 * ts.power(**design).power,
            percent(draws(rejects, 1000, **design)["rejected"]),
        )
        yield design | {"stated, %": stated, "rejected, %": found, "met": abs(stated - found) <= 5}


FAULTS = {
    "treatment nearly fixed by the past": "OverlapWarning",
    "one row in 50 treated": "OverlapWarning",
    "rare outcome": "SparseOutcomeWarning",
    "overfitted learner": "CalibrationWarning",
    "too few lags": "AutocorrelationWarning",
    "effect reverses halfway": "DriftWarning",
    "treatment in runs, claimed to be a coin": "RandomizationWarning",
    "pre-treatment column measured afterwards": "LeakageWarning",
    "slow hidden confounder": "ConfoundingWarning",
    "slow hidden confounder, with lags=0": "PlaceboWarning",
    "people who differ, with GLMs": "ConfoundingWarning",
    "treatment and outcome both trend": "ConfoundingWarning",
}


def faulty(seed: int, fault: str, n: int = 500) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A simulated series with one fault, and the arguments that meet it."""
    process, chance = PROCESSES["carryover"], np.random.default_rng([seed, 1])
    laws = {
        "treatment nearly fixed by the past": lambda s: expit(4 * s.W1[-1]),
        "one row in 50 treated": lambda s: 0.02 if len(s.A) % 100 else 0.99,
        "treatment in runs, claimed to be a coin": lambda s: 0.35 + 0.3 * s.A[-1],
        "too few lags": lambda s: 0.25 + 0.5 * s.A[-1],
    }
    process = PROCESSES["rare"] if fault == "rare outcome" else process
    frame = draw(replace(process, treatment=laws.get(fault, process.treatment)), n, seed)
    arguments = roles(frame)
    if fault == "one row in 50 treated":
        frame = frame.iloc[: n // 2 + 60]
    elif fault == "rare outcome":
        frame = frame.iloc[:120].assign(Y=lambda f: f["Y"].mask(f.index == 60, 1))
    elif fault == "overfitted learner":
        from sklearn.tree import DecisionTreeRegressor

        arguments["outcome_learner"] = DecisionTreeRegressor()
    elif fault == "too few lags":
        arguments["lags"] = 0
    elif fault == "effect reverses halfway":
        frame["Y"] -= frame["A"] * (frame.index > n / 2)
    elif fault == "treatment in runs, claimed to be a coin":
        arguments["probability"] = 0.5
    elif fault == "pre-treatment column measured afterwards":
        frame["level"] = frame["A"] + chance.normal(0, 0.35, n)
        arguments["pre_treatment"] = ["level"]
    elif FAULTS[fault] == "ConfoundingWarning" and "hidden" not in fault:
        level = np.linspace(-1.5, 1.5, n)
        if fault == "people who differ, with GLMs":
            frame["who"], arguments["unit"] = frame.index // 50, "who"
            arguments |= {"outcome_learner": "glm", "treatment_learner": "glm"}
            level = chance.normal(size=n)[frame["who"]]
        frame["A"] = (chance.random(n) < expit(level)) * 1
        frame["Y"] = level + chance.normal(size=n)
    elif "hidden" in fault:
        hidden = lfilter([0.31], [1, -0.95], chance.normal(size=n))
        frame["A"] = (chance.random(n) < expit(2 * hidden)) * 1
        frame["Y"] = hidden + chance.normal(0, 1.5, n)
        arguments |= {"placebo": True, "lags": 0 if "lags=0" in fault else "auto"}
    return frame, arguments


def warns(seed: int, fault: str) -> Row:
    frame, arguments = faulty(seed, fault)
    raised = [type(w).__name__ for w in ts.estimate_effect(frame, **arguments).warnings]
    return {"caught": FAULTS[fault] in raised, "placebo": "PlaceboWarning" in raised}


def any_warning(seed: int, process: str, n: int, known: bool) -> Row:
    frame, arguments = series(process, n, seed)
    arguments |= {"lags": "auto", "probability": "true_probability" if known else None}
    return {"warned": bool(ts.estimate_effect(frame, **arguments).warnings)}


def diagnostics(draws: Draws) -> Iterator[Row]:
    """How often each simulated fault is caught, and how often a sound series raises any warning."""
    for fault, warning in FAULTS.items():
        caught = percent((own := draws(warns, 100, fault=fault))["caught"])
        yield {"series": fault, "warning": warning, "raised, %": caught, "met": caught >= 80}
        if fault == "slow hidden confounder":  # the lags soak up most of what a placebo would see
            yield {
                "series": fault,
                "warning": "PlaceboWarning",
                "raised, %": percent(own["placebo"]),
            }
    for process, n, known in (
        ("1a", 100, False),
        ("1c", 500, False),
        ("carryover", 100, True),
        ("sign_change", 500, True),
    ):
        warned = percent(draws(any_warning, 200, process=process, n=n, known=known)["warned"])
        yield {
            "series": f"sound: {process}, N = {n}",
            "warning": "any",
            "raised, %": warned,
            "met": warned <= 10,
        }
