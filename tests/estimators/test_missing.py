"""Outages, missing confounders, and outcomes that go missing inside periods."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tstmle_py as ts
from tests.helpers import GLMS, assert_same, diary, doubts, quick
from validation.scenarios import known_faults
from validation.scenarios.recording import outages


def with_outages(seed=0, n=400):
    frame = diary(n, seed)
    return frame.assign(Y=frame["Y"].mask(outages((n, 1), np.random.default_rng(seed))[:, 0]))


def fault(name, seed=0):
    return known_faults.FAULTS[name].process(np.random.default_rng(seed))


@pytest.mark.parametrize("estimator", [ts.estimate_effect, ts.learn_rule])
def test_rows_in_an_outage_leave_the_average_as_unavailable_ones_do(estimator):
    frame = with_outages()
    after_a_blank = frame["Y"].isna().shift(fill_value=False)
    result = quick(frame, estimator, probability="p")
    marked = quick(frame.assign(on=~after_a_blank), estimator, probability="p", available="on")
    assert_same(result, marked)
    assert result.row_counts["in an outage"] == after_a_blank.sum()
    assert f"leaves out {after_a_blank.sum()} row(s) in outages" in result.finding


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (ts.estimate_sequence, {"probability": "p"}),
        (ts.estimate_shift, {"treatment": "X", "pre_treatment": [], "shift": 0.2}),
        (ts.estimate_effect, {"probability": "p", "horizon": 2}),
    ],
)
def test_outages_cost_little_more_than_their_rows(estimator, options):
    ratios = [
        quick(with_outages(seed, 800), estimator, **options).std_error
        / quick(diary(800, seed), estimator, **options).std_error
        for seed in range(3)
    ]
    assert np.mean(ratios) < 1.3


@given(seed=st.integers(0, 99), share=st.floats(0.05, 0.6))
def test_outcomes_that_are_missed_at_random_are_no_outage(seed, share):
    frame = diary(300)
    frame["Y"] = frame["Y"].mask(np.random.default_rng(seed).random(300) < share)
    assert quick(frame, probability="p").row_counts["in an outage"] == 0


@given(rows=st.integers(120, 399))
def test_later_outages_never_change_a_confidence_sequence(rows):
    whole, part = (
        quick(with_outages()[:n], ts.confidence_sequence, probability="p") for n in (None, rows)
    )
    np.testing.assert_allclose(part, whole[:rows], atol=1e-6)


def test_the_order_of_a_join_does_not_decide_the_answer():
    frame = diary(500).assign(t=range(500))
    log, sensor = frame.drop(columns="Y"), frame.loc[250:, ["t", "Y"]]
    first, second = (
        quick(files, time="t", probability="p") for files in ([log, sensor], [sensor, log])
    )
    assert_same(first, second, 1e-6)


def test_rows_are_not_set_aside_if_too_few_would_be_left():
    frame = diary(60)
    frame.loc[21:58, "Y"] = np.nan
    assert quick(frame, probability="p").row_counts["in an outage"] > 0
    frame.loc[20, "Y"] = np.nan
    assert quick(frame, probability="p").row_counts["in an outage"] == 0


def test_times_when_nothing_is_ever_recorded_are_a_doubt_that_marking_them_removes():
    frame = diary(400).assign(night=np.random.default_rng(0).random(400) < 0.3)
    frame = frame.assign(Y=frame["Y"].mask(frame["night"]), day=~frame["night"])
    options = {"probability": "p", "pre_treatment": ["X", "night"]}
    assert "available=" in str(quick(frame, **options).warnings[0])
    assert quick(frame, **options, available="day").trust == "sound"


def test_rows_that_lack_a_confounder_leave_the_average_or_else_are_a_doubt():
    frame = diary(600)
    blank = np.random.default_rng(0).random(600) < 0.3
    frame["X"] = frame["X"].mask(blank)
    result = quick(frame)
    assert_same(result, quick(frame.assign(on=~blank), available="on"))
    assert "that lack 'X'" in result.finding
    assert "ConfoundingWarning" in doubts(quick(frame, cross_fit="forward"))
    assert quick(frame, probability="p").row_counts["confounder missing"] == 0


def test_a_missing_column_that_does_not_drive_the_treatment_costs_no_rows():
    frame = diary(600)
    frame["W"] = frame["W"].mask(np.random.default_rng(0).random(600) < 0.3)
    assert quick(frame).n_used == 599


@pytest.mark.parametrize("weeks", [18, 40])
def test_a_periods_mean_allows_for_outcomes_that_a_column_makes_go_missing(weeks):
    errors, plain = [], []
    for seed in range(12):
        case = fault("40 weeks, missing by a column if treated", seed)
        frame = case.frame[: 7 * weeks]
        errors.append(ts.estimate_effect(frame, "A", "Y", **case.arguments | GLMS).estimate)
        plain.append(frame.groupby("A")["Y"].mean().diff()[1])
    assert abs(np.mean(errors) - case.truth) < 0.15 < 0.3 < abs(np.mean(plain) - case.truth)


def test_a_confidence_sequence_over_such_periods_has_no_stand_ins_and_says_so():
    case = fault("40 weeks, missing by a column if treated")
    running = ts.confidence_sequence(case.frame, "A", "Y", **case.arguments)
    assert running.attrs["trust"] == "doubtful"
    assert "'X' goes with both the outcome" in "".join(running.attrs["warnings"])


def test_units_that_end_early_are_a_doubt_only_if_their_last_rows_foretell_it():
    frame = diary(1200).assign(who=np.arange(1200) // 12)
    place = frame.groupby("who").cumcount()
    ends = {
        "at random": np.random.default_rng(0).random(1200) < 0.1,
        "after a low": frame["Y"] < -1,
    }
    trust = {}
    for name, ending in ends.items():
        ended = pd.Series(ending).groupby(frame["who"]).transform(lambda e: e.shift().cumsum() > 0)
        result = quick(frame[~ended | (place == 0)], unit="who", probability="p", delay=1)
        assert "Units differ in length" in str(result.warnings)
        trust[name] = result.trust
    assert trust == {"at random": "sound", "after a low": "doubtful"}


@pytest.mark.slow
def test_with_outages_a_coins_interval_is_no_wider_than_the_t_tests():
    draws = pd.DataFrame(
        known_faults.known_fault(seed, "a coin with outages") for seed in range(100)
    )
    assert draws["width"].mean() <= draws["rival_width"].mean()
    assert draws["covered"].sum() >= stats.binom.ppf(0.005, 100, 0.95)


def test_an_outage_goes_by_the_outcome_that_is_asked_about():
    frame = diary(960)
    frame["Y"] = frame["Y"].mask(frame.index % 24 < 10)
    now, later = (quick(frame, probability="p", delay=delay).rows["status"] for delay in (0, 8))
    assert set(now[frame.index % 24 == 6]) == {"in an outage"}
    assert set(later[frame.index % 24 == 6]) == {"analysed"}


def test_a_block_is_censored_where_a_later_confounder_goes_missing():
    frame = diary(2000)
    whole = quick(frame, ts.estimate_sequence, reference=(0, 0))
    frame["X"] = frame["X"].mask(np.random.default_rng(0).random(2000) < 0.3)
    holed = quick(frame, ts.estimate_sequence, reference=(0, 0))
    assert abs(holed.estimate - 1) < 2.5 * holed.std_error < 4.5 * whole.std_error
    assert "OverlapWarning" not in doubts(holed)
