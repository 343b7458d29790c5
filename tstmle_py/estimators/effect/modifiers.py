"""How the effect varies with chosen parts of the context."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tstmle_py._arguments import distinct
from tstmle_py.errors import InputError, listed, suggestion
from tstmle_py.reading.table import normalise_name
from tstmle_py.reporting.tables import inference_table
from tstmle_py.series.context import Context
from tstmle_py.series.sample import LEAST_PER_ARM, Sample
from tstmle_py.targeting.one_step import Initial, target_projection


def modifier_table(
    sample: Sample, initial: Initial, modifiers: Sequence[Hashable], fluctuation: str
) -> pd.DataFrame:
    """The effect's linear working model, on the rows where the modifiers were recorded."""
    context = sample.context
    columns = [j for name in modifiers for j in _columns(context, name)]
    names = distinct(["intercept", *(context.terms[j].name for j in columns)])
    # A value that was filled in is not the one that the effect varies with.
    sources = {context.terms[j][:2] for j in columns}
    flags = [j for j, term in enumerate(context.terms) if term.indicator and term[:2] in sources]
    recorded = context.matrix[:, flags].sum(axis=1) == 0
    design = np.column_stack(
        [np.ones(len(sample)), context.matrix[:, columns] + context.origin[columns]]
    )
    for k in range(1, len(names)):
        values = design[:, k]
        commonest = values == np.median(values[recorded] if recorded.any() else values)
        for arm in (0, 1):
            rows = (initial.treatment == arm) & initial.seen & recorded
            part = design[rows, 1 : k + 1] - design[rows, 1 : k + 1][:1]
            part /= np.maximum(np.abs(part).max(axis=0, initial=0), 1e-300)
            if (rows & ~commonest).sum() < LEAST_PER_ARM or np.linalg.matrix_rank(
                part, rtol=1e-9
            ) < k:
                raise InputError(
                    f"Modifier {names[k]!r} hardly varies under one of the treatments, or repeats "
                    "the other modifiers. Leave it out, or group its rare values."
                )
    estimates = target_projection(initial, design, fluctuation, recorded)
    return inference_table(
        "term", {n: e.inference() for n, e in zip(names, estimates, strict=True)}
    )


def _columns(context: Context, name: Hashable) -> list[int]:
    """A modifier's columns. A column that is known only afterwards stands for its first lag."""
    for wanted in (normalise_name(name), normalise_name(f"{name}_lag1")):
        found = [j for j, term in enumerate(context.terms) if normalise_name(term.source) == wanted]
        # A column of one's own may be named like a lag. It comes first, and is the one meant.
        found = [j for j in found if context.terms[j][:2] == context.terms[found[0]][:2]]
        values = [j for j in found if not context.terms[j].indicator]
        if values:
            present = [j for j in values if context.matrix[:, j].any()] or values
            category = context.terms[values[0]].level is not None and len(present) > 1
            return present[1:] if category else present
    known = list(dict.fromkeys(term.source for term in context.terms))
    raise InputError(
        f"Modifier {name!r} is not in the context.{suggestion(name, known)} A modifier must be a "
        f"pre-treatment column, a summary or a lag: {listed(known, 20)}."
    )
