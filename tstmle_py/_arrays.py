"""Names for the array types that pass between layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def chunks(n: int, size: int) -> list[slice]:
    """Cut ``n`` rows into parts. With no rows there is one part, which is empty."""
    return [slice(at, at + size) for at in range(0, max(n, 1), size)]
