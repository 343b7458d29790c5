"""What it costs to read and reshape a file."""

import time
import warnings
from collections.abc import Iterator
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
