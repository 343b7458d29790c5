"""Open a file or standard input, and undo its packing as it is read."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tstmle_py.errors import InputError, listed
from tstmle_py.reading.limits import MAX_LINE_BYTES, check_bytes
from tstmle_py.reading.table import normalise_name

_PACKINGS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
}
_KEPT_BYTES = 2**26


@dataclass(frozen=True)
class Source:
    """Bytes that can be read from their start any number of times."""

    open: Callable[[], Any]
    suffix: str
    packing: str = ""

    def head(self) -> bytes:
        return bytes(self.open().read(16))

    def read(self, check: Callable[[bytes], None] = lambda chunk: None) -> bytes:
        """Everything, after ``check`` has seen each chunk. A large file is gone through once
        without being kept, so that refusing it takes no memory."""
        stream, size, kept = self.open(), 0, []
        while chunk := stream.read(MAX_LINE_BYTES):
            size += len(chunk)
            check_bytes(size, self.packing)
            check(chunk)
            kept.append(chunk)
            if size > _KEPT_BYTES or not self.packing:
                kept.clear()
        return b"".join(kept) if kept else bytes(self.open().read(size))

    def measured(self) -> Any:
        """The stream, once it is known to be within its limit. For a reader that is slow."""
        stream, size = self.open(), 0
        while self.packing and (chunk := stream.read(MAX_LINE_BYTES)):
            check_bytes(size := size + len(chunk), self.packing)
        return self.open()

    def seekable(self) -> Any:
        return io.BytesIO(self.read()) if self.packing else self.open()


@contextmanager
def open_source(path: str, member: str | None, lenient: bool) -> Iterator[Source]:
    """``member`` picks a file in a .zip; if ``lenient``, it may be meant for another file."""
    with ExitStack() as stack:
        if path == "-":
            file = _copied(sys.stdin.buffer, stack)
        else:
            # A name may start with ~ and be no home folder, as Office's own files do.
            real = Path(path if os.path.lexists(path) else os.path.expanduser(path))  # noqa: PTH111
            file = stack.enter_context(real.open("rb"))
            file = file if real.is_file() else _copied(file, stack)
        check_bytes(file.seek(0, os.SEEK_END))

        def start() -> Any:
            file.seek(0)
            return file

        head, name = start().read(16), Path(path.lower())
        source = Source(start, name.suffix)
        for packing, (magic, unpack) in _PACKINGS.items():
            if re.match(magic, head):
                outer = name.suffix in (".gz", ".xz", ".bz2")
                suffix = Path(name.stem).suffix if outer else name.suffix
                source = Source(lambda: unpack(start()), suffix, packing)  # noqa: B023
                break
        if source.packing == "gzip":
            check_bytes(_stated_size(file), "gzip")
        if head.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(start()))
            if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                part = _member(archive, member, lenient)
                check_bytes(part.file_size, packing := _packing_of(part))
                suffix = Path(part.filename.lower()).suffix
                source = Source(lambda: archive.open(part), suffix, packing)
        yield source


def _stated_size(file: Any) -> int:
    """What a gzip file unpacks to at least, by its last four bytes (RFC 1952). 0 if that is more
    than it could hold, as when it was cut short."""
    packed = file.seek(0, os.SEEK_END)
    file.seek(max(packed - 4, 0))
    size = int.from_bytes(file.read(4), "little")
    return size if size <= 20 * packed else 0


def _copied(stream: Any, stack: ExitStack) -> Any:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(_KEPT_BYTES))  # noqa: SIM115
    while chunk := stream.read(MAX_LINE_BYTES):
        check_bytes(copy.tell() + len(chunk))
        copy.write(chunk)
    return copy


def _packing_of(part: zipfile.ZipInfo) -> str:
    return {zipfile.ZIP_BZIP2: "bzip2", zipfile.ZIP_LZMA: "xz"}.get(part.compress_type, "zip")


def _member(archive: zipfile.ZipFile, wanted: str | None, lenient: bool) -> zipfile.ZipInfo:
    """The only file, apart from those that macOS hides there, or the one that was named."""
    parts = [
        part
        for part in archive.infolist()
        if not part.is_dir() and not re.search(r"(^|/)(\.|__MACOSX/)", part.filename)
    ]
    if len(parts) == 1:
        return parts[0]
    named = [
        part
        for part in parts
        if wanted
        and normalise_name(wanted) in map(normalise_name, (part.filename, Path(part.filename).name))
    ]
    if len(named) != 1:
        advice = "Unpack it" if lenient else "Name one with reading=ts.Reading(sheet=...) (--sheet)"
        raise InputError(f"The archive holds {listed(p.filename for p in parts)}. {advice}.")
    return named[0]
