"""A trial's file: SQLite, holding a log of events that only grows.

It has one table, ``events(number, at, kind, t, content, checksum)``. The first event is the
design. ``content`` is JSON, and each checksum covers its event and the checksum before it.

Format 2 has the same table, and lets the design be ``fixed`` or have a ``stopping`` rule. A trial
with neither is written as format 1, and no file's version ever changes.
"""

import hashlib
import json
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from tstmle_py.errors import InputError

FORMAT_VERSION = 2
_APPLICATION = int.from_bytes(b"TSTM")
_WAIT_SECONDS = 60


class Event(NamedTuple):
    at: str
    kind: str
    t: int
    content: dict[str, Any]


class Log:
    """The events of an open file."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection, self._checksum = connection, ""
        self.events: list[Event] = []
        query = "SELECT number, at, kind, t, content, checksum FROM events ORDER BY number"
        for *fields, checksum in connection.execute(query):
            if checksum != self._chained(fields):
                raise sqlite3.DatabaseError(f"entry {len(self.events) + 1} was altered or lost")
            self._checksum = checksum
            self.events.append(Event(*fields[1:4], json.loads(fields[4])))  # type: ignore[call-arg]

    def _chained(self, fields: list[Any]) -> str:
        return hashlib.sha256("\n".join(map(str, [self._checksum, *fields])).encode()).hexdigest()

    def add(self, kind: str, t: int, content: dict[str, Any]) -> None:
        at = datetime.now(UTC).isoformat(timespec="seconds")
        fields = [len(self.events) + 1, at, kind, t, json.dumps(content, allow_nan=False)]
        self._checksum = self._chained(fields)
        self._connection.execute(
            "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)", [*fields, self._checksum]
        )
        self.events.append(Event(at, kind, t, content))


def create(path: Path, design: dict[str, Any]) -> None:
    """Build the file aside and link it into place, so that it appears whole or not at all."""
    version = 2 if {"fixed", "stopping"} & design.keys() else 1
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".trial-") as folder:
            draft = Path(folder, "draft")
            with closing(sqlite3.connect(draft)) as connection:
                connection.executescript(
                    f"PRAGMA application_id = {_APPLICATION}; "
                    f"PRAGMA user_version = {version};"
                    "CREATE TABLE events (number INTEGER PRIMARY KEY, at TEXT NOT NULL, kind TEXT "
                    "NOT NULL, t INTEGER NOT NULL, content TEXT NOT NULL, checksum TEXT NOT NULL);"
                )
                Log(connection).add("design", 0, design)
                connection.commit()
            try:
                os.link(draft, path)
            except OSError:  # the name is taken, or the file system has no links
                with path.open("xb") as file:
                    file.write(draft.read_bytes())
    except FileExistsError:
        raise InputError(
            f"{str(path)!r} already exists, and was left as it is. Choose a new name."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot create {str(path)!r}: {error.strerror}.") from None


def sqlite_address(path: PurePath) -> str:
    """SQLite wants an empty authority, so a Windows share's server goes in the path."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest if rest.startswith('/') else f'//{rest}'}?mode=rw"


@contextmanager
def open_log(path: Path, write: bool = False) -> Iterator[Log]:
    """Read the log. With ``write``, hold the file's lock, and commit what was added on leaving."""
    name = repr(str(path))
    if not path.is_file():
        raise InputError(f"There is no trial at {name}. Start one with: tstmle trial new FILE")
    try:
        address = sqlite_address(path.resolve())
        connection = sqlite3.connect(address, timeout=_WAIT_SECONDS, isolation_level=None, uri=True)
        with closing(connection) as db:
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise InputError(
                    f"{name} is not a trial file, or is damaged. It was left untouched."
                )
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise InputError(
                    f"{name} has format version {version}, from a newer tstmle_py; this one reads "
                    f"up to version {FORMAT_VERSION}. It was left untouched. Upgrade to open it."
                )
            if (verdict := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
            log = Log(db)
            if version < 1 or not log.events:
                raise sqlite3.DatabaseError("its design is missing")
            yield log
            db.execute("COMMIT")
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if any(
            sign in str(error) for sign in ("locked", "readonly", "full", "I/O", "unable to open")
        ):
            raise InputError(f"Cannot use {name} now ({error}). Nothing was changed.") from None
        raise InputError(
            f"{name} is damaged, or is not a trial file ({error}). It was left untouched; restore "
            "it from a backup."
        ) from None
