"""Real series, which are not part of the project. These tests skip where they are absent."""

import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import GLMS, doubts

MOODS = ["mood", "agency", "metacognition", "weekend"]


def test_caffeine_agrees_with_the_plain_difference_and_is_little_wider(shared):
    before = ["weekend", "dose_hour", "prev_mindfulness", "prev_absorption", "prev_productivity"]
    for probability in ("prob", "prob_given_past"):
        result = ts.estimate_effect(
            shared / "caffeine.csv",
            "caffeine",
            "absorption",
            pre_treatment=before,
            probability=probability,
        )
        assert abs(result.estimate - 0.300) < 0.115
        assert np.ptp(result.conf_int()) <= 1.25 * 2 * 1.96 * 0.115
    assert result.row_counts["forced"] == 1


@pytest.mark.slow
def test_the_rat_agrees_with_a_linear_model_within_sessions(shared):
    """Over the sessions the first tone is louder more often, and the rat's choices shift too."""
    frame = pd.read_csv(shared / "rat.csv")
    both = frame[["first_louder", "choice"]]
    both = both - both.groupby(frame["session"]).transform("mean")
    # The default learners have running means, and leaving those out moves this slope by 0.006.
    running = [both.ewm(halflife=rows).mean().shift(fill_value=0) for rows in (3, 10, 50)]
    x = pd.concat([both["first_louder"], both.shift(fill_value=0), *running], axis=1)
    within = np.linalg.lstsq(x, both["choice"])[0][0]
    roles = {"treatment": "first_louder", "outcome": "choice", "lags": 1, "unit": "session"}
    pooled = ts.estimate_effect(frame, **roles, **GLMS)
    assert any("List 'session' in pre_treatment" in str(doubt) for doubt in pooled.warnings)
    result = ts.estimate_effect(frame, **roles, pre_treatment="session")
    assert abs(result.estimate - within) < 0.007
    assert "DataWarning" not in doubts(result)
    assert result.row_counts["context only"] == 80


def test_melatonin_warns_of_its_claimed_coin_and_runs_without_forced_rows(shared):
    frame = pd.read_csv(shared / "melatonin.csv")
    roles = {"treatment": "melatonin", "outcome": "mood_next_day", "pre_treatment": MOODS}
    assert "RandomizationWarning" in doubts(ts.estimate_effect(frame, **roles, probability=0.5))
    free = frame.assign(free=1 - frame["forced"])
    result = ts.estimate_effect(free, **roles, probability=0.5, available="free")
    assert result.row_counts["unavailable"] == 22
    assert "RandomizationWarning" not in doubts(result)


def test_chicago_warns_of_poor_overlap(shared):
    result = ts.estimate_effect(
        shared / "chicago.csv",
        "high_ozone",
        "death",
        pre_treatment=["month", "temp", "dow"],
        covariates=["rhum", "pm10"],
        time="date",
        lags=2,
    )
    assert "OverlapWarning" in doubts(result)
    assert result.n_used == 5112


def test_the_r_packages_example_gives_an_interval_around_rs_estimate(shared):
    path = shared / "sim_ts_s1" / "series.csv"
    low, high = ts.estimate_effect(path, "A", "Y", covariates=["W1", "W2", "W3"]).conf_int()
    assert low < 0.338 < high < low + 0.25


@pytest.mark.parametrize(
    ("name", "treated", "weekly"),
    [("milk", "Warm milk", -1.47), ("herbal", "Herbal tea", 0.15), ("noise", "Noise", -0.40)],
)
def test_the_studyu_trials_give_their_weekly_contrasts(name, treated, weekly, shared):
    path, options = shared / f"studyu_{name}.csv", {"time": "measurement_time", "treated": treated}
    result = ts.estimate_effect(path, "intervention", "sleep_quality", **options)
    assert (result.n_used, result.estimate) == (4, pytest.approx(weekly, abs=0.01))
    assert result.trust != "sound"


def test_omans_gauges_share_one_draw_a_day(shared):
    options = {"time": "day", "unit": "gauge", "lags": 1} | GLMS
    result = ts.estimate_effect(shared / "oman.csv", "second_ioniser", "rained", **options)
    assert 0.010 < result.std_error < 0.014


def test_the_micro_randomised_trial_agrees_with_mrtanalysis(shared):
    result = ts.estimate_effect(
        shared / "mrt_steps.csv",
        "intervention",
        "logstep_30min",
        pre_treatment="logstep_pre30min",
        available="avail",
        probability=0.6,
        unit="userid",
        population=True,
    )
    assert result.estimate == pytest.approx(0.157, abs=0.0622 / 4)
    assert result.std_error == pytest.approx(0.0622, rel=0.15)
