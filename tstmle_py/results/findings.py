"""What an estimator found, as data. A result is built from this once, and never changed."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.diagnostics.check import Check, trust_of
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.errors import TstmleWarning
from tstmle_py.reporting.page import UNRECORDED_CAUSE
from tstmle_py.series.sample import RowStatus
from tstmle_py.series.series import Series
from tstmle_py.targeting.inference import Inference


class Quantity(NamedTuple):
    label: str
    inference: Inference
    contrast: bool = True
    """Whether its p-value means something: a mean's test against 0 does not."""
    shown: bool = True


@dataclass(frozen=True, kw_only=True)
class Method:
    """What a result must know of how it was made, to describe itself."""

    step: str
    population: bool
    randomised: bool
    known_probability: bool
    lags: int
    context_columns: int | None
    """None if there were no models."""
    steps_bounded: int


@dataclass(frozen=True, kw_only=True)
class Findings:
    quantities: Mapping[str, Quantity]
    """The headline first."""
    tables: Mapping[str, pd.DataFrame]
    checks: Sequence[Check]
    notices: Sequence[TstmleWarning]
    rows: Ints
    """Those analysed; the first of each block or period."""
    by_row: Mapping[str, Floats]
    row_status: RowStatus
    risk_tables: Mapping[str, RiskTable]
    method: Method
    settings: dict[str, Any]
    remarks: Sequence[str]
    caveats: Sequence[str]
    """Sentences that end the finding."""

    @property
    def series(self) -> Series:
        return self.row_status.series

    @property
    def warnings(self) -> list[TstmleWarning]:
        return [
            *self.series.doubts,
            *self.notices,
            *(w for model, table in self.risk_tables.items() for w in table.warnings(model)),
            *(check.warning for check in self.checks if check.warning),
        ]

    @property
    def trust(self) -> str:
        return trust_of(self.checks, self.warnings)

    @property
    def reservations(self) -> list[str]:
        """The caveats; and what no check can show, if nothing else has been said against it."""
        if self.method.randomised or self.trust != "sound":
            return list(self.caveats)
        return [*self.caveats, UNRECORDED_CAUSE]


def announce(doubts: Iterable[TstmleWarning], stacklevel: int) -> None:
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=stacklevel)
