"""Check that each treatment was possible, and given, where the target needs it."""

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.errors import OverlapWarning
from tstmle_py.targeting.inference import effective_size
from tstmle_py.targeting.point_treatment import Nuisance, arm_covariate

LEAST_EFFECTIVE = 10
HOPELESS_SIZE = 3 - 1e-9
MOST_BOUNDED = 0.05


def effective_size_check(
    nuisance: Nuisance, unbounded: Floats | None, among: str | None, allows_few: bool
) -> Check:
    """``among`` is None if the estimator does not offer it. A variance may allow for few rows."""
    arms = [arm for arm in range(nuisance.arms) if nuisance.g[arm].all()] or [0]
    size = min(effective_size(arm_covariate(nuisance, arm)) for arm in arms)
    fewer = min(np.sum(arm == nuisance.A) for arm in range(nuisance.arms))
    advice = _advice(among, nuisance.g if unbounded is None else unbounded)
    return checked(
        "effective_sample_size",
        size,
        "rows that the weights leave in the weaker arm",
        size < (HOPELESS_SIZE if allows_few else max(LEAST_EFFECTIVE, 0.15 * fewer)),
        OverlapWarning(
            f"Poor overlap: after weighting, one treatment has an effective sample size of "
            f"{size:.1f} among {len(nuisance.A):,} rows, so the interval may be too narrow. "
            f"Collect more rows under the rarer treatment. {advice}"
        ),
        fatal=size < HOPELESS_SIZE,
    )


def positivity_checks(
    nuisance: Nuisance, unbounded: Floats | None, bound: float, among: str | None
) -> list[Check]:
    """The share of the target's rows in which an estimated chance that it divides by is tiny."""
    if unbounded is None or among == "overlap":
        return []
    edge = min(max(bound, 1 / len(nuisance.A)), 0.2 / nuisance.arms)
    distance = unbounded.min(axis=0)
    if among == "treated":  # no control needs a treated row
        within_treated = unbounded[1:] / np.maximum(unbounded[1:].sum(axis=0), 1e-300)
        distance = np.minimum(unbounded[0], within_treated.min(axis=0))
    share = nuisance.average(distance < edge)
    return [
        checked(
            "overlap",
            share,
            f"share of rows with a chance of treatment within {edge:.2g} of 0 or 1",
            share > MOST_BOUNDED,
            OverlapWarning(
                f"Poor overlap (positivity): in {share:.0%} of rows the context all but fixes "
                f"the treatment (a chance within {edge:.2g} of 0 or 1). The effect there is "
                f"extrapolated, and the interval may miss. {_advice(among, unbounded)}"
            ),
            fatal=nuisance.average(distance < 0.04 / nuisance.arms) > 0.3,
            # The bound leaves such rows over half their weight, so little is extrapolated.
            harmless=nuisance.average(distance < edge / 2) <= MOST_BOUNDED / 2,
        )
    ]


def observation_checks(nuisance: Nuisance, bound: float) -> list[Check]:
    """The share of rows whose outcome could hardly have been seen under some treatment."""
    if not np.ndim(nuisance.p_observed):
        return []
    share = nuisance.average(np.min(nuisance.p_observed, axis=0) <= max(bound, 0.01))
    warning = OverlapWarning(
        f"In {share:.0%} of the rows the context all but rules out a recorded outcome, so the "
        "effect there is extrapolated. Mark the times when nothing is measured with available= "
        "(--available)."
    )
    meaning = "share of rows with next to no chance of a recorded outcome"
    return [checked("observation", share, meaning, share > 2 * MOST_BOUNDED, warning)]


def _advice(among: str | None, g: Floats) -> str:
    if among is None:
        return "Mark the rows that had no choice of treatment with available= (--available)."
    if among == "overlap":
        return "Few rows could have had either treatment, so no other target will do better."
    advice = 'Ask about the rows where both were likely, with among="overlap" (--among overlap)'
    treated = 1 - g[0]
    if among == "all" and len(g) == 2 and (treated > 0.9).sum() < MOST_BOUNDED * treated.sum():
        advice += ', or about the treated rows, with among="treated" (--among treated)'
    return f"{advice}, or mark the rows that had no choice with available= (--available)."
