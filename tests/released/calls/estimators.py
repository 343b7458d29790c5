"""Every estimator with every design, and each of its options: ``estimator/design/option``."""

from functools import partial

import numpy as np

import tstmle_py as ts
from tests.released.calls.data import GLMS, ROLES, series

UNITS = {"unit": "who", "time": "day"}
COIN, PEOPLE = {"probability": 0.5}, UNITS | {"population": True}
DESIGNS = {  # the arguments of `series`, and those of the estimator
    "coin": ({}, COIN),
    "probability column": ({"chosen": True}, {"probability": "p"}),
    "availability": ({}, COIN | {"available": "open"}),
    "chosen": ({"chosen": True}, {}),
    "periods by t": ({"rows": 60, "hold": 5}, COIN | {"periods": {"length": 5, "washout": 1}}),
    "chosen periods by t": ({"rows": 60, "hold": 5}, {"periods": {"column": "week"}}),
    "periods by tmle": ({"rows": 144, "hold": 3}, COIN | {"periods": {"length": 3}}),
    "chosen periods by tmle": (
        {"rows": 144, "hold": 3, "chosen": True},
        {"time": "day", "periods": {"length": "3D"}},
    ),
    "cycles": ({"rows": 72, "hold": 4, "cycle": 6}, {"periods": {"length": 4, "cycle": 6}}),
    "few recognised periods": ({"rows": 98, "hold": 7}, {}),
    "many recognised periods": ({"rows": 200, "hold": 5}, COIN),
    "units": ({"rows": 40, "units": 3, "chosen": True}, UNITS),
    "listed units": ({"rows": 40, "units": 3}, UNITS | COIN | {"pre_treatment": ["X", "who"]}),
    "shared coin": ({"rows": 48, "units": 4, "shared": True}, UNITS | COIN),
    "population": ({"rows": 30, "units": 6}, PEOPLE | COIN),
    "chosen population": ({"rows": 30, "units": 6, "chosen": True}, PEOPLE),
    "population with a shared coin": ({"rows": 30, "units": 6, "shared": True}, PEOPLE | COIN),
    "population of crossovers": (
        {"rows": 24, "units": 6, "hold": 4, "cycle": 2},
        PEOPLE | {"periods": {"length": 4, "cycle": 2}},
    ),
    "population with periods": (
        {"rows": 32, "units": 6, "hold": 4},
        PEOPLE | COIN | {"periods": {"length": 4}},
    ),
    "periods of units by tmle": (
        {"rows": 66, "units": 2, "hold": 3},
        UNITS | COIN | {"periods": {"length": 3}},
    ),
    "shared periods by tmle": (
        {"rows": 90, "units": 2, "hold": 3, "shared": True},
        UNITS | COIN | {"periods": {"length": "3D"}},
    ),
    "shared periods": (
        {"rows": 56, "units": 3, "hold": 4, "shared": True},
        UNITS | COIN | {"periods": {"length": "4D"}},
    ),
}
MAIN = ("coin", "chosen", "periods by t", "periods by tmle", "shared coin", "population")


def treat_if_high(context):
    return context["X"] > 0


OUTCOMES = {"plain": {}, "binary": {"outcome": "B"}, "missing outcomes": {"outcome": "M"}}
FITTING = {
    "forward": {"cross_fit": "forward"},
    "no cross-fit": {"cross_fit": "none"},
    "weighted": {"fluctuation": "weighted"},
    "bounds": {"outcome_bounds": (-10, 30), "probability_bound": 0.3},
    "rich context": {
        "lags": 2,
        "covariates": ["W", "G"],
        "summaries": {"last_w": lambda past: past["W"].iloc[-1] ** 2},
    },
}
EFFECT = {
    "treated": {"among": "treated"},
    "overlap": {"among": "overlap"},
    "intervention": {"intervention": 0.3},
    "rule": {"intervention": treat_if_high},
    "delay": {"delay": 1},
    "delays": {"delay": [0, 1, 2]},
    "horizon": {"horizon": 2},
    "modifiers": {"modifiers": ["X", "W"]},
    "placebo": {"placebo": True},
    "by unit": {"by_unit": True},
}
EFFECT_TOGETHER = {
    "intervention column": {"intervention": "q"},
    "category modifier": {"pre_treatment": ["X", "G"], "modifiers": ["G"]},
    "missing, delays": {"outcome": "M", "delay": [0, 1]},
    "missing, horizon": {"outcome": "M", "horizon": 1},
    "missing, treated": {"outcome": "M", "among": "treated"},
    "binary, overlap": {"outcome": "B", "among": "overlap"},
    "binary, intervention": {"outcome": "B", "intervention": 0.7},
    "binary, horizon, modifiers": {"outcome": "B", "horizon": 1, "modifiers": ["X"]},
    "treated, modifiers, placebo": {"among": "treated", "modifiers": ["X"], "placebo": True},
    "forward, weighted, delay": {"cross_fit": "forward", "fluctuation": "weighted", "delay": 1},
    "own folds": lambda frame: {"cross_fit": np.arange(len(frame)) * 3 // len(frame)},
    "predictions": lambda frame: {
        "predictions": {"outcome_treated": 4.7 + frame["X"], "outcome_control": 4 + frame["X"] / 2}
    },
    "no lags": {"lags": 0},
}
SEQUENCE = {
    "one regime": {"reference": None},
    "dynamic": {"regime": (treat_if_high, treat_if_high)},
    "stochastic": {"regime": (0.7, 0.7), "block_outcome": "mean"},
    "one step": {"regime": (1,), "reference": (0,)},
    "sum": {"block_outcome": "sum"},
    "censored": {"censoring": ["C"]},
    "placebo": {"placebo": True},
}
SHIFT = {
    "curve": {"shift": [-0.5, 0.5, "10%"]},
    "function": {"shift": lambda dose: np.maximum(dose, 4.5)},
    "capped": {"dose_bounds": (0, 6)},
    "delay": {"delay": 1},
}
RULE = {
    "parametric": {"blip": "parametric"},
    "direct": {"blip": "direct"},
    "minimise": {"maximize": False},
}
ANYTIME = {
    "intervention": {"intervention": 0.3},
    "rule": {"intervention": treat_if_high},
    "learned": {"maximize": True},
    "tuned": {"level": 0.9, "planned_rows": 100, "variance": 4.0},
}
CONTRAST, DENSITY = {"reference": (0, 0)}, {"method": "density", "covariates": ["B"], "bins": 3}
ESTIMATORS = {
    # The function, the treatment's kind, the usual arguments, the options to try with every
    # design, and those to try with the main designs.
    "effect": ("estimate_effect", "two", {}, EFFECT, FITTING | EFFECT_TOGETHER),
    "arms": ("estimate_effect", "arms", {"control": "a"}, {}, EFFECT | FITTING),
    "shift": ("estimate_shift", "dose", {"shift": 0.5}, {}, SHIFT | FITTING),
    "sequence": ("estimate_sequence", "two", CONTRAST, {}, SEQUENCE | FITTING),
    "density": (
        "estimate_sequence",
        "two",
        CONTRAST | DENSITY,
        {},
        SEQUENCE | {"universal": {"submodel": "universal"}, "forward": {"cross_fit": "forward"}},
    ),
    "rule": ("learn_rule", "two", {}, {}, RULE | FITTING),
    "arms rule": ("learn_rule", "arms", {"control": "a"}, {}, {"parametric": RULE["parametric"]}),
    "anytime": ("confidence_sequence", "two", {}, {}, ANYTIME),
}


def analyse(estimator, design, option, learners=GLMS):
    function, kind, usual, *_ = ESTIMATORS[estimator]
    shape, stated = DESIGNS[design]
    frame = series(**shape, kind=kind)
    arguments = ROLES | learners | stated | usual | (option(frame) if callable(option) else option)
    if "periods" in arguments:
        arguments["periods"] = ts.Periods(**arguments["periods"])
    if arguments["outcome"] == "B" and arguments["covariates"] == ["B"]:
        arguments["covariates"] = []
    if kind == "dose":
        arguments.pop("probability", None)
    elif kind == "arms" and "probability" in arguments:
        frame = frame.assign(p_a=(1 - frame["p"]) / 2, p_c=frame["p"] / 2)
        coin = arguments["probability"] == 0.5
        arguments["probability"] = {"a": 0.25, "b": 0.5} if coin else {"a": "p_a", "c": "p_c"}
    return getattr(ts, function)(frame, **arguments)


def by_nodes(**options):
    days = series(240, chosen=True)
    blocks = days.iloc[::2].reset_index(drop=True).join(days.iloc[1::2].reset_index(), rsuffix="2")
    nodes = ["X", "A", "B", "C", "A2", "Y2"]
    stated = {"nodes": nodes, "censoring": ["C"], "lags": 0, "reference": (0, 0)}
    return ts.estimate_sequence(blocks, ["A", "A2"], "Y2", **stated, **GLMS, **options)


CALLS = {
    f"{estimator}/{design}/{name}": partial(analyse, estimator, design, option)
    for estimator, (*_, everywhere, with_main) in ESTIMATORS.items()
    for design in DESIGNS
    for name, option in (OUTCOMES | everywhere | (with_main if design in MAIN else {})).items()
}
CALLS |= {
    "sequence/nodes/plain": by_nodes,
    "sequence/nodes/one known chance": partial(by_nodes, probability=["p", None]),
    "density/nodes/plain": partial(by_nodes, method="density", bins=3),
}
CALLS |= {
    f"default/{estimator}/{design}": partial(analyse, estimator, design, {"lags": "auto"}, {})
    for estimator in ESTIMATORS
    for design in (MAIN if estimator == "effect" else ["coin"])
}
