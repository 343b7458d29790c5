"""What the user says about the data: which column plays which part, and how to read it."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Self

from tstmle_py.errors import InputError, check_choice


@dataclass(frozen=True, kw_only=True)
class Reading:
    """Answers for a file that can be read in two ways. Most files need none.

    Parameters
    ----------
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as ``1,234``.
    day_first : bool, optional
        Whether ``01/02/2024`` is the first of February.
    encoding : str, optional
        The code page of a text file that is not Unicode, such as ``"cp1251"``.
    sheet : str, optional
        The sheet of a workbook, or the object in an .rda file.
    """

    decimal: str | None = None
    day_first: bool | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))


def as_tuple(value: Any) -> tuple[Any, ...]:
    """Accept one name or function where a list of them is expected."""
    if value is None:
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (value,)
    return tuple(value)


class FromArguments:
    """Lets a dataclass pick its fields out of an entry point's arguments."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any], **overrides: Any) -> Self:
        names = {f.name for f in fields(cls)}  # type: ignore[arg-type]
        return cls(**{k: v for k, v in {**arguments, **overrides}.items() if k in names})


@dataclass(frozen=True, kw_only=True)
class Roles(FromArguments):
    """The data arguments that every estimator shares."""

    treatment: Hashable
    outcome: Hashable
    covariates: tuple[Hashable, ...] = ()
    pre_treatment: tuple[Hashable, ...] = ()
    probability: Any = None
    treated: Any = None
    event: Any = None
    time: Hashable | None = None
    unit: Hashable | None = None
    available: Hashable | None = None
    calendar_lags: bool | str | float = False
    outcome_bounds: tuple[float, float] | None = None
    reading: Reading | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "covariates", as_tuple(self.covariates))
        object.__setattr__(self, "pre_treatment", as_tuple(self.pre_treatment))
        if not isinstance(self.reading, Reading | None):
            raise InputError(f"reading must be a ts.Reading, not {self.reading!r}.")

    def named(self) -> list[tuple[str, Hashable]]:
        """Every column that was named, with its role."""
        pairs = [("treatment", self.treatment), ("outcome", self.outcome)]
        pairs += [("covariate", name) for name in self.covariates]
        pairs += [("pre-treatment column", name) for name in self.pre_treatment]
        optional = [("time", self.time), ("unit", self.unit), ("availability", self.available)]
        if not isinstance(self.probability, Real):
            optional.append(("probability", self.probability))
        pairs += [(role, name) for role, name in optional if name is not None]
        for role, name in pairs:
            if not isinstance(name, Hashable):
                raise InputError(
                    f"The {role} must be a column's name, not a {type(name).__name__}."
                )
        return pairs
