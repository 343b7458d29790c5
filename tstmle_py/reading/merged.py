"""The readings from which ``every=`` made a column, with when in its step each was taken."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats, Ints

_DAY = 86_400


def aggregate(values: Floats, step: Ints, steps: int, how: str | None) -> Floats:
    """By step, its ``values`` combined. NaN where it has none, but for a count."""
    parts = pd.Series(values).groupby(
        pd.Categorical.from_codes(step, pd.RangeIndex(steps)), observed=False
    )
    method = {"any": "max", "all": "min", None: "first"}.get(how, how)
    combined = parts.sum(min_count=1) if how == "sum" else parts.agg(method)
    return np.asarray(combined.to_numpy(dtype=float))


@dataclass(frozen=True)
class Merged:
    """Arrays run over the readings, in time order."""

    step: Ints
    """The row of the table into which each went."""
    offset: Floats
    """Since its step began: in seconds if ``dated``."""
    values: Floats
    how: str | None
    dated: bool
    levels: tuple[str, ...] | None = None
    """The labels that the ``values`` stand for."""

    def take(self, kept: Bools) -> "Merged":
        return replace(
            self, step=self.step[kept], offset=self.offset[kept], values=self.values[kept]
        )

    def matched(self, source: Ints) -> "Merged":
        """After a join, in which each row took the row ``source`` of this table, or -1 for none."""
        order = np.argsort(self.step, kind="stable")
        first = np.searchsorted(self.step[order], source)
        counts = np.searchsorted(self.step[order], source, side="right") - first
        step = np.repeat(np.arange(len(source)), counts)
        kept = order[np.arange(len(step)) + (first - counts.cumsum() + counts)[step]]
        return replace(self, step=step, offset=self.offset[kept], values=self.values[kept])

    @property
    def recorded(self) -> "Merged":
        return self.take(~np.isnan(self.values))

    @property
    def latest(self) -> Floats:
        """The latest that each can have been read. A date without a time stands for all its day."""
        whole_days = self.dated and not (self.offset % _DAY).any()
        return self.offset + (_DAY - 1) * whole_days

    def onsets(self, steps: int) -> Floats:
        """By step, when a treatment with these readings first shows. NaN if it never does."""
        shows = self.values != 0
        if self.how in (None, "first", "last"):
            shows = self.values == aggregate(self.values, self.step, steps, self.how)[self.step]
        shown = self.take(shows).recorded
        return aggregate(shown.offset, shown.step, steps, "min")
