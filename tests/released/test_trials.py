"""Stored trials. Those in each release's ``trials`` folder are part of the lock on behaviour."""

import json
import shutil
from pathlib import Path

import pytest

import tstmle_py as ts
from tests.released import interface
from tests.released.behaviour import HERE
from tests.released.calls import trials
from tstmle_py.trial import store
from tstmle_py.trial.entries import is_literal


def test_a_released_trial_opens_whole_and_goes_on_as_the_release_did(tmp_path):
    """The simulated trial was written, and then continued on a copy, by version 0.1."""
    expected = json.loads((HERE / "0.1" / "diary.json").read_text())
    trial = ts.Trial(shutil.copy(interface.TRIAL, tmp_path))
    assert trial.log()[["at", "kind", "t", "content"]].to_numpy().tolist() == expected["events"]
    assert {kind for _, kind, _, _ in expected["events"]} == {"assign", "record", "skip", "correct"}
    for pain, outcome, mood, *assignment in expected["continued"]:
        assert list(trial.assign({"pain": pain})) == pytest.approx(assignment, abs=1e-9)
        trial.record(outcome, {"mood": mood})
    assert trial.status().n_used == expected["n_used"]


def test_a_trial_in_millilitres_and_litres_has_its_old_status(tmp_path):
    trial = ts.Trial(shutil.copy(HERE / "0.1" / "water.db", tmp_path))
    assert trial.status().estimate == pytest.approx(7.39, abs=0.005)
    assert trial.assign().t == len(trial.export())


@pytest.mark.parametrize(("release", "as_numbers"), [("0.1", False), ("0.2", True)])
def test_a_trial_keeps_its_reading_whatever_is_added(release, as_numbers, tmp_path):
    trial = ts.Trial(shutil.copy(HERE / release / "trials" / "one_unit.db", tmp_path))
    for step in (trial.skip, lambda: trials.go_on(trial, "one_unit", 42, 1)):
        step()
        assert ("without their unit" in trial.status().summary()) == as_numbers


@pytest.mark.parametrize("name", ["mixed_units", "unclear_times", "failed_formulas"])
def test_what_a_new_trial_records_never_blocks_it(name, tmp_path):
    status = trials.write(name, tmp_path / "trial.db").status()
    advice = [str(doubt) for doubt in status.warnings if "'pain'" in str(doubt)]
    assert len(advice) == 1
    assert "tstmle trial correct" in advice[0]


@pytest.mark.parametrize(
    ("design", "words"),
    [({"design": "control", "burn_in": 0}, "never learns"), ({"maximize": "False"}, "as True")],
)
def test_a_doubtful_design_is_accepted_with_a_warning(design, words, tmp_path):
    with pytest.warns(ts.errors.DataWarning, match=words):
        trial = ts.Trial.new(tmp_path / "trial.db", **design)
    assert trial.assign().t == 1


@pytest.mark.parametrize(("release", "literal"), [("0.1", True), ("0.2", False)])
def test_a_trial_with_no_row_yet_shows_its_version(release, literal, tmp_path):
    with store.open_log(Path(shutil.copy(HERE / release / "trials/numbers.db", tmp_path))) as log:
        assert is_literal(log.events[:1]) == literal
        taken_over = store.Event("", "skip", 1, {"values": {}, "date": "2024-01-01"})
        assert not is_literal([log.events[0], taken_over])
