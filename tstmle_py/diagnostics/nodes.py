"""The draws of a treatment, in the one form that the checks examine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.context import Term
from tstmle_py.series.sample import Sample

_RECENT = 3


@dataclass(frozen=True, kw_only=True)
class TreatmentNode:
    """One treatment, or one of a block's. Arrays run over the draws that were open to chance."""

    rows: Ints
    """In the series."""
    treatment: Floats
    """An arm's number, or a dose."""
    stated: Floats | None
    """The probability, in the form of a series'."""
    recent: Sequence[Floats]
    """The last few treatments before it, if the probability was stated."""
    past: Floats
    terms: Sequence[Term]
    """What the columns of ``past`` are."""
    latest: Sequence[int]
    """Those of its columns that were measured just before the treatment."""
    missed: Bools
    """Whether the outcome that followed is missing."""


def node_of_sample(sample: Sample) -> TreatmentNode:
    series, context = sample.series, sample.context
    recent = []
    for lag in range(1, 1 + _RECENT) if sample.probability is not None else ():
        source, _, exact = series.shifted(-lag, context.rows)
        recent.append(np.where(exact, series.treatment.values[source], np.nan))
    return TreatmentNode(
        rows=context.rows,
        treatment=sample.treatment,
        stated=sample.probability,
        recent=recent,
        past=context.matrix,
        terms=context.terms,
        latest=[j for j, term in enumerate(context.terms) if not term.suffix],
        missed=sample.row_status.has("analysed, outcome missing")[context.rows],
    )


def nodes_of_blocks(blocks: Blocks) -> list[TreatmentNode]:
    series, history = blocks.series, blocks.history
    pre_treatment = {column.name for column in series.pre_treatment}
    treatments = [stage.treatment for stage in blocks.stages if stage.treatment]
    nodes, start = [], 0
    for node in treatments:
        drawn = np.flatnonzero(node.alive & np.isnan(node.forced(history.matrix)))
        lead = node.treatments if blocks.rows_per_block > 1 else 0
        rows = series.shifted(lead, history.rows[drawn])[0]
        missed = np.isnan(series.outcome.values[rows])
        if node is treatments[-1]:
            missed |= np.isnan(blocks.outcome[drawn])
        latest = [
            j
            for j, term in enumerate(history.terms[start : node.columns], start)
            if not term.suffix or (term.column in pre_treatment and "_lead" in term.suffix)
        ]
        start = node.columns
        if len(drawn):
            nodes.append(
                TreatmentNode(
                    rows=rows,
                    treatment=node.values[drawn],
                    stated=None if node.probability is None else node.probability[drawn],
                    recent=list(blocks.treatments[drawn, : node.treatments].T[-_RECENT:]),
                    past=history.matrix[drawn, : node.columns],
                    terms=history.terms,
                    latest=latest,
                    missed=missed,
                )
            )
    return nodes
