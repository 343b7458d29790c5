"""The rows that a Super Learner is trained on, and its folds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.common import RList
from tstmle_py.compat.idioms import deparse, known_arguments
from tstmle_py.compat.sl3.processing import read_values
from tstmle_py.compat.sl3.variables import Columns
from tstmle_py.compat.solvers.families import Family
from tstmle_py.compat.streams import current
from tstmle_py.errors import InputError, check_count, listed
from tstmle_py.reading.table import Table


@dataclass(frozen=True)
class Covariates:
    """Columns of numbers or factors. The row count survives a screen that keeps none."""

    columns: Columns
    n: int

    @classmethod
    def read(cls, given: Any, argument: str) -> "Covariates":
        try:
            frame = pd.DataFrame(given)
        except (TypeError, ValueError):
            raise InputError(f"{argument} must be a DataFrame or a matrix.") from None
        if isinstance(given, np.ndarray | list):
            frame.columns = [f"V{j + 1}" for j in range(frame.shape[1])]
        if frame.empty:
            raise InputError(f"{argument} needs at least one row and one column.")
        table = Table(frame)
        columns = {str(name): read_values(table, name) for name in frame.columns}
        if gappy := [name for name, values in columns.items() if pd.isna(values).any()]:
            raise InputError(
                f"{argument} has missing values in {listed(gappy)}. Fill or drop them first."
            )
        return cls(columns, len(frame))

    def rows(self, rows: Any) -> "Covariates":
        taken = np.arange(self.n)[rows]
        return Covariates(
            {name: values[taken] for name, values in self.columns.items()}, len(taken)
        )

    def select(self, kept: Any) -> "Covariates":
        pairs = zip(self.columns.items(), kept, strict=True)
        return Covariates(dict(item for item, keep in pairs if keep), self.n)

    def like(self, trained: "Covariates") -> "Covariates":
        """The columns of ``trained``, with its factors' levels."""
        if absent := [name for name in trained.columns if name not in self.columns]:
            raise InputError(f"The new data lack {listed(absent)}, which training had.")
        pairs = trained.columns.items()
        return Covariates({k: _like(k, self.columns[k], old) for k, old in pairs}, self.n)

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns, range(self.n), copy=True)


def _like(name: str, new: Any, old: Any) -> Any:
    if not isinstance(old, pd.Categorical):
        if isinstance(new, pd.Categorical):
            raise InputError(f"{name!r} was numeric in training, but is now a factor.")
        return new
    codes = {deparse(level): code for code, level in enumerate(old.categories)}
    new = pd.Categorical(new).remove_unused_categories()
    labels = [deparse(level) for level in new.categories]
    if unseen := [label for label in labels if label not in codes]:
        raise InputError(f"{name!r} has {listed(unseen)}, which training did not have.")
    recoded = np.array([codes[label] for label in labels])[new.codes]
    return pd.Categorical.from_codes(recoded, dtype=old.dtype)


def numbers(given: Any, n: int, argument: str) -> Floats:
    """One finite number for each row."""
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"{argument} must be numbers. Code a yes or no as 1 or 0.") from None
    if len(values) != n:
        raise InputError(f"{argument} has {len(values)} values, but there are {n} rows.")
    if not np.isfinite(values).all():
        raise InputError(f"{argument} is missing or infinite in some rows. Drop them first.")
    return values


def row_weights(given: Any, n: int, argument: str) -> Floats:
    weights = np.ones(n) if given is None else numbers(given, n, argument)
    if weights.min() < 0 or not weights.any():
        raise InputError(f"{argument} must not be negative, or all zero.")
    return weights


def row_ids(given: Any, n: int) -> Any:
    if given is None:
        return None
    if np.ndim(given) != 1 or len(given) != n or pd.isna(np.asarray(given)).any():
        raise InputError(f"id must have a value for each of the {n} rows.")
    if len(set(given)) < 2:
        raise InputError("id must have at least two different values.")
    return np.asarray(given)


@dataclass(frozen=True)
class Sample:
    y: Floats
    x: Covariates
    family: Family
    weights: Floats
    ids: Any = None

    @classmethod
    def read(cls, Y: Any, X: Any, family: Any, id: Any, obsWeights: Any) -> "Sample":
        x = Covariates.read(X, "X")
        y = numbers(Y, x.n, "Y")
        weights = row_weights(obsWeights, x.n, "obsWeights")
        Family.of(family).start(y, weights)
        return cls(y, x, Family.of(family), weights, row_ids(id, x.n))

    def without(self, rows: Ints) -> "Sample":
        kept = np.delete(np.arange(len(self.y)), rows)
        ids = None if self.ids is None else self.ids[kept]
        return replace(
            self, y=self.y[kept], x=self.x.rows(kept), weights=self.weights[kept], ids=ids
        )

    def screened(self, kept: Any) -> "Sample":
        return replace(self, x=self.x.select(kept))


def settings(owner: str, given: Any, defaults: Mapping[str, Any]) -> RList:
    """A control list, with its defaults filled in."""
    if not isinstance(given := given or {}, Mapping):
        raise InputError(f"{owner} must be a dict of {listed(defaults)}.")
    return RList({**defaults, **known_arguments(owner, given, defaults)})


def cv_settings(given: Any, owner: str = "cvControl") -> RList:
    control = settings(
        owner, given, {"V": 10, "stratifyCV": False, "shuffle": True, "validRows": None}
    )
    control["V"] = check_count("V", control["V"], 2)
    if control["validRows"] is not None:
        count = len(control["validRows"])
        if "V" in given and control["V"] != count:
            raise InputError(f"V is {control['V']}, but validRows has {count} folds.")
        control["V"] = count
    return control


def validation_rows(sample: Sample, control: RList) -> list[Ints]:
    """Each fold's rows. One permutation of the rows, or of the ids, is dealt out in turn."""
    n, count = len(sample.y), control["V"]
    if control["validRows"] is not None:
        return _given_rows(control["validRows"], n)

    def dealt(items: Ints, what: str) -> list[Ints]:
        if len(items) < count:
            raise InputError(f"V is {count}, but there are only {len(items)} {what}.")
        order = items[current().sample(len(items))] if control["shuffle"] else items
        return [order[v::count] for v in range(count)]

    if control["stratifyCV"]:
        if sample.ids is not None or set(sample.y) != {0, 1}:
            raise InputError("stratifyCV needs an outcome of 0 and 1, and no id.")
        sides = [dealt(np.flatnonzero(sample.y == y), f"rows with Y = {y}") for y in (0, 1)]
        return [np.concatenate(pair) for pair in zip(*sides, strict=True)]
    if sample.ids is None:
        return dealt(np.arange(n), "rows")
    codes, distinct = pd.factorize(sample.ids)
    return [np.flatnonzero(np.isin(codes, ids)) for ids in dealt(np.arange(len(distinct)), "ids")]


def _given_rows(given: Any, n: int) -> list[Ints]:
    folds = [np.ravel(rows) for rows in (given.values() if isinstance(given, Mapping) else given)]
    sound = len(folds) > 1 and all(len(rows) and rows.dtype.kind in "iuf" for rows in folds)
    if not sound or not np.array_equal(np.sort(np.concatenate(folds)), np.arange(n)):
        raise InputError(
            f"validRows must list two or more folds that hold each position from 0 to {n - 1} once."
        )
    return [rows.astype(int) for rows in folds]
