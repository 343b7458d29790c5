"""What a result says of how far to trust it."""

import numpy as np
import pandas as pd

import tstmle_py as ts
from tests.helpers import ROOT, diary, doubts, quick
from validation.studies.combinations import panel


def test_sound_on_a_chosen_treatment_says_that_an_unrecorded_cause_cannot_be_ruled_out():
    chosen, drawn = quick(diary(300)), quick(diary(300), probability="p")
    assert chosen.trust == drawn.trust == "sound"
    assert "unrecorded cause" in chosen.summary().splitlines()[0]
    assert "unrecorded cause" in chosen.finding
    assert "unrecorded cause" not in drawn.summary()


def test_a_stated_shared_coin_is_a_note_unless_the_units_cannot_be_matched_in_time():
    frame, stated = panel(0, 5, 80, shared=True), {"unit": "unit", "probability": 0.5}
    for rows in (frame, frame.query("t < 25")):
        result = ts.estimate_effect(rows, "A", "Y", time="t", **stated)
        assert (result.trust, doubts(result)) == ("sound", {"PeriodWarning"})
        assert "Note: " in result.summary()
        assert "Warning: " not in result.summary()
    assert ts.estimate_effect(frame, "A", "Y", **stated).trust == "doubtful"


def test_drift_is_a_note_under_a_coin_and_a_doubt_otherwise():
    frame = diary(600)
    frame["Y"] += 2 * frame["A"] * (frame.index > 300)
    drawn, chosen = quick(frame, probability="p"), quick(frame)
    assert "DriftWarning" in doubts(drawn) & doubts(chosen)
    assert "Note: The effect drifts" in drawn.summary()
    assert "Warning: The effect drifts" in chosen.summary()


def test_units_that_differ_in_their_effects_are_not_taken_for_drift():
    frame = diary(600).assign(who=np.arange(600) // 300)
    frame["Y"] += 2 * frame["A"] * frame["who"]
    assert "DriftWarning" not in doubts(quick(frame, probability="p", unit="who"))


def test_the_finding_says_when_the_exact_test_disagrees_with_the_interval():
    frame = pd.read_csv(ROOT / "examples" / "crossover.csv")
    weeks = {"time": "date", "periods": ts.Periods(length="7D", washout="2D", cycle=2)}
    result = ts.estimate_effect(frame, "tablet", "pain", **weeks)
    assert result.p_value < 0.05 < result.randomization_p_value
    assert "The randomisation test disagrees: at p = 0.094" in result.finding
    frame["pain"] -= 5 * (frame["tablet"] == "yes")
    assert "disagrees" not in ts.estimate_effect(frame, "tablet", "pain", **weeks).finding
