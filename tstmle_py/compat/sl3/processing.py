"""A user's table as a task's columns: factors, and missing values."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.compat.idioms import NamedList, factor, warn
from tstmle_py.compat.sl3.variables import Columns
from tstmle_py.errors import DataWarning, InputError, listed
from tstmle_py.reading.files import load_table
from tstmle_py.reading.table import Table
from tstmle_py.reading.values import read_column


def read_values(table: Table, name: Any, labels: bool = False) -> Any:
    """Floats or a Categorical. A frame's text is a factor, as in R; a file's is read first."""
    raw = table.column(name)
    if isinstance(raw.dtype, pd.CategoricalDtype):
        return factor(raw)
    kind = pd.api.types.infer_dtype(raw)
    if kind == "string" and table.lines is None:
        return factor(raw)
    if kind == "mixed" and all(isinstance(entry, np.ndarray) for entry in raw):
        return raw.to_numpy(copy=True)  # packed predictions
    try:
        column = read_column(table, name)
    except InputError:
        if labels:
            return factor(raw)
        raise
    if column.levels is None and not (column.words and kind == "string"):
        return column.values
    return factor(raw.where(~np.isnan(column.values)))


def read_columns(
    data: Any, covariates: Any, roles: Mapping[str, Any]
) -> tuple[Columns, NamedList, int]:
    """Every column that can be read, the roles by the columns' own names, and the row count."""
    for role, name in roles.items():
        if len(as_tuple(name)) > 1 and role != "outcome":
            raise InputError(f"{role} must be the name of one column of the data.")
    named = {role: next(iter(as_tuple(name)), None) for role, name in roles.items()}
    wanted = [name for names in (covariates, *roles.values()) for name in as_tuple(names)]
    if isinstance(data, Mapping):
        data = pd.DataFrame(data)
    table = Table(data) if isinstance(data, pd.DataFrame) else load_table(data, wanted)
    own = {name: table.find(name) for name in wanted}
    columns = {str(own[name]): read_values(table, name, name == named.get("id")) for name in own}
    for name in table.frame.columns:  # a later task in the chain may give it a role
        if str(name) not in columns:
            with suppress(InputError, TypeError):
                columns[str(name)] = read_values(table, name)
    nodes = NamedList(covariates=list(dict.fromkeys(str(own[n]) for n in as_tuple(covariates))))
    nodes |= {role: None if name is None else str(own[name]) for role, name in named.items()}
    if len(outcomes := as_tuple(roles.get("outcome"))) > 1:
        nodes["outcome"] = [str(own[name]) for name in outcomes]
        if any(isinstance(columns[name], pd.Categorical) for name in nodes.outcome):
            raise InputError("Several outcomes must all be numeric.")
    for role in ("id", "weights", "offset"):
        if (name := named.get(role)) is not None:
            table.require(name, pd.isna(values := columns[nodes[role]]))
            if role != "id" and isinstance(values, pd.Categorical):
                raise InputError(f"Column {name!r} holds the {role}, but is not numeric.")
            if role == "weights" and (values.min(initial=0) < 0 or not values.any()):
                raise InputError(f"The weights in {name!r} must not be negative, or all zero.")
    return columns, nodes, len(table.frame)


def fill_gaps(
    columns: Columns, nodes: NamedList, n: int, flag: bool, drop_missing_outcome: bool
) -> tuple[Columns, list[str], int]:
    """The columns and covariates after imputation, and the row count."""
    gappy = [name for name in nodes.covariates if pd.isna(columns[name]).any()]
    lost = np.any([pd.isna(columns[name]) for name in as_tuple(nodes.outcome)], axis=0)
    if lost.any():
        step = "Training needs drop_missing_outcome=True."
        if drop_missing_outcome:
            columns, step = {k: v[~lost] for k, v in columns.items()}, "They are dropped."
            n -= int(lost.sum())
        if flag:
            warn(DataWarning, f"{lost.sum()} rows have no outcome {nodes.outcome!r}. {step}")
    if not n:
        raise InputError("The task has no rows.")
    if gappy:
        warn(
            DataWarning,
            f"Missing values of {listed(gappy)} are filled with the median or mode, and covariates "
            "named delta_... are 1 where a value was seen.",
        )
    for name in gappy:
        values, seen = pd.Series(columns[name]), ~pd.isna(columns[name])
        if not seen.any():
            raise InputError(f"The covariate {name!r} has no values. Leave it out.")
        if isinstance(columns[name], pd.Categorical):  # sl3 sorts the levels anew
            filled: Any = factor(values.fillna(values.mode()[0]).astype(object).astype(str))
        else:
            filled = values.fillna(values.median()).to_numpy()
        columns = columns | {name: filled, f"delta_{name}": seen * 1.0}
    return columns, list(dict.fromkeys(nodes.covariates + [f"delta_{n}" for n in gappy])), n
