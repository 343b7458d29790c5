"""Screeners: in a pipeline, they pass on some of the covariates."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import stats

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.adapter import as_learner
from tstmle_py.compat.sl3.base import REQUIRED, Lrnr_base
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.sl3.variables import Columns, expand_factors
from tstmle_py.errors import InputError, LearnerWarning, check_choice, listed


class Screener(Lrnr_base):
    """``fit_object.selected`` lists the covariates that pass."""

    properties: ClassVar[tuple[str, ...]] = ("screener",)

    def _select(self, task: sl3_Task) -> Iterable[str]:
        raise NotImplementedError

    def _train(self, task: sl3_Task) -> NamedList:
        return NamedList(selected=list(dict.fromkeys(self._select(task))))

    def _predict(self, task: sl3_Task) -> Columns:
        return {name: task._columns[name] for name in self.fit_object.selected}

    def _chain(self, task: sl3_Task) -> sl3_Task:
        return task.next_in_chain(self.fit_object.selected)


def _owners(task: sl3_Task) -> dict[str, str]:
    """The covariate that each column of X comes from."""
    covariates = task.nodes.covariates
    return {
        part: name for name in covariates for part in expand_factors({name: task._columns[name]})
    }


def by_substring(task: sl3_Task, columns: Iterable[str]) -> list[str]:
    """As in sl3, a covariate passes if its name is within a chosen column's: W1 with W10."""
    chosen = list(columns)
    return [name for name in task.nodes.covariates if any(name in column for column in chosen)]


def _p_value(x: Floats, y: Floats, method: str) -> float:
    """Of R's ``cor.test``."""
    if np.ptp(x) == 0 or np.ptp(y) == 0:
        return 1.0
    if method == "kendall":
        exact = len(x) < 50 and len(set(x)) == len(set(y)) == len(x)
        return stats.kendalltau(x, y, method="exact" if exact else "asymptotic").pvalue
    r = np.corrcoef(*(stats.rankdata([x, y], axis=1) if method == "spearman" else (x, y)))[0, 1]
    return 2 * stats.t.sf(abs(r) * np.sqrt((len(x) - 2) / max(1 - r * r, 1e-300)), len(x) - 2)


class Lrnr_screener_correlation(Screener):
    """The ``num_screen`` columns most correlated with the outcome, or those under a p-value."""

    _formals: ClassVar = {
        "method": "pearson",
        "type": ("rank", "threshold"),
        "num_screen": 5,
        "pvalue_threshold": 0.1,
        "min_screen": 2,
    }
    properties = ("binomial", "continuous", "screener")
    _likeness = "equal"

    def _check(self) -> None:
        p = self.params
        check_choice("method", p.method, ("pearson", "spearman", "kendall"))
        self._counts(num_screen=1, min_screen=0)
        self._numbers(0, 1, "pvalue_threshold")
        if not isinstance(p.type, str):
            p["type"] = "threshold" if p.num_screen is None else "rank"
        check_choice("type", p.type, ("rank", "threshold"))
        needed = ["num_screen"] if p.type == "rank" else ["pvalue_threshold", "min_screen"]
        if any(p[name] is None for name in needed):
            raise InputError(f"type={p.type!r} needs {listed(needed)}.")

    def _select(self, task: sl3_Task) -> list[str]:
        p, (names, x) = self.params, task._design()
        y = self._outcome(task.next_in_chain(weights=None, offset=None))
        chances = np.array([_p_value(column, y, p.method) for column in x.T])
        ranks = stats.rankdata(chances)
        kept = ranks <= p.num_screen if p.type == "rank" else chances <= p.pvalue_threshold
        if p.type == "threshold" and kept.sum() < p.min_screen:
            kept |= ranks <= p.min_screen
        return by_substring(task, np.array(names)[kept])


class Lrnr_screener_coefs(Screener):
    """The covariates whose coefficients in ``learner`` exceed ``threshold`` in size."""

    _formals: ClassVar = {"learner": REQUIRED, "threshold": 0, "max_screen": None, "min_screen": 2}
    _likeness = "equal"

    def _check(self) -> None:
        self.params["learner"] = as_learner(self.params.learner)
        self._counts(max_screen=1, min_screen=0)
        self._numbers(0, np.inf, "threshold")

    def _select(self, task: sl3_Task) -> list[str]:
        p, fit, owners = self.params, self.params.learner.train(task), _owners(task)
        if not isinstance(fit.coefficients, pd.Series):
            raise InputError(f"{fit.name} has no coefficient for each column to screen by.")
        if dotted := [name for name in task.nodes.covariates if "." in name]:
            warn(
                LearnerWarning, f"sl3 would never pass {listed(dotted)}, for its dot. Here it can."
            )

        def covariates(columns: Any) -> list[str]:
            return list(dict.fromkeys(owners[name] for name in columns if name in owners))

        sizes = fit.coefficients.abs()
        chosen = covariates(sizes.index[sizes > p.threshold])
        if p.max_screen is not None and len(chosen) > p.max_screen:
            chosen = covariates(sizes.sort_values(ascending=False, kind="stable").index)
            chosen = chosen[: p.max_screen]
        if len(chosen) >= p.min_screen:
            return chosen
        few = f"Under min_screen={p.min_screen} covariates passed"
        if "path" in fit.fit_object:
            large = np.abs(fit.fit_object.path.coefficients[:, 1:]) > p.threshold
            for count in range(1, max(large.shape[1] - p.min_screen, 1) + 1):
                chosen = covariates(sizes.index[1:][large[np.argmax(large.sum(axis=1) >= count)]])
                if len(chosen) >= p.min_screen:
                    warn(LearnerWarning, f"{few}, so the penalty was lowered.")
                    return chosen
        warn(LearnerWarning, f"{few}, so all are kept.")
        return task.nodes.covariates


class Lrnr_screener_importance(Screener):
    """The ``num_screen`` covariates that a forest or boosted trees find most important."""

    _formals: ClassVar = {"learner": REQUIRED, "num_screen": 5}

    def _check(self) -> None:
        learner = self.params["learner"] = as_learner(self.params.learner)
        self._counts(num_screen=1)
        if "importance" not in learner.properties or learner.params.get("importance") == "none":
            raise InputError(
                f"{learner.name} gives no importance. Use Lrnr_ranger(importance='impurity'), "
                "Lrnr_randomForest() or Lrnr_xgboost()."
            )

    def _select(self, task: sl3_Task) -> list[str]:
        ranked, owners = self.params.learner.train(task).importance().index, _owners(task)
        return list(dict.fromkeys(owners[name] for name in ranked))[: self.params.num_screen]


class Lrnr_screener_augment(Screener):
    """What ``screener`` passes, and the ``default_covariates`` always."""

    _formals: ClassVar = {"screener": REQUIRED, "default_covariates": REQUIRED}
    _likeness = "equal"

    def _check(self) -> None:
        if not isinstance(self.params.screener, Screener):
            raise InputError("screener must be one, such as Lrnr_screener_correlation().")

    def _select(self, task: sl3_Task) -> list[str]:
        always = task._known(as_tuple(self.params.default_covariates))
        return always + self.params.screener.train(task).fit_object.selected
