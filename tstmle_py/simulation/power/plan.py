"""A planned length, as it is shown."""

from dataclasses import dataclass, field

import pandas as pd

from tstmle_py.reporting.tables import strict
from tstmle_py.reporting.text import grid
from tstmle_py.results.base import FORMAT_VERSION


@dataclass(frozen=True, repr=False)
class Plan:
    """A length ``n`` with its ``power``, and the ``std_error`` to expect. With periods,
    ``lengths`` has the power of other period lengths within the same ``n``."""

    n: int
    power: float
    std_error: float
    effect: float
    probability: float
    alpha: float
    finding: str
    lengths: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)

    def to_dict(self) -> dict[str, object]:
        content = {"format_version": FORMAT_VERSION} | dict(strict(vars(self)))
        return {key: value for key, value in content.items() if value != []}

    def summary(self) -> str:
        if len(self.lengths) < 2:
            return self.finding
        body = [
            [f"{length:,}", f"{periods:,}", f"{rows:,}", f"{power:.0%}"]
            for length, periods, rows, power, _ in self.lengths.itertuples()
        ]
        return f"{self.finding}\n\nOther lengths, if the same washout is enough:\n" + grid(
            [["Period length", "Periods", "Rows", "Power"], *body]
        )

    def __repr__(self) -> str:
        return self.summary()
