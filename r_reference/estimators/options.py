"""``tstmle-r compare``'s options as the arguments of tmle3, ltmle and SuperLearner."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from r_reference.estimators.calls import SPECS
from tstmle_py.compat.sl3.processing import read_values
from tstmle_py.compat.super_learner.catalogue import read_library
from tstmle_py.errors import InputError, check_choice, listed
from tstmle_py.reading.table import Table

_ALWAYS = (
    "file",
    "function",
    "outcome",
    "outcome_learner",
    "tolerance",
    "seed",
    "library",
    "timeout",
)
_OWN = {
    "tmle3": ("treatment", "covariates", "treatment_learner", "spec"),
    "ltmle": (
        "treatment",
        "covariates",
        "treatment_learner",
        "v",
        "anodes",
        "cnodes",
        "ynodes",
        "abar",
        "survival",
    ),
    "SuperLearner": ("covariates", "v"),
    "forecast": ("covariates",),
    "fit_hal": ("covariates",),
}
_NOT_TSTMLES = ("spec", "anodes", "cnodes", "ynodes", "abar", "survival")


def refuse_unused(function: str, flags: Mapping[str, str]) -> None:
    """``flags`` has the flag of each option that was typed."""
    if function in _OWN:
        unused = [flag for name, flag in flags.items() if name not in (*_ALWAYS, *_OWN[function])]
    else:
        unused = [flag for name, flag in flags.items() if name in _NOT_TSTMLES]
    if unused:
        raise InputError(f"--function {function} does not use {listed(unused)}.")


def _frame(table: Table, names: Collection[Any]) -> pd.DataFrame:
    return pd.DataFrame({str(name): read_values(table, name) for name in names})


def _library(entries: Sequence[str] | None, default: Any) -> Any:
    """An entry is a wrapper, with any screens after commas."""
    if not entries:
        return default
    read_library(library := [entry.split(",") for entry in entries])
    return library


def for_tmle3(
    table: Table, given: Mapping[str, Any], learners: Mapping[str, Any]
) -> tuple[Any, dict[str, Any]]:
    check_choice("--spec", given["spec"], SPECS)
    nodes = {"W": list(given["covariates"] or ()), "A": given["treatment"], "Y": given["outcome"]}
    frame = _frame(table, [*nodes["W"], nodes["A"], nodes["Y"]])
    if gappy := list(frame.columns[frame.isna().any()]):
        raise InputError(f"{listed(gappy)} has missing values. Fill or drop them first.")
    if set(frame[nodes["A"]]) != {0, 1}:
        raise InputError(f"The treatment {nodes['A']!r} must hold 0 and 1.")
    return frame, {"spec": given["spec"], "node_list": nodes, "learner_list": learners}


def for_super_learner(table: Table, given: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    if not given["covariates"]:
        raise InputError("SuperLearner needs a --covariate.")
    y = read_values(table, given["outcome"])
    return (y, _frame(table, given["covariates"])), {
        "family": "binomial" if set(y) <= {0, 1} else "gaussian",
        "SL_library": _library(given["outcome_learner"], ["SL.mean", "SL.glm"]),
        "cvControl": {"V": given["v"]},
    }


def _regime(text: str) -> list[int]:
    if not set(values := text.replace(" ", "").split(",")) <= {"0", "1"}:
        raise InputError(f"--abar must be 0 or 1 for each treatment, as in 1,0; not {text!r}.")
    return list(map(int, values))


def for_ltmle(table: Table, given: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The named columns keep the file's order. A covariate after the first A or C is an L node."""
    named = {
        "Anodes": given["anodes"] or [given["treatment"]],
        "Cnodes": given["cnodes"] or [],
        "Ynodes": given["ynodes"] or [given["outcome"]],
        "Lnodes": given["covariates"] or [],
    }
    own = {role: {table.find(name) for name in names} for role, names in named.items()}
    order = [name for name in table.frame.columns if any(name in names for names in own.values())]
    first = min(map(order.index, own["Anodes"] | own["Cnodes"]))
    own["Lnodes"] -= set(order[:first])
    regimes = [_regime(text) for text in given["abar"] or ()] or [[1] * len(own["Anodes"])]
    if any(len(regime) != len(own["Anodes"]) for regime in regimes):
        raise InputError(f"--abar needs a value for each of the {len(own['Anodes'])} treatments.")
    return _frame(table, order), {
        **{role: [str(name) for name in order if name in names] for role, names in own.items()},
        "abar": regimes if len(regimes) > 1 else regimes[0],
        "survivalOutcome": given["survival"],
        "SL_library": {
            "Q": _library(given["outcome_learner"], "glm"),
            "g": _library(given["treatment_learner"], "glm"),
        },
        "SL_cvControl": {"V": given["v"]},
    }
