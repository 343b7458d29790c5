"""Least squares on the periods' means."""

from dataclasses import dataclass

import numpy as np

from tstmle_py._arrays import Bools, Floats, Ints
from tstmle_py.errors import InputError
from tstmle_py.estimators.crossover.errors import Errors, Fits, Standardisation
from tstmle_py.series.arms import by_arm, chance_of
from tstmle_py.series.periods.layout import Layout
from tstmle_py.targeting.least_squares import Collinear, less_group_means, regress
from tstmle_py.targeting.point_treatment import target_weights

_UNEVEN = 0.2
"""How far an arm's count may be from an even share, before its own spread is looked at."""


@dataclass(frozen=True)
class Comparison:
    """Arrays run over the periods that were ``used``."""

    used: Bools
    fits: Fits
    predicted: Floats
    """By arm."""
    contrast_weights: Floats
    """By effect. The effects are these times the outcomes."""
    groups: Ints
    """Periods are compared within these: units or cycles."""


@dataclass(frozen=True)
class Weighting:
    """How the periods are weighted to stand for the target's."""

    among: str
    g: Floats
    """By arm and period: as stated, or else the share of the periods that got the arm."""
    weights: Floats
    uneven: bool
    """Whether the arms differ in their chances."""


def connecting_groups(layout: Layout, used: Bools, labels: Ints | None) -> Ints:
    """The groups of these ``labels``, if comparisons within them connect all arms; else one."""
    if labels is not None:
        groups = np.unique(labels[used], return_inverse=True)[1]
        given = arm_terms(layout, used)
        if np.linalg.matrix_rank([less_group_means(line, groups) for line in given]) == len(given):
            return groups
    return np.zeros(used.sum(), dtype=int)


def arm_terms(layout: Layout, used: Bools) -> Floats:
    """For each arm but the control, 1 in the periods that got it."""
    return (np.arange(1, len(layout.series.arms))[:, None] == layout.treatment[used]) * 1.0


def weighting_for(
    layout: Layout, used: Bools, among: str = "all", groups: Ints | None = None, stated: bool = True
) -> Weighting:
    """h / g(A), if the chances differ between the periods; see `target_weights`.

    Groups that differ in their shares of the arms count differently among the treated, and in the
    overlap. So for those targets each group's own shares stand for chances that were not stated.
    """
    a = layout.treatment[used].astype(int)
    given = np.eye(len(layout.series.arms))[a].T
    if stated and layout.probability is not None:
        g = by_arm(layout.probability)[:, used]
        uneven = np.ptp(g) > 1e-9
    else:
        g = np.repeat(given.mean(axis=1, keepdims=True), len(a), axis=1)
        uneven = np.abs(g * len(g) - 1).max() > _UNEVEN
    if among != "all" and groups is not None and groups.any() and not np.ptp(g, axis=1).any():
        g = np.array([(np.bincount(groups, line) / np.bincount(groups))[groups] for line in given])
        if among == "overlap" and not g.all(axis=0).any():
            raise InputError(
                "No unit or cycle had every treatment, so there is no overlap to average over. "
                "Leave among out."
            )
    weights = np.ones(len(a))
    if np.ptp(g, axis=1).any():
        weights = np.maximum(target_weights(among, a * 1.0, g)[1] / chance_of(a, g), 1e-9)
    return Weighting(among, g, weights, bool(uneven))


def compare_periods(
    layout: Layout,
    used: Bools,
    errors: Errors,
    weighting: Weighting,
    groups: Ints,
    columns: Floats | None = None,
) -> Comparison:
    """Weighted least squares of the means on the arms and the ``columns``, within ``groups``."""
    y = layout.outcome[used]
    given = arm_terms(layout, used)
    target = weighting.weights
    if weighting.among == "treated":
        target = given.sum(axis=0)
        if (
            columns is not None
        ):  # the effect may vary with them, and is wanted at the treated's mean
            centred = columns - np.average(columns, axis=0, weights=target)
            columns = np.hstack([columns, target[:, None] * centred])
    try:
        fit = regress(given, y, groups, weighting.weights, columns)
    except Collinear:
        raise InputError(
            f"The pre-treatment columns fix the treatment of every period, so the effect of "
            f"{layout.series.treatment.name!r} cannot be told from theirs. Leave one out."
        ) from None
    target = target / target.sum()
    settings = np.eye(len(layout.series.arms))[:, 1:]
    means = Standardisation(target, settings - given @ target)
    under_control = y - fit.residuals - fit.coefficients @ given
    predicted = under_control + (settings @ fit.coefficients)[:, None]
    fits = errors.of_arms(used, fit, means, weighting.uneven)
    return Comparison(used, fits, predicted, fit.contrast_weights, groups)
