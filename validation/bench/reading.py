"""What it costs to read and reshape a file, and to refuse one that is too large."""

import bz2
import gzip
import lzma
import struct
import subprocess
import sys
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from validation.bench.measure import Work
from validation.studies.common import Row


def _side_by_side(*works: Work, rounds: int = 5) -> list[float]:
    """The least CPU seconds of each piece of work, which take turns."""

    def spent(work: Work) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return list(
            np.min([[spent(work) for work in works] for _ in range(rounds)], axis=0).tolist()
        )


def _clean(n: int) -> pd.DataFrame:
    chance = np.random.default_rng(0)
    frame = pd.DataFrame(chance.normal(size=(n, 4)).round(4), columns=["Y", "W1", "W2", "W3"])
    times = np.datetime64("2020-01-01T00:00:00") + np.arange(n) * 600
    return frame.assign(A=chance.integers(2, size=n), time=times.astype(str))


def csv() -> Iterator[Row]:
    """ts.read of a million clean rows with their times, beside pandas.read_csv."""
    frame = _clean(1_000_000)
    forms: dict[str, dict[str, Any]] = {
        "commas": {},
        "quoted text": {"quoting": 2},
        "semicolons, decimal commas": {"sep": ";", "decimal": ","},
    }
    with TemporaryDirectory() as folder:
        for form, options in forms.items():
            frame.to_csv(file := Path(folder, "clean.csv"), index=False, **options)
            told = {name: options[name] for name in options.keys() - {"quoting"}}
            ours, theirs = _side_by_side(
                partial(ts.read, file, "time"), partial(pd.read_csv, file, **told)
            )
            ratio = ours / theirs
            yield {
                "file": form,
                "CPU, s": ours,
                "pandas, s": theirs,
                "ratio": ratio,
                "met": ratio <= 3,
            }


def _exports(n: int, folder: Path) -> dict[str, Work]:
    chance, frame = np.random.default_rng(0), _clean(n)[["time", "A", "Y"]]
    minutes = chance.integers(300, 600, n)
    tags = np.array(["walk", "tea | walk", "work | tea | friends", ""])
    stamps = pd.to_datetime(frame["time"])
    tables = {
        "plain": frame,
        "values": frame.assign(
            time=stamps.dt.strftime("%d/%m/%Y %H:%M"),
            slept=[f"{m // 60}h {m % 60}m" for m in minutes],
            pulse=[f"{m // 6} bpm" for m in minutes],
        )[::-1],
        "tags": frame.assign(tags=chance.choice(tags, n)),
        "long": pd.DataFrame(
            {
                "time": frame["time"].to_numpy()[np.arange(n) // 5],
                "q": np.resize(list("abcde"), n),
                "v": minutes,
            }
        ),
        "other": frame[["time"]].assign(W=minutes).sample(frac=0.9, random_state=0),
    }
    files = {name: folder / f"{name}{n}.csv" for name in tables}
    for name, table in tables.items():
        table.to_csv(files[name], index=False)
    return {
        "dates, durations and units": partial(ts.read, files["values"], "time"),
        "tags and every": partial(
            ts.read, files["tags"], "time", ts.Reading(tags=["tags"], every="1h")
        ),
        "spread": partial(ts.read, files["long"], "time", ts.Reading(spread=("q", "v"))),
        "join": partial(ts.read, [files["plain"], files["other"]], "time"),
    }


def reshaping() -> Iterator[Row]:
    """ts.read from CSV at 100,000 and at a million rows."""
    with TemporaryDirectory() as folder:
        small, large = (_exports(n, Path(folder)) for n in (100_000, 1_000_000))
        for step in small:
            first, second = _side_by_side(small[step], large[step])
            grew = second / first
            yield {
                "step": step,
                "100,000, s": first,
                "a million, s": second,
                "time grew": grew,
                "met": grew <= 12,
            }


def workbook() -> Iterator[Row]:
    """A sheet of 30,000 rows by 6 columns, beside pandas.read_excel with each engine."""
    with TemporaryDirectory() as folder:
        _clean(30_000).to_excel(file := Path(folder, "clean.xlsx"), index=False)
        engines = ("calamine", "openpyxl")
        others = (partial(pd.read_excel, file, engine=engine) for engine in engines)
        spent = _side_by_side(partial(ts.read, file), *others)
    for name, seconds in zip(("ts.read", *engines), spent, strict=True):
        yield {"reader": name, "CPU, s": seconds, "over ours": seconds / spent[0]}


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


def _zipped(parts: dict[str, bytes], large: str, path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
        with archive.open(large, "w") as stream:
            for _ in range(1200):
                stream.write(b" " * 2**20)


def _xlsx(path: Path) -> None:
    _clean(5).to_excel(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "sheet1" not in name}
    _zipped(parts, "xl/worksheets/sheet1.xml", path)


def _oversized() -> dict[str, Callable[[Path], Any]]:
    short, wide, same = _lines(2, 100_000), _lines(20, 10_000), bytes
    frame = struct.pack(">3i2i2i", 2, 0, 0, 0x313, 2, 14, 10**8)  # a table's first column, in R
    saved = frame[:12] + struct.pack(">4i", 0x402, 1, 0x40009, 1) + b"d" + frame[12:]
    zeros, second = bytes(8 * 10**6), struct.pack(">2i", 14, 10**8)
    gz = partial(gzip.compress, compresslevel=1)
    return {
        "11 million rows.csv": _repeated(same, b"a,y\n", short, 110),
        "11 million rows.csv.gz": _repeated(gz, b"a,y\n", short, 110),
        "11 million rows.csv.xz": _repeated(lzma.compress, b"a,y\n", short, 110),
        "11 million rows.csv.bz2": _repeated(bz2.compress, b"a,y\n", short, 110),
        "over 1 GiB.csv": _sparse,
        "1.2 GB unpacked.csv.gz": _repeated(gz, b"a,y\n", wide, 950),
        "1.2 GB unpacked.csv.xz": _repeated(lzma.compress, b"a,y\n", wide, 950),
        "1.2 GB unpacked.csv.bz2": _repeated(bz2.compress, b"a,y\n", wide, 950),
        "1.2 GB unpacked.zip": partial(_zipped, {}, "table.csv"),
        "300 million cells.csv.gz": _repeated(gz, b"", (b"1," * 99 + b"1\n") * 10_000, 300),
        "a line of 60,000 commas.csv": _repeated(
            same, b"a,y\n" + short + b"," * 60_000 + b"\n", short, 1
        ),
        "a line of 100 MB.csv.gz": _repeated(gz, b"a,y\n", b"1" * 10**6, 100),
        "300 million rows.parquet": partial(_parquet, 300 * 10**6, 2),
        "300 million cells.parquet": partial(_parquet, 3 * 10**6, 100),
        "100 million rows.rds": _repeated(gz, b"X\n" + frame, zeros, 100),
        "100 million rows.rda": lambda path: path.write_bytes(
            gz(b"RDX2\nX\n" + saved) + gz(zeros) * 100 + gz(second) + gz(zeros) * 100
        ),
        "1.2 GB unpacked.xlsx": _xlsx,
        "1.2 GB unpacked.ods": partial(_zipped, {}, "content.xml"),
    }


def limits() -> Iterator[Row]:
    """Whole commands on files above a limit, with the address space capped at 2 GiB."""
    import resource

    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (2**31, 2**31))
    for name, write in _oversized().items():
        with TemporaryDirectory() as folder:
            write(file := Path(folder, name))
            command = [
                sys.executable,
                "-m",
                "tstmle_py",
                "estimate",
                str(file),
                "--treatment=a",
                "--outcome=y",
            ]
            start = spent()
            run = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap)
        seconds, refused = spent() - start, run.returncode == 2 and "limit of" in run.stderr
        yield {"file": name, "CPU, s": seconds, "met": refused and seconds <= 10}
