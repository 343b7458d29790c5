"""A table whose columns are grouped into nodes, each with its parents."""

import hashlib
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, deparse, known_arguments
from tstmle_py.compat.sl3.processing import read_columns
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import Columns, Variable_Type, variable_type
from tstmle_py.errors import InputError, check_choice, listed
from tstmle_py.targeting.fluctuation import Scale


class R6:
    """Both ``Class(...)`` and R's ``Class$new(...)``."""

    @classmethod
    def new(cls, *given: Any, **arguments: Any) -> Self:
        """R's ``$new``."""
        return cls(*given, **arguments)


@dataclass(frozen=True)
class tmle3_Node(R6):
    """Columns that are measured together. ``define_node`` is another name for it.

    With ``scale``, learners see a continuous node on [0, 1]. A node with missing values gets a
    ``censoring_node`` named ``delta_NAME``, which is 1 where it was seen.
    """

    name: str
    variables: Any
    parents: Any = ()
    variable_type: Any = None
    censoring_node: "tmle3_Node | None" = None
    scale: bool = False

    def __post_init__(self) -> None:
        for field in ("variables", "parents"):
            object.__setattr__(self, field, list(map(str, as_tuple(getattr(self, field)))))

    def __repr__(self) -> str:
        variables, parents = ", ".join(self.variables), ", ".join(self.parents)
        return f"tmle3_Node: {self.name}\n\tVariables: {variables}\n\tParents: {parents}"


define_node = tmle3_Node


def _typed(node: tmle3_Node, values: Any) -> tmle3_Node:
    given = node.variable_type
    if isinstance(given, Variable_Type):  # its levels may still be open
        kind = replace(variable_type(given.type, x=values), bounds=given.bounds)
    else:
        kind = variable_type(given, x=values)
    if kind.type == "continuous" and isinstance(values, pd.Categorical):
        raise InputError(f"The node {node.name!r} is a factor, so it cannot be continuous.")
    if kind.type == "continuous" and kind.bounds is not None:
        if np.nanmin(values) < kind.bounds[0] or np.nanmax(values) > kind.bounds[1]:
            raise InputError(f"The node {node.name!r} has values outside its bounds.")
    elif kind.type == "continuous" and node.scale:
        scale = Scale.of(values)
        kind = replace(kind, bounds=(scale.low, scale.high))
    return replace(node, variable_type=kind)


def _read_npsem(given: Any) -> NamedList:
    nodes = list(given.values()) if isinstance(given, Mapping) else as_tuple(given)
    if not nodes or not all(isinstance(node, tmle3_Node) for node in nodes):
        raise InputError("npsem must be a list of nodes from define_node.")
    npsem = NamedList({node.name: node for node in nodes})
    variables = [name for node in nodes for name in node.variables]
    if twice := {name for name in variables if variables.count(name) > 1}:
        raise InputError(f"Column {listed(twice)} is in the nodes twice. Give it one role.")
    if len(npsem) < len(nodes):
        raise InputError("Two nodes have one name.")
    for node in nodes:
        for parent in node.parents:
            check_choice(f"A parent of {node.name!r}", parent, set(npsem) - {node.name})
    return npsem


class tmle3_Task(sl3_Task):
    """Data with its nodes, ``npsem``. It also takes a column ``id``, and ``folds``.

    Without ``folds``, ten are drawn when first needed, and they serve every regression.
    """

    def __init__(
        self, data: Any, npsem: Any, *, id: str | None = None, folds: Any = None, **others: Any
    ) -> None:
        known_arguments("tmle3_Task", others, ("data", "npsem", "id", "folds"))
        self.npsem = _read_npsem(npsem)
        variables = [name for node in self.npsem.values() for name in node.variables]
        columns, roles, _ = read_columns(data, variables, {"id": id})
        super().__init__(pd.DataFrame(columns), [], id=roles["id"], folds=folds)
        self._known(variables)
        if id is not None and len(set(self.id)) < 2:
            raise InputError(f"The id {id!r} must have at least two different values.")
        for node in list(self.npsem.values()):
            if len(node.variables) == 1:
                if pd.isna(values := self._columns[node.variables[0]]).all():
                    raise InputError(f"Column {node.variables[0]!r} has no values.")
                self.npsem[node.name] = node = _typed(node, values)
            self._add_censoring(node)

    def _add_censoring(self, node: tmle3_Node) -> None:
        seen = self.get_data(columns=node.variables).notna().all(axis=1).to_numpy()
        if seen.all():
            return
        censoring = node.censoring_node or self.npsem.get(name := f"delta_{node.name}")
        if censoring is None:
            self._columns = self._columns | {name: seen * 1.0}
            censoring = tmle3_Node(name, name, node.parents)
        values = self._columns[self._known(censoring.variables)[0]]
        if not np.array_equal(values, seen):
            raise InputError(f"{censoring.name!r} must be 1 exactly where {node.name!r} was seen.")
        self.npsem[censoring.name] = censoring = _typed(censoring, values)
        self.npsem[node.name] = replace(node, censoring_node=censoring)

    def _node(self, name: str) -> tmle3_Node:
        check_choice("A node", name, self.npsem)
        return self.npsem[name]

    def _changed(self) -> Self:
        """After a copy's rows or values were changed, forget what was worked out for the old."""
        vars(self).pop("uuid", None)
        return self

    @cached_property
    def uuid(self) -> str:
        """The same for tasks with the same rows, values and folds."""
        hashes = pd.util.hash_pandas_object(self.data.assign(**{"(row)": self.row_index}))
        digest = hashlib.sha256(hashes.to_numpy().tobytes())
        for fold in self.folds:
            digest.update(np.append(fold.validation_set, -1).tobytes())
        return digest.hexdigest()

    @property
    def data(self) -> pd.DataFrame:
        """The nodes' columns."""
        return self.get_data(columns=[v for node in self.npsem.values() for v in node.variables])

    @property
    def internal_data(self) -> pd.DataFrame:
        """Every column."""
        return self.get_data()

    def get_node_bounds(self, node: str) -> Any:
        kind = self._node(node).variable_type
        return getattr(kind, "bounds", None)

    def scale(self, x: Any, node: str) -> Any:
        """From the node's own scale to [0, 1], if it has bounds."""
        bounds = self.get_node_bounds(node)
        return x if bounds is None else Scale(*bounds).to_unit(x)

    def unscale(self, x_scaled: Any, node: str) -> Any:
        bounds = self.get_node_bounds(node)
        return x_scaled if bounds is None else Scale(*bounds).from_unit(x_scaled)

    def _values(self, name: str, format: bool, impute: bool) -> Columns:
        node = self._node(name)
        columns = {variable: self._columns[variable].copy() for variable in node.variables}
        for values in columns.values() if impute else ():
            missing = pd.isna(values)
            values[missing] = values[missing.argmin()]
        if format and len(columns) == 1:
            return {variable: self._formatted(values, node) for variable, values in columns.items()}
        return columns

    def _formatted(self, values: Any, node: tmle3_Node) -> Any:
        kind = node.variable_type
        if kind.type == "binomial":
            return np.where(pd.isna(values), np.nan, np.asarray(values) == kind.levels[-1])
        if kind.type == "categorical":
            return pd.Categorical(np.asarray(values), kind.levels)
        return self.scale(values, node.name)

    def get_tmle_node(
        self, node_name: str, format: bool = False, impute_censoring: bool = False
    ) -> Any:
        """A node's values: an array, or a DataFrame for several columns.

        With ``format``, as learners see them. ``impute_censoring`` fills gaps with a seen value.
        """
        columns = self._values(node_name, format, impute_censoring)
        if len(columns) == 1:
            return next(iter(columns.values()))
        return pd.DataFrame(columns, range(self.nrow))

    def observed(self, node_name: str) -> Any:
        """Whether each row's value of the node was seen."""
        censoring = self._node(node_name).censoring_node
        return (
            np.ones(self.nrow, bool)
            if censoring is None
            else self.get_tmle_node(censoring.name) == 1
        )

    def get_regression_task(
        self, target_node: str, scale: bool = True, drop_censored: bool = False
    ) -> sl3_Task:
        """The sl3 task of a node on its parents. As in R, it is scaled whatever ``scale`` is."""
        node = self._node(target_node)
        if len(node.variables) != 1:
            raise InputError(f"The node {target_node!r} must have one column to be predicted.")
        columns: Columns = {}
        for parent in node.parents:
            columns |= self._values(parent, format=True, impute=False)
        covariates, kind = list(columns), node.variable_type
        columns |= self._values(target_node, format=True, impute=True)
        if self.has_node("id"):
            columns.setdefault(self.nodes.id, self.id)
        task = sl3_Task(
            pd.DataFrame(columns),
            covariates,
            node.variables[0],
            replace(kind, levels=(0, 1)) if kind.type == "binomial" else kind,
            id=self.nodes.id,
            folds=self.folds,
        )
        task.row_index = self.row_index
        seen = self.observed(target_node)
        return task[seen] if drop_censored and not seen.all() else task

    def generate_counterfactual_task(self, uuid: Any = None, new_data: Any = None) -> Self:
        """The task with other values of some nodes. ``new_data`` has a column for each, by node.

        R's ``uuid`` only labels the result, whose label here follows from its values.
        """
        new_data = uuid if new_data is None else new_data
        if not isinstance(new_data, Mapping | pd.DataFrame):
            raise InputError("new_data must be a dict or a DataFrame of values by node.")
        self.folds  # noqa: B018 - draw them now, so that the copy has the same
        new = copy(self)
        new._columns = self._columns | dict(self._set(name, new_data[name]) for name in new_data)
        return new._changed()

    def _set(self, name: str, given: Any) -> tuple[str, Any]:
        node = self._node(name)
        if len(node.variables) != 1 or np.size(given) not in (1, self.nrow):
            raise InputError(f"To be set, {name!r} needs one column, and a value for each row.")
        old, levels = self._columns[node.variables[0]], node.variable_type.levels
        values = np.resize(np.asarray(given), self.nrow)
        if levels is None:
            return node.variables[0], values.astype(float)
        own = {deparse(level): level for level in levels}
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        if unknown := [value for value in distinct.tolist() if deparse(value) not in own]:
            raise InputError(f"{name!r} has no level {listed(unknown)}. It has {listed(own, 20)}.")
        values = np.array([own[deparse(value)] for value in distinct.tolist()])[codes]
        if isinstance(old, pd.Categorical):
            return node.variables[0], pd.Categorical(values, dtype=old.dtype)
        return node.variables[0], values.astype(float)

    def subset_task(self, row_index: Any, drop_folds: bool = False) -> Self:
        if not drop_folds:
            self.folds  # noqa: B018 - draw them now, so that the rows keep theirs
        return super().subset_task(row_index, drop_folds)._changed()

    __getitem__ = subset_task

    def next_in_chain(self, *given: Any, **arguments: Any) -> Self:
        return super().next_in_chain(*given, **arguments)._changed()

    def __repr__(self) -> str:
        nodes = "\n".join(map(repr, self.npsem.values()))
        return f"A tmle3 task with {self.nrow} rows and these nodes:\n{nodes}"


make_tmle3_Task = tmle3_Task


def bound(x: Any, bounds: Any) -> Floats:
    """``x``, kept between two bounds. A single bound b stands for b and 1 - b."""
    ends = np.ravel(bounds)
    low, high = (ends[0], 1 - ends[0]) if len(ends) == 1 else ends[:2]
    if ends.dtype.kind not in "iuf" or len(ends) > 2 or not low <= high:
        raise InputError(f"A bound must be a number up to 0.5, or two in order; not {bounds!r}.")
    return np.clip(x, low, high)
