"""The result of `estimate_sequence`."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.reporting.charts import Chart, Followers
from tstmle_py.results.base import Quantity, Record, Result
from tstmle_py.targeting.variance import Estimate, effective_size


class Support(NamedTuple):
    node: str
    weights: Floats
    bounded: int


class Course(NamedTuple):
    """One regime: its description, its mean, and its support at each node."""

    text: str
    mean: Estimate
    by_block: Floats
    support: list[Support]


class SequenceResult(Result):
    """The mean under a regime, or the contrast of two."""

    def __init__(
        self,
        title: str,
        finding: str,
        quantities: dict[str, Quantity],
        record: Record,
        tables: Mapping[str, pd.DataFrame] | None,
        remarks: list[str],
        *,
        courses: Mapping[str, Course],
    ) -> None:
        super().__init__(title, finding, quantities, record, tables, remarks)
        self._courses = courses

    def _overlap_chart(self) -> Chart:
        return Followers(self.support)

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        rows = [
            (name, at.node, int((at.weights > 0).sum()), effective_size(at.weights), at.bounded)
            for name, course in self._courses.items()
            for at in course.support
        ]
        columns = ["regime", "node", "following", "effective_size", "bounded"]
        return {"support": pd.DataFrame(rows, columns=columns).set_index("regime")} | self._given

    @property
    def placebo(self) -> pd.DataFrame:
        """A treatment's "effect" on an earlier outcome, with ``placebo=True``."""
        return self._tables.get("placebo", pd.DataFrame())

    @property
    def support(self) -> pd.DataFrame:
        """By regime and node: the blocks ``following``, their ``effective_size``, and how many
        had a probability ``bounded``."""
        return self._tables["support"]
