"""Compare a call's facts with those that a release recorded."""

import gzip
import json
import math
import os
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple

from tests.released.facts import type_of

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/behaviour.json.gz"))
TOLERANCE = float(os.environ.get("TSTMLE_LOCK_TOLERANCE", 1e-5))
"""Relative, or absolute below 1. With the kernels of an older processor, fits that nearly separate
the outcomes moved by up to 3e-6, and all others by less than 1e-7."""


class Difference(NamedTuple):
    release: str
    call: str
    fact: str
    was: object
    now: object
    gone: bool = False
    """Whether the key went or changed its type, which is worse than another value."""

    def __str__(self):
        return f"{self.fact}: {self.was!r} in {self.release}, now {self.now!r}"


class Correction(NamedTuple):
    """Allows differences. ``calls`` and ``facts`` are shell patterns, several divided by "|".

    A key that goes, or changes its type, is allowed only with ``may_go``. Nothing allows a refusal.
    With ``within``, numbers may differ by that much and no more.
    """

    calls: str
    facts: str
    reason: str
    release: str = "*"
    may_go: bool = False
    within: float | None = None

    def concerns(self, release, call):
        return _matches(release, self.release) and _matches(call, self.calls)

    def allows(self, difference):
        return (
            self.concerns(difference.release, difference.call)
            and _matches(difference.fact, self.facts)
            and (self.may_go or not difference.gone)
            and (self.within is None or _same(difference.was, difference.now, self.within))
        )


def _matches(text, patterns):
    # Brackets stand for themselves, as in "effect[b]".
    return any(fnmatchcase(text, one.strip().replace("[", "[[]")) for one in patterns.split("|"))


@cache
def recorded(release, what="behaviour"):
    """By call, its facts; or the "interface"."""
    return json.loads(gzip.decompress((HERE / release / f"{what}.json.gz").read_bytes()))


def differences(call, facts, tolerance=TOLERANCE):
    """From every release that ran the call. New facts are no difference."""
    found = []
    for release in RELEASES:
        for fact, was in recorded(release).get(call, {}).items():
            if fact not in facts:
                gone = not fact.startswith("warns/")
                found.append(Difference(release, call, fact, was, "gone", gone))
            elif not _same(was, facts[fact], tolerance):
                types = {type_of(was), type_of(facts[fact])} - {"<NoneType>"}
                found.append(Difference(release, call, fact, was, facts[fact], len(types) > 1))
    return found


def _same(was, now, tolerance):
    if isinstance(was, list):  # a range, whose middle is the estimate
        return was[0] <= sum(now) / 2 <= was[1]
    if type(was) is not type(now):
        return False
    if isinstance(was, float):
        both_missing = math.isnan(was) and math.isnan(now)
        return both_missing or math.isclose(was, now, rel_tol=tolerance, abs_tol=tolerance)
    return was == now
