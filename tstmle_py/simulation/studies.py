"""Run many simulated draws in parallel, and resume after a stop.

Each cell of a study has a file of JSON lines: a header with the format version, then one line for
each finished draw. A draw's seed depends on its cell and number alone.
"""

import hashlib
import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, parallel_config

from tstmle_py.ensembles.cluster import connect
from tstmle_py.ensembles.workers import one_thread, with_progress
from tstmle_py.errors import InputError, TstmleWarning
from tstmle_py.reporting.tables import strict

FORMAT_VERSION = 1
_BATCH = 10


@dataclass(frozen=True)
class Cell:
    """``draws`` calls of ``function(seed, **settings)``, each giving a flat dict of figures."""

    function: Callable[..., Mapping[str, Any]]
    draws: int
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return json.dumps([self.function.__name__, self.settings], sort_keys=True)

    def seed(self, draw: int) -> int:
        return int.from_bytes(hashlib.sha256(f"{self.name} {draw}".encode()).digest()[:7])


@contextmanager
def workers(n_jobs: int = 1, scheduler: str | None = None) -> Iterator[None]:
    """Choose where draws run: in local processes, or on the Dask cluster at an address."""
    if scheduler is None:
        with parallel_config("loky", n_jobs=n_jobs, inner_max_num_threads=1):
            yield
        return
    with connect(scheduler), parallel_config("dask", n_jobs=-1):
        yield


def run_cells(cells: Sequence[Cell], folder: Path, label: str = "Drawing") -> list[pd.DataFrame]:
    """Each cell's figures, by draw. Draws already in ``folder`` are not run again."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [
        folder / f"{hashlib.sha256(cell.name.encode()).hexdigest()[:16]}.jsonl" for cell in cells
    ]
    done = [_resume(path, cell) for path, cell in zip(paths, cells, strict=True)]
    jobs = []
    for at, cell in enumerate(cells):
        left = [draw for draw in range(cell.draws) if draw not in done[at]]
        jobs += [(at, cell, left[start : start + _BATCH]) for start in range(0, len(left), _BATCH)]
    results = Parallel(return_as="generator", batch_size=1)(delayed(_run)(*job) for job in jobs)
    for at, figures in with_progress(results, len(jobs), label):
        done[at].update(figures)
        with paths[at].open("a") as file:
            file.writelines(json.dumps(pair) + "\n" for pair in figures.items())
    return [
        pd.DataFrame([own[draw] for draw in range(c.draws)])
        for own, c in zip(done, cells, strict=True)
    ]


def _run(at: int, cell: Cell, draws: Sequence[int]) -> tuple[int, dict[int, Any]]:
    with one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", TstmleWarning)
        return at, {draw: strict(cell.function(cell.seed(draw), **cell.settings)) for draw in draws}


def _resume(path: Path, cell: Cell) -> dict[int, Any]:
    content = path.read_bytes() if path.exists() else b""
    whole = content[: content.rfind(b"\n") + 1]  # a stop can cut the last line short
    if not whole:
        path.write_text(json.dumps({"format_version": FORMAT_VERSION, "cell": cell.name}) + "\n")
        return {}
    try:
        header, *lines = map(json.loads, whole.splitlines())
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{str(path)!r} is from a newer version. Use another folder.")
        finished = dict(lines)
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        raise InputError(f"{str(path)!r} is damaged. Delete it to run its draws again.") from None
    with path.open("r+b") as file:
        file.truncate(len(whole))
    return finished
