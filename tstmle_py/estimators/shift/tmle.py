"""The TMLE of each shift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics.support import unsupported
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.errors import InputError
from tstmle_py.estimators.effect.completion import completed_outcomes
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.shift.density_ratio import DensityRatio
from tstmle_py.estimators.shift.nuisance import ShiftNuisance
from tstmle_py.estimators.shift.shifts import Shift
from tstmle_py.series.sample import LEAST_PER_ARM, Sample, TooFewRows, select_sample
from tstmle_py.series.series import Series
from tstmle_py.targeting.shift import target_shift
from tstmle_py.targeting.variance import UNLIMITED, Estimate


@dataclass(frozen=True)
class Shifted:
    """One shift's answer. Arrays run over the rows analysed."""

    shift: Shift
    doses: Floats
    predicted: Floats
    less_one: Floats
    """r - 1."""
    outside: Bools
    """Whether the dose has left those seen in its context."""
    mean_observed: Estimate
    mean_shifted: Estimate

    @property
    def effect(self) -> Estimate:
        return self.mean_shifted - self.mean_observed


@dataclass(frozen=True)
class ShiftFit:
    nuisance: ShiftNuisance
    curve: Sequence[Shifted]

    @property
    def moving(self) -> list[Shifted]:
        """The shifts that change some dose. The first is the headline."""
        return [one for one in self.curve if (one.doses != self.nuisance.sample.treatment).any()]


def fit_shifts(series: Series, fitting: Fitting, shifts: Sequence[Shift], delay: int) -> ShiftFit:
    completed, boards = None, dict[str, RiskTable]()
    if 0 < delay < len(series):
        completed, boards = completed_outcomes(series, fitting, range(delay, delay + 1))
    sample = select_sample(series, fitting.lags, fitting.summaries, delay, completed=completed)
    moved = [shift.of(sample.treatment) for shift in shifts]
    _require_change(sample, moved)

    nuisance = ShiftNuisance(sample, fitting)
    nuisance.risk_tables.update(boards)
    model, curve = nuisance.doses, []
    ratio = DensityRatio(model, sample.context.matrix)
    slots = (fitting.shared.time_of_row if fitting.shared else series.slots)[sample.context.rows]
    for shift, doses in zip(shifts, moved, strict=True):
        at, less_one = nuisance.at(doses), ratio.less_one(doses)
        values, curves = target_shift(
            sample.outcome, nuisance.given, at, less_one, nuisance.scale(at), fitting.fluctuation
        )
        observed, shifted = (
            Estimate(float(value), influence, delay, slots, sample.bounds or UNLIMITED)
            for value, influence in zip(values, curves, strict=True)
        )
        standard = np.array([model.standard(model.doses), model.standard(doses)])
        outside = unsupported(model.doses, doses, model.expected, standard)
        curve.append(Shifted(shift, doses, at.predicted, less_one[0], outside, observed, shifted))
    return ShiftFit(nuisance, curve)


def _require_change(sample: Sample, moved: Sequence[Floats]) -> None:
    name, doses = sample.series.treatment.name, sample.treatment
    levels, counts = np.unique(doses[~np.isnan(sample.outcome)], return_counts=True)
    if (others := counts.sum() - counts.max()) < LEAST_PER_ARM:
        raise TooFewRows(
            f"Column {name!r} differs from {levels[counts.argmax()]:g} in only {others} of the "
            f"rows that can be analysed, but must do so in at least {LEAST_PER_ARM}."
        )
    if all(np.array_equal(own, doses) for own in moved):
        raise InputError(
            f"The shift leaves every dose of {name!r} as it was, so there is no effect to estimate."
        )
