"""The mean under each regime, by sequential regression or by the densities."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tstmle_py._arrays import Floats
from tstmle_py.diagnostics.check import Check
from tstmle_py.diagnostics.fit import binning_check, calibration_check
from tstmle_py.estimators.cross_fitting import CrossFitter
from tstmle_py.estimators.fitting import Fitting
from tstmle_py.estimators.sequence.density import DensityForm
from tstmle_py.estimators.sequence.discretisation import discretise
from tstmle_py.estimators.sequence.findings import sequence_result
from tstmle_py.estimators.sequence.regime import Mechanism, Regime, follow, propensity_of
from tstmle_py.estimators.sequence.regression import SequentialRegression, stage_regression
from tstmle_py.results.sequence import Course, SequenceResult, Support
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.sample import TooFewRows
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.variance import UNLIMITED, Estimate


@dataclass(frozen=True)
class Method:
    name: str = "regression"
    submodel: str = "local"
    bins: int | None = None


def fit_sequence(
    blocks: Blocks,
    fitting: Fitting,
    regimes: dict[str, Regime],
    method: Method,
    block_outcome: Any = "last",
    checks: Sequence[Check] = (),
    tables: dict[str, pd.DataFrame] | None = None,
) -> SequenceResult:
    """``checks`` and ``tables`` were made beforehand, and join the result."""
    series, rows = blocks.series, blocks.history.rows
    if np.nanmin(blocks.outcome) == np.nanmax(blocks.outcome):
        raise TooFewRows(f"Column {series.outcome.name!r} never varies at the blocks' ends.")
    if method.name == "density":
        branches = max(_branches(regime, blocks) for regime in regimes.values())
        variables = discretise(blocks, method.bins, branches)
    bounds = series.bounds if block_outcome in ("last", "mean") else None
    scale = Scale() if blocks.fractional else Scale.of(blocks.outcome, bounds)
    known = all(s.treatment.probability is not None for s in blocks.stages if s.treatment)
    after = -(-blocks.lags // blocks.rows_per_block)
    cross_fitter = CrossFitter(fitting, series, rows, after, known=known)
    last = None
    if blocks.one_step:  # fitted as one treatment is, so that the two estimators agree
        stage, problem = blocks.stages[0], stage_regression(blocks, fitting, 0, blocks.outcome)
        if stage.treatment and not known:
            cross_fitter.scout(
                propensity_of(stage.treatment, stage, blocks, cross_fitter), "treatment"
            )
        last = cross_fitter.fit(problem, whole=not fitting.forward, model="outcome")
        if "outcome" in cross_fitter.found and not (blocks.fractional or bounds):
            scale = scale.around(np.array([last.predict(problem.x, arm) for arm in (0, 1)]))
    mechanism = Mechanism(blocks, fitting, cross_fitter)
    legs = {name: follow(regime, mechanism) for name, regime in regimes.items()}
    slots = fitting.shared.time_of_row[rows] if fitting.shared else None
    limits = (0.0, 1.0) if blocks.fractional else bounds or UNLIMITED

    def estimate(mean: tuple[Floats, Floats]) -> Estimate:
        return Estimate(float(mean[0].mean()), mean[1], 0, slots, limits)

    def headline(means: dict[str, tuple[Floats, Floats]]) -> Estimate:
        own = estimate(means["regime"])
        return own - estimate(means["reference"]) if "reference" in means else own

    checks, density = list(checks), None
    if method.name == "density":
        density = DensityForm(mechanism, variables, fitting, cross_fitter, scale, last)
    # Only right weights undo the confounding within a bin, so estimated ones need a second opinion.
    if density is None or (density.offsets.any() and not known):
        regression = SequentialRegression(blocks, fitting, cross_fitter, scale, last)
        means = {name: regression.mean(legs[name], name) for name in regimes}
        boards, predicted = regression.risk_tables, regression.held_out_outcomes
    if density is not None:
        binned = {
            name: density.mean(regimes[name], legs[name], method.submodel) for name in regimes
        }
        if density.offsets.any() and not known:
            checks.append(binning_check(headline(binned), headline(means)))
        means, boards, predicted = binned, density.risk_tables, density.held_out_outcomes

    seen = ~np.isnan(blocks.outcome)
    checks.append(calibration_check("outcome", [(blocks.outcome[seen], predicted[seen])]))
    if pairs := [pair for pair in mechanism.held_out if len(pair[0])]:
        checks.append(calibration_check("treatment", pairs))
    courses = {
        name: Course(
            str(regimes[name]),
            estimate(means[name]),
            means[name][0],
            [Support(leg.stage.nodes[-1].name, leg.weights, leg.bounded) for leg in legs[name]],
        )
        for name in regimes
    }
    settings = fitting.settings(series, blocks.lags, blocks.stages[0].columns) | {
        "method": "regression" if density is None else f"density, {method.submodel} submodel",
        "block_outcome": block_outcome if isinstance(block_outcome, str) else "function",
        "probability": "estimated" if mechanism.fits else "known",
    }
    boards |= {name: fit.risk_table for name, fit in mechanism.fits.items()}
    return sequence_result(blocks, courses, boards, settings, checks, tables)


def _branches(regime: Regime, blocks: Blocks) -> int:
    nodes = [stage.treatment for stage in blocks.stages if stage.treatment is not None]
    open_ended = [
        s not in (0, 1) or n.forced_at is not None for s, n in zip(regime.steps, nodes, strict=True)
    ]
    return int(2 ** sum(open_ended))
