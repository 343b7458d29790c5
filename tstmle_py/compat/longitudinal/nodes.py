"""A wide table as ltmle reads it: a node in each column, in the order of time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.common import RList
from tstmle_py.compat.idioms import factor, warn
from tstmle_py.compat.sl3.processing import read_values
from tstmle_py.compat.sl3.variables import Columns
from tstmle_py.errors import DataWarning, InputError, listed, suggestion
from tstmle_py.reading.files import load_table
from tstmle_py.reading.table import Table
from tstmle_py.targeting.fluctuation import Scale

_CENSORING = ["censored", "uncensored"]


def BinaryToCensoring(*, is_censored: Any = None, is_uncensored: Any = None) -> pd.Categorical:
    """A censoring node of "censored" and "uncensored", from 0, 1 and missing values."""
    if (is_censored is None) == (is_uncensored is None):
        raise InputError("BinaryToCensoring takes either is_censored or is_uncensored.")
    given = pd.Series(is_uncensored if is_censored is None else is_censored)
    if not given.dropna().isin([0, 1]).all():
        raise InputError("BinaryToCensoring takes 0, 1 and missing values.")
    seen = given.notna().to_numpy()
    codes = np.full(len(given), -1)
    codes[seen] = (given[seen] == (1 if is_censored is None else 0)).to_numpy(dtype=int)
    return pd.Categorical.from_codes(codes, _CENSORING)


@dataclass(frozen=True)
class Nodes:
    """Positions of columns, from 0."""

    A: list[int]
    C: list[int]
    L: list[int]
    Y: list[int]

    @property
    def AC(self) -> list[int]:
        return sorted(self.A + self.C)

    @property
    def LY(self) -> list[int]:
        """The nodes that get a regression: the first of each run of L and Y after an A or a C."""
        return [node for node in sorted(self.L + self.Y) if node - 1 in self.AC]

    def as_list(self) -> RList:
        """For a user's function."""
        baseline = list(range(min(self.AC + self.L + self.Y)))
        kinds = {kind: list(getattr(self, kind)) for kind in ("A", "C", "L", "Y", "AC", "LY")}
        return RList(kinds, baseline=baseline)


@dataclass(frozen=True)
class Panel:
    """A censoring node is 1 while the row is uncensored. The outcomes are scaled to [0, 1]."""

    columns: Columns
    nodes: Nodes
    survival: bool
    deterministic_q: Callable[..., Any] | None = None
    deterministic_g: Callable[..., Any] | None = None

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @property
    def n(self) -> int:
        return len(self[0])

    def __getitem__(self, node: int) -> Any:
        return self.columns[self.names[node]]

    def with_values(self, values: Mapping[int, Any]) -> "Panel":
        names = self.names
        return replace(self, columns=self.columns | {names[k]: v for k, v in values.items()})

    def rows(self, rows: Any) -> "Panel":
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    def under(self, regime: Floats, node: int) -> "Panel":
        """With the treatments before ``node`` set to the regime's."""
        return self.with_values({a: regime[:, k] for k, a in enumerate(self.nodes.A) if a < node})

    def uncensored(self, node: int) -> Any:
        """Whether a row reaches ``node`` without being censored."""
        earlier = [self[c] != 0 for c in self.nodes.C if c < node]
        return np.all([np.ones(self.n, dtype=bool), *earlier], axis=0)

    def follows(self, regime: Floats, node: int) -> Any:
        """Whether no treatment before ``node`` departs from the regime."""
        earlier = [abs(self[a] - regime[:, k]) != 1 for k, a in enumerate(self.nodes.A) if a < node]
        return np.all([np.ones(self.n, dtype=bool), *earlier], axis=0)

    def frame(self) -> pd.DataFrame:
        censoring = {c: BinaryToCensoring(is_uncensored=self[c]) for c in self.nodes.C}
        return pd.DataFrame(self.with_values(censoring).columns, copy=True)

    def settled_outcome(self, node: int, for_g: bool = False) -> Floats:
        """The final outcome where it is known before ``node``, as after an event; otherwise NaN."""
        earlier = [y for y in self.nodes.Y if y < node]
        value = np.full(self.n, np.nan)
        if self.survival and earlier:
            value[self[earlier[-1]] == 1] = 1
        if self.deterministic_q is None:
            return value
        answer = self.deterministic_q(self.frame(), node, self.nodes.as_list(), for_g)
        stated = self._stated(answer, "deterministic_Q_function", "Q.value", optional=for_g)
        if not for_g:
            self._check_agrees(stated, self.nodes.Y[-1], "deterministic_Q_function")
        return np.where(np.isnan(value), stated, value)

    def settled_chance(self, node: int) -> Floats:
        """The chance that ``node`` is 1 where the user's function states it; otherwise NaN."""
        if self.deterministic_g is None:
            return np.full(self.n, np.nan)
        answer = self.deterministic_g(self.frame(), node, self.nodes.as_list())
        stated = self._stated(answer, "deterministic_g_function", "prob1")
        self._check_agrees(stated, node, "deterministic_g_function")
        return stated

    def _stated(self, answer: Any, function: str, key: str, optional: bool = False) -> Floats:
        value = np.full(self.n, np.nan)
        if answer is None:
            return value
        try:
            answer = RList(answer)
            rows = pd.Series(answer["is.deterministic"]).isin([True]).to_numpy()
            given = np.asarray(1.0 if optional else answer[key], dtype=float)
            value[rows] = given
            if not ((given >= 0) & (given <= 1)).all():
                raise ValueError
        except (IndexError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{function} must return None, or a dict of 'is.deterministic', which marks rows, "
                f"and {key!r}: a number in [0, 1], or one for each marked row."
            ) from None
        return value

    def _check_agrees(self, stated: Floats, node: int, function: str) -> None:
        if len(wrong := np.flatnonzero(np.isin(stated, (0, 1)) & (abs(self[node] - stated) > 0))):
            raise InputError(
                f"{function} is certain of a value that {self.names[node]!r} does not have, in the "
                f"data or under the regime, at the positions {listed(wrong.tolist())}."
            )


def _positions(names: list[str], given: Any, argument: str) -> list[int]:
    positions = []
    for name in as_tuple(given):
        if str(name) not in names:
            step = suggestion(name, names) if isinstance(name, str) else " Give names, not numbers."
            raise InputError(f"{argument} names {name!r}, which is not a column.{step}")
        positions.append(names.index(str(name)))
    if positions != sorted(set(positions)):
        raise InputError(f"{argument} must list its columns once each, in the data's order.")
    return positions


def _check_roles(names: list[str], nodes: Nodes) -> None:
    named = nodes.AC + nodes.L + nodes.Y
    if not nodes.Y:
        raise InputError("Ynodes must name the outcome's column.")
    if twice := {names[node] for node in named if named.count(node) > 1}:
        raise InputError(f"{listed(twice)} is given two roles. Give it one.")
    if late := names[nodes.Y[-1] + 1 :]:
        raise InputError(f"The last outcome must be the last column. Drop {listed(late)}.")
    first = min(nodes.AC, default=len(names))
    if unnamed := [names[node] for node in range(first, len(names)) if node not in named]:
        raise InputError(
            f"{listed(unnamed)} comes after the first treatment or censoring node, so it needs a "
            "role. Put it in Lnodes, or drop it."
        )


def _censoring(name: str, values: Any) -> Floats:
    if isinstance(values, pd.Categorical) and set(values.categories) <= set(_CENSORING):
        return np.where(pd.isna(values), np.nan, np.asarray(values == "uncensored"))
    if isinstance(values, pd.Categorical) or not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError(
            f"The censoring node {name!r} must hold 'censored' and 'uncensored', as from "
            "BinaryToCensoring; or 1 for uncensored and 0 for censored."
        )
    return np.asarray(values)


def read_panel(data: Any, roles: Mapping[str, Any], survival: bool | None) -> Panel:
    """``roles`` has the names of the A, C, L and Y nodes."""
    data = pd.DataFrame(data) if isinstance(data, Mapping) else data
    table = Table(data) if isinstance(data, pd.DataFrame) else load_table(data, [])
    names = [str(name) for name in table.frame.columns]
    nodes = Nodes(*(_positions(names, roles[kind], f"{kind}nodes") for kind in "ACLY"))
    _check_roles(names, nodes)
    if len(table.frame) < 2:
        raise InputError("ltmle needs at least two rows.")
    columns = {}
    for node, (name, label) in enumerate(zip(names, table.frame.columns, strict=True)):
        values = read_values(table, label)
        if isinstance(values, pd.Categorical):
            values = factor(values).remove_unused_categories()
            if node in nodes.A + nodes.Y:
                raise InputError(f"{name!r} is a treatment or an outcome, so it must be numeric.")
        elif node in nodes.A and not np.isin(values[~np.isnan(values)], (0, 1)).all():
            raise InputError(f"The treatment {name!r} must be 0 or 1.")
        columns[name] = _censoring(name, values) if node in nodes.C else values
    panel = Panel(columns, nodes, bool(survival))
    if survival and not is_binary(panel):
        raise InputError("With survivalOutcome=True, every outcome must be 0 or 1.")
    if survival is None and is_binary(panel) and len(nodes.Y) > 1:
        raise InputError(
            "There are several outcomes of 0 and 1, so give survivalOutcome: True if an outcome "
            "stays 1 after an event, and False if not."
        )
    return panel


def _outcomes(panel: Panel) -> Floats:
    values = np.concatenate([panel[y] for y in panel.nodes.Y])
    return values[~np.isnan(values)]


def is_binary(panel: Panel) -> bool:
    return bool(np.isin(_outcomes(panel), (0, 1)).all())


def cleaned(panel: Panel) -> Panel:
    """With nothing after censoring, and only outcomes after an event. Other gaps are refused."""
    nodes, names = panel.nodes, panel.names
    for earlier, node in pairwise(nodes.Y if panel.survival else ()):
        if ((panel[earlier] == 1) & (panel[node] != 1)).any():
            raise InputError(
                f"With survivalOutcome=True, {names[node]!r} must stay 1 after an event."
            )
    at_risk = np.ones(panel.n, dtype=bool)
    for node, name in enumerate(names):
        needed = panel.uncensored(node) if node in nodes.Y else at_risk
        if (gaps := needed & pd.isna(panel[node])).any():
            raise InputError(
                f"{name!r} is missing at the positions {listed(np.flatnonzero(gaps).tolist())}. "
                "Values may be missing only after censoring, or after a survival event."
            )
        later = range(node + 1, len(names))
        if later and node in nodes.AC + nodes.L + nodes.Y:
            settled = at_risk & ~np.isnan(panel.settled_outcome(node + 1, for_g=True))
            if any((panel[c][settled] == 0).any() for c in nodes.C if c > node):
                warn(
                    DataWarning,
                    "Some rows are censored after their event, which is ignored here. ltmle's "
                    "IPTW would differ: it drops those events.",
                )
            panel = _blanked(panel, settled, [k for k in later if k not in nodes.Y])
            at_risk = at_risk & ~settled
        if node in nodes.C:
            censored = at_risk & (panel[node] == 0)
            panel = _blanked(panel, censored, list(later))
            at_risk = at_risk & ~censored
    return panel


def _blanked(panel: Panel, rows: Any, nodes: list[int]) -> Panel:
    blanked = {node: panel[node].copy() for node in nodes if rows.any()}
    for values in blanked.values():
        values[rows] = np.nan
    return panel.with_values(blanked)


def scaled(panel: Panel, given: Any) -> tuple[Panel, Scale | None]:
    """The outcomes on [0, 1]. Without ``Yrange`` they are rescaled only if they leave it."""
    y = _outcomes(panel)
    if not len(y):
        raise InputError("Every row is censored before its outcome.")
    if given is None and y.min() >= 0 and y.max() <= 1:
        return panel, None
    scale = Scale.of(y, None if given is None else two_numbers(given, "Yrange"))
    if is_binary(panel) and scale != Scale():
        raise InputError("The outcomes are 0 and 1, so Yrange must be (0, 1) or None.")
    if y.min() < scale.low or y.max() > scale.high:
        warn(
            DataWarning, "Some outcomes lie outside Yrange. As in R, they are cut off at its ends."
        )
    unit = {node: scale.to_unit(panel[node]).clip(0, 1) for node in panel.nodes.Y}
    return panel.with_values(unit), scale


def two_numbers(given: Any, argument: str) -> tuple[float, float]:
    try:
        low, high = sorted(map(float, given))
        if not -np.inf < low < high < np.inf:
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"{argument} must be two different numbers, not {given!r}.") from None
    return low, high
