"""What ``compat`` has for a name or an argument of R's, found by asking ``compat`` itself."""

import inspect
import keyword
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from r_reference.scan.source import UNKNOWN, Argument, constant
from r_reference.scan.uses import METHOD, Use
from tstmle_py import compat
from tstmle_py.compat import origami, sl3
from tstmle_py.compat.extras import MissingExtra
from tstmle_py.compat.hal.fit import FAMILIES, read_control
from tstmle_py.compat.idioms import python_name
from tstmle_py.compat.origami.schemes import SCHEMES
from tstmle_py.compat.sl3.formula import Formula
from tstmle_py.compat.sl3.learners.wrappers import _SCREENS, _WRAPPERS
from tstmle_py.compat.super_learner import catalogue
from tstmle_py.errors import InputError, check_choice, listed

ABSENT = "absent"
_MODULES = ("sl3", "origami", "tmle3")
"""The packages that are modules of ``compat``. The others' names are in ``compat`` itself."""
_REMARKS = {
    "tstmleMI": ("family", "R's own cannot run."),
    "tstmleOPT": ("equal", "With reproduce_r=True."),
    "ruletmle": ("equal", "With reproduce_r=True."),
}
_SPLITTERS = (origami.make_folds, *SCHEMES.values())
_PASSES_ON: dict[str, Any] = {
    **dict.fromkeys(("make_folds", "make_repeated_folds", "get_folds"), _SPLITTERS),
    **{name: (SCHEMES[name.replace("vfold_", "").removesuffix("_pooled")],) for name in SCHEMES},
    "next_in_chain": (lambda outcome, id, weights, offset, time: None,),
}
"""Where a function's other keywords go."""
_TAKES_ANY = ("cross_validate", "Stack", "Pipeline", "make_learner_stack")


def _check_hal(family: Any = "gaussian", fit_control: Any = None, **_: Any) -> None:
    check_choice("family", family, FAMILIES)
    read_control(fit_control)


_CHECKS: dict[str, Callable[..., Any]] = {
    "fit_hal": _check_hal,
    "custom_ROCR_risk": sl3.custom_ROCR_risk,
    "sl3_list_learners": sl3.sl3_list_learners,
    "sl3Options": lambda o=None, value=None: sl3.sl3Options(o),
}
"""What can be called to try a function's constant arguments. A learner is tried by making it."""


@dataclass(frozen=True)
class Finding:
    line: int
    r: str
    status: str
    """ "equal", "close", "family" or "absent"."""
    python: str
    """The name in Python, or the next step."""


def _methods(name: str) -> list[Any]:
    """The methods of that name, of the classes that stand for sl3's and tmle3's."""
    homes = tuple(f"{compat.__name__}.{package}." for package in _MODULES)
    modules = [module for key, module in sys.modules.copy().items() if key.startswith(homes)]
    classes = {kind for one in modules for kind in vars(one).values() if inspect.isclass(kind)}
    methods = [getattr(kind, name, None) for kind in classes]
    return [one for one in methods if inspect.isfunction(one) and one.__module__.startswith(homes)]


def _wrapper(name: str) -> tuple[str, str]:
    """The status and the place of one of SuperLearner's wrappers, screens or methods."""
    if name in catalogue.NAMES:
        return "family" if name in catalogue.ALIKE else "equal", repr(name)
    if name in (*_WRAPPERS, *_SCREENS):
        return "family", f"{name!r}, within sl3 only."
    if name.startswith("SL."):
        return ABSENT, f"r_reference.RLearner({name!r}) runs it in R."
    others = [other for other in catalogue.NAMES if other.startswith(name.partition(".")[0])]
    return ABSENT, f"Use one of {listed(others)}."


def _twin(use: Use) -> tuple[list[Any], str, str]:
    """The Python functions, their status, and their name or the next step."""
    name = python_name(use.name)
    if use.package == METHOD:
        found = _methods(name)
        return found, "equal" if found else ABSENT, f".{name}()" if found else "No object has it."
    if use.package == "SuperLearner" and use.name.startswith(("SL.", "screen.", "method.", "All")):
        return [], *_wrapper(use.name)
    is_module = use.package in _MODULES
    try:
        home = getattr(compat, use.package) if is_module else compat
        twin = getattr(home, name) if name in home.__all__ else home.__getattr__(name)
    except InputError as refusal:
        return [], ABSENT, str(refusal).strip()
    usual = "family" if "plot" in name else getattr(twin, "_likeness", "equal")
    status, remark = _REMARKS.get(name, (usual, ""))
    place = f"{use.package if is_module else 'compat'}.{name}"
    return [twin], status, f"{place}. {remark}" if remark else place


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    if not callable(function):
        return {}
    own = list(inspect.signature(function).parameters.values())
    # tmle3's classes pass their other keywords on to the class that they derive from.
    passes_on = inspect.isclass(function) and any(p.kind == p.VAR_KEYWORD for p in own)
    base = function.__base__ if passes_on and "options" in [p.name for p in own] else None
    named = [p for p in own if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return {python_name(p.name): p for p in named} | _parameters(base)


def _value(argument: Argument) -> Any:
    """A constant, or one of sl3's functions."""
    is_name = argument.symbol is not None and argument.tokens[-1].kind == "name"
    if is_name and inspect.isfunction(vars(sl3).get(argument.symbol or "")):
        return vars(sl3)[argument.symbol or ""]
    return constant(argument.tokens)


def _try_formula(text: Any, smooths: bool) -> None:
    """Read it, with a made-up column for each name."""
    column = np.linspace(1, 2, 50)
    Formula(text, dict.fromkeys(re.findall(r"[^\W\d][\w.]*", text), column), None, smooths)


def _objection(name: str, twin: Any, arguments: list[Argument]) -> str | None:
    """What Python says against the constants among a call's arguments."""
    is_learner = inspect.isclass(twin) and issubclass(twin, sl3.Lrnr_base)
    if name in _TAKES_ANY or not (is_learner or name in _CHECKS):
        return None
    values = {python_name(one.name): _value(one) for one in arguments if one.name}
    places = [key for key in _parameters(twin) if key not in values]
    values |= dict(zip(places, (_value(one) for one in arguments if not one.name), strict=False))
    known = {key: value for key, value in values.items() if value is not UNKNOWN}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            _CHECKS.get(name, twin)(**known)
        if is_learner and isinstance(known.get("formula"), str):
            _try_formula(known["formula"], smooths=twin is sl3.Lrnr_gam)
    except MissingExtra:
        return None
    except (InputError, TypeError) as refusal:
        # An argument that was left out, as unknown, may be all that it misses.
        is_named = any(repr(item) in str(refusal) for pair in known.items() for item in pair)
        return str(refusal) if is_named or len(known) == len(values) else None
    return None


def findings(use: Use) -> Iterator[Finding]:
    """One for the name, one for each named argument, and one if a constant is refused."""
    twins, status, python = _twin(use)
    label = f"${use.name}" if use.package == METHOD else use.name
    yield Finding(use.line, label, status, python)
    if use.arguments is None or not twins:
        return
    name = python_name(use.name)
    taken = {key for one in (*twins, *_PASSES_ON.get(name, ())) for key in _parameters(one)}
    accepted = []
    for argument in use.arguments:
        key = python_name(argument.name).lstrip("_")
        # R completes the start of a name, but not of what a learner passes on.
        longer = [full for full in taken if full.startswith(key)]
        key = longer[0] if len(longer) == 1 and not name.startswith(("Lrnr_", *_TAKES_ANY)) else key
        if argument.name is None or key in taken:
            accepted.append(replace(argument, name=argument.name and key))
        if argument.name is None or (name in _TAKES_ANY and key not in taken):
            continue
        shown = f"{label}({argument.name} =)"
        if key in taken:
            yield Finding(argument.line, shown, status, f"{key}{'_' * keyword.iskeyword(key)}=")
        else:
            yield Finding(argument.line, shown, ABSENT, _without(use))
    if not use.must_fail and (objection := _objection(name, twins[0], accepted)):
        yield Finding(use.line, f"{label}(...)", ABSENT, objection)


def _without(use: Use) -> str:
    if use.name.startswith("Lrnr_"):
        return f"Leave it out, or run R's own: r_reference.RLearner({use.name!r}, {{...}})."
    return "Leave it out, or keep this call in R."
