"""R's functions that simulate data, on the stream of ``set_seed``."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.streams import current
from tstmle_py.errors import InputError, check_count


def _recycled(n: Any, **arguments: Any) -> list[Floats]:
    arrays = []
    for name, value in arguments.items():
        array = np.ravel(value)
        if array.dtype.kind not in "biuf" or not array.size or not np.isfinite(array).all():
            raise InputError(f"{name} must be finite numbers, not {value!r}.")
        arrays.append(np.resize(array.astype(float), check_count("n", n)))
    return arrays


def runif(n: int, min: Any = 0, max: Any = 1) -> Floats:
    """R's uniform numbers."""
    low, high = _recycled(n, min=min, max=max)
    if (low > high).any():
        raise InputError("min must not be above max.")
    stream = current()
    return low + (high - low) * np.array([stream.uniform() if wide else 0 for wide in high > low])


def rnorm(n: int, mean: Any = 0, sd: Any = 1) -> Floats:
    """R's normal numbers, by inversion."""
    centre, spread = _recycled(n, mean=mean, sd=sd)
    if (spread < 0).any():
        raise InputError("sd must not be negative.")
    draw, fine = current().uniform, 2**27
    chances = [(int(fine * draw()) + draw()) / fine if wide else 0.5 for wide in spread > 0]
    return centre + spread * ndtri(chances)


def rbinom(n: int, size: Any, prob: Any) -> Ints:
    """R's binomial counts, where fewer than 30 of the rarer result are expected."""
    sizes, chances = _recycled(n, size=size, prob=prob)
    if ((chances < 0) | (chances > 1) | (sizes < 0) | (sizes % 1 != 0)).any():
        raise InputError("size must be whole numbers, and prob must lie in [0, 1].")
    if (sizes * np.minimum(chances, 1 - chances) >= 30).any():
        raise InputError("rbinom follows R only while size * min(prob, 1 - prob) is below 30.")
    counts = []
    for trials, chance in zip(sizes.astype(int), chances, strict=True):
        rare, count = min(chance, 1 - chance), 0
        if trials and rare:
            left, mass = current().uniform(), (1 - rare) ** trials
            while left >= mass and count < trials:
                left, count = left - mass, count + 1
                mass *= rare / (1 - rare) * (trials + 1 - count) / count
        counts.append(trials - count if chance > 0.5 else count)
    return np.array(counts, dtype=int)


def sample(x: Any, size: int | None = None, replace: bool = False) -> Any:
    """R's ``sample``, with equal chances. As in R, a single number n stands for 1, ..., n."""
    n = check_count("x", x, 1) if np.ndim(x) == 0 else len(x)
    size = n if size is None else check_count("size", size)
    if size > n and not (replace and n):
        raise InputError(f"Cannot take {size} of {n} values without replace=True.")
    positions = current().sample(n, size, replace)
    return positions + 1 if np.ndim(x) == 0 else np.asarray(x)[positions]
