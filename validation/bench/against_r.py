"""Python beside the R packages."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tstmle_py as ts
from r_reference import Session
from r_reference.parity.subjects import all_bases, hal_data, in_blocks, with_ltmle_settings
from tstmle_py.compat.tstmle.cells import as_one_column, read_cells
from tstmle_py.compat.tstmle.library import DEFAULT_LIBRARY
from tstmle_py.simulation.processes import PROCESSES, expit
from tstmle_py.simulation.simulator import draw
from validation.bench.measure import Work, in_python, in_r
from validation.studies.common import Row

_SI: dict[str, Any] = {"Cy": 6, "Ca": 5, "V": 10}


def _compat(data: pd.DataFrame) -> Work:
    return lambda: ts.compat.tstmleSI(data, **_SI)["tmlePsi"]


def _native(data: pd.DataFrame) -> Work:
    cells = read_cells(data)
    frame = pd.DataFrame({n: pd.Series(cells.values[cells.positions(n)]) for n in cells.nodes})
    covariates = [name for name in frame if name not in ("A", "Y")]
    return lambda: ts.estimate_effect(frame, "A", "Y", covariates=covariates).estimate


def single(library: Sequence[Path], data: Any = None) -> Iterator[Row]:
    """tstmleSI with R's default library, Cy = 6, Ca = 5 and V = 10."""
    if data is None:
        frame = ts.simulate("1a", 501)
        data = as_one_column(frame["A"], frame["Y"], frame[["W1", "W2", "W3"]])
    r = in_r(library, lambda session: session.tstmleSI(data, **_SI))
    for name, prepare, least in (
        ("ts.compat.tstmleSI", _compat, 30),
        ("ts.estimate_effect", _native, 10),
    ):
        own = in_python(prepare, data)
        ratio = r.warm / own.warm
        yield (
            {"call": name}
            | own.columns("Python")
            | r.columns("R")
            | {"ratio": ratio, "met": ratio >= least}
        )


def _stack(x: Any, y: Any, folds: Any) -> Work:
    from tstmle_py.compat import origami, sl3

    frame = pd.DataFrame(x).add_prefix("X").assign(y=y)

    def work() -> Any:
        splits = [origami.fold_from_foldvec(v, folds) for v in np.unique(folds)]
        task = sl3.make_sl3_Task(frame, list(frame)[:-1], "y", "binomial", folds=splits)
        learners = [sl3.make_learner(name) for name in DEFAULT_LIBRARY]
        ts.compat.set_seed(0)
        return sl3.Lrnr_sl(learners, sl3.Lrnr_nnls()).train(task).predict()

    return work


def sl3(library: Sequence[Path]) -> Iterator[Row]:
    """Lrnr_sl of the mean, a GLM and glmnet, on 10 columns with 10 folds."""
    for n in (500, 5000):
        (x, y, _), folds = hal_data(n, 10, True, 0), 1 + np.arange(n) % 10
        call = partial(Session.super_learner, x=x, y=y, library=DEFAULT_LIBRARY, folds=folds)
        own, r = in_python(_stack, x, y, folds), in_r(library, call)
        difference = float(np.abs(own.value - r.value["predictions"]).max())
        yield (
            {"rows": n}
            | own.columns("Python")
            | r.columns("R")
            | {"ratio": r.warm / own.warm, "difference": difference, "met": difference <= 1e-6}
        )


def _hal_model() -> Any:
    return ts.learners.HALClassifier(num_knots=(25, 10), cv=10)


def _hal(n: int) -> Work:
    (x, y, _), new = hal_data(n, 10, True, 0), hal_data(2000, 10, True, 1)[0]
    return lambda: _hal_model().fit(x, y).predict_proba(new)[:, 1]


def hal(library: Sequence[Path]) -> Iterator[Row]:
    """Binomial HAL on 10 columns: degree 2, order 0, knots (25, 10), the same bases, 10 folds."""
    new, _, truth = hal_data(2000, 10, True, 1)
    for n in (500, 1000, 2000):
        x, y, _ = hal_data(n, 10, True, 0)
        bases = all_bases(_hal_model().fit(x, y))
        call = partial(Session.fit_hal, x=x, y=y, new=new, family="binomial", bases=bases)
        own, r = in_python(_hal, n, repeats=3), in_r(library, call, 1)
        error = np.mean((own.value - truth) ** 2) / np.mean((r.value["predictions"] - truth) ** 2)
        ratio = r.warm / own.warm
        yield (
            {"rows": n}
            | own.columns("Python")
            | r.columns("R")
            | {
                "ratio": ratio,
                "test error over R's": float(error),
                "met": bool(ratio >= 50 and error <= 1.1),
            }
        )
    own = in_python(_hal, 50_000, repeats=1)
    yield {"rows": 50_000} | own.columns("Python") | {"met": own.peak <= 2048}


def _sequence(frame: pd.DataFrame, nodes: int) -> Work:
    return lambda: with_ltmle_settings(frame, (1,) * nodes).conf_int()


def sequence(library: Sequence[Path]) -> Iterator[Row]:
    """Sequential regression with GLMs on 2,000 blocks, beside ltmle."""
    # Treatment is common, so that some blocks follow a regime of ten.
    process = replace(PROCESSES["feedback"], treatment=lambda past: expit(1.2 + past.W1[-1]))
    first = None
    for nodes in (2, 3, 5, 10):
        frame = draw(process, 1 + 2000 * nodes, 0)[["A", "Y", "W1"]]
        table, treatments = in_blocks(frame, nodes), [f"A_{j}" for j in range(nodes)]
        call = partial(Session.ltmle, data=table, Anodes=treatments, abar=np.ones(nodes))
        # These calls are so short that a busy moment would decide, so the sides take turns.
        turns = [
            (in_python(_sequence, frame, nodes, repeats=20), in_r(library, call, 5))
            for _ in range(4)
        ]
        own, r = (min(side, key=lambda cost: cost.warm) for side in zip(*turns, strict=True))
        cells = sum(2 * table.columns.get_loc(name) + 1 for name in treatments)
        first = first or (own.warm, cells)
        slower, larger, ratio = own.warm / first[0], cells / first[1], r.warm / own.warm
        yield (
            {"nodes": nodes}
            | own.columns("Python")
            | r.columns("R")
            | {
                "ratio": ratio,
                "time grew": slower,
                "designs grew": larger,
                "met": ratio >= 10 and slower <= larger,
            }
        )
