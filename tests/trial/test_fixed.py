import io
import json
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tstmle_py as ts
from tests.helpers import assert_same, refused
from tstmle_py.cli.app import main
from tstmle_py.trial.fixed_design import FixedDesign

WEEKS = ts.Periods(length=7, washout=2, cycle=2)


@pytest.fixture
def start(tmp_path):
    def new(name="trial.db", **options):
        return ts.Trial.new(tmp_path / name, **{"design": "fixed", "seed": 1} | options)

    return new


def run(trial, days, skipped=()):
    """Treatment 1, or b, adds 2."""
    for t in range(1, days + 1):
        if t in skipped:
            trial.skip()
        else:
            trial.record(
                2 * (trial.assign().treatment in (1, "b")) + np.random.default_rng(t).normal()
            )
    return trial


@given(st.integers(0, 2**62), st.integers(2, 6), st.integers(1, 3), st.integers(1, 9))
def test_each_cycle_holds_every_arm_equally_often(seed, arms, repeats, length):
    design = FixedDesign.of(range(arms), None, ts.Periods(length=length, cycle=arms * repeats))
    rows = [design.assign(seed, t + 1).treatment for t in range(2 * arms * repeats * length)]
    for cycle in np.reshape(rows, (2, -1, length)):
        assert not np.ptp(cycle, axis=1).any()
        assert list(np.bincount(cycle[:, 0])) == [repeats] * arms


@given(st.integers(0, 2**62), st.integers(3, 6))
def test_short_cycles_give_each_arm_its_turn(seed, arms):
    design = FixedDesign.of(range(arms), None, ts.Periods(cycle=2))
    rows = np.array([design.assign(seed, t + 1).treatment for t in range(2 * arms)])
    assert (rows[::2] != rows[1::2]).all()
    assert list(np.bincount(rows)) == [2] * arms


def test_coins_and_shuffles_have_their_stated_chances():
    coin = FixedDesign.of(["a", "b", "c"], {"a": 0.5, "b": 0.2}, None)
    drawn = pd.Series([coin.assign(7, t).treatment for t in range(1, 4000)])
    np.testing.assert_allclose(drawn.value_counts(True).sort_index(), [0.5, 0.2, 0.3], atol=0.025)
    pairs = FixedDesign.of(None, None, WEEKS)
    assert np.mean([pairs.assign(seed, 1).treatment for seed in range(2000)]) == pytest.approx(
        0.5, abs=0.03
    )


def test_assign_names_the_period_and_the_washout_and_a_skip_shifts_nothing(start):
    whole = run(start("whole.db", periods=WEEKS), 30).export()
    trial = run(start(periods=WEEKS), 28, skipped=(3, 7, 8, 20))
    rows = trial.export().dropna()
    assert list(rows["treatment"]) == list(whole["treatment"][rows.index])
    assert trial.assign() == (29, whole["treatment"][28], 0.5, 5, True)


@pytest.mark.parametrize(
    ("design", "analysis"),
    [
        ({"periods": WEEKS}, {}),
        ({"periods": ts.Periods(length=4, washout=1), "probability": 0.4}, {}),
        ({"periods": ts.Periods(length=5, cycle=3), "arms": list("cab")}, {"control": "c"}),
        ({"periods": WEEKS, "arms": list("abc")}, {"control": "a"}),
        ({"probability": 0.3}, {"lags": 1}),
    ],
)
def test_the_status_is_the_librarys_analysis_of_the_export(design, analysis, start, tmp_path):
    trial = run(start(**design), 84, skipped=(5, 40))
    status, known = trial.status(), {k: v for k, v in design.items() if k != "arms"}
    own = ts.estimate_effect(trial.export(), "treatment", "outcome", **known, **analysis)
    row = status.contrasts.loc["b" if "arms" in design else 1]
    expected = own.contrasts.loc[row.name]
    assert list(row) == pytest.approx(list(expected))
    assert row["ci_lower"] < 2 < row["ci_upper"]
    assert status.to_frame().loc["effect", "estimate"] == status.estimate
    assert "help" in status.finding.split(":")[0]
    assert json.loads(json.dumps(status.to_dict(), allow_nan=False))["stopping_rule"] is None
    if "arms" not in design:
        assert_same(status, own)


def test_short_cycles_are_compared_by_least_squares_within_them(start):
    trial = run(start(periods=WEEKS, arms=list("abc")), 84)
    weeks = trial.export().query("not washout").groupby("period")
    arm, y = weeks["treatment"].first(), weeks["outcome"].mean()
    x = np.c_[arm == "b", arm == "c", np.repeat(np.eye(6), 2, axis=0)]
    slopes, (squares,) = np.linalg.lstsq(x, y)[:2]
    errors = np.sqrt(squares / 4 * np.linalg.inv(x.T @ x).diagonal())
    found = trial.status().contrasts[["estimate", "std_error"]]
    np.testing.assert_allclose(found, np.c_[slopes, errors][:2])


def test_the_status_opens_on_every_day_and_the_sequence_never_changes(start):
    trial, seen = start(periods=ts.Periods(length=3, washout=1, cycle=2), stop=True), []
    for t in range(1, 43):
        noise = np.random.default_rng(t).normal()
        trial.skip() if t in (2, 3, 11) else trial.record(6 * trial.assign().treatment + noise)
        status = trial.status()
        seen.append(status.effect_sequence.iloc[-1]["lower"] if status.ready else np.nan)
    np.testing.assert_allclose(seen, status.effect_sequence["lower"])
    assert status.should_stop
    assert status.to_dict()["stopping_rule"]["t"] == 1 + np.argmax(np.array(seen) > 0)


def test_a_finding_goes_by_the_last_look_after_the_rule_was_met(start):
    trial = start(periods=ts.Periods(length=3, cycle=2), stop=True)
    for t, noise in enumerate(np.random.default_rng(0).normal(size=96)):
        trial.record((3 if t < 48 else -3) * trial.assign().treatment + noise)
    status = trial.status()
    assert status.should_stop
    assert status.finding.startswith("Not known yet")
    assert "since then have changed" in status.finding


def test_a_smallest_effect_in_percentage_points_stops_nothing(start):
    trial = start(smallest_effect=5)
    for draw in np.random.default_rng(0).random(40):
        trial.assign()
        trial.record(draw < 0.5)
    assert trial.status().should_stop is False
    assert "5 percentage points are 0.05" in trial.status().finding


def test_outcomes_of_a_period_that_was_never_shown_do_not_count(start):
    trial = run(start(periods=ts.Periods(length=3, cycle=2)), 24, skipped=(4, 5, 6))
    before = trial.status()
    trial.correct(5, outcome=-30)
    assert_same(trial.status(), before)


def test_periods_in_days_follow_the_calendar(start):
    trial = start(periods=ts.Periods(length="7D", washout="2D", cycle=2))
    first = trial.assign(date="2025-03-01")
    trial.record(1)
    later = trial.assign(date=date(2025, 3, 10))
    assert (later.t, later.period, later.washout) == (10, 2, False)
    assert later.treatment != first.treatment
    assert trial.skip(date="2025-03-12") == 12
    rows = trial.export()
    assert list(rows["date"]) == list(pd.date_range("2025-03-01", periods=12))
    assert rows["status"].value_counts().to_dict() == {"skipped": 10, "recorded": 1, "missed": 1}
    for day, words in (
        ("2025-03-12", "before 2025-03-13"),
        ("2026-03-13", "--date 2025-06-11"),
        ("13/03/2025", "written as 2025-03-31"),
    ):
        with refused(words):
            trial.assign(date=day)
    assert trial.skip(date="2025-06-11") == 103


def test_rows_are_dated_today_beside_a_users_own_dates(start):
    trial = start(design="smooth", covariates=["date"])
    trial.assign()
    trial.record(1, {"date": 5})
    assert abs(trial.export()["row_date"][0].date() - date.today()) <= timedelta(1)
    trial.correct(1, date="2025-01-31")
    assert trial.export().loc[0, ["date", "row_date"]].tolist() == [5, pd.Timestamp("2025-01-31")]


def test_days_skipped_under_one_treatment_are_warned_of(start):
    trial = start(periods=WEEKS)
    design = FixedDesign.of(None, None, WEEKS)
    bad = [t for t in range(1, 113) if design.assign(1, t).treatment and t % 3 == 0]
    assert "Missed outcomes differ by arm" in str(run(trial, 112, bad).status().warnings[0])
    even = run(start("even.db", periods=WEEKS), 112, [*range(3, 113, 6), *range(50, 57)])
    assert even.status().diagnostics.loc["missed_by_arm", "passed"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"periods": ts.Periods(length=3, washout=3)}, "leaves nothing to analyse"),
        ({"periods": ts.Periods(column="week")}, "Give them a length"),
        ({"periods": ts.Periods(length="6h")}, "whole days"),
        ({"periods": ts.Periods(length=7, cycle=3)}, "--cycle 2"),
        ({"periods": WEEKS, "planned_rows": 20}, "no interval before 28 rows"),
        ({"periods": WEEKS, "probability": 0.3}, "same chance"),
        ({"periods": 7}, "must be a ts.Periods"),
        ({"periods": WEEKS, "design": "smooth"}, "--design fixed"),
        ({"probability": 1}, "below 1"),
        ({"probability": 0.001}, "at least 0.01"),
        ({"arms": ["a"]}, "2 to 10 labels"),
        ({"arms": ["a", "A "]}, "twice"),
        ({"arms": ["a", "NA"]}, "does not mean missing"),
        ({"arms": list("abc"), "probability": 0.5}, "each its chance"),
        ({"smallest_effect": -1}, "above 0"),
        ({"smallest_effect": 5, "outcome_bounds": (0, 1)}, "below 1"),
        ({"periods": WEEKS, "planned_rows": 42, "stop": True}, "no confidence sequence before 56"),
        ({"arms": range(10), "planned_rows": 21}, "before 31 rows"),
        ({"covariates": ["period"]}, "cannot name a column"),
    ],
)
def test_a_design_that_cannot_be_analysed_leaves_no_file(options, words, start, tmp_path):
    with refused(words):
        start(**options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arms",
    [
        ["none", "nil", "x"],
        [10, 0, 2.5],
        ["yes", "no"],
        [1, 0],
        ["1,5", "=2", "<b>"],
        ["0 mg", "10 mg", "5 mg"],
        ["22:00", "23:30"],
        ["01", "02"],
        ["true", "false"],
        ["10%", "5%"],
        ["500", "1,000", "2,5"],
    ],
)
def test_any_labels_that_new_takes_can_be_analysed(arms, start):
    trial = start(arms=arms, periods=ts.Periods(cycle=len(arms)))
    for t in range(4 * len(arms)):
        trial.record(arms.index(trial.assign().treatment) + np.sin(t * t) / 100)
    np.testing.assert_allclose(trial.status().contrasts["estimate"], range(1, len(arms)), atol=0.02)


def test_the_commands_run_a_crossover(command):
    design = "--design fixed --period-length 7D --washout 2 --cycle 2 --arm off --arm Łódź --stop"
    assert command(main, f"trial new t.db {design} --seed 1")[0] == 0
    said = command(main, "trial assign t.db --date 2025-01-06")[1]
    assert "Row 1, 2025-01-06: " in said
    assert "Period 1, row 1 of 7. This is a washout" in said
    drawn = json.loads(command(main, "trial assign t.db --json")[1])
    assert (drawn["period"], drawn["washout"], drawn["date"]) == (1, True, "2025-01-06")
    assert command(main, "trial status t.db")[1].startswith("Not known yet")
    assert "waiting,2025-01-06" in command(main, "trial export t.db")[1]


@pytest.mark.parametrize("terminal", [False, True])
def test_an_export_is_utf_8_in_a_file_and_escaped_at_a_terminal(terminal, start, monkeypatch):
    trial = start(covariates=["place"])
    trial.assign()
    trial.record(1, {"place": "Łódź\x1b[2J"})
    out = io.TextIOWrapper(io.BytesIO(), "utf-8" if terminal else "cp1252")
    out.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stdout", out)
    monkeypatch.setattr(sys, "argv", ["tstmle", "trial", "export", str(trial.path)])
    with pytest.raises(SystemExit):
        main()
    out.flush()
    assert (r"Łódź\x1b[2J" if terminal else "Łódź\x1b[2J") in out.buffer.getvalue().decode()
