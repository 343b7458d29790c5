"""Cells as people write them, in each role: ``cells/spelling/role``."""

from datetime import date, time
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd

import tstmle_py as ts
from tests.released.calls.data import GLMS, ROLES, series

SPELLINGS = {
    "free text": ["fine", "Bad night", "ran 5k", "=1+1", "so-so"],
    "one unit": ["10 mg", "20 mg", "40 mg"],
    "unit and none": ["none", "10 mg", "20 mg"],
    "mixed volumes": ["250 ml", "500 ml", "750 ml", "1 l", "1.5 l", "2 l"],
    "mixed lengths": ["5 km", "3 mi", "2 km", "4 km", "1 mi", "6 km"],
    "mixed durations": ["30 min", "1 h", "1h 30m", "45 min"],
    "amounts and words": ["1 cup", "2 cups", "3 cups", "4 cups", "5 cups", "lots"],
    "some percent signs": ["10%", "30", "20%", "45"],
    "percentages": ["10%", "30%", "20%", "45%"],
    "clock times": ["08:00", "13:30", "20:00"],
    "no am or pm": ["11:50", "12:10", "1:05", "12:40"],
    "times and durations": ["8 am", "2 h", "9 pm", "30 min"],
    "scores": ["1:10", "45:10", "2:30"],
    "paces": ["5:30/km", "8:10/mi", "6:00/km"],
    "formula error": ["good", "bad", "#DIV/0!"],
    "decimal commas": ["1,5", "2,25", "3", "n/a"],
    "ticks": ["x", "0"],
    "yes and no": ["yes", "no", "No ", "unknown"],
    "dates": ["2024-01-05", "2024-02-05", "2024-03-05"],
    "unclear dates": ["01/02/2024", "03/04/2024", "05/06/2024"],
    "blood pressure": ["120/80", "130/85", "110/70"],
    "code of 999": [3, 4, 5, 6, 7, 5, 4, 999],
    "decimals": [Decimal("1.5"), Decimal("2.5"), Decimal(4), None],
    "date objects": [date(2024, 1, 5), date(2024, 2, 5), date(2024, 3, 5)],
    "time objects": [time(8), time(13, 30), time(20)],
    "timedeltas": list(pd.to_timedelta([6, 7, 8.5], unit="h")),
}
PAIRS = {  # a treatment's or an event's two labels, the one that counts last
    "doses": ["10 mg", "20 mg"],
    "dose and placebo": ["placebo", "200 mg"],
    "clock times": ["20:00", "08:00"],
    "no am or pm": ["12:10", "1:05"],
    "mixed units": ["5 km", "3 mi"],
    "one length twice": ["1 h", "60 min"],
    "ticks": ["0", "x"],
    "percentages": ["10%", "30"],
    "booleans": [False, True],
}


def drawn(cells, n=60):
    return [cells[at] for at in np.random.default_rng(7).integers(len(cells), size=n)]


def effect(frame, **options):
    return ts.estimate_effect(frame, **ROLES | GLMS | {"probability": 0.5} | options)


def in_role(cells, role):
    frame = series(60).assign(odd=drawn(cells))
    return effect(frame, **{role: "odd" if role in ("outcome", "unit") else ["odd"]})


def as_labels(labels, column, argument):
    frame = series(60)
    frame[column] = [labels[value] for value in frame[column]]
    return effect(frame, outcome="B" if column == "B" else "Y", **{argument: labels[1]})


def compared(cells, estimator="estimate_effect", **asked):
    """``asked`` makes each argument from a function that picks the rows with the first cell."""
    frame = series(96).assign(slot=drawn(cells, 96))
    arguments = {name: make(lambda c: c["slot"] == cells[0]) for name, make in asked.items()}
    return getattr(ts, estimator)(frame, **ROLES | GLMS | {"pre_treatment": ["slot"]} | arguments)


def durations(**options):
    frame = series(60)
    return effect(frame.assign(Y=pd.to_timedelta(frame["Y"] + 3, unit="h")), **options)


def rule_on_fewer_labels():
    frame = series(60).assign(dose=drawn(SPELLINGS["unit and none"]))
    result = ts.learn_rule(frame, **ROLES | GLMS | {"pre_treatment": ["dose"]}, blip="parametric")
    return result.rule.gain(frame[frame["dose"] != "none"])


CALLS = {
    f"cells/{name}/{role}": partial(in_role, cells, role)
    for name, cells in SPELLINGS.items()
    for role in ("covariates", "pre_treatment", "outcome", "unit")
}
for name, labels in PAIRS.items():
    CALLS[f"cells/two {name}/treatment"] = partial(as_labels, labels, "A", "treated")
    CALLS[f"cells/two {name}/event"] = partial(as_labels, labels, "B", "event")
for name in ("doses", "clock times"):
    CALLS |= {
        f"compared/{name}/intervention": partial(compared, PAIRS[name], intervention=lambda f: f),
        f"compared/{name}/modifier": partial(compared, PAIRS[name], modifiers=lambda f: ["slot"]),
        f"compared/{name}/regime": partial(
            compared, PAIRS[name], "estimate_sequence", regime=lambda f: (f, f)
        ),
        f"compared/{name}/summary": partial(
            compared, PAIRS[name], summaries=lambda f: {"share": lambda p: f(p).tail(3).mean()}
        ),
    }
CALLS |= {
    "durations/bounds in seconds": partial(durations, outcome_bounds=(3600, 86_400)),
    "durations/bounds of either unit": partial(durations, outcome_bounds=(0, 86_400)),
    "durations/bounds in minutes": partial(durations, outcome_bounds=(0, 1440)),
    "cells/rule on fewer labels": rule_on_fewer_labels,
}
