"""Coverage of every row of a result, where options and designs meet.

Each process has the outcome 10 + 0.6 X + A (0.5 + 0.3 X) + noise, with X standard normal.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, softmax

import tstmle_py as ts
from tstmle_py.series.lags import FORWARD_LAGS
from validation.studies.common import Draws, Row, percent

LEVEL, SLOPE, EFFECT, MODIFIER, CARRIED = 10.0, 0.6, 0.5, 0.3, 0.25
ROLES: dict[str, Any] = {"treatment": "A", "outcome": "Y", "pre_treatment": ["X"]}
PEOPLE: dict[str, Any] = ROLES | {"unit": "unit", "time": "t", "population": True}
Covered = dict[str, bool]


def panel(
    seed: int, units: int, steps: int, shared: bool = False, dose: bool = False, length: int = 1
) -> pd.DataFrame:
    """Several units differ in their levels and effects. With a ``shared`` coin they also share a
    shock at each time. A ``dose`` follows X, and carries over to the next step."""
    chance = np.random.default_rng(seed)
    x = chance.normal(size=(units, steps))
    a = chance.integers(0, 2, (1 if shared else units, steps)) + np.zeros(x.shape)
    if dose:
        a = 0.5 * x + chance.normal(size=x.shape)
    level, effect = chance.normal(0, [[[0.5]], [[0.25]]], (2, units, 1)) * (units > 1)
    control = LEVEL + level + SLOPE * x
    control += dose * CARRIED * np.pad(a[:, :-1], [(0, 0), (1, 0)])
    blip = EFFECT + effect + MODIFIER * x
    shock = chance.normal(size=steps) * (shared or length > 1)
    columns = {"A": a, "X": x, "control": control, "blip": blip, "Y": control + a * blip + shock}
    frame = pd.DataFrame({name: values.repeat(length) for name, values in columns.items()})
    frame["Y"] += chance.normal(size=len(frame))
    frame["unit"], frame["t"] = np.divmod(frame.index, steps * length)
    return frame


def covered(table: pd.DataFrame, truths: Mapping[Any, float], name: str = "") -> Covered:
    rows = table.loc[list(truths)]
    inside = (rows["ci_lower"] <= list(truths.values())) & (
        rows["ci_upper"] >= list(truths.values())
    )
    return {f"{name}{key}": bool(hit) for key, hit in inside.items()}


def of_two_arms(control: float, treated: float) -> dict[str, float]:
    means = {"mean_control": control, "mean_treated": treated, "ratio": treated / control}
    return means | dict.fromkeys(["effect", "aipw", "ipw"], treated - control)


def analysed(frame: pd.DataFrame, result: Any) -> pd.DataFrame:
    return frame[(result.rows["status"] == "analysed").to_numpy()]


def projection(rows: pd.DataFrame, columns: pd.DataFrame) -> dict[str, float]:
    design = np.column_stack([np.ones(len(rows)), columns])
    slopes = np.linalg.lstsq(design, rows["blip"])[0]
    return dict(zip(["intercept", *columns], slopes, strict=True))


def effect_in_a_population_with_a_shared_coin(seed: int) -> Covered:
    frame = panel(seed, 12, 60, shared=True)
    asked: dict[str, Any] = {"probability": 0.5, "modifiers": ["X"], "intervention": 0.25}
    result = ts.estimate_effect(frame, **PEOPLE, **asked)
    truths = of_two_arms(LEVEL, LEVEL + EFFECT)
    truths |= {"mean_intervention": LEVEL + EFFECT / 4, "plain_difference": EFFECT}
    modifiers = covered(result.modifiers, {"intercept": EFFECT, "X": MODIFIER}, "modifier ")
    return covered(result.to_frame(), truths) | modifiers


def the_same_with_a_binary_outcome(seed: int) -> Covered:
    """The outcome is whether the numeric one passes its level."""
    frame = panel(seed, 12, 60, shared=True)
    result = ts.estimate_effect(frame.assign(Y=frame["Y"] > LEVEL), **PEOPLE, probability=0.5)
    spread = np.sqrt(0.5**2 + 0.25**2 + (SLOPE + MODIFIER) ** 2 + 2)
    treated = float(ndtr(EFFECT / spread))
    truths = of_two_arms(0.5, treated) | {"odds_ratio": treated / (1 - treated)}
    return covered(result.to_frame(), truths)


def shift_in_a_population(seed: int) -> Covered:
    frame = panel(seed, 10, 30, dose=True)
    result = ts.estimate_shift(frame, **PEOPLE, shift=0.2, modifiers=["X"], delay=[0, 1])
    observed = LEVEL + 0.5 * MODIFIER
    shifted = observed + 0.2 * EFFECT
    truths = {"mean_observed": observed, "mean_shifted": shifted, "ratio": shifted / observed}
    rows = covered(result.to_frame(), truths | {"effect": 0.2 * EFFECT})
    rows |= covered(result.modifiers, {"intercept": 0.2 * EFFECT, "X": 0.2 * MODIFIER}, "modifier ")
    return rows | covered(result.delays, {1: 0.2 * CARRIED}, "delay ")


def shift_with_a_horizon_and_a_placebo(seed: int) -> Covered:
    frame = panel(seed, 1, 200, dose=True)
    result = ts.estimate_shift(frame, **ROLES, shift=0.2, horizon=1, placebo=True)
    effect = 0.2 * (analysed(frame, result)["blip"].mean() + CARRIED)
    placebo = covered(result.placebo.reset_index(), {0: 0.0}, "placebo ")
    return covered(result.to_frame(), {"effect": effect}) | placebo


def shift_by_unit(seed: int) -> Covered:
    frame = panel(seed, 2, 100, dose=True)
    result = ts.estimate_shift(frame, **ROLES, unit="unit", shift=0.2, by_unit=True)
    effects = 0.2 * analysed(frame, result).groupby("unit")["blip"].mean()
    return covered(result.units, effects.rename(str).to_dict(), "unit ")


def sequence_in_a_population_with_a_shared_coin(seed: int) -> Covered:
    frame = panel(seed, 8, 100, shared=True)
    result = ts.estimate_sequence(frame, **PEOPLE, probability=0.5, reference=(0, 0))
    truths = {"contrast": EFFECT, "mean_regime": LEVEL + EFFECT, "mean_reference": LEVEL}
    return covered(result.to_frame(), truths)


def _of_a_rule(control: float, blip: pd.Series, decisions: pd.Series) -> dict[str, float]:
    means = {"always": blip.mean(), "never": 0.0, "observed": blip.mean() / 2}
    value = float((decisions * blip).mean())
    truths = {"value": control + value} | {f"versus_{k}": value - m for k, m in means.items()}
    return truths | {f"mean_{key}": control + mean for key, mean in means.items()}


def rule_in_a_population(seed: int) -> Covered:
    """The truth is that of the decisions made, with each unit's own level and effect averaged."""
    frame = panel(seed, 10, 30)
    result = ts.learn_rule(frame, **PEOPLE, probability=0.5)
    x = analysed(frame, result)["X"]
    truths = _of_a_rule(LEVEL, EFFECT + MODIFIER * (x - x.mean()), result.decisions[x.index])
    return covered(result.to_frame(), truths)


WEEKS: dict[str, Any] = ROLES | {"periods": ts.Periods(length=3), "probability": 0.5}


def rule_over_periods(seed: int) -> Covered:
    frame = panel(seed, 1, 80, length=3)
    result = ts.learn_rule(frame, **WEEKS)
    rows = analysed(frame, result)
    truths = _of_a_rule(rows["control"].mean(), rows["blip"], result.decisions[rows.index])
    return covered(result.to_frame(), truths)


def sequence_over_periods(seed: int) -> Covered:
    """The second period's X is not in a block's context, so the truth averages over it."""
    result = ts.estimate_sequence(panel(seed, 1, 161, length=3), **WEEKS, reference=(0, 0))
    truths = {"contrast": EFFECT, "mean_regime": LEVEL + EFFECT, "mean_reference": LEVEL}
    return covered(result.to_frame(), truths)


def _never_missed(running: pd.DataFrame, truth: pd.Series) -> bool:
    return not ((running["lower"] > truth) | (running["upper"] < truth)).any()


def confidence_sequence_over_periods(seed: int) -> Covered:
    frame = panel(seed, 1, 100, length=3)
    running = ts.confidence_sequence(frame, **WEEKS, planned_rows=300)
    truth = frame["blip"].expanding().mean()
    return {"every look": _never_missed(running[2::3], truth[2::3])}


def three_arms(seed: int, n: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """X drives the arm. Also gives the true chances and means, by row and arm."""
    chance = np.random.default_rng(seed)
    x = chance.normal(size=(n, 1))
    g = softmax(x * [0, 0.6, 0.3], axis=1)
    a = (chance.random((n, 1)) > g.cumsum(axis=1)[:, :2]).sum(axis=1)
    means = LEVEL + SLOPE * x + np.array([0, 1, -1]) * (EFFECT + MODIFIER * x)
    y = means[np.arange(n), a] + chance.normal(size=n)
    return pd.DataFrame({"A": a, "X": x[:, 0], "Y": y}), g, means


def _arms_among(seed: int, among: str) -> Covered:
    frame, g, means = three_arms(seed, 190)
    policy = {0: 0.5, 2: 0.5}
    result = ts.estimate_effect(frame, **ROLES, control=0, among=among, intervention=policy)
    weights = (frame["A"] > 0).to_numpy() if among == "treated" else 1 / (1 / g).sum(axis=1)
    true = np.average(means, axis=0, weights=weights * (result.rows["status"] == "analysed"))
    truths = {f"mean[{arm}]": true[arm] for arm in range(3)}
    truths |= {f"effect[{arm}]": true[arm] - true[0] for arm in (1, 2)}
    truths |= {f"ratio[{arm}]": true[arm] / true[0] for arm in (1, 2)}
    return covered(result.to_frame(), truths | {"mean_intervention": (true[0] + true[2]) / 2})


def arms_among_the_treated_with_an_intervention(seed: int) -> Covered:
    return _arms_among(seed, "treated")


def arms_in_the_overlap_with_an_intervention(seed: int) -> Covered:
    return _arms_among(seed, "overlap")


def confidence_sequence_of_arms(seed: int) -> Covered:
    frame, _, means = three_arms(seed, 200)
    running = ts.confidence_sequence(frame, **ROLES, control=0, planned_rows=200)
    blips = (
        pd.DataFrame(means - means[:, :1])[FORWARD_LAGS:].expanding().mean().reindex(frame.index)
    )
    hits = [_never_missed(part, blips[arm]) for arm, part in running.groupby("arm")]
    return {"every look, both arms": all(hits)}


def _crossover(seed: int, units: int, periods: int, cycle: int | None, **options: Any) -> Covered:
    frame = panel(seed, units, periods, length=4)
    chance = np.random.default_rng(seed + 1)
    size = cycle or periods
    arms = chance.random((units * periods // size, size)).argsort() % 2
    drawn = arms.ravel().repeat(4)
    frame = frame.assign(Y=frame["Y"] + (drawn - frame["A"]) * frame["blip"], A=drawn)
    design = ts.Periods(length=4, cycle=cycle)
    result = ts.estimate_effect(frame, **ROLES | options, periods=design, modifiers=["X"])
    return covered(result.modifiers, {"intercept": EFFECT, "X": MODIFIER}, "modifier ")


def modifiers_in_cycles(seed: int) -> Covered:
    return _crossover(seed, 1, 16, 2)


def modifiers_in_few_periods(seed: int) -> Covered:
    return _crossover(seed, 1, 14, None)


def modifiers_in_a_population_of_crossovers(seed: int) -> Covered:
    return _crossover(seed, 10, 6, 2, **PEOPLE)


def among_the_treated_in_few_periods(seed: int) -> Covered:
    """The periods that are likelier to be treated gain more."""
    chance = np.random.default_rng(seed)
    p = np.resize([0.3, 0.7], 18)
    a = np.zeros(18, dtype=int)
    while min(a.sum(), 18 - a.sum()) < 3:
        a = (chance.random(18) < p).astype(int)
    blip = np.where(p > 0.5, 3.0, 0.0)
    frame = pd.DataFrame({"A": a, "p": p, "Y": LEVEL + a * blip + chance.normal(size=18)})
    frame = frame.loc[frame.index.repeat(3)].reset_index(drop=True)
    design: dict[str, Any] = {"periods": ts.Periods(length=3), "probability": "p"}
    result = ts.estimate_effect(frame, "A", "Y", among="treated", **design)
    return covered(result.to_frame(), of_two_arms(LEVEL, LEVEL + blip[a == 1].mean()))


def weekday_and_time_as_modifiers(seed: int) -> Covered:
    chance = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"date": pd.date_range("2024-01-01", periods=196), "X": chance.normal(size=196)}
    )
    frame["A"] = (chance.random(196) < expit(0.4 * frame["X"])) * 1
    frame["blip"] = EFFECT + frame.index / 196 + (frame["date"].dt.weekday > 4)
    frame["Y"] = SLOPE * frame["X"] + frame["A"] * frame["blip"] + chance.normal(size=196)
    result = ts.estimate_effect(frame, **ROLES, time="date", modifiers=["weekday", "time"])
    rows = analysed(frame, result)
    days = pd.get_dummies(rows["date"].dt.weekday, drop_first=True, dtype=float)
    columns = days.assign(time=rows.index).set_axis(result.modifiers.index[1:], axis=1)
    return covered(result.modifiers, projection(rows, columns), "modifier ")


CASES: tuple[Callable[[int], Covered], ...] = (
    effect_in_a_population_with_a_shared_coin,
    the_same_with_a_binary_outcome,
    shift_in_a_population,
    shift_with_a_horizon_and_a_placebo,
    shift_by_unit,
    sequence_in_a_population_with_a_shared_coin,
    rule_in_a_population,
    rule_over_periods,
    sequence_over_periods,
    confidence_sequence_over_periods,
    arms_among_the_treated_with_an_intervention,
    arms_in_the_overlap_with_an_intervention,
    confidence_sequence_of_arms,
    modifiers_in_cycles,
    modifiers_in_few_periods,
    modifiers_in_a_population_of_crossovers,
    among_the_treated_in_few_periods,
    weekday_and_time_as_modifiers,
)


def unless_refused(seed: int, case: str) -> Covered:
    try:
        return {known.__name__: known for known in CASES}[case](seed) | {"refused": False}
    except ts.InputError:
        return {"refused": True}


def combinations(draws: Draws) -> Iterator[Row]:
    """Where options and designs meet: each row's coverage, with a refusal as a miss."""
    for case in CASES:
        figures = draws(unless_refused, 500, case=case.__name__)
        coverage = figures.drop(columns="refused").eq(True).apply(percent)
        yield {
            "case": case.__name__.replace("_", " "),
            "rows": len(coverage),
            "refused": int(figures["refused"].sum()),
            "least, %": coverage.min(),
            "in": coverage.idxmin(),
            "most, %": coverage.max(),
            "met": coverage.min() >= 92.5,
        }
