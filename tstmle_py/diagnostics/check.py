"""One check: a figure, its meaning, and the warning if it failed."""

from dataclasses import dataclass

from tstmle_py import errors


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    meaning: str
    warning: errors.TstmleWarning | None = None


def checked(
    name: str, value: float, meaning: str, failed: object, warning: errors.TstmleWarning
) -> Check:
    return Check(name, float(value), meaning, warning if failed else None)
