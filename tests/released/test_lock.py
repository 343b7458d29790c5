"""What a release offered keeps working. The files beside this one are never rewritten."""

import inspect
import json
import shutil
from pathlib import Path

import pytest
from typer.main import get_command

import tstmle_py as ts
from tests.released import interface
from tstmle_py.cli.app import app

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "21d27ef.json").read_text())


@pytest.mark.parametrize("commit", ["21d27ef", "30fe640"])
def test_nothing_of_the_release_is_gone(commit):
    released = json.loads((HERE / f"{commit}.json").read_text())
    assert interface.breaks(released, interface.describe()) == []


def test_the_lock_notices_a_removed_option():
    command = get_command(app)
    estimate = command.commands["estimate"]
    estimate.params = [p for p in estimate.params if "--placebo" not in p.opts]
    found = interface.breaks(RELEASED["commands"]["tstmle"], interface.options(command))
    assert found == ["commands / estimate / parameters / --placebo is gone"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda p: [p[0], p[1].replace(name="rows"), *p[2:]], "n is gone"),
        (lambda p: [p[1], p[0], *p[2:]], "position is now"),
        (lambda p: [*p[:2], p[2].replace(default=inspect.Parameter.empty)], "required is now True"),
    ],
    ids=["renamed", "moved", "required"],
)
def test_the_lock_notices_a_changed_parameter(change, words, monkeypatch):
    changed = inspect.Signature(change(list(inspect.signature(ts.simulate).parameters.values())))
    monkeypatch.setattr(ts.simulate, "__signature__", changed, raising=False)
    assert words in "".join(interface.breaks(RELEASED["names"], interface.names()))


def test_a_released_trial_opens_whole_and_goes_on_as_the_release_did(tmp_path):
    """The simulated trial was written, and then continued on a copy, by the released commit."""
    expected = json.loads((HERE / "21d27ef_trial.json").read_text())
    trial = ts.Trial(shutil.copy(interface.TRIAL, tmp_path))
    assert trial.log()[["at", "kind", "t", "content"]].to_numpy().tolist() == expected["events"]
    assert {kind for _, kind, _, _ in expected["events"]} == {"assign", "record", "skip", "correct"}
    for pain, outcome, mood, *assignment in expected["continued"]:
        assert list(trial.assign({"pain": pain})) == pytest.approx(assignment, abs=1e-9)
        trial.record(outcome, {"mood": mood})
    assert trial.status().n_used == expected["n_used"]
