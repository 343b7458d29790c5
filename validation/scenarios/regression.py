"""Regression on the true terms: what someone who knew the scenario's equations would fit."""

import numpy as np
from scipy.special import stdtrit

from tstmle_py._arrays import Floats, Ints
from validation.scenarios.questions import Draws, Question
from validation.scenarios.table import Table
from validation.scenarios.world import State, Units

_LEAST_DF = 3


def true_regression(units: Units, table: Table, draws: Draws) -> tuple[float, float] | None:
    """The effect and the half-width of its 95% interval, where a regression answers the question.

    Least squares on the recorded outcomes of the same draws, with a sandwich variance that sums
    within a population's units or a shared draw, and allows for outcomes that overlap.
    """
    world, question = units.world, Question(units.world)
    if question.estimator not in ("effect", "arms"):
        return None
    if question.target not in ("average", "delay", "horizon"):
        return None
    outcome = _summed_outcomes(units, table, draws, question.steps)
    seen = ~np.isnan(outcome)
    draw, unit, outcome = draws.draw[seen], draws.unit[seen], outcome[seen]
    design = _true_terms(units, draw * world.period, unit)
    inverse, df = np.linalg.pinv(design), len(outcome) - np.linalg.matrix_rank(design)
    if df < _LEAST_DF:
        return None
    coefficients = inverse @ outcome
    influence = inverse[0] * (outcome - design @ coefficients) * np.sqrt(len(outcome) / df)
    by_draw = np.zeros((world.draws, world.units))
    by_draw[draw, unit] = influence
    if question.population:
        df = world.units - 1
        variance = np.sum(by_draw.sum(axis=0) ** 2) * world.units / df
    else:
        if world.design.shared:
            by_draw, df = by_draw.sum(axis=1), min(df, max(world.draws - 2, 1))
        lags = range(1, question.steps[-1] + 1)
        variance = np.sum(by_draw**2)
        overlap = 2 * sum(np.sum(by_draw[lag:] * by_draw[:-lag]) for lag in lags)
        variance = max(variance + overlap, variance / 4)
    return float(coefficients[0]), float(stdtrit(df, 0.975) * np.sqrt(variance))


def _summed_outcomes(units: Units, table: Table, draws: Draws, steps: range) -> Floats:
    world = units.world
    recorded = np.full(((world.draws + steps[-1]) * world.period, world.units), np.nan)
    recorded[table.row, table.unit] = table.frame["Y"]
    counted = recorded.reshape(-1, world.period, world.units)[:, world.washout :]
    counts = np.sum(~np.isnan(counted), axis=1)
    means = np.nansum(counted, axis=1) / np.where(counts, counts, np.nan)
    return np.sum([means[draws.draw + step, draws.unit] for step in steps], axis=0)


def _true_terms(units: Units, row: Ints, unit: Ints) -> Floats:
    """The treatment first. Only what a table could show counts, so no hidden level or cause."""
    features, paths, setting = units.world.features, units.paths, units.setting
    state = State(*paths.states[row, :, unit].T)
    arms = [1.0 * (paths.treatment[row, unit] == arm) for arm in range(1, units.world.arms)]
    by_row = [paths.from_columns, setting.calendar, setting.between_units, units.chance.x[2]]
    terms = [np.ones(len(row)), *(part[row, unit] for part in by_row), state.mediator]
    terms += {
        "none": [],
        "two outcomes": [state.last, state.before_last],
        "noise, 0.6": [state.noise],
        "a wandering level": [state.last, state.recent],
    }.get(features["memory"], [state.last])
    if features["carry-over"] not in ("none", "through a covariate"):
        terms.append(state.stock)
    if features["scope"] != "population" or features["effect"] != "differs by unit":
        effect = paths.effect[row, unit] - paths.effect[row, unit].mean()
        terms += [arm * effect.round(12) for arm in arms]
    return np.column_stack([*arms, *terms])
