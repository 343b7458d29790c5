"""Results to standard output; warnings and errors to standard error."""

import atexit
import csv
import gc
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from tstmle_py._text import plain
from tstmle_py.errors import InputError, TstmleWarning

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def _plain_lines(text: str) -> str:
    return "\n".join(map(plain, text.split("\n")))


def say(label: str, message: Any) -> None:
    print(f"{label}: {_plain_lines(str(message))}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say("Note" if getattr(message, "_notice", False) else "Warning", message)


def run(app: Callable[[], Any]) -> None:
    """Run a command line. Bad input ends it with a message and status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make many objects and little garbage. Searching them, as they load and again on the
    # way out, is a large part of a short command.
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.simplefilter("always", TstmleWarning)
        warnings.showwarning = _show_warning
        try:
            app()
        except InputError as error:
            say("Error", error)
            sys.exit(2)
        finally:
            gc.set_threshold(*thresholds)


def check_report(report: Path | None, source: str | Path | list[str]) -> None:
    """Refuse, before any work, a report that would replace data or could not be written."""
    if report is None:
        return
    sources = [Path(path).resolve() for path in (source if isinstance(source, list) else [source])]
    if report.suffix.lower() not in (".html", ".htm") or report.resolve() in sources:
        raise InputError(f"--report must name an .html file of its own, not {str(report)!r}.")
    if not report.parent.is_dir():
        raise InputError(f"Cannot write the report: there is no folder {str(report.parent)!r}.")


def show(result: Any, as_json: bool, report: Path | None = None) -> None:
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False, indent=2))
    else:  # warnings have already gone to standard error
        print(result._text(with_warnings=False) if hasattr(result, "_text") else result.summary())
    if report is not None:
        result.report(report)
        say("Report", report)


def _figure(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return "" if value is None else str(value)


def show_table(title: str, rows: Sequence[Mapping[str, Any]]) -> bool:
    """Print rows as aligned Markdown, and return whether no row's "met" entry is False."""
    columns = sorted(
        dict.fromkeys(key for row in rows for key in row), key=lambda key: key == "met"
    )
    cells = [columns, *([_figure(row.get(key)) for key in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for line in cells:
        print(f"| {' | '.join(map(str.ljust, line, widths))} |", flush=True)
    return all(row.get("met") in (None, True) for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00") if value == value else ""
    if isinstance(value, str):  # a spreadsheet would run these as formulas
        return (
            f"'{value}"
            if value.lstrip().startswith(("=", "+", "-", "@")) or (value[:1] in "\t\r" and value)
            else value
        )
    return "" if value is None or value != value else repr(value).removesuffix(".0")


def _print_csv(text: str) -> None:
    """A terminal gets text that it cannot obey. A file or a pipe gets the text itself, in UTF-8."""
    if sys.stdout.isatty():
        text = _plain_lines(text)
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(text, end="")


def write_csv(frame: Any, path: Path | None) -> None:
    """Print a table, or write it to a file that does not exist yet."""
    buffer = io.StringIO()
    columns = [[name, *column.tolist()] for name, column in frame.items()]
    csv.writer(buffer, lineterminator="\n").writerows(
        map(_cell, row) for row in zip(*columns, strict=True)
    )
    if path is None:
        _print_csv(buffer.getvalue())
        return
    try:
        with path.open("x", encoding="utf-8", newline=os.linesep) as file:
            file.write(buffer.getvalue())
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Nothing was replaced."
        ) from None
