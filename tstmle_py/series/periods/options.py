"""What the user says about how the treatment was held."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from tstmle_py.errors import InputError, check_choice, check_count

DAY = 86_400
_LONGEST_PLANNED = 10_000
_SECONDS = {"w": 7 * DAY, "week": 7 * DAY, "d": DAY, "day": DAY, "h": 3600, "hour": 3600, "min": 60}


@dataclass(frozen=True)
class Periods:
    """Rows that share one treatment, such as the weeks of a crossover.

    With neither ``column`` nor ``length``, the periods are found from the treatment.

    Parameters
    ----------
    column : column name, optional
        A new period begins wherever this column changes. Name the treatment itself to make a
        period of each of its runs.
    length : int or str, optional
        Rows, or a length of time such as "1D", "7D" or "6h". 1 forces an analysis by row.
    washout : int or str
        The rows, or the time, at the start of every period whose outcomes are left out.
    cycle : int, optional
        The number of periods within which the treatments were shuffled: 2 for AB or BA.
    origin : str, optional
        When the first period began, if their length is one of time: "00:30", or with its date.
    burn_out : int or str
        The rows, or the time, at the end of every period whose outcomes are left out.
    weight : {"period", "row"}
        What counts once. "row" gives the effect per row, such as per order, and that on their
        number.
    """

    column: Hashable | None = None
    length: int | str | None = None
    washout: int | str = 0
    cycle: int | None = None
    origin: str | None = None
    burn_out: int | str = 0
    weight: str = "period"

    def __post_init__(self) -> None:
        if not isinstance(self.column, Hashable):
            raise InputError(f"The periods' column must be a column's name, not {self.column!r}.")
        if self.column is not None and self.length is not None:
            raise InputError(
                "Give the periods a column (--period) or a length (--period-length), not both."
            )
        if self.length is not None:
            object.__setattr__(self, "length", _rows_or_time("A period's length", self.length, 1))
        object.__setattr__(self, "washout", _rows_or_time("washout", self.washout, 0))
        if self.cycle is not None:
            object.__setattr__(self, "cycle", check_count("cycle", self.cycle, 2))
        object.__setattr__(self, "burn_out", _rows_or_time("burn_out", self.burn_out, 0))
        check_choice("weight", self.weight, ("period", "row"))
        if self.origin is not None:
            origin_seconds(self.origin)
        for name in ("origin", "burn_out"):
            if isinstance(getattr(self, name), str) and not isinstance(self.length, str):
                raise InputError(
                    f"{name}={getattr(self, name)!r} needs periods with a length of time, such as "
                    "length='1h' (--period-length 1h)."
                )

    @property
    def _may_hold_ties(self) -> bool:
        """Whether a row's period does not depend on its place among the rows."""
        return self.column is not None or isinstance(self.length, str)

    @property
    def _columns(self) -> list[Hashable]:
        """Those that must be read for it."""
        return [] if self.column is None else [self.column]


FORCE_ROWS = "periods=ts.Periods(length=1) (--period-length 1)"


def as_periods(given: Any) -> Periods:
    if not isinstance(given, Periods | None):
        raise InputError(
            f"periods must be a ts.Periods, such as ts.Periods(length=7), not {given!r}."
        )
    return given or Periods()


def seconds(length: str) -> int | None:
    """Of a length such as "7D", or None if it is not one."""
    parts = re.fullmatch(r"(\d{1,9}) ?([a-z]+?)s?", length.strip().lower())
    return int(parts[1]) * _SECONDS[parts[2]] if parts and parts[2] in _SECONDS else None


def origin_seconds(origin: Any) -> tuple[float, bool]:
    """On the wall clock since 1970, or since midnight; and whether it has a date."""
    text = origin.strip() if isinstance(origin, str) else ""
    dated = not re.fullmatch(r"\d?\d:\d\d(:\d\d)?", text)
    try:
        padded = text.zfill(len(text) + 2 - text.find(":"))
        moment = datetime.fromisoformat(text if dated else f"1970-01-01 {padded}")
        return (moment - datetime(1970, 1, 1)).total_seconds(), dated
    except (ValueError, TypeError):
        raise InputError(
            "origin must be a time of day or a date and time on the data's own clock, such as "
            f"'00:30' or '2025-06-02 00:30', not {origin!r}."
        ) from None


def planned_periods(given: Any, arms: int) -> tuple[int, int, int | None, bool]:
    """For a trial that is yet to run: the length and washout in rows, the cycle, and whether a row
    is a day of the calendar."""
    periods = as_periods(given)
    if periods.column is not None:
        raise InputError("A planned trial has no column of periods. Give them a length.")
    if periods.origin or periods.burn_out or periods.weight == "row":
        raise InputError(
            "A planned trial has no origin, burn_out or weight. Leave them out, and give them to "
            "estimate_effect (tstmle estimate) when you analyse its rows."
        )
    spans = (periods.length or 1, periods.washout)
    if any(isinstance(span, str) and (seconds(span) or 0) % DAY for span in spans):
        raise InputError(
            "A trial's periods and washout are whole days, such as '7D', or a number of rows."
        )
    length, washout = (
        (seconds(span) or 0) // DAY if isinstance(span, str) else span for span in spans
    )
    if washout >= length:
        raise InputError(
            f"A washout of {washout} leaves nothing to analyse in a period of {length}. Use a "
            "shorter washout (--washout) or longer periods (--period-length)."
        )
    if max(length, (cycle := periods.cycle) or 0) > _LONGEST_PLANNED:
        raise InputError(f"A period or a cycle can be at most {_LONGEST_PLANNED:,} long.")
    if cycle and cycle > arms and cycle % arms:
        raise InputError(
            f"A cycle of {cycle} periods cannot hold {arms} treatments equally often. Use "
            f"cycle={arms} (--cycle {arms}), or a multiple."
        )
    return length, washout, cycle, any(isinstance(span, str) for span in spans)


def least_periods(arms: int, cycle: int | None) -> int:
    """For an interval."""
    return arms + 1 if cycle is None else cycle * (2 if cycle >= arms else arms)


def _rows_or_time(argument: str, value: Any, least: int) -> int | str:
    if not isinstance(value, str):
        return min(check_count(argument, value, least), 2**40)
    if (length := seconds(value)) is None or length < least:
        raise InputError(
            f"{argument} must be a number of rows, or a length of time such as '7D', '2W', '6h' "
            f"or '30min', not {value!r}."
        )
    return value


BY_ROW = Periods(length=1)
