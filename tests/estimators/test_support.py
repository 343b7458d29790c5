"""Every estimator, with every design and every pair of options, against the table of support."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import GLMS, ROOT, refused
from tstmle_py.estimators import support
from tstmle_py.estimators.estimand import Estimand

UNITS = 6
ROWS, PERIODS, FEW, CYCLES, SHARED, SHARED_PERIODS, ARMS = support.TRAITS


class Kind(NamedTuple):
    traits: set
    steps: int
    length: int = 1
    arms: int = 2
    coins: int = UNITS
    """How many the units have between them."""
    cycle: int | None = None


DESIGNS = {
    "rows": Kind({ROWS}, 40),
    "a shared coin": Kind({ROWS, SHARED}, 60, coins=1),
    "periods": Kind({PERIODS}, 30, 2),
    "periods with two coins": Kind({PERIODS, SHARED}, 60, 2, coins=2),
    "shared periods": Kind({PERIODS, SHARED_PERIODS}, 60, 2, coins=1),
    "few periods": Kind({FEW}, 3, 4),
    "few shared periods": Kind({FEW, SHARED_PERIODS}, 14, 2, coins=1),
    "cycles": Kind({CYCLES}, 8, 2, cycle=2),
    "three arms": Kind({ROWS, ARMS}, 45, arms=3),
    "three arms in periods": Kind({PERIODS, ARMS}, 36, 2, arms=3),
    "three arms in few periods": Kind({FEW, ARMS}, 4, 3, arms=3),
    "three arms in cycles": Kind({CYCLES, ARMS}, 9, 2, arms=3, cycle=3),
}


@cache
def table(design, dose):
    """The chances vary with X, so that each target differs from the others."""
    kind, chance = DESIGNS[design], np.random.default_rng(3)
    x = chance.normal(size=(kind.coins, kind.steps))
    p = np.where(x > 0, 0.65, 0.4) / (kind.arms - 1)
    a = (chance.random(x.shape) / p).astype(int) + 1
    a = np.where(a < kind.arms, a, 0)
    if kind.cycle:
        a = chance.random((x.size // kind.cycle, kind.cycle)).argsort().reshape(x.shape)
    if dose:
        a = (0.5 * x + chance.normal(size=x.shape)).round(2)
    by_step = {"A": a, "X": x, "p": p}
    columns = {k: v[np.arange(UNITS) % kind.coins].repeat(kind.length) for k, v in by_step.items()}
    frame = pd.DataFrame(columns)
    frame["who"], frame["t"] = np.divmod(frame.index, kind.steps * kind.length)
    frame["Y"] = 9 + frame["A"] * (1 + frame["X"] / 2) + chance.normal(size=len(frame))
    frame["C"] = (frame.index % 31 == 7) * 1
    return frame.assign(A2=chance.integers(0, 2, len(frame)), D=chance.integers(1, 4, len(frame)))


def arguments_of(option, frame, kind):
    """For each option of the table, the arguments that give it."""
    n, several = len(frame), kind.arms > 2
    return {
        "among": {"among": "treated"},
        "intervention": {"intervention": {0: 0.5, 2: 0.5} if several else 0.3},
        support.INTERVENTION_BY_ROW: {"intervention": lambda c: (c["X"] > 0) * 1},
        "delay": {"delay": 1},
        "delays": {"delay": [0, 2]},
        "horizon": {"horizon": 1},
        "modifiers": {"modifiers": ["X"]},
        "placebo": {"placebo": True},
        "by_unit": {"by_unit": True},
        "population": {"population": True},
        "predictions": {
            "predictions": {"outcome_treated": np.full(n, 9.0), "outcome_control": np.full(n, 8.0)}
        },
        support.OWN_FOLDS: {"cross_fit": np.arange(n) // 2 % 3},
        "maximize": {"maximize": False},
        "regression": {"method": "regression"},
        "density": {"method": "density"},
        "submodel": {"submodel": "universal"},
        "bins": {"bins": 2},
        "nodes": {"nodes": ["A", "A2", "Y"], "treatment": ["A", "A2"]},
        "censoring": {"censoring": ["C"]},
        support.PROBABILITY_BY_NODE: {"probability": ["p", None]},
        support.WEIGHT_BY_ROW: {
            "periods": ts.Periods(
                length=kind.length if kind.length > 1 else None, cycle=kind.cycle, weight="row"
            )
        },
        "denominator": {"denominator": "D"},
    }[option]


def call(estimator, design, options):
    kind, dose = DESIGNS[design], estimator is support.SHIFT
    frame = table(design, dose)
    given = {"treatment": "A", "outcome": "Y", "pre_treatment": ["X"], "unit": "who", "time": "t"}
    given |= GLMS | {"lags": 1}
    if kind.length > 1:
        given["periods"] = ts.Periods(length=kind.length, cycle=kind.cycle)
    if dose:
        given["shift"] = 0.2
    elif not kind.cycle:
        given["probability"] = {1: "p", 2: "p"} if kind.arms > 2 else "p"
    if kind.arms > 2:
        given["control"] = 0
    for option in options:
        given |= arguments_of(option, frame, kind)
    if {"nodes", "censoring"} <= set(options):
        given["nodes"] = ["A", "C", "A2", "Y"]
    return getattr(ts, estimator.name)(frame, **given)


answer = cache(lambda name, design, options: call(BY_NAME[name], design, options))
BY_NAME = {estimator.name: estimator for estimator in support.ESTIMATORS}


def numbers(result):
    figures = result if isinstance(result, pd.DataFrame) else result.to_frame()
    return figures.select_dtypes(float).fillna(0).to_numpy().tolist()


def warned(result):
    warnings = result.attrs["warnings"] if isinstance(result, pd.DataFrame) else result.warnings
    return " ".join(map(repr, warnings))


def shows(option, options, result, without, traits):
    """Whether a result shows that the option was used, beside the one ``without`` it."""
    tables = {
        "delays": "delays",
        "modifiers": "modifiers",
        "placebo": "placebo",
        "by_unit": "units",
    }
    arguments = set(map(support.argument_of, options))
    if option == "maximize" and "intervention" in arguments:
        return "OptionWarning" in warned(result)
    if option in ("submodel", "bins") and "density" not in options:
        return "OptionWarning" in warned(result)
    if option == "by_unit" and "population" in options and traits & {FEW, CYCLES}:
        return result.units.index.nunique() == UNITS  # with no pooled models, each is fitted alone
    if option in tables:
        shown = getattr(result, tables[option])
        return len(shown) and not shown.equals(getattr(without, tables[option]))
    if option == support.WEIGHT_BY_ROW:  # all periods have as many rows here
        return result.settings["weight"] == "row" and " per " in result.finding
    if option == "regression":
        return result.settings["method"] == option
    if option == "among" and CYCLES in traits:  # each cycle has the same share of treated periods
        return "periods analysed" in result.finding and result.finding != without.finding
    if option == support.OWN_FOLDS and "predictions" in options:  # nothing is left to fit
        return result.settings["cross_fit"] == "own folds"
    if option in ("submodel", "bins") and "nodes" in options:  # no covariate lies between them
        return result.settings["method"].startswith("density")
    return numbers(result) != numbers(without)


def check_cell(estimator, design, options):
    traits = DESIGNS[design].traits
    listed = all(traits <= estimator.supports[option] for option in (support.PLAIN, *options))
    if not listed or options in support.REFUSED_PAIRS:
        with pytest.raises(ts.InputError):
            call(estimator, design, options)
        return
    result = answer(estimator.name, design, options)
    assert np.isfinite(numbers(result)).all()
    for option in options:
        without = answer(estimator.name, design, options - {option})
        assert shows(option, options, result, without, traits), (option, options)


def cells(estimator, size):
    """Two forms of one argument cannot be given together."""
    frame, kind = table("rows", False), DESIGNS["rows"]
    options = [option for option in estimator.supports if option != support.PLAIN]
    for chosen in combinations(options, size):
        keys = [key for option in chosen for key in arguments_of(option, frame, kind)]
        if len(set(keys)) == len(keys):
            yield frozenset(chosen)


CASES = [
    pytest.param(estimator, design, id=f"{estimator.name}, {design}")
    for estimator in support.ESTIMATORS
    for design, kind in DESIGNS.items()
    if kind.arms == 2 or ARMS in estimator.supports[support.PLAIN]
]


@pytest.mark.parametrize("sizes", [(0, 1), pytest.param((2,), marks=pytest.mark.slow)], ids=str)
@pytest.mark.parametrize(("estimator", "design"), CASES)
def test_each_cell_is_refused_as_the_table_says_or_uses_its_options(estimator, design, sizes):
    for size in sizes:
        for options in cells(estimator, size):
            check_cell(estimator, design, options)
    answer.cache_clear()


def test_an_option_that_the_table_does_not_list_is_refused():
    with refused("learn_rule has no option horizon"):
        support.require_support(support.RULE, {ROWS}, Estimand(horizon=2).given())


def test_the_manuals_table_is_the_one_that_is_applied():
    assert support.manual_table() in (ROOT / "docs" / "support.md").read_text("utf-8")
