"""One check, and the trust that all the checks leave."""

from collections.abc import Iterable
from dataclasses import dataclass

from tstmle_py import errors

ALARM = 0.005
"""The level of each test, so that a sound series seldom fails any."""


@dataclass(frozen=True)
class Check:
    name: str
    value: float
    meaning: str
    warning: errors.TstmleWarning | None = None
    fatal: bool = False
    """Whether it failed so badly that the interval should not be used."""


def checked(
    name: str,
    value: float,
    meaning: str,
    failed: object,
    warning: errors.TstmleWarning,
    fatal: object = False,
    harmless: object = False,
) -> Check:
    """A ``harmless`` failure is one that the interval allows for. It is a note, and no doubt."""
    if harmless and not fatal:
        warning = warning._as_notice()
    return Check(name, float(value), meaning, warning if failed else None, bool(failed and fatal))


def trust_of(checks: Iterable[Check], warnings: Iterable[errors.TstmleWarning]) -> str:
    if any(check.fatal for check in checks):
        return "unreliable"
    return "sound" if all(warning._notice for warning in warnings) else "doubtful"


def worst(checks: Iterable[Check]) -> list[Check]:
    """Of the checks that share a name, as for each of several arms, the one that failed worst."""
    kept: dict[str, Check] = {}
    for check in checks:
        rivals = kept.get(check.name, check), check
        kept[check.name] = max(rivals, key=lambda rival: (rival.fatal, rival.warning is not None))
    return list(kept.values())
