"""Put a scenario's question to the library, and work out the truth of what its result states."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import tstmle_py as ts
from tstmle_py._arrays import Bools, Floats, Ints
from validation.scenarios.table import ARMS, Table
from validation.scenarios.truth import Futures
from validation.scenarios.world import Units, World

SHIFT, POLICY, REGIME = 0.4, 0.8, (1, 1)
_FUTURES = 16
"""For each draw. The truth's own error then has under 2% of the estimate's variance."""
_POPULATION = 30
"""Units simulated for each unit in the data, with one future for each draw."""


class Answer(NamedTuple):
    estimate: float
    lower: float
    upper: float
    truth: float
    """NaN if the public result does not say enough of its target."""
    covered: bool | None
    trust: str
    warnings: list[str]
    """The names of the checks that failed, then the classes of all the warnings."""


@dataclass(frozen=True)
class Question:
    world: World

    @property
    def target(self) -> str:
        return self.world.features["target"]

    @property
    def estimator(self) -> str:
        return self.world.features["estimator"]

    @property
    def population(self) -> bool:
        return self.world.features["scope"] == "population"

    @property
    def steps(self) -> range:
        """The draws, counted from the treatment's own, whose outcomes are summed."""
        if self.estimator == "sequence":
            return range(len(REGIME) - 1, len(REGIME))
        most = 1 if self.world.design.held or self.world.draws < 20 else 4
        reach = int(self.world.stream("reach").integers(1, most + 1))
        return {"delay": range(reach, reach + 1), "horizon": range(reach + 1)}.get(
            self.target, range(1)
        )

    def arguments(self) -> dict[str, Any]:
        by_target: dict[str, dict[str, Any]] = {
            "treated": {"among": "treated"},
            "overlap": {"among": "overlap"},
            "delay": {"delay": self.steps[-1]},
            "horizon": {"horizon": self.steps[-1]},
            "modifier": {"modifiers": ["flag"]},
            "policy": {"intervention": POLICY},
        }
        arguments = by_target.get(self.target, {})
        if self.target == "policy" and self.world.arms > 2:
            arguments["intervention"] = {str(ARMS[0]): 1 - POLICY, str(ARMS[1]): POLICY}
        if self.estimator == "shift":
            arguments["shift"] = SHIFT
        if self.estimator == "sequence":
            arguments["regime"] = REGIME
            arguments["reference"] = (0,) * len(REGIME) if self.target == "average" else None
        if self.population:
            arguments["population"] = True
        if self.world.features["cross_fit"] == "forward":
            arguments["cross_fit"] = "forward"
        return arguments


def ask(units: Units, table: Table) -> tuple[Answer, "Draws | None"]:
    """The answer, and the draws that it is about."""
    question = Question(units.world)
    estimator: Any = {
        "shift": ts.estimate_shift,
        "sequence": ts.estimate_sequence,
        "rule": ts.learn_rule,
        "anytime": ts.confidence_sequence,
    }.get(question.estimator, ts.estimate_effect)
    result = estimator(table.frame, **table.roles, **question.arguments())
    if question.estimator == "anytime":
        return _running_answer(question, units, table, result), None
    draws = _draws_analysed(question, table, result)
    estimate, lower, upper = _interval(question, result)
    if question.population:
        truth = _population_truth(question, units, draws)
    else:
        truth = true_value(question, units, draws, _FUTURES)
    failed = result.diagnostics.index[~result.diagnostics["passed"].astype(bool)]
    doubts = [*failed, *(type(doubt).__name__ for doubt in result.warnings)]
    covered = None if np.isnan(truth) else bool(lower <= truth <= upper)
    return Answer(estimate, lower, upper, truth, covered, result.trust, doubts), draws


def _interval(question: Question, result: Any) -> tuple[float, float, float]:
    frame, several = result.to_frame(), question.world.arms > 2
    row = frame.iloc[0]
    if question.target == "modifier":
        row = result.modifiers.iloc[1]
    elif question.target == "arm's mean" and question.estimator != "sequence":
        row = frame.loc[f"mean[{ARMS[1]}]" if several else "mean_treated"]
    elif question.target == "ratio":
        name = f"ratio[{ARMS[1]}]" if several else "ratio"
        if name not in frame.index:
            raise ts.InputError("The result has no ratio, since one of its means is 0.")
        row = frame.loc[name]
    elif several and question.target != "policy":
        row = frame.loc[f"effect[{ARMS[1]}]"]
    return float(row["estimate"]), float(row["ci_lower"]), float(row["ci_upper"])


class Draws(NamedTuple):
    """The draws in an average."""

    draw: Ints
    unit: Ints
    weight: Floats
    decision: Floats | None = None


def _draws_analysed(question: Question, table: Table, result: Any) -> Draws:
    """Those with a row in the average. A block's figures stand on its first row."""
    rows, period = result.rows, question.world.period
    used: Bools = rows["status"].astype(str).str.startswith("analysed").to_numpy()
    if question.estimator == "sequence":
        used = rows["influence"].notna().to_numpy()
    opening = np.unique((np.arange(len(used)) - table.row % period)[used])
    weight = np.ones(len(opening))
    if question.target == "treated":
        given = table.frame["A"].to_numpy()[opening]
        weight = 1.0 * (given != ARMS[0] if question.world.arms > 2 else given == 1)
    if question.target == "overlap":
        chances = rows.filter(regex=r"^probability($|\[)").to_numpy()[opening].T
        weight = _overlap(np.vstack([1 - chances, chances]) if len(chances) == 1 else chances)
    decision = None
    if question.estimator == "rule":
        decision = pd.Series(result.decisions).to_numpy(dtype=float)[opening]
    return Draws(table.row[opening] // period, table.unit[opening], weight, decision)


def _overlap(chances: Floats) -> Floats:
    """1 / sum(1 / g) over the arms, which for two arms is g (1 - g)."""
    return np.nan_to_num(1 / np.sum(1 / np.maximum(chances, 1e-12), axis=0))


def true_value(question: Question, units: Units, draws: Draws, repeats: int) -> float:
    on, off = _potential_outcomes(question, units, draws, repeats)
    mean_on, mean_off = (float(np.average(one, weights=draws.weight)) for one in (on, off))
    if question.target == "modifier":
        flag = units.chance.flag[draws.draw * units.world.period, draws.unit]
        return float(np.polyfit(flag, on - off, 1, w=np.sqrt(draws.weight))[0])
    if question.target == "policy":
        return POLICY * mean_on + (1 - POLICY) * mean_off
    if question.target == "ratio":
        return mean_on / mean_off if mean_off else np.inf
    if question.target == "arm's mean" or question.estimator == "rule":
        return mean_on
    return mean_on - mean_off


def _potential_outcomes(
    question: Question, units: Units, draws: Draws, repeats: int
) -> tuple[Floats, Floats]:
    """By draw, the expected outcome under the intervention and under what it is compared with."""
    steps = question.steps
    futures = Futures(units, draws.draw, draws.unit, steps[-1] + 1, repeats)
    on: tuple[Any, ...] = (1,)
    off: tuple[Any, ...] = (0,)
    if question.estimator == "shift":
        given = units.paths.treatment[draws.draw * units.world.period, draws.unit]
        on, off = (given + SHIFT,), (given,)
    elif question.estimator == "sequence":
        on, off = REGIME, (0,) * len(REGIME)
    elif question.estimator == "rule":
        on = (draws.decision,)
    return (
        futures.setting_first(*on)[steps].sum(axis=0),
        futures.setting_first(*off)[steps].sum(axis=0),
    )


def _population_truth(question: Question, units: Units, analysed: Draws) -> float:
    """Over many other units, whose first, second and later draws count as they did in the data."""
    if question.estimator == "rule":  # what the rule of each moment would decide is not public
        return np.nan
    world = units.world
    others = units.others(max(_POPULATION * world.units, 600))
    counts = np.bincount(analysed.draw)
    draw, unit = np.nonzero(counts[:, None] * np.ones(others.times.days.shape[1]))
    row = draw * world.period
    weight: Floats = counts[draw].astype(float) * others.paths.available[row, unit]
    if question.target == "treated":
        weight = weight * (others.paths.treatment[row, unit] > 0)
    if question.target == "overlap":
        weight = weight * _overlap(others.paths.probabilities[row, :, unit].T)
    return true_value(question, others, Draws(draw, unit, weight), 1)


def _running_answer(
    question: Question, units: Units, table: Table, running: pd.DataFrame
) -> Answer:
    """A confidence sequence covers if it holds the average effect so far at every look."""
    period = question.world.period
    time = table.frame["time"].to_numpy() if "time" in table.frame else np.arange(len(running))
    order = np.argsort(time, kind="stable")
    row, unit = table.row[order], table.unit[order]
    # Forward fitting takes three rows for context. A period counts once its last row is in.
    counted = row % period == period - 1 if period > 1 else row >= 3
    counted &= units.paths.available[row, unit]
    draws = Draws(row[counted] // period, unit[counted], np.ones(counted.sum()))
    effects = np.zeros(len(row))
    effects[counted] = np.subtract(*_potential_outcomes(question, units, draws, _FUTURES))
    truths = effects.cumsum() / np.maximum(counted.cumsum(), 1)
    estimate, lower, upper = running[["estimate", "lower", "upper"]].to_numpy()[order].T
    covered = not np.any((truths < lower) | (truths > upper))
    doubts = [text.partition(":")[0] for text in running.attrs["warnings"]]
    trust = running.attrs["trust"]
    if np.isnan(lower[-1]):
        raise ts.InputError("The confidence sequence has no bounds yet.")
    return Answer(estimate[-1], lower[-1], upper[-1], truths[-1], covered, trust, doubts)
