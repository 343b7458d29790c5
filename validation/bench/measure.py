"""Time one piece of work in a new process, on one thread."""

import os
import re
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, cast

from r_reference import Session

Work = Callable[[], Any]


class Cost(NamedTuple):
    cold: float
    """Seconds of the first call, which loads packages and compiled code."""
    warm: float
    """Seconds of the fastest later call."""
    peak: float
    """The process's peak resident memory in MiB; NaN except on Linux."""
    value: Any

    def columns(self, side: str) -> dict[str, float]:
        return {
            f"{side}: cold, s": self.cold,
            f"{side}: warm, s": self.warm,
            f"{side}: MiB": self.peak,
        }


def _peak(pid: int) -> float:
    status = Path(f"/proc/{pid}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else float("nan")


def timed_call(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    value = function(*arguments)
    return time.perf_counter() - start, value


def seconds(work: Work) -> float:
    return timed_call(work)[0]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a new process, without its warnings."""
    with ProcessPoolExecutor(1, get_context("spawn"), warnings.simplefilter, ("ignore",)) as pool:
        return pool.submit(function, *arguments).result()


def _run(prepare: Callable[..., Work], arguments: tuple[Any, ...], repeats: int) -> Cost:
    work = prepare(*arguments)
    cold, value = timed_call(work)
    warm = min(seconds(work) for _ in range(repeats))
    return Cost(cold, warm, _peak(os.getpid()), value)


def in_python(prepare: Callable[..., Work], *arguments: Any, repeats: int = 5) -> Cost:
    """``prepare`` makes the data, untimed, and returns the work."""
    return cast(Cost, apart(_run, prepare, arguments, repeats))


def in_r(library: Sequence[Path], call: Callable[[Session], Any], repeats: int = 2) -> Cost:
    """The time is taken within R, so passing the data across does not count against it."""
    with Session(library, timeout=1800) as r:
        runs = [(call(r), r._seconds) for _ in range(1 + repeats)]
        assert r._worker
        peak = _peak(r._worker.process.pid)
    return Cost(runs[0][1], min(spent for _, spent in runs[1:]), peak, runs[0][0])
