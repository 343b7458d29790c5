import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import diary, refused
from tstmle_py.simulation.processes import PROCESSES
from tstmle_py.simulation.simulator import true_means
from validation.studies.checks import rejects


@pytest.mark.parametrize("process", PROCESSES)
def test_the_true_values_are_the_means_of_what_is_drawn(process):
    frame = ts.simulate(process, 6000, seed=1)
    mean = frame["true_control"] + frame["A"] * frame["true_effect"]
    for surprise in (frame["Y"] - mean, frame["A"] - frame["true_probability"]):
        for weight in (1, frame["true_control"], frame["true_probability"], frame["W1"].shift()):
            terms = (surprise * weight).dropna()
            assert abs(terms.mean()) < 4 * terms.sem()
    pd.testing.assert_frame_equal(frame[:50], ts.simulate(process, 50, seed=1))


@pytest.mark.parametrize(("process", "bound"), [("1a", 0.857), ("1b", 0.729), ("1c", 0.841)])
def test_the_papers_processes_have_their_efficiency_bounds(process, bound):
    frame = ts.simulate(process, 20_000)
    q1, q0, g = frame["true_treated"], frame["true_control"], frame["true_probability"]
    assert (q1 * (1 - q1) / g + q0 * (1 - q0) / (1 - g)).mean() == pytest.approx(bound, abs=0.01)


def test_a_regimes_simulated_truth_equals_the_exact_one():
    frame, rows = ts.simulate("feedback_continuous", 200), np.arange(1, 200)
    on, off = (true_means(PROCESSES["feedback_continuous"], frame, rows, (a, a)) for a in (1, 0))
    assert on - off == pytest.approx([0.4, 0.4 + 0.7 * 0.8 + 0.2 * 0.4])


@pytest.mark.slow
def test_stated_power_is_the_estimators_rejection_rate():
    design = {"effect": 0.45, "n": 80, "noise": 1.0, "autocorrelation": 0.5, "probability": 0.5}
    rate = np.mean([rejects(seed, **design)["rejected"] for seed in range(200)])
    assert ts.power(**design).power == pytest.approx(rate, abs=0.08)


def test_the_length_for_a_power_is_the_shortest_that_reaches_it():
    n = ts.power(0.1, power=0.9).n
    assert ts.power(0.1, n=n - 1).power < 0.9 <= ts.power(0.1, n=n).power
    assert n == pytest.approx(4 * (1.96 + 1.2816) ** 2 / 0.1**2, rel=0.01)


def test_a_pilot_supplies_the_noise():
    roles = {"treatment": "A", "outcome": "Y", "pre_treatment": ["X"], "covariates": ["W"]}
    assert ts.power(0.3, pilot=diary(2000), **roles).n == pytest.approx(ts.power(0.3).n, rel=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"effect": 1, "n": 50, "power": 0.8}, "not both"),
        ({"effect": 0}, "must not be 0"),
        ({}, "effect must be a finite number"),
        ({"effect": 1, "autocorrelation": 1}, "autocorrelation must be"),
    ],
)
def test_an_impossible_plan_is_refused(options, words):
    with refused(words):
        ts.power(**options)
