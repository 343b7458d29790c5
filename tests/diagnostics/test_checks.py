import warnings

import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import GLMS, assert_covers, diary, doubts, quick, simulated
from tstmle_py.errors import OverlapWarning, SparseOutcomeWarning
from validation.studies.checks import FAULTS, any_warning, faulty, warns


@pytest.mark.parametrize("fault", FAULTS)
def test_each_simulated_fault_is_caught(fault):
    assert np.mean([warns(seed, fault)["caught"] for seed in range(10)]) >= 0.8


@pytest.mark.slow
def test_sound_series_seldom_warn():
    assert np.mean([any_warning(seed, "1a", 150, False)["warned"] for seed in range(60)]) <= 0.1


def test_a_warning_is_raised_at_the_callers_line_and_kept_with_its_check():
    frame = diary(300).assign(A=lambda f: ((f["X"] > 0) ^ (f.index % 50 == 0)) * 1)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = ts.estimate_effect(frame, "A", "Y", pre_treatment=["X"])
    assert [w.message for w in raised] == result.warnings
    assert {w.filename for w in raised} == {__file__}
    assert {"OverlapWarning", "LeakageWarning"} <= doubts(result)
    assert not result.diagnostics.loc["leakage", "passed"]
    assert "available=" in next(str(w) for w in result.warnings if isinstance(w, OverlapWarning))


def test_a_mistyped_outcome_is_pointed_out(frame):
    frame.loc[60, "Y"] = 1000
    with pytest.warns(SparseOutcomeWarning, match="mistyped value"):
        quick(frame, outcome_learner="mean")


def test_a_score_that_is_left_unsolved_warns(monkeypatch, frame):
    assert "ConvergenceWarning" not in doubts(quick(frame))
    monkeypatch.setattr("tstmle_py.targeting.fluctuation.fluctuate", lambda *_: np.zeros(1))
    assert "ConvergenceWarning" in doubts(quick(frame))


@pytest.mark.parametrize(
    "fault", ["treatment in runs, claimed to be a coin", "effect reverses halfway"]
)
def test_a_sequence_is_checked_too(fault):
    def warnings_of(frame, arguments):
        return doubts(ts.estimate_sequence(frame, reference=(0, 0), **arguments, **GLMS))

    assert FAULTS[fault] in warnings_of(*faulty(0, fault, 2000))
    sound = [simulated("carryover", 600, seed) for seed in range(40)]
    assert np.mean([bool(warnings_of(f, a | {"probability": 0.5})) for f, a in sound]) <= 0.1


@pytest.mark.parametrize(
    ("fault", "column"),
    [("people who differ, with GLMs", "who"), ("treatment and outcome both trend", "day")],
)
@pytest.mark.slow
def test_following_the_confounding_warning_removes_the_bias(fault, column):
    draws, days = [faulty(seed, fault) for seed in range(60)], pd.date_range("2024", periods=500)
    options = {"time": "day", "pre_treatment": [column]}
    options |= {"outcome_learner": None, "treatment_learner": None}
    results = [ts.estimate_effect(f.assign(day=days), **a | options) for f, a in draws]
    assert_covers(results, np.zeros(60), least=0.88)
    assert "ConfoundingWarning" not in doubts(results[0])
    unadjusted = [quick(f, **a, pre_treatment=()).estimate for f, a in draws]
    assert np.mean(unadjusted) > results[0].std_error


def test_sessions_of_one_persistent_process_seldom_warn():
    draws = [simulated("confounded", 400, seed) for seed in range(40)]
    sessions = [quick(f.assign(s=f.index // 40), **a, pre_treatment=(), unit="s") for f, a in draws]
    assert np.mean(["ConfoundingWarning" in doubts(result) for result in sessions]) <= 0.1
