"""``SuperLearner``, and its predictions for new rows."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py.compat.common import RList, refuse_others
from tstmle_py.compat.idioms import warn
from tstmle_py.compat.streams import seeded
from tstmle_py.compat.super_learner.catalogue import Library, read_library
from tstmle_py.compat.super_learner.methods import METHODS
from tstmle_py.compat.super_learner.sample import (
    Covariates,
    Sample,
    cv_settings,
    settings,
    validation_rows,
)
from tstmle_py.compat.super_learner.wrappers import Predictor
from tstmle_py.ensembles.workers import one_thread
from tstmle_py.errors import InputError, LearnerWarning, check_between, check_choice


@dataclass(frozen=True)
class Recipe:
    """Everything about a Super Learner but its data."""

    library: Library
    method: str
    control: RList
    verbose: bool = False

    @classmethod
    def read(
        cls, library: Any, method: Any = "method.NNLS", control: Any = None, verbose: Any = False
    ) -> "Recipe":
        if library is None:
            raise InputError("SL_library must name the learners, as in ['SL.mean', 'SL.glm'].")
        check_choice("method", method, METHODS)
        defaults = {"saveFitLibrary": True, "saveCVFitLibrary": False, "trimLogit": 0.001}
        control = settings("control", control, defaults)
        check_between("trimLogit", control["trimLogit"], 0, 0.5)
        return cls(read_library(library), method, control, bool(verbose))


@dataclass(frozen=True)
class FittedWrapper:
    """One candidate's fit, with the covariates that its screen kept."""

    covariates: Covariates
    predictor: Predictor

    def predict(self, newdata: Any) -> Floats:
        new = newdata if isinstance(newdata, Covariates) else Covariates.read(newdata, "newdata")
        predictions = self.predictor(new.like(self.covariates))
        if predictions.shape != (new.n,) or not np.isfinite(predictions).all():
            raise InputError("It did not give one finite prediction for each row.")
        return predictions


@dataclass(frozen=True)
class _LibraryFit:
    screens: Any
    """By screen and covariate, whether it was kept."""
    fits: dict[str, FittedWrapper | None]
    predictions: Floats
    """By row and candidate. NaN where one failed."""


def _screened(library: Library, sample: Sample) -> Any:
    kept = np.ones((len(library.screens), len(sample.x.columns)), dtype=bool)
    for row, (name, screen) in zip(kept, library.screens, strict=True):
        try:
            row[:] = np.reshape(screen(sample), len(row))
        except Exception as error:
            warn(LearnerWarning, f"{name} failed, so every covariate is kept. {error}")
    return kept


def _fit_library(
    recipe: Recipe, sample: Sample, new: Covariates, failures: dict[str, str]
) -> _LibraryFit:
    library, fits = recipe.library, {}
    kept = _screened(library, sample)
    predictions = np.full((new.n, len(library.candidates)), np.nan)
    for j, (name, candidate) in enumerate(zip(library.names, library.candidates, strict=True)):
        if recipe.verbose:
            print(f"Training {name} on {len(sample.y)} rows.", file=sys.stderr)
        own = sample.screened(kept[candidate.screen])
        try:
            fit = FittedWrapper(own.x.rows([]), candidate.train(own))
            predictions[:, j] = fit.predict(new)
            fits[name] = fit
        except Exception as error:
            failures.setdefault(name, f"{name} failed, and gets no weight. {error}")
    return _LibraryFit(kept, {name: fits.get(name) for name in library.names}, predictions)


def _weights(recipe: Recipe, z: Floats, sample: Sample, failures: dict[str, str]) -> Floats:
    usable = np.array([name not in failures for name in recipe.library.names])
    if not usable.any():
        raise InputError(f"No learner could be fitted. {' '.join(failures.values())}")
    weights = np.zeros(len(usable))
    weights[usable] = METHODS[recipe.method].weights(
        z[:, usable], sample.y, sample.weights, recipe.control["trimLogit"]
    )
    for message in failures.values():
        warn(LearnerWarning, message)
    if not weights.any():
        warn(LearnerWarning, "Every learner has weight 0, so every prediction is 0.")
    return weights


class SuperLearnerFit(RList):
    """What `SuperLearner` returns, under R's keys."""

    _covariates: Covariates

    def predict(self, newdata: Any = None, *, onlySL: bool = False, **others: Any) -> RList:
        """``pred`` and ``library.predict``. With ``onlySL``, learners of no weight show as 0."""
        refuse_others(self.predict, others)
        if newdata is None:
            return RList({"pred": self["SL.predict"], "library.predict": self["library.predict"]})
        if not self["control"]["saveFitLibrary"]:
            raise InputError("The fits were not kept. Give control={'saveFitLibrary': True}.")
        new = newdata if isinstance(newdata, Covariates) else self._read(newdata)
        table = pd.DataFrame(0.0, range(new.n), self["libraryNames"])
        with one_thread():
            for name, fit in self["fitLibrary"].items():
                if not onlySL or self["coef"][name] > 0:
                    table[name] = np.nan if fit is None else fit.predict(new)
        combined = METHODS[self["method"]].combine(
            table.to_numpy(), self["coef"].to_numpy(), self["control"]["trimLogit"]
        )
        return RList({"pred": combined, "library.predict": table})

    def _read(self, newdata: Any) -> Covariates:
        if isinstance(newdata, pd.DataFrame):  # other columns may have gaps
            newdata = newdata.loc[:, newdata.columns.map(str).isin(self["varNames"])]
        return Covariates.read(newdata, "newdata").like(self._covariates)

    def table(self) -> pd.DataFrame:
        """Each learner's held-out risk and its weight, as R prints them."""
        return pd.DataFrame({"Risk": self["cvRisk"], "Coef": self["coef"]})

    def __repr__(self) -> str:
        return self.table().to_string()


def fit_super_learner(
    recipe: Recipe, sample: Sample, new: Covariates, cv_control: RList
) -> SuperLearnerFit:
    """The folds are fitted before the whole sample, which is the reverse of sl3's order."""
    method, names, trim = METHODS[recipe.method], recipe.library.names, recipe.control["trimLogit"]
    if method.on_logits and (sample.y.min() < 0 or sample.y.max() > 1):
        raise InputError(f"{recipe.method} needs an outcome in [0, 1].")
    folds: list[Ints] = validation_rows(sample, cv_control)
    z, fold_fits = np.empty((len(sample.y), len(names))), []
    failures: dict[str, str] = {}
    for rows in folds:
        fold = _fit_library(recipe, sample.without(rows), sample.x.rows(rows), failures)
        z[rows] = fold.predictions
        fold_fits += [RList(fold.fits)] if recipe.control["saveCVFitLibrary"] else []
    failed_in_folds = np.isnan(z).any(axis=0)
    whole = _fit_library(recipe, sample, new, failures)
    weights = _weights(recipe, z, sample, failures)

    screens = [name for name, _ in recipe.library.screens]
    fit = SuperLearnerFit(
        {
            "libraryNames": names,
            "SL.predict": method.combine(whole.predictions, weights, trim),
            "coef": pd.Series(weights, names),
            "library.predict": pd.DataFrame(whole.predictions, columns=names),
            "Z": np.where(failed_in_folds, 0, z),
            "cvRisk": pd.Series(method.losses(z, sample.y, sample.weights).mean(axis=0), names),
            "family": sample.family,
            "fitLibrary": RList(whole.fits) if recipe.control["saveFitLibrary"] else None,
            "cvFitLibrary": fold_fits or None,
            "varNames": list(sample.x.columns),
            "validRows": folds,
            "method": recipe.method,
            "whichScreen": pd.DataFrame(whole.screens, screens, list(sample.x.columns)),
            "control": recipe.control,
            "cvControl": cv_control,
            "errorsInCVLibrary": failed_in_folds,
            "errorsInLibrary": np.isnan(whole.predictions).any(axis=0),
        }
    )
    fit._covariates = sample.x.rows([])
    return fit


def SuperLearner(
    Y: Any,
    X: Any,
    newX: Any = None,
    family: Any = "gaussian",
    SL_library: Any = None,
    method: str = "method.NNLS",
    id: Any = None,
    verbose: bool = False,
    control: Any = None,
    cvControl: Any = None,
    obsWeights: Any = None,
    *,
    seed: int | None = None,
    **others: Any,
) -> SuperLearnerFit:
    """The R package SuperLearner's fit, with its folds for R's seed.

    An entry of ``SL_library`` is a wrapper, or a list of a wrapper and its screens, such as
    ``["SL.glm", "screen.corP"]``. A wrapper is a name, a pair such as ``("SL.glmnet", {"alpha":
    0})``, a learner of sl3 or scikit-learn, or a function of ``Y``, ``X`` and ``newX``.
    ``cvControl`` is a dict of ``V``, ``stratifyCV``, ``shuffle`` and ``validRows``, whose positions
    count from 0. ``seed`` is as if ``set_seed`` were called first, for this call only.

    Returns
    -------
    dict
        ``SL.predict`` and ``library.predict`` for ``newX``, ``coef``, ``cvRisk``, the held-out
        predictions ``Z``, ``validRows``, ``whichScreen`` and ``fitLibrary``. Pass it to `predict`.
    """
    refuse_others(SuperLearner, others)
    recipe = Recipe.read(SL_library, method, control, verbose)
    sample = Sample.read(Y, X, family, id, obsWeights)
    new = sample.x if newX is None else Covariates.read(newX, "newX").like(sample.x)
    with seeded(seed), one_thread():
        return fit_super_learner(recipe, sample, new, cv_settings(cvControl))
