"""``process_missing``."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.processing import read_columns
from tstmle_py.errors import DataWarning, InputError, check_choice, listed


def _filled(values: pd.Series) -> pd.Series:
    is_factor = isinstance(values.dtype, pd.CategoricalDtype)
    return values.fillna(values.mode()[0] if is_factor else values.median())


def process_missing(
    data: Any,
    node_list: Mapping[str, Any],
    complete_nodes: Any = ("A", "Y"),
    impute_nodes: Any = None,
    max_p_missing: float = 0.5,
) -> NamedList:
    """Drop the rows that lack one of ``complete_nodes``, and fill the gaps of ``impute_nodes``.

    Those are by default all the others. A gap gets the column's median or mode, and a new column
    ``delta_NAME`` is 1 where the value was seen. A column that is missing in ``max_p_missing`` of
    the rows is dropped. A node in neither list keeps its gaps, where R would drop it.

    Returns
    -------
    dict
        ``data`` with only the nodes' columns, the new ``node_list``, ``n_dropped`` and
        ``dropped_cols``.
    """
    if not isinstance(node_list, Mapping) or not 0 <= max_p_missing <= 1:
        raise InputError("node_list must be a dict of columns, and max_p_missing lie in [0, 1].")
    nodes = {node: list(map(str, as_tuple(names))) for node, names in node_list.items()}
    complete = as_tuple(complete_nodes)
    imputed = (
        [n for n in nodes if n not in complete] if impute_nodes is None else as_tuple(impute_nodes)
    )
    for node in (*complete, *imputed):
        check_choice("A node", node, nodes)

    def columns_of(kinds: Any) -> list[str]:
        return list(dict.fromkeys(name for node in kinds for name in nodes[node]))

    columns, own, n = read_columns(data, columns_of(nodes), {})
    frame = pd.DataFrame(
        dict(zip(columns_of(nodes), map(columns.get, own.covariates), strict=True))
    )
    frame = frame.dropna(subset=columns_of(complete), ignore_index=True)
    if frame.empty:
        raise InputError(f"No row has all of {listed(columns_of(complete))}.")
    shares = frame[columns_of(imputed)].isna().mean()
    filled = list(shares.index[(shares > 0) & (shares < max_p_missing)])
    dropped = list(shares.index[(shares > 0) & (shares >= max_p_missing)])
    if dropped:
        warn(DataWarning, f"Too much of {listed(dropped)} is missing, so it is not adjusted for.")
    if taken := [name for name in filled if f"delta_{name}" in frame]:
        raise InputError(f"The column 'delta_{taken[0]}' exists, but {taken[0]!r} still has gaps.")

    whole = [
        name for name in columns_of([*imputed, *complete, *nodes]) if name not in filled + dropped
    ]
    flags = frame[filled].notna().astype(float).add_prefix("delta_")
    parts = [frame[whole], *(_filled(frame[name]) for name in filled), flags]
    new_nodes = NamedList()
    for node, names in nodes.items():
        gappy = [name for name in filled if name in names]
        kept = [name for name in whole if name in names] + gappy + [f"delta_{k}" for k in gappy]
        new_nodes[node] = kept[0] if isinstance(node_list[node], str) and len(kept) == 1 else kept
    return NamedList(
        data=pd.concat(parts, axis=1),
        node_list=new_nodes,
        n_dropped=n - len(frame),
        dropped_cols=dropped,
    )
