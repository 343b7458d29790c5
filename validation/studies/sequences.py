"""Sequences of treatments, under treatment-confounder feedback."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from tstmle_py.simulation.processes import PROCESSES
from tstmle_py.simulation.simulator import true_means
from validation.studies.common import Draws, Row, bias, covers, percent, scored, series

CASES = list(product(("feedback", "feedback_continuous"), (2, 3), ("regression", "density")))


def adjusted_for_everything(frame: pd.DataFrame, starts: Any, nodes: int) -> float:
    """The treatments' coefficients, summed, in a regression that holds the intermediates fixed."""
    values = frame[["A", "Y", "W1"]].to_numpy(float)
    treatments = [values[starts + j, 0] for j in range(nodes)]
    others = [values[starts - 1], *(values[starts + j, 1:] for j in range(nodes - 1))]
    design = np.column_stack([*treatments, *others, np.ones(len(starts))])
    return float(np.linalg.lstsq(design, values[starts + nodes - 1, 1])[0][:nodes].sum())


def contrast(seed: int, process: str, nodes: int, blocks: int, **options: Any) -> dict[str, Any]:
    """Always against never."""
    frame, arguments = series(process, blocks * nodes, seed)
    starts = np.arange(arguments["lags"], len(frame), nodes)
    on, off = (
        true_means(PROCESSES[process], frame, starts, (arm,) * nodes, 100_000 // blocks)[-1]
        for arm in (1, 0)
    )
    result = ts.estimate_sequence(
        frame, regime=(1,) * nodes, reference=(0,) * nodes, **arguments, **options
    )
    return scored(result, on - off) | {
        "naive_error": adjusted_for_everything(frame, starts, nodes) - (on - off)
    }


def sequences(draws: Draws) -> Iterator[Row]:
    """Always against never, at 500 blocks."""
    for process, nodes, method in CASES:
        learner = "default" if process == "feedback" else "glm"
        options = {"method": method, "outcome_learner": learner, "treatment_learner": learner}
        own = draws(contrast, 500, process=process, nodes=nodes, blocks=500, **options)
        yield {
            "process": process,
            "nodes": nodes,
            "method": method,
            "learners": learner,
            "coverage": percent(own["covered"]),
            "bias / SE": bias(own),
            "adjusted regression: bias / SE": bias(own, "naive_error"),
            "met": covers(percent(own["covered"])),
        }


def robustness(draws: Draws) -> Iterator[Row]:
    """Bias over the standard error at 2,000 blocks, when one side ignores the history."""
    for process, nodes, method in CASES:
        settings = {"process": process, "nodes": nodes, "method": method}
        biases = {
            f"{wrong} side wrong": bias(
                draws(
                    contrast,
                    300,
                    blocks=2000,
                    **settings,
                    **{f"{wrong}_learner": "mean", f"{right}_learner": "glm"},
                )
            )
            for wrong, right in (("outcome", "treatment"), ("treatment", "outcome"))
        }
        yield settings | biases | {"met": max(map(abs, biases.values())) < 0.25}
