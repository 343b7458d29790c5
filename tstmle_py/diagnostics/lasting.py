"""Check whether later outcomes tell another story than the one reported."""

from collections.abc import Sequence

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py._text import quoted, with_interval
from tstmle_py.diagnostics.check import Check, checked, worst
from tstmle_py.errors import CarryoverWarning
from tstmle_py.series.sample import LEAST_ROWS, Sample
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.variance import Estimate, Inference

_LATER = 3
_ALARM = 0.002
_MOST_ROWS, _ROWS_PER_COLUMN = 20_000, 10


def later_effects(sample: Sample, initial: Initial, shift: Floats) -> dict[int, Inference]:
    """The effect of adding ``shift`` to each row's chances, by arm, by AIPW with a linear
    model. Key j is the j-th outcome after those reported, and key -j the sum of the first j."""
    part = slice(-_MOST_ROWS, None)
    series, rows, a = sample.series, sample.context.rows[part], initial.treatment[part]
    g, context, shift = initial.chances[:, part], sample.context.matrix[part], shift[:, part]
    if not 0 < g.min() <= g.max() < 1:
        return {}
    context = context[:, : min(len(rows) // _ROWS_PER_COLUMN, 60)]
    # Held-out predictions lean away from the rows that follow, so they cannot be regressors.
    given = np.c_[: len(g)] == a
    x = np.column_stack([*given[1:], *(() if sample.probability is None else g[1:]), context])
    weights, k = np.sum(given * shift / g, axis=0), len(g) - 1
    slots = None if initial.slots is None else initial.slots[part]
    found, value, total = {}, 0.0, np.zeros(len(rows))
    for j in range(1, _LATER + 1):
        source, _, exact = series.shifted(sample.reach + j, rows)
        y = np.where(exact, series.outcome.values[source], np.nan)
        if (seen := ~np.isnan(y)).sum() < max(LEAST_ROWS, len(y) / 4):
            break
        own = x[seen] - x[seen].mean(axis=0)
        own[:, k:] /= np.maximum(np.abs(own[:, k:]).max(axis=0), 1e-9 * np.abs(x[0, k:]) + 1e-300)
        centred, residual = y[seen] - y[seen].mean(), np.zeros(len(y))
        slopes = np.linalg.lstsq(own.T @ own, own.T @ centred, rcond=1e-10)[0]
        residual[seen] = (centred - own @ slopes) / seen.mean()
        influence = weights * residual
        effect = float(slopes[:k] @ shift[1:].mean(axis=1) + influence.mean())
        value, total, memory = value + effect, total + influence, sample.reach + j
        found[j] = Estimate(effect, influence, memory, slots).inference()
        found[-j] = Estimate(value, total, memory, slots).inference()
    return found


def _at_least(inference: Inference, tests: int = 1) -> float:
    """The size that the effect clearly has."""
    low, high = inference.interval(1 - _ALARM / tests)
    return max(low, -high, 0.0)


def _rows(key: int, step: str = "row") -> str:
    if abs(key) == 1:
        return f"the next {step}"
    return f"the next {-key} {step}s" if key < 0 else f"{step} t + {key}"


def lasting_effect_checks(
    sample: Sample, initial: Initial, effects: Sequence[float], step: str
) -> list[Check]:
    """``step`` is what the sample is made of: "row" or "period"."""
    each = (_lasting(sample, initial, arm, one, step) for arm, one in enumerate(effects, 1))
    return [] if sample.delay else worst(check for checks in each for check in checks)


def _lasting(sample: Sample, initial: Initial, arm: int, effect: float, step: str) -> list[Check]:
    shift = (initial.spread(arm) - initial.spread(0)) * initial.shares[1]
    if not (later := later_effects(sample, initial, shift)):
        return []
    verdicts, series = {}, sample.series
    which = quoted(series.arms[arm]) if series.several else "the treatment"
    for key, one in later.items():
        # An outcome that merely persists carries the effect on, so a sum must be larger to count.
        if (size := _at_least(one, initial.arms - 1)) > (2 if key > 0 else 3) * abs(effect):
            verdicts[key] = "dwarf"
        elif key < 0 and size and one.estimate * np.sign(effect) < -0.8 * abs(effect):
            verdicts[key] = "undo"
    key = min(verdicts or later, key=lambda k: later[k].p_value)
    stated = "state the periods and " * (step == "period")
    warning = CarryoverWarning(
        f"Later effects {verdicts.get(key)} the one reported: {which} also changes "
        f"{_rows(key, step)} by {with_interval(later[key])}. For the total, {stated}use "
        f"horizon={sample.horizon + _LATER} (--horizon {sample.horizon + _LATER})."
    )
    meaning = f"the clearest effect on the next three {step}s"
    return [checked("lasting_effect", later[key].estimate, meaning, verdicts, warning)]


def lasting_rule_checks(sample: Sample, initial: Initial, rule: Floats, gain: float) -> list[Check]:
    """``gain`` is the rule's value less that of the treatment as it was assigned."""
    later = later_effects(sample, initial, initial.spread(rule) - initial.chances)
    if not (sums := {key: one for key, one in later.items() if key < 0}):
        return []
    against = {
        key: one
        for key, one in sums.items()
        if _at_least(one) and one.estimate * np.sign(gain) < -0.5 * abs(gain)
    }
    key = min(against or sums, key=lambda k: sums[k].p_value)
    warning = CarryoverWarning(
        f"The rule's value is one step ahead only. Following it changes {_rows(key)} the other "
        f"way, by {with_interval(sums[key])}, so in the long run it may do harm. For the total "
        f"effect, use estimate_effect with horizon={_LATER} (tstmle estimate --horizon {_LATER})."
    )
    meaning = "the rule's clearest effect on the next three rows"
    return [checked("lasting_effect", sums[key].estimate, meaning, against, warning)]
