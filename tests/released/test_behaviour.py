"""Every call that a release ran still runs, and gives what it gave."""

from functools import cache

import pytest

import tstmle_py as ts
from tests.released.behaviour import RELEASES, Correction, differences, recorded
from tests.released.calls import CALLS
from tests.released.corrections import CORRECTIONS
from tests.released.facts import facts_of
from tstmle_py.results.base import Result

RECORDED = sorted({call for release in RELEASES for call in recorded(release)})
PLAIN = "effect/coin/plain"
FINEST = 1e-10
"""A correction stays while a run at this tolerance would need it."""


def differences_now(call):
    return differences(call, facts_of(call, CALLS[call]))


@cache
def facts(call):
    return facts_of(call, CALLS[call])


def unexplained(found, corrections=CORRECTIONS):
    return [one for one in found if not any(entry.allows(one) for entry in corrections)]


@pytest.mark.parametrize("call", RECORDED)
def test_a_call_gives_what_it_gave(call):
    if found := unexplained(differences(call, facts(call))):
        pytest.fail("\n".join(map(str, found)), pytrace=False)


@pytest.mark.parametrize("entry", CORRECTIONS, ids=lambda entry: entry.reason[:50])
def test_a_correction_is_still_needed(entry):
    calls = (call for r in RELEASES for call in recorded(r) if entry.concerns(r, call))
    found = (one for call in calls for one in differences(call, facts(call), FINEST))
    assert any(map(entry.allows, found))


def test_the_lock_notices_a_small_change_in_a_number(monkeypatch):
    frame = Result.to_frame
    monkeypatch.setattr(Result, "to_frame", lambda *given: frame(*given) * (1 + 1e-4))
    assert "to_frame/effect/estimate" in {one.fact for one in unexplained(differences_now(PLAIN))}


def test_a_dropped_key_fails_even_among_corrected_numbers(monkeypatch):
    content = Result.to_dict

    def without_lags(result):
        return {key: value for key, value in content(result).items() if key != "lags"}

    monkeypatch.setattr(Result, "to_dict", without_lags)
    found = unexplained(differences_now(PLAIN), [*CORRECTIONS, Correction("*", "*", "Any number")])
    assert {one.fact for one in found} == {"to_dict/lags"}


def test_an_added_key_passes(monkeypatch):
    content = Result.to_dict
    monkeypatch.setattr(Result, "to_dict", lambda result: content(result) | {"new": 1})
    assert unexplained(differences_now(PLAIN)) == []


def test_the_lock_notices_a_refusal(monkeypatch):
    def refuse(*given, **named):
        raise ts.InputError("No longer offered.")

    monkeypatch.setattr(ts, "estimate_effect", refuse)
    with pytest.raises(ts.InputError):
        differences_now(PLAIN)
