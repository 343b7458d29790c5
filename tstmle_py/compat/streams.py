"""R's random number generators, and the stream that ``compat`` draws from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from tstmle_py._arrays import Ints
from tstmle_py.errors import InputError, check_choice, check_count

_WORD = 2**32
_MODULI = (4294967087, 4294944443)
_STEPS = (
    ((0, 1, 0), (0, 0, 1), (-810728, 1403580, 0)),
    ((0, 1, 0), (0, 0, 1), (-1370589, 0, 527612)),
)
"""One step of each half of MRG32k3a, as a matrix: L'Ecuyer (1999)."""


def _scrambled(seed: int) -> Iterator[int]:
    """The words with which R fills a generator's state."""
    for step in range(_WORD):
        seed = (69069 * seed + 1) % _WORD
        if step >= 50:
            yield seed


class Stream(ABC):
    """Uniform numbers, and R's ways of sampling with them."""

    rounding = False
    """Whether indices are drawn as before R 3.6."""

    @abstractmethod
    def uniform(self) -> float: ...

    @abstractmethod
    def _lecuyer_state(self) -> list[int]:
        """The state that R's switch to L'Ecuyer's generator would give. Nothing is drawn."""

    def index(self, n: int) -> int:
        """A position below ``n``."""
        if self.rounding:
            return int(n * self.uniform())
        bits = (n - 1).bit_length()
        while True:
            value = int(65536 * self.uniform())
            if bits >= 16:
                for _ in range(bits // 16):
                    value = 65536 * value + int(65536 * self.uniform())
            if (value := value & ((1 << bits) - 1)) < n:
                return value

    def sample(self, n: int, size: int | None = None, replace: bool = False) -> Ints:
        """``sample.int(n, size, replace) - 1``."""
        size = n if size is None else size
        if replace:
            return np.array([self.index(n) for _ in range(size)], dtype=int)
        if n > 1e7 and size <= n / 2:  # R then draws again on a repeat
            seen: dict[int, None] = {}
            while len(seen) < size:
                seen[self.index(n)] = None
            return np.array(list(seen), dtype=int)
        if size == n < 2**15 and not self.rounding:
            return self._shuffled(n)
        moved: dict[int, int] = {}
        taken = []
        for last in range(n - 1, n - 1 - size, -1):
            at = self.index(last + 1)
            taken.append(moved.get(at, at))
            moved[at] = moved.get(last, last)
        return np.array(taken, dtype=int)

    def _shuffled(self, n: int) -> Ints:
        """`sample`, where one draw gives an index. Every new set of folds comes this way."""
        left, taken, uniform = list(range(n)), [], self.uniform
        for last in range(n - 1, -1, -1):
            mask = (1 << last.bit_length()) - 1
            while (at := int(65536 * uniform()) & mask) > last:
                continue
            taken.append(left[at])
            left[at] = left[last]
        return np.array(taken, dtype=int)

    def deal(self, n: int, count: int) -> Ints:
        """``sample(rep(1:count, length.out = n))``: a fold number for each of ``n`` rows."""
        return self.sample(n) % count + 1

    def seed(self) -> int:
        """A seed for another library's generator, at the cost of one draw."""
        return int(self.uniform() * (2**31 - 1))

    def branch(self, count: int) -> Iterator["Stream"]:
        """The streams that future.apply gives to ``count`` elements. It costs two draws."""
        state = self._lecuyer_state()
        self.sample(1), self.sample(1)

        def streams(state: list[int]) -> Iterator[Stream]:
            for _ in range(count):
                yield Lecuyer(_jump(state, 76), self.rounding)
                state = _jump(state, 127)

        return streams(state)


class Twister(Stream):
    """R's default generator, MT19937."""

    def __init__(self, seed: int, rounding: bool = False) -> None:
        words = _scrambled(seed % _WORD)
        key = np.array([next(words) for _ in range(625)][1:], dtype=np.uint32)
        self._bits, self.rounding = np.random.MT19937(0), rounding
        self._bits.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
        self._ahead: list[float] = []

    def uniform(self) -> float:
        if not self._ahead:
            self._ahead = (np.maximum(self._bits.random_raw(624)[::-1], 0.5) / _WORD).tolist()
        return self._ahead.pop()

    def _lecuyer_state(self) -> list[int]:
        self._ahead.append(first := self.uniform())
        words = (word for word in _scrambled(int(first * (_WORD - 1))) if word < _MODULI[1])
        return [next(words) for _ in range(6)]


class Lecuyer(Stream):
    """R's "L'Ecuyer-CMRG", which runs inside ``cross_validate``."""

    def __init__(self, state: Sequence[int], rounding: bool) -> None:
        self._state, self.rounding = list(state), rounding

    def uniform(self) -> float:
        a, b, c, d, e, f = self._state
        first = (1403580 * b - 810728 * a) % _MODULI[0]
        second = (527612 * f - 1370589 * d) % _MODULI[1]
        self._state = [b, c, first, e, f, second]
        return (first - second + _MODULI[0] * (first <= second)) / (_MODULI[0] + 1)

    def _lecuyer_state(self) -> list[int]:
        return self._state


def _jump(state: Sequence[int], power: int) -> list[int]:
    """The state 2 ** ``power`` steps later."""
    later = []
    for step, modulus, half in zip(_STEPS, _MODULI, (state[:3], state[3:]), strict=True):
        matrix = np.array(step, dtype=object)
        for _ in range(power):
            matrix = matrix.dot(matrix) % modulus
        later += list(matrix.dot(np.array(half, dtype=object)) % modulus)
    return later


class _Session:
    """What ``set_seed`` last set. Before any call, the stream is that of ``set_seed(0)``."""

    stream: Stream = Twister(0)
    seeded = False


_LOCAL: ContextVar[Stream | None] = ContextVar("stream", default=None)


def current() -> Stream:
    return _LOCAL.get() or _Session.stream


def _check_seed(seed: Any) -> int:
    if (whole := check_count("seed", seed, 1 - 2**31)) >= 2**31:
        raise InputError(f"As in R, seed must be below 2**31, not {seed!r}.")
    return whole


def set_seed(seed: int, *, sample_kind: str | None = None) -> None:
    """R's ``set.seed``: from here on, ``compat`` draws the numbers that R would draw.

    ``sample_kind`` is "Rejection", or "Rounding" for a script run before R 3.6. As in R, it holds
    until it is set again. NumPy's generators are not touched.
    """
    rounding = current().rounding
    if sample_kind is not None:
        check_choice("sample_kind", sample_kind, ("Rejection", "Rounding", "default"))
        rounding = sample_kind == "Rounding"
    stream = Twister(_check_seed(seed), rounding)
    if _LOCAL.get() is None:
        _Session.stream, _Session.seeded = stream, True
    else:
        _LOCAL.set(stream)


@contextmanager
def drawing_from(stream: Stream) -> Iterator[None]:
    """Draw from ``stream`` within the block, in this thread only."""
    token = _LOCAL.set(stream)
    try:
        yield
    finally:
        _LOCAL.reset(token)


@contextmanager
def seeded(seed: Any, fallback: int | None = None) -> Iterator[None]:
    """Give the block the stream of ``set_seed(seed)``, and leave the session's where it was.

    Without a seed the session's stream goes on, unless none was set and there is a ``fallback``.
    """
    if seed is None and not _Session.seeded and _LOCAL.get() is None:
        seed = fallback
    if seed is None:
        yield
        return
    # Seeds beyond R's range wrap around.
    with drawing_from(Twister(check_count("seed", seed, 1 - 2**31), current().rounding)):
        yield
