"""What the user says about how a file is to be read."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import InputError, check_between, check_choice

COMBINATIONS = ("mean", "sum", "min", "max", "median", "first", "last", "any", "all", "count")
KINDS = ("duration", "seconds", "minutes:seconds", "time", "12-hour time", "category")
DAY_START = re.compile(r"(?:12-hour )?time from ([01]?[0-9]|2[0-3]):([0-5][0-9])")
_CLOCK_TIME = re.compile(r"([0-9]{1,4}):([0-5][0-9])(?::([0-5][0-9]))?")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86_400),
    **dict.fromkeys(("w", "week"), 604_800),
}


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to turn a file into one row for each time. A tidy file needs none of this.

    Parameters
    ----------
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as ``1,234``.
    day_first : bool, optional
        Whether ``01/02/2024`` is the first of February.
    year_first : bool
        Whether ``24-01-02`` is in 2024.
    encoding : str, optional
        The code page of a text file that is not Unicode, such as ``"cp1251"``.
    sheet : str, optional
        The sheet of a workbook, the object in an R file, or the file in a .zip.
    every : str or float, optional
        Make one row for each period: ``"1D"``, ``"1h"``, ``"7D"`` from the first day, or ``"1W"``
        from Monday. Give a number if the times are numbers. A period with no row is missing.
    combine : dict, optional
        By column, how a period's rows are combined: "mean", "sum", "min", "max", "median",
        "first", "last", "any", "all" or "count". By default numbers are averaged, and yes/no
        columns count if any row has them.
    tags : column names
        Each tag in a cell such as ``walk | coffee`` becomes a yes/no column.
    spread : (column name, column name), optional
        A column of questions and one of answers. Each question becomes a column.
    recode : dict, optional
        By column, the new value of each label: ``{"mood": {"bad": 1, "fine": 2}}``.
    missing : list or dict
        Values that mean "no reading", such as ``[999]``. A list applies to all columns but the
        time and the unit; a dict gives a list by column.
    blank : dict, optional
        By column, the value of an empty cell: ``{"walk": 0}``.
    read_as : dict, optional
        By column: "duration", "seconds" for a duration counted in seconds and not minutes,
        "minutes:seconds", "time" (of day, also from dates with times), "time from 12:00" to say
        when the day starts, "12-hour time" if AM and PM are left out, or "category".
    decided_at : str or float, optional
        With ``every``, when in each period the treatment is decided: hours and minutes from its
        start, such as ``"09:00"``, or a number if the times are numbers. Earlier readings of the
        outcome and the covariates become pre-treatment columns, such as ``pain_before``.
    """

    decimal: str | None = None
    day_first: bool | None = None
    year_first: bool = False
    encoding: str | None = None
    sheet: str | None = None
    every: str | float | None = None
    combine: Mapping[Any, str] = field(default_factory=dict, hash=False)
    tags: Sequence[Hashable] = ()
    spread: Sequence[Hashable] | None = None
    recode: Mapping[Any, Mapping[Any, Any]] = field(default_factory=dict, hash=False)
    missing: Any = field(default=(), hash=False)
    blank: Mapping[Any, Any] = field(default_factory=dict, hash=False)
    read_as: Mapping[Any, str] = field(default_factory=dict, hash=False)
    decided_at: str | float | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.year_first and self.day_first is not None:
            raise InputError("Give year_first or day_first, not both.")
        if self.every is not None:
            period_length(self.every)
        names = ("combine", "recode", "blank", "read_as")
        own: dict[str, Any] = {name: _as_dict(name, getattr(self, name)) for name in names}
        own["recode"] = {k: _as_dict(f"recode[{k!r}]", v) for k, v in own["recode"].items()}
        own["tags"] = _values("tags", self.tags)
        if isinstance(self.missing, Mapping):
            own["missing"] = {k: _values("missing", v) for k, v in self.missing.items()}
        else:
            own["missing"] = _values("missing", self.missing)
        if self.spread is not None:
            own["spread"] = _values("spread", self.spread)
            if len(own["spread"]) != 2 or len(set(own["spread"])) != 2:
                raise InputError(
                    f"spread must name the questions and the answers, not {self.spread!r}."
                )
        for name, value in own.items():  # copies, which the caller's later changes cannot reach
            object.__setattr__(self, name, value)
        _values("blank", list(self.blank.values()))
        for name, codes in self.recode.items():
            _values(f"recode[{name!r}]", list(codes.values()))
        for name, how in self.combine.items():
            check_choice(f"combine[{name!r}]", how, COMBINATIONS)
        for name, kind in self.read_as.items():
            if not DAY_START.fullmatch(str(kind)):
                check_choice(f"read_as[{name!r}]", kind, (*KINDS, "time from 12:00"))
        if set(self.tags) & set(self.spread or ()):
            raise InputError(
                "tags cannot name a column of spread. Name the question whose answers are tags."
            )
        if self.combine and self.every is None:
            raise InputError("combine needs the period: add every='1D' (--every 1D) or the like.")
        if self.decided_at is not None:
            _check_decision(self.decided_at, self.every)


def decision_offset(decided_at: Any) -> float:
    """From its period's start: in seconds, if it is a time of day."""
    if isinstance(decided_at, Real) and not isinstance(decided_at, bool):
        return float(decided_at)
    if not (found := _CLOCK_TIME.fullmatch(str(decided_at).strip())):
        raise InputError(f"decided_at must be a time such as '09:00', not {decided_at!r}.")
    return 3600.0 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


def _check_decision(decided_at: Any, every: Any) -> None:
    offset = decision_offset(decided_at)
    if every is None:
        raise InputError("decided_at needs the period: add every='1D' (--every 1D) or the like.")
    length, measure = period_length(every)
    if isinstance(decided_at, Real) != (measure is None):
        form = "a number" if measure is None else "a time such as '09:00'"
        raise InputError(f"With every={every!r}, decided_at must be {form}, not {decided_at!r}.")
    if not 0 <= offset < length:
        raise InputError(
            f"decided_at is counted from the start of each period, so {decided_at!r} must lie "
            f"within every={every!r}."
        )


def named_in(reading: Reading) -> dict[Hashable, str]:
    """Every column that the reading names, with the setting that names it."""
    settings = ["combine", "recode", "blank", "read_as", "tags", "spread"]
    settings += ["missing"] * isinstance(reading.missing, Mapping)
    named = {name: setting for setting in settings for name in getattr(reading, setting) or ()}
    return {name: setting for name, setting in named.items() if name is not None}


def period_length(every: Any) -> tuple[float, str | None]:
    """A period's length, with its unit if it is a length of time. That is then in seconds."""
    if isinstance(every, Real):
        return check_between("every", every, low=0), None
    found = re.fullmatch(r"([1-9][0-9]{0,5})? ?([a-z]+?)s?", str(every).strip().lower())
    if not isinstance(every, str) or not found or found[2] not in _SECONDS:
        raise InputError(
            f"every must be a length such as '1D', '7D', '1W', '1h' or '15min', not {every!r}."
        )
    return float(int(found[1] or 1) * _SECONDS[found[2]]), found[2][0]


def _as_dict(setting: str, given: Any) -> dict[Any, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{setting} must be a dict, not {given!r}.")
    return dict(given or {})


def _values(setting: str, given: Any) -> tuple[Any, ...]:
    values = as_tuple(given)
    for value in values:
        if not isinstance(value, Hashable):
            raise InputError(f"{setting} takes single values, not {value!r}.")
    return values
