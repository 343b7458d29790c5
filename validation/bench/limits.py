"""What it costs to refuse input that is too large."""

import bz2
import gzip
import lzma
import re
import struct
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.reading.limits import MAX_BYTES
from tstmle_py.reading.table import column_letters
from validation.studies.common import Row

_gzip = partial(gzip.compress, compresslevel=1)


def _repeated(
    pack: Callable[[bytes], bytes], head: bytes, block: bytes, count: int
) -> Callable[[Path], Any]:
    """Packed streams may follow one another, so a large file needs only one block packed."""
    return lambda path: path.write_bytes(pack(head) + pack(block) * count)


def _lines(columns: int, rows: int) -> bytes:
    numbers = np.random.default_rng(0).normal(size=(rows, columns)).round(3)
    return str(pd.DataFrame(numbers).to_csv(index=False, header=False)).encode()


def _sparse(path: Path) -> None:
    with path.open("wb") as file:
        file.truncate(2**30 + 1)


def _parquet(rows: int, columns: int, path: Path) -> None:
    import pyarrow
    from pyarrow import parquet

    block = pyarrow.table({str(at): np.zeros(10**6, dtype=bool) for at in range(columns)})
    with parquet.ParquetWriter(path, block.schema) as writer:
        for _ in range(rows // 10**6):
            writer.write_table(block)


def _long_texts(path: Path) -> None:
    import pyarrow
    from pyarrow import parquet

    block = pyarrow.table({"a": [f"{at:1000}" for at in range(100_000)]})
    with parquet.ParquetWriter(path, block.schema, compression="zstd") as writer:
        for _ in range(12):
            writer.write_table(block)


def _zipped(parts: dict[str, bytes], large: str, pieces: Iterable[bytes], path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
        with archive.open(large, "w") as stream:
            stream.writelines(pieces)


def _xlsx(pieces: Iterable[bytes], path: Path) -> None:
    pd.DataFrame({"a": [1]}).to_excel(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "sheet1" not in name}
    _zipped(parts, "xl/worksheets/sheet1.xml", pieces, path)


def _scattered_rows() -> Iterator[bytes]:
    """800,000 rows, each with 15 cells among 40 columns: just within the limit on bytes."""
    letters = [column_letters(at) for at in range(40)]
    rows = [
        "".join(f'<c r="{name}#"><v>1</v></c>' for name in letters[first : first + 15]).encode()
        for first in range(26)
    ]
    yield b"<worksheet><sheetData>"
    for at in range(1, 800_001):
        yield (b'<row r="#">%s</row>' % rows[at % 26]).replace(b"#", b"%d" % at)
    yield b"</sheetData></worksheet>"


def _repeating_sheet(repeats: int, columns: int) -> Iterator[bytes]:
    """Ordinary rows up to the limit on bytes, and then one that repeats."""
    space = "urn:oasis:names:tc:opendocument:xmlns"
    cell = '<table:table-cell office:value-type="float" office:value="1"{}><text:p>1</text:p>'
    row = f"<table:table-row{{}}>{(cell + '</table:table-cell>') * 4}</table:table-row>"
    names = " ".join(f'xmlns:{n}="{space}:{n}:1.0"' for n in ("table", "office", "text"))
    yield f'<office:document-content {names}><table:table table:name="S">'.encode()
    plain = row.format(*[""] * 5).encode()
    yield plain * ((MAX_BYTES["OpenDocument"] - 2000) // len(plain))
    wide = f' table:number-columns-repeated="{columns // 4}"'
    yield row.format(f' table:number-rows-repeated="{repeats}"', *[wide] * 4).encode()
    yield b"</table:table></office:document-content>"


def _r_table(columns: int, kind: int, rows: int, block: bytes, blocks: int, path: Path) -> None:
    """The start of an .rds file, whose every column is so many blocks."""
    column = _gzip(struct.pack(">2i", kind, rows)) + _gzip(block) * blocks
    path.write_bytes(_gzip(b"X\n" + struct.pack(">5i", 2, 0, 0, 0x313, columns)) + column * columns)


def _labelled(path: Path) -> None:
    import pyreadstat

    frame = pd.DataFrame({"a": np.zeros(11 * 10**6, dtype=np.int8)})
    if path.suffix == ".dta":
        frame.to_stata(path, write_index=False)
    else:
        pyreadstat.write_sav(frame, str(path), compress=True)


def _diary(rows: int, path: Path) -> None:
    chance, at = np.random.default_rng(0), np.arange(rows)
    table = {"a": chance.integers(2, size=rows), "y": chance.normal(size=rows).round(3)}
    pd.DataFrame(table | {"t": at, "word": np.char.add("w", at.astype(str))}).to_csv(path)


def _oversized() -> dict[str, Callable[[Path], Any]]:
    """By the file's name, with any options after it, what writes the file."""
    short, wide, same, gz = _lines(2, 100_000), _lines(20, 10_000), bytes, _gzip
    saved = struct.pack(">7i", 2, 0, 0, 0x402, 1, 0x40009, 1) + b"d" + struct.pack(">2i", 0x313, 2)
    zeros, spaces = bytes(8 * 10**6), [b" " * 2**20] * 1200
    column = gz(struct.pack(">2i", 14, 10**8)) + gz(zeros) * 100
    words = (struct.pack(">2i", 0x40009, 3) + b"yes") * 10**6
    packings: dict[str, Any] = {"gz": gz, "xz": lzma.compress, "bz2": bz2.compress}
    million = partial(_diary, 10**6)
    return {
        "11 million rows.csv": _repeated(same, b"a,y\n", short, 110),
        **{
            f"{name}.csv.{suffix}": _repeated(pack, b"a,y\n", block, count)
            for name, block, count in [("11 million rows", short, 110), ("1.2 GB", wide, 950)]
            for suffix, pack in packings.items()
        },
        "1.2 GB.zip": partial(_zipped, {}, "table.csv", spaces),
        "over 1 GiB.csv": _sparse,
        "300 million cells.csv.gz": _repeated(gz, b"", (b"1," * 99 + b"1\n") * 10_000, 300),
        "a line of 60,000 commas.csv": _repeated(
            same, b"a,y\n" + short + b"," * 60_000 + b"\n", short, 1
        ),
        "a header of 60,000 commas.csv": _repeated(same, b"a,y" + b"," * 60_000 + b"\n", short, 1),
        "a line of 100 MB.csv.gz": _repeated(gz, b"a,y\n", b"1" * 10**6, 100),
        "300 million rows.parquet": partial(_parquet, 300 * 10**6, 2),
        "300 million cells.parquet": partial(_parquet, 3 * 10**6, 100),
        "1.2 GB.parquet": _long_texts,
        "11 million rows.dta": _labelled,
        "11 million rows.sav": _labelled,
        "100 million rows.rds": partial(_r_table, 1, 14, 10**8, zeros, 100),
        "260 million cells.rds": partial(_r_table, 130, 13, 2 * 10**6, zeros, 1),
        "1.2 GB of text.rds": partial(_r_table, 12, 16, 9 * 10**6, words, 9),
        "100 million rows.rda": lambda path: path.write_bytes(
            gz(b"RDX2\nX\n" + saved) + column * 2
        ),
        "1.2 GB.xlsx": partial(_xlsx, spaces),
        "32 million cells.xlsx": partial(_xlsx, _scattered_rows()),
        "1.2 GB.ods": partial(_zipped, {}, "content.xml", spaces),
        "40 million cells.ods": partial(_zipped, {}, "content.xml", _repeating_sheet(10**6, 40)),
        "11 million rows.ods": partial(_zipped, {}, "content.xml", _repeating_sheet(11 * 10**6, 4)),
        "a million rows.csv --tags word": million,
        "a million rows.csv --time t --spread word y": million,
        "a million rows.csv --time t --every 0.01": million,
        "a million rows.csv --lags 1001": million,
        "a million rows.csv --lags 250": million,
        "a million rows.csv --delay 0-100": million,
        "a million rows.csv --regime 1,...,1": million,
    }


def limits() -> Iterator[Row]:
    """Whole commands on input above a limit, with the address space capped at 2 GiB."""
    import resource

    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (2**31, 2**31))
    for case, write in _oversized().items():
        name, *options = re.split(" (?=--)", case.replace(",...", ",1" * 99), maxsplit=1)
        with TemporaryDirectory() as folder:
            write(file := Path(folder, name))
            words = [
                "sequence" if "--regime" in case else "estimate",
                str(file),
                "--treatment=a",
                "--outcome=y",
                *"".join(options).split(),
            ]
            start = spent()
            run = subprocess.run(
                [sys.executable, "-m", "tstmle_py", *words], capture_output=True, preexec_fn=cap
            )
        seconds, refused = (
            spent() - start,
            run.returncode == 2 and re.search(b"limit of|from 1 to 100", run.stderr),
        )
        yield {"input": case, "CPU, s": seconds, "met": bool(refused) and seconds <= 10}
