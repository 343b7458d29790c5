"""One node's regression on its past: the formulas, and a GLM or a Super Learner."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit

from tstmle_py._arguments import as_tuple
from tstmle_py._arrays import Floats
from tstmle_py.compat.common import RList
from tstmle_py.compat.idioms import warn
from tstmle_py.compat.longitudinal.nodes import Panel
from tstmle_py.compat.sl3.formula import Formula
from tstmle_py.compat.sl3.variables import Columns
from tstmle_py.compat.solvers.families import Family
from tstmle_py.compat.solvers.glm import GlmData, fit_glm
from tstmle_py.compat.super_learner.fit import Recipe, fit_super_learner
from tstmle_py.compat.super_learner.sample import Covariates, Sample, cv_settings
from tstmle_py.errors import InputError, OptionWarning, listed, suggestion

DEFAULT_LIBRARY = (
    *("SL.glm", "SL.stepAIC", "SL.bayesglm"),
    *(
        (f"SL.{name}", "screen.corP")
        for name in ("glm", "step", "step.forward", "stepAIC", "step.interaction", "bayesglm")
    ),
)
OUTCOME = "Q.kplus1"
"""The left side of every outcome formula."""
LEAST_RANGE = 1e-4
"""R fits nothing to a target that varies by less."""
_EDGE = 1e-4
"""How near 0 and 1 R lets a Super Learner's prediction come before it takes the logit."""
_LOGISTIC = Family.of("binomial")


def bounded_logit(chances: Floats) -> Floats:
    return logit(chances.clip(_EDGE, 1 - _EDGE))


@dataclass(frozen=True)
class Model:
    """The right side of a formula. Without ``text``, the variables are main terms."""

    variables: tuple[str, ...]
    text: str | None = None

    def __str__(self) -> str:
        return self.text or " + ".join(self.variables) or "1"

    def design(self, columns: Columns, n: int) -> tuple[list[str], Floats]:
        """The model matrix and its names. A row that lacks a variable is all NaN."""
        complete = np.ones(n, dtype=bool)
        for name in self.variables:
            complete &= ~pd.isna(columns[name])
        used = {name: columns[name][complete] for name in self.variables}
        formula = Formula(f"~ {self.text or '.'}", used, None)
        made = ({"(Intercept)": 1.0} if formula.intercept else {}) | formula.columns()
        x = np.full((n, len(made)), np.nan)
        for j, values in enumerate(made.values()):
            x[complete, j] = values
        return list(made), x


def main_terms(panel: Panel, node: int, stratify: bool = False, survival: bool = False) -> Model:
    """Every earlier column, but those that are constant among the rows which are fitted."""
    nodes = panel.nodes
    constant = nodes.C + (nodes.A if stratify else []) + (nodes.Y if survival else [])
    return Model(tuple(name for k, name in enumerate(panel.names[:node]) if k not in constant))


def _parse(text: Any, left: str, panel: Panel, node: int, argument: str) -> Model:
    if not isinstance(text, str) or text.count("~") != 1 or text.split("~")[0].strip(" `") != left:
        raise InputError(
            f"{argument} for {panel.names[node]!r} must be a formula such as '{left} ~ W', "
            f"not {text!r}."
        )
    right = text.split("~")[1].strip()
    if re.search(r"\bpoly\s*\(", right):
        raise InputError(
            f"The formula {text!r} has poly(), whose columns would change under the regime. Write "
            "the powers, as in W + I(W^2)."
        )
    unquoted = re.sub(r"\"[^\"]*\"|'[^']*'", "", right)
    words = [word.strip("`") for word in re.findall(r"`[^`]+`|[\w.]+(?![\w.]|\s*\()", unquoted)]
    parents = main_terms(panel, node).variables
    if wrong := [word for word in words if word in panel.columns and word not in parents]:
        raise InputError(
            f"The formula {text!r} has {listed(wrong)}. It may use only the columns before "
            f"{panel.names[node]!r}, and no censoring node."
        )
    variables = parents if "." in words else tuple(name for name in parents if name in words)
    Formula(f"~ {right}", {name: panel.columns[name][:0] for name in parents}, None)
    return Model(variables, right)


def treatment_models(panel: Panel, gform: Any, stratify: bool) -> dict[int, Model]:
    nodes, names = panel.nodes.AC, panel.names
    if gform is None:
        return {node: main_terms(panel, node, stratify, panel.survival) for node in nodes}
    texts = list(gform.values()) if isinstance(gform, Mapping) else as_tuple(gform)
    if len(texts) != len(nodes):
        wanted = listed([names[node] for node in nodes], 30)
        raise InputError(f"gform needs a formula for each of {wanted}, in that order.")
    pairs = zip(nodes, texts, strict=True)
    return {node: _parse(text, names[node], panel, node, "gform") for node, text in pairs}


def outcome_models(panel: Panel, Qform: Any, stratify: bool) -> dict[int, Model]:
    nodes, names = panel.nodes.LY, panel.names
    if Qform is None:
        return {node: main_terms(panel, node, stratify, panel.survival) for node in nodes}
    wanted = [names[node] for node in nodes]
    if not isinstance(Qform, Mapping | pd.Series) or set(wanted) - set(Qform.keys()):
        raise InputError(f"Qform must be a dict with a formula for each of {listed(wanted, 30)}.")
    known = [names[node] for node in panel.nodes.L + panel.nodes.Y]
    for name in set(Qform.keys()) - set(known):
        raise InputError(f"Qform names {name!r}, which is no L or Y node.{suggestion(name, known)}")
    if spare := [name for name in known if name in Qform and name not in wanted]:
        warn(
            OptionWarning,
            f"As in R, Qform's formula for {listed(spare)} is not used: only the first L or Y "
            "after a treatment or censoring node gets a regression.",
        )
    return {node: _parse(Qform[names[node]], OUTCOME, panel, node, "Qform") for node in nodes}


@dataclass(frozen=True)
class Fitted:
    shown: Any
    """What the result keeps: coefficients, a Super Learner's risks and weights, or a reason."""
    chances: Callable[[Columns], Floats]
    logits: Callable[[Columns], Floats]


@dataclass(frozen=True)
class Regressor:
    """A logistic GLM, or with a ``recipe`` a Super Learner on the formula's model matrix."""

    weights: Floats
    recipe: Recipe | None = None
    cv_control: RList | None = None
    ids: Any = None

    def fit(self, model: Model, columns: Columns, target: Floats, rows: Any, name: str) -> Fitted:
        n, y = len(target), target[rows]
        if len(y) < 2:
            raise InputError(f"Only {len(y)} row(s) are left for the regression of {name!r}.")
        if np.ptp(y) < LEAST_RANGE:
            constant = np.full(n, y.max())
            reason = "No fit, since the target never varies."
            return Fitted(reason, lambda _: constant, lambda _: bounded_logit(constant))
        names, x = model.design(columns, n)
        x = x[rows]
        if np.isnan(x).any() or np.isnan(y).any():
            raise InputError(f"The regression of {name!r} needs a value that is missing.")
        x[:, ~x.any(axis=0)] = 1  # as in R

        def design(new: Columns) -> Floats:
            new_names, matrix = model.design(new, n)
            if new_names != names:
                raise InputError(
                    f"The formula of {name!r} has other terms under the regime than in the data. "
                    "Do not put a treatment in factor()."
                )
            return matrix

        if self.recipe is None or not model.variables:
            beta = fit_glm(GlmData(x, y, self.weights[rows], np.zeros(len(y)), _LOGISTIC), 100)

            def logits(new: Columns) -> Floats:
                return design(new) @ np.nan_to_num(beta)

            return Fitted(
                pd.Series(beta, names), lambda new: _LOGISTIC.linkinv(logits(new)), logits
            )
        return self._super_learner(x, y, rows, design)

    def _super_learner(
        self, x: Floats, y: Floats, rows: Any, design: Callable[[Columns], Floats]
    ) -> Fitted:
        assert self.recipe is not None

        def covariates(matrix: Floats) -> Covariates:
            return Covariates({f"Xx.{j}": v for j, v in enumerate(matrix.T, 1)}, len(matrix))

        ids = None if self.ids is None else self.ids[rows]
        sample = Sample(y, covariates(x), _LOGISTIC, self.weights[rows], ids)
        fit = fit_super_learner(self.recipe, sample, sample.x, self.cv_control or cv_settings(None))

        def chances(new: Columns) -> Floats:
            matrix = design(new)
            complete = ~np.isnan(matrix).any(axis=1)
            predicted = np.full(len(matrix), np.nan)
            predicted[complete] = fit.predict(covariates(matrix[complete]), onlySL=True)["pred"]
            return predicted.clip(0, 1)

        return Fitted(fit.table(), chances, lambda new: bounded_logit(chances(new)))


def read_libraries(given: Any) -> tuple[Recipe | None, Recipe | None]:
    """The Super Learners for Q and for g. None stands for a GLM."""
    if not isinstance(given, Mapping):
        given = {"Q": given, "g": given}
    if set(given) != {"Q", "g"}:
        raise InputError("If SL_library is a dict, its keys must be 'Q' and 'g'.")

    def recipe(library: Any) -> Recipe | None:
        if library is None or as_tuple(library) == ("glm",):
            return None
        return Recipe.read(DEFAULT_LIBRARY if as_tuple(library) == ("default",) else library)

    return recipe(given["Q"]), recipe(given["g"])
