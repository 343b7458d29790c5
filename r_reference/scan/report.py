"""What ``tstmle-r scan`` prints."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from r_reference.scan.source import read_code, tokens_of
from r_reference.scan.twins import ABSENT, Finding, findings
from r_reference.scan.uses import uses_in
from tstmle_py.cli.output import show_table
from tstmle_py.errors import InputError

_STATUSES = {
    "equal": "equal to R's",
    "close": "close",
    "family": "of the same family",
    ABSENT: "absent",
}


def scan(file: str) -> list[Finding]:
    """Each function, learner and argument of the toolchain, at the line that first has it."""
    code = read_code(file)
    first: dict[tuple[str, str], Finding] = {}
    try:
        uses = uses_in(tokens_of(code))
    except InputError as error:
        raise InputError(f"{file!r} is not valid R. {error}") from None
    for finding in (finding for use in uses for finding in findings(use)):
        first.setdefault((finding.r, finding.python), finding)
    return sorted(first.values(), key=lambda finding: finding.line)


def _printable(text: str) -> str:
    return "".join(sign if sign.isprintable() else repr(sign)[1:-1] for sign in text)


def show_scans(files: Sequence[str], as_json: bool) -> bool:
    """Print each file's findings, and return whether nothing is absent."""
    scans = {file: scan(file) for file in files}
    whole = [file for file, own in scans.items() if all(one.status != ABSENT for one in own)]
    if as_json:
        print(json.dumps({file: list(map(asdict, own)) for file, own in scans.items()}, indent=2))
        return len(whole) == len(scans)
    for file, own in scans.items():
        if not own:
            print(f"\n{_printable(file)} names nothing of the toolchain.")
            continue
        counts = Counter(one.status for one in own)
        summary = ", ".join(f"{counts[key]} {words}" for key, words in _STATUSES.items())
        rows = [
            {
                "line": one.line,
                "R": _printable(one.r),
                "status": one.status,
                "Python, or the next step": _printable(one.python),
            }
            for one in own
        ]
        show_table(f"{_printable(file)}: {summary}.", rows)
    if len(scans) > 1:
        print(f"\n{len(whole)} of {len(scans)} files name nothing absent.")
    return len(whole) == len(scans)
