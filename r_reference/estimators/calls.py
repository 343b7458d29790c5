"""The bridge's methods for tmle3, ltmle and SuperLearner.

These packages write column names into formulas, so R is given plain ones: V0, V1, ...
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from r_reference.arguments import r_arguments, r_library
from tstmle_py._arguments import as_tuple
from tstmle_py.compat.idioms import known_arguments
from tstmle_py.compat.longitudinal.estimate import known_chances
from tstmle_py.compat.longitudinal.nodes import Panel, read_panel
from tstmle_py.compat.longitudinal.regimes import read_regimes
from tstmle_py.compat.longitudinal.regression import (
    OUTCOME,
    Model,
    outcome_models,
    treatment_models,
)
from tstmle_py.compat.sl3.processing import read_columns
from tstmle_py.compat.super_learner.methods import METHODS
from tstmle_py.compat.super_learner.sample import Covariates, Sample, cv_settings
from tstmle_py.errors import InputError, check_choice

SPECS = {
    "ATE": (1, 0),
    "ATT": (1, 0),
    "ATC": (1, 0),
    "TSM_all": (),
    "RR": (0, 1),
    "OR": (0, 1),
    "PAR": (0,),
}
"""Each of tmle3's specs, with its levels for a treatment of 0 and 1."""
_LTMLE_SETTINGS = ("stratify", "gcomp", "estimate_time", "variance_method")
_LTMLE_VECTORS = ("gbounds", "Yrange", "observation_weights")


def _plain_names(names: Any) -> dict[str, str]:
    return {str(name): f"V{at}" for at, name in enumerate(names)}


def _plain_frame(x: Covariates) -> pd.DataFrame:
    return x.frame().rename(columns=_plain_names(x.columns))


def _wrappers(library: Any) -> list[list[str]]:
    """Only names of wrappers and screens pass, since R looks each up as an object."""
    entries = [list(as_tuple(entry)) for entry in as_tuple(library)]
    names = [name for entry in entries for name in entry]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("For R, give wrappers by name: 'SL.glm', or ['SL.glm', 'screen.corP'].")
    for name in names:
        r_arguments("", {"SL_wrapper": name})
    return entries


def _cv_control(given: Any) -> dict[str, Any]:
    control = dict(cv_settings(given))
    if (rows := control.pop("validRows")) is not None:
        control["validRows"] = [np.add(own, 1) for own in rows]
    return control


def _codes(ids: Any) -> Any:
    return None if ids is None else pd.factorize(np.asarray(ids), sort=True)[0]


def _formula(left: str, model: Model, names: Mapping[str, str]) -> str:
    if model.text is None:
        return f"{left} ~ {' + '.join(names[name] for name in model.variables) or 1}"
    words = r"`[^`]+`|[\w.]+(?![\w.]|\s*\()"
    right = re.sub(words, lambda word: names.get(word[0].strip("`"), word[0]), model.text)
    return r_arguments("", {"formula": f"{left} ~ {right}"})["formula"]


def _formulas(panel: Panel, options: Mapping[str, Any], regimes: int) -> dict[str, Any]:
    """Both sets as R takes them, or None for R's own defaults."""
    names, formulas = _plain_names(panel.names), dict[str, Any](Qform=None, gform=None)
    if options.get("Qform") is not None:
        models = outcome_models(panel, options["Qform"], False)
        formulas["Qform"] = {f"V{k}": _formula(OUTCOME, own, names) for k, own in models.items()}
    if (chances := known_chances(options.get("gform"), panel, regimes)) is not None:
        formulas["gform"] = chances.transpose(1, 2, 0)
    elif options.get("gform") is not None:
        models = treatment_models(panel, options["gform"], False)
        formulas["gform"] = np.array([_formula(f"V{k}", own, names) for k, own in models.items()])
    return formulas


class EstimatorCalls(ABC):
    """Each of these also returns R's ``next_number``, which shows how far its stream has gone."""

    @abstractmethod
    def _call(self, name: str, /, **arguments: Any) -> Any: ...

    def tmle3(
        self,
        spec: str,
        data: Any,
        node_list: Mapping[str, Any],
        learner_list: Mapping[str, Any],
        *,
        levels: Any = None,
        seed: int = 0,
    ) -> dict[str, Any]:
        """tmle3's ``summary``, ``steps`` and ``IC``, the held-out ``g`` and ``Q``, and ``folds``.

        ``spec`` is "ATE", "ATT", "ATC", "TSM_all", "RR", "OR" or "PAR", and ``levels`` are its
        arguments. It is stratified if ``node_list`` has "V". Learners are as for `tstmle3`.
        """
        check_choice("spec", spec, SPECS)
        known_arguments("node_list", node_list, ("W", "A", "Y", "V", "id"))
        wanted = list(dict.fromkeys(n for group in node_list.values() for n in as_tuple(group)))
        columns, own, _ = read_columns(data, wanted, {})
        names = _plain_names(wanted)
        return self._call(
            "tmle3",
            spec=spec,
            levels=list(SPECS[spec] if levels is None else as_tuple(levels)),
            stratified="V" in node_list,
            data=pd.DataFrame(
                dict(zip(names.values(), map(columns.get, own.covariates), strict=True))
            ),
            node_list={k: [names[str(n)] for n in as_tuple(v)] for k, v in node_list.items()},
            learner_list={node: r_library(given) for node, given in learner_list.items()},
            seed=seed,
        )

    def ltmle_fit(self, data: Any, *, seed: int = 0, **options: Any) -> dict[str, Any]:
        """ltmle at its own defaults: tables ``summary`` and ``iptw``, ``cum.g`` and ``Qstar``.

        It takes the arguments of ``ts.compat.ltmle``, but no deterministic function or
        ``iptw_only``. The arrays are flat, by column, and ``cum.g`` is 0 after censoring.
        """
        others = ("survivalOutcome", "abar", "rule", "Qform", "gform", "SL_library", "SL_cvControl")
        roles = [f"{kind}nodes" for kind in "ACLY"]
        known = (*roles, *others, "id", *_LTMLE_SETTINGS, *_LTMLE_VECTORS)
        options = known_arguments("ltmle_fit", options, known)
        survival = options.get("survivalOutcome")
        panel = read_panel(data, {role[0]: options.get(role) for role in roles}, survival)
        regimes = read_regimes(panel, options.get("abar"), options.get("rule"))
        libraries = options.get("SL_library") or "glm"
        if not isinstance(libraries, Mapping):
            libraries = dict.fromkeys(("Q", "g"), libraries)
        given = {k: options[k] for k in _LTMLE_SETTINGS if k in options}
        given |= {k: np.asarray(options[k]) for k in _LTMLE_VECTORS if options.get(k) is not None}
        given["SL_cvControl"] = _cv_control(options.get("SL_cvControl"))
        given["SL_library"] = {
            node: own if own in ("glm", "default") else _wrappers(own)
            for node, own in libraries.items()
        }
        nodes = {role: np.add(getattr(panel.nodes, role[0]), 1) for role in roles}
        return self._call(
            "ltmle_fit",
            data=panel.frame().rename(columns=_plain_names(panel.names)),
            **{role: own if len(own) else None for role, own in nodes.items()},
            survivalOutcome=survival,
            abar=list(regimes) if len(regimes) > 1 else regimes[0],
            id=_codes(options.get("id")),
            **_formulas(panel, options, len(regimes)),
            **{name.replace("_", "."): value for name, value in given.items()},
            seed=seed,
        )

    def _ensemble(self, name: str, Y: Any, X: Any, options: dict[str, Any], **given: Any) -> Any:
        known = ("family", "SL_library", "method", "id", "obsWeights", "cvControl")
        options = known_arguments(name, options, known)
        family = options.get("family", "gaussian")
        sample = Sample.read(Y, X, family, options.get("id"), options.get("obsWeights"))
        check_choice("family", family, ("gaussian", "binomial"))
        check_choice("method", method := options.get("method", "method.NNLS"), METHODS)
        return self._call(
            name,
            Y=sample.y,
            X=_plain_frame(sample.x),
            family=family,
            method=method,
            id=_codes(sample.ids),
            obsWeights=sample.weights,
            cvControl=_cv_control(options.get("cvControl")),
            **{"SL.library": _wrappers(options.get("SL_library"))},
            **given,
        )

    def SuperLearner(
        self, Y: Any, X: Any, newX: Any = None, *, seed: int = 0, **options: Any
    ) -> dict[str, Any]:
        """``SL.predict``, ``coef``, ``cvRisk``, ``Z`` and each row's fold, from 1, in ``folds``.

        The options are ``family``, ``SL_library``, ``method``, ``id``, ``obsWeights`` and
        ``cvControl``, as for ``ts.compat.SuperLearner``. Any of R's wrappers may be named.
        """
        if newX is not None:
            newX = _plain_frame(Covariates.read(newX, "newX").like(Covariates.read(X, "X")))
        return self._ensemble("SuperLearner", Y, X, options, newX=newX, seed=seed)

    def CV_SuperLearner(
        self, Y: Any, X: Any, *, innerCvControl: Any = None, seed: int = 0, **options: Any
    ) -> dict[str, Any]:
        """``SL.predict``, ``coef`` and the summary's ``Table``. See `SuperLearner` for options."""
        inner = [_cv_control(innerCvControl)]
        return self._ensemble("CV_SuperLearner", Y, X, options, innerCvControl=inner, seed=seed)
