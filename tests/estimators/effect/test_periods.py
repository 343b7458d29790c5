"""Stated periods, against plain versions that share no code with the package."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize_scalar

import tstmle_py as ts
from tests.helpers import GLMS, assert_covers, assert_same, doubts, refused
from validation.studies import held

WEEKS = ts.Periods(length=7)


def trial(seed=1, periods=8, autocorrelation=0.6, cycles=False, binary=False, carryover=False):
    frame = held.crossover(seed, periods, autocorrelation, cycles, binary, carryover)[0]
    return frame.assign(week=frame.index // 7, date=pd.date_range("2024-01-01", periods=len(frame)))


def by_week(frame, washout=0):
    means = frame[frame.index % 7 >= washout].groupby("week")[["A", "Y"]].mean()
    return means["A"].to_numpy(), means["Y"].to_numpy()


def analyse(frame, periods=WEEKS, **options):
    return ts.estimate_effect(frame, "A", "Y", periods=periods, **options)


@given(seed=st.integers(0, 999), periods=st.integers(4, 19), washout=st.integers(0, 5))
def test_few_periods_give_students_t_on_their_means(seed, periods, washout):
    frame = trial(seed, periods)
    result = analyse(frame, ts.Periods(length=7, washout=washout), probability=0.5)
    a, y = by_week(frame, washout)
    plain = stats.ttest_ind(y[a == 1], y[a == 0])
    assert result.conf_int() == pytest.approx(tuple(plain.confidence_interval()))
    assert result.p_value == pytest.approx(plain.pvalue)
    assert (result.n_used, result.row_counts.get("washout", 0)) == (periods, washout * periods)
    np.testing.assert_allclose(result.periods["mean"], y)


@given(seed=st.integers(0, 999), cycles=st.integers(2, 15))
def test_cycles_give_the_paired_t(seed, cycles):
    frame = trial(seed, 2 * cycles, cycles=True)
    a, y = by_week(frame)
    plain = stats.ttest_rel(y[a == 1], y[a == 0]).confidence_interval()
    assert analyse(frame, ts.Periods(length=7, cycle=2)).conf_int() == pytest.approx(tuple(plain))


def test_a_column_rows_and_days_state_the_same_periods():
    frame = trial()
    for periods in (ts.Periods(column="week"), ts.Periods(length="7D"), ts.Periods(length="1W")):
        assert_same(analyse(frame, periods, time="date"), analyse(frame))


def test_missed_days_and_missing_outcomes_leave_each_period_one_mean():
    frame = trial(periods=10)
    kept = frame.drop([3, 7, 8, 20, 41, 42, 43])
    a, y = by_week(kept, washout=2)
    plain = tuple(stats.ttest_ind(y[a == 1], y[a == 0]).confidence_interval())
    blanked = frame.assign(Y=kept["Y"])
    assert analyse(blanked, ts.Periods(length=7, washout=2)).conf_int() == pytest.approx(plain)
    by_date = analyse(kept.drop(columns="week"), ts.Periods(length="7D"), time="date")
    assert_same(by_date, analyse(blanked))


def test_with_no_coin_units_are_compared_each_with_itself():
    people = [trial(seed).assign(who=seed) for seed in range(3)]
    level = analyse(pd.concat(people), unit="who", by_unit=True)
    shifted = pd.concat(one.assign(Y=one["Y"] + 100 * one["who"]) for one in people)
    assert_same(analyse(shifted, unit="who"), level)
    assert level.n_used == 24
    assert level.units["estimate"].iloc[1] == pytest.approx(analyse(people[1]).estimate)


@pytest.mark.parametrize("spread", [0, 30])
def test_under_a_coin_short_units_take_in_no_carry_over_whatever_their_levels(spread):
    chance = np.random.default_rng(0)
    a = chance.integers(0, 2, (400, 3))
    weeks = 0.5 * a + np.pad(a, [(0, 0), (1, 0)])[:, :3] + spread * chance.normal(size=(400, 1))
    frame = pd.DataFrame({"A": a.repeat(7), "Y": weeks.repeat(7), "who": np.arange(8400) // 21})
    frame["Y"] += chance.normal(size=8400)
    result = analyse(frame, unit="who", probability=0.5, **GLMS)
    assert abs(result.estimate - 0.5) < 3 * result.std_error < 0.15
    assert result.row_counts["baseline"] == (2800 if spread else 0)
    assert analyse(frame, unit="who").estimate < 0.3


@given(seed=st.integers(0, 999))
def test_each_arms_mean_and_their_ratio_take_that_arms_own_variance(seed):
    frame = trial(seed, 12).assign(A=lambda f: f["week"] % 2)
    frame["Y"] = np.exp(frame["Y"] / 2) * np.where(frame["A"], 0.1, 1)
    table = analyse(frame).to_frame()
    a, y = by_week(frame)
    sides = y[a == 1], y[a == 0]
    for row, side in zip(("mean_treated", "mean_control"), sides, strict=True):
        plain = stats.ttest_1samp(side, 0).confidence_interval()
        np.testing.assert_allclose(table.loc[row, ["ci_lower", "ci_upper"]], plain)
    welch = stats.ttest_ind(*(side / side.mean() for side in sides), equal_var=False)
    limits = sides[0].mean() / sides[1].mean() * np.exp(welch.confidence_interval())
    np.testing.assert_allclose(table.loc["ratio", ["ci_lower", "ci_upper"]], limits)


def test_the_randomisation_test_counts_every_assignment():
    frame = trial(3, 8, cycles=True)
    a, y = by_week(frame)
    contrasts = y[a == 1] - y[a == 0]
    flipped = np.abs(np.array(list(product([-1, 1], repeat=4))) @ contrasts)
    result = analyse(frame, ts.Periods(length=7, cycle=2))
    assert result.randomization_p_value == np.mean(flipped >= abs(contrasts.sum()) - 1e-12)

    tossed = np.abs(np.array(list(product([0, 1], repeat=8))) @ (y - y.mean()))
    expected = np.mean(tossed >= abs(a @ (y - y.mean())) - 1e-12)
    assert analyse(frame, probability=0.5).randomization_p_value == pytest.approx(expected)
    assert analyse(frame).randomization_p_value is None


def test_the_ar1_comparison_is_generalised_least_squares_at_the_reml_correlation():
    frame = trial().drop([4, 17, 18])
    x, y = np.column_stack([np.ones(len(frame)), frame["A"]]), frame["Y"].to_numpy()
    apart = np.abs(np.subtract.outer(frame.index.to_numpy(), frame.index.to_numpy()))

    def fit(rho):
        precision = np.linalg.inv(rho**apart)
        information = x.T @ precision @ x
        beta = np.linalg.solve(information, x.T @ precision @ y)
        noise = (y - x @ beta) @ precision @ (y - x @ beta) / (len(y) - 2)
        deviance = (len(y) - 2) * np.log(noise) - np.linalg.slogdet(precision)[1]
        error = np.sqrt(noise * np.linalg.inv(information)[1, 1])
        return deviance + np.linalg.slogdet(information)[1], beta[1], error

    best = minimize_scalar(lambda rho: fit(rho)[0], bounds=(0, 0.99), method="bounded").x
    row = analyse(frame, ts.Periods(length="7D"), time="date").to_frame().loc["ar1_regression"]
    assert [row["estimate"], row["std_error"]] == pytest.approx(fit(best)[1:], abs=1e-4)


@pytest.mark.slow
def test_many_periods_cover_and_gain_from_the_row_before_each():
    frames = [trial(seed, 48, 0.9) for seed in range(60)]
    results = [analyse(frame, probability=0.5) for frame in frames]
    assert_covers(results, held.EFFECT)
    plain = [result.to_frame().loc["plain_difference", "std_error"] for result in results]
    assert np.mean([result.std_error for result in results]) < 0.85 * np.mean(plain)


def test_a_periods_context_holds_nothing_from_inside_it():
    frame = trial(periods=30).assign(W=lambda f: np.random.default_rng(0).normal(size=len(f)))
    inside = frame.assign(W=frame["W"].mask(frame.index % 7 < 6, frame["Y"]))
    options = GLMS | {"covariates": ["W"], "probability": 0.5}
    assert_same(analyse(inside, **options), analyse(frame, **options))


def test_carry_over_warns_until_the_washout_holds_it():
    frame = trial(periods=18, autocorrelation=0.3)
    frame["Y"] += 6 * np.convolve(frame["A"], [0.4, 0.3, 0.3])[: len(frame)]
    assert "CarryoverWarning" in doubts(analyse(frame, probability=0.5))
    washed = analyse(frame, ts.Periods(length=7, washout=2), probability=0.5)
    assert washed.trust == "sound"
    assert washed.conf_int()[0] < 6.5 < washed.conf_int()[1]


def test_periods_that_are_not_known_to_be_randomised_say_so():
    result = analyse(trial().assign(A=lambda f: f["week"] % 2))
    assert result.trust == "doubtful"
    assert "the periods were not randomised" in result.finding


def test_an_early_switch_names_its_period_and_the_way_on_works():
    frame = trial().assign(A=lambda f: f["week"] % 2)
    frame.loc[20, "A"] = 1
    with refused("inside period 3 (2024-01-15 to 2024-01-21)", "ts.Periods(column='A')"):
        analyse(frame, time="date")
    periods = analyse(frame, ts.Periods(column="A"), time="date").periods
    assert list(periods["outcomes"]) == [7, 7, 6, 8, 7, 7, 7, 7]


def test_periods_in_rows_that_missed_days_have_moved_point_to_days():
    with refused("changes inside period", "ts.Periods(length='7D')"):
        analyse(trial(periods=12).drop([3, 16]), time="date")


@pytest.mark.parametrize(
    ("rows", "periods", "words"),
    [
        (56, {"length": 7, "washout": 7}, ["washout of 7 leaves no rows in period 1", "shorter"]),
        (14, {"length": 7}, ["Too few periods", "period 2", "Go on"]),
        (21, {"length": 7, "cycle": 2}, ["Too few periods", "1 cycle", "another cycle"]),
        (56, {"length": "7D"}, ["need dates", "--time"]),
        (56, {"length": "a while"}, ["such as '7D'"]),
        (56, {"length": 7, "column": "week"}, ["not both"]),
        (56, {"column": "wek"}, ["Did you mean 'week'?"]),
    ],
)
def test_bad_periods_are_refused_with_the_cause(rows, periods, words):
    with refused(*words):
        analyse(trial().assign(A=lambda f: f["week"] % 2)[:rows], ts.Periods(**periods))


def test_the_report_and_the_json_hold_the_periods(tmp_path):
    result = analyse(trial(), ts.Periods(length=7, washout=2), probability=0.5, time="date")
    stored = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert stored["randomization_test"]["p_value"] == result.randomization_p_value
    assert (stored["settings"]["washout"], len(stored["periods"])) == (2, 8)
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.index("Trust") < page.index("Over the 8 periods") < page.index("2024-01-08")


def test_a_yes_no_outcome_that_stays_put_leaves_room_for_contrary_periods():
    y = np.repeat([1, 1, 0, 0, 0, 0, 0, 0], 7)
    y[[0, 14]] = 0, 1
    frame = pd.DataFrame({"A": np.repeat([0, 1] * 4, 7), "Y": y})
    design = ts.Periods(length=7, cycle=2)
    low, high = ts.estimate_effect(frame, "A", "Y", periods=design).conf_int()
    numeric = ts.estimate_effect(frame.assign(Y=y + frame.index / 1e9), "A", "Y", periods=design)
    assert np.ptp(numeric.conf_int()) < 0.4
    assert high - low > 0.9


@pytest.mark.parametrize("probability", [None, 0.4, 0.25])
def test_a_rarer_and_noisier_arm_gets_welchs_standard_error(probability):
    chance = np.random.default_rng(0)
    arms = chance.permutation(np.arange(16) < 4)
    y = chance.normal(size=(16, 5)) * np.where(arms, 6, 1)[:, None]
    frame = pd.DataFrame({"A": arms.repeat(5) * 1, "Y": y.ravel()})
    result = ts.estimate_effect(
        frame, "A", "Y", periods=ts.Periods(length=5), probability=probability
    )
    sides = y.mean(axis=1)[arms], y.mean(axis=1)[~arms]
    assert result.std_error == pytest.approx(sum(s.var(ddof=1) / len(s) for s in sides) ** 0.5)
