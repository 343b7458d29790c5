"""``tstmle inspect``: what a file holds, and a command to try on it."""

import shlex
from typing import TYPE_CHECKING, Annotated, Any

from tstmle_py._text import plain
from tstmle_py.cli.help import option
from tstmle_py.cli.options import File, Shared, with_options
from tstmle_py.cli.reading import as_options, reading_options

if TYPE_CHECKING:
    from tstmle_py.series.overview import Overview

EXAMPLE = "tstmle simulate confounded | tstmle inspect -"


@with_options(reading_options)
def inspect(
    shared: Shared,
    file: File,
    unit: Annotated[str | None, option("Columns", "A column of sessions or people.")] = None,
    time: Annotated[str | None, option("Time", "A column of numbers or dates.")] = None,
) -> None:
    """Show what a file holds, and a command to try."""
    from tstmle_py.series.overview import look_at

    overview = look_at(file, time, unit, shared()["reading"])
    files = file if isinstance(file, list) else [file]
    parts = [
        [f"{overview.rows:,} rows, {len(overview.columns):,} columns"],
        _table(overview),
        overview.remarks,
        [overview.time],
        _candidates(overview),
        _next_step(overview, files),
    ]
    print("\n\n".join("\n".join(map(plain, lines)) for lines in parts if lines))


def _table(overview: "Overview") -> list[str]:
    rows = [("Column", "Kind", "Missing", "Values")] + [
        (plain(c.name), plain(c.kind), "" if c.missing is None else f"{c.missing:,}", c.values)
        for c in overview.columns
    ]
    name, kind, missing = (max(len(row[at]) for row in rows) for at in range(3))
    return [f"{a:{name}}  {b:{kind}}  {c:>{missing}}  {d}".rstrip() for a, b, c, d in rows]


def _candidates(overview: "Overview") -> list[str]:
    lines = [
        f"  {c.name}{', if blanks mean no' * c.blank}{f': {c.pattern}' * bool(c.pattern)}"
        for c in overview.candidates
    ]
    return ["Could be a treatment:", *lines] if lines else []


def _next_step(overview: "Overview", files: list[Any]) -> list[str]:
    first, *joins = (f"./{name}" if name[:1] == "-" and name != "-" else name for name in files)
    words = ["tstmle", "inspect" if overview.obstacle else "estimate", first]
    for role, name in overview.roles.items():
        # Names are matched whatever their spaces, so a line end in one need not reach the shell.
        words += [] if name is None else [f"--{role}", str(name).replace("\n", " ")]
    words += [word for name in joins for word in ("--join", name)] + as_options(overview.reading)
    advice = overview.obstacle and f"{overview.obstacle} Then look again:"
    return [
        advice or "The columns' roles are guesses. Check them, and try:",
        f"  {shlex.join(words)}",
    ]
