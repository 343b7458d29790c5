"""What the user says about the data: which column plays which part."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import InputError
from tstmle_py.reading.files import load_table
from tstmle_py.reading.options import Reading
from tstmle_py.reading.table import Table


@dataclass(frozen=True, kw_only=True)
class Roles:
    """The data arguments that every estimator shares."""

    treatment: Any
    """A column's name; several for a sequence with one row per block."""
    outcome: Hashable
    covariates: Sequence[Hashable] = ()
    pre_treatment: Sequence[Hashable] = ()
    probability: Any = None
    treated: Any = None
    event: Any = None
    time: Hashable | None = None
    unit: Hashable | None = None
    available: Hashable | None = None
    calendar_lags: bool | str | float = False
    outcome_bounds: tuple[float, float] | None = None
    reading: Reading | None = None
    kind: str = "two"
    """What the estimator can take as a treatment: "two" values, several "arms", or a "dose"."""
    control: Any = None
    arms: tuple[str, ...] = ()
    """The labels, control first, if an earlier fit settled them."""
    ties: str = "merge"
    """What to do with several outcomes at one time: "merge" them, which is refused if they differ;
    "keep" them as events; or keep them "if they differ"."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "covariates", as_tuple(self.covariates))
        object.__setattr__(self, "pre_treatment", as_tuple(self.pre_treatment))
        if not isinstance(self.reading, Reading | None):
            raise InputError(f"reading must be a ts.Reading, not {self.reading!r}.")

    def load(self, data: Any, names: Iterable[Hashable]) -> Table:
        """The data, reshaped and joined. ``names`` help to find a file's header and sheet."""
        return load_table(data, names, self.reading, self.time, self.unit)

    def named(self) -> list[tuple[str, Hashable]]:
        """Every column that was named, with its role."""
        pairs = [("treatment", self.treatment), ("outcome", self.outcome)]
        pairs += [("covariate", name) for name in self.covariates]
        pairs += [("pre-treatment column", name) for name in self.pre_treatment]
        optional = [("time", self.time), ("unit", self.unit), ("availability", self.available)]
        stated = self.probability
        if isinstance(stated, Mapping) and self.kind == "arms":
            columns = [chance for chance in stated.values() if not isinstance(chance, Real)]
            optional += [("probability", n) for k, n in enumerate(columns) if n not in columns[:k]]
        elif not isinstance(stated, Real):
            optional.append(("probability", stated))
        pairs += [(role, name) for role, name in optional if name is not None]
        for role, name in pairs:
            if not isinstance(name, Hashable):
                raise InputError(
                    f"The {role} must be a column's name, not a {type(name).__name__}."
                )
        return pairs
