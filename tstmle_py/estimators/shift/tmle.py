"""The TMLE of each shift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tstmle_py._arrays import Bools, Floats
from tstmle_py.diagnostics.dose_support import unsupported
from tstmle_py.errors import InputError
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.nuisance.pseudo_outcomes import sample_for
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.shift.density_ratio import DensityRatio
from tstmle_py.estimators.shift.nuisance import ShiftModels
from tstmle_py.estimators.shift.shifts import Shift
from tstmle_py.estimators.tables.units import pooled_unit_table
from tstmle_py.series.sample import LEAST_PER_ARM, Sample, TooFewRows
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.shift import ShiftNuisance, target_shift, target_shift_projection
from tstmle_py.targeting.variance import Variance


@dataclass(frozen=True)
class Shifted:
    """One shift's answer. Arrays run over the rows analysed."""

    shift: Shift
    doses: Floats
    nuisance: ShiftNuisance
    outside: Bools
    """Whether the dose has left those seen in its context."""
    mean_observed: Estimate
    mean_shifted: Estimate

    @property
    def effect(self) -> Estimate:
        return self.mean_shifted - self.mean_observed


@dataclass(frozen=True)
class ShiftTMLE:
    models: ShiftModels
    curve: Sequence[Shifted]
    variance: Variance

    @property
    def sample(self) -> Sample:
        return self.models.sample

    @property
    def moving(self) -> list[Shifted]:
        """The shifts that change some dose. The first is the headline."""
        return [point for point in self.curve if (point.doses != self.sample.treatment).any()]

    @property
    def effects(self) -> list[Estimate]:
        return [self.moving[0].effect]

    def surprises(self) -> Floats:
        return (self.sample.treatment - self.models.doses.expected)[None]

    def groups_compared(self) -> list[Bools]:
        return [~np.isnan(self.sample.outcome)]

    def projections(self, V: Floats, counted: Bools) -> list[list[Estimate]]:
        fluctuation = self.models.options.fluctuation
        return [target_shift_projection(self.moving[0].nuisance, V, fluctuation, counted)]

    def unit_effects(self) -> list[pd.DataFrame]:
        """The mean of the pooled blip, plus that of a linear fluctuation within the unit."""
        series, nuisance = self.sample.series, self.moving[0].nuisance
        units = series.units[nuisance.rows]
        seen = ~np.isnan(nuisance.Y)

        def total(values: Floats | Bools) -> Floats:
            return np.bincount(units, values, len(series.unit_labels)).astype(float)

        def centred(values: Floats) -> Floats:
            values = np.where(seen, values, 0.0)
            return np.where(seen, values - (total(values) / total(seen))[units], 0.0)

        with np.errstate(invalid="ignore", divide="ignore"):
            sizes = total(np.ones(len(units)))
            riesz = centred(nuisance.riesz[0])
            residuals = centred(nuisance.Y - nuisance.given.Q)
            varies = total(centred(self.sample.treatment) ** 2) > 0
            information = np.where(varies, total(riesz**2), np.nan)
            slopes = total(riesz * residuals) / information
            moves = total(nuisance.riesz[1] - nuisance.riesz[0]) / sizes
            effects = total(nuisance.shifted.Q - nuisance.given.Q) / sizes + slopes * moves
        squares = total((residuals - np.nan_to_num(slopes)[units] * riesz) ** 2)
        factors = moves**2 / information
        df = total(seen) - 2
        return [pooled_unit_table(series, units, effects, factors, squares, df)]


def fit_shifts(
    design: Design, estimand: Estimand, options: FitOptions, shifts: Sequence[Shift]
) -> ShiftTMLE:
    """Predict the outcome and the dose out of fold, and for each shift fit r and target."""
    sample, of_stand_ins = sample_for(design, estimand, options)
    variance = design.variance(sample.context.rows[~np.isnan(sample.outcome)])
    moved = [shift.of(sample.treatment) for shift in shifts]
    _require_change(sample, moved)

    models = ShiftModels(design, sample, options, of_stand_ins)
    dose_model = models.doses
    density_ratio = DensityRatio(dose_model, sample.context.matrix)
    curve = []
    for shift, doses in zip(shifts, moved, strict=True):
        nuisance = models.nuisance(doses, density_ratio.riesz(doses))
        means = target_shift(nuisance, options.fluctuation)
        standard = np.array([dose_model.standard(sample.treatment), dose_model.standard(doses)])
        outside = unsupported(sample.treatment, doses, dose_model.expected, standard)
        curve.append(Shifted(shift, doses, nuisance, outside, *means))
    return ShiftTMLE(models, curve, variance)


def _require_change(sample: Sample, moved: Sequence[Floats]) -> None:
    name, doses = sample.series.treatment.name, sample.treatment
    levels, counts = np.unique(doses[~np.isnan(sample.outcome)], return_counts=True)
    if (others := counts.sum() - counts.max()) < LEAST_PER_ARM:
        raise TooFewRows(
            f"Column {name!r} differs from {levels[counts.argmax()]:g} in only {others} of the "
            f"rows that can be analysed, but must do so in at least {LEAST_PER_ARM}."
        )
    if all(np.array_equal(shifted, doses) for shifted in moved):
        raise InputError(
            f"The shift leaves every dose of {name!r} as it was, so there is no effect to estimate."
        )
