"""``tstmle3``: the later R package's effect of one treatment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat import origami, sl3
from tstmle_py.compat.idioms import factor, make_unique
from tstmle_py.compat.origami.schemes import SCHEMES
from tstmle_py.compat.sl3.jobs import bundle, compute
from tstmle_py.compat.streams import seeded
from tstmle_py.compat.tstmle.cells import check_nodes, check_rows, read_cells
from tstmle_py.compat.tstmle.conventions import Effect, reported
from tstmle_py.compat.tstmle.library import (
    DEFAULT_LIBRARY,
    given_folds,
    library_items,
    sl3_library,
    super_learner,
)
from tstmle_py.ensembles.folds import Fold
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, check_choice, check_count
from tstmle_py.reading.files import load_table
from tstmle_py.reading.table import Table
from tstmle_py.reading.values import as_numeric, read_column
from tstmle_py.series.context import check_size
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.fluctuation import Scale

_Q_BOUND, _G_BOUND = 0.005, 0.025
_FOLDED = (sl3.Lrnr_sl, sl3.Lrnr_cv, sl3.Pipeline)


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
    seed: int | None = None,
    reproduce_r: bool = False,
) -> dict[str, Any]:
    """The effect of one treatment, as the R package tstmle3 computes it.

    ``data`` has one row per time point, or is in the one-column format. ``node_list`` names the
    columns ``A`` and ``Y``, the baseline columns ``W``, and the time-varying columns ``X``, which
    count as known before the same row's treatment. ``learner_list`` gives a learner for ``A`` and
    for ``Y``, from `sl3` or by name; a list of several is a Super Learner with ``Lrnr_nnls``
    weights. As in R, ``cvtmle`` holds rows out only for a learner that is cross-validated, and a
    factor in ``X`` is lagged as its level's number. ``seed`` is as in `tstmleSI`.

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
    n, scale, models = len(y), Scale.of(y), {node: _learner(learners[node]) for node in "AY"}
    unit = scale.to_unit(y)

    with seeded(seed, 0), one_thread():
        splits = [] if folds is None else given_folds(folds, n)
        for _ in range((fold_fn == "folds_vfold") + bool(cvtmle) if folds is None else 0):
            splits = origami.make_folds(n)  # R draws them twice if both ask for them
        if not splits and any(isinstance(model, _FOLDED) for model in models.values()):
            window = first_window if fold_fn == "folds_rolling_origin" else window_size
            splits = SCHEMES[fold_fn](n, window, validation_size, gap, batch)
        qs, gs = _predictions(table.assign(Y=unit), models, splits, bool(cvtmle))
    gs = np.clip(gs, _G_BOUND, 1 - _G_BOUND)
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
        "folds": [Fold(*fold) for fold in splits],
    }


def _learner(given: Any) -> sl3.Lrnr_base:
    return super_learner(given) if len(library_items(given)) > 1 else sl3_library(given)[0]


def _predictions(
    table: pd.DataFrame, models: Mapping[str, sl3.Lrnr_base], folds: list[Any], held_out: bool
) -> tuple[Floats, Floats]:
    """Q by arm, and g: first the predictions to target, then those of the fits to all rows."""
    context, folds = list(table.columns[:-2]), folds or origami.folds_resubstitution(len(table))
    kind = "binomial" if table["Y"].nunique() == 2 else "continuous"
    treatment = sl3.make_sl3_Task(table, context, "A", "binomial", folds=folds)
    outcome = sl3.make_sl3_Task(table, ["A", *context], "Y", kind, folds=folds)
    pairs = zip(models.values(), (treatment, outcome), strict=True)
    g, q = compute(bundle(*(one if one.is_trained else one._job(task) for one, task in pairs)))
    arms = [
        outcome.next_in_chain(column_names=outcome.add_columns({"A": np.full(len(table), arm)}))
        for arm in (0.0, 1.0)
    ]
    kinds = ("validation", "full") if held_out else ("full",)
    qs = np.array([[q.predict_fold(task, kind) for task in arms] for kind in kinds], dtype=float)
    gs = np.array([g.predict_fold(treatment, kind) for kind in kinds], dtype=float)
    if gs.ndim > 2 or qs.ndim > 3:
        raise InputError("Each learner must give one prediction for a row. Put a stack in Lrnr_sl.")
    return qs[[0, -1]], gs[[0, -1]]


def _node(table: Table, name: Any, may_be_factor: bool) -> Any:
    raw, column = table.column(name), read_column(table, name)
    if may_be_factor and (column.levels or isinstance(raw.dtype, pd.CategoricalDtype)):
        return factor(raw.where(~np.isnan(column.values)))
    return as_numeric(table, column, "node").values


def read_nodes(data: Any, node_list: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The columns of each kind of node, as numbers or factors."""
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
        name: _node(table, name, kind in "WX") for kind, group in names.items() for name in group
    }
    for name, values in columns.items():
        if sum(table.find(other) == table.find(name) for other in everything) > 1:
            raise InputError(f"Column {name!r} is in node_list twice. Give it one role.")
        if pd.isna(values).any():
            raise InputError(
                f"Column {name!r} is empty in {table.place(int(pd.isna(values).argmax()))}. "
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
    numbered = {k: v.cat.codes + 1.0 if hasattr(v, "cat") else v for k, v in others[1].items()}
    moving = pd.concat([a, pd.DataFrame(numbered, a.index), y], axis=1)
    check_size(len(moving), lags * moving.shape[1])
    shifted = [
        column.shift(lag, fill_value=0.0).rename(f"{name}_lag_{lag}")
        for name, column in moving.items()
        for lag in range(1, lags + 1)
    ]
    table = pd.concat([*others, *shifted, a, y], axis=1)
    return table.set_axis(make_unique(map(str, table.columns)), axis=1)
