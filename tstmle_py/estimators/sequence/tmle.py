"""The mean under each regime, by sequential regression or by the densities (paper, section 5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tstmle_py._arrays import Floats
from tstmle_py.diagnostics.confounding import Adjustment
from tstmle_py.ensembles.crossfit import CrossFit
from tstmle_py.ensembles.ensemble import RiskTable
from tstmle_py.errors import check_choice
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.nuisance.cross_fitting import CrossFitter
from tstmle_py.estimators.options import FitOptions
from tstmle_py.estimators.sequence.density import DensityForm
from tstmle_py.estimators.sequence.discretisation import discretise
from tstmle_py.estimators.sequence.prognosis import prognosis_of
from tstmle_py.estimators.sequence.regime import Leg, Mechanism, Regime, follow, propensity_of
from tstmle_py.estimators.sequence.regression import SequentialRegression, stage_regression
from tstmle_py.series.blocks import Blocks
from tstmle_py.series.sample import TooFewRows
from tstmle_py.targeting.estimate import Estimate
from tstmle_py.targeting.fluctuation import Scale
from tstmle_py.targeting.g_formula import SUBMODELS
from tstmle_py.targeting.inference import UNLIMITED, Limits


@dataclass(frozen=True)
class SequenceMethod:
    method: str = "regression"
    submodel: str = "local"
    bins: int | None = None

    def __post_init__(self) -> None:
        check_choice("method", self.method, ("regression", "density"))
        check_choice("submodel", self.submodel, SUBMODELS)

    def __str__(self) -> str:
        return "regression" if self.method == "regression" else f"density, {self.submodel} submodel"

    def given(self) -> list[str]:
        """Its options, as `support.py` names them."""
        is_given = {"submodel": self.submodel != "local", "bins": self.bins is not None}
        return [self.method, *(name for name in is_given if is_given[name])]


class Course(NamedTuple):
    """One regime, with its weights at each stage and its targeted mean."""

    regime: Regime
    legs: Sequence[Leg]
    by_block: Floats
    mean: Estimate


@dataclass(frozen=True)
class SequenceTMLE:
    blocks: Blocks
    method: SequenceMethod
    mechanism: Mechanism
    courses: Mapping[str, Course]
    """The "regime", and perhaps the "reference"."""
    by_regression: Mapping[str, Course] | None
    """A second opinion, where the density method's bins may leave confounding."""
    held_out_outcomes: Floats
    risk_tables: Mapping[str, RiskTable]
    adjustment: Adjustment


def headline_of(courses: Mapping[str, Course]) -> Estimate:
    mean = courses["regime"].mean
    return mean - courses["reference"].mean if "reference" in courses else mean


def fit_sequence(
    design: Design,
    blocks: Blocks,
    options: FitOptions,
    regimes: Mapping[str, Regime],
    method: SequenceMethod,
) -> SequenceTMLE:
    """Fit the mechanism, follow each regime through it, and target the outcome's side."""
    series, rows = blocks.series, blocks.history.rows
    if np.nanmin(blocks.outcome) == np.nanmax(blocks.outcome):
        raise TooFewRows(f"Column {series.outcome.name!r} never varies at the blocks' ends.")
    if method.method == "density":
        branches = max(_branches(regime, blocks) for regime in regimes.values())
        variables = discretise(blocks, method.bins, branches)
    known = all(s.treatment.probability is not None for s in blocks.stages if s.treatment)
    blocks_of_lags = -(-blocks.lags // blocks.rows_per_block)
    cross_fitter = CrossFitter(design, options, rows, blocks_of_lags, known=known)
    limits = _limits(blocks)
    scale, last = _scale_and_outcome_fit(blocks, cross_fitter, limits)
    mechanism = Mechanism(blocks, options, cross_fitter)
    legs = {name: follow(regime, mechanism) for name, regime in regimes.items()}
    max_lag = design.overlap_of_blocks(rows, blocks.rows_per_block)

    # The density method's own laws get no such column, so its checks must not count on it.
    by_rows = not known and method.method == "regression"
    prognosis = prognosis_of(design, blocks, options) if by_rows else None

    def course(name: str, by_block: Floats, influence: Floats) -> Course:
        value = float(by_block.mean())
        mean = Estimate(value, influence, by_block - value, rows, max_lag, limits or UNLIMITED)
        return Course(regimes[name], legs[name], by_block, mean)

    def by_regression() -> tuple[SequentialRegression, dict[str, Course]]:
        expected = prognosis.by_row if prognosis else None
        fit = SequentialRegression(blocks, options, cross_fitter, scale, last, expected)
        return fit, {name: course(name, *fit.mean(legs[name], name)) for name in regimes}

    fit: SequentialRegression | DensityForm
    second_opinion = None
    if method.method == "regression":
        fit, courses = by_regression()
    else:
        fit = DensityForm(mechanism, variables, options, cross_fitter, scale, last)
        # Only right weights undo the confounding within a bin.
        if fit.offsets.any() and not known:
            second_opinion = by_regression()[1]
        courses = {
            name: course(name, *fit.mean(regime, legs[name], method.submodel))
            for name, regime in regimes.items()
        }
    of_mechanism = {name: model.risk_table for name, model in mechanism.fits.items()}
    return SequenceTMLE(
        blocks,
        method,
        mechanism,
        courses,
        second_opinion,
        fit.held_out_outcomes,
        fit.risk_tables | of_mechanism,
        prognosis.adjustment if prognosis else cross_fitter.adjustment,
    )


def _limits(blocks: Blocks) -> Limits | None:
    """What a block's mean outcome can be, if that is known."""
    if blocks.fractional:
        return 0.0, 1.0
    return blocks.series.bounds if blocks.outcome_kind in ("last", "mean") else None


def _scale_and_outcome_fit(
    blocks: Blocks, cross_fitter: CrossFitter, limits: Limits | None
) -> tuple[Scale, CrossFit | None]:
    """A block of one treatment is fitted as one treatment is, so that the two estimators agree."""
    scale = Scale.of(blocks.outcome, limits)
    options = cross_fitter.options
    if not blocks.one_step:
        return scale, None
    stage = blocks.stages[0]
    if stage.treatment and not cross_fitter.known:
        of_treatment = propensity_of(stage.treatment, stage, blocks, cross_fitter)
        cross_fitter.preselect_terms(of_treatment, "treatment")
    problem = stage_regression(blocks, options, 0, blocks.outcome)
    fit = cross_fitter.fit(problem, whole=not options.forward, model="outcome")
    if "outcome" in cross_fitter.chosen_terms and (cross_fitter.unshrunk or not limits):
        scale = scale.around(np.array([fit.predict(problem.x, arm) for arm in (0, 1)]))
    return scale, fit


def _branches(regime: Regime, blocks: Blocks) -> int:
    """How many paths of treatment the regime can take."""
    nodes = [stage.treatment for stage in blocks.stages if stage.treatment is not None]
    pairs = zip(regime.steps, nodes, strict=True)
    return int(2 ** sum(step not in (0, 1) or node.forced_at is not None for step, node in pairs))
