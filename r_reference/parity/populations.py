"""``population=True`` against MRTAnalysis, on simulated micro-randomised trials."""

from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from r_reference.calls import Calls
from r_reference.parity.cases import Cases
from r_reference.stages import Comparison

_CHANCE, _ROWS = 0.6, 60
_SAME_MODEL: dict[str, Any] = {"lags": 0, "outcome_learner": "glm", "cross_fit": "none"}
_SAME_ESTIMATOR, _OTHER_LINK, _OTHER_MODEL = 1e-6, 0.1, 0.5
"""Tolerances for an estimate, in R's standard errors. With R's own linear model the estimators are
one. A logistic model in place of R's log-linear one, or the default's lags and cross-fitting, give
another estimator of the same quantity, which differs by chance."""
_STD_ERROR = 0.15
"""R's small-sample correction (Mancl and DeRouen) is larger than ours (Bell and McCaffrey), by
about 1 / (2 units), and its outcome model may differ."""


def trial(people: int, binary: bool, seed: int) -> pd.DataFrame:
    """People differ in their effects, and are available four times in five."""
    chance, n = np.random.default_rng(seed), people * _ROWS
    person, x = np.repeat(np.arange(people), _ROWS), chance.uniform(-1, 1, n).round(3)
    free = (chance.random(n) < 0.8) * 1
    a = free * (chance.random(n) < _CHANCE)
    effect = (0.3 + 0.2 * chance.normal(size=people))[person] + 0.2 * x
    if binary:
        y = (chance.random(n) < 0.25 * np.exp(0.3 * x + a * effect)) * 1.0
    else:
        y = (0.6 * x + a * effect + chance.normal(size=n)).round(3)
    return pd.DataFrame({"person": person, "X": x, "free": free, "A": a, "Y": y})


def _ours(frame: pd.DataFrame, **options: Any) -> Any:
    design: dict[str, Any] = {"unit": "person", "available": "free", "probability": _CHANCE}
    return ts.estimate_effect(
        frame, "A", "Y", pre_treatment="X", population=True, **design, **options
    )


def _compared(name: str, value: float, error: float, theirs: Any, room: float) -> list[Comparison]:
    usual = theirs["std_error"]
    return [
        Comparison.of("targeting", name, value, theirs["estimate"], room * usual),
        Comparison.of("variance", f"{name}: std_error", error, usual, _STD_ERROR * usual),
    ]


def wcls(r: Calls) -> Cases:
    for seed, people in enumerate((12, 20, 35, 50, 80)):
        frame = trial(people, False, seed)
        given = (frame, "person", "Y", "A", _CHANCE)
        theirs, found = r.wcls(*given, controls="X", availability="free").iloc[0], []
        for name, options, room in (
            ("R's model", _SAME_MODEL, _SAME_ESTIMATOR),
            ("default", {}, _OTHER_MODEL),
        ):
            ours = _ours(frame, **options)
            found += _compared(name, ours.estimate, ours.std_error, theirs, room)
        theirs = r.wcls(*given, moderators="X", availability="free").loc["X"]
        slope = _ours(frame, modifiers="X", **_SAME_MODEL).modifiers.loc["X"]
        found += _compared("modifier", slope["estimate"], slope["std_error"], theirs, _OTHER_MODEL)
        yield f"{people} people", found


def emee(r: Calls) -> Cases:
    for seed, people in enumerate((12, 20, 35, 50, 80)):
        frame, found = trial(people, True, seed), []
        theirs = r.emee(frame, "person", "Y", "A", _CHANCE, controls="X", availability="free")
        for name, options, room in (
            ("R's model", _SAME_MODEL, _OTHER_LINK),
            ("default", {}, _OTHER_MODEL),
        ):
            ratio = _ours(frame, **options).to_frame().loc["ratio"]
            value, error = np.log(ratio["estimate"]), ratio["std_error"] / ratio["estimate"]
            found += _compared(name, value, error, theirs.iloc[0], room)
        yield f"{people} people", found
