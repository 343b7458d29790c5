"""Run independent fits side by side, with a progress bar for long ones."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from tstmle_py.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_PATIENCE_SECONDS = 1.0
_bar = threading.Lock()
_held = threading.local()


@cache
def _pools(modules_loaded: int) -> ThreadpoolController:
    """Finding the thread pools is slow, so look again only after an import."""
    import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread: no oversubscription, and sums in one order."""
    # A nested call has nothing to do, unless an import since the outer one may have added a pool.
    outer, _held.modules = getattr(_held, "modules", 0), len(sys.modules)
    try:
        with nullcontext() if outer == _held.modules else _pools(_held.modules).limit(limits=1):
            yield
    finally:
        _held.modules = outer


def check_jobs(n_jobs: Any) -> int:
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, float) and n_jobs.is_integer():  # as R writes it
        n_jobs = int(n_jobs)
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    return int(n_jobs)


def count_workers(n_jobs: int) -> int:
    if n_jobs > 0:
        return n_jobs
    from joblib import cpu_count

    return max(int(cpu_count()) + 1 + n_jobs, 1)


def run_all(function: Callable[[T], R], items: Sequence[T], n_jobs: int = 1) -> list[R]:
    """Apply a function to each item. The kernels release the GIL, so threads suffice."""
    if len(items) < 2:
        return [*map(function, items)]
    if n_jobs == 1:
        return list(with_progress(map(function, items), len(items)))
    from joblib import Parallel, delayed

    with one_thread():
        pool = Parallel(n_jobs=n_jobs, backend="threading", return_as="generator")
        jobs = (delayed(on_one_thread)(function, item) for item in items)
        return list(with_progress(pool(jobs), len(items)))


def on_one_thread(function: Callable[[T], R], item: T) -> R:
    """For a job on another thread or machine: OpenMP's limit is per thread."""
    with one_thread():
        return function(item)


def with_progress(results: Iterable[R], total: int, label: str = "Fitting") -> Iterator[R]:
    """Pass results on. At a terminal, show a bar once the work has taken a second."""
    results, started = iter(results), time.monotonic()
    at_terminal = sys.stderr is not None and sys.stderr.isatty()
    for done, result in enumerate(results, start=1):
        yield result
        slow = time.monotonic() - started > _PATIENCE_SECONDS
        if at_terminal and slow and done < total and _bar.acquire(blocking=False):
            try:
                yield from _under_bar(results, done, total, label)
            finally:
                _bar.release()


def _under_bar(results: Iterator[R], done: int, total: int, label: str) -> Iterator[R]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        for result in results:
            bar.advance(task)
            yield result
