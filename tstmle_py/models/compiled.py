"""Compile kernels with Numba once, and keep the machine code."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile on first call. A read-only install caches in the user's own cache folder."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder at all can be written
        return cast(F, numba.njit(**_OPTIONS)(function))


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
