"""Accept the forms in which users write an argument."""

from collections.abc import Iterable
from typing import Any


def as_tuple(value: Any) -> tuple[Any, ...]:
    """Accept one name or function where a list of them is expected."""
    if value is None:
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (value,)
    return tuple(value)


def distinct(names: Iterable[str]) -> tuple[str, ...]:
    """A name that is taken already gets a prime."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "'"
        taken[name] = None
    return tuple(taken)
