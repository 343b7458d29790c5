"""A task: data, the role of each column, and folds."""

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.idioms import NamedList, known_arguments, warn
from tstmle_py.compat.origami.fold import Fold, folds_of_numbers, make_fold
from tstmle_py.compat.origami.making import is_nested, make_folds
from tstmle_py.compat.sl3.options import OPTIONS
from tstmle_py.compat.sl3.processing import fill_gaps, read_columns
from tstmle_py.compat.sl3.variables import (
    Columns,
    Variable_Type,
    unpack_predictions,
    variable_type,
)
from tstmle_py.compat.sl3.variables import expand_factors as _expanded
from tstmle_py.errors import DataWarning, InputError, check_count, listed, suggestion

_SINGLE = ("outcome", "id", "weights", "offset", "time")


def as_folds(given: Any, n: int) -> Any:
    """Accept None, a count, folds, (train, test) pairs, or each row's fold number."""
    if given is None or np.isscalar(given):
        return None if given is None else check_count("folds", given, 2)
    given = [given] if isinstance(given, Fold) else list(given)
    if len(given) == n and np.isscalar(given[0]) and not pd.isna(given).any():
        return folds_of_numbers(np.unique(given, return_inverse=True)[1] + 1)
    try:
        folds = [make_fold(v, train, test) for v, (train, test) in enumerate(given, 1)]
    except (TypeError, ValueError):
        folds = []
    if not folds or any(rows.max(initial=0) >= n for fold in folds for rows in fold):
        raise InputError(
            f"folds must be a count, a fold number for each of the {n} rows, or folds from "
            f"origami.make_folds({n}), whose positions count from 0."
        )
    return folds


def _products(columns: Columns, group: Sequence[str]) -> Columns:
    sides = [_expanded({name: columns[name]}) for name in group]
    made = {
        "_".join(name for name, _ in parts[::-1]): np.prod([values for _, values in parts], axis=0)
        for parts in product(*(side.items() for side in sides[::-1]))
    }
    numbers = [columns[name] for name in group if not isinstance(columns[name], pd.Categorical)]
    if 0 < len(numbers) < len(group):  # the slope within the factors' first levels
        made[f"other.{'_'.join(group)}"] = np.prod(numbers, axis=0) * (sum(made.values()) == 0)
    return made


def _roles_in(argument: str, nodes: Any) -> dict[str, Any]:
    if not isinstance(nodes, Mapping):
        raise InputError(f"{argument} must be a dict, such as {{'outcome': 'Y', 'time': 't'}}.")
    return known_arguments(argument, nodes, ("covariates", *_SINGLE))


def _warn_of_coding(kind: Variable_Type, outcome: str) -> None:
    levels = kind.levels or (0, 1)
    if kind.event != levels[-1]:
        warn(
            DataWarning,
            f"As in sl3, learners predict the chance that {outcome!r} is {kind.event!r}, which "
            f"sorts last, though its last level is {levels[-1]!r}. To choose, code it as 0 and 1.",
        )
    elif not isinstance(kind.event, str) and set(levels) != {0, 1}:
        warn(
            DataWarning,
            f"{outcome!r} has the values {listed(levels)}, so learners predict the chance of "
            f"{listed([kind.event])}. sl3 would differ: its risks, Lrnr_nnls and Lrnr_ranger use "
            "the values as they are. Code it as 0 and 1.",
        )


class sl3_Task:
    """A table with the role of each column. ``make_sl3_Task`` is another name for it.

    As in sl3, text becomes a factor, and a covariate's missing values get its median or mode,
    with a new covariate ``delta_NAME`` that is 1 where it was seen. Without ``folds``, ten are
    drawn when first needed. ``task[rows]`` takes positions from 0, or a mask. ``nodes`` gives the
    roles as one dict. ``outcome`` may list several columns, for `Lrnr_multivariate`.
    """

    def __init__(
        self,
        data: Any,
        covariates: Any = None,
        outcome: Any = None,
        outcome_type: Any = None,
        outcome_levels: Any = None,
        id: str | None = None,
        weights: str | None = None,
        offset: str | None = None,
        time: str | None = None,
        *,
        nodes: Mapping[str, Any] | None = None,
        folds: Any = None,
        flag: bool = True,
        drop_missing_outcome: bool = False,
        **others: Any,
    ) -> None:
        keywords = (
            "outcome_type",
            "outcome_levels",
            "nodes",
            "folds",
            "flag",
            "drop_missing_outcome",
        )
        if known_arguments("sl3_Task", others, ("data", "covariates", *_SINGLE, *keywords)):
            raise InputError(f"Write sl3_Task's arguments without dots: {listed(others)}.")
        roles = dict(zip(_SINGLE, (outcome, id, weights, offset, time), strict=True))
        if nodes is not None:
            if any(as_tuple(given) for given in (covariates, *roles.values())):
                raise InputError("Give the roles in nodes, or one by one, but not both ways.")
            roles |= _roles_in("nodes", nodes)
            covariates = roles.pop("covariates", None)
        self._columns, self.nodes, self.nrow = read_columns(data, covariates, roles)
        self._columns, self.nodes["covariates"], self.nrow = fill_gaps(
            self._columns, self.nodes, self.nrow, flag, drop_missing_outcome
        )
        self.row_index: Ints = np.arange(self.nrow)
        self._folds = as_folds(folds, self.nrow)
        self._matrix: tuple[list[str], Floats] | None = None
        self.outcome_type = self._type_of_outcome(outcome_type, outcome_levels)

    @classmethod
    def new(cls, *given: Any, **arguments: Any) -> Self:
        """R's ``$new``."""
        return cls(*given, **arguments)

    def _type_of_outcome(self, given: Any = None, levels: Any = None) -> Variable_Type:
        if not self.has_node("outcome"):
            return variable_type(given or "none", levels)
        kind = variable_type(given, levels, x=self.Y, pcontinuous=OPTIONS["sl3.pcontinuous"])
        if kind.type == "binomial":
            _warn_of_coding(kind, self.nodes.outcome)
        return kind

    def has_node(self, node_name: str) -> bool:
        return self.nodes.get(node_name) is not None

    def get_node(self, node_name: str) -> Any:
        if not self.has_node(node_name):
            raise InputError(f"The task has no {node_name}. Name its column in make_sl3_Task.")
        names = self.nodes[node_name]
        if isinstance(names, list):
            return self.get_data(columns=names)
        return self._columns[names].copy()

    def get_data(
        self, rows: Any = None, columns: Any = None, expand_factors: bool = False
    ) -> pd.DataFrame:
        names = self._known(self._columns if columns is None else as_tuple(columns))
        chosen = {name: self._columns[name] for name in names}
        frame = pd.DataFrame(_expanded(chosen) if expand_factors else chosen, range(self.nrow))
        return frame if rows is None else frame.iloc[rows]

    @property
    def data(self) -> pd.DataFrame:
        """The columns that have a role."""
        others = [name for role in _SINGLE for name in as_tuple(self.nodes.get(role))]
        return self.get_data(columns=[*self.nodes.covariates, *others])

    def _design(self) -> tuple[list[str], Floats]:
        """The names and values of X. Packed predictions add an axis of classes."""
        if self._matrix is None:
            parts = _expanded({name: self._columns[name] for name in self.nodes.covariates})
            values = [unpack_predictions(part) for part in parts.values()]
            if len({part.shape for part in values}) > 1:
                raise InputError("Predictions of classes and of numbers cannot be combined.")
            self._matrix = list(parts), np.stack(values, 1) if parts else np.zeros((self.nrow, 0))
            self._matrix[1].flags.writeable = False
        return self._matrix

    @property
    def X(self) -> pd.DataFrame:
        """The covariates, with each factor as indicators."""
        parts = _expanded({name: self._columns[name] for name in self.nodes.covariates})
        return pd.DataFrame(parts, range(self.nrow))

    @property
    def X_intercept(self) -> pd.DataFrame:
        return pd.concat([pd.DataFrame({"intercept": np.ones(self.nrow)}), self.X], axis=1)

    @property
    def Y(self) -> Any:
        return self.get_node("outcome")

    @property
    def offset(self) -> Floats:
        return self.get_node("offset")

    @property
    def weights(self) -> Floats:
        return self.get_node("weights") if self.has_node("weights") else np.ones(self.nrow)

    @property
    def id(self) -> Any:
        return self.get_node("id") if self.has_node("id") else np.arange(1, self.nrow + 1)

    @property
    def time(self) -> Any:
        """Without a time column, each row's place in the task that it was taken from, from 1."""
        if self.has_node("time") or self.has_node("id"):
            return self.get_node("time")
        return self.row_index + 1.0

    @property
    def column_names(self) -> Columns:
        """Every column by name, as `next_in_chain` takes them."""
        return dict(self._columns)

    def revere_fold_task(self, fold_number: Any) -> "sl3_Task":
        """The task of one fold, which differs only for an `sl3_revere_Task`."""
        return self

    @property
    def folds(self) -> list[Fold]:
        if not isinstance(self._folds, list):
            self._folds = self.get_folds(V=self._folds or 10)
        return self._folds

    @folds.setter
    def folds(self, given: Any) -> None:
        self._folds = as_folds(given, self.nrow)

    def get_folds(
        self, cluster_ids: Any = None, strata_ids: Any = None, **given: Any
    ) -> list[Fold]:
        """New folds, by ``id`` if there is one, and with a discrete outcome as the strata."""
        if cluster_ids is None and self.has_node("id"):
            cluster_ids = self.id
        discrete = self.outcome_type.type in ("binomial", "categorical")
        if strata_ids is None and discrete and self.has_node("outcome"):
            strata_ids = self.Y
        if not (cluster_ids is None or strata_ids is None or is_nested(cluster_ids, strata_ids)):
            strata_ids = None
        return make_folds(self.nrow, cluster_ids=cluster_ids, strata_ids=strata_ids, **given)

    def _known(self, names: Any) -> list[str]:
        for name in names:
            if name not in self._columns:
                raise InputError(
                    f"The task has no column {name!r}.{suggestion(name, self._columns)}"
                )
        return list(dict.fromkeys(names))

    def add_columns(self, new_data: Any) -> Columns:
        """The task's columns with these too, to pass to `next_in_chain` as ``column_names``."""
        frame = pd.DataFrame(new_data)
        if len(frame) != self.nrow:
            raise InputError(f"The new columns have {len(frame)} rows, and the task {self.nrow}.")
        return self._columns | read_columns(frame, list(frame), {})[0]

    def next_in_chain(
        self,
        covariates: Any = None,
        *,
        folds: Any = None,
        column_names: Columns | None = None,
        new_nodes: Mapping[str, Any] | None = None,
        outcome_type: Any = None,
        **roles: Any,
    ) -> Self:
        """The same rows, with other roles or folds. A role given as None is dropped."""
        if new_nodes is not None:
            roles = dict.fromkeys(_SINGLE) | _roles_in("new_nodes", new_nodes) | roles
            covariates = roles.pop("covariates", ()) if covariates is None else covariates
        if len(outcomes := as_tuple(roles.get("outcome"))) > 0:
            roles["outcome"] = list(outcomes) if len(outcomes) > 1 else outcomes[0]
        new = copy(self)
        new.nodes = NamedList(self.nodes | known_arguments("next_in_chain", roles, _SINGLE))
        new.nodes["outcome"] = new.nodes.outcome or self.nodes.outcome
        new._columns = self._columns if column_names is None else column_names
        new.nodes["covariates"] = new._known(
            self.nodes.covariates if covariates is None else as_tuple(covariates)
        )
        new._known([name for names in roles.values() for name in as_tuple(names)])
        if folds is not None:
            new.folds = folds
        if column_names is not None or new.nodes.covariates != self.nodes.covariates:
            new._matrix = None
        for name in {*new.nodes.covariates} - {*self.nodes.covariates}:
            if pd.isna(new._columns[name]).any():
                raise InputError(f"Column {name!r} has missing values, so it cannot be added.")
        if outcome_type is not None or new.nodes.outcome != self.nodes.outcome:
            new.outcome_type = new._type_of_outcome(outcome_type)
        return new

    def subset_task(self, row_index: Any, drop_folds: bool = False) -> Self:
        try:
            rows = np.arange(self.nrow)[row_index].ravel()
        except IndexError:
            raise InputError(
                f"Rows must be a mask, or positions from 0 to {self.nrow - 1}."
            ) from None
        new = copy(self)
        new._columns = {name: values[rows] for name, values in self._columns.items()}
        new.nrow, new.row_index, new._matrix = len(rows), self.row_index[rows], None
        if drop_folds:
            new._folds = None
        elif isinstance(self._folds, list):
            if len(set(rows)) < len(rows):
                raise InputError("Rows that repeat have no folds. Use drop_folds=True.")
            place = np.full(self.nrow, -1)
            place[rows] = np.arange(len(rows))
            new._folds = [
                Fold(fold.v, *(place[own][place[own] >= 0] for own in fold)) for fold in self._folds
            ]
        return new

    __getitem__ = subset_task

    def add_interactions(self, interactions: Sequence[Any], warn_on_existing: bool = True) -> Self:
        """Add the product of each group of covariates, named by joining them with "_"."""
        added: Columns = {}
        for group in map(as_tuple, interactions):
            self._known(group)
            if (joined := "_".join(group)) not in self._columns:
                added |= _products(self._columns, group)
            elif warn_on_existing:
                warn(DataWarning, f"The interaction {joined!r} is already a column.")
        return self.next_in_chain(
            [*self.nodes.covariates, *added], column_names=self._columns | added
        )

    def __repr__(self) -> str:
        roles = [f"  {role}: {name}" for role, name in self.nodes.items() if name is not None]
        return "\n".join([f"An sl3 task with {self.nrow} rows and these nodes:", *roles])


make_sl3_Task = sl3_Task


def process_data(
    data: Any, nodes: Mapping[str, Any], *, flag: bool = True, drop_missing_outcome: bool = False
) -> NamedList:
    """What a task does to its table: the ``data`` with its gaps filled, and the new ``nodes``."""
    task = sl3_Task(data, nodes=nodes, flag=flag, drop_missing_outcome=drop_missing_outcome)
    return NamedList(data=task.get_data(), nodes=task.nodes)


def train_task(task: sl3_Task, fold: Fold) -> sl3_Task:
    """The task's training rows in a fold."""
    return task.subset_task(fold.training_set, drop_folds=True)


def validation_task(task: sl3_Task, fold: Fold) -> sl3_Task:
    """The task's validation rows in a fold."""
    return task.subset_task(fold.validation_set, drop_folds=True)
