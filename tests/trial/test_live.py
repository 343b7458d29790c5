import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tstmle_py as ts
from tests import plain
from tests.helpers import refused
from tstmle_py.errors import DataWarning
from tstmle_py.trial.design import Design, smooth_step
from validation.studies.trials import looks, run_trial


def live(trial, rows, reopen=False):
    """Treatment helps when x is high. Some days are skipped or missed, and one is corrected."""
    for t in range(len(trial.export()) + 1, rows + 1):
        trial = ts.Trial(trial.path) if reopen else trial
        x, noise = np.random.default_rng(t).normal(size=2)
        if t % 17 == 0:
            trial.skip()
            continue
        drawn = trial.assign({"x": x})
        outcome = None if t % 13 == 0 else 3 * x * drawn.treatment + noise
        trial.record(outcome, {"mood": "good" if noise > 0 else "bad"})
        if t == 35:
            trial.correct(20, outcome=9)
    return trial


@pytest.fixture
def start(tmp_path):
    def new(name="trial.db", **options):
        columns = {"pre_treatment": ["x"], "covariates": ["mood"]}
        return ts.Trial.new(tmp_path / name, **columns | {"burn_in": 20, "seed": 1} | options)

    return new


@given(st.floats(-1, 1), st.floats(0.01, 0.5), st.floats(0.01, 1))
def test_the_randomisation_is_the_papers_smooth_step(gain, floor, width):
    u = np.clip(gain / width, -1, 1)
    assert smooth_step(gain, floor, width) == pytest.approx(
        0.5 + (0.5 - floor) * (3 * u - u**3) / 2
    )


def test_a_trial_is_balanced_then_follows_the_rule_with_a_shrinking_floor(start):
    rows = live(start(floor={1: 0.2, 60: 0.05}), 90).export().dropna(subset="treatment")
    chance = rows.set_index("t")["probability"]
    assert (chance.loc[:20] == 0.5).all()
    assert [chance.loc[21:59].min(), chance.loc[60:].min()] == [0.2, 0.05]
    assert (rows["decision"] == (rows["x"] > 0))[-30:].mean() > 0.8
    assert ((rows["probability"] > 0.5) == rows["decision"])[25:].all()


@pytest.mark.parametrize("options", [{}, {"update_every": 7, "learner": "parametric", "lags": 2}])
def test_a_reopened_trial_assigns_as_one_kept_open(start, options):
    kept, reopened = (live(start(f"{r}.db", **options), 45, reopen=r) for r in (False, True))
    pd.testing.assert_frame_equal(kept.export(), reopened.export(), check_exact=True)


def test_a_live_trial_assigns_as_the_simulated_one_and_has_its_estimate(tmp_path):
    options = {"seed": 3, "lags": 1, "burn_in": 30, "update_every": 200}
    frame = run_trial("2a", Design(**options), 70, 3)
    trial = ts.Trial.new(tmp_path / "t.db", covariates=["W1", "W2"], **options)
    for t, row in frame.iterrows():
        drawn = trial.assign()
        assert drawn[1:] == pytest.approx((row["A"], row["true_probability"], row["decision"]))
        trial.record(row["Y"], {"W1": row["W1"], "W2": row["W2"]})
        if t == 29:
            status, study = trial.status(), looks(3, "2a", 30)
            assert status.conf_int() == pytest.approx((study["lower0"], study["upper0"]))


def test_the_status_is_the_tmle_under_the_logged_rules(start):
    trial = start(lags=0)
    early = trial.status()
    assert "too few rows" in early.summary()
    assert early.to_dict()["estimate"] is None
    for t in range(60):
        x, noise = np.random.default_rng(t).normal(size=2)
        trial.record(x * trial.assign({"x": x}).treatment + noise)
    status, rows = trial.status(), trial.export()
    q = status.rows[["outcome_control", "outcome_treated"]].to_numpy().T
    a, y, g, rule = rows[["treatment", "outcome", "probability", "decision"]].to_numpy().T
    value, curve = plain.policy_mean(rule, a.astype(int), y, q, g)
    assert (status.estimate, status.std_error) == pytest.approx((value, plain.std_error(curve)))
    assert np.ptp(status.confidence_sequence.iloc[-1]) > np.ptp(status.conf_int())
    assert "The current rule" in status.summary()


def test_the_control_design_tosses_a_coin_only_where_the_rule_treats(start):
    trial = live(start(design="control"), 70)
    rows = trial.export().dropna(subset="treatment").query("t > 20")
    assert (rows["probability"] == rows["decision"] / 2).all()
    assert trial.status().n_used == 65
    assert "versus_always" not in trial.status().to_frame().index


def test_asking_again_gives_the_same_assignment(start):
    trial = live(start(), 25)
    first = trial.assign({"x": 2})
    with pytest.warns(DataWarning, match="assigned with other values"):
        assert ts.Trial(trial.path).assign({"x": -2}) == first
    assert trial.assign() == first


def test_a_correction_keeps_the_old_value_and_every_assignment(start):
    trial = live(start(), 30)
    before = trial.export()
    trial.correct(3, outcome="7,5", values={"MOOD": "fine"})
    after = trial.export()
    assert list(after.loc[2, ["outcome", "mood"]]) == [7.5, "fine"]
    assert trial.log()["content"].iloc[-1]["was"]["outcome"] == before.loc[2, "outcome"]
    drawn = ["treatment", "probability", "decision", "status"]
    pd.testing.assert_frame_equal(before[drawn], after[drawn])
    assert list(after["status"][[11, 12, 16]]) == ["recorded", "missed", "skipped"]


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda t: t.record("ok"), "'outcome' holds numbers"),
        (lambda t: t.record(float("inf")), "'outcome' must be a number"),
        (lambda t: t.record(99), "must lie from -20 to 20"),
        (lambda t: t.record("1,000"), "read in two ways"),
        (lambda t: t.record(1, {"mod": "bad"}), "Did you mean 'mood'?"),
        (lambda t: t.record(1, {"x": 1}), "'x' cannot be entered here"),
        (lambda t: t.record(1, t=2), "Row 2 is not waiting"),
        (lambda t: t.correct(9, outcome=1), "There is no row 9"),
        (lambda t: t.correct(1, values={"x": "high"}), "'x' holds numbers"),
        (lambda t: ts.Trial.new(t.path), "already exists"),
    ],
)
def test_a_refused_step_leaves_the_file_as_it_was(step, words, start):
    trial = live(start(outcome_bounds=(-20, 20)), 3)
    trial.assign({"x": 0})
    before = trial.path.read_bytes()
    with refused(words):
        step(trial)
    assert trial.path.read_bytes() == before


def test_steps_out_of_order_are_refused(start):
    trial = start()
    with refused("No row is waiting"):
        trial.record(1)
    with refused("The assignment needs 'x'"):
        trial.assign()
    with refused("never grow"):
        start("other.db", floor={1: 0.1, 50: 0.2})
