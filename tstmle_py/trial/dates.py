"""The dates of a trial's rows."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any

from tstmle_py.errors import InputError

_LONGEST_GAP = 90


def as_date(given: Any) -> date:
    with suppress(ValueError):
        day = datetime.fromisoformat(given.strip()) if isinstance(given, str) else given
        if isinstance(day, date) and 1900 <= day.year < 2200:
            return date(day.year, day.month, day.day)
    raise InputError(f"date must be a day, written as 2025-03-31, not {given!r}.")


def next_dates(last: date | None, given: Any, daily: bool, skip: bool = False) -> list[date]:
    """The date of a new row, after those of any days that a ``daily`` trial has passed over."""
    day = date.today() if given is None else as_date(given)
    if last is None or (given is None and not daily):
        return [day]
    first = last + timedelta(daily)
    if given is None:
        day = first if skip else max(day, first)
    if day < first:
        raise InputError(
            f"The last row is dated {last}, so this one cannot be dated before {first}."
            + (" This trial has one row a day." if daily else "")
        )
    if not daily:
        return [day]
    if (gap := (day - first).days) > _LONGEST_GAP:
        raise InputError(
            f"{day} comes {gap} unrecorded days after the last row ({last}). If that is right, "
            f"pass over them at most {_LONGEST_GAP} at a time: skip with date= "
            f"(--date {first + timedelta(_LONGEST_GAP)})."
        )
    return [first + timedelta(days) for days in range(gap + 1)]
