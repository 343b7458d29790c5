"""Accept the forms in which users write an argument."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

Group = TypeVar("Group")


def grouped(group: type[Group], arguments: Mapping[str, Any], /, **more: Any) -> Group:
    """The dataclass ``group``, from those of a function's ``arguments`` that are its fields."""
    names = {field.name for field in fields(group)}  # type: ignore[arg-type]
    return group(**{name: value for name, value in arguments.items() if name in names} | more)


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
