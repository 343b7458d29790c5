"""Check whether later outcomes tell another story than the one reported."""

from collections.abc import Sequence

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py._text import quoted, with_interval
from tstmle_py.diagnostics.check import Check, checked, worst
from tstmle_py.errors import CarryoverWarning
from tstmle_py.series.sample import LEAST_ROWS, Sample
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.variance import Estimate, Inference

_LATER = 3
_ALARM = 0.002
_PART, _ROWS_PER_COLUMN = slice(-20_000, None), 10


def later_effects(sample: Sample, initial: Initial, shift: Floats) -> dict[int, Inference]:
    """The effect of adding ``shift`` to each row's chances, by arm, by AIPW with a linear
    model. Key j is the j-th outcome after those reported, and key -j the sum of the first j."""
    g, shift = initial.chances[:, _PART], shift[:, _PART]
    if not 0 < g.min() <= g.max() < 1:
        return {}
    # Held-out predictions lean away from the rows that follow, so they cannot be regressors.
    given = np.c_[: len(g)] == initial.treatment[_PART]
    columns = [*given[1:], *(() if sample.probability is None else g[1:])]
    weights = np.sum(given * shift / g, axis=0)
    return _later(sample, columns, shift[1:].mean(axis=1), weights, initial.slots)


def _later(
    sample: Sample, columns: Sequence[Floats], moves: Floats, weights: Floats, slots: Ints | None
) -> dict[int, Inference]:
    """``moves`` is the mean change in the first ``columns``, which stand for the treatment."""
    series, rows, k = sample.series, sample.context.rows[_PART], len(moves)
    context = sample.context.matrix[_PART, : min(len(rows) // _ROWS_PER_COLUMN, 60)]
    x, slots = np.column_stack([*columns, context]), None if slots is None else slots[_PART]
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
        effect = float(slopes[:k] @ moves + influence.mean())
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
    series, stated = sample.series, "state the periods and " * (step == "period")
    which = quoted(series.arms[arm]) if series.several else "the treatment"
    horizon = sample.horizon + _LATER
    advice = f"For the total, {stated}use horizon={horizon} (--horizon {horizon})."
    later = later_effects(sample, initial, shift)
    return _verdict(later, effect, initial.arms - 1, which, step, advice)


def lasting_shift_checks(
    sample: Sample, less_one: Floats, move: float, effect: Estimate, step: str
) -> list[Check]:
    """``less_one`` is the density ratio less 1, and ``move`` the mean change of dose."""
    if sample.delay:
        return []
    size = float(sample.treatment.std())
    doses, moves = sample.treatment[_PART] / size, np.array([move / size])
    later = _later(sample, [doses], moves, less_one[_PART], effect.slots)
    advice = "Estimate each of those with delay= (--delay)."
    return _verdict(later, effect.value, 1, "the shift", step, advice)


def _verdict(
    later: dict[int, Inference], effect: float, tests: int, which: str, step: str, advice: str
) -> list[Check]:
    if not later:
        return []
    verdicts = {}
    for key, one in later.items():
        # An outcome that merely persists carries the effect on, so a sum must be larger to count.
        if (size := _at_least(one, tests)) > (2 if key > 0 else 3) * abs(effect):
            verdicts[key] = "dwarf"
        elif key < 0 and size and one.estimate * np.sign(effect) < -0.8 * abs(effect):
            verdicts[key] = "undo"
    key = min(verdicts or later, key=lambda k: later[k].p_value)
    warning = CarryoverWarning(
        f"Later effects {verdicts.get(key)} the one reported: {which} also changes "
        f"{_rows(key, step)} by {with_interval(later[key])}. {advice}"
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
