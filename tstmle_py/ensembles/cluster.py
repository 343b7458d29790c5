"""Run independent jobs on a Dask cluster."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from tstmle_py.ensembles.workers import on_one_thread, with_progress
from tstmle_py.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_WAIT_SECONDS = 15


def connect(scheduler: Any) -> Any:
    """A client of the scheduler at this address, once it has a worker."""
    if not isinstance(scheduler, str):
        raise InputError(
            f"scheduler must be an address, such as tcp://host:8786, not {scheduler!r}."
        )
    try:
        from distributed import Client

        client = Client(scheduler, timeout=_WAIT_SECONDS)
    except ImportError:
        raise InputError("A scheduler needs the 'dask' extra: pip install '.[dask]'") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach the Dask scheduler at {scheduler!r}: {error}") from None
    try:
        client.wait_for_workers(1, _WAIT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The Dask scheduler at {scheduler!r} has no worker. Start one with: "
            "dask worker ADDRESS"
        ) from None
    return client


def run_on(
    client: Any, function: Callable[[T], R], items: Sequence[T], lost: Callable[[Exception], R]
) -> list[R]:
    """Apply a function to each item. The jobs of a worker that dies go to another. One that keeps
    killing its worker gets what ``lost`` makes of that."""
    from distributed import KilledWorker, as_completed

    # The function holds the data. As a job's result it travels once, and outlives any worker.
    shared = client.submit(lambda: function, pure=False)
    futures = client.map(lambda item, own: on_one_thread(own, item), items, own=shared, pure=False)
    for _ in with_progress(as_completed(futures), len(futures)):
        continue
    return [
        lost(error) if isinstance(error := one.exception(), KilledWorker) else one.result()
        for one in futures
    ]
