"""Compile kernels with Numba once, and keep the machine code."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile on first call. A read-only install caches in the user's own cache folder."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder at all can be written
        compiled._cache = _Cache(function)  # what cache=True does, with Numba's own class
    return cast(F, compiled)


class _Cache(caching.FunctionCache):
    """A cache that is damaged, or cannot be written, costs a compilation and nothing more."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a file that was cut off can fail in any way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, code)


class _Notice(event.Listener):
    """Explains the first run's pause."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].__module__.startswith("tstmle_py."):
            self.said = True
            print("tstmle_py is compiling its kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        """Numba requires this hook; the end of compilation needs no notice."""


event.register("numba:compile", _Notice())
