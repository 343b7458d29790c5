"""R's one-column format: a value in each row, named A_0, Y_0, W1_0, ..., A_1, and so on."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.errors import InputError, check_count, listed
from tstmle_py.reading.files import load_table
from tstmle_py.reading.table import Table
from tstmle_py.reading.values import as_numeric, read_column
from tstmle_py.series.context import check_size
from tstmle_py.series.sample import LEAST_ROWS


@dataclass(frozen=True)
class Cells:
    values: Floats
    nodes: list[str]
    """The names of one time point's cells, in order."""
    names: list[str]

    def positions(self, node: str) -> Ints:
        return np.arange(self.nodes.index(node), len(self.values), len(self.nodes))

    def before(self, positions: Ints, count: int) -> Floats:
        """The ``count`` cells before each position, latest first."""
        check_size(len(positions), count)
        return self.values[positions[:, None] - np.arange(1, count + 1)]


def as_one_column(treatment: Any, outcome: Any, covariates: Any) -> pd.DataFrame:
    """From columns with a row for each time point."""
    values = np.column_stack([treatment, outcome, covariates]).astype(float)
    nodes = ["A", "Y", *(f"W{j}" for j in range(1, values.shape[1] - 1))]
    names = [f"{node}_{time}" for time in range(len(values)) for node in nodes]
    return pd.DataFrame({"data": values.ravel()}, index=names)


def read_cells(data: Any) -> Cells:
    frame = load_table(data.to_frame() if isinstance(data, pd.Series) else data).frame
    if frame.shape[1] > 1:  # as write.csv leaves it, with the row names in a column
        frame = frame.dropna(axis=1, how="all")
        for at, first in enumerate(frame.head(1).to_numpy().ravel()):
            if re.fullmatch(r".+_\d+", str(first).strip()):
                others = np.arange(frame.shape[1]) != at
                frame = frame.iloc[:, others].set_axis(frame.iloc[:, at].tolist())
                break
    names = [str(name).strip() for name in frame.index.tolist()]
    parts = [name.rpartition("_") for name in names]
    nodes = list(dict.fromkeys(node for node, _, _ in parts))
    if frame.shape[1] != 1 or "A" not in nodes or "Y" not in nodes:
        raise InputError(
            "The data must be in R's one-column format, with row names A_0, Y_0, W1_0, ..., A_1, "
            "Y_1 and so on. For a table with one row per time point, use ts.estimate_effect."
        )
    for at, (node, _, time) in enumerate(parts):
        if node != nodes[at % len(nodes)] or time != parts[at - at % len(nodes)][2]:
            raise InputError(
                f"Row {frame.index[at]!r} is out of place: each time point must have "
                f"{listed(nodes)}, in that order."
            )
    if nodes.index("Y") != nodes.index("A") + 1:
        raise InputError("In each time point, Y must come right after A.")
    table = Table(frame)
    values = as_numeric(table, read_column(table, frame.columns[0]), "series").values
    cells = Cells(values, nodes, names)
    check_nodes(cells.values[cells.positions("A")], cells.values[cells.positions("Y")])
    return cells


def check_nodes(treatment: Floats, outcome: Floats | None) -> None:
    values = np.unique(treatment[~np.isnan(treatment)]).tolist()
    if values != [0, 1]:
        raise InputError(
            f"The treatment A must have the values 0 and 1, but has {listed(values) or 'none'}."
        )
    if outcome is not None and not (0 <= np.fmin.reduce(outcome) < np.fmax.reduce(outcome) <= 1):
        raise InputError(
            "As in R, the outcome Y must vary and lie in [0, 1]. Rescale it, or use "
            "ts.estimate_effect, which takes any range."
        )


@dataclass(frozen=True)
class Frames:
    """What R's ``initFrame`` builds: the predictors of Y, with A first, and those of A."""

    y: Floats
    x_outcome: Floats
    x_treatment: Floats
    names: list[str]
    """The cells before the first row's Y, latest first, by which R names the columns."""

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        cy, ca = self.x_outcome.shape[1], self.x_treatment.shape[1]
        return (
            pd.DataFrame(np.c_[self.y, self.x_outcome], columns=["Y", "A", *self.names[1:cy]]),
            pd.DataFrame(np.c_[self.a, self.x_treatment], columns=["A", *self.names[1 : ca + 1]]),
        )

    @property
    def a(self) -> Floats:
        return self.x_outcome[:, 0]


def init_frames(data: Any, cy: Any, ca: Any) -> Frames:
    """Count back in cells, not time points. Rows with a missing cell are dropped."""
    cells, cy, ca = read_cells(data), check_count("Cy", cy, 1), check_count("Ca", ca, 1)
    ys = cells.positions("Y")
    ys = ys[(ys >= cy) & (ys - 1 >= ca)]
    parts = cells.values[ys], cells.before(ys, cy), cells.before(ys - 1, ca)
    whole = ~np.isnan(np.column_stack(parts)).any(axis=1)
    check_rows(int(whole.sum()))
    y, x_outcome, x_treatment = (part[whole] for part in parts)
    frames = Frames(y, x_outcome, x_treatment, cells.names[: ys[whole][0]][::-1])
    check_nodes(frames.a, frames.y)
    return frames


def check_rows(count: int) -> None:
    if count < LEAST_ROWS:
        raise InputError(f"Too few rows: {count} have a full history, but {LEAST_ROWS} are needed.")
