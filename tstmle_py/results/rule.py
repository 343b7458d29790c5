"""A learned treatment rule, and the result that values it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py._text import plain
from tstmle_py.errors import InputError
from tstmle_py.reading.values import same_label
from tstmle_py.reporting.page import Text
from tstmle_py.results.base import Result
from tstmle_py.results.findings import Findings
from tstmle_py.series.arms import index_labels
from tstmle_py.series.context import Context, context_pieces, stack
from tstmle_py.series.periods.calendar import OUTSIDE
from tstmle_py.series.periods.collapse import collapse
from tstmle_py.series.periods.continuation import lay_out_like
from tstmle_py.series.periods.layout import Layout
from tstmle_py.series.read import as_fitted, read_series
from tstmle_py.series.roles import Roles
from tstmle_py.series.series import Series
from tstmle_py.series.summaries import Summary

_MOST_TREE_ROWS = 20_000


def best_arm(gains: Floats) -> Ints:
    """The number of the arm that gains most over the control, or 0 if none gains."""
    gains = np.atleast_2d(gains)
    return np.where(gains.max(axis=0) > 0, 1 + gains.argmax(axis=0), 0)


class Rule:
    """When to treat, as learned from all rows so far."""

    def __init__(
        self,
        gain: Callable[[Floats], Floats],
        context: Context,
        series: Series,
        roles: Roles,
        lags: int,
        summaries: Sequence[Summary],
        layout: Layout | None = None,
    ) -> None:
        self._gain = gain
        self._context = context
        self._series = series
        self._lags = lags
        self._summaries = summaries
        self._layout = layout
        self._roles = replace(
            as_fitted(roles, series),
            covariates=tuple(column.name for column in series.covariates),
            pre_treatment=tuple(column.name for column in series.pre_treatment),
            treated=None if series.several else series.arms[1],
            control=None,
            arms=series.arms if series.several else (),
            event=None if series.event == "1" else series.event,
            probability=None,
            available=None,
            outcome_bounds=None,
        )

    def gain(self, data: Any) -> Any:
        """By input row, how much better the outcome is expected to be under treatment: a Series,
        or with several arms a DataFrame that has a column for each but the control.

        ``data`` has the columns of the original data, with earlier rows for the lags. A row to
        be decided may leave its treatment, outcome and covariates empty. Missing history is
        taken to be average. A rule that was learned over periods gives all rows of a period the
        gain at its start. With a length in rows, the first row to be decided opens a period, unless
        the switches before it show otherwise.
        """
        series = read_series(data, self._roles)
        self._check_like(series)
        if layout := self._layout and lay_out_like(self._layout, series):
            periods = collapse(layout, self._lags, self._summaries, forward=True)[0]
            by_period = self._gains_of_steps(periods, 0, ())
            by_row = np.where(layout.of_row == OUTSIDE, 0.0, by_period[:, layout.of_row])
        else:
            by_row = self._gains_of_steps(series, self._lags, self._summaries)
        gains = [series.for_each_input_row(arm, 0.0) for arm in by_row]
        index = series.table.frame.index
        if len(gains) == 1:
            return pd.Series(gains[0], index=index, name="gain")
        return pd.DataFrame(np.transpose(gains), index, self._labelled(np.arange(len(gains)) + 1))

    def _gains_of_steps(self, series: Series, lags: int, summaries: Sequence[Summary]) -> Floats:
        """By arm and row, from contexts laid out as those that the rule learned from."""
        rows = np.arange(len(series))
        known = self._context
        terms, values = stack(
            series, len(rows), list(context_pieces(series, lags, summaries, rows))
        )
        position = {term.key: j for j, term in enumerate(terms)}
        matrix = np.zeros((len(rows), len(known.terms)))
        for j, term in enumerate(known.terms):
            if term.key in position:
                column = values[:, position[term.key]] - known.origin[j]
                matrix[:, j] = np.where(np.isnan(column), known.matrix[:, j].mean(), column)
        return np.atleast_2d(self._gain(matrix))

    def predict(self, data: Any) -> pd.Series:
        """By input row, 1 to treat and 0 not to, or with several arms the label of the best. See
        `gain` for ``data``."""
        gains = self.gain(data)
        return pd.Series(self._labelled(best_arm(gains.to_numpy().T)), gains.index, name="decision")

    def _labelled(self, arms: Any) -> Any:
        series = self._series
        if not series.several:
            return arms
        labels = index_labels(series.table, series.treatment.name, series.arms)
        return pd.Index(labels)[arms.astype(int)].to_numpy()

    def _check_like(self, series: Series) -> None:
        for old, new in zip(self._series.columns, series.columns, strict=True):
            if (old.levels is None) != (new.levels is None) and not np.isnan(new.values).all():
                kind = "numbers" if old.levels is None else "categories"
                raise InputError(f"Column {new.name!r} held {kind} when the rule was learned.")
        control = series.arms[0]
        if control != "0" and not same_label(control, self._series.arms[0]):
            raise InputError(
                f"Column {series.treatment.name!r} has {control!r}, but the rule was learned on "
                f"{self._series.arms[0]!r} and {self._series.arms[1]!r}."
            )

    @property
    def agreement(self) -> float:
        """The share of the rows on which the readable form decides as the rule does."""
        return self._tree[1]

    def describe(self) -> str:
        """A short readable form: a tree of at most two leaves more than there are arms."""
        return Text(
            f"{self._tree[0]}\nThis agrees with the full rule on {self.agreement:.0%} of rows."
        )

    def __repr__(self) -> str:
        return str(self.describe())

    @cached_property
    def _tree(self) -> tuple[str, float]:
        from sklearn.tree import DecisionTreeClassifier

        context = self._context
        matrix = context.matrix[-_MOST_TREE_ROWS:]
        decisions = best_arm(self._gain(matrix))
        name = plain(self._series.treatment.name)
        actions = [f"set {name} to {plain(label)}" for label in self._series.arms]
        if np.ptp(decisions) == 0:
            return f"Always {actions[int(decisions[0])]}.", 1.0
        centre, spread = matrix.mean(axis=0), np.maximum(matrix.std(axis=0), 1e-300)
        scaled = np.clip((matrix - centre) / spread, -1e6, 1e6)
        model = DecisionTreeClassifier(
            max_leaf_nodes=2 + len(actions), min_impurity_decrease=0.005, random_state=0
        )
        tree = model.fit(scaled, decisions).tree_

        def lines(node: int) -> list[str]:
            if tree.children_left[node] < 0:
                return [actions[model.classes_[tree.value[node, 0].argmax()]]]
            low, high = lines(tree.children_left[node]), lines(tree.children_right[node])
            if low == high:
                return low
            j = tree.feature[node]
            cut = tree.threshold[node] * spread[j] + centre[j] + context.origin[j]
            test = plain(context.terms[j].name) + (
                "" if context.terms[j].level else f" > {cut:.4g}"
            )
            return [
                f"if {test}:",
                *(f"    {s}" for s in high),
                "otherwise:",
                *(f"    {s}" for s in low),
            ]

        branches = lines(0)
        text = "\n".join(branches) if len(branches) > 1 else f"Nearly always {branches[0]}."
        return text, float(model.score(scaled, decisions))


class RuleResult(Result):
    """The honest value of a rule that was learned as rows arrived.

    Attributes
    ----------
    decisions : Series
        By input row, what the rule in force then would have given.
    rule : Rule
        The latest rule.
    """

    def __init__(
        self, title: str, finding: str, findings: Findings, decisions: pd.Series, rule: Rule
    ) -> None:
        super().__init__(title, finding, findings)
        self.decisions = decisions
        self.rule = rule

    def _footnotes(self) -> list[str]:
        return [f"The current rule:\n{self.rule.describe()}\n", *super()._footnotes()]

    def _extras(self) -> dict[str, Any]:
        return {
            "rule": {"description": str(self.rule.describe()), "agreement": self.rule.agreement}
        }
