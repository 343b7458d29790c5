"""Describe the public interface as plain data, using only what every release has.

``python -m tests.released.interface > tests/released/COMMIT.json`` locks a new release.
"""

import inspect
import json
import shutil
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from typer.main import get_command

import r_reference
import tstmle_py as ts
from r_reference.cli import app as bridge_app
from tstmle_py.cli.app import app
from validation.__main__ import app as validation_app

TRIAL = Path(__file__).parent / "21d27ef.db"
_INTERNAL = {"from_fit"}


def parameters(function):
    """Each parameter's position (None if it is keyword-only), and whether it may be left out."""
    return {
        name: {
            "position": at if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) else None,
            "by_name": p.kind != p.POSITIONAL_ONLY,
            "required": p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL),
        }
        for at, (name, p) in enumerate(inspect.signature(function).parameters.items())
    }


def _is_ours(value):
    return str(getattr(value, "__module__", "")).startswith(("tstmle_py", "r_reference"))


def members(subject):
    """Public members, less those that a class of another package lends."""
    kind = subject if inspect.isclass(subject) else type(subject)
    names = {name for base in kind.__mro__ if _is_ours(base) for name in vars(base)}
    names |= set() if subject is kind else set(getattr(subject, "__dict__", ()))
    found = {}
    for name in sorted(n for n in names - _INTERNAL if not n.startswith("_")):
        value = getattr(subject, name, None)
        if inspect.isroutine(value) and _is_ours(value):
            found[name] = {"parameters": parameters(value)}
        elif isinstance(value, pd.DataFrame):
            found[name] = {"columns": dict.fromkeys(map(str, value.columns), True)}
        else:
            found[name] = {}
    return found


def names():
    found = {}
    for module in (ts, ts.compat, ts.errors, ts.learners, ts.plots, ts.summaries, r_reference):
        for name in module.__all__:
            value, entry = getattr(module, name), {}
            if inspect.isclass(value) and issubclass(value, BaseException):
                entry["bases"] = {base.__name__: True for base in value.__mro__[1:]}
            elif callable(value):
                entry["parameters"] = parameters(value)
                entry["members"] = members(value) if inspect.isclass(value) else {}
            found[f"{module.__name__}.{name}"] = entry
    return found


def keys(content):
    """The nested keys of JSON. A list of records has the keys of its first."""
    if isinstance(content, list):
        return keys(content[0]) if content else {}
    return {key: keys(value) for key, value in content.items()} if isinstance(content, dict) else {}


def results(folder):
    frame = ts.simulate("2a", 240).assign(who=lambda f: f.index // 120)
    roles = {"treatment": "A", "outcome": "Y", "covariates": ["W1"], "lags": 1}
    roles |= {"outcome_learner": "glm", "treatment_learner": "glm"}
    extras = {"delay": [0, 1], "modifiers": ["W1"], "placebo": True, "unit": "who", "by_unit": True}
    rule, trial = ts.learn_rule(frame, **roles), ts.Trial(shutil.copy(TRIAL, folder))
    x, y = frame[["W1", "W2"]], frame["Y"]
    objects = {
        "effect": ts.estimate_effect(frame, **roles, **extras),
        "intervention": ts.estimate_effect(frame, **roles, intervention=0.3, probability=0.5),
        "sequence": ts.estimate_sequence(frame, **roles, reference=(0, 0)),
        "rule": rule,
        "rule.rule": rule.rule,
        "status": trial.status(),
        "early status": ts.Trial.new(Path(folder, "new.db")).status(),
        "assignment": trial.assign({"pain": 1}),
        "plan": ts.power(0.5),
        "super learner": ts.learners.SuperLearner("glm").fit(x, y),
        "online super learner": ts.learners.OnlineSuperLearner("incremental").fit(x, y),
        "hal": ts.learners.HALClassifier(penalty=0.05).fit(x, y),
    }
    found = {name: {"members": members(result)} for name, result in objects.items()}
    for name, result in objects.items():
        if hasattr(result, "to_dict"):
            found[name]["to_dict"] = keys(result.to_dict())
        if hasattr(result, "to_frame"):
            table = result.to_frame()
            found[name]["to_frame"] = {
                "headline": table.index[0],
                "rows": dict.fromkeys(table.index, True),
                "columns": {column: at for at, column in enumerate(table.columns)},
            }
    tables = {
        "confidence sequence": ts.confidence_sequence(frame, **roles),
        "simulate": ts.simulate("1a", 20),
        "export": trial.export(),
        "log": trial.log(),
    }
    return found | {name: dict.fromkeys(table.columns, True) for name, table in tables.items()}


def options(command):
    """A command's arguments by position, its flags with their arity, and its subcommands."""
    found = {
        "commands": {name: options(sub) for name, sub in getattr(command, "commands", {}).items()}
    }
    found["parameters"], position = {}, 0
    for p in command.params:
        entry = {"required": p.required, "values": 0 if getattr(p, "is_flag", False) else p.nargs}
        entry |= {"repeatable": True} if p.multiple else {}
        if p.param_type_name == "argument":
            found["parameters"][f"argument {(position := position + 1)}"] = entry
        else:
            found["parameters"] |= dict.fromkeys([*p.opts, *p.secondary_opts], entry)
    return found


def commands():
    apps = {"tstmle": app, "tstmle-r": bridge_app, "validation": validation_app}
    return {name: options(get_command(one)) for name, one in apps.items()}


def describe():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {"names": names(), "results": results(folder), "commands": commands()}


def breaks(released, now, path=()):
    """Everything of ``released`` that has gone or changed, and each new required parameter."""
    where = " / ".join(path)
    if not isinstance(released, dict):
        relaxed = path[-1] == "required" and not now
        moved_forward = path[-1] == "position" and released is None
        return [] if released == now or relaxed or moved_forward else [f"{where} is now {now}"]
    found = [f"{where} / {key} is gone" for key in released if key not in now]
    if path[-1:] == ("parameters",):
        found += [
            f"{where} / {k} is new and required"
            for k, v in now.items()
            if k not in released and v["required"]
        ]
    for key in released.keys() & now.keys():
        found += breaks(released[key], now[key], (*path, key))
    return found


if __name__ == "__main__":
    print(json.dumps(describe(), separators=(",", ":")))
