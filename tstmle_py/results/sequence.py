"""The result of `estimate_sequence`."""

import pandas as pd

from tstmle_py.reporting.charts import Chart, Followers
from tstmle_py.results.base import Result


class SequenceResult(Result):
    """The mean under a regime, or the contrast of two."""

    def _overlap_chart(self) -> Chart:
        return Followers(self.support)

    @property
    def placebo(self) -> pd.DataFrame:
        """A treatment's "effect" on an earlier outcome, with ``placebo=True``."""
        return self._tables.get("placebo", pd.DataFrame())

    @property
    def support(self) -> pd.DataFrame:
        """By regime and node: the blocks ``following``, their ``effective_size``, and how many
        had a probability ``bounded``."""
        return self._tables["support"]
