import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tstmle_py as ts
from tests import plain
from tests.helpers import assert_same, diary, quick, refused
from tstmle_py.cli.app import main

ARMS = ["water", "tea", "coffee"]
KNOWN = {arm: f"true_probability_{arm}" for arm in ARMS}
EFFECTS = np.array([0.0, 1.0, -0.5])


def fit(frame, **options):
    options = {"control": "water", "pre_treatment": "X", "lags": 1} | options
    return ts.estimate_effect(frame, "A", "Y", **options)


def linear(frame, **options):
    return fit(frame, outcome_learner="glm", treatment_learner="glm", **options)


def crossover(cycles, seed=0):
    chance = np.random.default_rng(seed)
    arm = np.repeat(np.concatenate([chance.permutation(3) for _ in range(cycles)]), 5)
    y = EFFECTS[arm] + chance.normal(size=len(arm))
    return pd.DataFrame({"A": np.take(ARMS, arm), "Y": y})


def test_each_arm_equals_a_plain_tmle():
    frame = ts.simulate("arms", 200, seed=1)
    result = linear(frame, probability=KNOWN, lags=0, cross_fit="none")
    y, x = frame["Y"].to_numpy(), frame[["X"]].to_numpy()
    given = np.transpose([frame["A"] == arm for arm in ARMS]) * 1
    outcome = plain.glm(np.c_[given[:, 1:], x], y, False)
    found = {}
    for k, arm in enumerate(ARMS):
        q = outcome(np.c_[np.tile(np.eye(3)[k, 1:], (200, 1)), x])
        g = frame[KNOWN[arm]].to_numpy()
        found[arm] = plain.policy_mean(1, given[:, k], y, np.array([q, q]), g)
        assert result.arms.loc[arm, "estimate"] == pytest.approx(found[arm][0], abs=1e-8)
    for arm in ARMS[1:]:
        row = result.contrasts.loc[arm]
        assert row["estimate"] == pytest.approx(found[arm][0] - found["water"][0], abs=1e-8)
        curve = found[arm][1] - found["water"][1]
        assert row["std_error"] == pytest.approx(plain.std_error(curve), abs=1e-8)


@pytest.mark.slow
def test_contrasts_and_their_simultaneous_intervals_cover_under_confounding():
    errors, sizes, together = [], [], []
    for seed in range(100):
        frame = ts.simulate("arms", 300, seed=seed)
        table, means = linear(frame).contrasts, frame[1:].filter(like="true_mean").mean()
        truth = means[[f"true_mean_{arm}" for arm in table.index]].to_numpy() - means.iloc[0]
        errors.append(table["estimate"] - truth)
        sizes.append(table["std_error"])
        inside = (table["simultaneous_lower"] < truth) & (truth < table["simultaneous_upper"])
        together.append(inside.all())
        assert (table["simultaneous_lower"] < table["ci_lower"]).all()
    assert np.mean(together) >= 0.9
    np.testing.assert_allclose(np.std(errors, axis=0) / np.mean(sizes, axis=0), 1, atol=0.2)
    np.testing.assert_allclose(np.mean(errors, axis=0) / np.mean(sizes, axis=0), 0, atol=0.3)


def test_two_arms_with_a_control_give_the_numbers_without_one():
    frame = diary()
    labelled = frame.assign(A=frame["A"].map({0: "rest", 1: "run"}))
    result = quick(labelled, control="rest")
    assert_same(result, quick(frame), 1e-10)
    assert result.contrasts.loc["run", "estimate"] == result.estimate
    assert list(result.arms.index) == ["rest", "run"]


@given(st.permutations(["a", "b", "c"]), st.sampled_from(ARMS))
def test_no_label_or_choice_of_control_changes_an_arms_mean(labels, control):
    frame, names = ts.simulate("arms", 120), dict(zip(ARMS, labels, strict=True))
    other = linear(frame.assign(A=frame["A"].map(names)), control=names[control]).arms
    for arm, mean in linear(frame).arms["estimate"].items():
        assert other.loc[names[arm], "estimate"] == pytest.approx(mean, abs=1e-7)


def test_cycles_of_three_equal_a_randomised_block_analysis():
    frame = crossover(5)
    periods = ts.Periods(length=5, washout=1, cycle=3)
    table = fit(frame, pre_treatment=(), periods=periods).contrasts
    means = frame["Y"].to_numpy().reshape(-1, 5)[:, 1:].mean(axis=1)
    dummies = np.transpose([frame["A"][::5] == arm for arm in table.index])
    design = np.c_[dummies, np.repeat(np.eye(5), 3, axis=0)]
    slopes, (squares,) = np.linalg.lstsq(design, means)[:2]
    np.testing.assert_allclose(table["estimate"], slopes[:2])
    np.testing.assert_allclose(table["std_error"], np.sqrt(squares / 8 * 2 / 5))


def test_held_arms_are_recognised():
    assert fit(crossover(6), pre_treatment=()).settings["analysed_by"] == "period"


def test_arms_work_with_units_missing_outcomes_delays_and_the_report(tmp_path):
    frame = ts.simulate("arms", 600, seed=2).assign(site=np.repeat(["n", "s"], 300))
    frame.loc[::7, "Y"] = np.nan
    result = linear(frame, unit="site", by_unit=True, delay=[0, 1], modifiers="X", placebo=True)
    assert result.contrasts.loc["tea", "ci_lower"] < 0.5 < result.contrasts.loc["tea", "ci_upper"]
    assert len(result.delays) == len(result.units) == len(result.modifiers) == 4
    assert len(json.loads(json.dumps(result.to_dict()))["contrasts"]) == 2
    result.report(tmp_path / "r.html")
    assert "coffee" in (tmp_path / "r.html").read_text("utf-8")


def test_a_rule_chooses_among_the_arms():
    chance = np.random.default_rng(0)
    x, arm = chance.uniform(-1.5, 1.5, 900), chance.integers(0, 3, 900)
    y = np.choose(arm, [0 * x, 2 * x - 1, -2 * x - 1]) + 0.5 * chance.normal(size=900)
    frame = pd.DataFrame({"X": x, "A": np.take(ARMS, arm), "Y": y})
    options = {"pre_treatment": "X", "control": "water", "probability": 1 / 3, "lags": 0}
    result = ts.learn_rule(frame, "A", "Y", **options)
    best = np.maximum(2 * np.abs(x) - 1, 0).mean()
    assert 0.75 * best < result.estimate < best + 2 * result.std_error


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"control": None}, ["3 values", "coffee", "--control"]),
        ({}, {"control": "watr"}, ["'watr'", "water"]),
        ({"A": np.arange(120.0)}, {"control": None}, ["120 values", "tstmle shift"]),
        ({"A": ["milk"] + ARMS[:2] * 59 + ["tea"]}, {"lags": 0}, ["milk"]),
        ({}, {"probability": 0.5}, ["3 treatments", "each its chance"]),
        ({}, {"probability": dict.fromkeys(ARMS, 0.5)}, ["add up to 1.5"]),
        ({}, {"predictions": {"probability": [0.5]}}, ["predictions", "two values"]),
    ],
)
def test_bad_arms_are_refused_with_the_next_step(change, options, words):
    with refused(*words):
        linear(ts.simulate("arms", 120).assign(**change), **options)


def test_the_command_gives_the_librarys_contrasts(command):
    frame = ts.simulate("arms", 150)
    frame.to_csv("arms.csv", index=False)
    line = "estimate arms.csv --treatment A --outcome Y --pre-treatment X --lags 1 --control water"
    chances = " ".join(f"--probability {arm}={column}" for arm, column in KNOWN.items())
    status, output, _ = command(main, f"{line} {chances} --json")
    found = [row["estimate"] for row in json.loads(output)["contrasts"]]
    assert status == 0
    np.testing.assert_allclose(found, fit(frame, probability=KNOWN).contrasts["estimate"], 1e-6)
