"""The package SuperLearner's wrappers, by their names."""

from typing import Any, ClassVar

import numpy as np

from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.base import REQUIRED, Lrnr_base
from tstmle_py.compat.sl3.learners import linear, meta, sklearn, splines, trees
from tstmle_py.compat.sl3.learners.penalised import Lrnr_glmnet
from tstmle_py.compat.sl3.learners.screeners import (
    Lrnr_screener_correlation,
    Screener,
    by_substring,
)
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.errors import check_choice


class _PlainGlmnet(Lrnr_glmnet):
    _own_folds = True


# Each takes whether the outcome is a chance, and the number of columns.
_WRAPPERS: dict[str, Any] = {
    "SL.mean": lambda *_: linear.Lrnr_mean(),
    "SL.glm": lambda *_: linear.Lrnr_glm(),
    "SL.glm.interaction": lambda *_: linear.Lrnr_glm(formula="~ .^2"),
    "SL.lm": lambda *_: linear.Lrnr_glm(family="gaussian"),
    "SL.bayesglm": lambda *_: linear.Lrnr_bayesglm(),
    "SL.glmnet": lambda *_: _PlainGlmnet(),
    "SL.nnls": lambda *_: meta.Lrnr_nnls(),
    "SL.gam": lambda *_: splines.Lrnr_gam(),
    "SL.earth": lambda *_: splines.Lrnr_earth(),
    "SL.polymars": lambda *_: splines.Lrnr_polspline(),
    "SL.gbm": lambda *_: trees.Lrnr_gbm(),
    "SL.xgboost": lambda *_: trees.Lrnr_xgboost(1000, eta=0.1, max_depth=4, min_child_weight=10),
    "SL.ranger": lambda chance, _: trees.Lrnr_ranger(min_node_size=1 if chance else 5),
    "SL.randomForest": lambda chance, p: trees.Lrnr_randomForest(
        1000, nodesize=1 if chance else 5, mtry=int(p**0.5) if chance else max(p // 3, 1)
    ),
    "SL.rpart": lambda *_: sklearn.Lrnr_rpart(),
    "SL.svm": lambda *_: sklearn.Lrnr_svm(),
    "SL.nnet": lambda chance, _: sklearn.Lrnr_nnet(2, maxit=500, linout=not chance),
}
_SCREENS = ("All", "screen.corP", "screen.corRank", "screen.glmnet", "screen.randomForest")


def _expanded(task: sl3_Task) -> sl3_Task:
    """A wrapper sees the factors as indicators, and no offset."""
    names, x = task._design()
    columns = task._columns | dict(zip(names, x.T, strict=True))
    return task.next_in_chain(names, column_names=columns, offset=None)


class Lrnr_pkg_SuperLearner(Lrnr_base):
    """The twin of a wrapper such as "SL.glm" or "SL.glmnet", with that wrapper's defaults."""

    _formals: ClassVar = {"SL_wrapper": REQUIRED}
    properties = ("continuous", "binomial", "weights", "ids", "wrapper")

    def _check(self) -> None:
        check_choice("SL_wrapper", self.params.SL_wrapper, _WRAPPERS)

    def _train(self, task: sl3_Task) -> NamedList:
        self._outcome(task)
        kind, task = self.get_outcome_type(task), _expanded(task)
        task.outcome_type = kind
        twin = _WRAPPERS[self.params.SL_wrapper](kind.is_chance, len(task.nodes.covariates))
        return NamedList(object=twin.train(task))

    def _predict(self, task: sl3_Task) -> Any:
        predictions = self.fit_object.object._predictions(_expanded(task))
        held = self.params.SL_wrapper == "SL.lm" and self.training_outcome_type.is_chance
        return predictions.clip(0, 1) if held else predictions


class Lrnr_pkg_SuperLearner_screener(Screener):
    """The twin of "All", or of "screen." with "corP", "corRank", "glmnet" or "randomForest"."""

    _formals: ClassVar = {"SL_wrapper": REQUIRED}
    _likeness = "equal"

    def _check(self) -> None:
        check_choice("SL_wrapper", self.params.SL_wrapper, _SCREENS)

    def _select(self, task: sl3_Task) -> list[str]:
        if (wrapper := self.params.SL_wrapper) == "All":
            return task.nodes.covariates
        if wrapper == "screen.randomForest":
            sizes = self.get_outcome_type(task).is_chance, len(task._design()[0])
            forest = _WRAPPERS["SL.randomForest"](*sizes)
            ranked = forest.train(task.next_in_chain(weights=None, offset=None)).importance()
            return by_substring(task, ranked.index[:10])
        if wrapper != "screen.glmnet":
            kind = "threshold" if wrapper == "screen.corP" else "rank"
            return Lrnr_screener_correlation(type=kind, num_screen=2)._select(task)
        fit = _PlainGlmnet().train(task.next_in_chain(weights=None, offset=None)).fit_object
        used = fit.path.coefficients[:, 1:] != 0
        if used[chosen := fit.cvm.argmin()].sum() < 2:
            chosen = np.argmax(used.sum(axis=1) >= 2)
        return by_substring(task, np.array(task._design()[0])[used[chosen]])
