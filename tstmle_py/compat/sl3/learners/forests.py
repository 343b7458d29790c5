"""Learners of grf's kind: for a quantile, and for a conditional effect."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.compat.idioms import NamedList, warn
from tstmle_py.compat.sl3.base import REQUIRED, Lrnr_base
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.solvers.honest import HonestForest
from tstmle_py.compat.solvers.trees import Forest
from tstmle_py.compat.streams import current
from tstmle_py.errors import InputError, LearnerWarning

_SHARED = {
    "sample_fraction": 0.5,
    "mtry": None,
    "min_node_size": 5,
    "honesty": True,
    "num_threads": 1,
    "seed": None,
}
_BATCH = 500
"""Rows predicted at once, since each has a weight for every training row."""


class _Honest(Lrnr_base):
    properties = ("continuous", "binomial")

    def _check(self) -> None:
        self._counts(num_trees=1, mtry=1, min_node_size=1, num_threads=0, seed=0)
        self._numbers(1e-9, 1, "sample_fraction")

    def _seed_of_fit(self) -> int:
        return current().seed() if self.params.seed is None else self.params.seed

    def _forest(self, x: Floats, labels: Floats, seed: int) -> HonestForest:
        p, columns = self.params, x.shape[1]
        return HonestForest.grow(
            x,
            labels.reshape(len(x), -1),
            seed,
            p.num_trees,
            p.sample_fraction,
            bool(p.honesty),
            min_samples_leaf=p.min_node_size,
            max_features=min(p.mtry or int(np.ceil(columns**0.5)) + 20, columns),
        )

    def _weights(self, x: Floats) -> Iterator[Floats]:
        if len(x) != self.training_task.nrow:
            warn(
                LearnerWarning,
                f"{type(self).__name__} predicts the rows that it is given. sl3 would differ: it "
                "always returns the training rows' predictions.",
            )
        return (
            self.fit_object.forest.weights(x[at : at + _BATCH]) for at in range(0, len(x), _BATCH)
        )


class Lrnr_grf(_Honest):
    """A forest for the outcome's quantile ``quantiles_pred``. Its splits part the ``quantiles``."""

    _formals: ClassVar = {"num_trees": 2000, "quantiles": (0.1, 0.5, 0.9)}
    _extras: ClassVar = {"regression_splitting": False, "quantiles_pred": 0.5, **_SHARED}

    def _check(self) -> None:
        super()._check()
        self._numbers(0, 1, "quantiles_pred")
        given = np.ravel(self.params.quantiles)
        if given.dtype.kind != "f" or not (given.size and ((given > 0) & (given < 1)).all()):
            raise InputError("quantiles must be numbers between 0 and 1.")

    def _train(self, task: sl3_Task) -> NamedList:
        p, y, x = self.params, self._outcome(task), task._design()[1]
        if not x.shape[1]:
            raise InputError("Trees need a covariate.")
        cuts = np.unique(np.quantile(y, p.quantiles))
        labels = y if p.regression_splitting else np.eye(len(cuts) + 1)[np.searchsorted(cuts, y)]
        return NamedList(forest=self._forest(x, labels, self._seed_of_fit()), y=y)

    def _predict(self, task: sl3_Task) -> Floats:
        y, share = self.fit_object.y, max(self.params.quantiles_pred - 1e-9, 1e-12)
        order = np.argsort(y)
        places = [
            np.argmax(np.cumsum(weights[:, order], axis=1) >= share, axis=1)
            for weights in self._weights(task._design()[1])
        ]
        return y[order][np.concatenate(places)]


class Lrnr_grfcate(_Honest):
    """A causal forest. It predicts the effect of the covariate ``A``, not the outcome.

    The effect at x is the weighted slope of Y - E[Y | x] on A - E[A | x], with both means from
    forests that did not see the row.
    """

    _formals: ClassVar = {"A": REQUIRED}
    _extras: ClassVar = {"num_trees": 2000, **_SHARED}

    def _others(self, task: sl3_Task) -> Floats:
        names, x = task._design()
        if self.params.A not in names or len(names) < 2:
            raise InputError(f"A={self.params.A!r} must be a numeric covariate, beside others.")
        return np.delete(x, names.index(self.params.A), axis=1)

    def _residuals(self, x: Floats, target: Floats, seed: int) -> Floats:
        count, w = max(self.params.num_trees // 4, 50), np.ones(len(x))
        sizes: dict[str, Any] = {"min_samples_leaf": 5, "votes": False, "permute": False}
        forest = Forest.grow(x, target[:, None], w, seed, count, 0.5, False, **sizes)
        return target - forest.out_of_bag(x)[:, 0]

    def _train(self, task: sl3_Task) -> NamedList:
        x, seed = self._others(task), self._seed_of_fit()
        if not np.ptp(a := task._columns[self.params.A]):
            raise InputError(f"A={self.params.A!r} must vary.")
        y, a = self._residuals(x, self._outcome(task), seed + 1), self._residuals(x, a, seed + 2)
        influence = a * (y - a * (a @ y) / (a @ a))
        return NamedList(forest=self._forest(x, influence, seed), y=y, a=a)

    def _predict(self, task: sl3_Task) -> Floats:
        _, y, a = self.fit_object.values()
        moments = np.column_stack([y, a, a * y, a * a])
        mean_y, mean_a, product, square = np.vstack(
            [w @ moments for w in self._weights(self._others(task))]
        ).T
        with np.errstate(all="ignore"):
            return (product - mean_y * mean_a) / (square - mean_a**2)
