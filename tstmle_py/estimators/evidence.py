"""What a fit of one treatment leaves behind for its result."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.diagnostics import assumptions, confounding
from tstmle_py.diagnostics import fit as diagnostics
from tstmle_py.diagnostics.check import Check
from tstmle_py.ensembles.ensemble import Scoreboard
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.nuisance import Nuisance
from tstmle_py.results.base import Record
from tstmle_py.series.periods.moments import SharedDraws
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
    scoreboards: dict[str, Scoreboard]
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
            nuisance.scoreboards,
            settings,
            fitting.shared,
            nuisance.wandering,
        )

    def checks(
        self, headline: Estimate, policy: Floats | None, targets: bool = False
    ) -> list[Check]:
        """Every diagnostic. ``policy`` is None where the target is the effect, and ``targets``
        says whether the estimator offers ``among``."""
        sample, initial = self.sample, self.initial
        residuals, drift = initial.residuals(initial.predicted), []
        examined = {"influence curve": headline.influence, "residuals": residuals}
        if policy is None:
            blip, rows = initial.predicted[1] - initial.predicted[0], sample.context.rows
            weights = initial.weights(1.0), initial.weights(0.0)
            arms = [(weights[0], weights[0] * residuals), (weights[1], -weights[1] * residuals)]
            drift.append(assumptions.drift_check(sample.series, rows, blip, arms, initial.memory))
        levelled = not sample.lags and bool(self.wandering and self.wandering.get("outcome"))
        cut_off = sample.ledger.count("outcome outside the series") * (sample.reach > 0)
        return [
            *diagnostics.overlap_checks(initial, self.unbounded, self.bound, targets),
            diagnostics.score_check(headline, initial.scale.high - initial.scale.low),
            diagnostics.sparsity_check(sample, headline),
            *diagnostics.calibration_checks(initial, self.unbounded),
            *assumptions.memory_checks(
                examined, sample.lags, initial.memory, self.unbounded is None, levelled
            ),
            *drift,
            *assumptions.randomization_checks(sample, self.shared),
            *confounding.leakage_checks(sample),
            *confounding.confounding_checks(sample.series, self.unbounded is None, self.wandering),
            *confounding.dropout_checks(sample.series, cut_off, len(sample), "rows"),
        ]

    def record(self, checks: list[Check], **by_row: Floats) -> Record:
        initial, estimated = self.initial, self.unbounded is not None
        moved = np.abs(
            initial.probability
            - (initial.probability if self.unbounded is None else self.unbounded)
        )
        bounded = int(np.sum(moved > 1e-9))
        settings = self.settings | {
            "probability": "estimated" if estimated else "known",
            "probability_bound": self.bound if estimated else None,
            "rows_bounded": bounded,
            "delay": self.sample.delay,
            "horizon": self.sample.horizon,
            "among": initial.among,
            "analysed_by": "row",
        }
        by_row |= {
            "probability": initial.probability,
            "outcome_treated": initial.predicted[1],
            "outcome_control": initial.predicted[0],
        }
        sample = self.sample
        return Record(
            sample.ledger, sample.context.rows, by_row, checks, self.scoreboards, settings
        )
