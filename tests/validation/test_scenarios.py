import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from validation.scenarios import tables
from validation.scenarios.features import WEIGHTS, draw_features, reconciled
from validation.scenarios.known_faults import FAULTS, known_fault
from validation.scenarios.questions import SHIFT, Draws, Question, true_value
from validation.scenarios.scenario import draw_units, scenario
from validation.scenarios.table import table_of

PLAIN = {name: next(iter(levels)) for name, levels in WEIGHTS.items()}


def every_draw(units, question):
    """Those that were open to chance, and whose outcomes lie inside the series."""
    world = units.world
    draw, unit = np.nonzero(units.paths.available[:: world.period])
    inside = draw + question.steps[-1] < world.draws
    return Draws(draw[inside], unit[inside], np.ones(inside.sum()))


def truth_of(**features):
    units = draw_units(0, PLAIN | features)
    question = Question(units.world)
    return true_value(question, units, every_draw(units, question), 16), question, units


@pytest.mark.parametrize("target", ["average", "delay", "horizon"])
def test_a_linear_world_has_the_textbook_effects(target):
    truth, question, _ = truth_of(target=target, memory="last outcome, 0.9")
    assert truth == pytest.approx(sum(5 * 0.9**step for step in question.steps))


def test_a_sequence_adds_what_its_first_treatment_carries_over():
    truth, *_ = truth_of(estimator="sequence", **{"carry-over": "through a covariate"})
    assert truth == pytest.approx(10 * (0.5 + 0.5 * 0.8))


def test_a_period_counts_its_rows_after_the_washout():
    features = {"design": "a coin by period", "period": "3", "carry-over": "the next row"}
    assert truth_of(**features)[0] == pytest.approx(5 + 4 * 2 / 3)
    assert truth_of(**features, washout="1")[0] == pytest.approx(5 + 4)


def test_a_shift_moves_each_dose_that_was_given():
    truth, _, units = truth_of(estimator="shift")
    dose = units.paths.treatment
    assert truth == pytest.approx(10 * np.mean(np.tanh((dose + SHIFT) / 2) - np.tanh(dose / 2)))


def weighting_error(seed, estimator, target):
    """Of inverse weighting by the true probabilities, in standard errors. It uses the outcomes that
    occurred, and nothing of how truths are simulated."""
    designs = ["a coin that adapts", "chosen", "chosen by habit", "chosen by period"]
    fixed = {"estimator": estimator, "target": target, "design": designs[seed % 4]}
    units = draw_units(seed, fixed | {"rows": "800", "units": "3", "effect": "large"})
    world, question = units.world, Question(units.world)
    draws = every_draw(units, question)
    outcome = units.paths.outcome.reshape(-1, world.period, 3)[:, world.washout :].mean(axis=1)
    total = sum(outcome[draws.draw + step, draws.unit] for step in question.steps)
    weights = np.ones((2, len(total)))
    for node in range(2 if estimator == "sequence" else 1):
        row = (draws.draw + node) * world.period
        given = units.paths.treatment[row, draws.unit] == np.c_[0, 1].T
        weights *= given / units.paths.probabilities[row, :2, draws.unit].T
    terms = (weights[1] - weights[0]) * (total - total.mean())
    truth = true_value(question, units, draws, 8)
    return (terms.mean() - truth) / terms.std() * np.sqrt(len(terms) / len(question.steps))


@pytest.mark.parametrize(
    ("estimator", "target"),
    [("effect", "average"), ("effect", "delay"), ("arms", "horizon"), ("sequence", "average")],
)
def test_an_oracle_covers_the_truth(estimator, target):
    errors = np.array([weighting_error(seed, estimator, target) for seed in range(32)])
    assert np.mean(np.abs(errors) < 2) >= 0.85
    assert abs(errors.mean()) < 0.5


def test_a_population_has_the_effect_that_its_units_scatter_around():
    fixed = PLAIN | {"units": "6", "effect": "differs by unit"}
    own, population = (
        [scenario(seed, fixed=fixed | {"scope": scope})["truth"] for seed in range(4)]
        for scope in ("these units", "population")
    )
    assert population == pytest.approx([5] * 4)
    assert np.std(own) > 0.5


@given(seed=st.integers(0, 2**32))
@settings(max_examples=30, deadline=None)
def test_a_seed_gives_one_table_with_features_that_go_together(seed):
    units = draw_units(seed)
    assert reconciled(units.world.features) == units.world.features
    pd.testing.assert_frame_equal(table_of(units).frame, table_of(draw_units(seed)).frame)
    assert np.isfinite(units.paths.outcome).all()


def test_every_level_of_every_feature_is_drawn():
    chance = np.random.default_rng(0)
    drawn = pd.DataFrame([draw_features(chance, {}) for _ in range(1500)])
    assert {name: set(drawn[name]) for name in WEIGHTS} == {n: set(w) for n, w in WEIGHTS.items()}


def test_the_tables_find_a_pair_that_covers_badly():
    chance = np.random.default_rng(0)
    figures = pd.DataFrame([draw_features(chance, {}) for _ in range(1000)])
    bad = (figures["rows"] == "400") & (figures["outcome"] == "continuous")
    figures = figures.assign(trust="sound", covered=~bad | (chance.random(1000) < 0.5))
    worst = next(tables.worst_pairs(figures))
    assert list(worst.values())[:2] == ["rows: 400", "outcome: continuous"]
    assert not worst["met"]


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def test_an_overlap_that_no_unit_has_is_refused():
    figures = quietly(scenario, 69613710888892005)
    assert (figures["trust"], figures["message"][:16]) == ("refused", "No unit or cycle")


@pytest.mark.slow
def test_hundreds_of_scenarios_have_no_crash_and_no_gross_miss():
    figures = pd.DataFrame([quietly(scenario, seed) for seed in range(10_000, 10_400)])
    assert not (figures["trust"] == "crashed").any(), list(tables.refusals(figures))
    sound = tables.sound(figures)
    half_widths = (sound["estimate"] - sound["truth"]).abs() / (sound["upper"] - sound["lower"]) * 2
    assert not (half_widths > 3).any(), list(sound["seed"][half_widths > 3])
    assert tables.coverage(sound) >= 90
    assert len(sound) >= 0.7 * len(figures)


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_a_known_fault_is_seldom_sound_and_wrong(name):
    draws = pd.DataFrame([quietly(known_fault, seed, name) for seed in range(30)])
    assert sum((draws["trust"] == "sound") & ~draws["covered"]) <= 6
