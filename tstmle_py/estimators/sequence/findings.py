"""Put the means under regimes into words, with their checks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._text import plain, quoted
from tstmle_py.diagnostics import assumptions, confounding
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.diagnostics.fit import MOST_BOUNDED, score_check, sparse_outcome
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.errors import OverlapWarning
from tstmle_py.reporting.text import changed, level_phrase, outcome_phrase
from tstmle_py.results.base import Quantity, Record
from tstmle_py.results.sequence import Course, SequenceResult
from tstmle_py.series.blocks import Blocks
from tstmle_py.targeting.variance import effective_size

LEAST_EFFECTIVE_BLOCKS = 20


def sequence_result(
    blocks: Blocks,
    courses: Mapping[str, Course],
    risk_tables: Mapping[str, RiskTable],
    settings: dict[str, Any],
    made: Sequence[Check] = (),
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> SequenceResult:
    series, regime = blocks.series, courses["regime"]
    quantities = {
        f"mean_{name}": Quantity(f"Mean under {course.text}", course.mean.inference(), False)
        for name, course in courses.items()
    }
    summarised = settings["block_outcome"]
    what = outcome_phrase(series.outcome.name, series.event if blocks.fractional else None)
    where = {
        "last": "at the block's end",
        "mean": "across the block",
        "sum": "summed over the block",
    }
    what = f"{what} {where[summarised]}" if summarised in where else "the block's outcome"
    names = ", ".join(dict.fromkeys(map(quoted, blocks.treatment_names)))
    opening = f"Over the {len(blocks):,} blocks analysed, setting {names} to {regime.text}"
    headline = regime.mean
    if "reference" in courses:
        headline = regime.mean - courses["reference"].mean
        quantities = {"contrast": Quantity("Contrast", headline.inference())} | quantities
        opening += f" rather than {courses['reference'].text}"

    groups = [blocks.outcome[course.support[-1].weights > 0] for course in courses.values()]
    binary = blocks.fractional and summarised == "last"
    known = settings["probability"] == "known"
    checks = [
        *made,
        *(check for name, course in courses.items() for check in _overlap(name, course)),
        score_check(headline, float(np.nanmax(blocks.outcome) - np.nanmin(blocks.outcome))),
        sparse_outcome(series.outcome.name, groups, binary, headline),
        *assumptions.block_randomization_checks(blocks),
        *confounding.block_leakage_checks(blocks),
        *confounding.confounding_checks(series, known),
        *confounding.dropout_checks(series, blocks.cut_off, len(blocks), "blocks"),
        *assumptions.memory_checks({"influence curve": headline.influence}, blocks.lags, 0, known),
    ]
    if "reference" in courses:
        blip = regime.by_block - courses["reference"].by_block
        arms = [
            (course.support[-1].weights, sign * course.mean.influence)
            for sign, course in zip((1, -1), courses.values(), strict=True)
        ]
        checks.append(assumptions.drift_check(series, blocks.history.rows, blip, arms))
    settings = settings | {name: course.text for name, course in courses.items()}
    by_row = {"influence": headline.influence}
    for name, course in courses.items():
        by_row |= {
            f"mean_{name}": course.by_block,
            f"weight_{name}": course.support[-1].weights,
        }
    record = Record(blocks.row_status, blocks.history.rows, by_row, checks, risk_tables, settings)
    percent = blocks.fractional or (series.outcome.percent and summarised in where)
    phrase = changed if "reference" in courses else level_phrase
    finding = f"{opening} {phrase(what, headline.inference(), percent, record.trust)}."
    remarks = []
    if series.arms != ("0", "1"):
        remarks.append(
            f"In a regime, 1 is {plain(series.arms[1])} and 0 is {plain(series.arms[0])}."
        )
    if censored := int(np.isnan(blocks.outcome).sum()):
        remarks.append(f"{censored:,} block(s) were censored; they stay in the average.")
    if any(node.forced_at is not None for stage in blocks.stages for node in stage.nodes):
        remarks.append("Where a later treatment was forced or unavailable, it is left as it came.")
    title = f"Effect of a sequence of {names} on {quoted(series.outcome.name)}"
    return SequenceResult(title, finding, quantities, record, tables, remarks, courses=courses)


def _overlap(name: str, course: Course) -> list[Check]:
    weakest = min(course.support, key=lambda at: effective_size(at.weights))
    size, following = effective_size(weakest.weights), int((weakest.weights > 0).sum())
    at_risk = [len(weakest.weights), *((at.weights > 0).sum() for at in course.support[:-1])]
    share = max(at.bounded / count for at, count in zip(course.support, at_risk, strict=True))
    return [
        checked(
            f"{name}_effective_sample_size",
            size,
            f"blocks that the weights leave to the {name}",
            size < max(LEAST_EFFECTIVE_BLOCKS, 0.15 * following),
            OverlapWarning(
                f"Too few blocks follow the {name} {course.text}: {following:,} through "
                f"{plain(weakest.node)}, an effective sample size of {size:.1f}. The interval may "
                "miss. Use a shorter sequence or a stochastic regime, or collect more rows."
            ),
        ),
        checked(
            f"{name}_overlap",
            share,
            f"share of blocks with almost no chance to follow the {name}",
            share > MOST_BOUNDED,
            OverlapWarning(
                f"Poor overlap (positivity): at one node, {share:.0%} of blocks had almost no "
                f"chance to follow the {name} {course.text}, so their outcome is extrapolated. "
                "Choose a regime nearer to what was done."
            ),
        ),
    ]
