"""Compile kernels with Numba once, and keep the machine code.

A new user waits for the default learners' kernels, which are therefore `lean_kernel`s. They keep to
plain loops, since each NumPy function is compiled too, and are seldom nested, since a kernel that
another calls is optimised twice.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import caching, event
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: F, **options: bool) -> F:
    """Compile on first call. A read-only install caches in the user's own cache folder."""
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError):  # no folder at all can be written
        compiled._cache = _Cache(function)  # what cache=True does, with Numba's own class
    return cast(F, compiled)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing. Without reference counts it compiles sooner."""
    return kernel(function, _nrt=False, no_rewrites=True)


@intrinsic
def _add_pair(typing: Any, array: Any, at: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pair = ir.VectorType(ir.DoubleType(), 2)
        data = context.make_array(array)(context, builder, arguments[0]).data
        cell = builder.bitcast(builder.gep(data, [arguments[1]]), pair.as_pointer())
        added = ir.Constant(pair, None)
        for lane, value in enumerate(arguments[2:]):
            added = builder.insert_element(added, value, ir.IntType(32)(lane))
        builder.store(builder.fadd(builder.load(cell, align=8), added), cell, align=8)

    return numba.void(array, numba.intp, numba.float64, numba.float64), generate


add_pair = cast(Callable[[Any, int, float, float], None], _add_pair)
"""In a kernel, add two numbers to neighbouring cells of a contiguous array, in one instruction.
The place of the first is counted through the whole array."""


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
        # Every compilation in the process comes here, and others' code may have no module.
        function = getattr(happening.data.get("dispatcher"), "py_func", None)
        module = getattr(function, "__module__", None) or ""
        if not self.said and module.startswith("tstmle_py."):
            self.said = True
            print("tstmle_py is compiling its kernels; later runs reuse them.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        """Numba requires this hook; the end of compilation needs no notice."""


event.register("numba:compile", _Notice())
