"""Trials: those that a release stored (``stored/release/name``), and new ones (``trial/...``)."""

import shutil
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np

import tstmle_py as ts
from tests.released.calls.odd_cells import SPELLINGS

RELEASED = Path(__file__).parents[1]
ADAPTIVE = {"burn_in": 12, "update_every": 4, "learner": "parametric", "width": 1.0}
FIXED = {"design": "fixed", "learner": "glm"}
STORED = {  # the spelling of a pre-treatment value, that of a covariate, and the design
    "numbers": (None, None, {"burn_in": 12, "update_every": 8, "width": 1.0}),
    "free_text": ("free text", "mixed durations", ADAPTIVE),
    "failed_formulas": ("formula error", None, ADAPTIVE),
    "one_unit": ("one unit", "unit and none", ADAPTIVE),
    "mixed_units": ("mixed lengths", "mixed volumes", ADAPTIVE),
    "amounts_and_words": ("amounts and words", "paces", ADAPTIVE),
    "clock_times": ("clock times", "blood pressure", ADAPTIVE | {"maximize": False}),
    "unclear_times": ("no am or pm", "times and durations", ADAPTIVE),
    "dates": ("dates", "yes and no", ADAPTIVE),
    "control": ("one unit", None, ADAPTIVE | {"design": "control", "outcome_bounds": (-9, 20)}),
    "coin": ("clock times", "free text", FIXED | {"probability": 0.4, "stop": True}),
    "arms": ("one unit", None, FIXED | {"arms": ["none", "10 mg", "20 mg"]}),
    "crossover": ("free text", "one unit", FIXED | {"periods": ("3D", "1D", 2)}),
    "periods": (None, None, FIXED | {"periods": (4, 1, None), "smallest_effect": 0.5}),
}
WRITTEN_ROWS, FURTHER_ROWS = 40, 5


def entry(spelling, level, t):
    if spelling is None:
        return round(float(level), 2)
    cells = SPELLINGS[spelling]
    return cells[(int(3 * abs(level)) + t) % len(cells)]


def go_on(trial, name, first, count):
    before, after, design = STORED[name]
    assignments = {}
    for t in range(first, first + count):
        pain, mood, noise = np.random.default_rng(t).normal(size=3)
        day = {"date": date(2024, 1, 1) + timedelta(t)} if design.get("design") == "fixed" else {}
        if t == 17:
            trial.skip(**day)
            continue
        drawn = trial.assign({"pain": entry(before, pain, t)}, **day)
        treated = drawn.treatment not in (0, "none")
        outcome = None if t == 23 else round(5 + treated * (0.5 + pain) + noise, 2)
        trial.record(outcome, {"mood": entry(after, mood, t)})
        if t == 9:
            trial.correct(8, outcome=4.5)
        assignments[t] = drawn.to_dict()
    return assignments


def write(name, path):
    design = dict(STORED[name][2])
    if "periods" in design:
        design["periods"] = ts.Periods(None, *design["periods"])
    trial = ts.Trial.new(path, covariates=["mood"], pre_treatment=["pain"], seed=5, **design)
    go_on(trial, name, 1, WRITTEN_ROWS)
    return trial


def reopen(path):
    trial = ts.Trial(shutil.copy(path, "trial.db"))
    found = {"export": trial.export(), "log": trial.log(), "status": trial.status()}
    found["assignments"] = go_on(trial, path.stem, WRITTEN_ROWS + 1, FURTHER_ROWS)
    return found | {"later status": trial.status()}


def stored():
    return {
        f"stored/{path.parents[1].name}/{path.stem}": partial(reopen, path)
        for path in sorted(RELEASED.glob("*/trials/*.db"))
    }


def begin(**design):
    trial = ts.Trial.new("trial.db", seed=1, **design)
    drawn = trial.assign(dict.fromkeys(design.get("pre_treatment", ()), 1))
    trial.record(1)
    return {"assignment": drawn.to_dict(), "status": trial.status(), "export": trial.export()}


CALLS = stored() | {
    "trial/new": begin,
    "trial/control without a burn-in": partial(begin, design="control", burn_in=1),
    "trial/text for maximize": partial(begin, maximize="yes"),
    "trial/schedules": partial(begin, floor={1: 0.3, 50: 0.1}, width=[(1, 0.2)], planned_rows=5),
    "trial/taken names": partial(begin, covariates=["date", "period"], pre_treatment=["washout"]),
    "trial/adaptive": lambda: write("control", "trial.db").status(),
    "trial/crossover": lambda: write("crossover", "trial.db").status(),
}
