"""The checks of a sequence."""

import numpy as np

from tstmle_py._text import plain
from tstmle_py.diagnostics.assumptions import Contrast
from tstmle_py.diagnostics.check import Check, checked
from tstmle_py.diagnostics.fit import binning_check
from tstmle_py.diagnostics.nodes import nodes_of_blocks
from tstmle_py.diagnostics.overlap import LEAST_EFFECTIVE, MOST_BOUNDED
from tstmle_py.errors import OverlapWarning
from tstmle_py.estimators.checks import ModelFit, standard_checks
from tstmle_py.estimators.design import Design
from tstmle_py.estimators.sequence.tmle import Course, SequenceTMLE, headline_of
from tstmle_py.targeting.inference import effective_size

LEAST_EFFECTIVE_BLOCKS = 20


def sequence_checks(design: Design, tmle: SequenceTMLE) -> list[Check]:
    """The standard checks, and those of each regime's overlap and of the density method's bins."""
    blocks, courses = tmle.blocks, tmle.courses
    headline = headline_of(courses)
    weights = [course.legs[-1].weights for course in courses.values()]
    examined = ModelFit(
        rows=blocks.history.rows,
        lags=blocks.lags,
        estimates=[headline],
        outcome=blocks.outcome,
        predicted=tmle.held_out_outcomes,
        outcome_range=float(np.nanmax(blocks.outcome) - np.nanmin(blocks.outcome)),
        binary=blocks.fractional and blocks.outcome_kind == "last",
        outcomes_compared=[blocks.outcome[H > 0] for H in weights],
        contrasts=[_contrast(*courses.values())] if len(courses) > 1 else (),
        treatment_predictions=[pair for pair in tmle.mechanism.held_out if len(pair[0])],
        estimated_weights=weights if tmle.mechanism.fits else (),
        known_probability=not tmle.mechanism.fits,
        adjustment=tmle.adjustment,
        cut_off=blocks.cut_off,
        analysed="blocks",
    )
    overlap = [
        check
        for name, course in courses.items()
        for check in _overlap(name, course, design.randomised)
    ]
    checks = standard_checks(design, nodes_of_blocks(blocks), examined, overlap)
    if tmle.by_regression:
        checks.append(binning_check(headline, headline_of(tmle.by_regression), design.martingale))
    return checks


def _contrast(regime: Course, reference: Course) -> Contrast:
    sides = [
        (regime.legs[-1].weights, regime.mean.influence),
        (reference.legs[-1].weights, -reference.mean.influence),
    ]
    return Contrast(regime.by_block - reference.by_block, sides)


def _overlap(name: str, course: Course, randomised: bool) -> list[Check]:
    """Under a coin, a regime needs no more blocks than an arm needs rows."""
    legs = course.legs
    weakest = min(legs, key=lambda leg: effective_size(leg.weights))
    size = effective_size(weakest.weights)
    following = int((weakest.weights > 0).sum())
    at_risk = [len(weakest.weights), *((leg.weights > 0).sum() for leg in legs[:-1])]
    share = max(leg.bounded / count for leg, count in zip(legs, at_risk, strict=True))
    harmless = randomised and size >= max(LEAST_EFFECTIVE, 0.15 * following)
    return [
        checked(
            f"{name}_effective_sample_size",
            size,
            f"blocks that the weights leave to the {name}",
            size < max(LEAST_EFFECTIVE_BLOCKS, 0.15 * following),
            OverlapWarning(
                f"Too few blocks follow the {name} {course.regime}: {following:,} through "
                f"{plain(weakest.stage.nodes[-1].name)}, an effective sample size of {size:.1f}. "
                f"The interval {'is wide' if harmless else 'may miss'}. Use a shorter sequence "
                "or a stochastic regime, or collect more rows."
            ),
            harmless=harmless,
        ),
        checked(
            f"{name}_overlap",
            share,
            f"share of blocks with almost no chance to follow the {name}",
            share > MOST_BOUNDED,
            OverlapWarning(
                f"Poor overlap (positivity): at one node, {share:.0%} of blocks had almost no "
                f"chance to follow the {name} {course.regime}, so their outcome is extrapolated. "
                "Choose a regime nearer to what was done."
            ),
        ),
    ]
