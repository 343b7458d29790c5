import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tstmle_py as ts
from tests.helpers import diary, refused
from tstmle_py.cli.app import main
from validation.studies import live
from validation.studies.held import noise

WEEKS = ts.Periods(length=7, washout=2, cycle=2)


def test_cycles_have_the_power_of_the_paired_t_test():
    contrast = np.r_[0, 0, [0.2] * 5, 0, 0, [-0.2] * 5]
    covariance = 0.6 ** np.abs(np.subtract.outer(range(14), range(14)))
    std_error = np.sqrt(contrast @ covariance @ contrast / 6)
    plan = ts.power(1, n=84, periods=WEEKS, autocorrelation=0.6)
    assert plan.std_error == pytest.approx(std_error)
    assert plan.power == pytest.approx(
        stats.nct.sf(stats.t.isf(0.025, 5), 5, 1 / std_error), abs=3e-3
    )


@pytest.mark.parametrize(
    "design",
    [
        {"effect": 1.2, "n": 48, "length": 4, "washout": 1, "missed": 0.2, "autocorrelation": 0.5},
        {"effect": 0.35, "n": 90, "length": 5, "cycle": 3, "arms": 3, "rate": 0.3},
    ],
)
@pytest.mark.slow
def test_fixed_trials_cover_and_deliver_the_stated_power(design):
    found = pd.DataFrame([live.one_fixed(seed, **design) for seed in range(120)]).mean()
    assert found["covered"] >= 0.9
    assert found["rejected"] == pytest.approx(live.stated_power(design) / 100, abs=0.1)


@given(st.floats(0.2, 2), st.floats(0, 0.9), st.sampled_from([None, 2, 3]), st.integers(1, 10))
def test_the_length_found_is_the_shortest_and_missed_days_never_help(effect, rho, cycle, length):
    design = {"autocorrelation": rho, "periods": ts.Periods(length=length, cycle=cycle), "arms": 3}
    plan, step = ts.power(effect, **design), length * (cycle or 1)
    assert plan.power >= 0.8
    assert plan.n % step == 0
    assert ts.power(effect, n=plan.n + 40, missed=0.3, **design).power < (
        ts.power(effect, n=plan.n + 40, **design).power + 1e-9
    )
    if plan.n > max(6 * step, 21):
        assert ts.power(effect, n=plan.n - step, **design).power < 0.8


def test_period_lengths_are_compared_within_the_same_days(command):
    plan = ts.power(1, n=84, periods=WEEKS, autocorrelation=0.3)
    other = ts.power(
        1, n=84, periods=ts.Periods(length=14, washout=2, cycle=2), autocorrelation=0.3
    )
    assert list(plan.lengths.loc[[7, 14], "power"]) == [plan.power, other.power]
    assert plan.lengths.index.min() == 3
    line = "power --effect 1 --n 84 --period-length 7D --washout 2 --cycle 2 --autocorrelation 0.3"
    assert "Period length" in command(main, line)[1]
    assert json.loads(command(main, f"{line} --json")[1])["power"] == plan.power


def test_a_pilots_missed_outcomes_are_allowed_for():
    pilot, roles = diary(600), {"treatment": "A", "outcome": "Y", "pre_treatment": "X"}
    holed = pilot.assign(Y=pilot["Y"].mask(np.random.default_rng(0).random(600) < 0.3))
    whole, short = (ts.power(0.4, pilot=one, **roles).n for one in (pilot, holed))
    assert short / whole == pytest.approx(1 / 0.7, rel=0.12)


def test_a_pilots_skipped_days_count_as_missed_and_its_peoples_levels_as_no_noise():
    pilot, roles = (
        diary(300).assign(who=lambda f: f.index // 100),
        {"treatment": "A", "outcome": "Y"},
    )
    skipped = pilot.mask((pilot.index % 4 == 0)[:, None] & pilot.columns.isin(["A", "Y"]))
    assert "25% of outcomes missed" in ts.power(0.4, pilot=skipped, **roles).finding
    apart = pilot.assign(Y=pilot["Y"] + 9 * pilot["who"])
    lengths = {ts.power(1, pilot=f, **roles, unit="who", periods=WEEKS).n for f in (pilot, apart)}
    assert len(lengths) == 1
    with pytest.warns(ts.errors.DataWarning, match="0.1 for ten points"):
        ts.power(15, pilot=diary(binary=True), **roles)


def test_a_plan_leaves_time_for_every_arm_to_come_up():
    counts = np.random.default_rng(0).multinomial(ts.power(3, arms=5).n - 1, [0.2] * 5, 2000)
    assert np.mean(counts.min(axis=1) >= 3) >= 0.8


def test_a_pilot_gives_periods_its_autocorrelation():
    chance = np.random.default_rng(0)
    pilot = pd.DataFrame({"A": chance.integers(0, 2, 3000), "Y": 2 * noise(chance, 3000, 0.7)})
    found = ts.power(2, n=84, periods=WEEKS, pilot=pilot, treatment="A", outcome="Y", lags=1)
    stated = ts.power(2, n=84, periods=WEEKS, noise=2, autocorrelation=0.7)
    assert found.std_error == pytest.approx(stated.std_error, rel=0.08)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rate": 0.8}, "take a rate of 0.8 to 1.3"),
        ({"rate": 0.2, "noise": 1}, "rate or noise"),
        ({"missed": 1}, "below 1"),
        ({"arms": 11}, "limit of 10"),
        ({"periods": WEEKS, "n": 20}, "28"),
        ({"periods": WEEKS, "probability": 0.3}, "even chances"),
    ],
)
def test_bad_plans_are_refused(options, words):
    with refused(words):
        ts.power(0.5, **options)
