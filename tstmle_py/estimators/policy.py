"""A user's rule or stochastic intervention, as its chance of each arm in each row."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError, listed, suggestion
from tstmle_py.reading.table import normalise_name
from tstmle_py.reading.values import read_column, read_probability
from tstmle_py.series.arms import arm_number
from tstmle_py.series.context import Context
from tstmle_py.series.sample import Sample
from tstmle_py.series.series import Series
from tstmle_py.series.user_functions import call_on_frame
from tstmle_py.targeting.point_treatment import both_arms

_ROUNDING = 0.02
"""How far from 1 chances may add up, as three of 0.33 do."""


def is_by_row(intervention: Any, series: Series) -> bool:
    """Whether it is a function or a column. Among several arms, a label comes before a column."""
    if not isinstance(intervention, str):
        return callable(intervention)
    labels = map(normalise_name, series.arms if series.several else ())
    return normalise_name(intervention) not in labels


def columns_in(intervention: Any) -> list[str]:
    return [intervention] if isinstance(intervention, str) else []


def read_policy(intervention: Any, sample: Sample) -> Floats:
    """By arm and row, from a number, a label, chances by label, a column or a function."""
    series, context = sample.series, sample.context
    if not is_by_row(intervention, series):
        return np.repeat(constant_policy(intervention, series)[:, None], len(sample), axis=1)
    if callable(intervention):
        values = apply_rule(intervention, context.frame(), "intervention", series, context)
    else:
        values = _from_column(intervention, sample)
    if series.several:
        return (np.arange(len(series.arms))[:, None] == values) * 1.0
    return both_arms(values)


def constant_policy(intervention: Any, series: Series) -> Floats:
    """The chance of each arm."""
    arms = series.arms
    if not isinstance(intervention, Mapping):
        if series.several:
            return np.eye(len(arms))[arm_number(arms, intervention, "intervention is")]
        chance = check_chance(intervention, "intervention")
        return np.array([1 - chance, chance])
    chances = np.zeros(len(arms))
    for label, given in intervention.items():
        chance = check_chance(given, f"The intervention's chance of {label!r}")
        chances[arm_number(arms, label, "intervention names")] += chance
    if abs(chances.sum() - 1) > _ROUNDING:
        raise InputError(f"The intervention's chances add up to {chances.sum():g}, and not to 1.")
    return chances / chances.sum()


def check_chance(given: Any, argument: str) -> float:
    if not isinstance(given, Real | np.bool_) or not 0 <= float(given) <= 1:
        raise InputError(f"{argument} must be 0, 1, a probability or a function, not {given!r}.")
    return float(given)


def apply_rule(
    rule: Callable[[pd.DataFrame], Any],
    frame: pd.DataFrame,
    argument: str,
    series: Series,
    context: Context,
) -> Floats:
    """Call a user's function on a ``frame`` of the context, for each row's chance of treatment, or
    among several arms for the number of one."""
    evaluate = partial(_evaluate, rule, argument, series)
    return call_on_frame(evaluate, frame, series, context.sources())


def _evaluate(
    rule: Callable[[pd.DataFrame], Any], argument: str, series: Series, frame: pd.DataFrame
) -> Floats:
    try:
        answer = np.asarray(rule(frame), dtype=object if series.several else float)
        values = np.broadcast_to(answer, (len(frame),))
        codes, labels = pd.factorize(values, use_na_sentinel=False)
    except Exception as error:
        hint = suggestion(error.args[0], frame.columns) if isinstance(error, KeyError) else ""
        raise InputError(
            f"The function in {argument} must take a DataFrame of contexts and return one value "
            f"per row, but failed with {error!r}.{hint} "
            f"Its columns are {listed(frame.columns, 30)}."
        ) from error
    if series.several:
        where = f"The function in {argument} returned"
        return np.array([arm_number(series.arms, label, where) for label in labels], float)[codes]
    if not np.all((values >= 0) & (values <= 1)):
        raise InputError(f"The function in {argument} must return 0, 1 or probabilities between.")
    return values


def _from_column(name: str, sample: Sample) -> Floats:
    series, table = sample.series, sample.series.table
    if series.several and normalise_name(name) not in map(normalise_name, table.names):
        arm_number(series.arms, name, "intervention is")  # refuses it, with the labels
    later = (series.treatment, series.outcome, *series.covariates)
    if table.find(name) in [column.name for column in later]:
        raise InputError(
            f"Column {name!r} is not known before the treatment, so it cannot be the intervention."
        )
    inputs = series.order[sample.context.rows]
    if series.several:
        column = read_column(table, name, as_labels=True)
        where = f"Column {name!r} has"
        numbers = [arm_number(series.arms, label, where) for label in column.levels or ()]
        values = np.array([*numbers, np.nan])[np.nan_to_num(column.values, nan=-1).astype(int)]
    else:
        values = np.asarray(read_probability(table, name))
    if (empty := np.isnan(values[inputs])).any():
        place = table.place(inputs[empty.argmax()])
        raise InputError(f"Column {name!r} is the intervention, but is empty in {place}.")
    return values[inputs]
