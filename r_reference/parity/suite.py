"""Run each group of cases against R, or against its recording, and say which."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from r_reference.calls import Calls
from r_reference.errors import RError, RUnavailable
from r_reference.parity.groups import GROUPS, Group
from r_reference.parity.recordings import FOLDER, Recorder, Recording
from r_reference.session import Session
from r_reference.stages import Comparison
from tstmle_py.cli.output import say, show_table
from tstmle_py.errors import TstmleWarning, check_choice, listed

SOURCES = ("auto", "live", "recorded", "record")
_QUIET_SECONDS = 5


class _Progress:
    """Says on standard error how far a run has come, at most every few seconds."""

    def __init__(self, groups: Sequence[str]) -> None:
        self.groups = list(groups)
        self.started = self.spoke = time.monotonic()

    def __call__(self, group: str, cases: int) -> None:
        if (now := time.monotonic()) - self.spoke >= _QUIET_SECONDS:
            self.spoke = now
            place = f"group {self.groups.index(group) + 1} of {len(self.groups)}"
            say(
                "Progress", f"{place}, {group}: {cases} case(s) done, {now - self.started:.0f} s in"
            )


def _installed(session: Session, group: Group) -> dict[str, Any]:
    versions = session.versions(*group.packages)
    if missing := [name for name, version in versions.items() if version is None]:
        raise RUnavailable(f"R lacks {listed(missing)}.")
    if "sl3" in versions and (versions["sl3"] == "1.0.0") != group.old_sl3:
        wanted = "1.0.0, from --old-sl3" if group.old_sl3 else "1.4.5"
        raise RUnavailable(f"These cases need sl3 {wanted}, not {versions['sl3']}.")
    return versions


def check(
    name: str,
    source: str,
    library: Sequence[Path] = (),
    progress: Callable[[str, int], None] | None = None,
) -> tuple[str, dict[str, list[Comparison]]]:
    """Where R's numbers came from, and the comparisons of each case."""
    group, path = GROUPS[name], FOLDER / f"{name}.jsonl"
    with Session(library) as session, warnings.catch_warnings():
        warnings.simplefilter("ignore", TstmleWarning)
        r: Calls | None = None
        if source != "recorded":
            try:
                versions, r = _installed(session, group), Recorder(session, group.omit)
            except RUnavailable:
                if source != "auto":
                    raise
        if r is None:
            r = Recording(path)
            versions = r.recorded_with
        found = {}
        for case, comparisons in group.cases(r):
            found[case] = comparisons
            if progress:
                progress(name, len(found))
    if source == "record" and isinstance(r, Recorder):
        r.save(path, versions)
    origin = "RECORDED with" if isinstance(r, Recording) else "LIVE against"
    return f"{origin} {', '.join(f'{k} {v}' for k, v in versions.items())}", found


@dataclass(frozen=True)
class Outcome:
    """One group's comparisons. With no cases, ``origin`` says why it was not checked."""

    group: str
    origin: str
    cases: dict[str, list[Comparison]] = field(default_factory=dict)

    @property
    def comparisons(self) -> list[tuple[str, Comparison]]:
        return [(case, one) for case, own in self.cases.items() for one in own]

    @property
    def met(self) -> bool:
        return bool(self.cases) and all(one.agrees for _, one in self.comparisons)

    def summary(self) -> dict[str, Any]:
        if not self.cases:
            return {"group": self.group, "R": "not checked", "met": False}
        worst = max(one.difference for _, one in self.comparisons)
        line = {"group": self.group, "R": self.origin.split()[0].lower(), "cases": len(self.cases)}
        return line | {"largest difference": f"{worst:.1e}", "met": self.met}

    def show(self, everything: bool) -> None:
        """Print the comparisons, or only those that fail."""
        shown = [(case, one) for case, one in self.comparisons if everything or not one.agrees]
        if shown:
            show_table(f"{self.group}: {self.origin}", [{"case": c} | o.row() for c, o in shown])
        else:
            print(f"{self.group}: {self.origin}", flush=True)


def outcomes(
    names: Sequence[str], source: str, library: Sequence[Path], old_sl3: Path | None
) -> Iterator[Outcome]:
    check_choice("--source", source, SOURCES)
    for name in names:
        check_choice("A group", name, GROUPS)
    progress = _Progress(names or list(GROUPS))
    for name in progress.groups:
        if not names and (needed := GROUPS[name].library) and find_spec(needed) is None:
            say("Not run", f"{name}, which needs: pip install {needed}")
            continue
        first = [old_sl3] if old_sl3 and GROUPS[name].old_sl3 else []
        try:
            yield Outcome(name, *check(name, source, [*first, *library], progress))
        except RError as error:
            yield Outcome(name, f"NOT CHECKED. {error}")


def run(names: Sequence[str], source: str, library: Sequence[Path], old_sl3: Path | None) -> bool:
    """Print every comparison and a summary, and return whether all agree."""
    summary = []
    for outcome in outcomes(names, source, library, old_sl3):
        outcome.show(everything=True)
        summary.append(outcome.summary())
    return show_table("Summary", summary)
