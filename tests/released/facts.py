"""What a call gave, as a flat dict of facts such as ``{"to_frame/effect/std_error": 0.21}``.

A fact is a number, a label, or a type's name in angle brackets where only the type is promised.
The wording of findings, remarks and warnings is no fact, and neither is today's date.
"""

import math
import tempfile
import warnings
from contextlib import chdir

import numpy as np
import pandas as pd

_TABLES = ("arms", "contrasts", "modifiers", "delays", "units", "placebo", "periods", "curve")
_MORE_TABLES = ("support", "diagnostics", "learners")
_BY_ROW = ("rows", "decisions", "confidence_sequence", "effect_sequence")
_VALUES = ("estimate", "std_error", "p_value", "n_used", "lags", "trust", "row_counts", "settings")
_MORE_VALUES = ("randomization_p_value", "ready", "should_stop")
_UNLOCKED = {"finding", "meaning", "remarks", "warnings", "rule", "date", "at", "content"}
_WHOLE_TABLE_ROWS = 12


def facts_of(name, call):
    """Run a call in an empty folder. Whatever it raises is passed on."""
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        found = dict(_flatten(call(), ()))
    ours = [one.category for one in caught if one.category.__module__.startswith("tstmle_py")]
    found |= {f"warns/{category.__name__}": True for category in ours}
    return _loosened(found) if name.startswith("default/") else found


def _loosened(facts):
    """Keys and types, and the unit: the estimate as a range of one standard error each way."""
    varying = ("warns/", "learners/", "diagnostics/", "to_dict/warnings", "rows/status/", "attrs/")
    loose = {path: type_of(fact) for path, fact in facts.items() if not path.startswith(varying)}
    if "std_error" in facts:
        loose["estimate"] = [facts["estimate"] + side * facts["std_error"] for side in (-1, 1)]
    return loose


def type_of(fact):
    is_type = isinstance(fact, str) and fact.startswith("<")
    return fact if is_type else f"<{type(fact).__name__}>"


def _flatten(value, path, exact=True):
    exact = exact and not (path and path[-1] in _UNLOCKED)
    if hasattr(value, "finding") or type(value).__name__ == "Plan":
        yield from _of_result(value, path)
    elif isinstance(value, pd.DataFrame):
        yield from _of_table(value, path, by_row=True)
        yield from _flatten(dict(value.attrs), (*path, "attrs"))
    elif isinstance(value, pd.Series | np.ndarray):
        yield from _digest(pd.Series(np.asarray(value).ravel()), path)
    elif isinstance(value, dict):
        for key, member in value.items():
            yield from _flatten(member, (*path, str(key)), exact)
    elif isinstance(value, list | tuple) and path[-1] in _UNLOCKED:
        yield "/".join(path), "<list>"
    elif isinstance(value, list | tuple):
        for label, member in _labelled(value) if exact else _merged(value):
            yield from _flatten(member, (*path, label), exact)
    else:
        fact = _scalar(value)
        yield "/".join(path), fact if exact else type_of(fact)


def _labelled(members):
    """A list of records goes by each one's first value, so that others may be added to it."""
    seen = {}
    for at, member in enumerate(members):
        first = next(iter(member.values())) if isinstance(member, dict) and member else at
        label = first if isinstance(first, str) else str(at)
        seen[label] = seen.get(label, 0) + 1
        yield label + "'" * (seen[label] - 1), member


def _merged(members):
    """The keys of a list's records. Their values are facts of the table that they came from."""
    if members and isinstance(members[0], dict):
        yield "keys", {key: True for member in members for key in member}
    elif members:
        yield "item", members[0]


def _scalar(value):
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return float(f"{value:.13g}") if math.isfinite(value) else value
    if value is None or isinstance(value, str | int):
        return value
    return str(value) if isinstance(value, pd.Timestamp) else "<object>"


def _of_result(result, path):
    content = result.to_dict()
    yield from _flatten(content, (*path, "to_dict"), exact=not hasattr(result, "finding"))
    if hasattr(result, "to_frame"):
        table = result.to_frame()
        yield "/".join((*path, "headline")), table.index[0]
        yield from _of_table(table, (*path, "to_frame"), by_row=False)
    for name in (*_TABLES, *_MORE_TABLES, *_BY_ROW, *_VALUES, *_MORE_VALUES):
        member = getattr(result, name, None)
        if isinstance(member, pd.DataFrame):
            long = name == "periods" and len(member) > _WHOLE_TABLE_ROWS
            yield from _of_table(member, (*path, name), by_row=long or name in _BY_ROW)
        elif member is not None:
            yield from _flatten(member, (*path, name))
    yield from _flatten(content.get("sensitivity") or {}, (*path, "sensitivity"))


def _of_table(table, path, by_row):
    if by_row:
        for name, column in table.items():
            yield from _digest(column, (*path, str(name)))
        return
    if table.index.name == "model":
        table = table.set_index("learner", append=True)
    records = [{"": str(label)} for label in table.index]
    for (label, _), row in zip(_labelled(records), table.to_dict("records"), strict=True):
        yield from _flatten(row, (*path, label))


def _digest(column, path):
    """A few numbers that change with any cell's value or place."""
    where, weights = "/".join(path), np.sin(np.arange(1, len(column) + 1)) + 1.5
    known = column.notna().to_numpy()
    numeric = pd.api.types.is_numeric_dtype(column)
    yield f"{where}/type", f"<{column.dtype.kind if numeric else 'other'}>"
    yield f"{where}/filled", int(known.sum())
    if _UNLOCKED.intersection(path[-1:]):
        return
    if numeric:
        values = column.to_numpy(dtype=float, na_value=np.nan)
        values = np.where(np.isfinite(values), values, 0.0)
        yield f"{where}/weighted mean", _scalar(np.mean(weights * values) if len(values) else 0.0)
        yield f"{where}/size", _scalar(np.sqrt(np.mean(values**2)) if len(values) else 0.0)
    else:
        texts = column[known].map(str)
        codes = np.array([sum(text.encode()) for text in texts])
        yield f"{where}/labels", int(codes @ (1 + np.flatnonzero(known))) if len(codes) else 0
