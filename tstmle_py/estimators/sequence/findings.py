"""Put the means under regimes into words and tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from tstmle_py._text import plain, quoted
from tstmle_py.diagnostics.check import Check
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.findings import FitRecord, gather
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.sequence.tmle import Course, SequenceTMLE, headline_of
from tstmle_py.reporting.text import changed, level_phrase, outcome_phrase
from tstmle_py.results.findings import Quantity
from tstmle_py.results.sequence import SequenceResult
from tstmle_py.series.blocks import Blocks
from tstmle_py.targeting.inference import effective_size

_WHERE = {"last": "at the block's end", "mean": "across the block", "sum": "summed over the block"}


def sequence_result(
    design: Design,
    options: FitOptions,
    tmle: SequenceTMLE,
    checks: Sequence[Check],
    tables: Mapping[str, pd.DataFrame],
) -> SequenceResult:
    blocks, courses, series = tmle.blocks, tmle.courses, design.input_series
    rows = blocks.history.rows
    variance = design.variance(rows[~np.isnan(blocks.outcome)])
    headline = variance.infer(headline_of(courses))
    quantities = {"contrast": Quantity("Contrast", headline)} if "reference" in courses else {}
    for name, course in courses.items():
        mean = variance.infer(course.mean)
        quantities[f"mean_{name}"] = Quantity(f"Mean under {course.regime}", mean, False)
    tables = {"support": _support(courses), **tables}
    findings = gather(design, options, _record(tmle, checks), quantities, tables, _remarks(blocks))

    names = ", ".join(dict.fromkeys(map(quoted, blocks.treatment_names)))
    of_what = " of periods" if design.layout else ""
    opening = design.scope(rows, f"the {len(blocks):,} blocks{of_what} analysed")
    setting = " rather than ".join(str(course.regime) for course in courses.values())
    are_events = series.binary and blocks.outcome_kind in ("last", "mean")
    what = "the block's outcome"
    if where := _WHERE.get(blocks.outcome_kind):
        what = (
            f"{outcome_phrase(series.outcome.name, series.event if are_events else None)} {where}"
        )
    percent = are_events or (series.outcome.percent and bool(where))
    phrase = changed if "reference" in courses else level_phrase
    finding = f"{opening}, setting {names} to {setting} "
    finding += f"{phrase(what, headline, percent, findings.trust)}."
    title = f"Effect of a sequence of {names} on {quoted(series.outcome.name)}"
    return SequenceResult(title, finding, findings)


def _support(courses: Mapping[str, Course]) -> pd.DataFrame:
    lines = [
        {
            "regime": name,
            "node": leg.stage.nodes[-1].name,
            "following": int((leg.weights > 0).sum()),
            "effective_size": effective_size(leg.weights),
            "bounded": leg.bounded,
        }
        for name, course in courses.items()
        for leg in course.legs
    ]
    return pd.DataFrame(lines).set_index("regime")


def _record(tmle: SequenceTMLE, checks: Sequence[Check]) -> FitRecord:
    blocks = tmle.blocks
    by_block = {"influence": headline_of(tmle.courses).influence}
    settings = {"method": str(tmle.method), "block_outcome": blocks.outcome_kind}
    for name, course in tmle.courses.items():
        by_block[f"mean_{name}"] = course.by_block
        by_block[f"weight_{name}"] = course.legs[-1].weights
        settings[name] = str(course.regime)
    return FitRecord(
        steps=blocks.history.rows,
        step_status=blocks.row_status,
        by_step=by_block,
        checks=checks,
        known_probability=not tmle.mechanism.fits,
        context_columns=blocks.stages[0].columns,
        risk_tables=tmle.risk_tables,
        settings=settings,
    )


def _remarks(blocks: Blocks) -> list[str]:
    arms = blocks.series.arms
    remarks = []
    if arms != ("0", "1"):
        remarks.append(f"In a regime, 1 is {plain(arms[1])} and 0 is {plain(arms[0])}.")
    if censored := int(np.isnan(blocks.outcome).sum()):
        remarks.append(f"{censored:,} block(s) were censored; they stay in the average.")
    if any(node.forced_at is not None for stage in blocks.stages for node in stage.nodes):
        remarks.append("Where a later treatment was forced or unavailable, it is left as it came.")
    return remarks
