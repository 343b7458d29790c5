"""Bayesian additive regression trees, sampled by stochtree, which the extra "bart" installs."""

from typing import Any, ClassVar

import numpy as np
from scipy import stats

from tstmle_py._arrays import Floats
from tstmle_py.compat.extras import stochtree
from tstmle_py.compat.idioms import NamedList
from tstmle_py.compat.sl3.base import Lrnr_base
from tstmle_py.compat.sl3.task import sl3_Task
from tstmle_py.compat.streams import current
from tstmle_py.errors import InputError


class _Bart(Lrnr_base):
    """The posterior mean under the prior of Chipman, George and McCulloch (2010).

    Each leaf's prior puts the outcome's range, or -3 to 3 for a probit, within k SDs of the sum.
    """

    properties = ("continuous", "binomial")
    _sizes: ClassVar[tuple[str, str, str]]
    """The arguments for the trees, the draws that are dropped, and the draws that are kept."""

    def _check(self) -> None:
        self._counts(seed=0, **dict(zip(self._sizes, (1, 0, 1), strict=True)))
        self._numbers(1e-9, np.inf, "k")
        stochtree()

    def _draw(self, task: sl3_Task) -> None:
        if self.params.seed is None:
            current().seed()

    def _train(self, task: sl3_Task) -> NamedList:
        p, y, x = self.params, self._outcome(task), np.array(task._design()[1])
        if not (x.shape[1] and np.ptp(y)):
            raise InputError("BART needs a covariate, and an outcome that varies.")
        library, (trees, dropped, kept) = stochtree(), (p[name] for name in self._sizes)
        is_binary = self.get_outcome_type(task).type == "binomial"
        general: dict[str, Any] = {"random_seed": current().seed() if p.seed is None else p.seed}
        if is_binary:
            general["outcome_model"] = library.OutcomeModel("binary", "probit")
            general["sample_sigma2_global"] = False
        else:  # with 3 degrees of freedom, and a 90% chance that the noise is below a line's
            design = np.column_stack([np.ones(len(y)), x])
            spare = len(y) - design.shape[1]
            left = (
                np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2) / spare
                if spare > 0
                else y.var()
            )
            general["sigma2_global_shape"] = 1.5
            general["sigma2_global_scale"] = stats.chi2.ppf(0.1, 3) / 2 * left / y.var()
        half_range = 3 if is_binary else np.ptp(y) / 2 / y.std()
        leaves = {
            "num_trees": trees,
            "sample_sigma2_leaf": False,
            "sigma2_leaf_init": float((half_range / p.k) ** 2 / trees),
        }
        model = library.BARTModel()
        draws = {"num_gfr": 0, "num_burnin": dropped, "num_mcmc": kept}
        model.sample(x, y, general_params=general, mean_forest_params=leaves, **draws)
        return NamedList(model=model, scale="probability" if is_binary else "linear")

    def _predict(self, task: sl3_Task) -> Floats:
        model, scale = self.fit_object.values()
        return np.ravel(
            model.predict(np.array(task._design()[1]), terms="y_hat", type="mean", scale=scale)
        )


class Lrnr_dbarts(_Bart):
    """BART, with the sizes of sl3's dbarts. It needs the extra "bart"."""

    _formals: ClassVar = {"ndpost": 500, "nskip": 100, "ntree": 200}
    _extras: ClassVar = {"k": 2, "seed": None}
    _sizes = ("ntree", "nskip", "ndpost")


class Lrnr_bartMachine(_Bart):
    """BART, with the sizes of bartMachine. It needs the extra "bart"."""

    _extras: ClassVar = {
        "num_trees": 50,
        "num_burn_in": 250,
        "num_iterations_after_burn_in": 1000,
        "k": 2,
        "seed": None,
    }
    _sizes = ("num_trees", "num_burn_in", "num_iterations_after_burn_in")
