"""Event rows in periods: their clock, the effect per row, and columns that vary by row."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tstmle_py as ts
from tests.helpers import GLMS, ROOT, refused
from validation.studies.switchbacks import MARKETS, Market, one_log, orders

FAULTS = ROOT / "tests" / "faults" / "switchbacks"


def hourly(data, probability=0.5, washout=0, origin=None, burn_out=0, weight="period", **options):
    periods = ts.Periods(
        length="1h", washout=washout, origin=origin, burn_out=burn_out, weight=weight
    )
    data = FAULTS / f"{data}.csv.gz" if isinstance(data, str) else data
    given = {"time": "time", "periods": periods, "probability": probability} | options
    return ts.estimate_effect(data, "A", "y", **given)


def log(seed=0, slots=60, **market):
    return orders(seed, Market(**market), slots)[0]


def holds(row, value):
    return row["ci_lower"] < value < row["ci_upper"]


def by_slot(frame, denominator=None):
    rows = frame.assign(N=1 if denominator is None else frame[denominator])
    return rows.groupby(rows["time"].dt.floor("h")).agg({"A": "first", "y": "sum", "N": "sum"})


def test_a_modifier_that_varies_by_row_is_used_by_row():
    result = hourly("order_modifier", pre_treatment=["prime"], modifiers=["prime"])
    slope = result.modifiers.loc["prime"]
    assert holds(slope, 6) and slope["ci_lower"] > 3


def test_busy_hours_with_another_effect_warn_and_the_advice_works():
    by_period = hourly("volume_weights")
    assert by_period.trust == "doubtful" and "--weight row" in str(by_period.warnings[0])
    by_row = hourly("volume_weights", weight="row")
    assert by_row.trust == "sound" and "per row" in by_row.finding
    assert holds(by_row.to_frame().loc["effect"], -1.04) and by_row.conf_int()[1] < 0


def test_a_steady_effect_does_not_warn_of_its_weighting():
    checks = [hourly(log(seed), **GLMS).diagnostics.loc["weighting"] for seed in range(10)]
    assert all(check["passed"] for check in checks)


def test_a_washout_and_a_burn_out_go_by_the_clock():
    minutes = pd.read_csv(FAULTS / "washout_clock.csv.gz", parse_dates=["time"])["time"].dt.minute
    assert hourly("washout_clock", washout="15min", **GLMS).row_counts["washout"] == 1339
    result = hourly("washout_clock", washout="15min", burn_out="5min", **GLMS)
    assert ((result.rows["status"] == "washout") == ((minutes < 15) | (minutes >= 55))).all()


def test_a_burn_out_in_rows_leaves_out_each_periods_last():
    frame = pd.DataFrame({"A": np.repeat([0, 1, 1, 0, 1, 0], 5), "y": np.sin(np.arange(30))})
    result = ts.estimate_effect(frame, "A", "y", periods=ts.Periods(length=5, burn_out=2))
    assert ((result.rows["status"] == "washout") == (frame.index % 5 > 2)).all()


def test_tied_times_are_events():
    assert hourly("tied_seconds", **GLMS).row_counts["analysed"] == 7216
    with refused("duplicate time", "--period-length"):
        ts.estimate_effect(FAULTS / "tied_seconds.csv.gz", "A", "y", time="time")


def test_rows_that_agree_in_everything_still_count_by_row():
    frame = log(converts=True).drop_duplicates("time")
    twice = pd.concat([frame, frame[:50]])
    assert hourly(twice, weight="row", **GLMS).row_counts["analysed"] == len(twice)


def test_conversion_is_per_row():
    table = hourly("conversion_any", weight="row").to_frame()
    assert holds(table.loc["effect"], 0.05) and holds(table.loc["mean_control"], 0.2)


def test_slots_that_begin_at_half_past_are_found_or_stated():
    found = hourly("half_past", **GLMS)
    assert "00:30" in found.summary() and holds(found.to_frame().loc["effect"], -1)
    for origin in ("00:30", "0:30", "2025-06-02 00:30"):
        assert hourly("half_past", origin=origin, **GLMS).estimate == found.estimate
    with refused("changes inside period", "--origin '2025-06-02 00:30'"):
        hourly("half_past", origin="00:15")


def test_rows_before_a_dated_origin_are_not_analysed():
    frame = log()
    status = hourly(frame, origin="2025-06-02 05:00", **GLMS).rows["status"].to_numpy()
    assert ((status == "context only") == (frame["time"] < "2025-06-02 05:00")).all()


def test_regions_with_one_coin_are_one_draw_in_each_slot():
    shared = hourly(log(regions=3, one_coin=True), unit="region", **GLMS)
    assert len(shared.periods) == 60 and "shared by all units" in shared.finding
    assert len(hourly(log(regions=3), unit="region", **GLMS).periods) == 180


def test_ar1_errors_are_no_evidence_on_events():
    result = hourly(log(), **GLMS)
    assert "AR(1)" not in result.summary()
    assert np.isnan(result.to_frame().loc["ar1_regression", "estimate"])
    assert result.to_dict()


def test_an_effect_in_the_afternoon_is_no_carry_over():
    assert hourly("afternoon_effect", periods=ts.Periods(length="1D")).trust == "sound"


@settings(max_examples=15)
@given(st.integers(0, 999), st.booleans())
def test_few_periods_give_the_plain_ratio_of_sums_and_the_delta_method(seed, own):
    frame = log(seed, 16, growth=0.4)
    frame["A"] = np.random.default_rng(seed).permutation(16)[frame["time"].dt.hour] % 2
    frame["sessions"] = 1 + frame["prime"] * 2
    denominator = "sessions" if own else None
    result = hourly(frame, weight="row", denominator=denominator)
    arms = [slots for _, slots in by_slot(frame, denominator).groupby("A")]
    theta = [arm["y"].sum() / arm["N"].sum() for arm in arms]
    terms = [
        (arm["y"] - t * arm["N"]) / arm["N"].mean() for arm, t in zip(arms, theta, strict=True)
    ]
    assert result.arms["estimate"].tolist() == pytest.approx(theta)
    assert result.std_error == pytest.approx(np.sqrt(sum(t.var() / 8 for t in terms)))
    volume = result.to_frame().loc["volume", "estimate"]
    assert volume == pytest.approx(arms[1]["N"].mean() - arms[0]["N"].mean())


def test_modifiers_by_row_are_the_arms_own_regressions():
    frame = log(0, 16, modified=True)
    frame["y"] = 5 * frame["prime"] + frame["A"] * (1 + 3 * frame["prime"]) + frame["basket"]
    result = hourly(frame, weight="row", pre_treatment=["prime"], modifiers=["prime"])
    lines = [np.polyfit(rows["prime"], rows["y"], 1)[::-1] for _, rows in frame.groupby("A")]
    assert result.modifiers["estimate"].tolist() == pytest.approx(lines[1] - lines[0])


def test_a_rows_own_column_narrows_the_interval():
    frame = log()
    frame["y"] += 20 * frame["basket"]
    plain = hourly(frame, weight="row", **GLMS)
    assert (
        hourly(frame, weight="row", pre_treatment=["basket"], **GLMS).std_error
        < plain.std_error / 2
    )


def test_sums_by_slot_with_a_denominator_give_the_logs_answer():
    frame = log(0, 16)
    slots = by_slot(frame).reset_index()
    of_slots = ts.estimate_effect(slots, "A", "y", time="time", probability=0.5, denominator="N")
    of_rows = hourly(frame, weight="row")
    assert of_slots.conf_int() == pytest.approx(of_rows.conf_int())
    assert "per 'N'" in of_slots.finding and of_slots.settings["denominator"] == "N"


def test_empty_slots_withhold_the_volume_until_they_have_rows():
    frame = log(0, 120).assign(n=1)
    emptied = (frame["A"] == 0) & (frame["time"].dt.hour % 3 == 1)
    result = hourly(frame[~emptied], denominator="n", **GLMS)
    assert "volume" not in result.to_frame().index and "have no row" in result.summary()
    marked = frame.assign(n=1 - emptied, y=frame["y"] * ~emptied)
    share = emptied.sum() / (frame["A"] == 0).sum()
    assert holds(hourly(marked, denominator="n", **GLMS).to_frame().loc["volume"], 15 * share)


def test_slots_that_the_washout_empties_count_with_sums_of_zero():
    frame = log(0, 18).sample(frac=0.25, random_state=0)
    frame["A"] = np.random.default_rng(0).permutation(18)[frame["time"].dt.hour] % 2
    late = frame["time"].dt.minute >= 35
    slots = by_slot(frame.assign(y=frame["y"] * late, n=late), "n").reset_index()
    assert (slots["N"] == 0).sum() >= 2
    of_slots = ts.estimate_effect(slots, "A", "y", probability=0.5, denominator="N")
    assert hourly(frame, washout="35min", weight="row").conf_int() == pytest.approx(
        of_slots.conf_int()
    )


def test_modifiers_of_a_row_and_of_its_slot_go_together():
    result = hourly(log(), pre_treatment=["prime"], modifiers=["prime", "A_lag1"], **GLMS)
    assert list(result.modifiers.index) == ["intercept", "prime", "A_lag1"]


def test_a_modifier_that_is_taken_at_the_first_row_says_so():
    frame = log().assign(slot=lambda f: f["time"].dt.floor("h").astype(str)).drop(columns="time")
    options = {"pre_treatment": ["basket"], "modifiers": ["basket"], "time": None} | GLMS
    result = hourly(frame, periods=ts.Periods(column="slot"), **options)
    assert "'basket' varies within periods" in result.summary()
    by_row = hourly(frame, periods=ts.Periods(column="slot", weight="row"), **options)
    assert by_row.modifiers.loc["basket", "std_error"] < result.modifiers.loc["basket", "std_error"]


def test_a_denominator_does_not_hide_a_held_treatment():
    frame = log().drop_duplicates("time").assign(n=1)
    options = {"denominator": "n", "pre_treatment": ["prime"], "modifiers": ["prime"]} | GLMS
    assert len(hourly(frame, periods=None, **options).periods) <= 60


def test_a_population_of_regions_with_one_coin_still_runs_and_is_unreliable():
    result = hourly(log(regions=5, one_coin=True), unit="region", population=True, **GLMS)
    assert result.trust == "unreliable" and "60 draws" in str(result.warnings[0])


def test_a_rule_with_a_burn_out_decides_for_new_rows():
    frame = log(slots=80).drop_duplicates("time")
    periods = ts.Periods(length="1h", burn_out="5min")
    rule = ts.learn_rule(frame, "A", "y", time="time", periods=periods, probability=0.5, **GLMS)
    assert pd.notna(rule.rule.predict(frame[-100:])).any()


def test_a_chosen_treatment_gets_the_effect_per_row():
    """Busy slots are treated more often, have higher values, and gain more."""
    chance = np.random.default_rng(0)
    busy = chance.integers(0, 2, 4000)
    a = (chance.random(4000) < 0.25 + 0.5 * busy) * 1
    n = chance.poisson(10 + 30 * busy)
    y = n * (10 + 5 * busy + a * 4 * busy) + np.sqrt(n) * chance.normal(size=4000)
    frame = pd.DataFrame({"A": a, "busy": busy, "n": n, "y": y})
    options = {"pre_treatment": ["busy"], "denominator": "n", "lags": 0} | GLMS
    result = ts.estimate_effect(frame, "A", "y", **options)
    assert result.estimate == pytest.approx(4 * 40 * busy.mean() / (10 + 30 * busy.mean()), abs=0.1)


@pytest.mark.parametrize(
    ("sessions", "message"),
    [
        (lambda f: np.where(np.arange(len(f)) == 7, -2, 1), "is -2 in row 8 "),
        (lambda f: f["A"], "sums to 0 where 'A' is '0', as from row"),
        (lambda f: np.where(np.arange(len(f)) == 7, np.nan, 1), "is empty in row 8 "),
        (lambda f: "many", "must hold numbers"),
    ],
)
def test_a_bad_denominator_is_refused_with_its_row(sessions, message):
    with refused(message):
        hourly(log().assign(sessions=sessions), denominator="sessions")


def test_what_cannot_honour_these_options_refuses_them():
    by_row = ts.Periods(length="1h", weight="row")
    with refused("learn_rule has no option weight"):
        ts.learn_rule(log().drop_duplicates("time"), "A", "y", time="time", periods=by_row)
    with refused("no origin, burn_out or weight"):
        ts.power(effect=1, n=70, periods=ts.Periods(length=7, burn_out=1))
    with refused("origin='00:30' needs periods with a length of time"):
        ts.Periods(length=4, origin="00:30")
    with refused("origin must be a time of day"):
        ts.Periods(length="1h", origin="half past")
    with refused("burn_out of '30min' leave no rows"):
        hourly(log(), washout="30min", burn_out="30min")


@pytest.mark.slow
def test_the_exact_test_holds_its_level_by_row():
    def p_value(seed):
        frame = log(seed, 16, regions=3, one_coin=True)
        coin = np.random.default_rng(seed).permutation(16) % 2
        frame["A"] = coin[frame["time"].dt.hour]
        periods = ts.Periods(length="1h", cycle=16, weight="row")
        frame = pd.concat([frame, frame.assign(time=frame["time"] + pd.Timedelta("16h"))])
        later = frame["time"] >= "2025-06-02 16:00"
        coin = np.random.default_rng(seed + 1000).permutation(16) % 2
        frame.loc[later, "A"] = coin[(frame["time"][later] - pd.Timedelta("16h")).dt.hour]
        options = {"unit": "region", "pre_treatment": ["basket"], "periods": periods}
        return hourly(frame, probability=None, **options).randomization_p_value

    assert np.mean([p_value(seed) < 0.05 for seed in range(100)]) <= 0.11


@pytest.mark.slow
def test_intervals_per_row_cover():
    figures = pd.DataFrame([one_log(seed, name) for name in MARKETS for seed in range(15)])
    assert figures["covered"].mean() >= 0.89
    assert figures.query("volume_given")["volume_covered"].mean() >= 0.89
