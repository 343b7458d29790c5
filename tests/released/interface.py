"""Describe the public interface as plain data. What a release lacks is left out."""

import inspect
import shutil
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from typer.main import get_command

import r_reference
import tstmle_py as ts
from r_reference.cli import app as bridge_app
from tests.released.calls import estimators, others, trials
from tstmle_py.cli.app import app
from validation.__main__ import app as validation_app

TRIAL = Path(__file__).parent / "0.1" / "diary.db"
_INTERNAL = {"from_fit"}


def described(default):
    """A default value in a form that is the same in every process."""
    if isinstance(default, list | tuple):
        return [described(member) for member in default]
    if isinstance(default, dict):
        return [[key, described(member)] for key, member in default.items()]
    if default is None or isinstance(default, str | int | float):
        return repr(default)
    return getattr(default, "__name__", "an object")


def parameters(function):
    """Each parameter's position (None if it is keyword-only), whether it may be left out, and its
    default."""
    return {
        name: {
            "position": at if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) else None,
            "by_name": p.kind != p.POSITIONAL_ONLY,
            "required": p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL),
        }
        | ({} if p.default is p.empty else {"default": described(p.default)})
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
    of_r = [getattr(ts.compat, name) for name in ts.compat.__all__]
    modules = [ts, ts.compat, ts.errors, ts.learners, ts.plots, ts.summaries, r_reference]
    for module in [*modules, *filter(inspect.ismodule, of_r)]:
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
    objects |= _since_0_2(folder) if hasattr(ts, "Periods") else {}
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


def _since_0_2(folder):
    sl3, origami = ts.compat.sl3, ts.compat.origami
    task = sl3.make_sl3_Task(
        others.series(), covariates=["X"], outcome="Y", offset="W", time="week"
    )
    fixed = trials.write("crossover", Path(folder, "fixed.db"))
    return {
        "shift": estimators.analyse("shift", "chosen", estimators.SHIFT["curve"]),
        "arms": estimators.analyse("arms", "coin", {}),
        "periods": estimators.analyse("effect", "cycles", {}),
        "fixed status": fixed.status(),
        "scheduled": fixed.assign({"pain": "fine"}, date="2024-02-11"),
        "sl3 task": task,
        "sl3 outcome type": task.outcome_type,
        "sl3 fit": sl3.Lrnr_glm().train(task),
        "sl3 super learner": sl3.Lrnr_sl([sl3.Lrnr_mean(), sl3.Lrnr_glm()]).train(task, seed=1),
        "origami fold": origami.make_folds(20, fold_fun=origami.folds_loo)[0],
    }


def options(command):
    """A command's arguments by position, its flags with their arity, and its subcommands."""
    found = {
        "commands": {name: options(sub) for name, sub in getattr(command, "commands", {}).items()}
    }
    found["parameters"], position = {}, 0
    for p in command.params:
        entry = {"required": p.required, "values": 0 if getattr(p, "is_flag", False) else p.nargs}
        entry |= {} if p.required else {"default": described(p.default)}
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
        # On a command line, a default of 0 and one of "0" are typed alike.
        is_typed = path[-1] == "default" and path[-2].startswith("--")
        same = released == now or (is_typed and f"'{released}'" == now)
        return [] if same or relaxed or moved_forward else [f"{where} is now {now}"]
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
