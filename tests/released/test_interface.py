"""Every name, parameter, default, member and option that a release offered is still there."""

import inspect

import pytest
from typer.main import get_command

import tstmle_py as ts
from tests.released import interface
from tests.released.behaviour import RELEASES, recorded
from tstmle_py.cli.app import app

RELEASED = recorded("0.2", "interface")
SAME_MEANING = {
    # It is still 500 in every design that version 0.1 had.
    "names / tstmle_py.Trial / members / new / parameters / planned_rows / default is now None",
    "commands / tstmle / commands / trial / commands / new / parameters / --planned-rows / default"
    " is now None",
    # It is still 0 unless set_seed was called, which version 0.1 did not have.
    *(
        f"names / tstmle_py.compat.{name} / parameters / seed / default is now None"
        for name in ("tstmle3", "tstmleMI", "tstmleOPT", "tstmleSI")
    ),
}


@pytest.fixture(scope="module")
def now():
    return interface.describe()


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_of_a_release_is_gone(release, now):
    excused = SAME_MEANING if release == "0.1" else set()
    assert set(interface.breaks(recorded(release, "interface"), now)) == excused


def test_the_lock_notices_a_removed_learner(monkeypatch):
    offered = [name for name in ts.compat.sl3.__all__ if name != "Lrnr_gam"]
    monkeypatch.setattr(ts.compat.sl3, "__all__", offered)
    found = interface.breaks(RELEASED["names"], interface.names())
    assert found == [" / tstmle_py.compat.sl3.Lrnr_gam is gone"]


def test_the_lock_notices_a_changed_default(monkeypatch):
    monkeypatch.setitem(ts.estimate_effect.__kwdefaults__, "seed", 1)
    found = interface.breaks(RELEASED["names"], interface.names())
    assert found == ["tstmle_py.estimate_effect / parameters / seed / default is now 1"]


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
