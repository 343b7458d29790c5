"""One column, once its cells have been read."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import DataWarning, InputError
from tstmle_py.reading.merged import Merged


@dataclass(frozen=True)
class Column:
    """Numbers, or codes into ``levels`` for a category. Missing values are NaN."""

    name: Hashable
    values: Floats
    levels: tuple[str, ...] | None = None
    words: tuple[str, ...] | None = None
    """How 0 and 1 were written, if as words such as "no" and "yes"."""
    dated: bool = False
    """Whether the numbers are dates, as days since 1970 on the wall clock."""
    percent: bool = False
    """Whether the cells were percentages. The values are fractions."""
    unit: str | None = None
    """The values' unit, if the cells showed it: "minutes" for durations and times of day."""
    labels: Mapping[float, str] = field(default_factory=dict)
    """How numbers were written, such as "20 mg", or their value labels in SPSS, Stata or R.
    With ``levels``, the keys are the numbers behind the levels, in the same order."""
    read_as: str | None = None
    """The entry of ``Reading.read_as`` under which other cells would get the same values."""
    note: str | None = None
    """How the cells were read, if not as plain numbers or labels."""
    refusal: str | None = None
    """Why the cells make no single quantity, if they were read literally for that reason."""
    as_written: "Column | None" = None
    """Two spellings of one quantity, such as "1 h" and "60 min", as the labels that they may be."""
    merged: Merged | None = field(default=None, repr=False, compare=False)
    """The readings behind a column of the table that ``every=`` made."""
    noticed: dict[Hashable, DataWarning] = field(default_factory=dict, repr=False, compare=False)
    """With value labels, the table's own `Table.noticed`."""

    def refuse_if_doubted(self) -> None:
        """Where labels will not do, the cause is what kept the cells from being numbers."""
        if self.refusal:
            raise InputError(self.refusal)

    def take(self, rows: Any) -> "Column":
        return replace(self, values=self.values[rows], words=None, as_written=None, merged=None)

    def distinct(self) -> list[Any]:
        """The values that occur, as the user wrote them."""
        if self.levels is not None:
            return list(self.levels)
        return self._numbers.tolist()

    @cached_property
    def _numbers(self) -> Floats:
        return np.unique(self.values[~np.isnan(self.values)])

    def label(self, value: Any) -> str:
        """One of `distinct` as the user knows it."""
        if isinstance(value, str):
            return value
        return self.words[int(value)] if self.words else self.labels.get(value, f"{value:.15g}")

    def shown(self) -> Any:
        """The column as a user's function should see it."""
        if self.levels is None:
            return self.values
        codes = np.nan_to_num(self.values, nan=-1).astype(int)
        return pd.Categorical.from_codes(codes, categories=list(self.levels))

    def with_values(self, values: Floats) -> "Column":
        """The same kind of column with other rows, keeping only the levels that still occur."""
        if self.levels is None:
            return replace(self, values=values, as_written=None)
        codes, seen = pd.factorize(values)
        kept, numbers = [int(code) for code in seen], list(self.labels)
        return replace(
            self,
            values=np.where(codes < 0, np.nan, codes),
            levels=tuple(self.levels[code] for code in kept),
            labels={numbers[code]: self.levels[code] for code in kept} if numbers else {},
        )

    def numbered(self) -> "Column":
        """The numbers behind value labels. Any other column is returned as it is."""
        if self.levels is None or not self.labels:
            return self
        numbers = np.array([*self.labels, np.nan])
        values = numbers[np.nan_to_num(self.values, nan=-1).astype(int)]
        return replace(self, values=values, levels=None)
