"""What ``tstmle-r compare`` does with its options."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from r_reference.calls import Calls
from r_reference.estimators import options as estimators
from r_reference.estimators.stages import STAGES
from r_reference.stages import compare
from tstmle_py.cli.output import show_table
from tstmle_py.compat.super_learner.catalogue import ALIKE
from tstmle_py.compat.tstmle.cells import as_one_column
from tstmle_py.compat.tstmle.library import OLD_SL3, sl3_library
from tstmle_py.compat.tstmle.tstmle3_effect import read_nodes
from tstmle_py.errors import InputError, listed
from tstmle_py.reading.files import load_table
from tstmle_py.reading.table import Table

_EQUAL = ("mean", "glm", "glm_fast", "glmnet", "nnls", "bayesglm")


def parse_learners(entries: Sequence[str] | None) -> list[tuple[str, dict[str, Any]]]:
    specs = []
    for entry in entries or ("Lrnr_mean", "Lrnr_glm"):
        name, _, parameters = entry.partition(":")
        try:
            specs.append((name, dict(json.loads(parameters or "{}"))))
        except (TypeError, ValueError):
            raise InputError(f"The parameters in {entry!r} must be a JSON object.") from None
    for learner in sl3_library(specs):
        if learner.name.startswith("Lrnr_glmnet") and pd.Series(learner.params["lambda"]).size == 1:
            raise InputError(
                "R's cv.glmnet stops when it has one lambda. Give two or more, as in "
                '{"lambda": [0.1, 0.01]}, or none.'
            )
    return specs


def in_one_column(data: Table, nodes: Mapping[str, Any]) -> Any:
    """The series in R's one-column format, if it has a row for each time point."""
    if not any(str(name).strip().lower() == nodes["A"].lower() for name in data.frame.columns):
        return data
    parts = read_nodes(data, nodes)
    if factors := list(parts["X"].select_dtypes("category")):
        raise InputError(f"{listed(factors)} is a factor, which only --function tstmle3 takes.")
    return as_one_column(parts["A"], parts["Y"], parts["X"])


def prepare(
    function: str, file: Any, given: Mapping[str, Any]
) -> tuple[Any, dict[str, Any], list[str]]:
    """The function's data and arguments, and the learners that are only like R's."""
    nodes = {"W": list(given["baseline"] or ()), "A": given["treatment"], "Y": given["outcome"]}
    nodes["X"] = list(given["covariates"] or ())
    table = load_table(file, [nodes["A"], nodes["Y"], *nodes["W"], *nodes["X"]])
    entries = [given[f"{role}_learner"] for role in ("outcome", "treatment", "blip")]
    if function in ("ltmle", "SuperLearner"):
        read = estimators.for_ltmle if function == "ltmle" else estimators.for_super_learner
        wrappers = {entry.partition(",")[0] for own in entries for entry in own or ()}
        return *read(table, given), sorted(wrappers & set(ALIKE))
    q, g, blip = map(parse_learners, entries)
    loose = sorted({name for name, _ in q + g + blip if name.removeprefix("Lrnr_") not in _EQUAL})
    if function == "tmle3":
        return *estimators.for_tmle3(table, given, {"A": g, "Y": q}), loose
    if function == "tstmle3":
        return (
            table,
            {"node_list": nodes, "learner_list": {"A": g, "Y": q}, "Co": given["co"]},
            loose,
        )
    options = {
        "Cy": given["cy"],
        "Ca": given["ca"],
        "V": given["v"],
        "Q_library": q,
        "g_library": g,
    }
    options |= {"blip_library": blip} if function == "tstmleOPT" else {}
    return in_one_column(table, nodes), options, loose


def _check_r_can_run(function: str, data: Any, old_sl3: bool, options: Mapping[str, Any]) -> None:
    """Name the cause where R would stop with a message that does not."""
    if old_sl3 and function in ("tstmle3", "tmle3"):
        raise InputError(f"R's {function} needs sl3 1.4.5, but the first --library has 1.0.0.")
    if function in STAGES:
        return
    if function == "tstmle3":
        if not options["node_list"]["X"]:
            raise InputError("R's tstmle3 stops without a time-varying column. Give a --covariate.")
        if (rows := len(read_nodes(data, options["node_list"])["Y"])) < 150:
            raise InputError(
                f"R's tstmle3 needs 150 rows for its first fold, but there are {rows}."
            )
        return
    for name in ("Cy", "Ca")[: 1 + (old_sl3 or function == "tstmleOPT")]:
        if options[name] == 1:
            raise InputError(f"R's {function} stops with a context of one cell. Give --{name} 2.")
    if old_sl3 and function == "tstmleSI":
        return
    for key, role in (("Q", "outcome"), ("g", "treatment"), ("blip", "blip")):
        library = options.get(f"{key}_library")
        # tstmleOPT finds learners by their names, so to it a repeated one is alone.
        if library and len({*map(repr, library)} if function == "tstmleOPT" else library) < 2:
            other = "Lrnr_glm" if library[0][0] == "Lrnr_mean" else "Lrnr_mean"
            raise InputError(
                f"R's {function} stops when a library has only one learner. "
                f"Add --{role}-learner {other}."
            )


def show_comparison(
    r: Calls, function: str, data: Any, tolerance: float | None, loose: list[str], **options: Any
) -> bool:
    """Print each stage, and return whether all agree."""
    old = r.versions("sl3")["sl3"] == OLD_SL3
    _check_r_can_run(function, data, old, options)
    if old and function == "tstmleSI":
        options["sl3_version"] = OLD_SL3
    found = compare(r, function, data, tolerance, **options)
    title = f"{function}, with R's defects reproduced. An array shows its least agreeing entry."
    if show_table(title, [comparison.row() for comparison in found]):
        print("\nPython and R agree at every stage.")
        return True
    print(f"\nThe first stage that diverges: {next(c.stage for c in found if not c.agrees)}.")
    if loose:
        print(f"Python's {listed(loose)} is only like R's, so some gap is due.")
    return False
