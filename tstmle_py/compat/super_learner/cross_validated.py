"""``CV.SuperLearner``: the Super Learner's own held-out risk."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py.compat.common import RList, covariance_of_means, refuse_others
from tstmle_py.compat.streams import seeded
from tstmle_py.compat.super_learner.fit import Recipe, fit_super_learner
from tstmle_py.compat.super_learner.methods import METHODS
from tstmle_py.compat.super_learner.sample import Sample, cv_settings, row_weights, validation_rows
from tstmle_py.ensembles.workers import one_thread, with_progress
from tstmle_py.errors import InputError


class CrossValidatedFit(RList):
    """What `CV_SuperLearner` returns, under R's keys."""

    def summary(self, obsWeights: Any = None) -> RList:
        """``Table`` has each learner's risk: its mean over folds, standard error and range.

        As in R, the risks use only the weights that are given here.
        """
        y, method = self["Y"], METHODS[self["method"]]
        columns = [self["SL.predict"], self["discreteSL.predict"], self["library.predict"]]
        weights = row_weights(obsWeights, len(y), "obsWeights")
        losses = method.losses(np.column_stack(columns), y, weights)
        risks = np.array([losses[rows].mean(axis=0) for rows in self["folds"]]).T
        errors = np.full(len(risks), np.nan)
        if not method.on_logits:
            errors = np.sqrt(covariance_of_means(losses.T).diagonal())
        table = {
            "Algorithm": ["Super Learner", "Discrete SL", *self["libraryNames"]],
            "Ave": risks.mean(axis=1),
            "se": errors,
            "Min": risks.min(axis=1),
            "Max": risks.max(axis=1),
        }
        return _Summary(
            {
                "method": self["method"],
                "V": self["V"],
                "Risk.SL": risks[0],
                "Risk.dSL": risks[1],
                "Risk.library": pd.DataFrame(risks[2:], self["libraryNames"]),
                "Table": pd.DataFrame(table),
            }
        )

    def __repr__(self) -> str:
        return repr(self.summary())


class _Summary(RList):
    def __repr__(self) -> str:
        loss = "-log likelihood" if METHODS[self["method"]].on_logits else "Mean squared error"
        return f"{loss}, over {self['V']} folds:\n{self['Table'].to_string(index=False)}"


def _inner_settings(given: Any, count: int) -> list[RList]:
    controls = [given] if given is None or isinstance(given, Mapping) else list(given) or [None]
    if len(controls) not in (1, count):
        raise InputError(f"innerCvControl must be one dict, or one for each of {count} folds.")
    return [cv_settings(controls[v % len(controls)], "innerCvControl") for v in range(count)]


def CV_SuperLearner(
    Y: Any,
    X: Any,
    V: int | None = None,
    family: Any = "gaussian",
    SL_library: Any = None,
    method: str = "method.NNLS",
    id: Any = None,
    verbose: bool = False,
    control: Any = None,
    cvControl: Any = None,
    innerCvControl: Any = None,
    obsWeights: Any = None,
    saveAll: bool = True,
    *,
    seed: int | None = None,
    **others: Any,
) -> CrossValidatedFit:
    """A `SuperLearner` in each of ``V`` folds, which predicts the rows that it did not see.

    ``cvControl`` sets the outer folds, and ``innerCvControl`` those of each Super Learner.

    Returns
    -------
    dict
        ``SL.predict``, ``discreteSL.predict``, ``library.predict``, ``coef`` by fold,
        ``whichDiscreteSL``, ``folds`` and ``AllSL``. Pass it to `summary`.
    """
    refuse_others(CV_SuperLearner, others)
    recipe = Recipe.read(SL_library, method, control or {"saveFitLibrary": False}, verbose)
    sample, outer = Sample.read(Y, X, family, id, obsWeights), cv_settings(cvControl)
    if V is not None:
        if "V" in (cvControl or {}):
            raise InputError("V is given twice. Give it only in cvControl.")
        outer = cv_settings({**(cvControl or {}), "V": V})
    inner = _inner_settings(innerCvControl, outer["V"])

    with seeded(seed), one_thread():
        folds = validation_rows(sample, outer)
        fitting = (
            fit_super_learner(recipe, sample.without(rows), sample.x.rows(rows), own)
            for rows, own in zip(folds, inner, strict=True)
        )
        fits = list(with_progress(fitting, len(folds)))

    order, names = np.argsort(np.concatenate(folds)), recipe.library.names
    best = [fit["cvRisk"].idxmin() for fit in fits]
    chosen = [fit["library.predict"][name] for fit, name in zip(fits, best, strict=True)]
    library = np.concatenate([fit["library.predict"] for fit in fits])[order]
    return CrossValidatedFit(
        {
            "AllSL": fits if saveAll else None,
            "SL.predict": np.concatenate([fit["SL.predict"] for fit in fits])[order],
            "discreteSL.predict": np.concatenate(chosen)[order],
            "whichDiscreteSL": best,
            "library.predict": pd.DataFrame(library, columns=names),
            "coef": pd.DataFrame([fit["coef"] for fit in fits]),
            "folds": folds,
            "V": len(folds),
            "libraryNames": names,
            "method": method,
            "Y": sample.y,
        }
    )
