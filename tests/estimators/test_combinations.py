"""Options and designs together, against plain versions that share no code with the package."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tstmle_py as ts
from tests.helpers import GLMS, assert_same, diary, doubts, quick, refused
from validation.studies import combinations
from validation.studies.combinations import PEOPLE, ROLES, panel

PAIRS = ts.Periods(length=3, cycle=2)
IN_SAMPLE = GLMS | {"lags": 0, "cross_fit": "none"}


def least_squares(y, x):
    """The coefficients and their usual standard errors."""
    x = np.asarray(x, dtype=float)
    slopes = np.linalg.lstsq(x, y)[0]
    noise = np.sum((y - x @ slopes) ** 2) / (len(y) - np.linalg.matrix_rank(x))
    return slopes, np.sqrt(noise * np.linalg.pinv(x.T @ x).diagonal())


def crossover(seed, periods=12):
    frame = panel(seed, 1, periods, length=3)
    arms = np.random.default_rng(seed).random((periods // 2, 2)).argsort().ravel()
    return frame.assign(A=arms.repeat(3))


def test_a_populations_mean_is_clustered_by_unit_and_by_shared_draw():
    frame = panel(0, 12, 60, shared=True)
    result = ts.estimate_effect(frame, **PEOPLE, **IN_SAMPLE, probability=0.5)
    Q = result.rows["outcome_treated"]
    D = 2 * frame["A"] * (frame["Y"] - Q) / len(frame)
    by_unit = (D + (Q - Q.mean()) / len(frame)).groupby(frame["unit"]).sum()
    squares = D.groupby(frame["t"]).sum() ** 2
    df = 2 * squares.sum() ** 2 / np.sum((squares - squares.mean()) ** 2)
    variance = 12 * by_unit.var() + (squares.sum() - np.sum(D**2)) * (1 + 2 / df)
    assert result.to_frame().loc["mean_treated", "std_error"] == pytest.approx(variance**0.5)


@pytest.mark.parametrize("estimator", [ts.estimate_sequence, ts.confidence_sequence, ts.learn_rule])
def test_every_estimator_warns_when_one_arms_bad_outcomes_go_unrecorded(estimator):
    frame = diary(400).assign(A=np.random.default_rng(1).integers(0, 2, 400))
    frame["Y"] = frame["Y"].mask((frame["A"] == 1) & (frame["Y"] < 0))
    result = quick(frame, estimator, probability=0.5)
    stored = result.attrs if isinstance(result, pd.DataFrame) else result.to_dict()
    assert stored["trust"] == "doubtful"
    assert "Missed outcomes differ by arm" in "".join(stored["warnings"])


@given(seed=st.integers(0, 99), among=st.sampled_from(["all", "treated", "overlap"]))
def test_few_periods_are_weighted_toward_the_target(seed, among):
    periods = crossover(seed).groupby(np.arange(36) // 3).mean()
    g, a, y = np.linspace(0.2, 0.7, 12), periods["A"], periods["Y"]
    frame = crossover(seed).assign(p=g.repeat(3))
    result = ts.estimate_effect(
        frame, "A", "Y", periods=ts.Periods(length=3), probability="p", among=among
    )
    h = {"all": 1, "treated": g, "overlap": g * (1 - g)}[among]
    plain = np.average(y, weights=a * h / g) - np.average(y, weights=(1 - a) * h / (1 - g))
    np.testing.assert_allclose(result.to_frame().loc[["effect", "ipw", "aipw"], "estimate"], plain)
    assert result.settings["among"] == among


def test_the_treated_periods_of_units_count_by_their_number():
    arms = [[1, 1, 1, 0, 1, 0], [0, 1, 0, 0, 0, 0]]
    frame = pd.DataFrame({"A": np.ravel(arms), "unit": np.repeat([0, 1], 6)})
    frame["Y"] = frame["A"] * (4 - 3 * frame["unit"]) + 7 * frame["unit"] + frame.index % 2 / 1e6
    design = {"unit": "unit", "periods": ts.Periods(length=2)}
    result = ts.estimate_effect(
        frame.loc[frame.index.repeat(2)], "A", "Y", **design, among="treated"
    )
    assert result.estimate == pytest.approx((4 * 4 + 1) / 5, abs=1e-5)


def test_in_cycles_ipw_and_the_influence_curve_are_what_their_names_say():
    frame = crossover(1)
    result = ts.estimate_effect(frame, "A", "Y", periods=PAIRS)
    means = frame.groupby(frame.index // 3).mean()
    unpaired = stats.ttest_ind(*(means["Y"][means["A"] == arm] for arm in (1, 0)))
    assert result.to_frame().loc["ipw", "p_value"] == pytest.approx(unpaired.pvalue)
    by_cycle = result.rows["influence"].groupby(frame.index // 6).sum() / 2
    assert by_cycle.sem() == pytest.approx(result.std_error)


def test_a_probability_that_the_cycles_contradict_is_a_doubt_and_not_dropped_in_silence():
    plain = ts.estimate_effect(crossover(1), "A", "Y", periods=PAIRS)
    even, uneven = (
        ts.estimate_effect(crossover(1), "A", "Y", periods=PAIRS, probability=p) for p in (0.5, 0.9)
    )
    assert doubts(even) == doubts(plain)
    assert (uneven.trust, doubts(uneven) - doubts(plain)) == ("doubtful", {"RandomizationWarning"})
    assert_same(uneven, plain)


@given(seed=st.integers(0, 99))
def test_a_crossovers_modifiers_are_least_squares_within_cycles(seed):
    frame = crossover(seed)
    table = ts.estimate_effect(frame, **ROLES, periods=PAIRS, modifiers=["X"]).modifiers
    means = frame.groupby(frame.index // 3).mean()
    x = np.c_[means["A"], means["A"] * means["X"], means["X"], np.eye(6).repeat(2, axis=0)]
    slopes, errors = least_squares(means["Y"].to_numpy(), x)
    np.testing.assert_allclose(table[["estimate", "std_error"]].T, [slopes[:2], errors[:2]])


def test_a_category_modifies_the_effect_over_periods():
    frame = panel(0, 1, 60, length=3).assign(kind=lambda f: np.where(f["X"] > 0, "up", "down"))
    design = GLMS | {"periods": ts.Periods(length=3), "probability": 0.5, "lags": 0}

    def modifiers(frame):
        return ts.estimate_effect(
            frame, "A", "Y", pre_treatment="kind", modifiers="kind", **design
        ).modifiers

    other = "down" if frame["kind"][0] == "up" else "up"
    assert list(modifiers(frame).index) == ["intercept", f"kind={other}"]
    as_number = modifiers(frame.assign(kind=(frame["kind"] == other) * 1))
    np.testing.assert_allclose(modifiers(frame), as_number, atol=1e-4)


def test_the_weekday_and_the_time_modify_the_effect_as_columns_of_them_would():
    frame = diary(210).assign(date=pd.date_range("2024-01-01", periods=210))
    columns = frame.assign(day=frame["date"].dt.day_name(), elapsed=frame.index * 1.0)
    given = {"outcome_treated": frame["X"] + 1, "outcome_control": frame["X"]}
    options = {"predictions": given, "probability": "p", "time": "date", "lags": 0}
    implied = quick(frame, modifiers=["weekday", "date"], **options).modifiers
    listed = quick(
        columns, pre_treatment=["day", "elapsed"], modifiers=["day", "elapsed"], **options
    )
    np.testing.assert_allclose(implied, listed.modifiers)
    assert implied.index[1] == "weekday=Tuesday"
    with refused("weekday needs dates", "--time"):
        quick(frame, modifiers=["weekday"])


def test_a_population_may_have_a_unit_that_is_too_short_for_some_delays():
    frame = panel(0, 7, 30).query("unit > 0 or t < 4")
    result = ts.estimate_effect(frame, **PEOPLE, **GLMS, probability=0.5, lags=1, delay=range(4))
    assert (result.delays["band_lower"] < result.delays["ci_lower"]).all()


def test_short_units_that_are_listed_get_an_answer_at_a_horizon():
    listed = {"pre_treatment": ["X", "unit"], "unit": "unit", "probability": 0.5, "horizon": 2}
    result = ts.estimate_effect(panel(0, 30, 12), "A", "Y", **GLMS, **listed)
    assert result.n_used == 270
    assert result.conf_int()[0] < combinations.EFFECT < result.conf_int()[1]


def test_a_shifts_delay_counts_rows_unless_the_periods_are_stated():
    frame = panel(0, 1, 30, dose=True, length=7)
    by_row = ts.estimate_shift(frame, **ROLES, **GLMS, shift=0.2, delay=1)
    assert (by_row.settings["analysed_by"], by_row.trust) == ("row", "unreliable")
    assert "--period-length 7" in str(by_row.warnings[0])
    stated = ts.estimate_shift(
        frame, **ROLES, **GLMS, shift=0.2, delay=1, periods=ts.Periods(length=7)
    )
    assert stated.n_used == 29


def test_a_shifts_modifiers_agree_with_the_regression_on_the_true_terms():
    frame = panel(0, 1, 3000, dose=True)
    table = ts.estimate_shift(frame, **ROLES, **GLMS, lags=1, shift=0.1, modifiers=["X"]).modifiers
    a, x = frame["A"], frame["X"]
    terms = np.c_[a, a * x, x, x**2, a.shift(fill_value=0), np.ones(3000)]
    slopes, errors = least_squares(frame["Y"].to_numpy(), terms)
    assert np.all(np.abs(table["estimate"] - 0.1 * slopes[:2]) < table["std_error"])
    np.testing.assert_allclose(table["std_error"], 0.1 * errors[:2], rtol=0.2)


@pytest.mark.parametrize("among", ["treated", "overlap"])
def test_several_arms_are_averaged_over_one_set_of_rows(among):
    frame, g, _ = combinations.three_arms(0, 300)
    stated = {"control": 0, "probability": {1: "p1", 2: "p2"}, "among": among}
    frame = frame.assign(p1=g[:, 1], p2=g[:, 2])
    result = ts.estimate_effect(
        frame, **ROLES, **IN_SAMPLE, **stated, intervention={0: 0.5, 2: 0.5}
    )
    h = 1 - g[:, 0] if among == "treated" else 1 / (1 / g).sum(axis=1)
    weights = (frame["A"] > 0) * 1.0 if among == "treated" else h
    for arm in range(3):
        Q = result.rows[f"outcome[{arm}]"]
        D = (frame["A"] == arm) * h / g[:, arm] * (frame["Y"] - Q) / weights.sum()
        row = result.arms.loc[arm]
        aipw = np.average(Q, weights=weights) + D.sum()
        assert abs(row["estimate"] - aipw) < row["std_error"] / 3
        assert row["std_error"] == pytest.approx(np.linalg.norm(D), rel=0.03)
    assert result.estimate == pytest.approx(result.arms["estimate"][[0, 2]].mean(), abs=0.02)


def test_an_intervention_among_arms_may_be_a_label_a_column_or_a_function():
    frame = ts.simulate("arms", 200).assign(wanted="tea")
    roles = ROLES | GLMS | {"control": "water"}
    mean = ts.estimate_effect(frame, **roles).arms.loc["tea", "estimate"]
    for form in ("tea", {"tea": 1}, "wanted", lambda context: "tea"):
        assert ts.estimate_effect(frame, **roles, intervention=form).estimate == pytest.approx(mean)
    with refused("'tee'", "Did you mean 'tea'?"):
        ts.estimate_effect(frame, **roles, intervention="tee")


def by_period(frame):
    return frame.groupby(frame.index // 3)[["A", "X", "Y"]].mean()


@pytest.mark.parametrize("estimator", [ts.learn_rule, ts.estimate_sequence])
def test_over_periods_an_estimator_gives_what_it_gives_on_their_means(estimator):
    frame, options = panel(0, 1, 90, length=3), ROLES | GLMS | {"lags": 0, "probability": 0.5}
    assert_same(
        estimator(frame, **options, periods=ts.Periods(length=3)),
        estimator(by_period(frame), **options),
    )


def test_a_rule_over_periods_decides_new_rows_a_period_at_a_time():
    frame = panel(0, 1, 90, length=3)
    frame["Y"] += 3 * frame["A"] * frame["X"]
    rule = ts.learn_rule(frame, **ROLES, probability=0.5, periods=ts.Periods(length=3)).rule
    coming = pd.concat([frame[-3:], pd.DataFrame({"X": [2.0] * 3 + [-2.0] * 3})], ignore_index=True)
    assert list(rule.predict(coming)[3:]) == [1, 1, 1, 0, 0, 0]


@given(rows=st.integers(100, 150), by_column=st.booleans())
def test_later_rows_never_change_a_confidence_sequence_over_periods(rows, by_column):
    frame = panel(0, 1, 55, length=3).assign(week=lambda f: f.index // 3)
    periods = ts.Periods(column="week") if by_column else ts.Periods(length=3)
    whole, part = (
        ts.confidence_sequence(frame[:n], **ROLES, **GLMS, probability=0.5, periods=periods)
        for n in (None, rows)
    )
    np.testing.assert_allclose(part, whole[:rows])
    assert part["lower"].notna().any()


def test_the_arms_of_a_confidence_sequence_share_its_level():
    frame, options = ts.simulate("arms", 300), ROLES | GLMS | {"control": "water"}
    running = ts.confidence_sequence(frame, **options)
    assert list(running["arm"].unique()) == ["coffee", "tea"]
    fixed = ts.estimate_effect(frame, **options, lags=3, cross_fit="forward").to_frame()
    for arm, rows in running.groupby("arm"):
        assert rows["estimate"].iloc[-1] == pytest.approx(fixed.loc[f"aipw[{arm}]", "estimate"])
    assert len(ts.plots.running(running).lines) == 2


@pytest.mark.slow
@pytest.mark.parametrize("case", combinations.CASES, ids=lambda case: case.__name__)
def test_every_row_covers(case):
    assert pd.DataFrame([case(2 * seed) for seed in range(100)]).mean().min() >= 0.86


def weekly(periods=60):
    """The best treatment follows X, and a treated week adds 2 to the next."""
    frame = panel(0, 1, periods, length=7)
    frame["Y"] += 3 * frame["A"] * frame["X"] + 2 * frame["A"].shift(7, fill_value=0)
    return frame.assign(date=pd.date_range("2024-01-01", periods=len(frame)))


def test_a_period_with_no_row_counts_in_a_delay_as_a_blank_one_does():
    frame = weekly(120)
    absent = (frame.index // 7) % 4 == 2
    options = ROLES | GLMS | {"time": "date", "periods": ts.Periods(length="7D"), "lags": 0}
    options |= {"probability": 0.5, "delay": 1}
    blank = frame.assign(A=frame["A"].mask(absent), Y=frame["Y"].mask(absent))
    left_out, blanked = (ts.estimate_effect(rows, **options) for rows in (frame[~absent], blank))
    assert left_out.n_used == blanked.n_used
    assert abs(left_out.estimate - 2) < 2 * left_out.std_error


@pytest.mark.parametrize("length", [7, "7D"])
@pytest.mark.parametrize("history", [3, 10, 17])
def test_a_rule_keeps_its_periods_whatever_history_the_new_rows_have(length, history):
    frame = weekly()
    options = ROLES | {"time": "date", "probability": 0.5, "periods": ts.Periods(length=length)}
    rule = ts.learn_rule(frame, **options).rule
    dates = pd.date_range(frame["date"].iloc[-1], periods=15)[1:]
    coming = pd.concat([frame[-history:], pd.DataFrame({"date": dates, "X": [2] * 7 + [-2] * 7})])
    assert list(rule.predict(coming)[history:]) == [1] * 7 + [0] * 7


def test_a_period_of_several_days_has_no_weekday():
    with refused("no one weekday"):
        ts.estimate_effect(
            weekly(), "A", "Y", time="date", periods=ts.Periods(length="7D"), modifiers="weekday"
        )


def test_with_few_shared_draws_a_populations_interval_is_about_as_wide_as_the_units_own():
    ratios = []
    for seed in range(8):
        frame = panel(seed, 30, 41, shared=True)
        frame["Y"] += 3 * np.random.default_rng(seed).normal(size=41)[frame["t"]]
        options = PEOPLE | GLMS | {"probability": 0.5, "lags": 1, "reference": (0, 0)}
        widths = [
            np.ptp(ts.estimate_sequence(frame, **options | {"population": asked}).conf_int())
            for asked in (True, False)
        ]
        ratios.append(widths[0] / widths[1])
    assert min(ratios) > 0.95


def test_a_growing_effect_within_a_period_is_no_carry_over_under_a_coin():
    alarms = 0
    for seed in range(20):
        frame = panel(seed, 1, 18, length=8)
        frame["Y"] += 4 * frame["A"] * (frame.index % 8 > 3)
        result = ts.estimate_effect(frame, "A", "Y", periods=ts.Periods(length=8), probability=0.5)
        alarms += "CarryoverWarning" in doubts(result)
    assert alarms <= 2  # the check's level is 2%


@pytest.mark.parametrize(("days", "few"), [(18, True), (40, False)])
def test_models_of_few_shared_draws_are_doubted(days, few):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"shop": np.repeat(range(30), days), "day": np.tile(range(days), 30)})
    frame["A"] = rng.permutation(np.arange(days) % 2)[frame["day"]]
    frame["Y"] = frame["A"] + rng.normal(size=len(frame))
    result = ts.estimate_effect(
        frame, "A", "Y", unit="shop", time="day", probability=0.5, horizon=2
    )
    assert (result.trust == "doubtful") == few


def test_cycles_of_single_rows_warn_of_carry_over():
    a = np.random.default_rng(0).random((150, 2)).argsort().ravel()
    frame = pd.DataFrame({"A": a, "Y": np.random.default_rng(1).normal(size=300) + a})
    cycles = {"periods": ts.Periods(length=1, cycle=2)}
    assert ts.estimate_effect(frame, "A", "Y", **cycles).trust == "sound"
    lingering = frame.assign(Y=frame["Y"] + np.roll(a, 1))
    assert "CarryoverWarning" in doubts(ts.estimate_effect(lingering, "A", "Y", **cycles))
