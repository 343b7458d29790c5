"""A micro-randomised trial as MRTAnalysis takes it."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from tstmle_py._arguments import as_tuple
from tstmle_py.errors import InputError, listed


def excursion_arguments(
    data: pd.DataFrame,
    id: Hashable,
    outcome: Hashable,
    treatment: Hashable,
    rand_prob: Any,
    *,
    moderators: Sequence[Hashable] = (),
    controls: Sequence[Hashable] = (),
    availability: Hashable | None = None,
    numerator_prob: float | None = None,
) -> dict[str, Any]:
    """Columns get plain names, since R writes them into formulas. Moderators are controls too."""
    moderators = as_tuple(moderators)
    terms = dict.fromkeys([*moderators, *as_tuple(controls)])
    names = {name: f"V{at}" for at, name in enumerate(terms)}
    columns = {"id": id, "Y": outcome, "A": treatment} | {new: old for old, new in names.items()}
    columns |= {} if isinstance(rand_prob, float) else {"p": rand_prob}
    columns |= {} if availability is None else {"available": availability}
    if unknown := [name for name in columns.values() if name not in data.columns]:
        raise InputError(f"The data has no column {listed(unknown)}.")
    given = {new: data[old].to_numpy() for new, old in columns.items()}
    table = pd.DataFrame({"p": rand_prob, "available": 1} | given)
    # R takes each run of one id for a person.
    table = table.assign(id=pd.factorize(table["id"])[0] + 1).sort_values("id", kind="stable")
    constant = rand_prob if isinstance(rand_prob, float) else 0.5
    return {
        "data": table,
        "moderators": [names[name] for name in moderators],
        "controls": list(names.values()),
        "numerator_prob": constant if numerator_prob is None else numerator_prob,
    }
