"""How the effect varies between periods that are compared by t."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.errors import InputError
from tstmle_py.estimators.crossover.errors import Errors
from tstmle_py.estimators.crossover.means import Comparison, Weighting, arm_terms
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.tables.modifiers import hardly_varies, read_modifiers, require_variation
from tstmle_py.reporting.tables import inference_table
from tstmle_py.series.context import build_context
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.least_squares import Collinear, regress


def modifier_tables(
    design: Design,
    layout: Layout,
    comparison: Comparison,
    errors: Errors,
    weighting: Weighting,
    columns: Floats | None,
    names: Sequence[Hashable],
) -> list[pd.DataFrame]:
    """For each arm, the coefficients of 1(A = arm) V, by least squares within the groups, beside V
    itself and the ``columns``."""
    if design.confounded_with_time:
        raise InputError(
            "modifiers need more switches: with so few, no interval can separate the treatment "
            "from time. Leave them out."
        )
    steps = np.flatnonzero(comparison.used)
    modifiers = read_modifiers(design, build_context(design.series, 0, (), steps), names)
    arms = [layout.treatment[steps] == arm for arm in range(len(layout.series.arms))]
    require_variation(modifiers, arms, least=1)

    kept = modifiers.recorded
    used = np.isin(np.arange(len(layout)), steps[kept])
    V = modifiers.V[kept]
    terms = np.vstack([line * V.T for line in arm_terms(layout, used)])
    others = V[:, 1:] if columns is None else np.hstack([V[:, 1:], columns[kept]])
    groups = np.unique(comparison.groups[kept], return_inverse=True)[1]
    try:
        fit = regress(terms, layout.outcome[used], groups, weighting.weights[kept], others)
    except Collinear:
        raise hardly_varies(modifiers.names[-1]) from None
    if fit.df < 1:
        raise InputError(
            f"Too few periods: {used.sum()} leave no interval for {len(modifiers.names) - 1} "
            "modifier term(s). Go on for more, or leave a modifier out."
        )
    inferences = errors.of_terms(used, fit, weighting.uneven).infer()
    size = len(modifiers.names)
    return [
        inference_table("term", dict(zip(modifiers.names, inferences[at : at + size], strict=True)))
        for at in range(0, len(inferences), size)
    ]
