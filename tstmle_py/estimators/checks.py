"""The checks that every estimator gets. Each adds its own, such as those of overlap."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from tstmle_py._arrays import Floats, Ints
from tstmle_py.diagnostics import assumptions, confounding, missing
from tstmle_py.diagnostics import fit as fit_checks
from tstmle_py.diagnostics.assumptions import Contrast
from tstmle_py.diagnostics.check import Check, worst
from tstmle_py.diagnostics.nodes import TreatmentNode
from tstmle_py.estimators.design import Design
from tstmle_py.targeting.estimate import Estimate


@dataclass(frozen=True, kw_only=True)
class ModelFit:
    """What the checks examine of an estimator's models. Arrays run over the ``rows`` analysed."""

    rows: Ints
    lags: int
    estimates: Sequence[Estimate]
    """The headline first."""
    targeted: bool = True
    """Whether their influence curves should average 0."""
    outcome: Floats
    predicted: Floats
    """Held out, under the treatment that was given."""
    outcome_range: float
    binary: bool
    outcomes_compared: Sequence[Floats]
    """Those under each treatment or regime."""
    contrasts: Sequence[Contrast] = ()
    treatment_predictions: Sequence[tuple[Floats, Floats]] = ()
    """For each estimated chance, what happened and what was predicted."""
    estimated_weights: Sequence[Floats] = ()
    """Inverse-probability weights that should each average 1."""
    known_probability: bool
    adjustment: confounding.Adjustment = field(default_factory=confounding.Adjustment)
    cut_off: int = 0
    """How many more would have been analysed, had their unit not ended before their outcome."""
    analysed: str = "rows"


def standard_checks(
    design: Design,
    nodes: Sequence[TreatmentNode],
    fit: ModelFit | None,
    overlap: Sequence[Check] = (),
) -> list[Check]:
    """Those of the design, of the draws of the treatment, and of the models if there are any.

    The estimator's own checks of ``overlap`` come early, since poor overlap upsets the others.
    """
    checks = [*(_given_the_models(check, fit) for check in design.checks), *overlap]
    for of_draws in (_randomization, _leakage, _missed_by_arm):
        checks += of_draws(design, nodes)
    if fit is not None:
        for of_models in (_score, _sparsity, _calibration, _memory, _drift, _confounding, _dropout):
            checks += of_models(design, fit)
    return checks


def _given_the_models(check: Check, fit: ModelFit | None) -> Check:
    """Treatments that go together on a date are no doubt once each date has its own level."""
    adjusted = fit is not None and "date" in fit.adjustment.factors
    if check.name == "shared_draws" and check.warning and adjusted and not check.fatal:
        return replace(check, warning=copy(check.warning)._as_notice())
    return check


def _randomization(design: Design, nodes: Sequence[TreatmentNode]) -> list[Check]:
    return assumptions.randomization_checks(design.series, nodes, design.shared_draw_ids)


def _leakage(design: Design, nodes: Sequence[TreatmentNode]) -> list[Check]:
    return confounding.leakage_checks(design.series, nodes)


def _missed_by_arm(design: Design, nodes: Sequence[TreatmentNode]) -> list[Check]:
    if design.layout and design.randomised:
        return missing.missed_by_period(design.layout, design.shared_draw_ids)
    return missing.missed_by_node(design.series, nodes, design.shared_draw_ids)


def _score(design: Design, fit: ModelFit) -> list[Check]:
    return worst(
        fit_checks.score_check(estimate, design.martingale.infer(estimate), fit.outcome_range)
        for estimate in (fit.estimates if fit.targeted else ())
    )


def _sparsity(design: Design, fit: ModelFit) -> list[Check]:
    name = design.series.outcome.name
    if fit.binary:
        return [fit_checks.rare_outcome_check(name, fit.outcomes_compared)]
    checks = worst(
        fit_checks.largest_row_check(name, fit.outcomes_compared, estimate, design.randomised)
        for estimate in fit.estimates
    )
    return fit_checks.rare_outcome_by_period(design.layout) + checks


def _calibration(design: Design, fit: ModelFit) -> list[Check]:
    seen = ~np.isnan(fit.outcome)
    outcomes = [(fit.outcome[seen], fit.predicted[seen])]
    needs_no_model = fit.known_probability and bool(seen.all())
    checks = [fit_checks.calibration_check("outcome", outcomes, harmless=needs_no_model)]
    if fit.adjustment.unshrunk:  # such predictions spread too far on purpose
        checks = [replace(check, warning=None) for check in checks]
    if fit.treatment_predictions:
        checks.append(fit_checks.calibration_check("treatment", fit.treatment_predictions))
    if fit.estimated_weights:
        checks.append(fit_checks.mean_weight_check(fit.estimated_weights))
    return checks


def _memory(design: Design, fit: ModelFit) -> list[Check]:
    if fit.known_probability and design.variance(fit.rows).allows_any_dependence:
        return []
    headline = fit.estimates[0]
    examined = {
        "influence curve": design.sum_by_draw(headline.influence, fit.rows),
        "residuals": design.sum_by_draw(np.nan_to_num(fit.outcome - fit.predicted), fit.rows),
    }
    if fit.adjustment.unshrunk:  # the residuals of a unit share the error of its level
        del examined["residuals"]
    levelled = not fit.lags and fit.adjustment.has_local_level.get("outcome", False)
    known = design.randomised
    return assumptions.memory_checks(examined, fit.lags, headline.max_lag, known, levelled)


def _drift(design: Design, fit: ModelFit) -> list[Check]:
    if design.variance(fit.rows).allows_any_dependence:
        return []
    max_lag = fit.estimates[0].max_lag
    return worst(
        assumptions.drift_check(design.series, fit.rows, contrast, max_lag, arm, design.randomised)
        for arm, contrast in enumerate(fit.contrasts, 1)
    )


def _confounding(design: Design, fit: ModelFit) -> list[Check]:
    if fit.known_probability:
        return []
    checks = confounding.confounding_checks(design.series, fit.adjustment)
    return checks + missing.missing_confounder_checks(design.missing_confounders, fit.rows)


def _dropout(design: Design, fit: ModelFit) -> list[Check]:
    return confounding.dropout_checks(design.series, fit.cut_off, len(fit.rows), fit.analysed)
