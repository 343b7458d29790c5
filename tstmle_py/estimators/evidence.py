"""What a fit of one treatment leaves behind for its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.diagnostics import assumptions, confounding
from tstmle_py.diagnostics import fit as diagnostics
from tstmle_py.diagnostics.check import Check, worst
from tstmle_py.diagnostics.missing import missed_checks
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import Nuisance
from tstmle_py.results.base import Record
from tstmle_py.series.periods.occasions import SharedDraws
from tstmle_py.series.sample import Sample
from tstmle_py.targeting.one_step import Initial
from tstmle_py.targeting.variance import Estimate


@dataclass(frozen=True)
class Evidence:
    sample: Sample
    initial: Initial
    unbounded: Floats | None
    """The estimated probability of treatment before its bound; None if it was known."""
    bound: float
    risk_tables: dict[str, RiskTable]
    settings: dict[str, Any]
    shared: SharedDraws | None = None
    wandering: Mapping[str, bool] | None = None

    @classmethod
    def of(cls, sample: Sample, fitting: Fitting, nuisance: Nuisance) -> "Evidence":
        settings = fitting.settings(sample.series, sample.lags, len(sample.context.terms))
        return cls(
            sample,
            nuisance.initial,
            nuisance.unbounded,
            nuisance.bound,
            nuisance.risk_tables,
            settings,
            fitting.shared,
            nuisance.wandering,
        )

    def checks(
        self,
        estimates: Estimate | Sequence[Estimate],
        policy: Floats | None,
        targets: bool = False,
        population: bool = False,
    ) -> list[Check]:
        """Every diagnostic. ``policy`` is None where the target is the effect, and ``targets``
        says whether the estimator offers ``among``.

        A ``population``'s interval allows for whatever goes on within a unit, and its units are
        expected to differ in their effects.
        """
        sample, initial, known = self.sample, self.initial, self.unbounded is None
        estimates = [estimates] if isinstance(estimates, Estimate) else estimates
        residuals, drift = initial.residuals(initial.predicted), list[Check]()
        examined = {"influence curve": estimates[0].influence, "residuals": residuals}
        if policy is None and not population:
            drift = worst(self._drift(arm, residuals) for arm in range(1, initial.arms))
        if population and known:
            examined = {}
        scale = initial.scale
        levelled = not sample.lags and bool(self.wandering and self.wandering.get("outcome"))
        cut_off = sample.row_status.count("outcome outside the series") * (sample.reach > 0)
        return [
            *diagnostics.overlap_checks(initial, self.unbounded, self.bound, targets),
            *worst(diagnostics.score_check(one, scale.high - scale.low) for one in estimates),
            *worst(diagnostics.sparsity_check(sample, one) for one in estimates),
            *diagnostics.calibration_checks(initial, self.unbounded),
            *assumptions.memory_checks(examined, sample.lags, initial.memory, known, levelled),
            *drift,
            *assumptions.randomization_checks(sample, self.shared),
            *confounding.leakage_checks(sample),
            *confounding.confounding_checks(sample.series, known, self.wandering),
            *confounding.dropout_checks(sample.series, cut_off, len(sample), "rows"),
            *(self._missed() if known and not self.shared else ()),
        ]

    def _missed(self) -> list[Check]:
        initial, rows = self.initial, np.ones(len(self.sample), dtype=int)
        missed = rows * ~initial.seen
        return missed_checks(self.sample.series, initial.treatment, initial.chances, missed, rows)

    def _drift(self, arm: int, residuals: Floats) -> Check:
        initial, sample = self.initial, self.sample
        blip = initial.predicted[arm] - initial.predicted[0]
        treated, control = initial.weights(arm), initial.weights(0.0)
        sides = [(treated, treated * residuals), (control, -control * residuals)]
        rows = sample.context.rows
        return assumptions.drift_check(sample.series, rows, blip, sides, initial.memory, arm)

    def record(self, checks: list[Check], **by_row: Floats) -> Record:
        initial, estimated = self.initial, self.unbounded is not None
        moved = np.abs(
            initial.probability
            - (initial.probability if self.unbounded is None else self.unbounded)
        )
        bounded = int(np.sum(np.atleast_2d(moved > 1e-9).any(axis=0)))
        settings = self.settings | {
            "probability": "estimated" if estimated else "known",
            "probability_bound": self.bound if estimated else None,
            "rows_bounded": bounded,
            "delay": self.sample.delay,
            "horizon": self.sample.horizon,
            "among": initial.among,
            "analysed_by": "row",
        }
        sample = self.sample
        if sample.series.several:
            for name, values in (("probability", initial.chances), ("outcome", initial.predicted)):
                keys = (f"{name}[{label}]" for label in sample.series.arms)
                by_row |= dict(zip(keys, values, strict=True))
        else:
            by_row |= {
                "probability": initial.probability,
                "outcome_treated": initial.predicted[1],
                "outcome_control": initial.predicted[0],
            }
        return Record(
            sample.row_status, sample.context.rows, by_row, checks, self.risk_tables, settings
        )
