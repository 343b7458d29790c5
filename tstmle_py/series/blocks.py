"""A series as blocks: a context, then treatments, covariates and censoring in time order."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tstmle_py._arguments import distinct
from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.reading.values import Column
from tstmle_py.series.context import Context, Piece, Term, assemble, context_pieces
from tstmle_py.series.sample import RowStatus
from tstmle_py.series.series import Series
from tstmle_py.series.summaries import Summary

_FORCED, _FLAG, SUMMARY = "forced", "_flag", "_summary"


@dataclass(frozen=True)
class Node:
    """A treatment, or a point at which a block can be censored."""

    name: str
    values: Floats
    """The treatment; for censoring, 1 while the block is still followed."""
    columns: int
    """How many columns of the history come before it."""
    treatments: int
    """How many treatments come before it."""
    alive: Bools
    """The blocks that were not censored before it."""
    censoring: bool = False
    probability: Floats | None = None
    forced_at: int | None = None
    """Where the history says that it was forced: a column for control, one for treatment."""

    def forced(self, history: Floats) -> Floats:
        """The treatment that was forced, or NaN where it was open."""
        if self.forced_at is None:
            return np.full(len(history), np.nan)
        off, on = history[:, self.forced_at], history[:, self.forced_at + 1]
        return np.where(on == 1, 1.0, np.where(off == 1, 0.0, np.nan))


@dataclass(frozen=True)
class Stage:
    """Neighbouring nodes with no covariate between them, and at most one treatment."""

    nodes: tuple[Node, ...]

    @property
    def treatment(self) -> Node | None:
        return next((node for node in self.nodes if not node.censoring), None)

    @property
    def columns(self) -> int:
        return self.nodes[0].columns

    @property
    def treatments(self) -> int:
        """How many treatments have been given by its end."""
        return self.nodes[0].treatments + (self.treatment is not None)

    @property
    def survivors(self) -> Bools:
        last = self.nodes[-1]
        return last.alive & (last.values == 1) if last.censoring else last.alive


@dataclass(frozen=True)
class Blocks:
    series: Series
    row_status: RowStatus
    history: Context
    """The context, then each block's covariates in time order."""
    stages: tuple[Stage, ...]
    treatments: Floats
    """By block and treatment node."""
    outcome: Floats
    """NaN for a censored block."""
    fractional: bool
    """Whether the outcome is an event, or a share of events."""
    outcome_kind: str
    """What it is of the block's outcomes: "last", "mean", "sum" or "function"."""
    lags: int
    rows_per_block: int
    treatment_names: tuple[Hashable, ...]
    summarised: bool = False
    """Whether later summaries are in the history. They hold the treatments that really came."""

    def __len__(self) -> int:
        return len(self.outcome)

    @property
    def one_step(self) -> bool:
        """Whether a block is one treatment and its outcome, with no pseudo-outcomes between."""
        return len(self.stages) == 1

    @property
    def cut_off(self) -> int:
        """How many blocks began, but were left out because their unit ended."""
        last = np.append(np.diff(self.series.units) != 0, True)
        return self.row_status.count("incomplete block", last)

    def names(self, columns: int, treatments: int) -> tuple[str, ...]:
        """Of the first treatments, latest first, and then the first columns of the history."""
        nodes = [stage.treatment.name for stage in self.stages if stage.treatment]
        return self.history.names(*nodes[:treatments][::-1], columns=columns)

    def history_at(self, node: Node) -> Context:
        """The history, named as from a node. In a plain series, lags count from that node."""
        terms = tuple(_seen_from(term, self._lead(node)) for term in self.history.terms)
        return replace(self.history, terms=terms)

    def _lead(self, node: Node) -> int:
        return node.treatments if self.rows_per_block > 1 else 0

    def view(self, node: Node, history: Floats, treatments: Floats) -> pd.DataFrame:
        """What a dynamic regime sees at a node."""
        now = self._lead(node)
        frame = self.history_at(node).frame(history[:, : node.columns])
        for at in range(node.treatments):
            name = f"{self.treatment_names[at]}{f'_lag{now - at}' if now else ''}"
            frame[distinct([*frame.columns, name])[-1]] = treatments[:, at]
        return frame


def _seen_from(term: Term, now: int) -> Term:
    if term.suffix == _FLAG:
        return term._replace(suffix="")
    suffix = term.suffix.removesuffix(SUMMARY)
    lag = now + int(suffix.replace("_lag", "").replace("_lead", "-") or 0)
    return term._replace(suffix=f"_lag{lag}" if lag else "")


class BlockBuilder:
    """Collects a block's variables in time order."""

    def __init__(self, series: Series, rows: Ints, lags: int, summaries: Sequence[Summary]) -> None:
        self.series = series
        self.rows = rows
        self.lags = lags
        self.pieces = list(context_pieces(series, lags, summaries, rows))
        first = len(series.pre_treatment)
        self.summaries = [piece.column for piece in self.pieces[first : first + len(summaries)]]
        for at in range(first, first + len(summaries)):
            self.pieces[at] = self.pieces[at]._replace(suffix=SUMMARY)
        self.nodes: list[Node] = []  # their positions count pieces until `finish`
        self.alive = np.ones(len(rows), dtype=bool)
        self.names: list[Hashable] = []

    def _add(self, name: str, values: Floats, **details: object) -> None:
        node = Node(name, values, len(self.pieces), len(self.names), self.alive)
        self.nodes.append(replace(node, **details))  # type: ignore[arg-type]

    def censoring(self, name: str, censored: Bools) -> None:
        if (censored & self.alive).any():
            self._add(name, (~censored).astype(float), censoring=True)
            self.alive = self.alive & ~censored

    def treatment(
        self, name: str, column: Hashable, values: Floats, probability: Floats | None, free: Bools
    ) -> None:
        """Add a treatment. Where it is missing, the block is censored just before it.

        Dropping a block because of something inside it would select on the treatment's results,
        so a later treatment that was not open to chance is recorded, and left as it came.
        """
        values = np.where(np.isnan(values) & ~free, 0.0, values)
        forced = ~free if probability is None else ~free | np.isin(probability, (0, 1))
        forced_at = len(self.pieces) if (forced & self.alive).any() else None
        for arm in (0, 1) if forced_at is not None else ():
            flag = Column(f"{name} {_FORCED} to {arm}", (forced & (values == arm)) * 1.0)
            self.pieces.append(Piece(flag, _FLAG, np.arange(len(values))))
        self.censoring(f"{name} missing", np.isnan(values))
        if probability is not None:
            probability = np.where(forced | ~self.alive, 0.5, probability)
        self._add(name, np.nan_to_num(values), probability=probability, forced_at=forced_at)
        self.names.append(column)

    def finish(self, row_status: RowStatus, outcome: Floats, kind: str, length: int) -> Blocks:
        self.censoring(f"{self.series.outcome.name} missing", np.isnan(outcome))
        row_status.require(int(self.alive.sum()), "blocks")
        history = assemble(self.series, self.rows, self.pieces)
        sources = [(term.column, term.suffix) for term in history.terms]
        starts = [sources.index((p.column.name, p.suffix)) for p in self.pieces] + [len(sources)]
        stages: list[list[Node]] = []
        for node in self.nodes:
            forced_at = None if node.forced_at is None else starts[node.forced_at]
            node = replace(node, columns=starts[node.columns], forced_at=forced_at)
            joins = bool(stages) and stages[-1][0].columns == node.columns
            if joins and (node.censoring or all(other.censoring for other in stages[-1])):
                stages[-1].append(node)
            else:
                stages.append([node])
        return Blocks(
            self.series,
            row_status,
            history,
            tuple(Stage(tuple(nodes)) for nodes in stages),
            np.column_stack([node.values for node in self.nodes if not node.censoring]),
            np.where(self.alive, outcome, np.nan),
            self.series.binary and kind in ("last", "mean"),
            kind,
            self.lags,
            length,
            tuple(self.names),
            any(p.suffix.startswith("_lead") and p.suffix.endswith(SUMMARY) for p in self.pieces),
        )
