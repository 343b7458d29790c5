"""Check whether later outcomes tell another story than the one reported."""

from collections.abc import Sequence

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py._text import quoted, with_interval
from tstmle_py.diagnostics.check import Check, checked, worst
from tstmle_py.errors import CarryoverWarning
from tstmle_py.series.sample import LEAST_ROWS, Sample
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.inference import Inference
from tstmle_py.targeting.point_treatment import Nuisance
from tstmle_py.targeting.variance import Variance

_LATER = 3
_ALARM = 0.002
_PART = slice(-20_000, None)
_ROWS_PER_COLUMN, _MOST_COLUMNS = 10, 60

Later = dict[int, Inference]
"""Key j is the effect on the j-th outcome after those reported, -j on the sum of the first j."""


def _of_changed_chances(
    sample: Sample, nuisance: Nuisance, change: Floats, variance: Variance
) -> Later:
    """The later effects of adding ``change`` to each row's chances, by arm."""
    g, change = nuisance.g[:, _PART], change[:, _PART]
    if not 0 < g.min() <= g.max() < 1:
        return {}
    # Held-out predictions lean away from the rows that follow, so they cannot be regressors.
    given = np.arange(len(g))[:, None] == nuisance.A[_PART]
    columns = [*given[1:], *(() if sample.probability is None else g[1:])]
    riesz = np.sum(given * change / g, axis=0)
    return _later_effects(sample, columns, change[1:].mean(axis=1), riesz, variance)


def _later_effects(
    sample: Sample, columns: Sequence[Floats], moves: Floats, riesz: Floats, variance: Variance
) -> Later:
    """By AIPW with a linear model. ``moves`` is the mean change in the first ``columns``, which
    stand for the treatment."""
    series, rows = sample.series, sample.context.rows[_PART]
    k = len(moves)
    context = sample.context.matrix[_PART, : min(len(rows) // _ROWS_PER_COLUMN, _MOST_COLUMNS)]
    x = np.column_stack([*columns, context])
    later = Later()
    total = Estimate(0.0, np.zeros(len(rows)))
    for j in range(1, _LATER + 1):
        source, _, exact = series.shifted(sample.reach + j, rows)
        y = np.where(exact, series.outcome.values[source], np.nan)
        seen = ~np.isnan(y)
        if seen.sum() < max(LEAST_ROWS, len(y) / 4):
            break
        design = x[seen] - x[seen].mean(axis=0)
        sizes = np.abs(design[:, k:]).max(axis=0)
        design[:, k:] /= np.maximum(sizes, 1e-9 * np.abs(x[0, k:]) + 1e-300)
        centred = y[seen] - y[seen].mean()
        slopes = np.linalg.lstsq(design.T @ design, design.T @ centred, rcond=1e-10)[0]
        influence = np.zeros(len(y))
        influence[seen] = riesz[seen] * (centred - design @ slopes) / seen.mean()
        value = float(slopes[:k] @ moves + influence.mean())
        max_lag = sample.reach + j
        total = Estimate(total.value + value, total.influence + influence, 0.0, rows, max_lag)
        later[j] = variance.infer(Estimate(value, influence, 0.0, rows, max_lag))
        later[-j] = variance.infer(total)
    return later


def _at_least(inference: Inference, tests: int = 1) -> float:
    """The size that the effect clearly has."""
    low, high = inference.interval(1 - _ALARM / tests)
    return max(low, -high, 0.0)


def _steps(key: int, step: str) -> str:
    if abs(key) == 1:
        return f"the next {step}"
    return f"the next {-key} {step}s" if key < 0 else f"{step} t + {key}"


def lasting_effect_checks(
    sample: Sample, nuisance: Nuisance, effects: Sequence[float], variance: Variance, step: str
) -> list[Check]:
    """``step`` is what the sample is made of: "row" or "period"."""
    series, checks = sample.series, list[Check]()
    for arm, effect in enumerate(() if sample.delay else effects, 1):
        change = (nuisance.always(arm) - nuisance.always(0)) * nuisance.expected_weights
        later = _of_changed_chances(sample, nuisance, change, variance)
        which = quoted(series.arms[arm]) if series.several else "the treatment"
        checks += _verdict(sample, later, effect, len(effects), which, step)
    return worst(checks)


def lasting_shift_checks(
    sample: Sample, riesz: Floats, move: float, effect: float, variance: Variance, step: str
) -> list[Check]:
    """``riesz`` is the density ratio less 1, and ``move`` the mean change of dose."""
    if sample.delay:
        return []
    size = float(sample.treatment.std())
    doses = sample.treatment[_PART] / size
    later = _later_effects(sample, [doses], np.array([move / size]), riesz[_PART], variance)
    return _verdict(sample, later, effect, 1, "the shift", step)


def _verdict(
    sample: Sample, later: Later, effect: float, tests: int, which: str, step: str
) -> list[Check]:
    if not later:
        return []
    verdicts = {}
    for key, inference in later.items():
        size = _at_least(inference, tests)
        # An outcome that merely persists carries the effect on, so a sum must be larger to count.
        if size > (2 if key > 0 else 3) * abs(effect):
            verdicts[key] = "dwarf"
        elif key < 0 and size and inference.estimate * np.sign(effect) < -0.8 * abs(effect):
            verdicts[key] = "undo"
    key = min(verdicts or later, key=lambda k: later[k].p_value)
    horizon = sample.horizon + _LATER
    first = "state the periods and " if step == "period" else ""
    warning = CarryoverWarning(
        f"Later effects {verdicts.get(key)} the one reported: {which} also changes "
        f"{_steps(key, step)} by {with_interval(later[key])}. For the total, {first}use "
        f"horizon={horizon} (--horizon {horizon})."
    )
    meaning = f"the clearest effect on the next three {step}s"
    return [checked("lasting_effect", later[key].estimate, meaning, verdicts, warning)]


def lasting_rule_checks(
    sample: Sample, nuisance: Nuisance, policy: Floats, gain: float, variance: Variance, step: str
) -> list[Check]:
    """``gain`` is the rule's value less that of the treatment as it was assigned."""
    later = _of_changed_chances(sample, nuisance, policy - nuisance.g, variance)
    sums = {key: inference for key, inference in later.items() if key < 0}
    if not sums:
        return []
    against = [
        key
        for key, total in sums.items()
        if _at_least(total) and total.estimate * np.sign(gain) < -0.5 * abs(gain)
    ]
    key = min(against or sums, key=lambda k: sums[k].p_value)
    warning = CarryoverWarning(
        f"The rule's value is one step ahead only. Following it changes {_steps(key, step)} the "
        f"other way, by {with_interval(sums[key])}, so in the long run it may do harm. For the "
        f"total effect, use estimate_effect with horizon={_LATER} (tstmle estimate --horizon "
        f"{_LATER})."
    )
    meaning = f"the rule's clearest effect on the next three {step}s"
    return [checked("lasting_effect", sums[key].estimate, meaning, against, warning)]
