"""Run each group of cases against R, or against its recording, and say which."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from r_reference import RError, RUnavailable, Session
from r_reference.calls import Calls
from r_reference.stages import Comparison
from tstmle_py.cli.output import show_table
from tstmle_py.errors import TstmleWarning, check_choice, listed
from validation.parity.cases import GROUPS, Group
from validation.parity.recordings import FOLDER, Recorder, Recording

SOURCES = ("auto", "live", "recorded", "record")


def _installed(session: Session, group: Group) -> dict[str, Any]:
    versions = session.versions(*group.packages)
    if missing := [name for name, version in versions.items() if version is None]:
        raise RUnavailable(f"R lacks {listed(missing)}.")
    if "sl3" in versions and (versions["sl3"] == "1.0.0") != group.old_sl3:
        raise RUnavailable(f"These cases need another version of sl3 than {versions['sl3']}.")
    return versions


def check(
    name: str, source: str, library: Sequence[Path] = ()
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
        found = dict(group.cases(r))
    if source == "record" and isinstance(r, Recorder):
        r.save(path, versions)
    origin = "RECORDED with" if isinstance(r, Recording) else "LIVE against"
    return f"{origin} {', '.join(f'{k} {v}' for k, v in versions.items())}", found


def run(names: Sequence[str], source: str, library: Sequence[Path], old_sl3: Path | None) -> bool:
    """Print every comparison and a summary, and return whether all agree."""
    check_choice("--source", source, SOURCES)
    for name in names:
        check_choice("A group", name, GROUPS)
    summary: list[dict[str, Any]] = []
    for name in names or GROUPS:
        first = [old_sl3] if old_sl3 and GROUPS[name].old_sl3 else []
        try:
            origin, found = check(name, source, [*first, *library])
        except RError as error:
            print(f"\n{name}: NOT CHECKED. {error}")
            summary.append({"group": name, "R": "not checked", "met": False})
            continue
        rows = [{"case": case} | one.row() for case, own in found.items() for one in own]
        worst = max(one.difference for own in found.values() for one in own)
        line = {"group": name, "R": origin.split()[0].lower(), "cases": len(found)}
        met = show_table(f"{name}: {origin}", rows)
        summary.append(line | {"largest difference": f"{worst:.1e}", "met": met})
    return show_table("Summary", summary)
