"""Compare the arms on working outcomes, by whichever method the periods allow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats, Ints
from tstmle_py._text import quoted
from tstmle_py.diagnostics.weighting import weighting_checks
from tstmle_py.errors import listed
from tstmle_py.estimators.arms import ArmComparison
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.estimand import Estimand
from tstmle_py.estimators.find_design import with_working_outcome
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.switchback.modifiers import modifiers_by_row, names_an_events_column
from tstmle_py.estimators.switchback.sums import CountedRows, counted_rows, less_own_columns
from tstmle_py.reporting.tables import inference_table
from tstmle_py.series.arms import by_arm
from tstmle_py.series.periods.events import columns_by_event
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.ratio_of_sums import (
    Sums,
    by_weighted_sums,
    working_outcomes,
)

Compare = Callable[[Design, Estimand], ArmComparison]


def needs_rows(design: Design, estimand: Estimand) -> bool:
    """Whether the periods' means are not enough."""
    layout = design.layout
    return layout is not None and (
        layout.of_events or layout.periods.weight == "row" or estimand.denominator is not None
    )


def compare_by_sums(
    design: Design, estimand: Estimand, options: FitOptions, compare: Compare
) -> tuple[Design, ArmComparison]:
    """Also gives the design on whose outcomes the randomisation test is exact: those that are
    worked out as if all periods had had one treatment."""
    layout = design.layout
    assert layout is not None
    counted = counted_rows(layout, estimand)
    adjusted = less_own_columns(counted)
    by_row = bool(estimand.modifiers) and (
        counted.volume is not None or names_an_events_column(counted, estimand.modifiers)
    )
    asked = replace(estimand, modifiers=()) if by_row else estimand
    # A period whose rows all fell in its washout has no mean, but it has sums.
    of_sums = with_working_outcome(design, counted.sums().S[:, 0], options)
    fits = _Fits(of_sums, layout, options, compare, estimand.at(estimand.delay, estimand.horizon))
    volume = fits.of_volume(counted)

    if counted.volume is None and adjusted is None:
        comparison = compare(design, asked)
    else:
        sums = (adjusted or counted).sums()
        Z = fits.outcomes(sums, volume)[:, 0]
        comparison = compare(with_working_outcome(design, Z, options), asked)
        design = with_working_outcome(design, fits.as_if_one_arm(sums), options)

    tables = dict(comparison.tables)
    if by_row:
        tables["modifiers"] = fits.of_modifiers(adjusted or counted, estimand, volume)
    checks = list(comparison.record.checks)
    if counted.volume is None:
        checks += weighting_checks(layout, design.usable)
    told, of_volume = _volume_if_known(layout, volume)
    return design, replace(
        comparison,
        tables=tables,
        volume=volume.effects if volume and told else (),
        record=replace(comparison.record, checks=checks),
        remarks=[*comparison.remarks, *_of_columns(layout, adjusted is not None), *of_volume],
    )


@dataclass(frozen=True)
class _Fits:
    design: Design
    layout: Layout
    options: FitOptions
    compare: Compare
    plain: Estimand
    """The effect alone."""

    def of(self, outcome: Floats) -> ArmComparison:
        return self.compare(with_working_outcome(self.design, outcome, self.options), self.plain)

    def of_volume(self, counted: CountedRows) -> ArmComparison | None:
        """None if it is not asked for, or is the same in every period."""
        volume = counted.volume
        if volume is None or np.ptp(volume[self.design.usable]) == 0:
            return None
        return self.of(volume)

    def of_modifiers(
        self, counted: CountedRows, estimand: Estimand, volume: ArmComparison | None
    ) -> Sequence[pd.DataFrame]:
        counted, modifiers = modifiers_by_row(self.design, counted, estimand.modifiers)
        fits = replace(self, plain=replace(self.plain, population=estimand.population))
        by_term = [fits.of(Z).effects for Z in fits.outcomes(counted.sums(modifiers.V), volume).T]
        return [
            inference_table("term", dict(zip(modifiers.names, effects, strict=True)))
            for effects in zip(*by_term, strict=True)
        ]

    def outcomes(self, sums: Sums, volume: ArmComparison | None) -> Floats:
        """Under a known design, weighted sums give the first estimates. Otherwise they are
        confounded: the fit of the volume then gives n, and a first fit of each term theta0."""
        at = by_weighted_sums(sums, self._weights)
        if not self.design.randomised and np.ptp(sums.N[self.design.usable], axis=0).max() > 1e-9:
            pooled = sums.N[self.design.usable].mean(axis=0)
            sizes = [mean.estimate / pooled[0, 0] for mean in volume.means] if volume else [1.0]
            at = at._replace(n=np.multiply.outer(np.resize(sizes, len(at.n)), pooled))
            first = [self.of(Z).means for Z in working_outcomes(sums, self._arms, at).T]
            at = at._replace(theta=np.array([[m.estimate for m in means] for means in first]).T)
        return working_outcomes(sums, self._arms, at)

    def as_if_one_arm(self, sums: Sums) -> Floats:
        pooled = by_weighted_sums(sums, self.design.usable[None].astype(float))
        return working_outcomes(sums, np.zeros_like(self._arms), pooled)[:, 0]

    @property
    def _arms(self) -> Ints:
        return np.nan_to_num(self.layout.treatment).astype(int)

    @property
    def _weights(self) -> Floats:
        """1(A = a) / g, by arm and period."""
        layout = self.layout
        given = (np.arange(len(layout.series.arms))[:, None] == self._arms) & self.design.usable
        g = np.ones(given.shape) if layout.probability is None else by_arm(layout.probability)
        return np.divide(1, g, out=np.zeros(given.shape), where=given)


def _volume_if_known(layout: Layout, volume: ArmComparison | None) -> tuple[bool, list[str]]:
    """A period with no row does not tell its treatment. Had all such had the rarest one, that arm's
    mean volume would fall by their share of its periods; the effect is given if that is small."""
    empty = int(layout.slots[-1]) + 1 - len(layout)
    if volume is None or not empty:
        return True, []
    rarest = np.bincount(layout.treatment[volume.record.steps].astype(int)).min()
    most_bias = max(mean.estimate for mean in volume.means) * empty / (rarest + empty)
    if most_bias < min(effect.std_error for effect in volume.effects) / 2:
        return True, []
    return False, [
        f"No effect on volume is given: {empty:,} period(s) have no row, so their treatment is not "
        "known. To count them, name a column as denominator= (--denominator), one of 1s if need "
        "be, and add a row for each with its treatment, and with 0 there and for the outcome."
    ]


def _of_columns(layout: Layout, adjusted: bool) -> list[str]:
    names = [column.name for column in columns_by_event(layout)]
    if not names:
        return []
    which = quoted(names[0]) if len(names) == 1 else listed(names)
    if adjusted:
        return [f"What {which} explains of each row's outcome was taken out before summing."]
    return [f"The periods have too few rows to adjust for {which}, which varies by row."]
