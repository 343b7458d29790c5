"""A user's rule or stochastic intervention, as a probability of treatment for each row."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError, listed, suggestion
from tstmle_py.reading.values import read_probability
from tstmle_py.series.context import Context
from tstmle_py.series.sample import Sample
from tstmle_py.series.series import Series
from tstmle_py.series.user_functions import call_on_frame


def apply_rule(
    rule: Callable[[pd.DataFrame], Any],
    frame: pd.DataFrame,
    argument: str,
    series: Series,
    context: Context,
) -> Floats:
    """Call a user's function on a ``frame`` of the context, for a probability in each row."""
    evaluate = partial(_chances, rule, argument)
    return call_on_frame(evaluate, frame, series, context.sources())


def _chances(rule: Callable[[pd.DataFrame], Any], argument: str, frame: pd.DataFrame) -> Floats:
    try:
        answer = rule(frame)
        chances = np.broadcast_to(np.asarray(answer, dtype=float), (len(frame),))
    except Exception as error:
        hint = suggestion(error.args[0], frame.columns) if isinstance(error, KeyError) else ""
        raise InputError(
            f"The function in {argument} must take a DataFrame of contexts and return one value "
            f"per row, but failed with {error!r}.{hint} "
            f"Its columns are {listed(frame.columns, 30)}."
        ) from error
    if not np.all((chances >= 0) & (chances <= 1)):
        raise InputError(f"The function in {argument} must return 0, 1 or probabilities between.")
    return chances


def constant_policy(given: Any, argument: str) -> float:
    if not isinstance(given, Real | np.bool_) or not 0 <= float(given) <= 1:
        raise InputError(f"{argument} must be 0, 1, a probability or a function, not {given!r}.")
    return float(given)


def read_policy(given: Any, sample: Sample) -> Floats:
    """A number, a column, or a function of the context."""
    if callable(given):
        context = sample.context
        return apply_rule(given, context.frame(), "intervention", sample.series, context)
    if not isinstance(given, str):
        return np.full(len(sample), constant_policy(given, "intervention"))
    series = sample.series
    later = (series.treatment, series.outcome, *series.covariates)
    if series.table.find(given) in [column.name for column in later]:
        raise InputError(
            f"Column {given!r} is not known before the treatment, so it cannot be the intervention."
        )
    inputs = series.order[sample.context.rows]
    chances = np.asarray(read_probability(series.table, given))[inputs]
    if np.isnan(chances).any():
        place = series.table.place(inputs[np.isnan(chances).argmax()])
        raise InputError(f"Column {given!r} is the intervention, but is empty in {place}.")
    return chances


def columns_in(given: Any) -> list[str]:
    return [given] if isinstance(given, str) else []
