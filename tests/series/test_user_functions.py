"""Programs that were written when "10 mg" was text and a Timedelta was in seconds."""

import numpy as np
import pandas as pd
import pytest

import tstmle_py as ts
from tests.helpers import GLMS, assert_same, diary, quick, refused

SPELLINGS = [("08:00", "20:00"), ("10 mg", "20 mg"), ("no", "yes")]


def with_slot(first, second):
    frame = diary()
    early = np.random.default_rng(1).random(len(frame)) < 0.4
    return frame.assign(slot=np.where(early, first, second), early=early * 1)


def told(result, *words):
    return any(all(word in str(doubt) for word in words) for doubt in result.warnings)


@pytest.mark.parametrize(("first", "second"), SPELLINGS)
@pytest.mark.parametrize(
    "is_first",
    [
        lambda cells, text: cells == text,
        lambda cells, text: cells.isin([text]),
        lambda cells, text: cells.str.startswith(text[:2]),
    ],
    ids=["equal", "isin", "str"],
)
def test_an_intervention_that_compares_with_text_gets_text(first, second, is_first):
    frame = with_slot(first, second)
    result = quick(frame, pre_treatment=["slot"], intervention=lambda c: is_first(c["slot"], first))
    assert_same(result, quick(frame, pre_treatment=["slot"], intervention="early"))
    assert told(result, "'slot'", "read_as")


def test_a_function_that_compares_with_numbers_keeps_them():
    frame = with_slot("10 mg", "20 mg")
    for rule in (lambda c: c["slot"] == 10, lambda c: c["slot"] < 15):
        result = quick(frame, pre_treatment=["slot"], intervention=rule)
        assert_same(result, quick(frame, pre_treatment=["slot"], intervention="early"))
        assert not told(result, "read_as")


def test_one_column_may_be_taken_for_text_and_another_for_numbers():
    frame = with_slot("08:00", "20:00").assign(dose=["10 mg", "20 mg", "30 mg"] * 40)
    frame["both"] = frame["early"] * (frame["dose"] != "10 mg")
    roles = {"pre_treatment": ["slot", "dose"]}
    result = quick(frame, **roles, intervention=lambda c: (c.slot == "08:00") & (c.dose > 15))
    assert_same(result, quick(frame, **roles, intervention="both"))


@pytest.mark.parametrize(
    "asked",
    [
        lambda is_early: {"regime": [is_early, is_early]},
        lambda is_early: {"regime": [is_early, is_early], "method": "density"},
        lambda is_early: {"summaries": {"share": lambda past: is_early(past).tail(3).mean()}},
        lambda is_early: {"block_outcome": lambda block: block["Y"][is_early(block)].sum()},
    ],
    ids=["regime", "density", "summary", "block outcome"],
)
def test_every_kind_of_function_may_compare_with_text(asked):
    frame, roles = with_slot("08:00", "20:00"), {"pre_treatment": ["slot"]}
    result = quick(frame, ts.estimate_sequence, **roles, **asked(lambda c: c["slot"] == "08:00"))
    expected = quick(frame, ts.estimate_sequence, **roles, **asked(lambda c: c["slot"] == 480))
    assert_same(result, expected)
    assert told(result, "'slot'", "read_as")


def test_a_confidence_sequence_names_the_column_too():
    frame, roles = with_slot("10 mg", "20 mg"), {"pre_treatment": ["slot"]}
    table = quick(frame, ts.confidence_sequence, **roles, intervention=lambda c: c.slot == "10 mg")
    expected = quick(frame, ts.confidence_sequence, **roles, intervention="early")
    pd.testing.assert_frame_equal(table, expected)
    assert "read_as" in "".join(table.attrs["warnings"])


def test_a_function_in_seconds_is_told_the_option_that_restores_them():
    frame = diary()
    frame["slept"] = pd.to_timedelta(7 + frame["X"], unit="h")
    frame["long"] = frame["X"] > 0.005
    asked = {"pre_treatment": ["slept"], "intervention": lambda c: c["slept"] > 7.005 * 3600}
    assert told(quick(frame, **asked), "'slept'", "slept=seconds")
    restored = quick(frame, **asked, reading=ts.Reading(read_as={"slept": "seconds"}))
    assert_same(restored, quick(frame, pre_treatment=["slept"], intervention="long"), 1e-7)


@pytest.mark.parametrize(
    ("bounds", "per_hour", "warned"),
    [((3600, 50_000), 3600, True), ((0, 86_400), 60, True), ((0, 1440), 60, False)],
)
def test_a_duration_is_in_seconds_only_if_its_bounds_show_it(bounds, per_hour, warned):
    frame = diary()
    hours = 7 + frame["Y"]
    result = quick(frame.assign(Y=pd.to_timedelta(hours, unit="h")), outcome_bounds=bounds)
    assert_same(result, quick(frame.assign(Y=hours * per_hour), outcome_bounds=bounds), 1e-5)
    assert told(result, "Y=seconds") == warned


@pytest.mark.parametrize(
    "cells",
    [
        ["11:50", "12:10", "1:05", "12:40"],
        ["5 km", "3 mi", "2 km", "4 km", "1 mi", "6 km"],
        ["1 cup", "2 cups", "3 cups", "4 cups", "5 cups", "lots"],
        ["good", "bad", "#DIV/0!"],
    ],
)
@pytest.mark.parametrize("role", ["covariates", "pre_treatment"])
def test_cells_that_make_no_quantity_are_labels_with_a_warning(cells, role):
    frame = diary()
    drawn = np.random.default_rng(2).integers(len(cells), size=len(frame))
    result = quick(frame.assign(odd=np.array(cells)[drawn]), **{role: ["odd"]})
    assert_same(result, quick(frame.assign(odd=[f"kind{k}" for k in drawn]), **{role: ["odd"]}))
    assert told(result, "'odd'", "as labels")


def test_an_outcome_in_mixed_units_is_refused_for_that_reason():
    frame = diary().assign(Y=[f"{k} {'km' if k % 3 else 'mi'}" for k in range(120)])
    with refused("'Y' mixes units"):
        quick(frame)


def test_a_rule_reads_new_rows_as_it_read_its_own():
    frame = diary().assign(dose=["none", "10 mg", "20 mg"] * 40)
    rule = ts.learn_rule(frame, "A", "Y", pre_treatment=["dose"], lags=0, **GLMS).rule
    dosed = frame[frame["dose"] != "none"]
    assert rule.gain(dosed).to_numpy() == pytest.approx(rule.gain(frame)[dosed.index].to_numpy())


def test_a_held_treatment_has_the_row_counts_of_an_analysis_by_row():
    frame = diary(112).assign(A=np.arange(112) // 14 % 2)
    frame.loc[5, "Y"] = np.nan
    result = quick(frame)
    assert result.settings["analysed_by"] == "period"
    assert {"context only", "analysed, outcome missing"} <= result.to_dict()["row_counts"].keys()
    assert sum(result.row_counts.values()) == 112
    assert result.row_counts["forced"] == 0
