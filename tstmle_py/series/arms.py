"""The treatment's arms: their labels, control first, and the chance that was stated for each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats
from tstmle_py.errors import InputError, listed, suggestion
from tstmle_py.reading.numbers import MAYBE_MISSING
from tstmle_py.reading.table import Table, normalise_name, typed_option
from tstmle_py.reading.values import (
    NO,
    YES,
    Column,
    as_binary,
    as_numeric,
    matching,
    read_column,
    read_probability,
    same_label,
)
from tstmle_py.series.roles import Roles

MOST_ARMS = 10
_ROUNDING = 0.005 + 1e-9
"""How far a chance that was written with two decimals may be off."""
_TO_SHIFT = (
    "If it is a dose, estimate the effect of changing it with estimate_shift (tstmle shift)."
)


def read_treatment(table: Table, roles: Roles) -> tuple[Column, tuple[str, ...]]:
    """Arms are coded from 0, and several make a category. A dose keeps its numbers."""
    column = read_column(table, roles.treatment)
    if roles.kind == "dose":
        return as_numeric(table, column, "dose"), ()
    if roles.kind == "arms" and (roles.control is not None or roles.arms):
        return _with_control(column.numbered(), roles)
    if roles.kind == "arms":
        _refuse_several(column.numbered(), roles.treated)
    return as_binary(column, "treatment", roles.treated, "treated")


def _refuse_several(column: Column, treated: Any) -> None:
    values = column.distinct()
    sure = [normalise_name(value) for value in values if normalise_name(value) not in MAYBE_MISSING]
    if len(values) < 3 or (len(sure) < 3 and (treated is not None or YES.union(NO) >= {*sure})):
        return
    column.refuse_if_doubted()
    _check_count(column, values)
    labels = [column.label(value) for value in values]
    raise InputError(
        f"Column {column.name!r} has {len(values)} values "
        f"({listed(labels if column.labels else values, MOST_ARMS)}). To compare them, say which "
        f"is the control with control= ({typed_option('--control', min(labels, key=_natural))})"
        + ("" if treated is None else ", in place of treated=")
        + ". To merge them into two, use reading=ts.Reading(recode=...) "
        "(--recode COLUMN=LABEL:0,LABEL:1,...)."
        + (f" {_TO_SHIFT}" if column.levels is None else "")
    )


def _check_count(column: Column, values: Sequence[Any]) -> None:
    if len(values) > MOST_ARMS:
        advice = "Merge some with reading=ts.Reading(recode=...) (--recode COLUMN=LABEL:0,...)."
        raise InputError(
            f"Column {column.name!r} has {len(values):,} values ({listed(values, 4)}), but at most "
            f"{MOST_ARMS} treatments can be compared. "
            + (_TO_SHIFT if column.levels is None else advice)
        )


def _natural(label: str) -> list[Any]:
    """Sorts "5 mg" before "10 mg"."""
    parts = re.split(r"(^-\d+(?:\.\d+)?|\d+(?:\.\d+)?)", normalise_name(label))
    return [float(part) if at % 2 else part for at, part in enumerate(parts)]


def _with_control(column: Column, roles: Roles) -> tuple[Column, tuple[str, ...]]:
    name, control = column.name, roles.control
    values = [
        v
        for v in column.distinct()
        if normalise_name(v) != "unknown" or normalise_name(control) == "unknown"
    ]
    labels = [column.label(value) for value in values]
    if roles.arms:
        arms = list(roles.arms)
        places = [arm_number(arms, label, f"Column {name!r} has") for label in labels]
    else:
        _check_count(column, values)
        chosen = matching(column, values, [normalise_name(label) for label in labels], control)
        if len(values) < 2:
            return as_binary(column, "treatment", values and values[0], "control")
        if sum(chosen) != 1:
            raise InputError(
                f"control={control!r}, but column {name!r} has {listed(labels, MOST_ARMS)}."
                + suggestion(control, labels)
            )
        first = labels[chosen.index(True)]
        arms = sorted(labels, key=lambda label: (label != first, _natural(label)))
        places = [arms.index(label) for label in labels]
        if roles.treated is not None and (len(arms) > 2 or same_label(first, roles.treated)):
            raise InputError(
                "Every other label is compared with the control, so leave treated= (--treated) out."
            )
    coded = np.full(len(column.values), np.nan)
    for value, place in zip(values, places, strict=True):
        code = value if column.levels is None else column.levels.index(value)
        coded[column.values == code] = place
    return Column(name, coded, tuple(arms) if len(arms) > 2 else None), tuple(arms)


def arm_number(arms: Sequence[str], label: Any, where: str) -> int:
    """The place of a label among the arms. ``where`` opens the refusal if it has none."""
    matches = [at for at, arm in enumerate(arms) if normalise_name(arm) == normalise_name(label)]
    matches = matches or [at for at, arm in enumerate(arms) if same_label(arm, label)]
    if len(matches) != 1:
        raise InputError(
            f"{where} {label!r}, but the treatments are {listed(arms, MOST_ARMS)}."
            + suggestion(label, arms)
        )
    return matches[0]


def index_labels(table: Table, name: Any, arms: Sequence[str]) -> list[Any]:
    """The arms as the user would look them up: numbers, if the column holds plain numbers."""
    raw = table.column(name)
    if pd.api.types.is_bool_dtype(raw):
        return [arm == "True" for arm in arms]
    if not pd.api.types.is_numeric_dtype(raw) or name in table.labels:
        return list(arms)
    try:
        numbers = [float(arm) for arm in arms]
    except ValueError:
        return list(arms)
    return [int(n) for n in numbers] if all(n.is_integer() for n in numbers) else numbers


def read_chances(table: Table, given: Any, arms: Sequence[str]) -> Floats | None:
    """By input row, the chance of treatment; with several arms, the chance of each (arm, row)."""
    if not isinstance(given, Mapping):
        if given is None or len(arms) < 3:
            return read_probability(table, given)
        if isinstance(given, Real) and abs(float(given) - 1 / len(arms)) <= _ROUNDING:
            return np.full((len(arms), len(table.frame)), 1 / len(arms))
        raise InputError(
            f"With {len(arms)} treatments, probability must give each its chance or its column, as "
            f"in probability={{{arms[0]!r}: 0.5, {arms[1]!r}: 0.25, ...}} "
            f"({typed_option('--probability', f'{arms[0]}=0.5')}, once for each). "
            f"{1 / len(arms):.2g} alone means even chances."
        )
    stated = {
        arm_number(arms, label, "probability names"): chance for label, chance in given.items()
    }
    absent = [at for at in range(len(arms)) if stated.get(at) is None]
    if len(absent) > 1 or len(stated) < len(given):
        raise InputError(
            f"probability must name each of {listed(arms, MOST_ARMS)} once. One may be left out, "
            "and gets the rest."
        )
    chances = np.zeros((len(arms), len(table.frame)))
    for at in stated.keys() - set(absent):
        chances[at] = read_probability(table, stated[at])
    total = chances.sum(axis=0)
    if absent:
        chances[absent[0]] = np.where(total > 1 - 1e-9, 0, 1 - total)
    if (wrong := np.abs(chances.sum(axis=0) - 1) > _ROUNDING * len(arms)).any():
        varies = not all(isinstance(chance, Real | None) for chance in stated.values())
        raise InputError(
            f"The treatments' chances add up to {total[wrong.argmax()]:g}"
            + (f" in {table.place(int(wrong.argmax()))}" if varies else "")
            + ", but must add up to 1. Correct probability= (--probability)."
        )
    chances /= chances.sum(axis=0)
    return chances if len(arms) > 2 else chances[1]


def check_chances(
    table: Table, given: Any, chances: Floats, treatment: Column, open_rows: Bools
) -> None:
    """Refuse chances by arm that are missing, or that rule out what happened."""
    known = open_rows & ~np.isnan(treatment.values)
    for chance in given.values() if isinstance(given, Mapping) else ():
        if not isinstance(chance, Real | None):
            table.require(chance, np.isnan(np.asarray(read_probability(table, chance))) & known)
    if (impossible := known & (chance_of(treatment.values, chances) == 0)).any():
        place = table.place(int(impossible.argmax()))
        raise InputError(
            f"probability gives no chance to the treatment of {place}. "
            f"Check that each label of {treatment.name!r} has its own column."
        )


def by_arm(probability: Floats) -> Floats:
    """A series' ``probability`` with a row for each arm, also if it has only two."""
    return probability if probability.ndim == 2 else np.array([1 - probability, probability])


def chance_of(treatment: Floats, probability: Floats) -> Floats:
    """Each row's chance of the arm given. Where that is missing, the control's."""
    return by_arm(probability)[np.nan_to_num(treatment).astype(int), np.arange(len(treatment))]


def forced(probability: Floats) -> Bools:
    """The rows in which some arm had no chance."""
    return np.asarray((by_arm(probability) == 0).any(axis=0))


def indicators(treatment: Floats, arms: int) -> Floats:
    """For each of several arms, whether a row got it; else the treatment itself, as the one row."""
    if arms < 3:
        return treatment[None]
    return np.where(np.isnan(treatment), np.nan, np.arange(arms)[:, None] == treatment)


def as_seen_first(column: Column) -> Column:
    """Models number the arms as they first appear, so that no label or control changes a fit."""
    if column.levels is None:
        return column
    return replace(column, labels={}).with_values(column.values)
