"""Periods, tags, questions, edits and joins, on tables small enough to work out by hand."""

import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import assert_same, quick, refused
from tests.reading.helpers import assert_columns, files, nan, said, warned


@pytest.fixture
def read(tmp_path):
    def run(*texts, unit=None, **reading):
        return ts.read(files(tmp_path, *texts), "t", ts.Reading(**reading), unit=unit)

    return run


ENTRIES = (
    "t,pill,y,mood / 2024-01-03 09:00,no,,ok / 2024-01-01 21:00,no,6,low / "
    "2024-01-01 08:00,yes,1,ok / 2024-01-01 12:00,no,2,ok"
)


def test_numbers_are_averaged_flags_count_and_an_empty_period_is_missing(read):
    table = read(ENTRIES, every="1D", blank={"pill": 0})
    assert_columns(table, pill=[1, nan, 0], y=[3, nan, nan])
    assert "1 more period(s) had no row" in said(table)
    assert "--combine mood=last" in table.attrs["unread"]["mood"]
    assert read(ENTRIES, every="1D", combine={"mood": "last"})["mood"][0] == "low"


@pytest.mark.parametrize(
    ("how", "value"),
    {"sum": 9, "min": 1, "max": 6, "median": 2, "first": 1, "last": 6, "all": 1}.items(),
)
def test_combine_overrides_the_mean(how, value, read):
    assert_columns(read(ENTRIES, every="1D", combine={"y": how}), y=[value, nan, nan])


def test_a_count_is_zero_only_where_the_period_has_a_row(read):
    table = read(ENTRIES, every="1D", combine={"y": "count", "pill": "mean"})
    assert_columns(table, y=[3, nan, 0], pill=[1 / 3, nan, 0])


@pytest.mark.parametrize(("every", "y"), [("1W", [1, 2.5]), ("7D", [1.5, 3])])
def test_weeks_start_on_monday_and_seven_days_on_the_first(every, y, read):
    assert_columns(read("t,y / 2024-01-07,1 / 2024-01-08,2 / 2024-01-14,3", every=every), y=y)


def test_weeks_need_the_year_and_the_advice_works(read):
    with refused("Mondays are unknown", "--every 7D"):
        read("t,y / 7 Jan,1 / 8 Jan,2", every="1W")
    assert_columns(read("t,y / 7 Jan,1 / 8 Jan,2", every="7D"), y=[1.5])


def test_an_hour_that_the_clocks_repeat_is_two_hours_of_one_day(read):
    night = "t,y / 2024-10-27T02:30+02:00,1 / 2024-10-27T02:30+01:00,2 / 2024-10-27T23:30+01:00,6"
    assert_columns(read(night, every="1h").head(2), y=[1, 2])
    assert_columns(read(night, every="1D"), y=[3])


def test_bedtimes_are_averaged_across_midnight(read):
    assert_columns(read("t,bed / 1,23:50 / 2,00:10", every=2), bed=[1440])


def test_numbers_that_are_dates_take_periods():
    for name, days in (("date", [45292.25, 45292.75]), ("ts", [1_704_090_000, 1_704_130_000])):
        table = ts.read(pd.DataFrame({name: days, "y": [2, 4]}), name, ts.Reading(every="1D"))
        assert table.to_numpy().tolist() == [[pd.Timestamp("2024-01-01"), 3]]


def test_people_who_would_be_averaged_together_are_warned_of():
    table = pd.DataFrame({"t": [*range(5)] * 2, "user": ["p"] * 5 + ["q"] * 5})
    assert "--unit user" in warned(table, "t", ts.Reading(every=1))
    assert warned(table, "t", ts.Reading(every=1), unit="user") == ""


@pytest.mark.parametrize("both", ["Walk | y", "walk;y", '"walk, y"', "\"['walk', 'y']\""])
def test_each_tag_is_a_column(both, read):
    table = read(f"t,did,y / 1,{both},5 / 2,,6 / 3,WALK,7 / 4,NA,8", tags=["did"])
    assert [name.lower() for name in table] == ["t", "y", "walk", "did: y"]
    assert_columns(table.rename(columns=str.lower), walk=[1, 0, 1, nan], y=[5, 6, 7, 8])


ANSWERS = "t,q,v / 1,bed,23:50 / 1,mood,bad / 1,did,a | b / 2,bed,0:10 / 2,did,b / 3,mood,fine"


def test_each_question_is_read_by_its_own_answers(read):
    recode = {"mood": {"bad": 1, "fine": 2}}
    table = read(ANSWERS, spread=("q", "v"), recode=recode, tags=["did"], blank={"a": 0})
    assert_columns(table, bed=[1430, 1450, nan], mood=[1, nan, 2], a=[1, 0, 0], b=[1, 1, nan])


def test_two_answers_at_one_time_are_refused_unless_they_are_combined(read):
    twice = "t,q,v / 1,cups,2 / 1,cups,3"
    assert "--every 1" in read(twice, spread=("q", "v")).attrs["unread"]["cups"]
    assert_columns(read(twice, spread=("q", "v"), every=1, combine={"cups": "sum"}), cups=[5])


def test_edits_do_not_see_each_others_results(read):
    edits = {"recode": {"y": {1: 999, 2: 1}}, "missing": [999, 3], "blank": {"y": 2}}
    table = read("t,y / 1,1 / 2,2 / 3, / 4,999 / 5,NA", **edits)
    assert_columns(table, t=[1, 2, 3, 4, 5], y=[999, 1, 2, nan, nan])


def test_a_label_left_out_of_a_recoding_is_named(read):
    table = read("t,y / 1,bad / 2,so-so", recode={"y": {"bad": 1}})
    assert "'so-so' in row 2 (line 3)" in table.attrs["unread"]["y"]


def test_a_join_keeps_the_first_files_rows_and_counts_the_rest(read):
    table = read("t,y / 1,5 / 2,6 / 3,7", "t,a / 3,1 / 1,0 / 9,1", "t,w / 2,4", blank={"w": 0})
    assert_columns(table, y=[5, 6, 7], a=[0, nan, 1], w=[0, 4, 0])
    assert "2 row(s) of 'first.csv' matched, 1 had no match, and 1 unmatched" in said(table)


def test_a_name_in_both_files_is_kept_apart(read):
    table = read("t,y,same / 1,5,1", "t,y,same / 1,6,1")
    assert_columns(table, same=[1], **{"y (first)": [5], "y (second)": [6]})
    assert "'y (first)' or 'y (second)'" in table.attrs["unread"]["y"]


def test_times_that_never_match_are_refused_and_the_advice_works(read):
    texts = "t,y / 2024-01-01,5", "logged,a / 2024-01-01 08:00,1"
    with refused("No rows match", "--every 1D"):
        read(*texts)
    assert_columns(read(*texts, every="1D"), a=[1])


@pytest.mark.parametrize(
    ("other", "a", "words"),
    [
        ("t,who,a / 1,02,1 / 1,01,0 / 1,x,1", [0, 1], "on 't' and 'who'"),
        ("t,user_id,a / 1,2,1 / 1,1,0", [0, 1], "'user_id' was taken as the unit"),
        ("t,dose,a / 1,2,1", [1, 1], "each row serves every unit"),
    ],
)
def test_a_join_matches_units(other, a, words, read):
    table = read("t,who,y / 1,1,5 / 1,2,6", other, unit="who")
    assert_columns(table, a=a)
    assert words in said(table)


def test_dates_with_no_year_take_the_other_files(read):
    watch, plan = "t,y / Jan 1,7 / Dec 31,6", "t,a / 2023-12-31,0 / 2024-01-01,1 / 2024-01-02,1"
    table = read(watch, plan)
    assert table["t"].dt.year.tolist() == [2023, 2024]
    assert_columns(table, y=[6, 7], a=[0, 1])
    assert_columns(read(plan, watch), y=[6, 7, nan])
    with refused("no years", "more than once"):
        read(watch, f"{plan} / 2025-01-05,1")


def test_a_stated_spelling_spares_a_file_that_shows_another(read, tmp_path):
    first, second = "t;y / 01/13/2024;1,5 / 02/01/2024;2,5", 't,a / 01/02/2024,"1,200"'
    assert_columns(read(first, second, day_first=True, decimal="."), y=[1.5, 2.5], a=[nan, 1200])
    paths = files(tmp_path, "t,y / 1,сон", "")
    paths[1].write_bytes("t,a\n1,чай\n".encode("cp1251"))
    assert ts.read(paths, "t", ts.Reading(encoding="cp1251")).iloc[0].tolist() == [1, "сон", "чай"]


@pytest.mark.parametrize(
    ("reading", "words"),
    [
        ({"every": "1M"}, "every must be a length"),
        ({"every": "1D"}, "holds numbers, so every must be a number"),
        ({"combine": {"y": "sum"}}, "combine needs the period"),
        ({"every": 1, "combine": {"y": "total"}}, "combine['y'] must be one of"),
        ({"tags": ["yy"]}, "Did you mean 'y'?"),
        ({"spread": ("y", "y")}, "spread must name the questions and the answers"),
        ({"spread": ("y", "v"), "tags": ["v"]}, "tags cannot name a column of spread"),
        ({"recode": {"y": [1]}}, "must be a dict"),
    ],
)
def test_a_wrong_setting_is_named(reading, words, read):
    with refused(words):
        read("t,y / 1,5", **reading)


def test_the_frames_given_are_left_as_they_were():
    frames = [pd.DataFrame({"t": [2, 1], name: ["a|b", None]}) for name in ("did", "y")]
    before = [frame.copy() for frame in frames]
    ts.read(frames, "t", ts.Reading(every=1, tags=["did"], blank={"y": "c"}, missing=["x"]))
    for frame, copy in zip(frames, before, strict=True):
        pd.testing.assert_frame_equal(frame, copy)


def test_tags_can_take_any_role(frame):
    flags = {"A": frame["A"], "Y": frame["Y"] > 0.5, "W": frame["W"] > 0, "X": frame["X"] > 0}
    flags = pd.DataFrame(flags | {"open": frame.index % 9 > 0}).astype(bool)
    tagged = pd.DataFrame({"did": [" | ".join(flags.columns[row]) for row in flags.to_numpy()]})
    roles = {"available": "open", "modifiers": ["X"]}
    result = quick(tagged, reading=ts.Reading(tags=["did"]), **roles)
    assert_same(result, expected := quick(flags.astype(int), **roles))
    pd.testing.assert_frame_equal(result.modifiers, expected.modifiers)


def test_a_category_with_no_labels_is_an_empty_column(read):
    table = read("t,y / 1,--", every=1, combine={"y": "sum"}, read_as={"y": "category"})
    assert_columns(table, y=[nan])
    with refused("'t' is the time, but is empty"):
        read("t,y / --,1", read_as={"t": "category"})
