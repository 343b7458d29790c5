"""R in a worker process, so that a crash or a hang cannot take Python down."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import warnings
import weakref
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from r_reference.calls import Calls
from r_reference.errors import RError, RUnavailable
from r_reference.installation import no_bridge, no_package
from r_reference.wire import decode, encode
from tstmle_py.errors import InputError, LearnerWarning, check_between

_START_SECONDS = 120
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "R_DATATABLE_NUM_THREADS": "1"}


def _environment() -> dict[str, str]:
    """R would read the working folder's .Renviron and .Rprofile, even while rpy2 looks for it."""
    # Without TZ, R asks systemd for the time zone, and warns in containers.
    defaults = {"TZ": "UTC", "R_ENVIRON_USER": "~/.Renviron"} | ONE_THREAD
    return defaults | dict(os.environ) | {"R_PROFILE_USER": os.devnull}


class Worker:
    """One running R."""

    def __init__(self) -> None:
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 - closed by stop
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            text=True,
            env=_environment(),
        )
        self.stop = weakref.finalize(self, _stop, self.process, self.log)

    def ask(self, request: str, timeout: float) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        late = threading.Event()

        def give_up() -> None:
            late.set()
            self.process.kill()

        alarm = threading.Timer(timeout, give_up)
        alarm.start()
        try:
            with suppress(BrokenPipeError):
                print(request, end="", file=self.process.stdin, flush=True)
            line = self.process.stdout.readline()
        finally:
            alarm.cancel()
        if line.endswith("\n"):
            return json.loads(line)
        if late.is_set():
            raise RError(f"R gave no answer within {timeout:g} seconds, and was stopped.")
        self.log.seek(0)
        last_words = self.log.read()[-600:].decode(errors="replace").strip()
        raise RError(f"R crashed (status {self.process.wait()}). {last_words}".strip())


def _stop(process: Any, log: Any) -> None:
    with suppress(BrokenPipeError):
        process.stdin.close()  # an idle R then leaves, and removes its temporary folder
    with suppress(subprocess.TimeoutExpired):
        process.wait(1)
    process.kill()
    process.wait()
    process.stdout.close()
    log.close()


class Session(Calls):
    """The published R packages, run by rpy2 in a process of their own.

    R starts with the first call, and again after a crash. Use the session in a ``with`` block, or
    call `close`. Calls raise `RError` with R's message, or `RUnavailable`.

    Parameters
    ----------
    library : path or list of paths
        Folders of R packages, searched before R's own.
    timeout : float
        Seconds after which a call is stopped.
    """

    def __init__(self, library: Any = (), *, timeout: float = 600) -> None:
        folders: Sequence[Any] = [library] if isinstance(library, str | os.PathLike) else library
        self._library = [str(Path(folder).expanduser().resolve()) for folder in folders]
        for folder in self._library:
            if not Path(folder).is_dir():
                raise InputError(f"The R library {folder!r} is not a folder.")
        self._timeout, self._lock = check_between("timeout", timeout, low=0), threading.RLock()
        self._worker: Worker | None = None
        self._seconds = 0.0  # of the last call, within R

    def _start(self) -> None:
        self._worker = Worker()
        try:
            trouble = self._worker.ask("", _START_SECONDS).get("unavailable")
        except RError as error:
            trouble = str(error)
        if trouble:
            raise RUnavailable(no_bridge(trouble))
        self._ask("set_library", {"paths": self._library}, _START_SECONDS)

    def _ask(self, name: str, arguments: dict[str, Any], timeout: float) -> dict[str, Any]:
        assert self._worker
        answer = self._worker.ask(json.dumps([name, encode(arguments)]) + "\n", timeout)
        self._seconds = answer["seconds"]
        return decode(answer["result"])

    def _call(self, name: str, /, **arguments: Any) -> Any:
        with self._lock:
            try:
                if self._worker is None:
                    self._start()
                result = self._ask(name, arguments, self._timeout)
            except BaseException:  # after an interrupt too, a late answer must not be read
                self.close()
                raise
        for message in dict.fromkeys(result.get("dropped") or ()):
            warnings.warn(f"R dropped a learner. {message}", LearnerWarning, stacklevel=3)
        if "missing" in result:
            raise RUnavailable(no_package(result["missing"]))
        if "error" in result:
            raise RError(f"R's {name} stopped: {result['error']}")
        return result["value"]

    def close(self) -> None:
        """Stop R."""
        if self._worker is not None:
            self._worker.stop()
            self._worker = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
