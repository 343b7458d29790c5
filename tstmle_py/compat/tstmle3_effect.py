"""``tstmle3``: the later R package's effect of one treatment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.cells import check_nodes, check_rows, read_cells
from tstmle_py.compat.conventions import Effect, reported
from tstmle_py.compat.sl3 import DEFAULT_LIBRARY, learner_specs
from tstmle_py.compat.stack import fit_stack, fold_labels
from tstmle_py.ensembles.folds import Fold, folds_of_labels, window_folds
from tstmle_py.errors import InputError, check_choice, check_count
from tstmle_py.reading.files import load_table
from tstmle_py.reading.table import Table
from tstmle_py.reading.values import as_numeric, read_column
from tstmle_py.series.context import check_size
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.variance import Estimate

_Q_BOUND, _G_BOUND = 0.005, 0.025


def tstmle3(
    data: Any,
    node_list: Mapping[str, Any],
    parameter: str = "ATE",
    learner_list: Mapping[str, Any] | None = None,
    Co: int = 5,
    cvtmle: bool = False,
    fold_fn: str = "folds_rolling_origin",
    first_window: int = 100,
    validation_size: int = 50,
    gap: int = 0,
    batch: int = 50,
    window_size: int = 100,
    *,
    folds: Any = None,
    seed: int = 0,
    reproduce_r: bool = False,
) -> dict[str, Any]:
    """The effect of one treatment, as the R package tstmle3 computes it.

    ``data`` has one row per time point, or is in the one-column format. ``node_list`` names the
    columns ``A`` and ``Y``, the baseline columns ``W``, and the time-varying columns ``X``, which
    count as known before the same row's treatment. ``learner_list`` gives a learner for ``A`` and
    for ``Y``; a list of several is a Super Learner with ``Lrnr_nnls`` weights.

    R's ``iptwPsi`` divides controls by P(A = 1), and its ``onestepPsi`` adds a correction that
    targeting has already made zero. With ``cvtmle``, both also use in-sample predictions.
    ``reproduce_r=True`` returns those values.

    Returns
    -------
    dict
        ``tmlePsi``, ``iptwPsi``, ``onestepPsi``, ``tmleSE``, ``tmleSD``, ``tmleCI``, ``IC`` and
        ``steps``; ``initialData``, the lagged table; ``tmleData``, the targeted predictions
        beside the initial ones; and ``folds``, as (train, test) pairs.
    """
    check_choice("parameter", parameter, ("ATE",))
    check_choice(
        "fold_fn", fold_fn, ("folds_rolling_origin", "folds_rolling_window", "folds_vfold")
    )
    learners = (
        {"A": DEFAULT_LIBRARY, "Y": DEFAULT_LIBRARY} if learner_list is None else learner_list
    )
    if not isinstance(learners, Mapping) or not {"A", "Y"} <= set(learners):
        raise InputError("learner_list must be a dict with a learner for 'A' and one for 'Y'.")
    table = lagged_table(read_nodes(data, node_list), check_count("Co", Co, 1))
    a, y = table["A"].to_numpy(), table["Y"].to_numpy()
    w = table.drop(columns=["A", "Y"]).to_numpy()
    n, x, scale = len(y), np.column_stack([a, w]), Scale.of(y)

    splits: list[Fold] = []
    if folds is not None or cvtmle or fold_fn == "folds_vfold":
        splits = folds_of_labels(fold_labels(folds, 10, np.zeros(n), seed))
    elif any(len(learner_specs(learners[node])) > 1 for node in "AY"):
        cap = window_size if fold_fn == "folds_rolling_window" else None
        splits = window_folds(n, 1, cap or first_window, validation_size, gap, batch, cap)

    def predict(node: str, design: Floats, target: Floats) -> tuple[Floats, Floats]:
        """The predictions to target, and those of the fit to all rows."""
        own = splits if cvtmle or len(learner_specs(learners[node])) > 1 else []
        stack = fit_stack(learners[node], design, target, own, seed, len(np.unique(target)) == 2)
        one = stack.by_arm if node == "Y" else stack.predict
        whole = one(design)
        if not cvtmle:
            return whole, whole
        return stack.in_row_order([one(design, v) for v in range(len(own))]), whole

    unit = scale.to_unit(y)
    qs, gs = predict("Y", x, unit), np.clip(predict("A", w, a), _G_BOUND, 1 - _G_BOUND)
    initial = Effect(a, unit, qs[0], gs[0])
    simple = Effect(a, unit, qs[1], gs[1]) if reproduce_r else initial
    targeted = replace(initial, q=np.clip(initial.q, _Q_BOUND, 1 - _Q_BOUND)).targeted()
    span, plug_in, fitted = scale.high - scale.low, simple.estimate(), targeted.estimate()
    estimate = Estimate(fitted.value * span, fitted.influence * span)
    std_error, interval = reported(estimate, sample_variance=True)
    weights = (2 * a - 1) / simple.g if reproduce_r else initial.taken(initial.clever)
    correction = (fitted if reproduce_r else plug_in).influence.mean()
    shown = replace(targeted, y=y, q=scale.from_unit(targeted.q))
    return {
        "tmlePsi": estimate.value,
        "iptwPsi": float(np.mean(weights * y)),
        "onestepPsi": float((plug_in.value + correction) * span),
        "tmleSE": std_error,
        "tmleSD": std_error * float(np.sqrt(n)),
        "tmleCI": interval,
        "IC": estimate.influence,
        "steps": 1,
        "initialData": table,
        "tmleData": shown.frame().assign(Q_initial=scale.from_unit(initial.taken(initial.q))),
        "folds": splits,
    }


def read_nodes(data: Any, node_list: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The columns of each kind of node, as numbers."""
    names = (
        {kind: as_tuple(node_list.get(kind)) for kind in "WAYX"}
        if isinstance(node_list, Mapping)
        else {}
    )
    if [len(names.get(kind, ())) for kind in "AY"] != [1, 1] or set(node_list) - set("WAYX"):
        raise InputError("node_list must name one column for 'A' and 'Y', and any for 'W' and 'X'.")
    everything = [name for group in names.values() for name in group]
    table = load_table(data, everything)
    if table.frame.shape[1] == 1:
        cells = read_cells(table)
        table = Table(
            pd.DataFrame({n: pd.Series(cells.values[cells.positions(n)]) for n in cells.nodes})
        )
    columns = {
        name: as_numeric(table, read_column(table, name), "node").values for name in everything
    }
    for name, values in columns.items():
        if sum(table.find(other) == table.find(name) for other in everything) > 1:
            raise InputError(f"Column {name!r} is in node_list twice. Give it one role.")
        if np.isnan(values).any():
            raise InputError(
                f"Column {name!r} is empty in {table.place(int(np.isnan(values).argmax()))}. "
                "ts.estimate_effect handles missing values."
            )
    check_rows(len(table.frame))
    check_nodes(columns[names["A"][0]], None)
    if np.ptp(columns[names["Y"][0]]) == 0:
        raise InputError(f"Column {names['Y'][0]!r} is the outcome, but never varies.")
    rows = range(len(table.frame))
    return {
        kind: pd.DataFrame({n: columns[n] for n in group}, index=rows)
        for kind, group in names.items()
    }


def lagged_table(nodes: Mapping[str, pd.DataFrame], lags: int) -> pd.DataFrame:
    """W, X, the lags of A, X and Y, then A and Y. Zeros pad the lags, so no row is lost."""
    a, y = nodes["A"].set_axis(["A"], axis=1), nodes["Y"].set_axis(["Y"], axis=1)
    others = [nodes[kind].rename(columns={"A": "A.1", "Y": "Y.1"}) for kind in "WX"]
    moving = pd.concat([a, others[1], y], axis=1)
    check_size(len(moving), lags * moving.shape[1])
    shifted = [
        column.shift(lag, fill_value=0.0).rename(f"{name}_lag_{lag}")
        for name, column in moving.items()
        for lag in range(1, lags + 1)
    ]
    return pd.concat([*others, *shifted, a, y], axis=1)
